"""Tell when a cell has settled on a stable rest or cycle, so that its outcome is decided.

A lane drops an anchor on its orbit. If the orbit comes back there after a while, and its troughs
and ranges are well clear of the protocol's limits, it is put on trial: it is kicked twice, in
opposite senses, and must come back each time. A saddle, a slow drift and a neutral direction all
fail that. Afterwards the lane is put back as it was, so a failed trial changes no result.

A species that is below the threshold and falling never comes back. In the trial it is set to where
it would be long after the end, and must go on falling while the others return.
"""

import math
from typing import NamedTuple

import numpy as np

from bifur.continuation._integrate.measures import (
    CHECK_AT,
    CLOSE_CALL,
    MEASURING,
    NOISE,
    Gauges,
    Plan,
)
from bifur.continuation._integrate.solver import (
    ATTEMPTS,
    LOG,
    MEMORY,
    TIME,
    Program,
    Solver,
    _coordinate_at,
    begin_stretch,
    is_logarithm,
    restore_shares,
)
from bifur.continuation._jit import inlined, nonallocating
from bifur.continuation._lanes import Mask, Rows, bits, larger, skip, smaller, where, width

#: Relative to each coordinate: how near the orbit must return, which its own error must allow; and
#: how near a kicked one must, whose cycle may pass the anchor at that distance again.
_NEAR, _BACK = 1e-4, 2e-4
#: The first must die away to under a hundredth. The second tries the other side.
_KICKS = (0.03, -0.006)
#: A return counts after this share of the time searched so far, and of the whole time at least.
_WAIT, _LEAST_WAIT = 1 / 5, 1 / 200
#: A kick has so many times as long to die away as the return took. That return then covered over a
#: third of any approach that is left, so a range is taken to be up to so many times what was seen.
_PATIENCE, _RANGE_MARGIN = 8.0, 4.0
#: The search ends once failed trials have taken this share of the whole time. With a conserved
#: total every one fails.
_MOST_WASTED = 0.1
#: A smaller range than this share of a state may be that of an oscillation which is dying out.
_LASTING = 100 * _NEAR
#: Of Newton's method, from the chord, for where a step crosses the section through the anchor.
_ITERATIONS = 3
_GOLDEN = (math.sqrt(5) - 1) / 2
#: Rows of `Lookout.marks`. Returns count from LOOK_FROM on, and one at rest is looked for at
#: NEXT_LOOK. SIDE is the orbit's side of the section, and SPAN the time that its return took.
#: KICKS is the number of the kick on trial, and WASTED the time of all that failed.
ANCHORED_AT, LOOK_FROM, NEXT_LOOK, SIDE, SPAN, KICKS, WASTED = range(7)
_MARK_ROWS = 7


class Lookout(NamedTuple):
    marks: Rows
    anchor: Rows
    #: Of the section, which lies across the flow at the anchor.
    normal: Rows
    #: The box about the anchor. It has no floor for a species that may be dying out.
    below: Rows
    above: Rows
    #: Each state's extremes at the ends of the steps since the anchor.
    low: Rows
    high: Rows
    #: Those lows and then those highs at the return, with any that were measured before.
    found: Rows
    #: The solver's and the gauges' rows as they were before the trial, and how many those are.
    saved: Rows
    kept: int


def lookout_rows(program: Program, kept: int) -> int:
    return _MARK_ROWS + 8 * program.size + kept


@inlined
def lay_out_lookout(program: Program, marks: Rows, kept: int) -> Lookout:
    n, anchor = program.size, skip(marks, _MARK_ROWS)
    normal, below, above = skip(anchor, n), skip(anchor, 2 * n), skip(anchor, 3 * n)
    low, high, found = skip(anchor, 4 * n), skip(anchor, 5 * n), skip(anchor, 6 * n)
    return Lookout(marks, anchor, normal, below, above, low, high, found, skip(found, 2 * n), kept)


@inlined
def reset(look: Lookout, lane: int, first_look: float) -> None:
    marks = look.marks
    marks[LOOK_FROM, lane], marks[NEXT_LOOK, lane] = math.inf, first_look
    marks[KICKS, lane] = marks[WASTED, lane] = 0.0


@inlined
def on_trial(look: Lookout) -> int:
    return bits(look.marks[KICKS] > 0.0)


@inlined
def crossings(solver: Solver, look: Lookout, good: Mask) -> int:
    """Note the end of a step. Gives the lanes that cross their section while a return counts."""
    program, marks = solver.program, look.marks
    if not bits(marks[LOOK_FROM] < math.inf):
        return 0
    side = solver.clock[TIME] * 0.0
    for i in range(program.size):
        side += look.normal[i] * (solver.trial[i] - look.anchor[i])
    for state in range(len(program.parts)):
        value = solver.now[program.size + state]
        look.low[state] = smaller(value, look.low[state])
        look.high[state] = larger(value, look.high[state])
    counts = good & (solver.clock[TIME] >= marks[LOOK_FROM])
    crossed = counts & (marks[SIDE] < 0.0) & (side >= 0.0)
    marks[SIDE] = where(good, side, marks[SIDE])
    return bits(crossed)


@nonallocating
def returns(solver: Solver, look: Lookout, crossed: int) -> int:
    """Those of these lanes that cross at their anchor, by the dense output."""
    back = 0
    for lane in range(width(solver.u)):
        if not crossed >> lane & 1:
            continue
        at = 0.5
        for _ in range(_ITERATIONS + 1):
            side = rise = 0.0
            for i in range(solver.program.size):
                value, slope = _coordinate_at(solver.dense, i, lane, at)
                solver.point[i, lane] = value
                side += look.normal[i, lane] * (value - look.anchor[i, lane])
                rise += look.normal[i, lane] * slope
            at = min(max(at - side / rise, 0.0), 1.0)
        back |= _is_back(solver, look, lane) << lane
    return back


@inlined
def _is_back(solver: Solver, look: Lookout, lane: int) -> bool:
    """Of `solver.point`, which stays there for as long as a return is acted on."""
    inside = solver.clock[TIME, lane] >= look.marks[LOOK_FROM, lane]
    for i in range(solver.program.size):
        inside &= look.below[i, lane] <= solver.point[i, lane] <= look.above[i, lane]
    return inside


@nonallocating
def review(
    solver: Solver,
    gauges: Gauges,
    plan: Plan,
    look: Lookout,
    inputs: np.ndarray,
    lane: int,
    returned: bool,
    failed: bool,
) -> bool:
    """Act on a return, a look that is due or a failed trial. True if the outcome is decided."""
    marks, time = look.marks, solver.clock[TIME, lane]
    if not returned:
        _copy(solver.u, solver.point, solver.program.size, lane)
    back, kicks = not failed and _is_back(solver, look, lane), 0
    if marks[KICKS, lane] > 0.0:
        if not (back or failed):
            marks[NEXT_LOOK, lane] = time + marks[SPAN, lane] / 2
            return False
        _copy(look.saved, solver.clock, look.kept, lane)
        if back and marks[KICKS, lane] == len(_KICKS):
            states = len(solver.program.parts)
            _copy(look.found, gauges.low, states, lane)
            _copy(skip(look.found, states), gauges.high, states, lane)
            return True
        kicks = int(marks[KICKS, lane]) + 1 if back else 0
        marks[WASTED, lane] += 0.0 if back else time - solver.clock[TIME, lane]
    elif back:
        marks[SPAN, lane] = time - marks[ANCHORED_AT, lane]
        if _is_clear(solver, gauges, plan, look, lane):
            _copy(solver.clock, look.saved, look.kept, lane)
            kicks = 1
    elif marks[NEXT_LOOK, lane] == marks[LOOK_FROM, lane]:
        marks[NEXT_LOOK, lane] += marks[LOOK_FROM, lane] - marks[ANCHORED_AT, lane]
        return False
    marks[KICKS, lane] = kicks
    if kicks:
        _kick(solver, gauges, plan, look, inputs, lane)
    else:
        _drop_anchor(solver, gauges, plan, look, lane)
    return False


@inlined
def _copy(source: Rows, target: Rows, count: int, lane: int) -> None:
    for row in range(count):
        target[row, lane] = source[row, lane]


@inlined
def _floor(solver: Solver, i: int, lane: int) -> float:
    """The size below which a signed coordinate is not resolved."""
    return solver.floor[i, lane] if solver.program.control[i, MEMORY] > 0.0 else 0.0


@inlined
def _unit(solver: Solver, look: Lookout, i: int, lane: int) -> float:
    if is_logarithm(solver.program, i):
        return 1.0
    return abs(look.anchor[i, lane]) + _floor(solver, i, lane)


@inlined
def _drop_anchor(solver: Solver, gauges: Gauges, plan: Plan, look: Lookout, lane: int) -> None:
    program, marks, time = solver.program, look.marks, solver.clock[TIME, lane]
    for i in range(program.size):
        at = look.anchor[i, lane] = solver.u[i, lane]
        unit = _unit(solver, look, i, lane)
        look.below[i, lane], look.above[i, lane] = at - _NEAR * unit, at + _NEAR * unit
        look.normal[i, lane] = solver.now[i, lane] / unit / unit if unit else 0.0
    for state in range(len(program.parts)):
        look.low[state, lane] = look.high[state, lane] = solver.now[program.size + state, lane]
        log = program.parts[state, LOG]
        if log >= 0 and math.exp(solver.u[log, lane]) < plan.threshold:
            look.below[log, lane], look.normal[log, lane] = -math.inf, 0.0
    until = plan.stops[-1]
    wait = max(_WAIT * (time - plan.recur_from), _LEAST_WAIT * until)
    if time + (1.0 + _PATIENCE) * wait > until or marks[WASTED, lane] > _MOST_WASTED * until:
        wait = math.inf
    marks[ANCHORED_AT, lane], marks[SIDE, lane], gauges.flags[CLOSE_CALL, lane] = time, 0.0, 0.0
    marks[LOOK_FROM, lane] = marks[NEXT_LOOK, lane] = time + wait


@inlined
def _fall(solver: Solver, look: Lookout, log: int, lane: int) -> float:
    """How far the logarithm of a dying species has fallen since the anchor; 0 for any other."""
    if log < 0 or look.below[log, lane] > -math.inf:
        return 0.0
    fall = look.anchor[log, lane] - solver.point[log, lane]
    return fall if fall > _NEAR else 0.0


@inlined
def _is_clear(solver: Solver, gauges: Gauges, plan: Plan, look: Lookout, lane: int) -> bool:
    """Whether a trial is worth its time, and small errors could not change the outcome."""
    program, span = solver.program, look.marks[SPAN, lane]
    measuring, until = gauges.flags[MEASURING, lane] != 0.0, plan.stops[-1]
    if gauges.flags[CLOSE_CALL, lane] or until - plan.measure_from < span:
        return False
    rests, moves = True, gauges.flags[MEASURING, lane] < 0.0
    for state in range(len(program.parts)):
        low, high = look.low[state, lane], look.high[state, lane]
        dying = _fall(solver, look, program.parts[state, LOG], lane) > 0.0
        seen, so_far = high if dying else high - low, 0.0
        if measuring:
            so_far = gauges.high[state, lane] - gauges.low[state, lane]
            low, high = min(low, gauges.low[state, lane]), max(high, gauges.high[state, lane])
        allowed = max(plan.steady_fraction * max(high, -low), plan.steady_range)
        size = max(high, -low) + _floor(solver, state, lane)
        rests &= so_far + _RANGE_MARGIN * seen + NOISE * program.tolerance * size < allowed
        moves |= max(so_far, 0.0 if dying else seen - _LASTING * size) > 2.0 * allowed
        look.found[state, lane], look.found[len(program.parts) + state, lane] = low, high
    return (rests or moves) and solver.clock[TIME, lane] + _PATIENCE * span < until


@inlined
def _kick(
    solver: Solver, gauges: Gauges, plan: Plan, look: Lookout, inputs: np.ndarray, lane: int
) -> None:
    """Start a trial. It ends at its stop, or at the next check of its pace, at the latest."""
    program, clock, marks = solver.program, solver.clock, look.marks
    time, span, kicks = clock[TIME, lane], marks[SPAN, lane], int(marks[KICKS, lane])
    for i in range(program.size):
        fall = _fall(solver, look, i, lane)
        if fall > 0.0:
            drop = 2.0 * fall * (plan.stops[-1] - time) / span
            solver.u[i, lane] = look.above[i, lane] = solver.point[i, lane] - drop
            continue
        at, unit = look.anchor[i, lane], _unit(solver, look, i, lane)
        look.below[i, lane], look.above[i, lane] = at - _BACK * unit, at + _BACK * unit
        # Sizes and signs that lie along no symmetry.
        share = (1.0 + _GOLDEN * kicks * (i + 1) % 1.0) * (0.5 if i % 2 else -0.5)
        solver.u[i, lane] = at + _KICKS[kicks - 1] * share * unit
    restore_shares(program, solver.u, lane)
    begin_stretch(solver, lane, inputs, time + _PATIENCE * span)
    gauges.flags[MEASURING, lane], gauges.flags[CHECK_AT, lane] = 0.0, 4.0 * clock[ATTEMPTS, lane]
    for state in range(len(program.parts)):
        gauges.limit[state, lane] = -math.inf
    marks[SIDE, lane], marks[NEXT_LOOK, lane] = 0.0, time + span / 2
