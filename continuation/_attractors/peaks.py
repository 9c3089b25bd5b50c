"""Take a fixed number of steps from many starts, and record each run's extremes and last peaks.

After the model's own coordinates comes the log of a disturbance's size, and then the disturbance
itself, which obeys the linearised equations and is scaled back from time to time.
"""

import math
from typing import NamedTuple

import numpy as np

from bifur.continuation._integrate import explicit
from bifur.continuation._integrate.explicit import explicit_dense, explicit_step
from bifur.continuation._integrate.rosenbrock import Stages
from bifur.continuation._integrate.single import try_step
from bifur.continuation._integrate.solver import (
    FACTOR,
    LOG,
    STEP,
    TIME,
    Program,
    Solver,
    Status,
    _coordinate_at,
    advance,
    begin,
    begin_stretch,
    charge_for_kinks,
    lay_out,
    squared_error,
)
from bifur.continuation._jit import inlined, nonallocating, nonallocating_kernel
from bifur.continuation._lanes import (
    LANES,
    Mask,
    bits,
    larger,
    rows,
    skip,
    smaller,
    where,
    width,
)

#: Columns of a peak. A height is a logarithm wherever the state has one.
WHEN, HEIGHT, POINT = range(3)
#: A rise of fewer tolerances than this in one step may be the method's own jitter.
_JITTER = 30.0
#: Of regula falsi, which gains about two digits in each.
_ITERATIONS = 5
#: In so many steps a disturbance cannot overflow.
_BETWEEN_SCALINGS = 16
_NEVER = 1e300


class Stretches(NamedTuple):
    """A row for each run. The disturbance itself is not watched, only its log."""

    #: The start, and afterwards the end.
    points: np.ndarray
    inputs: np.ndarray
    durations: np.ndarray
    status: np.ndarray
    #: [run, lowest or highest, coordinate]
    extremes: np.ndarray
    #: [run, state]: how many peaks there were, and [run, lowest or highest, state]: their heights.
    counts: np.ndarray
    heights: np.ndarray
    #: [run, state, peak, column]: the last peaks, in a ring.
    peaks: np.ndarray


@nonallocating_kernel
def stretches_in_lanes(
    program: Program,
    workspace: np.ndarray,
    out: Stretches,
    steps: int,
    longest: float,
    cancelled: np.ndarray,
) -> None:
    """Explicitly, sixteen runs at a time."""
    solver = lay_out(program, rows(workspace, LANES))
    for first in range(0, len(out.points), LANES):
        _load(solver, out, first)
        for step in range(steps):
            if step % _BETWEEN_SCALINGS == 0:
                _scale_back(solver, out)
            solver.clock[STEP] = smaller(solver.clock[STEP], longest)
            explicit_step(solver)
            if program.guards > 1:
                charge_for_kinks(solver)
            error = squared_error(solver)
            if _watch(solver, out, error <= 1.0):
                explicit_dense(solver)
                _record_peaks(solver, out, first)
            advance(solver, error, explicit.ORDER)
            if cancelled[0]:
                return
        _store(solver, out, first)


@nonallocating_kernel
def stretches_singly(
    program: Program,
    workspace: np.ndarray,
    out: Stretches,
    steps: int,
    longest: float,
    cancelled: np.ndarray,
    stages: Stages,
    mode: np.ndarray,
) -> None:
    """With the method that copes with stiffness."""
    solver = lay_out(program, rows(workspace, 1))
    for run in range(len(out.points)):
        _load(solver, out, run)
        mode[:] = 0.0
        for step in range(steps):
            if step % _BETWEEN_SCALINGS == 0:
                _scale_back(solver, out)
            solver.clock[STEP] = smaller(solver.clock[STEP], longest)
            error, order, status = try_step(solver, stages, mode)
            out.status[run] = status.value
            if status != Status.OK or cancelled[0]:
                break
            if _watch(solver, out, error <= 1.0):
                _record_peaks(solver, out, run)
            advance(solver, error, order)
        _store(solver, out, run)


@nonallocating
def _load(solver: Solver, out: Stretches, first: int) -> None:
    """The rows after the solver's hold the lows, the highs, and whether each state is rising."""
    watched = out.extremes.shape[2]
    for lane in range(width(solver.u)):
        run = min(first + lane, len(out.points) - 1)
        solver.clock[TIME, lane] = 0.0
        begin(solver, lane, out.points[run])
        begin_stretch(solver, lane, out.inputs[run], _NEVER)
        for i in range(watched):
            solver.end[i, lane] = solver.end[watched + i, lane] = out.points[run, i]
        for state in range(len(solver.program.parts)):
            solver.end[2 * watched + state, lane] = 0.0


@nonallocating
def _store(solver: Solver, out: Stretches, first: int) -> None:
    _scale_back(solver, out)
    watched = out.extremes.shape[2]
    for lane in range(min(width(solver.u), len(out.points) - first)):
        run = first + lane
        out.durations[run] = solver.clock[TIME, lane]
        for i in range(solver.program.size):
            out.points[run, i] = solver.u[i, lane]
        for i in range(watched):
            out.extremes[run, 0, i] = solver.end[i, lane]
            out.extremes[run, 1, i] = solver.end[watched + i, lane]


@nonallocating
def _scale_back(solver: Solver, out: Stretches) -> None:
    watched, u = out.extremes.shape[2], solver.u
    size = solver.clock[TIME] * 0.0
    for i in range(watched, solver.program.size):
        size += abs(u[i])
    for i in range(watched, solver.program.size):
        u[i], solver.now[i] = u[i] / size, solver.now[i] / size
    solver.errors[0] = size
    for lane in range(width(u)):
        u[watched - 1, lane] += math.log(solver.errors[0, lane])


@inlined
def _watch(solver: Solver, out: Stretches, good: Mask) -> int:
    """Widen the extremes. A rising state is marked 1, and −1 in the step in which it peaks."""
    program, watched, peaked = solver.program, out.extremes.shape[2], 0
    lows, highs, marks = solver.end, skip(solver.end, watched), skip(solver.end, 2 * watched)
    for i in range(watched):
        lows[i], highs[i] = smaller(solver.u[i], lows[i]), larger(solver.u[i], highs[i])
    for state in range(len(program.parts)):
        factor, log = program.parts[state, FACTOR], program.parts[state, LOG]
        slope, size = solver.then[max(factor, log)], solver.clock[TIME] * 0.0 + 1.0
        if factor >= 0:
            size = abs(solver.trial[factor]) + solver.floor[factor]
            if log >= 0:
                slope = solver.then[factor] + solver.trial[factor] * solver.then[log]
        rising = good & (slope * solver.clock[STEP] > size * (_JITTER * program.tolerance))
        peak = good & (marks[state] > 0.0) & (slope <= 0.0)
        marks[state] = where(peak, -1.0, where(rising, 1.0, marks[state]))
        peaked |= bits(peak)
    return peaked


@nonallocating
def _record_peaks(solver: Solver, out: Stretches, first: int) -> None:
    watched = out.extremes.shape[2]
    marks = skip(solver.end, 2 * watched)
    for state in range(len(solver.program.parts)):
        lanes = bits(marks[state] < 0.0)
        for lane in range(width(marks) if lanes else 0):
            if not lanes >> lane & 1:
                continue
            marks[state, lane], run = 0.0, first + lane
            if run >= len(out.points):
                continue
            at, height = _peak(solver, state, lane)
            slot = out.counts[run, state] % out.peaks.shape[2]
            when = solver.clock[TIME, lane] + at * solver.clock[STEP, lane]
            out.peaks[run, state, slot, WHEN], out.peaks[run, state, slot, HEIGHT] = when, height
            for i in range(watched):
                out.peaks[run, state, slot, POINT + i] = _coordinate_at(solver.dense, i, lane, at)[
                    0
                ]
            size = 0.0
            for i in range(watched, solver.program.size):
                size += abs(_coordinate_at(solver.dense, i, lane, at)[0])
            out.peaks[run, state, slot, POINT + watched - 1] += math.log(size)
            out.counts[run, state] += 1
            out.heights[run, 0, state] = min(out.heights[run, 0, state], height)
            out.heights[run, 1, state] = max(out.heights[run, 1, state], height)


@inlined
def _peak(solver: Solver, state: int, lane: int) -> tuple[float, float]:
    """The fraction of the step at which a state peaks, and its height."""
    low, high = 0.0, 1.0
    rise, fall = _shape(solver, state, lane, low)[2], _shape(solver, state, lane, high)[2]
    at = 0.0 if rise <= 0.0 else 1.0
    for _ in range(_ITERATIONS if rise > 0.0 > fall else 0):
        at = low + (high - low) * rise / (rise - fall)
        slope = _shape(solver, state, lane, at)[2]
        if slope > 0.0:
            low, rise = at, slope
        else:
            high, fall = at, slope
    factor, log, _ = _shape(solver, state, lane, at)
    if solver.program.parts[state, LOG] < 0:
        return at, factor
    return at, log + math.log(abs(factor))


@inlined
def _shape(solver: Solver, state: int, lane: int, at: float) -> tuple[float, float, float]:
    """A state's factor, its logarithm, and its slope without exp(logarithm), which underflows."""
    factor, log = solver.program.parts[state, FACTOR], solver.program.parts[state, LOG]
    value, slope, exponent, rate = 1.0, 0.0, 0.0, 0.0
    if factor >= 0:
        value, slope = _coordinate_at(solver.dense, factor, lane, at)
    if log >= 0:
        exponent, rate = _coordinate_at(solver.dense, log, lane, at)
    return value, exponent, slope + value * rate
