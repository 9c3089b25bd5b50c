"""Where a start ends up. An equilibrium or a cycle is solved for, and proved stable."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from bifur.continuation._attractors.escape import STRETCHES, escapes
from bifur.continuation._periodic import orbits
from bifur.continuation._periodic.attractors import BATCHES, NO_RATE, Irregular, Motion, RestPoint
from bifur.continuation._periodic.compiled.chart import MeshOrbit
from bifur.continuation._periodic.compiled.collocation import TINY
from bifur.continuation._periodic.compiled.flow import advance
from bifur.continuation._periodic.cycle import Cycle, converge
from bifur.continuation._periodic.ode import ODE, Face
from bifur.continuation._periodic.orbits import Mesh

#: Steps between two looks at the transient. One turn of a cycle takes some tens.
ROUNDS = (150, 200, 400, 800, 1600, 3200)
#: In units of the typical time. Steps shrink to nothing where a density is driven through zero.
_FIRST_STEP, _SHORTEST_STEP, _LONGEST_STEP = 1e-2, 1e-13, 1e5
#: A step of this share of the longest is limited by nothing else.
_NEARLY_LONGEST = 0.99
#: A transient whose coordinates move less than the first has stopped; the second, nearly so.
_STOPPED, _SLOWED = 1e-6, 0.05
#: A falling density may be dying out if its log is below the first, or this far below its peak.
_RARE, _FALLEN = -12, 8
#: Densities that have fallen by so many e-folds without a pause are lost.
_HOPELESS = 1e3
#: Late in a run, motion that has shrunk to this share is worth a try of Newton's method.
_DAMPED = 0.9
#: How far a transient that has stopped at no attractor is pushed.
_NUDGE = 0.02

_MOST_PEAKS = 24
#: Two peaks this close, as a share of the motion's size, are worth a try of Newton's method.
_CLOSE = 0.08
#: A logarithm of a multiplier that the error of the mesh cannot account for.
_PLAINLY_STABLE = 1e-6
#: Peaks closer than this share of the time so far are one.
_SAME_TIME = 1e-9
#: A cycle is back at its start within this share of its amplitude, and this error of its mesh.
_RETURN_SHARE, _RETURN_ERROR = 1e-4, 1e-5

Attractor = RestPoint | Cycle | Irregular
#: Names the known attractor, if any, that a transient on a face has plainly reached.
Recogniser = Callable[[Face, MeshOrbit], Attractor | None]


def on_continuum(end: Attractor | None) -> RestPoint | None:
    """The equilibrium at which a transient has stopped, if it is neutral and so not isolated."""
    if not isinstance(end, Irregular) or not _has_stopped(end.ode, end.orbit):
        return None
    rest = RestPoint(end.ode, end.face, end.orbit.nodes[-1, 0], end.orbit.free)
    slowest = np.abs(np.linalg.eigvals(rest.jacobian)).min()
    return rest if max(slowest, rest.leading) < NO_RATE * end.ode.rate else None


def _has_stopped(ode: ODE, path: MeshOrbit) -> bool:
    longest = math.exp(path.spans[-1]) * ode.rate > _NEARLY_LONGEST * _LONGEST_STEP
    return bool(longest and np.ptp(path.nodes[-5:, 0], axis=0).max() < _STOPPED)


@dataclass
class Transient:
    """One run on a face, looked at after each of its rounds."""

    ode: ODE
    face: Face
    free: np.ndarray
    rounds: tuple[int, ...]
    recognise: Recogniser | None = None
    #: Whether the run ended by growing without bound.
    escaped: bool = False
    _sizes: list[np.ndarray] = field(default_factory=list)
    _peaks: np.ndarray | float = -math.inf
    _survivors: dict[Face, Attractor | None] = field(default_factory=dict)

    def settle(self, state: np.ndarray) -> Attractor | None:
        """An attractor of the face's own dynamics, perhaps on its boundary; None if it blows up."""
        ode, face = self.ode, self.face
        point = ode.coordinates(face, state).copy()
        if not len(point):
            return RestPoint(ode, face, point, self.free)
        step, longest, last = _FIRST_STEP / ode.rate, _LONGEST_STEP / ode.rate, None
        for round_, steps in enumerate(self.rounds):
            path, taken = advance(ode.chart(face), point, self.free, step, longest, steps)
            lost = np.flatnonzero(ode.unresolved(face, path.nodes[:taken, 0], self.free))
            if len(lost):
                # Either it dies out, or its troughs deepen as they do near a heteroclinic cycle.
                if lost[0] > BATCHES:
                    last = MeshOrbit(path.nodes[: lost[0]], path.spans[: lost[0]], path.free)
                return last and (self._on_boundary(last, True) or Irregular(ode, face, last))
            step, last = math.exp(path.spans[-1]) if taken == steps else 0.0, path
            self._note_sizes(np.vstack([path.nodes[:taken, 0], point]))
            if step * ode.rate < _SHORTEST_STEP or not orbits.bounded(ode.chart(face), point):
                return None
            ode.charge(path, 2)
            if self.escaped and round_ >= STRETCHES:
                return None
            if self.recognise and (known := self.recognise(face, path)):
                return known
            late = round_ >= len(self.rounds) - 2
            found = self._on_boundary(path, late) or self._at_rest(path, late)
            if found := found or _cycle_ahead(ode, face, path):
                return found
            if _has_stopped(ode, path):
                # Long implicit steps have damped an instability, or symmetry has hidden one.
                point += _NUDGE * np.sin(1.0 + round_ + 2.3 * np.arange(len(point)))
                step = _FIRST_STEP / ode.rate
        states = ode.states(face, np.concatenate(path.nodes), self.free)
        inside = ode.admits(states.min(axis=0), states.max(axis=0))
        return Irregular(ode, face, path) if inside and not self.escaped else None

    def _note_sizes(self, points: np.ndarray) -> None:
        present = self.ode.chart(self.face).present
        logs = np.where(self.ode.linear[present], np.log(np.abs(points) + TINY), points)
        self._sizes.append(np.where(self.ode.frequency[present], 0.0, logs.max(axis=0)))
        self.escaped = bool(escapes(np.array(self._sizes)))

    def _at_rest(self, path: MeshOrbit, late: bool) -> RestPoint | None:
        points = path.nodes[:, 0]
        third = len(points) // 3
        before, recent = np.ptp(points[:third], axis=0).max(), np.ptp(points[-third:], axis=0).max()
        if recent > _SLOWED and not (late and recent < _DAMPED * before):
            return None
        centre = points[-third:].mean(axis=0)
        rest = RestPoint(self.ode, self.face, centre, self.free).corrected()
        if rest is None or np.abs(rest.point - centre).max() > _SLOWED + recent:
            return None
        ode, state = self.ode, rest.state
        inside = ode.admits(state, state) and not ode.unresolved(self.face, rest.point, self.free)
        return rest if inside and rest.attracts(self.face) else None

    def _on_boundary(self, path: MeshOrbit, late: bool) -> Attractor | None:
        """The attractor of the survivors, if those that are fading cannot invade it."""
        ode, half = self.ode, len(path.spans) // 2
        members, logs = Motion(ode, self.face, path).log_sizes()
        before, recent = logs[:half].max(axis=(0, 1)), logs[half:].max(axis=(0, 1))
        self._peaks = np.maximum(self._peaks, before)
        fall = _FALLEN / 2 if late else _FALLEN
        fading = (recent < before) & ((recent < _RARE) | (recent < self._peaks - fall))
        face = ode.closure(set(self.face) - set(members[fading].tolist()))
        if face == self.face:
            return None
        if face not in self._survivors:
            self._survivors[face] = self._settle_on(face, path)
        found = self._survivors[face]
        zero = NO_RATE * ode.rate
        if found is None or ode.largest_within(found.face, self.face, found.rates) <= zero:
            return found
        # Usually a long trough. But where growth depends on ratios, all may sink together.
        lost = np.diff(logs[:, 0, ~np.isin(members, found.face)], axis=0)
        return found if late and (lost < 0).all() and lost.sum(axis=0).max() < -_HOPELESS else None

    def _settle_on(self, face: Face, path: MeshOrbit) -> Attractor | None:
        ode, half = self.ode, len(path.spans) // 2
        kept = np.isin(ode.chart(self.face).present, ode.chart(face).present)
        if self.recognise and kept.any() and kept.sum() == len(ode.chart(face).present):
            known = self.recognise(face, path._replace(nodes=path.nodes[:, :, kept]))
            if known:
                return known
        tail = Motion(ode, self.face, MeshOrbit(path.nodes[half:], path.spans[half:], path.free))
        return Transient(ode, face, self.free, self.rounds, self.recognise).settle(tail.state)


def _returns(path: MeshOrbit) -> Iterator[tuple[float, float]]:
    """Times of an earlier peak and of the last one, where the two lie close together."""
    moments, points = (each[-_MOST_PEAKS - 1 :] for each in orbits.peaks(path))
    if len(moments) < 2:
        return
    recent = path.nodes[len(path.spans) // 2 :, 0]
    depths = np.abs(recent.max(axis=0) - points[-1])
    sizes = np.minimum(np.ptp(recent, axis=0).max(), 1 + depths / 4)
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
    places = np.linspace(0, len(edges) - 1, max(len(edges), orbits.FEWEST_INTERVALS + 1))
    edges = np.interp(places, np.arange(len(edges)), edges)
    loop = orbits.on_mesh(edges, path)[0]
    gap = orbits.points_at(path, np.array([end]))[0] - loop.nodes[0, 0]
    drift = orbits.node_times(loop)[:, :, None] / (end - start) * gap
    return loop._replace(nodes=loop.nodes - drift)


def first_lap(cycle: Cycle, laps: int, tolerance: float) -> MeshOrbit | None:
    """One of so many equal parts of the cycle, if it ends within `tolerance` of its start."""
    orbit, period = cycle.orbit, cycle.period / laps
    gap = orbits.points_at(orbit, np.array([period])) - orbit.nodes[0, 0]
    return _closed(orbit, 0.0, period) if np.abs(gap).max() < tolerance else None


def shortest(cycle: Cycle, mesh: Mesh) -> Cycle:
    """The cycle itself, if Newton's method has found it traversed several times."""
    close = _RETURN_SHARE * min(1.0, cycle.amplitude) + _RETURN_ERROR
    for laps in (2, 3, 5, 7, 11, 13, 17, 19, 23):
        lap = first_lap(cycle, laps, close)
        if once := lap and converge(cycle.ode, cycle.face, lap, mesh):
            return shortest(once, mesh)
    return cycle


def _cycle_ahead(ode: ODE, face: Face, path: MeshOrbit) -> Cycle | None:
    """A cycle, stable within the face, close to the end of the path."""
    if path.nodes.shape[2] < 2:
        return None
    for start, end in _returns(path):
        cycle = converge(ode, face, _closed(path, start, end), Mesh())
        if cycle and cycle.logs[0, 0] < -_PLAINLY_STABLE:
            return shortest(cycle, Mesh())
    return None
