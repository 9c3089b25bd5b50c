"""Numbers read off a diagram's curves, polished on the equations rather than on chords."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from bifur._diagram.curves import Curve, trace_of
from bifur._steady.setting import Setting
from bifur.continuation._trace import Trace

_ZOOMS, _PARTS = 3, 24
#: As shares of the window: curves that meet this near its edge only end together; two crossings
#: this close are one.
_MARGIN, _SAME_CROSSING = 1e-6, 1e-7


class _Arc:
    """A short stretch of a curve that can be magnified around a point."""

    def __init__(self, setting: Setting, curve: Curve, vertex: int) -> None:
        rows = range(max(vertex - 2, 0), min(vertex + 3, len(curve.x)))
        self._engine = setting.engine()
        self._trace: Trace | None = trace_of(setting, self._engine, curve, rows)
        self.values = np.column_stack([curve.x, curve.y])[rows]

    def zoom(self, vertex: int) -> None:
        if self._trace is not None:
            near = self._trace.with_rows(self._trace.rows[max(vertex - 2, 0) : vertex + 3])
            self._trace = self._engine.subdivide(near, np.full(len(near) - 1, _PARTS))
            self.values = self._trace.values


def leftmost_destabilisation(setting: Setting, curves: Sequence[Curve]) -> float | None:
    """The least x at which a stable coexistence equilibrium meets a Hopf point or a pitchfork."""
    least = []
    for curve in curves:
        if curve.kind not in ("hopf", "pitchfork") or curve.otherwise_stable is None:
            continue
        if setting.structure.holds_every_level(curve.species) and curve.otherwise_stable.any():
            vertex = int(np.where(curve.otherwise_stable, curve.x, np.inf).argmin())
            least.append(curve.x[vertex])
            inside = 1 < vertex < len(curve.x) - 2
            if inside and curve.otherwise_stable[vertex - 2 : vertex + 3].all():
                arc = _Arc(setting, curve, vertex)
                for _ in range(_ZOOMS):
                    arc.zoom(int(arc.values[:, 0].argmin()))
                least.append(arc.values[:, 0].min())
    return float(min(least)) if least else None


def crossings(
    ours: Setting, our_curves: Sequence[Curve], theirs: Setting, their_curves: Sequence[Curve]
) -> list[tuple[float, float]]:
    """Where curves of two diagrams cross inside the first one's window."""
    low = np.array([axis.low for axis in ours.axes])
    size = np.array([axis.high for axis in ours.axes]) - low
    found: list[np.ndarray] = []
    for first in our_curves:
        for second in their_curves:
            paths = [np.column_stack([curve.x, curve.y]) / size for curve in (first, second)]
            for place, i, j in _chord_crossings(*paths):
                place = _polished(_Arc(ours, first, i), _Arc(theirs, second, j), place, size)
                position = place - low / size
                inside = position.min() > _MARGIN and position.max() < 1 - _MARGIN
                if inside and all(np.abs(place - old).max() > _SAME_CROSSING for old in found):
                    found.append(place)
    return sorted((float(x), float(y)) for x, y in (place * size for place in found))


def _polished(first: _Arc, second: _Arc, place: np.ndarray, size: np.ndarray) -> np.ndarray:
    for _ in range(_ZOOMS):
        for arc in (first, second):
            arc.zoom(int(np.linalg.norm(arc.values / size - place, axis=1).argmin()))
        places = [
            each for each, _, _ in _chord_crossings(first.values / size, second.values / size)
        ]
        if not places:
            break
        place = places[int(np.linalg.norm(np.array(places) - place, axis=1).argmin())]
    return place


def _chord_crossings(
    first: np.ndarray, second: np.ndarray
) -> Iterator[tuple[np.ndarray, int, int]]:
    """Each transversal crossing of two paths, and the chords of each on which it lies."""
    ours, theirs = (shapely.linestrings(np.stack([p[:-1], p[1:]], axis=1)) for p in (first, second))
    pairs = shapely.STRtree(theirs).query(ours, "intersects").T
    # Paths that weave through each other are one curve, drawn twice.
    for i, j in pairs if len(pairs) < 0.2 * min(len(first), len(second)) + 4 else ():
        meeting = shapely.intersection(ours[i], theirs[j])
        if meeting.geom_type == "Point":
            yield np.array(meeting.coords[0]), int(i), int(j)
