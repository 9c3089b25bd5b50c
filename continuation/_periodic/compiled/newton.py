"""One step of continuation: predict, correct by Newton's method, and find the new tangents.

The duration of every interval is an unknown. Sliding a mesh point along the orbit changes nothing,
so each has a gauge: a condition that picks the shortest change. The mesh thus travels with the
orbit's features, a sharp front can move much further than its own width, and no phase condition is
needed.

The linear system takes time linear in the number of intervals. Each is condensed to a map from its
first node and its duration. These maps are chained by Householder reflections, which stay accurate
however large the multipliers are (Wright 1992). Two more rows fix two directions.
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
from bifur.continuation._periodic.compiled.geometry import assign, new_orbit, product, set_weights

_MOST_ITERATIONS = 10
#: Larger corrections are damped.
_LONGEST_CORRECTION = 1.5
#: Corrections below the first, that no longer shrink to the second share, are rounding error.
_ROUNDING, _STALLED = 1e-6, 0.3
#: The second correction may be this many times the first; later ones must shrink.
_FIRST_GROWTH = 3.0
#: An interval's parts of four sums: the gauges at its start and its end, and the two conditions.
_EARLY, _LATE, _FIRST, _SECOND, _SUMS = range(5)


class Constraints(NamedTuple):
    """Affine conditions that replace some of a cycle's own. Either array may have no rows."""

    #: In place of periodicity: weights of (last point, first point, parameters, 1) that sum to
    #: zero. With one row more than there are coordinates, it replaces the first point's gauge too.
    ends: np.ndarray
    #: For each mesh point, in place of its gauge: weights of (point, parameters, 1), or zeros.
    pins: np.ndarray


class Factors(NamedTuple):
    local: np.ndarray
    stage_matrix: np.ndarray
    #: The weights of one interval's nodes in each of the sums.
    shares: np.ndarray
    #: For each interval, as maps of (first node, span, parameters, 1): its inner nodes; and its
    #: last point, followed by its parts of the sums.
    inner_maps: np.ndarray
    links: np.ndarray
    #: Rows: those carried along, the new interval's, the two conditions. Columns: the node and the
    #: span of this interval, of the next one and of the first one; the parameters; 1.
    front: np.ndarray
    #: The rows of `front` that were set aside to give each interval's node and span.
    pivots: np.ndarray
    #: The first node, the first span and the parameters, for three right-hand sides.
    closure: np.ndarray
    known: np.ndarray


@allocating
def _new_factors(intervals: int, n: int) -> Factors:
    m = n + 1
    return Factors(
        np.empty((STAGES, n, n + SHARED)),
        np.empty((STAGES * n, NODES * n + SHARED + 1)),
        np.empty((_SUMS, NODES * n)),
        np.empty((intervals, STAGES * n, m + 3)),
        np.empty((intervals, n + _SUMS, m + 3)),
        np.empty((2 * m + 2, 3 * m + 3)),
        np.empty((intervals, m, 3 * m + 3)),
        np.empty((m + 2, m + 5)),
        np.empty(3 * m + 3),
    )


@nonallocating
def _condense(chart: LogChart, orbit: MeshOrbit, j: int, site: Site, factors: Factors) -> None:
    """Solve for the change of interval j's inner nodes."""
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
    for row in range(STAGES * n):
        for column in range(n + SHARED + 1):
            factors.inner_maps[j, row, column] = matrix[row, STAGES * n + column]


@nonallocating
def _link(
    nodes: np.ndarray,
    j: int,
    weights: np.ndarray,
    first: MeshOrbit,
    second: MeshOrbit,
    factors: Factors,
) -> None:
    """Fill interval j's links. Its last point is given less its first node's present value."""
    count, _, n = nodes.shape
    links, maps, shares = factors.links, factors.inner_maps, factors.shares
    for k in range(NODES):
        for i in range(n):
            weight = weights[j, k, i] / NODES
            travel = weight * combine(GAUSS.slopes, k, nodes, j, i)
            shares[_EARLY, k * n + i] = (1 - GAUSS.nodes[k]) * travel
            shares[_LATE, k * n + i] = GAUSS.nodes[k] * travel
            shares[_FIRST, k * n + i] = weight * first.nodes[j, k, i] / count
            shares[_SECOND, k * n + i] = weight * second.nodes[j, k, i] / count
    for column in range(n + SHARED + 1):
        for i in range(n):
            total = GAUSS.end[0] if i == column else 0.0
            for stage in range(STAGES):
                total += GAUSS.end[stage + 1] * maps[j, stage * n + i, column]
            links[j, i, column] = total
        early, late, one, other = 0.0, 0.0, 0.0, 0.0
        for place in range(NODES * n):
            entry = maps[j, place - n, column] if place >= n else 1.0 * (place == column)
            early += shares[_EARLY, place] * entry
            late += shares[_LATE, place] * entry
            one += shares[_FIRST, place] * entry
            other += shares[_SECOND, place] * entry
        links[j, n + _EARLY, column], links[j, n + _LATE, column] = early, late
        links[j, n + _FIRST, column], links[j, n + _SECOND, column] = one, other
    for i in range(n):
        for k in range(1, NODES):
            links[j, i, n + SHARED] += GAUSS.end[k] * (nodes[j, k, i] - nodes[j, 0, i])
    links[j, n + _EARLY, n] -= 1.0
    links[j, n + _LATE, n] += 1.0
    links[j, n + _FIRST, n] += first.spans[j] / count
    links[j, n + _SECOND, n] += second.spans[j] / count


@nonallocating
def _add_link(factors: Factors, row: int, j: int, link: int, factor: float, offset: int) -> None:
    """Add a multiple of a link to a row of the front, with its node and span at `offset`."""
    m = factors.pivots.shape[1]
    for column in range(m):
        factors.front[row, offset + column] += factor * factors.links[j, link, column]
    for column in range(3):
        factors.front[row, 3 * m + column] += factor * factors.links[j, link, m + column]


@nonallocating
def _add_constraint(front: np.ndarray, row: int, tie: np.ndarray, orbit: MeshOrbit, j: int) -> None:
    """Add weights of (mesh point j, parameters, 1), where that point is the next one."""
    n = orbit.nodes.shape[2]
    m, value = n + 1, tie[n + 2]
    for i in range(n):
        front[row, m + i] += tie[i]
        value += tie[i] * orbit.nodes[j, 0, i]
    for k in range(2):
        front[row, 3 * m + k] += tie[n + k]
        value += tie[n + k] * orbit.free[k]
    front[row, 3 * m + 2] += value


@nonallocating
def _enter_interval(
    orbit: MeshOrbit, j: int, weights: np.ndarray, constraints: Constraints, factors: Factors
) -> None:
    """Add to the front the rows at interval j's end, and its share of the conditions."""
    n, front, nodes = orbit.nodes.shape[2], factors.front, orbit.nodes
    m, following = n + 1, j + 1 if j + 1 < len(nodes) else 0
    for row in range(m, 2 * m):
        for column in range(3 * m + 3):
            front[row, column] = 0.0
    _add_link(factors, 2 * m, j, n + _FIRST, 1.0, 0)
    _add_link(factors, 2 * m + 1, j, n + _SECOND, 1.0, 0)
    if following == 0 and len(constraints.ends):
        for row in range(len(constraints.ends)):
            for i in range(n):
                _add_link(factors, m + row, j, i, constraints.ends[row, i], 0)
                front[m + row, 3 * m + 2] += constraints.ends[row, i] * nodes[j, 0, i]
            _add_constraint(front, m + row, constraints.ends[row, n:], orbit, 0)
        if len(constraints.ends) == n:
            _add_link(factors, m + n, 0, n + _EARLY, 1.0, m)
        return
    for i in range(n):
        # Reflections mix the rows, so those of a deep trough must not outweigh the others.
        scale = math.sqrt(weights[following, 0, i])
        _add_link(factors, m + i, j, i, scale, 0)
        front[m + i, m + i] = -scale
        front[m + i, 3 * m + 2] += scale * (nodes[j, 0, i] - nodes[following, 0, i])
    if len(constraints.pins) and constraints.pins[following].any():
        _add_constraint(front, m + n, constraints.pins[following], orbit, following)
    else:
        share = 1 / (1 + math.exp(orbit.spans[j] - orbit.spans[following]))
        _add_link(factors, m + n, j, n + _LATE, share, 0)
        _add_link(factors, m + n, following, n + _EARLY, 1 - share, m)


@nonallocating
def _eliminate_mesh_point(front: np.ndarray, m: int, totals: np.ndarray) -> None:
    # Unsigned indices spare the test for negative ones, which would keep these loops scalar.
    width, rows = np.uint64(front.shape[1]), np.uint64(2 * m)
    for pivot in range(np.uint64(m)):
        square, beyond = 0.0, pivot + np.uint64(1)
        for row in range(pivot, rows):
            square += front[row, pivot] ** 2
        diagonal = -math.copysign(math.sqrt(square), front[pivot, pivot])
        front[pivot, pivot] -= diagonal
        scale = 1.0 / (diagonal * front[pivot, pivot])
        for column in range(beyond, width):
            totals[column] = 0.0
        for row in range(pivot, rows):
            factor = scale * front[row, pivot]
            if factor != 0.0:
                for column in range(beyond, width):
                    totals[column] += factor * front[row, column]
        for row in range(pivot, rows):
            factor = front[row, pivot]
            if factor != 0.0:
                for column in range(beyond, width):
                    front[row, column] += factor * totals[column]
        for row in range(rows, np.uint64(len(front))):
            factor = front[row, pivot] / diagonal
            if factor != 0.0:
                for column in range(beyond, width):
                    front[row, column] -= factor * front[pivot, column]
        front[pivot, pivot] = diagonal


@nonallocating
def _advance_front(j: int, m: int, factors: Factors) -> None:
    front = factors.front
    if j > 0:
        _eliminate_mesh_point(front, m, factors.known)
    for i in range(m):
        for column in range(front.shape[1]):
            factors.pivots[j, i, column] = front[i, column]
            front[i, column] = front[m + i, column]
    for row in range(2 * m + 2):
        for i in range(m):
            if j == 0:
                front[row, 2 * m + i] = front[row, i]
            front[row, i], front[row, m + i] = front[row, m + i], 0.0


@nonallocating
def _factorise(
    orbit: MeshOrbit,
    weights: np.ndarray,
    first: MeshOrbit,
    second: MeshOrbit,
    constraints: Constraints,
    factors: Factors,
) -> None:
    """Chain the links, and solve for the first node, the first span and the parameters."""
    m, front, closure = orbit.nodes.shape[2] + 1, factors.front, factors.closure
    front.fill(0.0)
    for k in range(2):
        front[2 * m, 3 * m + k], front[2 * m + 1, 3 * m + k] = first.free[k], second.free[k]
    for j in range(len(orbit.spans)):
        _enter_interval(orbit, j, weights, constraints, factors)
        _advance_front(j, m, factors)
    size = m + 2
    for row in range(size):
        source = row if row < m else row + m
        for i in range(m):
            closure[row, i] = front[source, i] + front[source, 2 * m + i]
        for k in range(2):
            closure[row, m + k] = front[source, 3 * m + k]
            closure[row, size + 1 + k] = 1.0 if row == m + k else 0.0
        closure[row, size] = -front[source, 3 * m + 2]
    eliminate(closure, size, size + 3)


@nonallocating
def _substitute(factors: Factors, side: int, change: MeshOrbit) -> None:
    """Side 0 is Newton's change; sides 1 and 2 are the tangents with a unit in that condition."""
    count, _, n = change.nodes.shape
    m, known, width = n + 1, factors.known, len(factors.known)
    for row in range(m + 2):
        known[2 * m + row] = factors.closure[row, m + 2 + side]
    known[width - 1] = 1.0 if side == 0 else 0.0
    change.free[0], change.free[1] = known[3 * m], known[3 * m + 1]
    for j in range(count - 1, -1, -1):
        for i in range(m):
            known[m + i] = known[2 * m + i] if j == count - 1 else known[i]
        for i in range(m - 1, -1, -1):
            known[i] = known[2 * m + i]
            if j > 0:
                total = 0.0
                for column in range(i + 1, width):
                    total -= factors.pivots[j, i, column] * known[column]
                known[i] = total / factors.pivots[j, i, i]
        change.spans[j] = known[n]
        for i in range(n):
            change.nodes[j, 0, i] = known[i]
        for stage in range(STAGES):
            for i in range(n):
                total = 0.0
                for column in range(m):
                    total += factors.inner_maps[j, stage * n + i, column] * known[column]
                for k in range(3):
                    total += factors.inner_maps[j, stage * n + i, m + k] * known[3 * m + k]
                change.nodes[j, stage + 1, i] = total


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
    constraints: Constraints,
) -> tuple[MeshOrbit, MeshOrbit, MeshOrbit, int, float]:
    """From start + step·first, find an orbit by moving at right angles to `first` and `second`.

    Returns the orbit; the unit tangent that is normal to `second`; the one normal to `first`;
    the number of iterations, or 0 on failure; and the length of the first correction.
    The last correction is below `tolerance`, so the error is near its square.
    """
    count, _, n = start.nodes.shape
    orbit, change = new_orbit(count, n), new_orbit(count, n)
    along, across = new_orbit(count, n), new_orbit(count, n)
    weights, site, factors = np.empty((count, NODES, n)), new_site(chart), _new_factors(count, n)
    assign(orbit, 1.0, start, step, first)
    previous, opening = math.inf, math.inf
    for iteration in range(1, _MOST_ITERATIONS + 1):
        set_weights(chart, orbit.nodes, weights)
        set_parameters(chart, orbit.free, site)
        for j in range(count):
            _condense(chart, orbit, j, site, factors)
            _link(orbit.nodes, j, weights, first, second, factors)
        _factorise(orbit, weights, first, second, constraints, factors)
        _substitute(factors, 0, change)
        size = _largest(weights, change)
        if iteration == 1:
            opening = math.sqrt(product(weights, change, change))
        assign(orbit, 1.0, orbit, min(1.0, _LONGEST_CORRECTION / size), change)
        if size < tolerance or _ROUNDING > size > _STALLED * previous:
            for side, tangent in enumerate((along, across)):
                _substitute(factors, side + 1, tangent)
                length = math.sqrt(product(weights, tangent, tangent))
                assign(tangent, 1.0 / length, tangent, 0.0, tangent)
            return orbit, along, across, iteration, opening
        if not size < (_FIRST_GROWTH if iteration == 2 else 1.0) * previous:
            break
        previous = size
    return orbit, along, across, 0, opening
