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
    combine,
    eliminate,
    interpolate,
    set_stage_matrix,
)

#: Blocks other than a group of absent states: all present states; only their volume; and the
#: present states again, where what is carried along the orbit itself may be left out.
PRESENT, VOLUME, ACROSS = -1, -2, -3
#: With the leading rate taken out, the substeps only have to follow its direction.
_MOST_SUBSTEPS, _MOST_SHIFTED_SUBSTEPS = 48, 12
#: The orbit's own direction is taken out of an interval across which all else shrinks by the first
#: number of e-folds, and so is lost beside it; or grows by the second, too fast for the substeps.
_SHRINKING, _GROWING = 4.0, 48.0
#: The coordinate that is held to do so must keep this share of the largest speed.
_STEADY = 0.3
#: The last stage is taken this far before an interval's end, which may lie on a kink.
_INSIDE = 1e-8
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
def _steady_axis(nodes: np.ndarray, j: int, velocities: np.ndarray) -> int:
    """Fill in the velocities at the nodes. Gives a coordinate that moves at all of them, or −1."""
    n, axis, best = nodes.shape[2], -1, _STEADY
    for k in range(NODES):
        for i in range(n):
            velocities[k, i] = combine(GAUSS.slopes, k, nodes, j, i)
    for candidate in range(n):
        least = 1.0
        for k in range(NODES):
            onward = velocities[k, candidate] * math.copysign(1.0, velocities[0, candidate])
            for i in range(n):
                least = min(least, onward / (abs(velocities[k, i]) + TINY))
        if least > best:
            axis, best = candidate, least
    return axis


@nonallocating
def _hold_axis(local: np.ndarray, velocity: np.ndarray, axis: int, shift: float) -> None:
    """Make it the Jacobian of perturbations that slide along the orbit until that axis is zero."""
    n, trace = len(velocity), 0.0
    for i in range(n):
        if i != axis:
            for k in range(n):
                local[i, k] -= velocity[i] / velocity[axis] * local[axis, k]
            local[i, i] -= shift
            trace += local[i, i]
    for i in range(n):
        local[i, axis] = local[axis, i] = 0.0
    # The entry acts on nothing. A mean cannot be the leading eigenvalue.
    local[axis, axis] = trace / (n - 1)


@nonallocating
def _leading_across(
    local: np.ndarray, velocity: np.ndarray, axis: int, room: np.ndarray, parts: np.ndarray
) -> float:
    _divide(local[: len(room)], 1.0, room)
    _hold_axis(room, velocity, axis, 0.0)
    return parts[0, 0] if eigenvalues(room, len(room), parts[0], parts[1]) else 0.0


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
    parts, velocities = np.empty((2, size)), np.empty((NODES, n))
    set_parameters(chart, orbit.free, site)
    for j in range(count):
        duration, nodes = math.exp(orbit.spans[j]), orbit.nodes[j]
        if block in (PRESENT, ACROSS):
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
            axis, early, late = -1, 0.0, 0.0
            if block == ACROSS and pace > _SHRINKING:
                axis = _steady_axis(orbit.nodes, j, velocities)
            if axis >= 0:
                # A fast rate magnifies the node's error, so the field there points the wrong way.
                for i in range(n):
                    flow[j, i] = velocities[0, i]
                early = _leading_across(local[0], velocities[1], axis, work[0], parts)
                late = _leading_across(local[STAGES - 1], velocities[STAGES], axis, work[0], parts)
                slow = duration * min(early, late) > -_SHRINKING
                if slow and duration * max(early, late) < _GROWING:
                    axis, early, late = -1, 0.0, 0.0
            cuts = int(min(2.0 + pace / stiffness, _MOST_SUBSTEPS))
            _set_identity(maps[j])
            if axis >= 0:
                cuts = min(cuts, _MOST_SHIFTED_SUBSTEPS)
                for i in range(n):
                    maps[j, i, axis] -= velocities[0, i] / velocities[0, axis]
            step, growth[j] = duration / cuts, duration * (early + late) / 2
            trend = (late - early) / (GAUSS.nodes[STAGES] - GAUSS.nodes[1])
            for cut in range(cuts):
                for stage in range(STAGES):
                    at = min((cut + RADAU.nodes[stage + 1]) / cuts, 1 - _INSIDE)
                    interpolate(GAUSS.monomials, nodes, at, u)
                    rate = _block(chart, u, block, site, local[stage])
                    growth[j] += step * RADAU.weights[stage] * rate
                    if axis >= 0:
                        interpolate(GAUSS.monomials, velocities, at, u)
                        _hold_axis(local[stage], u, axis, (early + late) / 2 + trend * (at - 0.5))
                _step_map(RADAU, local, step, matrix, work[0])
                _multiply(work[0], maps[j], work[1])
                _divide(work[1], 1.0, maps[j])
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
