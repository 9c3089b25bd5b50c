"""Where an orbit crosses the kinks of min, max and abs.

A mesh point is held on each crossing. Every interval then lies in one smooth piece, so collocation
keeps its order. The field is continuous, so perturbations cross a kink unchanged.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bifur.continuation._periodic import orbits
from bifur.continuation._periodic.compiled.chart import MeshOrbit
from bifur.continuation._periodic.compiled.collocation import GAUSS
from bifur.continuation._periodic.ode import ODE, Face

#: An orbit that passes a kink by less than the first share of its distance on the other side only
#: grazes it. The two crossings are then set free within one interval, so that they can merge and
#: vanish. Below the second share they are ignored.
_GRAZING, _TOUCHING = 2e-5, 3e-6
#: A step may not carry an excursion beyond this share before its crossings are held.
_DEEP = 4e-5
#: As shares of the period: crossings this close share a mesh point, and no step may take one
#: further than the second from its own.
_PASSING, _FAR = 1e-5, 1e-4
#: Free crossings must lie this share of an interval from its ends.
_CLEAR = 0.12
#: A distance beyond this many times the typical one is a ratio in a trough, and sets no scale.
_TYPICAL = 50


def _evaluate(ode: ODE, face: Face, points: np.ndarray, free: np.ndarray) -> np.ndarray:
    kinks = ode.kinks(face)
    assert kinks is not None
    return kinks(ode.states(face, points, free).T, ode.parameters_at(free))


class Excursion(NamedTuple):
    """A stretch on one side of a kink, between two places on the mesh."""

    kink: int
    start: float
    end: float
    #: As a share of the orbit's distance on the other side.
    depth: float


def _excursions(ode: ODE, face: Face, orbit: MeshOrbit) -> list[Excursion]:
    """Those that hold a node."""
    places, found = np.append(orbits.node_places(orbit), len(orbit.spans)), list[Excursion]()
    for kink, values in enumerate(
        _evaluate(ode, face, np.concatenate(orbit.nodes), orbit.free)[:, 0]
    ):
        following = np.roll(values, -1)
        before = np.flatnonzero(((values > 0) != (following > 0)) & np.isfinite(values - following))
        if len(before):
            shares = values[before] / (values[before] - following[before])
            crossings = places[before] + shares * np.diff(places)[before]
            sizes = np.abs(np.nan_to_num(np.roll(values, -before[0] - 1)))
            depths = np.maximum.reduceat(sizes, before - before[0]) / _scale(sizes)
            found += map(partial(Excursion, kink), crossings, np.roll(crossings, -1), depths)
    return found


def _scale(values: np.ndarray) -> float:
    return min(np.nanmax(np.abs(values)), _TYPICAL * np.nanmedian(np.abs(values)))


def _unseen(ode: ODE, face: Face, orbit: MeshOrbit) -> Iterator[Excursion]:
    """The excursions that fall between two nodes, found by parabolas."""
    points, times = np.concatenate(orbit.nodes), orbits.node_times(orbit).ravel()
    edges = orbits.mesh_times(orbit)
    times = np.concatenate([times[-1:] - edges[-1], times, times[:1] + edges[-1]])
    for kink, own in enumerate(_evaluate(ode, face, points, orbit.free)[:, 0]):
        values = np.concatenate([own[-1:], own, own[:1]])
        dips = (values[:-2] / own > 1) & (values[2:] / own >= 1)
        for at in np.flatnonzero(dips).tolist():
            slopes = np.diff(values[at : at + 3]) / np.diff(times[at : at + 3])
            bend = (slopes[1] - slopes[0]) / (times[at + 2] - times[at])
            moment = ((times[at] + times[at + 1] - slopes[0] / bend) / 2) % edges[-1]
            point = orbits.points_at(orbit, np.array([moment]))
            least = float(_evaluate(ode, face, point, orbit.free)[kink, 0, 0])
            if least * own[at] < 0:
                ends = (moment + np.array([-1, 1]) * np.sqrt(-least / bend)) % edges[-1]
                start, end = np.interp(ends, edges, np.arange(len(edges)))
                yield Excursion(kink, start, end, abs(least) / _scale(own))


def _held(excursions: list[Excursion], least: float) -> dict[float, int]:
    """The crossings between excursions that are both deeper than this, each with its kink."""
    shallow = {(each.kink, at) for each in excursions if each.depth < least for at in each[1:3]}
    return {at: kink for kink, at, _, _ in excursions if (kink, at) not in shallow}


def pinned(ode: ODE, face: Face, orbit: MeshOrbit) -> dict[int, int]:
    """The mesh points that lie on a crossing, each with its kink."""
    held = _held(_excursions(ode, face, orbit), _TOUCHING) if ode.kinks(face) else {}
    return {round(at) % len(orbit.spans): kink for at, kink in held.items() if _in_gap(at)}


def _in_gap(place: float) -> bool:
    """Whether no collocation point lies between a place and the nearest mesh point."""
    return abs(place - round(place)) < GAUSS.nodes[1]


def _apart(orbit: MeshOrbit, first: float, second: float) -> float:
    """The time between two places, as a share of a period of typical intervals."""
    count = len(orbit.spans)
    ends = np.interp([first, second], np.arange(count + 1), orbits.mesh_times(orbit))
    return float(np.ptp(ends)) / count / math.exp(orbit.spans.mean())


def _is_off(orbit: MeshOrbit, place: float, tolerance: float) -> bool:
    return not _in_gap(place) or _apart(orbit, place, round(place)) > tolerance


def overruns(ode: ODE, face: Face, orbit: MeshOrbit) -> bool:
    """Whether a crossing has come too far to do without a mesh point of its own."""
    if not ode.kinks(face):
        return False
    held = _held(_excursions(ode, face, orbit), _DEEP)
    loose = any(_is_off(orbit, at, _FAR) for at in held)
    return loose or any(each.depth > _DEEP for each in _unseen(ode, face, orbit))


def pins(ode: ODE, face: Face, orbit: MeshOrbit, points: dict[int, int]) -> np.ndarray:
    """The conditions that hold those mesh points on their kinks, linearised at the orbit."""
    count, _, n = orbit.nodes.shape
    if not points:
        return np.empty((0, n + 3))
    rows, places, present = np.zeros((count, n + 3)), list(points), ode.chart(face).present
    at, slopes = orbit.nodes[places, 0], np.zeros(2)
    slopes[: len(ode.axes)] = ode.slopes(orbit.free)
    found = _evaluate(ode, face, at, orbit.free)[list(points.values()), :, range(len(places))]
    by_state, by_free = found[:, 1 + present] * ode.state_slopes(face, at), found[:, -2:] * slopes
    constant = found[:, 0] - (by_state * at).sum(axis=1) - by_free @ orbit.free
    sizes = np.abs(by_state).max(axis=1, keepdims=True)
    rows[places] = np.column_stack([by_state, by_free, constant]) / sizes
    return rows


def mesh_on_kinks(
    ode: ODE, face: Face, orbit: MeshOrbit, places: np.ndarray | None
) -> tuple[np.ndarray | None, bool]:
    """The places of a new mesh, if any, fitted to the crossings, and whether the old was not."""
    count, seen = len(orbit.spans), _excursions(ode, face, orbit)
    crossings = sorted(_held(seen, _GRAZING))
    # The crossings of two kinks share a mesh point while they pass each other.
    held, squeezed = [0.0], False
    for at in crossings:
        close = [each for each in (held[-1], count) if _apart(orbit, each, at) < _PASSING]
        squeezed |= any(round(each) != round(at) for each in close)
        held += [] if close else [at]
    grazes = [each for each in seen if _TOUCHING < each.depth < _GRAZING]
    unseen = [each for each in _unseen(ode, face, orbit) if each.depth > _TOUCHING]
    crowded = any(not _CLEAR < at % 1 < 1 - _CLEAR for each in grazes for at in each[1:3])
    loose = any(_is_off(orbit, at, 2 * _PASSING) for at in crossings)
    misfit = bool(crowded or unseen or squeezed or loose)
    if (places is None and not misfit) or not (crossings or grazes or unseen):
        return places, False
    places = np.arange(count + 1.0) if places is None else places
    numbers, times = np.arange(len(places)), orbits.mesh_times(orbit)
    # A graze gets an interval of twice its length, or two if it spans the join.
    starts, ends = np.interp(
        np.reshape([each[1:3] for each in grazes + unseen], (-1, 2)).T, np.arange(count + 1), times
    )
    margins = (ends - starts) % times[-1] / 2
    around = np.interp([starts - margins, ends + margins] % times[-1], times, np.arange(count + 1))
    edges = np.unique(np.interp([*held, *around.ravel(), count], places, numbers))
    single = [*np.interp(around[0], places, numbers), *[0.0] * (around[1] < around[0]).sum()]
    # Each other stretch keeps the spacing that it has.
    parts = [
        np.linspace(low, high, 1 if low in single else max(round(high - low), 1), endpoint=False)
        for low, high in pairwise(edges)
    ]
    return np.interp(np.concatenate([*parts, edges[-1:]]), numbers, places), misfit
