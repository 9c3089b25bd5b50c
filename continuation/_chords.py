"""The chords of curves in the plane: how far each is from its own arc, and from other curves."""

import math
from collections.abc import Sequence

import numpy as np

from bifur.continuation._axis import Axis
from bifur.continuation._equilibria.events import compiled_hermite
from bifur.continuation._jit import nonallocating, nonallocating_kernel, pointer_to
from bifur.continuation._trace import Trace

#: The shares of an arc at which it is compared with its chord, and the margin on what they show.
_SAMPLES, _MARGIN = (0.35, 0.65), 1.1
#: Curves touch at special points. There the gap is also measured at this share of the chord.
_NEAR_END = 0.05
#: So many successive chords share a box of the lowest level. Each higher box holds two.
_BUNDLE = 4
_TINY = 1e-300


def chord_errors(axes: Sequence[Axis], trace: Trace) -> np.ndarray:
    """How far the arc after each row lies from its chord: a row as drawn, and one in u."""
    scales = np.array([(a.centre, a.unit, a.low, a.high, a.log) for a in axes], float)
    errors, rows = np.zeros((2, len(trace)), float), np.ascontiguousarray(trace.rows)
    _chord_errors(rows, trace.unknowns, scales, errors)
    return errors


def gaps_between(
    path: np.ndarray,
    owners: np.ndarray,
    special: np.ndarray,
    reach: np.ndarray,
    ignored: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """From the chord after each point to the nearest other curve, and the pairs that are so near.

    The path holds all curves, and `owners` gives each point's. A gap is infinite beyond `reach`,
    and between the pairs that are `ignored`. One near a `special` end is scaled up to the middle
    as the chord's error is, along a parabola.
    """
    leaves = 1 << (len(path) // _BUNDLE).bit_length()
    gaps, near = np.full(len(path), np.inf), np.zeros_like(ignored)
    _gaps(path, owners, special, reach, ignored, np.full((2 * leaves, 6), np.inf), gaps, near)
    return gaps, near


@nonallocating_kernel
def _chord_errors(rows: np.ndarray, size: int, scales: np.ndarray, errors: np.ndarray) -> None:
    offset, x, y = rows.shape[1] - 2 * size, pointer_to(scales[0]), pointer_to(scales[1])
    last = size - 1
    u = pointer_to(rows[0])[offset:]
    end = complex(_drawn(x, u[last - 1]), _drawn(y, u[last]))
    for k in range(len(rows) - 1):
        u, v, length = pointer_to(rows[k])[offset:], pointer_to(rows[k + 1])[offset:], 0.0
        for j in range(size):
            length += (v[j] - u[j]) ** 2
        length = math.sqrt(length)
        start, end = end, complex(_drawn(x, v[last - 1]), _drawn(y, v[last]))
        for share in _SAMPLES:
            across = _on_arc(u, v, last - 1, size, length, share)
            up = _on_arc(u, v, last, size, length, share)
            error = _off_chord(start, end, complex(_drawn(x, across), _drawn(y, up)))
            errors[0, k] = max(errors[0, k], _MARGIN * error)
            ends = complex(u[last - 1], u[last]), complex(v[last - 1], v[last])
            errors[1, k] = max(errors[1, k], _off_chord(ends[0], ends[1], complex(across, up)))


@nonallocating
def _on_arc(u: np.ndarray, v: np.ndarray, j: int, size: int, length: float, share: float) -> float:
    return compiled_hermite(u[j], v[j], length * u[size + j], length * v[size + j], share)


@nonallocating
def _drawn(scale: np.ndarray, u: float) -> float:
    """`Axis.to_share` of `Axis.from_u`."""
    value, low, high = scale[0] + scale[1] * math.sinh(u), scale[2], scale[3]
    return (
        math.log(value / low) / math.log(high / low) if scale[4] else (value - low) / (high - low)
    )


@nonallocating_kernel
def _gaps(
    path: np.ndarray,
    owners: np.ndarray,
    special: np.ndarray,
    reach: np.ndarray,
    ignored: np.ndarray,
    boxes: np.ndarray,
    gaps: np.ndarray,
    near: np.ndarray,
) -> None:
    """The path is complex. A box is its least x, y and owner, and then minus its greatest."""
    leaves, own = len(boxes) // 2, pointer_to(owners)
    for k in range(len(path) - 1):
        box = pointer_to(boxes[leaves + k // _BUNDLE])
        for end in range(k, k + 2 if own[k] == own[k + 1] else k):
            for j, value in enumerate((path[end].real, path[end].imag, float(own[k]))):
                box[j], box[3 + j] = min(box[j], value), min(box[3 + j], -value)
    for node in range(leaves - 1, 0, -1):
        for j in range(6):
            boxes[node, j] = min(boxes[2 * node, j], boxes[2 * node + 1, j])
    for k in range(len(path) - 1):
        for place in range(3 if reach[k] > 0.0 else 0):
            if place == 2 or special[k + place]:
                along = (_NEAR_END, 1.0 - _NEAR_END, 0.5)[place]
                point, bulge = path[k] + (path[k + 1] - path[k]) * along, 4 * along * (1.0 - along)
                gap, other = _nearest(path, own, boxes, point, own[k], bulge * reach[k], ignored)
                if other >= 0:
                    gaps[k], near[own[k], other] = min(gaps[k], gap / bulge), True


@nonallocating
def _nearest(
    path: np.ndarray,
    owners: np.ndarray,
    boxes: np.ndarray,
    point: complex,
    curve: int,
    reach: float,
    ignored: np.ndarray,
) -> tuple[float, int]:
    """A point's distance to the nearest other curve within its reach, and which; or -1."""
    node, other, leaves = 1, -1, len(boxes) // 2
    while node > 0:
        box, x, y = pointer_to(boxes[node]), point.real, point.imag
        beyond = max(max(box[0] - x, box[1] - y), max(box[3] + x, box[4] + y))
        if beyond <= reach and (box[2] != curve or box[5] != -curve):
            if node < leaves:
                node *= 2
                continue
            first = _BUNDLE * (node - leaves)
            for k in range(first, min(first + _BUNDLE, len(path) - 1)):
                if curve != owners[k] == owners[k + 1] and not ignored[curve, owners[k]]:
                    distance = _off_chord(path[k], path[k + 1], point)
                    if distance <= reach:
                        reach, other = distance, owners[k]
        while node & 1:
            node >>= 1
        node += node > 0
    return reach, other


@nonallocating
def _off_chord(start: complex, end: complex, point: complex) -> float:
    x, y = point.real - start.real, point.imag - start.imag
    dx, dy = end.real - start.real, end.imag - start.imag
    along = min(max((x * dx + y * dy) / (dx * dx + dy * dy + _TINY), 0.0), 1.0)
    return math.sqrt((x - along * dx) ** 2 + (y - along * dy) ** 2)
