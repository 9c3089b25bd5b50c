"""Extrema and crossings of curves, polished on the equations rather than on chords."""

from collections.abc import Iterator

import numpy as np
import shapely

from bifur.continuation._engine import Engine
from bifur.continuation._trace import Trace

#: Each zoom cuts the chords into so many, and their error by its square: 2e8 in all.
_ZOOMS, _PARTS = 3, 24


def around(vertex: int) -> slice:
    """The vertices that make an arc."""
    return slice(max(vertex - 2, 0), vertex + 3)


class Arc:
    """A short stretch of a curve that can be magnified. Without a trace it stays as it is."""

    def __init__(self, engine: Engine, values: np.ndarray, trace: Trace | None) -> None:
        self._engine, self.values, self._trace = engine, values, trace

    def zoom(self, vertex: int) -> None:
        if self._trace is not None:
            near = self._trace.with_rows(self._trace.rows[around(vertex)])
            self._trace = self._engine.subdivide(near, np.full(len(near) - 1, _PARTS))
            self.values = self._trace.values

    def least(self, axis: int) -> float:
        """The minimum of one parameter."""
        for _ in range(_ZOOMS):
            self.zoom(int(self.values[:, axis].argmin()))
        return float(self.values[:, axis].min())


def polished_crossing(first: Arc, second: Arc, place: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Where two arcs cross near `place`. Places are values divided by the window's `size`."""
    for _ in range(_ZOOMS):
        for arc in (first, second):
            arc.zoom(int(np.linalg.norm(arc.values / size - place, axis=1).argmin()))
        places = [each for each, _, _ in chord_crossings(first.values / size, second.values / size)]
        if not places:
            break
        place = places[int(np.linalg.norm(np.array(places) - place, axis=1).argmin())]
    return place


def chord_crossings(first: np.ndarray, second: np.ndarray) -> Iterator[tuple[np.ndarray, int, int]]:
    """Each transversal crossing of two paths, and the chords of each on which it lies."""
    ours, theirs = (shapely.linestrings(np.stack([p[:-1], p[1:]], axis=1)) for p in (first, second))
    pairs = shapely.STRtree(theirs).query(ours, "intersects").T
    # Paths that weave through each other are one curve, drawn twice.
    for i, j in pairs if len(pairs) < 0.2 * min(len(first), len(second)) + 4 else ():
        meeting = shapely.intersection(ours[i], theirs[j])
        if meeting.geom_type == "Point":
            yield np.array(meeting.coords[0]), int(i), int(j)
