"""Iterate a map: one run that is recorded, or many that are measured as `cells` measures flows.

The first n coordinates are factors and the next n logarithms: a state is factor × exp(logarithm),
so no trough underflows.
"""

import math
from typing import NamedTuple

import numpy as np

from bifur.continuation._integrate import measures
from bifur.continuation._integrate.measures import CELL, MEASURING, Batch, Gauges, Plan, Results
from bifur.continuation._integrate.solver import LARGEST_LOG, Status
from bifur.continuation._jit import call, inlined, nonallocating_kernel
from bifur.continuation._lanes import Rows, larger, rows, skip, smaller

#: Few enough that Ctrl-C and the progress bar are prompt.
_STEPS_PER_CALL = 65_536
#: A density whose next value is negative by less than this share of it has been used up exactly.
_ROUNDING = 1e-14


class Rule(NamedTuple):
    """A map in its coordinates."""

    #: Gives the next coordinates; then the series and the signals at the present ones.
    address: int
    size: int
    outputs: int
    #: For each state, whether it may be negative.
    signed: np.ndarray
    #: Whether the last signal is the logarithm of a disturbance's growth in this step.
    stretches: bool
    max_steps: int


class Iterates(NamedTuple):
    """Consecutive steps, with a row of coordinates for each; the last is at the time `end`."""

    records: np.ndarray
    end: float

    @property
    def starts(self) -> np.ndarray:
        return self.end + np.arange(1 - len(self.records), 1)

    def at(self, times: np.ndarray) -> np.ndarray:
        return self.records[np.rint(times - self.end).astype(int) - 1]


class Iteration:
    """One run from time 0, to be driven as an `Integration` is."""

    def __init__(self, program: Rule, start: np.ndarray) -> None:
        self.program, self.status, self.time = program, Status.OK, 0.0
        self._u, self._culprit = start, 0

    def towards(self, stop: float, inputs: np.ndarray) -> Iterates:
        steps = int(min(stop - self.time, _STEPS_PER_CALL, self.program.max_steps - self.time))
        path = np.empty((steps + 1, self.program.outputs))
        path[0, : len(self._u)] = self._u
        count, status, self._culprit = _record(self.program, inputs, path)
        self.time, self._u = self.time + count, path[count, : len(self._u)]
        self.status = Status(status) if steps else Status.TOO_MANY_STEPS
        return Iterates(path[: count + 1, : len(self._u)], self.time)

    def failure(self) -> tuple[int, float]:
        """The state that ended the run, and when."""
        return self._culprit, self.time + (self.status != Status.TOO_MANY_STEPS)


@inlined
def _check(rule: Rule, u: np.ndarray, new: np.ndarray) -> tuple[int, int]:
    """The Status of a step, and the state that it concerns."""
    n = len(rule.signed)
    for i in range(n):
        if not (math.isfinite(new[i]) and new[n + i] < math.inf):
            return Status.NOT_FINITE.value, i
        if new[i] < 0.0 and not rule.signed[i]:
            if -new[i] * math.exp(new[n + i] - u[n + i]) > _ROUNDING * u[i]:
                return Status.NEGATIVE.value, i
            new[i] = new[n + i] = 0.0
        if new[n + i] > LARGEST_LOG:
            return Status.UNBOUNDED.value, i
    return Status.OK.value, 0


@nonallocating_kernel
def _record(rule: Rule, inputs: np.ndarray, path: np.ndarray) -> tuple[int, int, int]:
    """Fill each row from the one before. Gives the steps taken, their Status and its state."""
    for step in range(len(path) - 1):
        call(rule.address, path[step], inputs, inputs, path[step + 1])
        status, state = _check(rule, path[step], path[step + 1])
        if status != Status.OK.value:
            return step, status, state
    return len(path) - 1, Status.OK.value, 0


def iterate_cells(rule: Rule, plan: Plan, batch: Batch, out: Results) -> None:
    """Run and measure every cell. In place of turning points, `out.turns` gets the last values."""
    work = np.zeros((3, max(rule.outputs, measures.gauge_rows(plan))))
    _iterate_cells(rule, plan, batch, out, work)


@nonallocating_kernel
def _iterate_cells(rule: Rule, plan: Plan, batch: Batch, out: Results, work: np.ndarray) -> None:
    u, new, gauges = work[0], work[1], measures.lay_out_gauges(plan, rows(work[2], 1))
    values, until = skip(rows(new, 1), rule.size), int(plan.stops[-1])
    for cell in range(len(out.status)):
        gauges.flags[CELL, 0] = cell
        for i in range(rule.size):
            u[i] = batch.starts[cell, i]
        status, stop, stretching = Status.OK.value, 0, 0.0
        for time in range(until + 1):
            stop += time == plan.stops[stop + 1] and time < until
            inputs = batch.inputs[cell, plan.stretch[stop]]
            call(rule.address, u, inputs, inputs, new)
            if time == plan.persist_from:
                measures.start_watching(values, gauges, plan, out, 0)
            for state in range(len(plan.levels) if time > plan.persist_from else 0):
                measures.note_low(gauges, plan, out, 0, state, values[state, 0])
            if time >= plan.measure_from:
                for j in range(plan.channels - 1):
                    gauges.sample[j] = values[j]
                if rule.stretches:
                    stretching += values[plan.channels - 2, 0]
                    gauges.sample[plan.channels - 2] = stretching
                _measure(values, gauges, plan, out, time, batch.periods[cell])
            is_lost = plan.stop_when_extinct and out.extinct[cell]
            if time == until or is_lost or batch.cancelled[0]:
                break
            status = _check(rule, u, new)[0]
            if time >= rule.max_steps:
                status = Status.TOO_MANY_STEPS.value
            if status != Status.OK.value:
                break
            for i in range(rule.size):
                u[i] = new[i]
        out.status[cell], out.attempts[cell] = status, time


@inlined
def _measure(
    values: Rows, gauges: Gauges, plan: Plan, out: Results, time: int, period: float
) -> None:
    """Note one step of the window. Its sample has been taken, but for the time."""
    cell, step, ring = int(gauges.flags[CELL, 0]), time - int(plan.measure_from), out.turns.shape[2]
    if plan.channels:
        gauges.sample[plan.channels - 1, 0] = time
    if step == 0:
        measures.start_measuring(values, gauges, plan, out, 0)
    if period < math.inf and step % int(period) == 0:
        measures.note_return(values, out, 0, cell)
    for j in range(len(plan.members)):
        gauges.low[j] = smaller(values[j], gauges.low[j])
        gauges.high[j] = larger(values[j], gauges.high[j])
        if ring:
            place, out.last_turn[cell, j] = step % ring, step
            out.turns[cell, j, place, 0], out.turns[cell, j, place, 1] = time, values[j, 0]
    if time == plan.stops[-1]:
        measures.finish_measuring(values, gauges, plan, out, 0)
    else:
        weight = gauges.flags[MEASURING]
        measures.add_sample(gauges, plan, weight > 0.0, weight)
