"""The distance between orbits, and moves in which the mesh travels with the orbit's features.

On a fixed mesh a sharp front allows only steps shorter than its own width. But sliding the mesh
points along the orbit changes nothing, so every move is first slid to its shortest form.
"""

import math

import numpy as np

from bifur.continuation._jit import allocating, kernel, nonallocating
from bifur.continuation._periodic.compiled.chart import LogChart, MeshOrbit
from bifur.continuation._periodic.compiled.collocation import GAUSS, NODES, combine

#: Further than this below its peak, a log density counts by its relative change.
_SHALLOW = 4.0
#: It keeps the ring of equations in `slide` from being singular.
_REGULARISATION = 1e-13


@allocating
def new_orbit(intervals: int, n: int) -> MeshOrbit:
    return MeshOrbit(np.empty((intervals, NODES, n)), np.empty(intervals), np.empty(2))


@nonallocating
def set_weights(chart: LogChart, nodes: np.ndarray, weights: np.ndarray) -> None:
    """The square of how much a unit change of each node matters."""
    for i in range(nodes.shape[2]):
        low, high = nodes[0, 0, i], nodes[0, 0, i]
        for j in range(len(nodes)):
            low, high = min(low, nodes[j, 0, i]), max(high, nodes[j, 0, i])
        linear, frequency = chart.linear[chart.present[i]], chart.frequency[chart.present[i]]
        for j in range(len(nodes)):
            for k in range(NODES):
                depth = max(max(high, 0.0) - nodes[j, k, i], 0.0)
                if frequency:
                    depth = abs(nodes[j, k, i])
                size = max(1.0, 0.5 * (high - low)) if linear else 1.0 + depth / _SHALLOW
                weights[j, k, i] = 1.0 / (size * size)


@nonallocating
def set_velocities(orbit: MeshOrbit, velocities: np.ndarray) -> None:
    for j in range(len(orbit.spans)):
        rate = math.exp(-orbit.spans[j])
        for k in range(NODES):
            for i in range(orbit.nodes.shape[2]):
                velocities[j, k, i] = rate * combine(GAUSS.slopes, k, orbit.nodes, j, i)


@nonallocating
def product(weights: np.ndarray, a: MeshOrbit, b: MeshOrbit) -> float:
    total = 0.0
    for j in range(len(a.spans)):
        total += NODES * a.spans[j] * b.spans[j]
    for m in range(weights.size):
        total += weights.flat[m] * a.nodes.flat[m] * b.nodes.flat[m]
    return total / (NODES * len(a.spans)) + a.free[0] * b.free[0] + a.free[1] * b.free[1]


@nonallocating
def assign(out: MeshOrbit, keep: float, a: MeshOrbit, step: float, b: MeshOrbit) -> None:
    """out = keep·a + step·b."""
    for j in range(len(a.spans)):
        out.spans[j] = keep * a.spans[j] + step * b.spans[j]
    for m in range(a.nodes.size):
        out.nodes.flat[m] = keep * a.nodes.flat[m] + step * b.nodes.flat[m]
    for k in range(2):
        out.free[k] = keep * a.free[k] + step * b.free[k]


@nonallocating
def _solve_ring(ring: np.ndarray) -> None:
    """Solve a positive definite, cyclic tridiagonal system; the answer replaces its right side.

    The rows of `ring` are the diagonal, the entries right of it, the right side and zeros.
    """
    diagonal, beside, right, corner = ring[0], ring[1], ring[2], ring[3]
    last = len(diagonal) - 1
    corner[0], corner[last - 1] = beside[last], beside[last - 1]
    beside[last - 1] = 0.0
    for j in range(last):
        down, across = beside[j] / diagonal[j], corner[j] / diagonal[j]
        diagonal[j + 1] -= down * beside[j]
        corner[j + 1] -= down * corner[j]
        right[j + 1] -= down * right[j]
        diagonal[last] -= across * corner[j]
        right[last] -= across * right[j]
    right[last] /= diagonal[last]
    for j in range(last - 1, -1, -1):
        right[j] = (right[j] - beside[j] * right[j + 1] - corner[j] * right[last]) / diagonal[j]


@nonallocating
def slide(
    orbit: MeshOrbit,
    weights: np.ndarray,
    velocities: np.ndarray,
    change: MeshOrbit,
    ring: np.ndarray,
) -> None:
    """Add to `change` those delays of the mesh points that make it shortest."""
    count = len(orbit.spans)
    ring.fill(0.0)
    for j in range(count):
        following = j + 1 if j + 1 < count else 0
        rate = math.exp(-orbit.spans[j])
        ring[0, j] += (1 + _REGULARISATION) * NODES * rate * rate
        ring[0, following] += NODES * rate * rate
        ring[1, j] = -NODES * rate * rate
        ring[2, j] += NODES * rate * change.spans[j]
        ring[2, following] -= NODES * rate * change.spans[j]
        for k in range(NODES):
            speed, along = 0.0, 0.0
            for i in range(orbit.nodes.shape[2]):
                speed += weights[j, k, i] * velocities[j, k, i] ** 2
                along += weights[j, k, i] * velocities[j, k, i] * change.nodes[j, k, i]
            late = GAUSS.nodes[k]
            ring[0, j] += (1 - late) * (1 - late) * speed
            ring[0, following] += late * late * speed
            ring[1, j] += late * (1 - late) * speed
            ring[2, j] -= (1 - late) * along
            ring[2, following] -= late * along
    _solve_ring(ring)
    for j in range(count):
        first, second = ring[2, j], ring[2, j + 1 if j + 1 < count else 0]
        change.spans[j] += (second - first) * math.exp(-orbit.spans[j])
        for k in range(NODES):
            delay = first + (second - first) * GAUSS.nodes[k]
            for i in range(orbit.nodes.shape[2]):
                change.nodes[j, k, i] += delay * velocities[j, k, i]


@kernel
def dot(chart: LogChart, orbit: MeshOrbit, a: MeshOrbit, b: MeshOrbit) -> float:
    """The inner product of two changes of `orbit`."""
    weights = np.empty(orbit.nodes.shape)
    set_weights(chart, orbit.nodes, weights)
    return product(weights, a, b)
