"""Cutting the window along curves, labelling each cell by solving inside it, and merging."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from bifur._progress import Progress
from bifur._steady.regime import Regime, regime_fields
from bifur.continuation._axis import Axis
from bifur.continuation._smoothing import CHORD_ERROR
from bifur.models._errors import ComputationError
from bifur.models._text import printable

#: A cell thinner than this share of the window takes its neighbour's label.
_THINNEST = 5e-9
_MOST_CELLS = 20_000
#: Ends of cuts this close are one. The ring about each is wider than the curves' error.
_SAME_END, _RING = 5e-10, 3e-9
#: The centre of a long cell is located to this share of its perimeter, at the finest.
_CENTRE_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class Region(Regime):
    """A connected part of the window with one regime.

    `polygon` is a list of rings, the outer one first; a ring is an array of [x, y] rows.
    `share` is its part of the window's area, as drawn.
    """

    polygon: list[np.ndarray] = field(default_factory=list)
    share: float = 0.0

    __hash__ = object.__hash__

    def __eq__(self, other: object) -> bool:
        return self is other

    @property
    def regime(self) -> Regime:
        return Regime(**regime_fields(vars(self)))

    def to_dict(self) -> dict[str, Any]:
        rings = [ring.tolist() for ring in self.polygon]
        return self.regime.to_dict() | {"polygon": rings, "share": self.share}

    @classmethod
    def _from_dict(cls, document: Mapping[str, Any]) -> "Region":
        rings = [np.array(ring, float).reshape(-1, 2) for ring in document["polygon"]]
        return cls(**regime_fields(document), polygon=rings, share=float(document["share"]))

    def __repr__(self) -> str:
        return printable(f"<region: {self.label}, {self.share:.3%} of the window>")


class Partition:
    """Labelled polygons that tile the unit square."""

    def __init__(
        self,
        cuts: Sequence[np.ndarray],
        regimes_at: Callable[[np.ndarray], Iterable[Regime]],
        progress: Progress,
        gap: float = 10 * CHORD_ERROR,
        resolved: Callable[[Any], bool] = lambda cell: True,
    ) -> None:
        """`gap` is the furthest that a cut may stop short of the curve on which it ends.

        `regimes_at` gets a row for each cell. They are labelled from the largest down; one that is
        not `resolved` follows a neighbour.
        """
        cells = _cells(cuts, gap)
        cells = cells[np.argsort(-shapely.area(cells), kind="stable")]
        if len(cells) > _MOST_CELLS:
            raise ComputationError(
                f"the curves cut the window into {len(cells)} cells, too many to label; choose a "
                "smaller window"
            )
        witnesses, clearances = _deep_points(cells)
        #: The point at which each cell was labelled.
        self.witnesses = witnesses
        self._is_sliver = clearances <= _THINNEST
        solvable = [k for k, cell in enumerate(cells) if not self._is_sliver[k] and resolved(cell)]
        progress.stage("Labelling regions", len(solvable))
        regimes: list[Regime | None] = [None] * len(cells)
        for k, regime in zip(solvable, regimes_at(witnesses[solvable]), strict=True):
            regimes[k] = regime
            progress.advance()
        self.cells, self._tree = cells, shapely.STRtree(cells)
        shapely.prepare(cells)
        self.regimes = _filled(cells, regimes)

    def cell_at(self, position: np.ndarray) -> int:
        return int(self._tree.nearest(shapely.Point(position)))

    def offers(self, position: np.ndarray, regime: Regime, tolerance: float) -> bool:
        """Whether a cell with this regime lies within `tolerance` of the position.

        A sliver claims no regime of its own, so a position in one, to within its width, has any.
        """
        point = shapely.Point(position)
        if any(self.regimes[k] == regime for k in self._tree.query(point, "dwithin", tolerance)):
            return True
        return bool(self._is_sliver[self._tree.query(point, "dwithin", _THINNEST)].any())

    def offered(
        self, positions: np.ndarray, regimes: Sequence[Regime], tolerance: float
    ) -> np.ndarray:
        """`offers` for each position and its regime. Most lie inside such a cell."""
        (x, y), (left, bottom, right, top) = positions.T[..., None], shapely.bounds(self.cells).T
        rows, near = ((left <= x) & (x <= right) & (bottom <= y) & (y <= top)).nonzero()
        inside = shapely.intersects_xy(self.cells[near], *positions[rows].T)
        agreed = np.zeros(len(positions), bool)
        for row, k in zip(rows[inside].tolist(), near[inside].tolist(), strict=True):
            if self.regimes[k] is regimes[row] or self.regimes[k] == regimes[row]:
                agreed[row] = True
        for row in np.flatnonzero(~agreed).tolist():
            agreed[row] = self.offers(positions[row], regimes[row], tolerance)
        return agreed

    def regions(self, axes: Sequence[Axis]) -> list[Region]:
        regions, rows = [], defaultdict(list)
        for k, regime in enumerate(self.regimes):
            rows[regime].append(k)
        wholes = [
            shapely.coverage_union_all(self.cells[own]) if own[1:] else self.cells[own[0]]
            for own in rows.values()
        ]
        polygons, kinds = shapely.get_parts(shapely.orient_polygons(wholes), return_index=True)
        regimes = list(rows)
        for kind, share in zip(kinds.tolist(), shapely.area(polygons).tolist(), strict=True):
            regions.append(Region(**vars(regimes[kind]), share=share))
        for ring, owner in zip(*shapely.get_rings(polygons, return_index=True), strict=True):
            regions[owner].polygon.append(_in_values(axes, ring))
        return sorted(regions, key=lambda region: -region.share)


def _cells(cuts: Sequence[np.ndarray], gap: float) -> np.ndarray:
    window = shapely.box(0, 0, 1, 1)
    lines = [window.exterior, *(shapely.linestrings(cut) for cut in cuts if len(cut) > 1)]
    ends = Counter(tuple(cut[end].tolist()) for cut in cuts for end in (0, -1))
    # Two equal ends are one curve that was broken there. More are a junction, which cannot leak.
    lines += _crosses((np.array(end) for end, count in ends.items() if count < 3), gap)
    return shapely.get_parts(shapely.polygonize(shapely.get_parts(shapely.union_all(lines))))


def _crosses(ends: Iterable[np.ndarray], gap: float) -> list[Any]:
    """Little cuts that join each loose end to the curve beside it.

    A surplus cut does no harm, since cells with one label are merged; a leak would.
    """
    inner = {(end / _SAME_END).round().tobytes(): end for end in ends if min(*end, *(1 - end)) > 0}
    arms = np.array([[1.0, 0.13], [-0.13, 1.0]])
    # The tiny ring catches an end that rounding leaves beside the cross instead of on it.
    ring = _RING * np.array([[0.8, 0.6], [-0.6, 0.8], [-0.8, -0.6], [0.6, -0.8], [0.8, 0.6]])
    shapes = [ring, *(gap * np.array([-arm, arm]) for arm in arms)]
    return [shapely.linestrings(np.clip(end + s, 0, 1)) for end in inner.values() for s in shapes]


def _deep_points(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A point well inside each cell, and its distance from the boundary."""
    points, lengths = shapely.point_on_surface(cells), shapely.length(cells)
    clearances = shapely.distance(points, shapely.boundary(cells))
    half_widths = shapely.area(cells) / lengths
    for k in np.flatnonzero((clearances < 0.3 * half_widths) & (half_widths > 0.1 * _THINNEST)):
        tolerance = max(half_widths[k], _CENTRE_TOLERANCE * lengths[k])
        radius = shapely.maximum_inscribed_circle(cells[k], tolerance)
        if radius.length > clearances[k] and cells[k].contains(
            centre := shapely.get_point(radius, 0)
        ):
            points[k], clearances[k] = centre, radius.length
    return shapely.get_coordinates(points), clearances


def _filled(cells: np.ndarray, regimes: list[Regime | None]) -> list[Regime]:
    """Give each unlabelled sliver the regime of the neighbour that it touches most."""
    missing = [k for k, regime in enumerate(regimes) if regime is None]
    contacts = _contacts(cells, missing) if missing else {}
    while missing:
        for k in missing:
            if known := [j for j in contacts[k] if regimes[j] is not None]:
                regimes[k] = regimes[max(known, key=contacts[k].__getitem__)]
        if all(regimes[k] is None for k in missing):
            raise ComputationError("the window could not be cut into regions; shift it slightly")
        missing = [k for k in missing if regimes[k] is None]
    return [regime for regime in regimes if regime is not None]


def _contacts(cells: np.ndarray, chosen: list[int]) -> dict[int, dict[int, float]]:
    """The length that each chosen cell shares with each neighbour. They have the same vertices."""
    rings, owners = shapely.get_rings(cells, return_index=True)
    coordinates, in_ring = shapely.get_coordinates(rings, return_index=True)
    points, (starts,) = coordinates.view(complex)[:, 0], (in_ring[1:] == in_ring[:-1]).nonzero()
    middles, owners = points[starts] + points[starts + 1], owners[in_ring[starts]]
    order = middles.argsort()
    is_shared = middles[order[1:]] == middles[order[:-1]]
    sides = np.array([order[1:][is_shared], order[:-1][is_shared]])
    is_chosen = np.bincount(chosen, minlength=len(cells)) > 0
    contacts: dict[int, dict[int, float]] = {k: defaultdict(float) for k in chosen}
    for own, other in (sides, sides[::-1]):
        own, other = own[kept := is_chosen[owners[own]]], other[kept]
        lengths = np.abs(points[starts[own] + 1] - points[starts[own]]).tolist()
        for k, j, length in zip(owners[own].tolist(), owners[other].tolist(), lengths, strict=True):
            contacts[k][j] += length
    return contacts


def _in_values(axes: Sequence[Axis], ring: Any) -> np.ndarray:
    positions = shapely.get_coordinates(ring)
    return np.column_stack([axis.from_share(positions[:, k]) for k, axis in enumerate(axes)])
