"""One step of continuation: predict, correct by Newton's method, and find the new tangents."""

import math

import numpy as np

from bifur.continuation._jit import kernel, lean
from bifur.continuation._periodic.compiled.basis import NODES
from bifur.continuation._periodic.compiled.chart import LogChart, MeshOrbit, new_site
from bifur.continuation._periodic.compiled.cyclic import factorise, new_factors, substitute
from bifur.continuation._periodic.compiled.geometry import (
    assign,
    new_orbit,
    product,
    set_velocities,
    set_weights,
    slide,
)
from bifur.continuation._periodic.compiled.stages import SHARED

_MOST_ITERATIONS = 10
#: Smaller corrections leave the mesh where it is; larger ones are damped.
_SLIDE_ABOVE, _LONGEST_CORRECTION = 1e-3, 1.5
#: Corrections below this that have ceased to shrink are rounding error.
_ROUNDING = 1e-7


@lean
def _set_condition(
    weights: np.ndarray, normal: MeshOrbit, row: np.ndarray, shared: np.ndarray
) -> None:
    """The row of `product` with `normal`, for changes that stretch all intervals alike."""
    count = len(normal.spans)
    share = 1.0 / (NODES * count)
    shared[0], shared[1], shared[2] = 0.0, normal.free[0], normal.free[1]
    for j in range(count):
        shared[0] += normal.spans[j] / count
        for k in range(NODES):
            for i in range(weights.shape[2]):
                row[j, k, i] = share * weights[j, k, i] * normal.nodes[j, k, i]


@lean
def _largest(weights: np.ndarray, change: MeshOrbit) -> float:
    largest, total = 0.0, change.free[0] ** 2 + change.free[1] ** 2
    for j in range(len(change.spans)):
        largest = max(largest, change.spans[j] ** 2)
        for k in range(NODES):
            for i in range(weights.shape[2]):
                square = weights[j, k, i] * change.nodes[j, k, i] ** 2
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
    site, factors = new_site(chart), new_factors(count, n)
    assign(orbit, 1.0, start, step, first)
    previous, opening = math.inf, math.inf
    for iteration in range(1, _MOST_ITERATIONS + 1):
        set_weights(chart, orbit.nodes, weights)
        set_velocities(orbit, flow.nodes)
        for row, normal in enumerate((flow, first, second)):
            _set_condition(weights, normal, rows[row], shared[row])
        factorise(chart, orbit, rows, shared, site, factors)
        substitute(factors, np.intp(0), change)
        size = _largest(weights, change)
        if size > _SLIDE_ABOVE:
            slide(orbit, weights, flow.nodes, change, ring)
            size = _largest(weights, change)
        if iteration == 1:
            opening = math.sqrt(product(weights, change, change))
        assign(orbit, 1.0, orbit, min(1.0, _LONGEST_CORRECTION / size), change)
        if size < tolerance or _ROUNDING > size > 0.3 * previous:
            for side, tangent in enumerate((along, across)):
                substitute(factors, side + 1, tangent)
                slide(orbit, weights, flow.nodes, tangent, ring)
                length = math.sqrt(product(weights, tangent, tangent))
                assign(tangent, 1.0 / length, tangent, 0.0, tangent)
            return orbit, along, across, iteration, opening
        if not size < (3.0 if iteration == 2 else 1.0) * previous:
            break
        previous = size
    return orbit, along, across, 0, opening
