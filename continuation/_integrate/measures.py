"""Measures that are gathered step by step, so that no trajectory is stored.

The lanes are tested together, and only a lane with a turning point that matters is then
searched on its own.
"""

import math
from typing import NamedTuple

import numpy as np

from bifur.continuation._integrate.solver import LOG, STEP, TIME, Solver, interpolate, state_at
from bifur.continuation._jit import inlined, nonallocating
from bifur.continuation._lanes import (
    Lanes,
    Mask,
    Rows,
    bits,
    evaluate,
    larger,
    skip,
    smaller,
    where,
    width,
)

#: Three-point Gauss–Legendre quadrature on a step.
_NODES = (0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15))
_WEIGHTS = (5 / 18, 8 / 18, 5 / 18)
#: Wiggles below this many tolerances are the integrator's own.
NOISE = 30.0
#: Near the end of the range of doubles.
DEEP = 1e-250
#: A state below this share of its maximum adds nothing to its mean.
_WEIGHTLESS = 1e-6
#: As a fraction of the step. A series is flat where it turns, so its value errs by the square.
_TURN_TOLERANCE, _MOST_ITERATIONS = 1e-5, 30
#: Rows of `Gauges.flags`. CELL is the lane's row in the results, or -1 if it is idle. RETURN_AT
#: is when the forcing next has the phase at which measuring began. MEASURING is 0 before the
#: window, 1 in it, and -1 once there is no more to learn.
CELL, MEASURING, NEXT_STOP, CHECK_AT, CHECK_TIME, BEST_PACE, SUSPICION, RETURN_AT = range(8)
#: CLOSE_CALL is set when a watched state comes below so many times the threshold.
CLOSE_CALL, _FLAG_ROWS, _CLOSE = 8, 9, 1.05


class Plan(NamedTuple):
    """What to do in every cell."""

    #: The times at which something starts, from 0 to the end.
    stops: np.ndarray
    #: For each stop, which of a cell's rows of inputs holds from there on.
    stretch: np.ndarray
    persist_from: float
    measure_from: float
    #: From this time on, a cell may be left once it has settled; infinite if it never may.
    recur_from: float
    threshold: float
    steady_range: float
    steady_fraction: float
    stop_when_extinct: bool
    #: Whether to locate every turning point, and not just those that bear on steadiness.
    extremes: bool
    #: Each state's level, or -1 if its level needs no watching.
    levels: np.ndarray
    #: members[series, state] says whether the state counts towards the series.
    members: np.ndarray
    #: The address of the function whose outputs, followed by the time, are the channels.
    sampler: int
    channels: int
    #: Pairs of channels whose covariance is wanted.
    pairs: np.ndarray


class Batch(NamedTuple):
    """A row for each cell."""

    starts: np.ndarray
    inputs: np.ndarray
    #: The period of the forcing; infinite where there is none.
    periods: np.ndarray
    #: Another thread sets cancelled[0] to stop the work.
    cancelled: np.ndarray


class Results(NamedTuple):
    """A row for each cell."""

    status: np.ndarray
    extinct: np.ndarray
    attempts: np.ndarray
    #: For each series, its greatest turning point after it has been below DEEP.
    rebound: np.ndarray
    low: np.ndarray
    high: np.ndarray
    #: The least and the greatest value of each series at one phase of the forcing.
    returns: np.ndarray
    final: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    #: The last turning points of each series in a ring, as (time, value). Maxima have even places.
    turns: np.ndarray
    last_turn: np.ndarray


class Gauges(NamedTuple):
    flags: Rows
    #: For each state, what is close to the threshold, while it has not been lost; then -inf.
    limit: Rows
    low: Rows
    high: Rows
    #: The value at each series' last turning point.
    turn: Rows
    sample: Rows
    #: Sums are of differences from the first sample, which keeps a small variance accurate.
    origin: Rows
    sums: Rows
    products: Rows


def gauge_rows(plan: Plan) -> int:
    series, states = plan.members.shape
    return _FLAG_ROWS + states + 3 * series + 3 * plan.channels + len(plan.pairs)


@inlined
def lay_out_gauges(plan: Plan, flags: Rows) -> Gauges:
    series, states = plan.members.shape
    limit = skip(flags, _FLAG_ROWS)
    low = skip(limit, states)
    high, turn, sample = skip(low, series), skip(low, 2 * series), skip(low, 3 * series)
    origin, sums = skip(sample, plan.channels), skip(sample, 2 * plan.channels)
    return Gauges(flags, limit, low, high, turn, sample, origin, sums, skip(sums, plan.channels))


@nonallocating
def start_watching(values: Rows, gauges: Gauges, plan: Plan, out: Results, lane: int) -> None:
    """`values` are those of the series, here and below."""
    limit = _CLOSE * plan.threshold
    for state in range(len(plan.levels)):
        gauges.limit[state, lane] = limit if plan.levels[state] >= 0 else -math.inf
    for state in range(len(plan.levels)):
        note_low(gauges, plan, out, lane, state, values[state, lane])


@inlined
def note_low(gauges: Gauges, plan: Plan, out: Results, lane: int, state: int, value: float) -> None:
    """A level is lost once each of its members has been below the threshold."""
    if not value < gauges.limit[state, lane]:
        return
    gauges.flags[CLOSE_CALL, lane] = 1.0
    if value >= plan.threshold:
        return
    gauges.limit[state, lane] = -math.inf
    for other in range(len(plan.levels)):
        if plan.levels[other] == plan.levels[state] and gauges.limit[other, lane] > -math.inf:
            return
    out.extinct[int(gauges.flags[CELL, lane])] = True


@nonallocating
def start_measuring(values: Rows, gauges: Gauges, plan: Plan, out: Results, lane: int) -> None:
    """The first sample has been taken."""
    cell = int(gauges.flags[CELL, lane])
    gauges.flags[MEASURING, lane] = 1.0
    for j in range(len(plan.members)):
        gauges.low[j, lane] = gauges.high[j, lane] = gauges.turn[j, lane] = values[j, lane]
        out.last_turn[cell, j], out.rebound[cell, j] = -1, 0.0
        out.returns[cell, j, 0] = out.returns[cell, j, 1] = values[j, lane]
    for j in range(plan.channels):
        first = gauges.sample[j, lane]
        gauges.origin[j, lane], gauges.sums[j, lane] = first if math.isfinite(first) else 0.0, 0.0
    for j in range(len(plan.pairs)):
        gauges.products[j, lane] = 0.0


@inlined
def note_fluctuation(gauges: Gauges, plan: Plan) -> None:
    """Stop measuring the lanes that can no longer be steady, where only outcomes are wanted."""
    for state in range(len(plan.levels)):
        if plan.levels[state] >= 0:  # which no counter has
            low, high, flag = gauges.low[state], gauges.high[state], gauges.flags[MEASURING]
            moves = (flag > 0.0) & (high - low > _steady_range(plan, low, high))
            gauges.flags[MEASURING] = where(moves, -1.0, flag)


@inlined
def _steady_range(plan: Plan, low: Lanes, high: Lanes) -> Lanes:
    return larger(larger(high, low * -1.0) * plan.steady_fraction, plan.steady_range)


@inlined
def note_return(values: Rows, out: Results, lane: int, cell: int) -> None:
    for j in range(out.returns.shape[1]):
        out.returns[cell, j, 0] = min(out.returns[cell, j, 0], values[j, lane])
        out.returns[cell, j, 1] = max(out.returns[cell, j, 1], values[j, lane])


@nonallocating
def finish_measuring(values: Rows, gauges: Gauges, plan: Plan, out: Results, lane: int) -> None:
    cell, span = int(gauges.flags[CELL, lane]), plan.stops[-1] - plan.measure_from
    for j in range(len(plan.members)):
        out.low[cell, j], out.high[cell, j] = gauges.low[j, lane], gauges.high[j, lane]
        out.final[cell, j] = values[j, lane]
    for j in range(plan.channels):
        out.mean[cell, j] = gauges.origin[j, lane] + gauges.sums[j, lane] / span
    for j in range(len(plan.pairs)):
        offsets = gauges.sums[plan.pairs[j, 0], lane] * gauges.sums[plan.pairs[j, 1], lane]
        out.covariance[cell, j] = (gauges.products[j, lane] - offsets / span) / span


@inlined
def error_with_quadrature(solver: Solver, gauges: Gauges, error: Lanes) -> Lanes:
    """Keep a step to one e-fold of any state that weighs in its mean.

    Exponential growth is a straight line to the integrator, but not to the quadrature.
    """
    program, measuring = solver.program, gauges.flags[MEASURING] > 0.0
    before, after = skip(solver.now, program.size), skip(solver.then, program.size)
    for state in range(len(program.parts)):
        log = program.parts[state, LOG]
        if log >= 0:
            weighs = measuring & (
                larger(before[state], after[state]) > gauges.high[state] * _WEIGHTLESS
            )
            folds = abs(solver.trial[log] - solver.u[log])
            fifth_power = folds * folds * folds * folds * folds
            error = larger(where(weighs, fifth_power * fifth_power, 0.0), error)
    return error


@inlined
def accumulate(solver: Solver, gauges: Gauges, plan: Plan, counted: Mask) -> None:
    """Add a step, whose dense output is ready, to the integrals of the channels."""
    step = solver.clock[STEP]
    for node in range(len(_NODES)):
        interpolate(solver, _NODES[node])
        take_sample(solver, gauges, plan, solver.point, solver.clock[TIME] + step * _NODES[node])
        add_sample(gauges, plan, counted, where(counted, step * _WEIGHTS[node], 0.0))


@inlined
def take_sample(solver: Solver, gauges: Gauges, plan: Plan, point: Rows, time: Lanes) -> None:
    evaluate(plan.sampler, point, solver.inputs, gauges.sample)
    gauges.sample[plan.channels - 1] = time


@inlined
def add_sample(gauges: Gauges, plan: Plan, counted: Mask, weight: Lanes) -> None:
    sample = gauges.sample
    for j in range(plan.channels):
        sample[j] = where(counted, sample[j] - gauges.origin[j], 0.0)
        gauges.sums[j] += weight * sample[j]
    for j in range(len(plan.pairs)):
        gauges.products[j] += weight * sample[plan.pairs[j, 0]] * sample[plan.pairs[j, 1]]


@inlined
def screen(solver: Solver, gauges: Gauges, plan: Plan, good: Mask, wanted: np.ndarray) -> int:
    """Note the ends of a step. Gives the lanes to `inspect`, and in `wanted` those by series."""
    program, step, lanes = solver.program, solver.clock[STEP], 0
    measuring = good & (gauges.flags[MEASURING] > 0.0)
    any_measuring = bits(measuring)
    old, new = skip(solver.now, program.size), skip(solver.then, program.size)
    # A trough is convex, so it lies above its tangent; the factor 2 is a margin.
    reach = step * 2.0
    for j in range(program.series):
        value, rise, old_rise = new[j], new[program.series + j], old[program.series + j]
        rising, wanted[j] = rise > 0.0, 0
        if j < len(plan.levels):
            lowest = smaller(where(rising, old[j] + reach * old_rise, value), value)
            wanted[j] = bits(good & (lowest < gauges.limit[j]))
        if any_measuring:
            low = gauges.low[j] = where(measuring, smaller(value, gauges.low[j]), gauges.low[j])
            high = gauges.high[j] = where(measuring, larger(value, gauges.high[j]), gauges.high[j])
            matters = measuring
            if not plan.extremes:
                matters = measuring & (high - low < _steady_range(plan, low, high))
            if bits(matters):
                movement = step * (abs(rise) + abs(old_rise))
                if plan.extremes:
                    movement += abs(value - gauges.turn[j])
                real = movement > abs(value) * (NOISE * program.tolerance)
                wanted[j] |= bits(matters & real & (rising ^ (old_rise > 0.0)))
        lanes |= wanted[j]
    return lanes


@nonallocating
def inspect(solver: Solver, gauges: Gauges, plan: Plan, out: Results, wanted: np.ndarray) -> int:
    """Search the dense output of the lanes that `screen` picked. Gives those now decided."""
    decided = 0
    for j in range(solver.program.series):
        for lane in range(width(solver.u) if wanted[j] else 0):
            if wanted[j] >> lane & 1:
                _inspect_series(solver, gauges, plan, out, lane, j)
                if plan.stop_when_extinct and out.extinct[int(gauges.flags[CELL, lane])]:
                    decided |= 1 << lane
    return decided


@inlined
def _inspect_series(
    solver: Solver, gauges: Gauges, plan: Plan, out: Results, lane: int, j: int
) -> None:
    n, series = solver.program.size, solver.program.series
    value = end = solver.then[n + j, lane]
    is_maximum = solver.now[n + series + j, lane] > 0.0
    if is_maximum != (solver.then[n + series + j, lane] > 0.0):
        fraction, value = _turning_point(solver, plan, lane, j, 1.0 if is_maximum else -1.0)
        if gauges.flags[MEASURING, lane] > 0.0:
            gauges.low[j, lane] = min(gauges.low[j, lane], value)
            gauges.high[j, lane] = max(gauges.high[j, lane], value)
            if 0.0 <= gauges.low[j, lane] < DEEP:
                cell = int(gauges.flags[CELL, lane])
                out.rebound[cell, j] = max(out.rebound[cell, j], value)
            time = solver.clock[TIME, lane] + fraction * solver.clock[STEP, lane]
            _note_turn(gauges, out, lane, j, is_maximum, time, value, solver.program.tolerance)
    if j < len(plan.levels):
        note_low(gauges, plan, out, lane, j, min(value, end))


@inlined
def _series_at(solver: Solver, plan: Plan, lane: int, j: int, at: float) -> tuple[float, float]:
    total = rise = 0.0
    for state in range(len(plan.levels)):
        if plan.members[j, state]:
            value, slope = state_at(solver, state, lane, at)
            total, rise = total + value, rise + slope
    return total, rise


@inlined
def _turning_point(
    solver: Solver, plan: Plan, lane: int, j: int, sign: float
) -> tuple[float, float]:
    """The fraction of the step at which sign × series is greatest, and the value there."""
    n, series, step = solver.program.size, solver.program.series, solver.clock[STEP, lane]
    best_at, best = 1.0, solver.then[n + j, lane]
    if sign * solver.now[n + j, lane] > sign * best:
        best_at, best = 0.0, solver.now[n + j, lane]
    # The Illinois method, on the relative slope where there is one: that is nearly linear.
    left, right, at, kept = 0.0, 1.0, -1.0, 0
    relative = min(solver.now[n + j, lane], solver.then[n + j, lane]) > 0.0 > sign
    up = sign * step * solver.now[n + series + j, lane]
    down = sign * step * solver.then[n + series + j, lane]
    if relative:
        up, down = up / solver.now[n + j, lane], down / solver.then[n + j, lane]
    for _ in range(_MOST_ITERATIONS):
        guess = left + (right - left) * up / (up - down)
        if not left < guess < right or abs(guess - at) < _TURN_TOLERANCE:
            break
        at = guess
        value, rise = _series_at(solver, plan, lane, j, at)
        if sign * value >= sign * best:
            best_at, best = at, value
        rise *= sign / value if relative else sign
        if rise > 0.0:
            left, up, down, kept = at, rise, down * (0.5 if kept > 0 else 1.0), 1
        else:
            right, down, up, kept = at, rise, up * (0.5 if kept < 0 else 1.0), -1
    return best_at, best


@inlined
def _note_turn(
    gauges: Gauges,
    out: Results,
    lane: int,
    j: int,
    is_maximum: bool,
    time: float,
    value: float,
    tolerance: float,
) -> None:
    """Keep maxima and minima in turn, leaving out wiggles within the integrator's error."""
    cell, ring = int(gauges.flags[CELL, lane]), out.turns.shape[2]
    last, previous = out.last_turn[cell, j], gauges.turn[j, lane]
    excess = value - previous if is_maximum else previous - value
    if last >= 0 and (last % 2 == 0) == is_maximum:
        if excess <= 0.0:
            return
    elif excess > NOISE * tolerance * abs(value):
        last += 1 if last >= 0 or is_maximum else 2
    else:
        return
    out.last_turn[cell, j], gauges.turn[j, lane] = last, value
    if ring:
        out.turns[cell, j, last % ring, 0], out.turns[cell, j, last % ring, 1] = time, value
