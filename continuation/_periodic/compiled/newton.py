"""One step of continuation: predict, correct by Newton's method, and find the new tangents.

The linear system takes time linear in the number of intervals. Each is condensed to a map from its
first node to the next interval's. These maps are chained by Householder reflections, which stay
accurate however large the multipliers are (Wright 1992). Three more rows fix the phase and two
directions.
"""

import math
from typing import NamedTuple

import numpy as np

from bifur.continuation._jit import allocating, kernel, nonallocating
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
    SHARED,
    STAGES,
    combine,
    eliminate,
    set_stage_matrix,
)
from bifur.continuation._periodic.compiled.geometry import (
    assign,
    new_orbit,
    product,
    set_velocities,
    set_weights,
    slide,
)

_MOST_ITERATIONS = 10
#: Smaller corrections leave the mesh where it is; larger ones are damped.
_SLIDE_ABOVE, _LONGEST_CORRECTION = 1e-3, 1.5
#: Corrections below the first, that no longer shrink to the second share, are rounding error.
_ROUNDING, _STALLED = 1e-7, 0.3
#: The second correction may be this many times the first; later ones must shrink.
_FIRST_GROWTH = 3.0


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


@allocating
def _new_factors(intervals: int, n: int) -> Factors:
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


@nonallocating
def _condense(chart: LogChart, orbit: MeshOrbit, j: int, site: Site, factors: Factors) -> None:
    """Solve for the change of interval j's inner nodes; the map is left in the stage matrix."""
    n, local, matrix = orbit.nodes.shape[2], factors.local, factors.stage_matrix
    duration, shared = math.exp(orbit.spans[j]), NODES * n
    for stage in range(STAGES):
        linearise(chart, orbit.nodes[j, stage + 1], site, local[stage])
        for i in range(n):
            row = stage * n + i
            for k in range(SHARED):
                matrix[row, shared + k] = duration * local[stage, i, n + k]
            slope = combine(GAUSS.slopes, stage + 1, orbit.nodes, j, i)
            matrix[row, shared + SHARED] = matrix[row, shared] - slope
    set_stage_matrix(GAUSS.slopes, local, n, duration, matrix)
    eliminate(matrix, STAGES * n, shared + SHARED + 1)


@nonallocating
def _enter_interval(nodes: np.ndarray, j: int, conditions: np.ndarray, factors: Factors) -> None:
    """Add interval j's continuity rows to the front, and its share of the conditions."""
    n, front, maps = nodes.shape[2], factors.front, factors.inner_maps
    following = j + 1 if j + 1 < len(nodes) else 0
    front[n : 2 * n, n : 3 * n] = 0.0
    for column in range(n + SHARED + 1):
        target = column if column < n else column + 2 * n
        for i in range(n):
            total = 0.0
            for stage in range(STAGES):
                entry = factors.stage_matrix[stage * n + i, STAGES * n + column]
                maps[j, stage * n + i, column] = entry
                total += GAUSS.end[stage + 1] * entry
            front[n + i, target] = total
        for row in range(SHARED):
            total = conditions[row, j, 0, column] if column < n else 0.0
            for stage in range(STAGES):
                for i in range(n):
                    total += conditions[row, j, stage + 1, i] * maps[j, stage * n + i, column]
            front[2 * n + row, target] += total
    for i in range(n):
        front[n + i, i] += GAUSS.end[0]
        front[n + i, n + i] = -1.0
        gap = nodes[j, 0, i] - nodes[following, 0, i]
        for k in range(1, NODES):
            gap += GAUSS.end[k] * (nodes[j, k, i] - nodes[j, 0, i])
        front[n + i, 3 * n + SHARED] += gap


@nonallocating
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


@nonallocating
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


@nonallocating
def _factorise(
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
    front.fill(0.0)
    for j in range(len(orbit.spans)):
        _condense(chart, orbit, j, site, factors)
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


@nonallocating
def _substitute(factors: Factors, side: int, change: MeshOrbit) -> None:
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


@nonallocating
def _set_condition(
    weights: np.ndarray, normal: MeshOrbit, row: np.ndarray, shared: np.ndarray
) -> None:
    """The row of `product` with `normal`, for changes that stretch all intervals alike."""
    count = len(normal.spans)
    share = 1.0 / (NODES * count)
    shared[0], shared[1], shared[2] = 0.0, normal.free[0], normal.free[1]
    for j in range(count):
        shared[0] += normal.spans[j] / count
    for m in range(weights.size):
        row.flat[m] = share * weights.flat[m] * normal.nodes.flat[m]


@nonallocating
def _largest(weights: np.ndarray, change: MeshOrbit) -> float:
    largest, total = 0.0, change.free[0] ** 2 + change.free[1] ** 2
    for j in range(len(change.spans)):
        largest = max(largest, change.spans[j] ** 2)
    for m in range(weights.size):
        square = weights.flat[m] * change.nodes.flat[m] ** 2
        largest = max(largest, square)
        total += 0.0 * square  # max would hide a NaN
    return math.sqrt(largest + total)


@kernel
def correct(
    chart: LogChart,
    start: MeshOrbit,
    step: float,
    first: MeshOrbit,
    second: MeshOrbit,
    tolerance: float,
) -> tuple[MeshOrbit, MeshOrbit, MeshOrbit, int, float]:
    """From start + step·first, find a cycle by moving at right angles to `first` and `second`.

    Returns the cycle; the unit tangent that is normal to `second`; the one normal to `first`;
    the number of iterations, or 0 on failure; and the length of the first correction.
    The last correction is below `tolerance`, so the error is near its square.
    """
    count, _, n = start.nodes.shape
    orbit, change = new_orbit(count, n), new_orbit(count, n)
    along, across = new_orbit(count, n), new_orbit(count, n)
    flow = MeshOrbit(np.empty((count, NODES, n)), np.zeros(count), np.zeros(2))
    weights, ring = np.empty((count, NODES, n)), np.empty((4, count))
    rows, shared = np.empty((SHARED, count, NODES, n)), np.empty((SHARED, SHARED))
    site, factors = new_site(chart), _new_factors(count, n)
    assign(orbit, 1.0, start, step, first)
    previous, opening = math.inf, math.inf
    for iteration in range(1, _MOST_ITERATIONS + 1):
        set_weights(chart, orbit.nodes, weights)
        set_velocities(orbit, flow.nodes)
        for row, normal in enumerate((flow, first, second)):
            _set_condition(weights, normal, rows[row], shared[row])
        _factorise(chart, orbit, rows, shared, site, factors)
        _substitute(factors, 0, change)
        size = _largest(weights, change)
        if size > _SLIDE_ABOVE:
            slide(orbit, weights, flow.nodes, change, ring)
            size = _largest(weights, change)
        if iteration == 1:
            opening = math.sqrt(product(weights, change, change))
        assign(orbit, 1.0, orbit, min(1.0, _LONGEST_CORRECTION / size), change)
        if size < tolerance or _ROUNDING > size > _STALLED * previous:
            for side, tangent in enumerate((along, across)):
                _substitute(factors, side + 1, tangent)
                slide(orbit, weights, flow.nodes, tangent, ring)
                length = math.sqrt(product(weights, tangent, tangent))
                assign(tangent, 1.0 / length, tangent, 0.0, tangent)
            return orbit, along, across, iteration, opening
        if not size < (_FIRST_GROWTH if iteration == 2 else 1.0) * previous:
            break
        previous = size
    return orbit, along, across, 0, opening
