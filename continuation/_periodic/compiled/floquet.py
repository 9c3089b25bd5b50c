"""How perturbations, and rare invaders, are carried round an orbit, and their multipliers.

These are the eigenvalues of a long product of matrices. Orthogonal iteration splits the product
into blocks of eigenvalues of like size, and only those are multiplied out (compare Lust 2001).
"""

import math

import numpy as np

from bifur.continuation._jit import kernel, nonallocating
from bifur.continuation._linalg import eigenvalues
from bifur.continuation._periodic.compiled.chart import (
    LogChart,
    MeshOrbit,
    Site,
    jacobian_row,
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
    TINY,
    Scheme,
    eliminate,
    interpolate,
    set_stage_matrix,
)

#: Blocks other than a group of absent states: all present states, or only their volume.
PRESENT, VOLUME = -1, -2
#: Radau substeps damp whatever is too fast for them, so growth gets more of them than decay.
_MOST_SUBSTEPS, _MOST_GROWING_SUBSTEPS = 48, 2000
#: A substep follows this many e-folds of growth well.
_GROWTH = 3.0
#: The last stage is taken this far before an interval's end, which may lie on a kink.
_INSIDE = 1e-8
#: A matrix with a larger entry is scaled down, and the factor is given apart.
_VAST = 1e30
_SWEEPS = 3
#: Blocks that are coupled less than this after the sweeps are separate.
_SEPARATE = 1e-11


@nonallocating
def _block(chart: LogChart, u: np.ndarray, block: int, site: Site, local: np.ndarray) -> float:
    """Leave the block's Jacobian in `local`, less the multiple of the identity that is returned."""
    linearise(chart, u, site, local)
    if block < 0:
        trace = 0.0
        for i in range(len(u)):
            trace += local[i, i]
        return trace if block == VOLUME else 0.0
    first, size = chart.groups[block], chart.groups[block + 1] - chart.groups[block]
    shift = 0.0
    for i in range(size):
        state = chart.absent[first + i]
        for k in range(size):
            other = chart.absent[first + k]
            entry = site.values[jacobian_row(chart, state) + other]
            local[i, k] = entry * chart.scales[other] / chart.scales[state]
        shift += local[i, i] / size
    for i in range(size):
        local[i, i] -= shift
    return shift


@nonallocating
def _fastest_rate(local: np.ndarray, size: int) -> float:
    """An estimate of the spectral radius that no scaling of the states changes."""
    largest = 0.0
    for stage in range(STAGES):
        total = 0.0
        for i in range(size):
            for k in range(size):
                total += abs(local[stage, i, k] * local[stage, k, i])
        largest = max(largest, total)
    return math.sqrt(largest)


@nonallocating
def _fastest_growth(local: np.ndarray, room: np.ndarray, parts: np.ndarray) -> float:
    """The largest real part of an eigenvalue at the outer stages."""
    largest = 0.0
    for stage in (0, STAGES - 1):
        _divide(local[stage, : len(room)], 1.0, room)
        if eigenvalues(room, len(room), parts[0], parts[1]):
            largest = max(largest, parts[0, 0])
    return largest


@nonallocating
def _step_map(
    scheme: Scheme, local: np.ndarray, step: float, matrix: np.ndarray, out: np.ndarray
) -> None:
    """The matrix that carries a perturbation across one step, given the Jacobians at its stages."""
    size = len(out)
    set_stage_matrix(scheme.slopes, local, size, step, matrix)
    eliminate(matrix, STAGES * size, NODES * size)
    for i in range(size):
        for k in range(size):
            total = scheme.end[0] if i == k else 0.0
            for stage in range(STAGES):
                total += scheme.end[stage + 1] * matrix[stage * size + i, STAGES * size + k]
            out[i, k] = total


@kernel
def transfers(
    chart: LogChart, orbit: MeshOrbit, block: int, size: int, stiffness: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each interval: a matrix; the log of a factor of it; the velocity at its start.

    `size` is the block's. Intervals are cut up where duration × rate exceeds `stiffness`.
    """
    count, _, n = orbit.nodes.shape
    maps, growth, flow = np.empty((count, size, size)), np.zeros(count), np.zeros((count, n))
    room = max(n, size)
    local, matrix = np.empty((STAGES, room, room + SHARED)), np.empty((STAGES * size, NODES * size))
    site, u, work = new_site(chart), np.empty(n), np.empty((2, size, size))
    parts = np.empty((2, size))
    set_parameters(chart, orbit.free, site)
    for j in range(count):
        duration, nodes = math.exp(orbit.spans[j]), orbit.nodes[j]
        if block == PRESENT:
            linearise(chart, nodes[0], site, local[0])
            for i in range(n):
                flow[j, i] = local[0, i, n]
        for stage in range(STAGES):
            rate = _block(chart, nodes[stage + 1], block, site, local[stage])
            growth[j] += duration * GAUSS.weights[stage] * rate
        pace = duration * _fastest_rate(local, size)
        if size == 1:
            maps[j, 0, 0] = 1.0
        elif pace > stiffness:
            cuts = int(min(2.0 + pace / stiffness, _MOST_SUBSTEPS))
            if cuts == _MOST_SUBSTEPS:
                needed = duration * _fastest_growth(local, work[0], parts) / _GROWTH
                cuts = max(cuts, int(min(needed, _MOST_GROWING_SUBSTEPS)))
            step, growth[j] = duration / cuts, 0.0
            _set_identity(maps[j])
            for cut in range(cuts):
                for stage in range(STAGES):
                    at = min((cut + RADAU.nodes[stage + 1]) / cuts, 1 - _INSIDE)
                    interpolate(GAUSS.monomials, nodes, at, u)
                    rate = _block(chart, u, block, site, local[stage])
                    growth[j] += step * RADAU.weights[stage] * rate
                _step_map(RADAU, local, step, matrix, work[0])
                largest = _multiply(work[0], maps[j], work[1])
                divisor = largest if largest > _VAST else 1.0
                _divide(work[1], divisor, maps[j])
                growth[j] += math.log(divisor)
        else:
            _step_map(GAUSS, local, duration, matrix, maps[j])
    return maps, growth, flow


@nonallocating
def _reflect_rows(matrix: np.ndarray, mirror: np.ndarray) -> None:
    for k in range(len(mirror)):
        total = 0.0
        for i in range(len(mirror)):
            total += mirror[i] * matrix[i, k]
        for i in range(len(mirror)):
            matrix[i, k] -= 2 * total * mirror[i]


@nonallocating
def _turn_flow_to_last_axis(maps: np.ndarray, flow: np.ndarray) -> None:
    """After this the leading blocks of `maps` act across the flow, without the multiplier 1."""
    count, n = flow.shape
    for j in range(count):
        square = 0.0
        for i in range(n):
            square += flow[j, i] ** 2
        length, last = math.sqrt(square), flow[j, n - 1]
        flow[j, n - 1] += math.copysign(length, last)
        for i in range(n):
            flow[j, i] /= math.sqrt(2 * length * (length + abs(last)))
    for j in range(count):
        _reflect_rows(maps[j], flow[j + 1 if j + 1 < count else 0])
        _reflect_rows(maps[j].T, flow[j])


@nonallocating
def _push(matrix: np.ndarray, frame: np.ndarray, image: np.ndarray, triangle: np.ndarray) -> None:
    """Factor matrix·frame as (new frame)·triangle. The frame's vectors are its rows."""
    size = len(frame)
    triangle.fill(0.0)
    _multiply(frame, matrix.T, image)
    for k in range(size):
        # Gram–Schmidt twice keeps the frame orthogonal.
        for turn in range(2 * k):
            other, along = turn if turn < k else turn - k, 0.0
            for i in range(size):
                along += frame[other, i] * image[k, i]
            triangle[other, k] += along
            for i in range(size):
                image[k, i] -= along * frame[other, i]
        square = TINY
        for i in range(size):
            square += image[k, i] ** 2
        triangle[k, k] = math.sqrt(square)
        for i in range(size):
            frame[k, i] = image[k, i] / triangle[k, k]


@nonallocating
def _multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> float:
    """Fill `out` with the product of the leading blocks of its size; gives its largest entry."""
    largest = TINY
    for i in range(len(out)):
        for k in range(len(out)):
            total = 0.0
            for via in range(len(out)):
                total += left[i, via] * right[via, k]
            out[i, k], largest = total, max(largest, abs(total))
    return largest


@nonallocating
def _divide(matrix: np.ndarray, divisor: float, out: np.ndarray) -> None:
    for i in range(len(matrix)):
        for k in range(len(matrix)):
            out[i, k] = matrix[i, k] / divisor


@nonallocating
def _block_end(turn: np.ndarray, first: int) -> int:
    end, k = first + 1, first
    while k < end:
        for i in range(end, len(turn)):
            if abs(turn[i, k]) > _SEPARATE:
                end = i + 1
        k += 1
    return end


@nonallocating
def _set_identity(matrix: np.ndarray) -> None:
    matrix.fill(0.0)
    for i in range(len(matrix)):
        matrix[i, i] = 1.0


@kernel
def log_eigenvalues(maps: np.ndarray, flow: np.ndarray, deflate: bool) -> np.ndarray:
    """Rows: the log modulus and the argument of each eigenvalue. The inputs are overwritten.

    With `deflate`, the eigenvalue that belongs to `flow` is left out.
    """
    count, size = len(maps), maps.shape[1] - deflate
    if deflate:
        _turn_flow_to_last_axis(maps, flow)
    work, triangles = np.empty((5, size, size)), np.empty((count, size, size))
    frame, start, turn, block, room = work[0], work[1], work[2], work[3], work[4]
    out, parts = np.empty((2, size)), np.empty((2, size))
    _set_identity(frame)
    for _ in range(_SWEEPS):
        _divide(frame, 1.0, start)
        for j in range(count):
            _push(maps[j], frame, room, triangles[j])
    _multiply(start, frame.T, turn)
    first = 0
    while first < size:
        width, scale = _block_end(turn, first) - first, 0.0
        _set_identity(block)
        for j in range(count + 1):
            factor, product = triangles[j] if j < count else turn, room[:width, :width]
            largest = _multiply(factor[first:, first:], block, product)
            _divide(product, largest, block)
            scale += math.log(largest)
        if not eigenvalues(block, width, parts[0], parts[1]):
            scale = math.nan
        for i in range(width):
            out[0, first + i] = scale + math.log(math.hypot(parts[0, i], parts[1, i]) + TINY)
            out[1, first + i] = math.atan2(parts[1, i], parts[0, i])
        first += width
    return out
