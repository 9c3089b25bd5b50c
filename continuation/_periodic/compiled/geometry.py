"""The distance between orbits."""

import numpy as np

from bifur.continuation._jit import allocating, kernel, nonallocating
from bifur.continuation._periodic.compiled.chart import LogChart, MeshOrbit
from bifur.continuation._periodic.compiled.collocation import NODES

#: Further than this below its peak, a log density counts by its relative change.
_SHALLOW = 4.0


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


@kernel
def dot(chart: LogChart, orbit: MeshOrbit, a: MeshOrbit, b: MeshOrbit) -> float:
    """The inner product of two changes of `orbit`."""
    weights = np.empty(orbit.nodes.shape)
    set_weights(chart, orbit.nodes, weights)
    return product(weights, a, b)
