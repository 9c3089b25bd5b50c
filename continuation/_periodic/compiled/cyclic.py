"""Newton's linear system for a whole cycle, solved in time linear in the number of intervals.

Each interval is condensed to a map from its first node to the next interval's. These maps are
chained by Householder reflections, which stay accurate however large the multipliers are
(Wright 1992). Three more rows fix the phase and two directions.
"""

import math
from typing import NamedTuple

import numpy as np

from bifur.continuation._jit import inner, lean
from bifur.continuation._periodic.compiled.basis import GAUSS_END, GAUSS_SLOPES, NODES, STAGES
from bifur.continuation._periodic.compiled.chart import (
    LogChart,
    MeshOrbit,
    Site,
    linearise,
    set_parameters,
)
from bifur.continuation._periodic.compiled.stages import SHARED, condense, eliminate


class Factors(NamedTuple):
    local: np.ndarray
    stage_matrix: np.ndarray
    #: For each interval, its inner nodes as a map of (first node, shared unknowns, 1).
    inner_maps: np.ndarray
    #: Rows: those carried along, the new interval's, the three conditions.
    #: Columns: this mesh point, the next one, the first one, the shared unknowns, 1.
    front: np.ndarray
    #: The rows of `front` that were set aside to give each mesh point.
    pivots: np.ndarray
    #: The first mesh point and the shared unknowns, for three right-hand sides.
    closure: np.ndarray
    known: np.ndarray


@inner
def new_factors(intervals: int, n: int) -> Factors:
    width = 3 * n + SHARED + 1
    return Factors(
        np.empty((STAGES, n, n + SHARED)),
        np.empty((STAGES * n, NODES * n + SHARED + 1)),
        np.empty((intervals, STAGES * n, n + SHARED + 1)),
        np.empty((2 * n + SHARED, width)),
        np.empty((intervals, n, width)),
        np.empty((n + SHARED, n + 2 * SHARED)),
        np.empty(width),
    )


@lean
def _enter_interval(nodes: np.ndarray, j: int, conditions: np.ndarray, factors: Factors) -> None:
    """Add interval j's continuity rows to the front, and its share of the conditions."""
    n, front, maps = nodes.shape[2], factors.front, factors.inner_maps
    following = j + 1 if j + 1 < len(nodes) else 0
    for i in range(n):
        for column in range(n, 3 * n):
            front[n + i, column] = 0.0
    for column in range(n + SHARED + 1):
        target = column if column < n else column + 2 * n
        for i in range(n):
            total = 0.0
            for stage in range(STAGES):
                entry = factors.stage_matrix[stage * n + i, STAGES * n + column]
                maps[j, stage * n + i, column] = entry
                total += GAUSS_END[stage + 1] * entry
            front[n + i, target] = total
        for row in range(SHARED):
            total = conditions[row, j, 0, column] if column < n else 0.0
            for stage in range(STAGES):
                for i in range(n):
                    total += conditions[row, j, stage + 1, i] * maps[j, stage * n + i, column]
            front[2 * n + row, target] += total
    for i in range(n):
        front[n + i, i] += GAUSS_END[0]
        front[n + i, n + i] = -1.0
        gap = nodes[j, 0, i] - nodes[following, 0, i]
        for k in range(1, NODES):
            gap += GAUSS_END[k] * (nodes[j, k, i] - nodes[j, 0, i])
        front[n + i, 3 * n + SHARED] += gap


@lean
def _eliminate_mesh_point(front: np.ndarray, n: int) -> None:
    width = front.shape[1]
    for pivot in range(n):
        square = 0.0
        for row in range(pivot, 2 * n):
            square += front[row, pivot] ** 2
        diagonal = -math.copysign(math.sqrt(square), front[pivot, pivot])
        front[pivot, pivot] -= diagonal
        scale, inverse = 1.0 / (diagonal * front[pivot, pivot]), 1.0 / diagonal
        for column in range(pivot + 1, width):
            total = 0.0
            for row in range(pivot, 2 * n):
                total += front[row, pivot] * front[row, column]
            total *= scale
            for row in range(pivot, 2 * n):
                front[row, column] += total * front[row, pivot]
            for row in range(2 * n, 2 * n + SHARED):
                front[row, column] -= front[row, pivot] * inverse * front[pivot, column]
        front[pivot, pivot] = diagonal


@lean
def _advance_front(j: int, n: int, factors: Factors) -> None:
    front = factors.front
    if j > 0:
        _eliminate_mesh_point(front, n)
    for i in range(n):
        for column in range(front.shape[1]):
            factors.pivots[j, i, column] = front[i, column]
            front[i, column] = front[n + i, column]
    for row in range(2 * n + SHARED):
        for i in range(n):
            if j == 0:
                front[row, 2 * n + i] = front[row, i]
            front[row, i], front[row, n + i] = front[row, n + i], 0.0


@lean
def factorise(
    chart: LogChart,
    orbit: MeshOrbit,
    conditions: np.ndarray,
    shared_conditions: np.ndarray,
    site: Site,
    factors: Factors,
) -> None:
    """Reduce the system, whose last rows weigh the nodes and the shared unknowns as given."""
    n, front, closure = orbit.nodes.shape[2], factors.front, factors.closure
    set_parameters(chart, orbit.free, site)
    for row in range(front.shape[0]):
        for column in range(front.shape[1]):
            front[row, column] = 0.0
    for j in range(len(orbit.spans)):
        for stage in range(STAGES):
            linearise(chart, orbit.nodes[j, stage + 1], site, factors.local[stage])
        duration = math.exp(orbit.spans[j])
        condense(GAUSS_SLOPES, factors.local, orbit.nodes, j, duration, factors.stage_matrix)
        _enter_interval(orbit.nodes, j, conditions, factors)
        _advance_front(j, n, factors)
    size = n + SHARED
    for row in range(size):
        source = row if row < n else row + n
        for i in range(n):
            closure[row, i] = front[source, i] + front[source, 2 * n + i]
        for k in range(SHARED):
            own = shared_conditions[row - n, k] if row >= n else 0.0
            closure[row, n + k] = front[source, 3 * n + k] + own
            closure[row, size + k] = 1.0 if row == n + k else 0.0
        closure[row, size] = -front[source, 3 * n + SHARED]
    eliminate(closure, size, size + SHARED)


@lean
def substitute(factors: Factors, side: int, change: MeshOrbit) -> None:
    """Side 0 is Newton's change; sides 1 and 2 are the tangents with a unit in that condition."""
    count, _, n = change.nodes.shape
    known, width = factors.known, len(factors.known)
    for row in range(n + SHARED):
        known[2 * n + row] = factors.closure[row, n + SHARED + side]
    known[width - 1] = 1.0 if side == 0 else 0.0
    change.free[0], change.free[1] = known[3 * n + 1], known[3 * n + 2]
    for j in range(count - 1, -1, -1):
        change.spans[j] = known[3 * n]
        for i in range(n):
            known[n + i] = known[2 * n + i] if j == count - 1 else known[i]
        for i in range(n - 1, -1, -1):
            known[i] = known[2 * n + i]
            if j > 0:
                total = 0.0
                for column in range(i + 1, width):
                    total -= factors.pivots[j, i, column] * known[column]
                known[i] = total / factors.pivots[j, i, i]
            change.nodes[j, 0, i] = known[i]
        for stage in range(STAGES):
            for i in range(n):
                total = 0.0
                for column in range(n):
                    total += factors.inner_maps[j, stage * n + i, column] * known[column]
                for k in range(SHARED + 1):
                    total += factors.inner_maps[j, stage * n + i, n + k] * known[3 * n + k]
                change.nodes[j, stage + 1, i] = total
