"""The distances from points to the chords of curves in the plane."""

import math

import numpy as np

from bifur.continuation._jit import nonallocating, nonallocating_kernel

#: So many successive chords share a box, and so many such boxes a larger one.
_BUNDLE = 8
_TINY = 1e-300


def off_chords(path: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each chord of a path, the furthest from it of its row of points."""
    distances = np.empty(len(points))
    _off_chords(np.ascontiguousarray(path), np.ascontiguousarray(points), distances)
    return distances


class ChordIndex:
    """Chords, as pairs of points, each with the number of its curve."""

    def __init__(self, chords: np.ndarray, owners: np.ndarray) -> None:
        ends = chords[:, 0], chords[:, 1]
        # A box is its least x, y and owner, and then minus its greatest.
        boxes = np.column_stack([np.minimum(*ends), owners, -np.maximum(*ends), -owners])
        small = np.minimum.reduceat(boxes, np.arange(0, len(boxes), _BUNDLE))
        large = np.minimum.reduceat(small, np.arange(0, len(small), _BUNDLE))
        self._tables = chords, owners, small, large

    def nearest(
        self, points: np.ndarray, own: np.ndarray, reach: np.ndarray, ignored: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each point's distance to the nearest other curve within its reach, and which; or -1.

        `own` gives each point's curve, and `ignored` the pairs of curves that do not count.
        """
        distances, others = reach.copy(), np.full(len(points), -1)
        _nearest(*self._tables, points, own, ignored, distances, others)
        return distances, others


@nonallocating_kernel
def _off_chords(path: np.ndarray, points: np.ndarray, distances: np.ndarray) -> None:
    for k in range(len(points)):
        distances[k] = 0.0
        for point in points[k]:
            distances[k] = max(distances[k], _off_chord(path[k], path[k + 1], point))


@nonallocating_kernel
def _nearest(
    chords: np.ndarray,
    owners: np.ndarray,
    small: np.ndarray,
    large: np.ndarray,
    points: np.ndarray,
    own: np.ndarray,
    ignored: np.ndarray,
    distances: np.ndarray,
    others: np.ndarray,
) -> None:
    for p in range(len(points)):
        point, curve = points[p], own[p]
        for outer in range(len(large)):
            if not _reaches(large[outer], point, curve, distances[p]):
                continue
            for inner in range(_BUNDLE * outer, min(_BUNDLE * (outer + 1), len(small))):
                if not _reaches(small[inner], point, curve, distances[p]):
                    continue
                for k in range(_BUNDLE * inner, min(_BUNDLE * (inner + 1), len(chords))):
                    if owners[k] != curve and not ignored[curve, owners[k]]:
                        distance = _off_chord(chords[k, 0], chords[k, 1], point)
                        if distance <= distances[p]:
                            distances[p], others[p] = distance, owners[k]


@nonallocating
def _reaches(box: np.ndarray, point: np.ndarray, curve: int, reach: float) -> bool:
    beyond = max(box[0] - point[0], box[1] - point[1], box[3] + point[0], box[4] + point[1])
    return beyond <= reach and (box[2] != curve or box[5] != -curve)


@nonallocating
def _off_chord(start: np.ndarray, end: np.ndarray, point: np.ndarray) -> float:
    x, y, dx, dy = point[0] - start[0], point[1] - start[1], end[0] - start[0], end[1] - start[1]
    along = min(max((x * dx + y * dy) / (dx * dx + dy * dy + _TINY), 0.0), 1.0)
    return math.sqrt((x - along * dx) ** 2 + (y - along * dy) ** 2)
