"""Arithmetic on orbits and on their meshes."""

import math
from typing import NamedTuple

import numpy as np

from bifur.continuation._periodic.compiled.chart import LogChart, MeshOrbit
from bifur.continuation._periodic.compiled.collocation import GAUSS
from bifur.continuation._periodic.compiled.geometry import dot
from bifur.continuation._periodic.compiled.mesh import demand, resample

FEWEST_INTERVALS, _MOST_INTERVALS = 16, 3000
#: A state this many e-folds above its natural size is growing without bound.
_ABSURD = 60
#: Intervals too long by the first factor are worth a new mesh; by the second, a new solution.
_UNEVEN, _COARSE = 1.2, 1.7
#: A new mesh has this margin of intervals, and is worth it if it has only this share of them.
_MARGIN, _SAVING = 1.15, 0.75
#: With a fixed number of intervals, the mean one counts as this share of the longest allowed.
_MEAN_SHARE = 0.8


class Mesh(NamedTuple):
    """The error allowed between mesh points; at them, and in the period, it is far smaller."""

    tolerance: float = 2e-6
    #: A fixed number of intervals, in place of as many as the tolerance needs.
    intervals: int | None = None


def mix(keep: float, a: MeshOrbit, step: float, b: MeshOrbit) -> MeshOrbit:
    """keep·a + step·b, on meshes of equal length."""
    return MeshOrbit(
        keep * a.nodes + step * b.nodes,
        keep * a.spans + step * b.spans,
        keep * a.free + step * b.free,
    )


def scaled(factor: float, change: MeshOrbit) -> MeshOrbit:
    return MeshOrbit(factor * change.nodes, factor * change.spans, factor * change.free)


def unit(chart: LogChart, orbit: MeshOrbit, change: MeshOrbit) -> MeshOrbit:
    return scaled(1 / math.sqrt(dot(chart, orbit, change, change)), change)


def normal_part(
    chart: LogChart, orbit: MeshOrbit, change: MeshOrbit, tangent: MeshOrbit
) -> MeshOrbit:
    """The unit change that is left of `change` at right angles to the unit `tangent`."""
    return unit(chart, orbit, mix(1.0, change, -dot(chart, orbit, change, tangent), tangent))


def parameter_change(orbit: MeshOrbit, axis: int) -> MeshOrbit:
    free = np.zeros(2)
    free[axis] = 1.0
    return MeshOrbit(np.zeros(orbit.nodes.shape), np.zeros(len(orbit.spans)), free)


def bounded(chart: LogChart, point: np.ndarray) -> bool:
    logs = np.where(chart.linear[chart.present], np.log1p(np.abs(point)), point)
    return bool(((logs < _ABSURD) | chart.frequency[chart.present]).all())


def mesh_times(orbit: MeshOrbit) -> np.ndarray:
    times = np.zeros(len(orbit.spans) + 1)
    np.exp(orbit.spans).cumsum(out=times[1:])
    return times


def node_times(orbit: MeshOrbit) -> np.ndarray:
    return mesh_times(orbit)[:-1, None] + np.exp(orbit.spans)[:, None] * GAUSS.nodes


def velocities(orbit: MeshOrbit) -> np.ndarray:
    return GAUSS.slopes @ (orbit.nodes - orbit.nodes[:, :1]) * np.exp(-orbit.spans)[:, None, None]


def points_at(orbit: MeshOrbit, times: np.ndarray) -> np.ndarray:
    edges = mesh_times(orbit)
    at = np.clip(edges.searchsorted(times) - 1, 0, len(orbit.spans) - 1)
    shares = (times - edges[at]) * np.exp(-orbit.spans[at])
    weights = np.vander(shares, len(GAUSS.nodes), increasing=True) @ GAUSS.monomials
    return (weights[:, None] @ orbit.nodes[at])[:, 0]


def peaks(path: MeshOrbit) -> tuple[np.ndarray, np.ndarray]:
    """The times, and the points, at which the most oscillating coordinate peaks."""
    n = path.nodes.shape[2]
    points, times = path.nodes.reshape(-1, n), node_times(path).ravel()
    recent = points[len(points) // 2 :]
    travel = np.abs(np.diff(recent, axis=0)).sum(axis=0) - np.abs(recent[-1] - recent[0])
    slopes = velocities(path).reshape(-1, n)[:, travel.argmax()]
    at = np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
    moments = times[at] + slopes[at] / (slopes[at] - slopes[at + 1]) * (times[at + 1] - times[at])
    return moments, points_at(path, moments)


def on_mesh(times: np.ndarray, orbit: MeshOrbit, *changes: MeshOrbit) -> list[MeshOrbit]:
    """An orbit and changes in it, with mesh points at `times`."""
    places = np.interp(times, mesh_times(orbit), np.arange(len(orbit.spans) + 1))
    return on_places(places, orbit, *changes)


def on_places(places: np.ndarray, orbit: MeshOrbit, *changes: MeshOrbit) -> list[MeshOrbit]:
    """The same, with each new mesh point given as an interval's number plus a share of it."""
    moved, spans = resample(orbit, orbit.spans, places)
    others = (resample(each, orbit.spans, places)[0] for each in changes)
    return [MeshOrbit(moved.nodes, spans, moved.free), *others]


def split(orbit: MeshOrbit, *changes: MeshOrbit) -> list[MeshOrbit]:
    """The same, with every interval cut in two."""
    return on_places(np.arange(2 * len(orbit.spans) + 1) / 2, orbit, *changes)


def node_places(orbit: MeshOrbit) -> np.ndarray:
    return np.arange(len(orbit.spans))[:, None] + GAUSS.nodes


def better_mesh(chart: LogChart, orbit: MeshOrbit, mesh: Mesh) -> tuple[np.ndarray | None, bool]:
    """Places of better mesh points, if worth the move, and whether the error is too large."""
    shares, largest, total = demand(chart, orbit, mesh.tolerance)
    if not math.isfinite(total):
        return None, False
    count = len(shares)
    if mesh.intervals:
        wanted, largest = mesh.intervals, _MEAN_SHARE * largest * count / total
        if wanted == count and largest < _UNEVEN:
            return None, False
    else:
        wanted = min(max(math.ceil(_MARGIN * total), FEWEST_INTERVALS), 3 * count, _MOST_INTERVALS)
        if largest < _UNEVEN and wanted > _SAVING * count:
            return None, False
    levels = np.zeros(count + 1)
    shares.cumsum(out=levels[1:])
    targets = np.arange(wanted + 1) * (levels[-1] / wanted)
    return np.interp(
        targets, levels, np.arange(count + 1)
    ), largest > _COARSE and not mesh.intervals
