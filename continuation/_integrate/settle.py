"""Integrate plain equations from many starts, each until it comes to rest.

This is for the audit, so it is told nothing but the field: no faces, logarithms or totals. Long
implicit steps can damp a growing disturbance, so a rest need not be stable: check its eigenvalues.
"""

import enum
import math

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation._integrate.rosenbrock import ORDER, Stages, new_stages, rosenbrock_step
from bifur.continuation._jit import call, inlined, nonallocating_kernel

#: A rate or a pivot below this share of the terms that make it up is nearly rounding error.
_BALANCED = 1e-12
#: A step this many times a state's own time scale is as good as infinite.
_ENDLESS = 1e11
#: A state this many times the largest start has diverged.
_DIVERGED = 1e20
#: The least and the greatest factor on the step, and the margin on the factor that the error asks.
_RETREAT, _MOST_GROWTH, _SAFETY = 0.2, 6.0, 0.85
#: So many refusals running shorten a step by 1e-28: the rates have no value just ahead.
_MOST_REFUSALS = 40
#: A rate within this share of ∂f/∂x × x is proportional to its state, as a rare invader's is.
_PROPORTIONAL = 0.1


class Ending(enum.IntEnum):
    AT_REST = 0
    DIVERGED = 1
    #: As on a cycle.
    BUDGET_SPENT = 2
    #: At a pole, or at the edge of a function's domain.
    NOT_FINITE = 3


def settle(
    field: int,
    jacobian: int,
    starts: ArrayLike,
    parameters: ArrayLike,
    floors: ArrayLike,
    tolerance: float = 1e-3,
    budget: int = 500,
) -> tuple[np.ndarray, np.ndarray]:
    """Follow each row of `starts`, by RODAS. The GIL is released.

    Parameters
    ----------
    field, jacobian
        Addresses of machine code for the n rates, and for their n × n Jacobian row by row.
    starts, parameters
        A row for each run. One row of parameters serves all.
    floors
        Positive, for each state, or a row of them for each run. A step may err by
        tolerance × (|state| + floor). With an infinite floor a state is carried along and never
        judged, which suits a counter.
    tolerance
        The relative error of a step. A rest is found to rounding, however loose this is.
    budget
        The most steps to try in one run.

    Returns
    -------
    states, endings
        Where each run ended, and its `Ending`.
    """
    states = np.array(starts, float, order="C", ndmin=2)
    runs, n = states.shape
    values, sizes = np.empty((runs, np.shape(parameters)[-1])), np.empty((runs, n))
    values[:], sizes[:] = parameters, floors
    endings, limits = np.empty(runs, np.int64), (float(tolerance), int(budget))
    _settle_rows(field, jacobian, states, values, sizes, *limits, new_stages(n), endings)
    return states, endings


@nonallocating_kernel
def _settle_rows(
    field: int,
    jacobian: int,
    states: np.ndarray,
    parameters: np.ndarray,
    floors: np.ndarray,
    tolerance: float,
    budget: int,
    stages: Stages,
    endings: np.ndarray,
) -> None:
    x, new, n = stages.start, stages.end, states.shape[1]
    for row in range(len(states)):
        p, floor, limit = parameters[row], floors[row], 0.0
        for i in range(n):
            x[i] = new[i] = states[row, i]
            if floor[i] < math.inf:
                limit = max(limit, _DIVERGED * (abs(x[i]) + floor[i]))
        ending, step, refusals = Ending.BUDGET_SPENT.value, 0.0, 0
        for _ in range(budget):
            if not refusals:
                call(field, x, p, p, stages.rates)
                call(jacobian, x, p, p, stages.jacobian)
                step = _next_step(stages, floor, tolerance, step)
                if step == math.inf:
                    ending = Ending.AT_REST.value
                    break
            error = math.nan
            if rosenbrock_step(field, p, step, stages, True):
                if _is_singular(stages.factors, stages.pivots):
                    ending = Ending.AT_REST.value
                    break
                error = _error(stages, floor) / tolerance
            refusals = 0 if error <= 1.0 else refusals + 1
            if refusals > _MOST_REFUSALS:
                ending = Ending.NOT_FINITE.value
                break
            if not refusals and _accept(stages, floor, tolerance) > limit:
                ending = Ending.DIVERGED.value
                break
            factor = _SAFETY * error ** (-1.0 / ORDER)
            step *= min(factor, _MOST_GROWTH) if factor > _RETREAT else _RETREAT
        endings[row] = ending
        for i in range(n):
            states[row, i] = x[i]


@inlined
def _next_step(stages: Stages, floor: np.ndarray, tolerance: float, step: float) -> float:
    """The step to try, given the one proposed (0 at first). It is infinite at rest."""
    x, jacobian, at_rest, fastest, invasion = stages.start, stages.jacobian, True, 0.0, 0.0
    for i in range(len(x)):
        rate, size, flow = stages.rates[i], abs(x[i]) + floor[i], 0.0
        for j in range(len(x)):
            # The slope of a root is infinite at zero. Error control makes up for a wrong one.
            if not abs(jacobian[i, j]) < math.inf:
                jacobian[i, j] = 0.0
            if floor[j] < math.inf:
                flow += abs(jacobian[i, j]) * (abs(x[j]) + floor[j])
        if size == math.inf:
            continue
        fastest = max(fastest, (abs(rate) + flow) / size)
        still = step * flow > _ENDLESS * size and abs(x[i] - stages.end[i]) <= tolerance * size
        at_rest = at_rest and (abs(rate) <= _BALANCED * flow or still)
        # Error control cannot see a state below its floor, and a long step would stop its growth.
        if abs(x[i]) < floor[i] and abs(rate - jacobian[i, i] * x[i]) < _PROPORTIONAL * abs(rate):
            invasion = max(invasion, jacobian[i, i])
    if at_rest and invasion == 0.0:
        return math.inf
    return min(step if step > 0.0 else tolerance / (fastest if fastest else 1.0), 2.0 / invasion)


@inlined
def _is_singular(factors: np.ndarray, pivots: np.ndarray) -> bool:
    """Whether 1/step is lost to rounding. On a continuum, longer steps would drift along it."""
    for k in range(1, len(factors)):
        cancelled, row = 0.0, pivots[k]
        for j in range(k - 1, -1, -1):
            cancelled += abs(factors[row, j] * factors[j, k])
            row = j if row == pivots[j] else row  # where it stood before that exchange
        if _BALANCED * cancelled * abs(factors[k, k]) > 1.0:
            return True
    return False


@inlined
def _error(stages: Stages, floor: np.ndarray) -> float:
    total = 0.0
    for i in range(len(floor)):
        size = max(abs(stages.start[i]), abs(stages.end[i])) + floor[i]
        ratio = stages.increments[len(stages.increments) - 1, i] / size
        total += ratio * ratio
    return math.sqrt(total)


@inlined
def _accept(stages: Stages, floor: np.ndarray, tolerance: float) -> float:
    """Exchange the step's start and end. Gives the size of the largest state that is judged."""
    largest = 0.0
    for i in range(len(floor)):
        old, new = stages.start[i], stages.end[i]
        # A crossing of zero that is within the error is not real, and a density would run away.
        if abs(new) < tolerance * floor[i] < math.inf and (new < 0.0) != (old < 0.0):
            new = -new
        stages.start[i], stages.end[i] = new, old
        if floor[i] < math.inf:
            largest = max(largest, abs(new))
    return largest
