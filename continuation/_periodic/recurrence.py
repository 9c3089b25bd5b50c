"""From a transient that nearly repeats itself to the cycle that it approaches."""

from collections.abc import Iterator

import numpy as np

from bifur.continuation._periodic import orbits
from bifur.continuation._periodic.compiled.basis import TINY
from bifur.continuation._periodic.compiled.chart import MeshOrbit
from bifur.continuation._periodic.cycle import Cycle, converge
from bifur.continuation._periodic.ode import ODE, Face
from bifur.continuation._periodic.orbits import Mesh

_MOST_PEAKS = 24
#: Two peaks this close, as a share of the motion's size, are worth a try of Newton's method.
_CLOSE = 0.08
#: A logarithm of a multiplier that the error of the mesh cannot account for.
_PLAINLY_STABLE = 1e-6
#: A coordinate with less than this share of the largest range does not oscillate.
_FLAT = 1e-3
#: Peaks closer than this share of the time so far are one.
_SAME_TIME = 1e-9
#: A cycle is back at its start within this share of its amplitude, and this error of its mesh.
_RETURN_SHARE, _RETURN_ERROR = 1e-4, 1e-5


def peaks(path: MeshOrbit) -> tuple[np.ndarray, np.ndarray]:
    """The times, and the points, at which the most oscillating coordinate peaks."""
    n = path.nodes.shape[2]
    points, times = path.nodes.reshape(-1, n), orbits.node_times(path).ravel()
    recent = points[len(points) // 2 :]
    travel = np.abs(np.diff(recent, axis=0)).sum(axis=0) - np.abs(recent[-1] - recent[0])
    slopes = orbits.velocities(path).reshape(-1, n)[:, travel.argmax()]
    at = np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
    moments = times[at] + slopes[at] / (slopes[at] - slopes[at + 1]) * (times[at + 1] - times[at])
    return moments, orbits.points_at(path, moments)


def turns(cycle: Cycle) -> int:
    """How many peaks a period has, in the coordinate that has the fewest."""
    slopes = orbits.velocities(cycle.orbit)[:, 2]
    sizes = cycle.extent[1] - cycle.extent[0]
    counts = ((slopes > 0) & (np.roll(slopes, -1, axis=0) <= 0)).sum(axis=0)
    return max(int(counts[sizes > _FLAT * sizes.max()].min()), 1)


def _returns(path: MeshOrbit) -> Iterator[tuple[float, float]]:
    """Times of an earlier peak and of the last one, where the two lie close together."""
    moments, points = (each[-_MOST_PEAKS - 1 :] for each in peaks(path))
    if len(moments) < 2:
        return
    recent = path.nodes[len(path.spans) // 2 :, 0]
    sizes = np.minimum(
        np.ptp(recent, axis=0).max(), 1 + np.abs(recent.max(axis=0) - points[-1]) / 4
    )
    gaps = (np.abs(points[-2::-1] - points[-1]) / (sizes + TINY)).max(axis=1)
    best = _CLOSE
    for back, gap in enumerate(gaps.tolist(), 2):
        if gap < best and moments[-1] - moments[-back] > _SAME_TIME * moments[-1]:
            yield float(moments[-back]), float(moments[-1])
            best = gap / 4


def _closed(path: MeshOrbit, start: float, end: float) -> MeshOrbit:
    times = orbits.mesh_times(path)
    inside = times[(times > start) & (times < end)][1:-1]
    edges = np.unique(np.concatenate([[start], inside, [end]]))
    places = np.linspace(0, len(edges) - 1, max(len(edges), 17))
    edges = np.interp(places, np.arange(len(edges)), edges)
    loop = orbits.on_mesh(edges, path)[0]
    gap = orbits.points_at(path, np.array([end]))[0] - loop.nodes[0, 0]
    return loop._replace(
        nodes=loop.nodes - orbits.node_times(loop)[:, :, None] / (end - start) * gap
    )


def shortest(cycle: Cycle, mesh: Mesh) -> Cycle:
    """The cycle itself, if Newton's method has found it traversed several times."""
    close = _RETURN_SHARE * min(1.0, cycle.amplitude) + _RETURN_ERROR
    for laps in (2, 3, 5, 7, 11, 13, 17, 19, 23):
        period = cycle.period / laps
        later = orbits.points_at(cycle.orbit, np.array([period]))[0]
        if np.abs(later - cycle.orbit.nodes[0, 0]).max() < close:
            once = converge(cycle.ode, cycle.face, _closed(cycle.orbit, 0.0, period), mesh)
            if once:
                return shortest(once, mesh)
    return cycle


def cycle_ahead(ode: ODE, face: Face, path: MeshOrbit, mesh: Mesh) -> Cycle | None:
    """A cycle, stable within the face, close to the end of the path."""
    if path.nodes.shape[2] < 2:
        return None
    for start, end in _returns(path):
        cycle = converge(ode, face, _closed(path, start, end), mesh)
        if cycle and cycle.logs[0, 0] < -_PLAINLY_STABLE:
            return shortest(cycle, mesh)
    return None
