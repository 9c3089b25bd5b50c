"""Where an orbit crosses the kinks of min, max and abs.

A mesh point is held on each crossing. Every interval then lies in one smooth piece, so collocation
keeps its order. The field is continuous, so perturbations cross a kink unchanged.
"""

from itertools import pairwise

import numpy as np

from bifur.continuation._periodic import orbits
from bifur.continuation._periodic.compiled.chart import MeshOrbit
from bifur.continuation._periodic.compiled.collocation import STAGES
from bifur.continuation._periodic.ode import ODE, Face

#: An orbit that passes a kink by less than this share of its distance on the other side only
#: grazes it. The two crossings are then left to the mesh, so that they can merge and vanish.
_GRAZING = 1e-5
#: A distance beyond this many times the typical one is a ratio in a trough, and sets no scale.
_TYPICAL = 50


def _evaluate(ode: ODE, face: Face, points: np.ndarray, free: np.ndarray) -> np.ndarray:
    kinks = ode.kinks(face)
    assert kinks is not None
    return kinks(ode.states(face, points, free).T, ode.parameters_at(free))


def _crossings(ode: ODE, face: Face, orbit: MeshOrbit) -> list[tuple[int, int, float]]:
    """The kink; the collocation point before the crossing; its share of the way to the next."""
    points, found = orbit.nodes[:, 1:].reshape(-1, orbit.nodes.shape[2]), []
    for kink, values in enumerate(_evaluate(ode, face, points, orbit.free)[:, 0]):
        following = np.roll(values, -1)
        changes = np.flatnonzero(np.sign(values) * np.sign(following) < 0)
        if not len(changes):
            continue
        sizes = np.abs(np.nan_to_num(np.roll(values, -changes[0] - 1)))
        depths = np.maximum.reduceat(sizes, changes - changes[0])
        deep = depths > _GRAZING * min(depths.max(), _TYPICAL * np.median(sizes))
        for at in changes[deep & np.roll(deep, 1)].tolist():
            found.append((kink, at, float(values[at] / (values[at] - following[at]))))
    return found


def pinned(ode: ODE, face: Face, orbit: MeshOrbit) -> dict[int, int]:
    """The mesh points that lie on a crossing, each with its kink."""
    if not ode.kinks(face):
        return {}
    return {
        (at + 1) // STAGES % len(orbit.spans): kink
        for kink, at, _ in _crossings(ode, face, orbit)
        if (at + 1) % STAGES == 0
    }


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
) -> np.ndarray | None:
    """The places of a new mesh, or else the orbit's own, moved onto the crossings if need be."""
    found = _crossings(ode, face, orbit) if ode.kinks(face) else []
    if not found or (places is None and all((at + 1) % STAGES == 0 for _, at, _ in found)):
        return places
    count, inner = len(orbit.spans), orbits.node_places(orbit)[:, 1:].ravel()
    places = np.arange(count + 1.0) if places is None else places
    crossings = [
        inner[at] + share * (inner[at + 1] - inner[at]) if (at + 1) % STAGES else (at + 1) // STAGES
        for _, at, share in found
    ]
    # Each stretch between crossings keeps the spacing that it has.
    numbers = np.arange(len(places))
    edges = np.unique(np.interp([0, *crossings, count], places, numbers))
    parts = [
        np.linspace(low, high, max(round(high - low), 1), endpoint=False)
        for low, high in pairwise(edges)
    ]
    return np.interp(np.concatenate([*parts, edges[-1:]]), numbers, places)
