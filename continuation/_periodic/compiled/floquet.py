"""Eigenvalues of a long product of matrices, as logarithms, so that none is lost beside another.

Orthogonal iteration around the cycle splits the product into blocks of eigenvalues of like size,
and only those are multiplied out (compare Lust 2001).
"""

import math

import numpy as np

from bifur.continuation._jit import kernel, lean
from bifur.continuation._linalg import eigenvalues
from bifur.continuation._periodic.compiled.basis import TINY

_SWEEPS = 3
#: Blocks that are coupled less than this after the sweeps are separate.
_SEPARATE = 1e-11


@lean
def _reflect_rows(matrix: np.ndarray, mirror: np.ndarray) -> None:
    for k in range(len(mirror)):
        total = 0.0
        for i in range(len(mirror)):
            total += mirror[i] * matrix[i, k]
        for i in range(len(mirror)):
            matrix[i, k] -= 2 * total * mirror[i]


@lean
def _transpose(matrix: np.ndarray) -> None:
    for i in range(len(matrix)):
        for k in range(i):
            matrix[i, k], matrix[k, i] = matrix[k, i], matrix[i, k]


@lean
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
        _transpose(maps[j])
        _reflect_rows(maps[j], flow[j])
        _transpose(maps[j])


@lean
def _push(matrix: np.ndarray, frame: np.ndarray, image: np.ndarray, triangle: np.ndarray) -> None:
    """Factor matrix·frame as (new frame)·triangle. The frame's vectors are its rows."""
    size = len(frame)
    for k in range(size):
        for i in range(size):
            image[k, i] = triangle[i, k] = 0.0
            for via in range(size):
                image[k, i] += matrix[i, via] * frame[k, via]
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


@lean
def _multiply(
    left: np.ndarray, first: int, size: int, block: np.ndarray, room: np.ndarray
) -> float:
    """Multiply `block` by a diagonal block of `left`, and take out a factor; returns its log."""
    largest = TINY
    for i in range(size):
        for k in range(size):
            room[i, k] = 0.0
            for via in range(size):
                room[i, k] += left[first + i, first + via] * block[via, k]
            largest = max(largest, abs(room[i, k]))
    for i in range(size):
        for k in range(size):
            block[i, k] = room[i, k] / largest
    return math.log(largest)


@lean
def _block_end(turn: np.ndarray, first: int) -> int:
    end, k = first + 1, first
    while k < end:
        for i in range(end, len(turn)):
            if abs(turn[i, k]) > _SEPARATE:
                end = i + 1
        k += 1
    return end


@lean
def _set_identity(matrix: np.ndarray) -> None:
    for i in range(len(matrix)):
        for k in range(len(matrix)):
            matrix[i, k] = 1.0 if i == k else 0.0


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
        for i in range(size):
            for k in range(size):
                start[i, k], turn[i, k] = frame[i, k], 0.0
        for j in range(count):
            _push(maps[j], frame, room, triangles[j])
    for i in range(size):
        for k in range(size):
            for via in range(size):
                turn[i, k] += start[i, via] * frame[k, via]
    first = 0
    while first < size:
        width, scale = _block_end(turn, first) - first, 0.0
        _set_identity(block)
        for j in range(count + 1):
            scale += _multiply(triangles[j] if j < count else turn, first, width, block, room)
        if not eigenvalues(block, width, parts[0], parts[1]):
            scale = math.nan
        for i in range(width):
            out[0, first + i] = scale + math.log(math.hypot(parts[0, i], parts[1, i]) + TINY)
            out[1, first + i] = math.atan2(parts[1, i], parts[0, i])
        first += width
    return out
