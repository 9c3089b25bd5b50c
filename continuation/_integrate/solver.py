"""What the methods share: the problem, the working rows, error control and dense output.

A state is `u[factor] × exp(u[log])`, where either part may be missing. So a density that can
vanish has a logarithm, which keeps it positive and accurate however deep its trough.
"""

import enum
import math
from typing import NamedTuple

import numpy as np

from bifur.continuation._jit import inlined, nonallocating
from bifur.continuation._lanes import (
    Lanes,
    Mask,
    Rows,
    bits,
    evaluate,
    larger,
    rough_exp2,
    rough_log2,
    skip,
    smaller,
    where,
)

#: Rows of `Solver.clock`.
TIME, STEP, STOP, LAST_ERROR, ATTEMPTS = range(5)
_CLOCK_ROWS = 5
#: Columns of `Program.control`: a coordinate u is kept to tolerance × (RELATIVE × |u| + floor).
#: The floor starts at ABSOLUTE and rises to MEMORY × the largest |u| so far.
RELATIVE, ABSOLUTE, MEMORY, LOWEST, HIGHEST = range(5)
#: Columns of `Program.parts`: the coordinates of a state, or -1.
FACTOR, LOG = range(2)
DENSE_TERMS = 5
#: The first step changes no coordinate by more than this share of its size.
_FIRST_CHANGE = 0.01
# The control of the step, in binary logarithms: the gains on the last error and on this one, the
# margin of safety, the most that a step may change, and the errors below which none count.
_PAST_GAIN, _PRESENT_GAIN, _MARGIN, _MOST_CHANGE = 0.2, 0.85, 0.2, 2.5
_FIRST_ERROR, _LEAST_ERROR = -10.0, -20.0
#: A state whose logarithm is beyond this would soon overflow in a product.
LARGEST_LOG = 340.0
#: The approach to a pulse ends with steps of this share of the time to run to, and passes it.
_SHORTEST_PULSE = 1e-11
#: A step below this share of the time places a kink as well as the clock can.
_RESOLVED = 1e-14


class Status(enum.IntEnum):
    OK = 0
    NOT_FINITE = 1
    UNBOUNDED = 2
    NEGATIVE = 3
    TOO_MANY_STEPS = 4
    #: Still to be done, by the method for single cells if the vector method gave up.
    PENDING = 5


class Program(NamedTuple):
    """A model in integration coordinates. The first three fields are function addresses."""

    #: The rates of the coordinates.
    rates: int
    #: The rates; the value and the slope of each series; the guards; and for one lane, the rates'
    #: rounding errors.
    details: int
    jacobian: int
    size: int
    series: int
    #: Values that change sign at kinks, and lastly the longest step that the forcing allows.
    guards: int
    inputs: int
    tolerance: float
    max_steps: int
    control: np.ndarray
    parts: np.ndarray


class Solver(NamedTuple):
    program: Program
    clock: Rows
    #: The parameters, and whatever depends on them alone.
    inputs: Rows
    u: Rows
    trial: Rows
    #: The output of `details` at u and at the trial point.
    now: Rows
    then: Rows
    point: Rows
    stages: Rows
    errors: Rows
    floor: Rows
    dense: Rows
    end: Rows


def workspace_rows(program: Program) -> int:
    details = 2 * program.series + program.guards
    return _CLOCK_ROWS + program.inputs + (15 + DENSE_TERMS) * program.size + 2 * details


def coordinates_and_rates(program: Program, workspace: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`u` and the start of `now`, in a workspace of one lane."""
    u, _, rates = workspace[_CLOCK_ROWS + program.inputs :][: 3 * program.size].reshape(3, -1)
    return u, rates


def aligned_zeros(size: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    memory = np.zeros(size + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][:size]


@inlined
def carried(program: Program) -> int:
    """How many outputs of `details` pass from one step to the next: all but the rounding errors."""
    return program.size + 2 * program.series + program.guards


@inlined
def lay_out(program: Program, clock: Rows) -> Solver:
    n, details = program.size, carried(program) + program.size
    inputs = skip(clock, _CLOCK_ROWS)
    u = skip(inputs, program.inputs)
    trial, now = skip(u, n), skip(u, 2 * n)
    then, point = skip(now, details), skip(now, 2 * details)
    stages, errors = skip(point, n), skip(point, 7 * n)
    floor, dense = skip(errors, n), skip(errors, 2 * n)
    end = skip(dense, DENSE_TERMS * n)
    return Solver(
        program, clock, inputs, u, trial, now, then, point, stages, errors, floor, dense, end
    )


@inlined
def is_logarithm(program: Program, i: int) -> bool:
    return program.control[i, ABSOLUTE] >= 1.0


@nonallocating
def begin(solver: Solver, lane: int, start: np.ndarray) -> None:
    for i in range(solver.program.size):
        solver.u[i, lane] = start[i]
        solver.floor[i, lane] = solver.program.control[i, ABSOLUTE]
    solver.clock[ATTEMPTS, lane] = 0.0


@nonallocating
def begin_stretch(solver: Solver, lane: int, inputs: np.ndarray, stop: float) -> None:
    """Give a lane its parameters, the time to run to and a first step."""
    program, clock = solver.program, solver.clock
    for i in range(program.inputs):
        solver.inputs[i, lane] = inputs[i]
    evaluate(program.details, solver.u, solver.inputs, solver.then)
    for i in range(carried(program)):
        solver.now[i, lane] = solver.then[i, lane]
    step = stop - clock[TIME, lane]
    if program.guards and solver.now[carried(program) - 1, lane] < step:
        step = min(step, max(solver.now[carried(program) - 1, lane], _SHORTEST_PULSE * stop))
    for i in range(program.size):
        size = program.control[i, RELATIVE] * abs(solver.u[i, lane]) + solver.floor[i, lane]
        allowed = _FIRST_CHANGE * size / abs(solver.now[i, lane])
        if solver.u[i, lane] != 0.0 or is_logarithm(program, i):
            step = allowed if 0.0 < allowed < step else step
    clock[STEP, lane], clock[STOP, lane], clock[LAST_ERROR, lane] = step, stop, _FIRST_ERROR


@inlined
def restore_shares(program: Program, point: Rows, lane: int) -> None:
    """Make the shares of each total add up to 1 again."""
    parts = program.parts
    for log in range(len(parts), program.size):
        total = 0.0
        for state in range(len(parts)):
            total += point[parts[state, FACTOR], lane] if parts[state, LOG] == log else 0.0
        for state in range(len(parts)):
            if parts[state, LOG] == log:
                point[parts[state, FACTOR], lane] /= total


@inlined
def allowance(solver: Solver, i: int) -> Lanes:
    """The error that coordinate i may make in this step."""
    size = larger(abs(solver.u[i]), abs(solver.trial[i]))
    program = solver.program
    return (size * program.control[i, RELATIVE] + solver.floor[i]) * program.tolerance


@nonallocating
def charge_for_kinks(solver: Solver) -> None:
    """Where a step crosses a kink, raise `errors` to its difference from the trapezoidal rule.

    An embedded estimate takes the rates to be smooth, and can be a hundred times too small there.
    """
    program, step, old, new = solver.program, solver.clock[STEP], solver.now, solver.then
    crosses = step < 0.0
    for i in range(program.size + 2 * program.series, carried(program) - 1):
        crosses = crosses | (smaller(old[i], new[i]) < 0.0) & (larger(old[i], new[i]) > 0.0)
    weight = where(step > solver.clock[TIME] * _RESOLVED, 1.0, 0.0)
    for i in range(program.size if bits(crosses) else 0):
        gap = abs(solver.trial[i] - solver.u[i] - step * (old[i] + new[i]) * 0.5)
        error = solver.errors[i]
        solver.errors[i] = where(crosses, larger(gap, abs(error)) * weight, error)


@inlined
def squared_error(solver: Solver) -> Lanes:
    """At most 1 in the lanes whose step is good; NaN is not."""
    total = solver.clock[TIME] * 0.0
    for i in range(solver.program.size):
        ratio = solver.errors[i] / allowance(solver, i)
        total += ratio * ratio
    return total


@inlined
def advance(solver: Solver, error: Lanes, order: float) -> Mask:
    """Move the lanes whose step is good, choose their next steps, and say which have arrived."""
    program, clock, good = solver.program, solver.clock, error <= 1.0
    for i in range(program.size):
        solver.u[i] = where(good, solver.trial[i], solver.u[i])
        if program.control[i, MEMORY] > 0.0:
            solver.floor[i] = larger(abs(solver.u[i]) * program.control[i, MEMORY], solver.floor[i])
    for i in range(carried(program)):
        solver.now[i] = where(good, solver.then[i], solver.now[i])
    time, step, stop = clock[TIME], clock[STEP], clock[STOP]
    arrived = good & (step >= stop - time)
    time = where(arrived, stop, where(good, smaller(time + step, stop), time))
    clock[TIME], clock[ATTEMPTS] = time, clock[ATTEMPTS] + 1.0
    clock[STEP] = smaller(step * _growth(clock, error, order), stop - time)
    if program.guards:
        longest = larger(stop * _SHORTEST_PULSE, solver.now[carried(program) - 1])
        clock[STEP] = smaller(longest, clock[STEP])
    return arrived


@inlined
def _growth(clock: Rows, error: Lanes, order: float) -> Lanes:
    """Gustafsson's proportional-integral control of the step, in binary logarithms."""
    good, size = error <= 1.0, larger(rough_log2(error) * 0.5, _LEAST_ERROR)
    change = where(good, clock[LAST_ERROR] * _PAST_GAIN - size * _PRESENT_GAIN, size * -1.0)
    change = change * (1.0 / order) - _MARGIN
    clock[LAST_ERROR] = where(good, size, clock[LAST_ERROR])
    return rough_exp2(smaller(larger(change, -_MOST_CHANGE), _MOST_CHANGE))


@inlined
def out_of_bounds(solver: Solver, point: Rows) -> Mask:
    """Lanes in which a density is negative or a state is about to overflow."""
    control = solver.program.control
    excess = solver.clock[TIME] * 0.0
    for i in range(solver.program.size):
        beyond = larger(point[i] - control[i, HIGHEST], control[i, LOWEST] - point[i])
        excess = larger(beyond, excess)
    return excess > 0.0


@inlined
def set_dense(solver: Solver, i: int, second: Lanes, third: Lanes, fourth: Lanes) -> None:
    """Store the quartic u + θ(Δu + (1 − θ)(second + θ(third + (1 − θ) fourth))) by powers of θ."""
    terms = skip(solver.dense, DENSE_TERMS * i)
    terms[0] = solver.u[i]
    terms[1] = solver.trial[i] - solver.u[i] + second
    terms[2] = third + fourth - second
    terms[3] = fourth * -2.0 - third
    terms[4] = fourth


@inlined
def interpolate(solver: Solver, fraction: float) -> None:
    """Put the coordinates at this fraction of the step into `point`."""
    for i in range(solver.program.size):
        terms = skip(solver.dense, DENSE_TERMS * i)
        upper = (terms[4] * fraction + terms[3]) * fraction + terms[2]
        solver.point[i] = (upper * fraction + terms[1]) * fraction + terms[0]


@inlined
def _coordinate_at(dense: Rows, i: int, lane: int, at: float) -> tuple[float, float]:
    value, slope = dense[DENSE_TERMS * i + 4, lane], 0.0
    for power in range(3, -1, -1):
        slope = slope * at + value
        value = value * at + dense[DENSE_TERMS * i + power, lane]
    return value, slope


@inlined
def state_at(solver: Solver, state: int, lane: int, fraction: float) -> tuple[float, float]:
    """A state at this fraction of the step, and its derivative by the fraction."""
    factor, log = solver.program.parts[state, FACTOR], solver.program.parts[state, LOG]
    value, slope = 1.0, 0.0
    if factor >= 0:
        value, slope = _coordinate_at(solver.dense, factor, lane, fraction)
    if log >= 0:
        exponent, rate = _coordinate_at(solver.dense, log, lane, fraction)
        size = math.exp(exponent)
        return value * size, (slope + value * rate) * size
    return value, slope
