"""Run many cells and measure them: sixteen at a time, and then the hard ones singly.

A lane takes the next cell as soon as its own is done, and no cell's result depends on which
cells ran beside it.
"""

import math
from typing import NamedTuple

import numpy as np

from bifur.continuation._integrate import explicit, measures, recurrence
from bifur.continuation._integrate.explicit import explicit_dense, explicit_step, stiffness
from bifur.continuation._integrate.measures import (
    BEST_PACE,
    CELL,
    CHECK_AT,
    CHECK_TIME,
    MEASURING,
    NEXT_STOP,
    RETURN_AT,
    SUSPICION,
    Batch,
    Gauges,
    Plan,
    Results,
)
from bifur.continuation._integrate.recurrence import NEXT_LOOK, Lookout
from bifur.continuation._integrate.rosenbrock import Stages
from bifur.continuation._integrate.single import try_step
from bifur.continuation._integrate.solver import (
    ATTEMPTS,
    STEP,
    STOP,
    TIME,
    Program,
    Solver,
    Status,
    advance,
    begin,
    begin_stretch,
    charge_for_kinks,
    lay_out,
    out_of_bounds,
    squared_error,
)
from bifur.continuation._jit import inlined, nonallocating, nonallocating_kernel
from bifur.continuation._lanes import LANES, bits, rows, skip

#: A lane's pace is checked after every so many steps.
_CHECK_INTERVAL = 512
#: It crawls if (step × fastest rate)² exceeds the first, or its pace is this share of its best.
_STIFF_STEP, _CRAWLING = 2.0, 0.01
#: With fewer steps than this to go, a stiff cell is still quicker in a lane than on its own.
_BEARABLE_STEPS = 100_000


class _News(NamedTuple):
    """Of one lane, after a step; each is 0 or 1."""

    is_lost: int
    arrived: int
    #: The last two are reasons for this one, as is a look that is due.
    is_reviewed: int
    returned: int
    failed: int


@nonallocating_kernel
def run_in_lanes(
    program: Program,
    workspace: np.ndarray,
    plan: Plan,
    batch: Batch,
    out: Results,
    wanted: np.ndarray,
    spare: np.ndarray,
) -> None:
    """Run every cell explicitly. One that is stiff or in trouble stays PENDING."""
    solver = lay_out(program, rows(workspace, LANES))
    gauges = measures.lay_out_gauges(plan, solver.end)
    look = recurrence.lay_out_lookout(program, rows(spare, LANES), len(workspace) // LANES)
    due, busy, next_cell = (1 << LANES) - 1, 0, 0
    while not batch.cancelled[0]:
        for lane in range(LANES if due else 0):
            while due >> lane & 1:
                cell = next_cell if next_cell < len(out.status) else -1
                next_cell += 1
                busy = busy & ~(1 << lane) | (cell >= 0) << lane
                recurrence.reset(look, lane, plan.recur_from)
                due ^= _load(solver, gauges, plan, batch, out, lane, cell) << lane
        if not busy:
            return
        due = _step_lanes(solver, gauges, look, plan, batch, out, wanted, busy)


@inlined
def _step_lanes(
    solver: Solver,
    gauges: Gauges,
    look: Lookout,
    plan: Plan,
    batch: Batch,
    out: Results,
    wanted: np.ndarray,
    busy: int,
) -> int:
    """Attempt a step in every lane. Gives the lanes that are then free."""
    explicit_step(solver)
    if solver.program.guards > 1:
        charge_for_kinks(solver)
    error = squared_error(solver)
    if plan.channels:
        error = measures.error_with_quadrature(solver, gauges, error)
    good, decided = error <= 1.0, 0
    counted = good & (gauges.flags[MEASURING] > 0.0)
    searching = measures.screen(solver, gauges, plan, good, wanted)
    sampling = plan.channels > 0 and bits(counted) != 0
    crossed = recurrence.crossings(solver, look, good)
    if searching or sampling or crossed:
        explicit_dense(solver)
    if searching:
        decided = measures.inspect(solver, gauges, plan, out, wanted)
    trouble = busy & bits(good & out_of_bounds(solver, solver.trial))
    checked = busy & bits(solver.clock[ATTEMPTS] >= gauges.flags[CHECK_AT])
    if checked:
        trouble |= _check_pace(solver, gauges, plan, checked)
        if plan.recur_from < math.inf:
            measures.note_fluctuation(gauges, plan)
    if sampling:
        measures.accumulate(solver, gauges, plan, counted)
    returned = recurrence.returns(solver, look, crossed) if crossed else 0
    arrived = busy & bits(advance(solver, error, explicit.ORDER))
    failed = recurrence.on_trial(look) & (trouble | checked | arrived)
    reviewed = returned | failed | busy & bits(solver.clock[TIME] >= look.marks[NEXT_LOOK])
    free = trouble & ~failed
    events = (decided | arrived | reviewed) & ~free
    for lane in range(LANES if events else 0):
        if events >> lane & 1:
            news = _News(
                decided >> lane & 1,
                (arrived & ~failed) >> lane & 1,
                reviewed >> lane & 1,
                returned >> lane & 1,
                failed >> lane & 1,
            )
            free |= (not _attend(solver, gauges, look, plan, batch, out, lane, news)) << lane
    return free


@nonallocating
def _attend(
    solver: Solver,
    gauges: Gauges,
    look: Lookout,
    plan: Plan,
    batch: Batch,
    out: Results,
    lane: int,
    news: _News,
) -> bool:
    """Act on what a step has brought a lane. False if its cell is done."""
    if news.is_lost:
        _finish(solver, gauges, out, lane, Status.OK)
        return False
    if news.arrived and not _pass_stop(solver, gauges, plan, batch, out, lane):
        return False
    inputs = batch.inputs[int(gauges.flags[CELL, lane]), plan.stretch[-1]]
    if news.is_reviewed and recurrence.review(
        solver, gauges, plan, look, inputs, lane, news.returned != 0, news.failed != 0
    ):
        _conclude(solver, gauges, plan, out, lane)
        return False
    return True


@nonallocating
def _check_pace(solver: Solver, gauges: Gauges, plan: Plan, lanes: int) -> int:
    """Those of these lanes that crawl, from stiffness or rounding, for the third time running."""
    clock, flags, hopeless = solver.clock, gauges.flags, 0
    solver.errors[0] = stiffness(solver)
    for lane in range(LANES):
        if lanes >> lane & 1:
            pace = (clock[TIME, lane] - flags[CHECK_TIME, lane]) / _CHECK_INTERVAL
            to_go = (plan.stops[int(flags[NEXT_STOP, lane])] - clock[TIME, lane]) / pace
            too_many = not clock[ATTEMPTS, lane] + to_go < solver.program.max_steps
            crawling = (
                solver.errors[0, lane] > _STIFF_STEP or pace < _CRAWLING * flags[BEST_PACE, lane]
            )
            suspect = too_many or (crawling and to_go > _BEARABLE_STEPS)
            flags[SUSPICION, lane] = flags[SUSPICION, lane] + 1.0 if suspect else 0.0
            flags[BEST_PACE, lane] = max(pace, flags[BEST_PACE, lane])
            flags[CHECK_AT, lane] += _CHECK_INTERVAL
            flags[CHECK_TIME, lane] = clock[TIME, lane]
            hopeless |= (flags[SUSPICION, lane] >= 3.0) << lane
    return hopeless


@nonallocating_kernel
def run_singly(
    program: Program,
    workspace: np.ndarray,
    plan: Plan,
    batch: Batch,
    out: Results,
    wanted: np.ndarray,
    stages: Stages,
    mode: np.ndarray,
) -> None:
    """Run each PENDING cell, from its start, with the careful method."""
    solver = lay_out(program, rows(workspace, 1))
    gauges = measures.lay_out_gauges(plan, solver.end)
    for cell in range(len(out.status)):
        if out.status[cell] != Status.PENDING.value:
            continue
        mode[:] = 0.0
        running = _load(solver, gauges, plan, batch, out, 0, cell)
        while running and not batch.cancelled[0]:
            error, order, status = try_step(solver, stages, mode)
            if plan.channels:
                error = measures.error_with_quadrature(solver, gauges, error)
            good, decided = error <= 1.0, 0
            if status == Status.OK and measures.screen(solver, gauges, plan, good, wanted):
                decided = measures.inspect(solver, gauges, plan, out, wanted)
            if status != Status.OK or decided:
                _finish(solver, gauges, out, 0, status)
                break
            if plan.channels and bits(good) and gauges.flags[MEASURING, 0] > 0.0:
                measures.accumulate(solver, gauges, plan, good)
            if bits(advance(solver, error, order)):
                running = _pass_stop(solver, gauges, plan, batch, out, 0)


@nonallocating
def _load(
    solver: Solver, gauges: Gauges, plan: Plan, batch: Batch, out: Results, lane: int, cell: int
) -> bool:
    """Start a cell in a lane, or leave it idle for cell -1. False if the cell is done at once."""
    flags, clock = gauges.flags, solver.clock
    flags[CELL, lane], flags[CHECK_AT, lane] = cell, _CHECK_INTERVAL
    flags[RETURN_AT, lane] = math.inf
    for row in (MEASURING, NEXT_STOP, CHECK_TIME, BEST_PACE, SUSPICION):
        flags[row, lane] = 0.0
    for state in range(len(plan.levels)):
        gauges.limit[state, lane] = -math.inf
    clock[TIME, lane] = clock[STEP, lane] = clock[STOP, lane] = 0.0
    if cell < 0:
        return True
    out.extinct[cell] = False
    begin(solver, lane, batch.starts[cell])
    return _pass_stop(solver, gauges, plan, batch, out, lane)


@nonallocating
def _pass_stop(
    solver: Solver, gauges: Gauges, plan: Plan, batch: Batch, out: Results, lane: int
) -> bool:
    """Do what is due at the stop that a lane has reached. False if its cell is done."""
    flags, time = gauges.flags, solver.clock[TIME, lane]
    cell, stop = int(flags[CELL, lane]), int(flags[NEXT_STOP, lane])
    values = skip(solver.now, solver.program.size)
    if time >= flags[RETURN_AT, lane]:
        measures.note_return(values, out, lane, cell)
        flags[RETURN_AT, lane] += batch.periods[cell]
    if time < plan.stops[stop]:
        end = min(plan.stops[stop], flags[RETURN_AT, lane])
        begin_stretch(solver, lane, batch.inputs[cell, plan.stretch[stop - 1]], end)
        return True
    if stop == len(plan.stops) - 1:
        _conclude(solver, gauges, plan, out, lane)
        return False
    flags[NEXT_STOP, lane] = stop + 1
    if time == plan.measure_from:
        flags[RETURN_AT, lane] = time + batch.periods[cell]
    end = min(plan.stops[stop + 1], flags[RETURN_AT, lane])
    begin_stretch(solver, lane, batch.inputs[cell, plan.stretch[stop]], end)
    if plan.stops[stop] == plan.persist_from:
        measures.start_watching(values, gauges, plan, out, lane)
    if plan.stops[stop] == plan.measure_from:
        if plan.channels:
            measures.take_sample(solver, gauges, plan, solver.u, solver.clock[TIME])
        measures.start_measuring(values, gauges, plan, out, lane)
    if plan.stop_when_extinct and out.extinct[cell]:
        _finish(solver, gauges, out, lane, Status.OK)
        return False
    return True


@inlined
def _conclude(solver: Solver, gauges: Gauges, plan: Plan, out: Results, lane: int) -> None:
    measures.finish_measuring(skip(solver.now, solver.program.size), gauges, plan, out, lane)
    _finish(solver, gauges, out, lane, Status.OK)


@inlined
def _finish(solver: Solver, gauges: Gauges, out: Results, lane: int, status: Status) -> None:
    cell = int(gauges.flags[CELL, lane])
    out.status[cell], out.attempts[cell] = status.value, solver.clock[ATTEMPTS, lane]
