"""The curves of cycles in a plane, as users see them, and where they were lost."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from bifur._cycles.community import NamedCommunity, public_kind
from bifur._diagram.curves import Curve
from bifur._points import Point, in_words
from bifur.continuation._periodic.curves import CycleCurve
from bifur.continuation._periodic.ends import UNFINISHED, End
from bifur.continuation._periodic.plane import PARTS, CyclePlane
from bifur.continuation._smoothing import shares

#: A curve that stops this close to another, as a share of the window, ends on it.
_TOUCHING = 3e-3
#: A curve of cycles that stops this close to another curve is joined to it; below the first, by
#: the partition itself. Any curve within the second is joined, even if another is far closer.
_NO_GAP, _NARROW_GAP, _WIDEST_GAP = 1e-4, 2e-3, 0.03
#: Otherwise it is joined only to those within this many times the distance of the nearest.
_GAP_RATIO = 20
#: A vertex is stable if the nearer cycle is, or either one if it lies half way.
_NEARER = 0.49
#: Ends that are no point of the diagram, unless they lie on another curve.
_LOST = (*UNFINISHED, End.NOT_HOMOCLINIC, End.TOO_SLOW, End.SADDLE, End.EQUILIBRIUM)


def public_curve(community: NamedCommunity, plane: CyclePlane, curve: CycleCurve) -> Curve:
    cycles, (x, y) = curve.cycles, plane.vertices(curve).T

    def at_vertices(values: Sequence[float] | np.ndarray) -> np.ndarray:
        return np.interp(np.arange(len(x)) / PARTS, np.arange(len(cycles)), values)

    means = map(at_vertices, np.array([cycle.mean for cycle in cycles]).T)
    return Curve(
        public_kind(curve.kind),
        x,
        y,
        community.species(cycles[0].face),
        community.names(curve.invaders),
        dict(zip(community.setting.model.states, means, strict=True)),
        otherwise_stable=at_vertices([plane.matters(cycle) for cycle in cycles]) > _NEARER,
        period=np.exp(at_vertices(np.log([cycle.period for cycle in cycles]))),
    )


def _paths(plane: CyclePlane) -> list[np.ndarray]:
    """Each curve's vertices as positions in the unit square."""
    return [shares(plane.ode.axes, plane.vertices(curve)) for curve in plane.curves]


def _with_frame(paths: Sequence[np.ndarray]) -> list[shapely.Geometry]:
    return [*map(shapely.linestrings, paths), shapely.box(0, 0, 1, 1).exterior]


def closed_cuts(plane: CyclePlane, steady: Sequence[np.ndarray]) -> list[np.ndarray]:
    """All curves, and cuts from each loose end to those beside it. A surplus one does no harm."""
    paths = _paths(plane)
    cuts, lines = [*steady, *paths], _with_frame([*paths, *steady])
    for k, path in enumerate(paths):
        for end in (shapely.Point(at) for at in path[[0, -1]] if at.min() > 0 and at.max() < 1):
            distances = shapely.distance(end, lines)
            distances[k] = np.inf
            widest = min(_WIDEST_GAP, _GAP_RATIO * distances.min() + _NARROW_GAP)
            for other in distances.argsort()[:3]:
                if _NO_GAP < distances[other] < widest:
                    cuts.append(shapely.get_coordinates(shapely.shortest_line(end, lines[other])))
    return cuts


def curve_faults(
    community: NamedCommunity, plane: CyclePlane, steady: Sequence[np.ndarray]
) -> Iterator[str]:
    """The loose ends that lie on no other curve, given those of equilibria as positions."""
    ode, lines = community.ode, _with_frame([*_paths(plane), *steady])

    def is_loose(free: np.ndarray, others: Sequence[shapely.Geometry]) -> bool:
        point = shapely.points(shares(ode.axes, np.array([ode.values(free)]))[0])
        return not shapely.dwithin(point, others, _TOUCHING).any()

    for k, curve in enumerate(plane.curves):
        for row, end in zip((0, -1), curve.ends, strict=True):
            cycle, kind = curve.cycles[row], in_words(public_kind(curve.kind))
            lost = end in _LOST and plane.matters(cycle)
            if lost and is_loose(cycle.free, lines[:k] + lines[k + 1 :]):
                yield f"A {kind} curve could not be followed beyond {community.where(cycle.free)}."
    for event in plane.untraced:
        if is_loose(event.cycle.free, lines):
            kind, place = in_words(public_kind(event.kind)), community.where(event.cycle.free)
            yield f"No curve could be traced from the {kind} point at {place}."


def curve_points(community: NamedCommunity, plane: CyclePlane) -> list[Point]:
    """The points of codimension two. It finishes the curves, so it comes before `public_curve`."""
    return [community.point(event) for event in plane.special_points]


def curve_remarks(community: NamedCommunity, plane: CyclePlane) -> Iterator[str]:
    """What was left undone, though no region depends on it."""
    places = [
        community.where(curve.cycles[row].free)
        for curve in plane.curves
        for row, end in zip((0, -1), curve.ends, strict=True)
        if end in (*UNFINISHED, End.UNSTABLE, End.BUDGET)
        and not (plane.matters(curve.cycles[row]) or plane.continues(curve, row))
    ]
    if places:
        yield (
            "Some curves of unstable cycles, which bound no region, are not followed to their "
            f"ends; they stop at {'; '.join(places[:3])}{' and elsewhere' * (len(places) > 3)}."
        )
    if plane.unsearched:
        yield (
            "Not every curve was searched for generalised flips and Chenciner points; a smaller "
            "window leaves time for them."
        )
