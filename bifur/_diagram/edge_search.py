"""Locate the edges that no curve marks, by classifying points. It does not matter how.

The known curves cut the window into cells. Within a cell, every place takes the regime of the
nearest classified point, and further points go where the edges so drawn are far from any.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree, Voronoi

from bifur._diagram.edges import EstimatedEdge
from bifur._diagram.regions import Partition
from bifur._progress import Progress
from bifur._steady.regime import Regime
from bifur.continuation._axis import Axis

#: As a share of the window: about the width of a drawn line's dash.
RESOLUTION = 0.01
#: Points closer than this to a curve are ignored: the curve may err, and transients are slow.
_BESIDE_CURVE = 1e-3
#: No point is put within this share of the resolution of another in its cell.
_CROWDED = 0.5
#: A new point serves for others within this share of its gap, or of so many resolutions at most.
_SERVED, _WIDEST_GAP = 0.8, 5
#: Each round halves the distances along an edge, or follows a thin band one step further.
_MOST_ROUNDS = 24
#: Far corners, which close every Voronoi cell of the unit square.
_GUARDS = np.array([[-9.0, -9.1], [10.2, -9.3], [10.4, 10.5], [-9.6, 10.7]])
#: Where an edge meets a curve, points go round the meeting, since it may go on beyond.
AROUND = np.array([[0.8, 0.6], [-0.6, 0.8], [-0.8, -0.6], [0.6, -0.8]])
_RING = 0.6 * AROUND
_UNLABELLED = Regime("", 0, 0, ())

#: From positions in the unit square to the regime at each, or None where that is undecided. It is
#: asked about all the points in each round, so it should remember them, and it may change its mind.
Classifier = Callable[[np.ndarray], Sequence[Regime | None]]


class _Borders(NamedTuple):
    """The straight pieces of the edges in one cell."""

    #: [piece, end, coordinate], and each end's distance from the points on either side.
    ends: np.ndarray
    distances: np.ndarray
    #: [piece, side]: those points' numbers.
    sides: np.ndarray


class EdgeSearch:
    """`cuts` are the known curves. A cell that is not `resolved` gets no point of its own."""

    def __init__(
        self,
        cuts: Sequence[np.ndarray],
        classify: Classifier,
        progress: Progress,
        resolved: Callable[[Any], bool] = lambda cell: True,
        resolution: float = RESOLUTION,
    ) -> None:
        self._cuts, self._classify, self._progress = cuts, classify, progress
        self._resolved, self.resolution = resolved, resolution
        own: list[np.ndarray] = []

        def note(position: np.ndarray) -> Regime:
            own.append(position.copy())
            return _UNLABELLED

        self._coarse = Partition(cuts, partial(map, note), progress, resolved=resolved)
        self._cells = self._coarse.cells
        self._rims = shapely.boundary(self._cells)
        shapely.prepare(self._cells)
        shapely.prepare(self._rims)
        #: A point deep in each cell.
        self.witnesses = self.positions = np.array(own)
        self._homes = self._cells_of(self.positions)
        self.regimes: Sequence[Regime | None] = []

    def add(self, positions: np.ndarray) -> None:
        """Further points, which `refine` will classify."""
        homes = self._cells_of(positions)
        clear = ~shapely.dwithin(self._rims[homes], shapely.points(positions), _BESIDE_CURVE)
        clear &= KDTree(self.positions).query(positions)[0] > 0
        self.positions = np.vstack([self.positions, positions[clear]])
        self._homes = np.append(self._homes, homes[clear])

    def refine(self, affordable: Callable[[], bool] = lambda: True) -> None:
        """Classify, and add points until every edge is resolved or no more can be afforded."""
        self._progress.stage("Estimating edges")
        for remaining in range(_MOST_ROUNDS, -1, -1):
            count, self.regimes = len(self.positions), self._classify(self.positions)
            self._progress.advance()
            if remaining and affordable():
                self.add(self._wanted())
            if len(self.positions) == count:
                return

    def partition(self, otherwise: Callable[[np.ndarray], Regime]) -> Partition:
        """The regions. `otherwise` labels a cell in which no point was decided."""

        def nearest(position: np.ndarray) -> Regime:
            members = self._decided(self._coarse.cell_at(position))
            if not len(members):
                return otherwise(position)
            distances = np.linalg.norm(self.positions[members] - position, axis=1)
            return self.regimes[members[distances.argmin()]] or _UNLABELLED

        cuts = [*self._cuts, *(path for path, _, _ in self._paths())]
        return Partition(cuts, partial(map, nearest), self._progress, resolved=self._resolved)

    def edges(self, axes: Sequence[Axis]) -> tuple[EstimatedEdge, ...]:
        return tuple(
            EstimatedEdge(
                axes[0].from_share(path[:, 0]), axes[1].from_share(path[:, 1]), sides, reach
            )
            for path, sides, reach in self._paths()
        )

    def _cells_of(self, positions: np.ndarray) -> np.ndarray:
        homes = np.zeros(len(positions), int)
        points, cells = self._coarse._tree.query(shapely.points(positions))
        inside = shapely.intersects_xy(self._cells[cells], *positions[points].T)
        homes[points[inside]] = cells[inside]
        return homes

    def _decided(self, cell: int) -> np.ndarray:
        members = np.flatnonzero(self._homes == cell)
        return members[[self.regimes[k] is not None for k in members.tolist()]]

    def _borders(self) -> Iterator[tuple[int, _Borders]]:
        numbers = {regime: k for k, regime in enumerate(dict.fromkeys(self.regimes))}
        codes = np.array([numbers[regime] for regime in self.regimes])
        for cell in np.unique(self._homes):
            members = self._decided(cell)
            if len(set(codes[members])) < 2:
                continue
            mosaic = Voronoi(np.vstack([self.positions[members], _GUARDS]))
            inner = (mosaic.ridge_points < len(members)).all(axis=1)
            sides = members[mosaic.ridge_points[inner]]
            differ = codes[sides[:, 0]] != codes[sides[:, 1]]
            ridges = mosaic.vertices[np.array(mosaic.ridge_vertices)[inner][differ]]
            lines, shape = shapely.linestrings(ridges), self._cells[cell]
            leaving = ~shapely.contains_properly(shape, lines)
            lines[leaving] = shapely.intersection(lines[leaving], shape)
            pieces, origins = shapely.get_parts(lines, return_index=True)
            long = shapely.length(pieces) > 0
            pieces, sides = pieces[long], sides[differ][origins[long]]
            ends = [shapely.get_coordinates(shapely.get_point(pieces, k)) for k in (0, -1)]
            offsets = np.stack(ends, axis=1) - self.positions[sides[:, :1]]
            yield cell, _Borders(np.stack(ends, axis=1), np.linalg.norm(offsets, axis=2), sides)

    def _wanted(self) -> np.ndarray:
        """The vertices of edges that are too far from any point, and rings where edges end."""
        places = [np.empty((0, 2))]
        for cell, (ends, distances, _) in self._borders():
            ends, distances = ends.reshape(-1, 2), distances.ravel()
            outer = shapely.dwithin(self._rims[cell], shapely.points(ends), _BESIDE_CURVE)
            places.append(ends[~outer & (distances > self.resolution)])
            places.append((ends[outer, None] + self.resolution * _RING).reshape(-1, 2))
        wanted = np.unique(np.vstack(places), axis=0)
        return self._thinned(wanted[((wanted > 0) & (wanted < 1)).all(axis=1)])

    def _thinned(self, wanted: np.ndarray) -> np.ndarray:
        """Without those that another point of their cell makes needless, the loneliest first."""

        def apart(positions: np.ndarray, homes: np.ndarray) -> np.ndarray:
            return np.column_stack([positions, homes])

        places = apart(wanted, self._cells_of(wanted))
        gaps = np.minimum(KDTree(apart(self.positions, self._homes)).query(places)[0], 0.5)
        free, tree, kept = gaps > _CROWDED * self.resolution, KDTree(places), []
        for k in np.argsort(-gaps, kind="stable"):
            if free[k]:
                kept.append(k)
                reach = _SERVED * min(gaps[k], _WIDEST_GAP * self.resolution)
                free[tree.query_ball_point(places[k], reach)] = False
        return wanted[kept]

    def _paths(self) -> Iterator[tuple[np.ndarray, tuple[str, str], float]]:
        """Each edge with its corners cut off, the labels beside it, and its resolution."""
        for _, (ends, distances, sides) in self._borders():
            pieces = defaultdict(list)
            for k, pair in enumerate(sides):
                pieces[frozenset(self.regimes[side] or _UNLABELLED for side in pair)].append(k)
            reach = dict(zip(map(tuple, ends.reshape(-1, 2)), distances.ravel(), strict=True))
            for regimes, rows in pieces.items():
                one, other = sorted(regime.label for regime in regimes)
                for line in shapely.get_parts(
                    shapely.line_merge(shapely.multilinestrings(ends[rows]))
                ):
                    corners = shapely.get_coordinates(line)
                    middles = (corners[:-1] + corners[1:]) / 2
                    closed = [middles, middles[:1]]
                    path = np.vstack(
                        closed if line.is_closed else [corners[0], middles, corners[-1]]
                    )
                    worst = max(self.resolution, *(reach[tuple(each)] for each in corners))
                    yield path, (one, other), float(worst)
