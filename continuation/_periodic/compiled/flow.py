"""Transients in a chart's coordinates, by Radau collocation, in the same form as cycles."""

import math

import numpy as np

from bifur.continuation._jit import kernel, nonallocating
from bifur.continuation._periodic.compiled.chart import (
    LogChart,
    MeshOrbit,
    Site,
    linearise,
    new_site,
    set_parameters,
)
from bifur.continuation._periodic.compiled.collocation import (
    GAUSS,
    NODES,
    RADAU,
    SHARED,
    STAGES,
    combine,
    eliminate,
    interpolate,
    set_stage_matrix,
)
from bifur.continuation._periodic.compiled.geometry import new_orbit

#: The error of a step. Transients only have to come near what Newton's method then solves for.
_TOLERANCE = 3e-4
#: Stages whose last correction is below this have an error far below the step's.
_SOLVED = 3e-3
#: The least error that a step is given, and that of a failed one; they bound the change in length.
_LEAST_ERROR, _FAILED = 1e-12, 1e3
#: The least and the greatest factor on the step, and the margin on the factor that the error asks.
_RETREAT, _MOST_GROWTH, _SAFETY = 0.1, 2.5, 0.8
#: A stiff coordinate's miss is damped by about this times step × rate.
_STIFF_DAMPING = 0.2
_MOST_ITERATIONS, _MOST_REJECTIONS = 6, 60


@nonallocating
def _solve_step(
    chart: LogChart,
    nodes: np.ndarray,
    step: float,
    site: Site,
    local: np.ndarray,
    matrix: np.ndarray,
) -> bool:
    n = nodes.shape[2]
    for _ in range(_MOST_ITERATIONS):
        for stage in range(STAGES):
            linearise(chart, nodes[0, stage + 1], site, local[stage])
        set_stage_matrix(RADAU.slopes, local, n, step, matrix)
        for stage in range(STAGES):
            for i in range(n):
                slope = combine(RADAU.slopes, stage + 1, nodes, 0, i)
                matrix[stage * n + i, STAGES * n] = step * local[stage, i, n] - slope
        eliminate(matrix, STAGES * n, STAGES * n + 1)
        size = 0.0
        for stage in range(STAGES):
            for i in range(n):
                nodes[0, stage + 1, i] += matrix[stage * n + i, STAGES * n]
                size += abs(matrix[stage * n + i, STAGES * n])
        if not size > _SOLVED:
            return size >= 0.0
    return False


@nonallocating
def _error(nodes: np.ndarray, step: float, start: np.ndarray) -> float:
    """How far the polynomial misses the equations at its start, where nothing holds it to them."""
    n, error = nodes.shape[2], _LEAST_ERROR
    for i in range(n):
        miss = combine(RADAU.slopes, 0, nodes, 0, i) - step * start[i, n]
        error = max(error, abs(miss) / (1 + _STIFF_DAMPING * step * abs(start[i, i])))
    return error / _TOLERANCE


@kernel
def advance(
    chart: LogChart, point: np.ndarray, free: np.ndarray, step: float, longest: float, most: int
) -> tuple[MeshOrbit, int]:
    """Take `most` steps, none over `longest`, moving `point` along; also say how many succeeded."""
    n = len(point)
    path, site = new_orbit(most, n), new_site(chart)
    # The step being tried, and the last one taken.
    nodes = np.empty((2, NODES, n))
    local, matrix = np.empty((NODES, n, n + SHARED)), np.empty((STAGES * n, NODES * n))
    path.free[0], path.free[1] = free[0], free[1]
    set_parameters(chart, free, site)
    taken, rejections, last = 0, 0, 0.0
    while taken < most and rejections < _MOST_REJECTIONS:
        linearise(chart, point, site, local[STAGES])
        for k in range(NODES):
            if k and taken and rejections < 2:
                ahead = 1 + RADAU.nodes[k] * step / last
                interpolate(RADAU.monomials, nodes[1], ahead, nodes[0, k])
            else:
                for i in range(n):
                    nodes[0, k, i] = point[i]
        solved = _solve_step(chart, nodes, step, site, local, matrix)
        error = _error(nodes, step, local[STAGES]) if solved else _FAILED
        rejections += 1
        if error <= 1.0:
            for k in range(NODES):
                interpolate(RADAU.monomials, nodes[0], GAUSS.nodes[k], path.nodes[taken, k])
                for i in range(n):
                    point[i] = nodes[1, k, i] = nodes[0, k, i]
            path.spans[taken] = math.log(step)
            taken, rejections, last = taken + 1, 0, step
        step = min(
            step * min(max(_SAFETY * error ** (-1 / NODES), _RETREAT), _MOST_GROWTH), longest
        )
    return path, taken
