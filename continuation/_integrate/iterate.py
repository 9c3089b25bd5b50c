"""Iterate a map: one run that is recorded, or many that are measured as `cells` measures flows.

The first n coordinates are factors and the next n logarithms: a state is factor × exp(logarithm),
so no trough underflows.
"""

import math
from typing import NamedTuple

import numpy as np

from bifur.continuation._integrate.measures import Batch, Plan, Results
from bifur.continuation._integrate.solver import LARGEST_LOG, Status
from bifur.continuation._jit import call, inlined, nonallocating_kernel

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
        rows = np.empty((steps + 1, self.program.outputs))
        rows[0, : len(self._u)] = self._u
        count, status, self._culprit = _record(self.program, inputs, rows)
        self.time, self._u = self.time + count, rows[count, : len(self._u)]
        self.status = Status(status) if steps else Status.TOO_MANY_STEPS
        return Iterates(rows[: count + 1, : len(self._u)], self.time)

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
def _record(rule: Rule, inputs: np.ndarray, rows: np.ndarray) -> tuple[int, int, int]:
    """Fill each row from the one before. Gives the steps taken, their Status and its state."""
    for step in range(len(rows) - 1):
        call(rule.address, rows[step], inputs, inputs, rows[step + 1])
        status, state = _check(rule, rows[step], rows[step + 1])
        if status != Status.OK.value:
            return step, status, state
    return len(rows) - 1, Status.OK.value, 0


def iterate_cells(rule: Rule, plan: Plan, batch: Batch, out: Results) -> None:
    """Run and measure every cell. In place of turning points, `out.turns` gets the last values."""
    rows = np.zeros((4, max(rule.outputs, plan.channels)))
    _iterate_cells(rule, plan, batch, out, rows)


@nonallocating_kernel
def _iterate_cells(rule: Rule, plan: Plan, batch: Batch, out: Results, rows: np.ndarray) -> None:
    u, new, lost, origin = rows[0], rows[1], rows[2], rows[3]
    values, until = new[rule.size :], int(plan.stops[-1])
    for cell in range(len(out.status)):
        for i in range(rule.size):
            u[i], lost[i] = batch.starts[cell, i], 0.0
        status, stop, stretching = Status.OK.value, 0, 0.0
        for time in range(until + 1):
            stop += time == plan.stops[stop + 1] and time < until
            inputs = batch.inputs[cell, plan.stretch[stop]]
            call(rule.address, u, inputs, inputs, new)
            if time >= plan.persist_from:
                _watch(plan, out, cell, values, lost)
            if time >= plan.measure_from:
                _note_values(plan, out, cell, values, time, batch.periods[cell])
            if (
                time == until
                or batch.cancelled[0]
                or (plan.stop_when_extinct and out.extinct[cell])
            ):
                break
            if time >= plan.measure_from and plan.channels:
                if rule.stretches:
                    stretching = values[plan.channels - 2] = stretching + values[plan.channels - 2]
                values[plan.channels - 1] = time
                _add_sample(plan, out, cell, values, origin, time == plan.measure_from)
            status = _check(rule, u, new)[0]
            if time >= rule.max_steps:
                status = Status.TOO_MANY_STEPS.value
            if status != Status.OK.value:
                break
            for i in range(rule.size):
                u[i] = new[i]
        out.status[cell], out.attempts[cell] = status, time
        _finish_moments(plan, out, cell, origin)


@inlined
def _watch(plan: Plan, out: Results, cell: int, values: np.ndarray, lost: np.ndarray) -> None:
    """A level is lost once each of its members has been below the threshold."""
    levels = plan.levels
    for state in range(len(levels)):
        if levels[state] >= 0 and not lost[state] and values[state] < plan.threshold:
            lost[state], survives = 1.0, False
            for other in range(len(levels)):
                survives |= levels[other] == levels[state] and not lost[other]
            out.extinct[cell] |= not survives


@inlined
def _note_values(
    plan: Plan, out: Results, cell: int, values: np.ndarray, time: int, period: float
) -> None:
    step, ring = time - int(plan.measure_from), out.turns.shape[2]
    returns = step == 0 or (period < math.inf and step % int(period) == 0)
    for j in range(out.low.shape[1]):
        value = out.final[cell, j] = values[j]
        out.low[cell, j] = min(out.low[cell, j], value) if step else value
        out.high[cell, j] = max(out.high[cell, j], value) if step else value
        if returns:
            out.returns[cell, j, 0] = min(out.returns[cell, j, 0], value) if step else value
            out.returns[cell, j, 1] = max(out.returns[cell, j, 1], value) if step else value
        if ring:
            out.last_turn[cell, j] = step
            out.turns[cell, j, step % ring, 0], out.turns[cell, j, step % ring, 1] = time, value


@inlined
def _add_sample(
    plan: Plan, out: Results, cell: int, sample: np.ndarray, origin: np.ndarray, is_first: bool
) -> None:
    """Sums are of differences from the first sample, which keeps a small variance accurate."""
    for j in range(plan.channels):
        if is_first:
            origin[j], out.mean[cell, j] = sample[j] if math.isfinite(sample[j]) else 0.0, 0.0
        sample[j] -= origin[j]
        out.mean[cell, j] += sample[j]
    for j in range(len(plan.pairs)):
        product = sample[plan.pairs[j, 0]] * sample[plan.pairs[j, 1]]
        out.covariance[cell, j] = product if is_first else out.covariance[cell, j] + product


@inlined
def _finish_moments(plan: Plan, out: Results, cell: int, origin: np.ndarray) -> None:
    count = plan.stops[-1] - plan.measure_from
    for j in range(len(plan.pairs)):
        offsets = out.mean[cell, plan.pairs[j, 0]] * out.mean[cell, plan.pairs[j, 1]]
        out.covariance[cell, j] = (out.covariance[cell, j] - offsets / count) / count
    for j in range(plan.channels):
        out.mean[cell, j] = origin[j] + out.mean[cell, j] / count
