"""RODAS, the L-stable Rosenbrock 4(3) method of Hairer & Wanner (Solving ODEs II)."""

import math
from typing import Any, NamedTuple

import numpy as np

from bifur.continuation._jit import call, inlined, nonallocating
from bifur.continuation._linalg import lu_factor, lu_solve

ORDER = 4.0
GAMMA = 0.25
_LAST = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895]
#: Each stage's point, and lastly the new point, as sums of the increments before it.
POINTS = np.array([
    [0, 0, 0, 0, 0, 0],
    [1.544, 0, 0, 0, 0, 0],
    [0.9466785280815826, 0.2557011698983284, 0, 0, 0, 0],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817, 0, 0, 0],
    [*_LAST, 0, 0],
    [*_LAST, 1, 0],
    [*_LAST, 1, 1],
])  # fmt: skip
COUPLINGS = np.array([
    [0, 0, 0, 0, 0],
    [-5.6688, 0, 0, 0, 0],
    [-2.430093356833875, -0.2063599157091915, 0, 0, 0],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0, 0],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616, 0],
    [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
     -6.058818238834054],
])  # fmt: skip
#: The second and the third coefficient of the dense output, likewise.
DENSE = np.array([
    [10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823,
     1.025137723295662],
    [-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386,
     -6.594389125716872],
])  # fmt: skip
_STAGES = 6


class Stages(NamedTuple):
    """The working arrays of a step. The caller fills the first three."""

    start: np.ndarray
    rates: np.ndarray
    jacobian: np.ndarray
    end: np.ndarray
    #: A row for each stage. The last is the estimate of the error.
    increments: np.ndarray
    factors: np.ndarray
    pivots: np.ndarray
    vector: np.ndarray


def new_stages(n: int) -> Stages:
    start, rates, end, vector = np.zeros((4, n))
    jacobian, factors = np.zeros((2, n, n))
    increments, pivots = np.zeros((_STAGES, n)), np.zeros(n, np.int64)
    return Stages(start, rates, jacobian, end, increments, factors, pivots, vector)


@inlined
def combination(stages: Stages, weights: np.ndarray, row: int, count: int, i: int) -> float:
    """Coordinate i of the first `count` increments, weighted by a row of one of the tables."""
    total = 0.0
    for stage in range(count):
        total += weights[row, stage] * stages.increments[stage, i]
    return total


@nonallocating
def rosenbrock_step(field: int, parameters: Any, h: float, stages: Stages, clip: bool) -> bool:
    """Fill `end` and `increments`. False if the linear system is singular.

    With `clip`, a stage that overshoots zero to where the rates have no value is taken at zero.
    """
    start, point, vector, n = stages.start, stages.end, stages.vector, len(stages.start)
    per_step = 1.0 / h
    for i in range(n):
        vector[i] = stages.rates[i]
        for j in range(n):
            stages.factors[i, j] = -stages.jacobian[i, j]
        stages.factors[i, i] += per_step / GAMMA
    if not lu_factor(stages.factors, n, n, stages.pivots, 0.0):
        return False
    for done in range(1, _STAGES + 1):
        lu_solve(stages.factors, n, n, stages.pivots, vector)
        for i in range(n):
            stages.increments[done - 1, i] = vector[i]
            point[i] = start[i] + combination(stages, POINTS, done, done, i)
        if done < _STAGES:
            call(field, point, parameters, parameters, vector)
            if clip and _has_nan(vector):
                for i in range(n):
                    point[i] = 0.0 if point[i] < 0.0 <= start[i] else point[i]
                call(field, point, parameters, parameters, vector)
            for i in range(n):
                vector[i] += combination(stages, COUPLINGS, done, done, i) * per_step
    return True


@inlined
def _has_nan(vector: np.ndarray) -> bool:
    total = 0.0
    for i in range(len(vector)):
        total += vector[i]
    return math.isnan(total)
