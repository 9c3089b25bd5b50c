"""The curves of cycles in a plane, as users see them, and where they were lost."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from bifur._cycles.community import NamedCommunity, public_kind
from bifur._diagram.curves import Curve
from bifur._diagram.smoothing import shares
from bifur._points import in_words
from bifur.continuation._periodic.attractors import mean_state
from bifur.continuation._periodic.curves.tracing import CycleCurve
from bifur.continuation._periodic.ends import UNFINISHED
from bifur.continuation._periodic.plane import PARTS, CyclePlane

#: A curve that stops this close to another, as a share of the window, ends on it.
_TOUCHING = 3e-3


def public_curve(community: NamedCommunity, plane: CyclePlane, curve: CycleCurve) -> Curve:
    cycles, (x, y) = curve.cycles, plane.vertices(curve).T

    def at_vertices(values: Sequence[float] | np.ndarray) -> np.ndarray:
        return np.interp(np.arange(len(x)) / PARTS, np.arange(len(cycles)), values)

    means = map(at_vertices, np.array([mean_state(cycle) for cycle in cycles]).T)
    return Curve(
        public_kind(curve.kind),
        x,
        y,
        community.species(cycles[0].face),
        community.names(curve.invaders),
        dict(zip(community.setting.model.states, means, strict=True)),
        otherwise_stable=at_vertices([plane.matters(cycle) for cycle in cycles]) > 0.49,
        period=np.exp(at_vertices(np.log([cycle.period for cycle in cycles]))),
    )


def paths_of(plane: CyclePlane) -> list[np.ndarray]:
    """Each curve's vertices as positions in the unit square."""
    return [shares(plane.community.ode.axes, plane.vertices(curve)) for curve in plane.curves]


def curve_faults(
    community: NamedCommunity, plane: CyclePlane, steady: Sequence[np.ndarray]
) -> Iterator[str]:
    """The loose ends that lie on no other curve, given those of equilibria as positions."""
    ode = community.ode
    lines = [
        *map(shapely.linestrings, [*paths_of(plane), *steady]),
        shapely.box(0, 0, 1, 1).exterior,
    ]

    def is_loose(free: np.ndarray, others: Sequence[shapely.Geometry]) -> bool:
        point = shapely.points(shares(ode.axes, np.array([ode.values(free)]))[0])
        return not shapely.dwithin(point, others, _TOUCHING).any()

    for k, curve in enumerate(plane.curves):
        for row, end in zip((0, -1), curve.ends, strict=True):
            cycle, kind = curve.cycles[row], in_words(public_kind(curve.kind))
            lost = end in UNFINISHED and plane.matters(cycle)
            if lost and is_loose(cycle.free, lines[:k] + lines[k + 1 :]):
                yield f"A {kind} curve could not be followed beyond {community.where(cycle.free)}."
    for event in plane.untraced:
        if is_loose(event.cycle.free, lines):
            kind, place = in_words(public_kind(event.kind)), community.where(event.cycle.free)
            yield f"No curve could be traced from the {kind} point at {place}."
    if plane.cut_short:
        yield (
            "The cycles are too intricate to trace every curve of them in this window, so "
            "small regions are left out; choose a smaller window."
        )
