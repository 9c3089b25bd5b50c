"""Where a start ends up. An equilibrium or a cycle is solved for, and proved stable."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bifur.continuation._periodic import orbits
from bifur.continuation._periodic.compiled.basis import TINY
from bifur.continuation._periodic.compiled.chart import MeshOrbit
from bifur.continuation._periodic.compiled.flow import advance
from bifur.continuation._periodic.cycle import Cycle, log_growth
from bifur.continuation._periodic.ode import ODE, Face
from bifur.continuation._periodic.orbits import Mesh
from bifur.continuation._periodic.recurrence import cycle_ahead, peaks
from bifur.continuation._periodic.rest import RestPoint, rest_near

#: Steps between two looks at the transient. One turn of a cycle takes some tens.
STAGES = (150, 200, 400, 800, 1600, 3200)
#: In units of the typical time. Steps shrink to nothing where a density is driven through zero.
_FIRST_STEP, _SHORTEST_STEP, _LONGEST_STEP = 1e-2, 1e-13, 1e5
_BATCHES = 12
#: The start of a density that has none, as a share of its natural size.
_INOCULUM = 1e-4
#: A transient whose coordinates move less than the first has stopped; the second, nearly so.
_STOPPED, _SLOWED = 1e-6, 0.05
#: A falling density may be dying out if its log is below the first, or this far below its peak.
_RARE, _FALLEN = -12, 8
#: Densities that have fallen by so many e-folds without a pause are lost.
_HOPELESS = 1e3
#: An eigenvalue below this share of the typical rate has no sign.
_NO_RATE = 1e-10


@dataclass(eq=False)
class Irregular:
    """Motion that did not settle: a torus, chaos, a heteroclinic cycle, or a long transient."""

    ode: ODE
    face: Face
    orbit: MeshOrbit

    @cached_property
    def _batches(self) -> np.ndarray:
        """A row for each part of the run: the log growth of each absent group, and the duration."""
        chart, (nodes, spans, free) = self.ode.chart(self.face), self.orbit
        parts = zip(np.array_split(nodes, _BATCHES), np.array_split(spans, _BATCHES), strict=True)
        groups = range(len(chart.groups) - 1)
        batches = (MeshOrbit(*part, free) for part in parts)
        rows = [
            [*(log_growth(chart, b, k) for k in groups), np.exp(b.spans).sum()] for b in batches
        ]
        return np.array(rows)

    @cached_property
    def drifting(self) -> bool:
        """Whether the peaks only creep one way, as they do near a bifurcation."""
        if self.orbit.nodes.shape[2] < 3:
            return True  # A plane has no room for a torus or for chaos.
        heights = peaks(self.orbit)[1]
        if len(heights) < 8:
            return False
        # Every other peak, since they alternate near a period doubling.
        changes = np.diff(heights[::2, np.ptp(heights[::2], axis=0).argmax()])
        return bool((changes > 0).all() or (changes < 0).all())

    @property
    def rates(self) -> np.ndarray:
        """The mean growth rate of each absent group."""
        return self._batches[:, :-1].sum(axis=0) / self._batches[:, -1].sum()

    @property
    def errors(self) -> np.ndarray:
        """Standard errors of `rates`, from batch means."""
        misses = self._batches[:, :-1] - self._batches[:, -1:] * self.rates
        return (
            np.sqrt((misses**2).sum(axis=0) * _BATCHES / (_BATCHES - 1))
            / self._batches[:, -1].sum()
        )


Attractor = RestPoint | Cycle | Irregular
#: Names the known attractor, if any, that a transient on a face has plainly reached.
Recogniser = Callable[[Face, MeshOrbit], Attractor | None]


def invasion_rates(attractor: Attractor) -> np.ndarray:
    return (
        attractor.invasion / attractor.period if isinstance(attractor, Cycle) else attractor.rates
    )


def invaders(attractor: Attractor, within: Face) -> list[tuple[int, ...]]:
    """The absent groups of a larger face that grow when rare."""
    ode = attractor.ode
    rates = zip(ode.groups(attractor.face), invasion_rates(attractor), strict=True)
    return [group for group, rate in rates if group[0] in within and rate > _NO_RATE * ode.rate]


def attracts(rest: RestPoint, within: Face) -> bool:
    return rest.leading < -_NO_RATE * rest.ode.rate and not invaders(rest, within)


def a_state_on(attractor: Attractor) -> np.ndarray:
    """A point of the attractor at which the rarest density is as common as it gets."""
    if isinstance(attractor, RestPoint):
        return attractor.state
    ode, face, orbit = attractor.ode, attractor.face, attractor.orbit
    logs = _log_sizes(ode, face, orbit)[1][:, 0]
    best = (logs - logs.max(axis=0)).min(axis=1).argmax()
    return ode.states(face, orbit.nodes[best, 0], orbit.free)


def inoculated(ode: ODE, state: np.ndarray, face: Face) -> np.ndarray:
    """The state on a face and within its bounds, with a little of every member that it lacks."""
    state = np.minimum(np.maximum(state, ode.lower), ode.upper)
    state = np.where(~ode.linear & (state <= 0), _INOCULUM * ode.scales, state)
    for k in (~member for member in face if member < 0):
        state[k] = min(state[k], (1 - _INOCULUM) * ode.scales[k])
    return state * ode.present(face)


def _log_sizes(ode: ODE, face: Face, path: MeshOrbit) -> tuple[np.ndarray, np.ndarray]:
    """The members of a face, and for each the log of its size at every node, or its coordinate."""
    chart, logs = ode.chart(face), path.nodes
    members = chart.present
    if len(chart.logits):
        members = np.append(members, ~members[chart.logits])
        logs = np.dstack([logs, -logs[:, :, chart.logits]])
        logs = np.where(ode.frequency[np.maximum(members, ~members)], np.minimum(logs, 0), logs)
    if others := [state for state in ode.eliminated(face) if ode.can_vanish(state)]:
        sizes = (ode.states(face, path.nodes, path.free) / ode.scales)[:, :, others]
        members = np.append(members, others)
        logs = np.dstack([logs, np.log(np.maximum(sizes, TINY))])
    return members, logs


def settle(
    ode: ODE,
    face: Face,
    state: np.ndarray,
    free: np.ndarray,
    stages: tuple[int, ...] = STAGES,
    recognise: Recogniser | None = None,
) -> Attractor | None:
    """An attractor of the face's own dynamics, on it or on its boundary; None if it blows up."""
    return _Transient(ode, face, free, stages, recognise).finish(ode.coordinates(face, state))


def on_continuum(end: Attractor | None) -> RestPoint | None:
    """The equilibrium at which a transient has stopped, if it is neutral and so not isolated."""
    if not isinstance(end, Irregular) or not _has_stopped(end.ode, end.orbit):
        return None
    rest = RestPoint(end.ode, end.face, end.orbit.nodes[-1, 0], end.orbit.free)
    slowest = np.abs(np.linalg.eigvals(rest.jacobian)).min()
    return rest if max(slowest, rest.leading) < _NO_RATE * end.ode.rate else None


def _has_stopped(ode: ODE, path: MeshOrbit) -> bool:
    longest = math.exp(path.spans[-1]) * ode.rate > 0.99 * _LONGEST_STEP
    return bool(longest and np.ptp(path.nodes[-5:, 0], axis=0).max() < _STOPPED)


@dataclass
class _Transient:
    ode: ODE
    face: Face
    free: np.ndarray
    stages: tuple[int, ...]
    recognise: Recogniser | None
    _peaks: np.ndarray | float = -math.inf
    _survivors: dict[Face, Attractor | None] = field(default_factory=dict)

    def finish(self, point: np.ndarray) -> Attractor | None:
        ode, face = self.ode, self.face
        if not len(point):
            return RestPoint(ode, face, point, self.free)
        point, step, last = point.copy(), _FIRST_STEP / ode.rate, None
        for round_, steps in enumerate(self.stages):
            longest = _LONGEST_STEP / ode.rate
            path, taken = advance(ode.chart(face), point, self.free, step, longest, steps)
            lost = np.flatnonzero(ode.unresolved(face, path.nodes[:taken, 0], self.free))
            if len(lost):
                # Either it dies out, or its troughs deepen as they do near a heteroclinic cycle.
                if lost[0] > _BATCHES:
                    last = MeshOrbit(path.nodes[: lost[0]], path.spans[: lost[0]], path.free)
                return last and (self._on_boundary(last, True) or Irregular(ode, face, last))
            if (
                taken < steps
                or math.exp(path.spans[-1]) * ode.rate < _SHORTEST_STEP
                or not orbits.bounded(ode.chart(face), point)
            ):
                return None
            ode.charge(path, 2)
            if self.recognise and (known := self.recognise(face, path)):
                return known
            step, last = math.exp(path.spans[-1]), path
            late = round_ >= len(self.stages) - 2
            found = self._on_boundary(path, late) or self._at_rest(path, late)
            if found := found or cycle_ahead(ode, face, path, Mesh()):
                return found
            if _has_stopped(ode, path):
                # Long implicit steps have damped an instability, or symmetry has hidden one.
                point += 0.02 * np.sin(1.0 + round_ + 2.3 * np.arange(len(point)))
                step = _FIRST_STEP / ode.rate
        states = ode.states(face, np.concatenate(path.nodes), self.free)
        inside = ode.admits(states.min(axis=0), states.max(axis=0))
        return Irregular(ode, face, path) if inside else None

    def _at_rest(self, path: MeshOrbit, late: bool) -> RestPoint | None:
        points = path.nodes[:, 0]
        third = len(points) // 3
        before, recent = np.ptp(points[:third], axis=0).max(), np.ptp(points[-third:], axis=0).max()
        if recent > _SLOWED and not (late and recent < 0.9 * before):
            return None
        centre = points[-third:].mean(axis=0)
        rest = rest_near(self.ode, self.face, centre, self.free)
        if rest is None or np.abs(rest.point - centre).max() > _SLOWED + recent:
            return None
        ode, state = self.ode, rest.state
        inside = ode.admits(state, state) and not ode.unresolved(self.face, rest.point, self.free)
        return rest if inside and attracts(rest, self.face) else None

    def _on_boundary(self, path: MeshOrbit, late: bool) -> Attractor | None:
        """The attractor of the survivors, if those that are fading cannot invade it."""
        ode, half = self.ode, len(path.spans) // 2
        members, logs = _log_sizes(ode, self.face, path)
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
        if found is None or not invaders(found, self.face):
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
        tail = MeshOrbit(path.nodes[half:], path.spans[half:], path.free)
        state = a_state_on(Irregular(ode, self.face, tail))
        return settle(ode, face, state, self.free, self.stages, self.recognise)


def motion(attractor: Attractor) -> tuple[np.ndarray, np.ndarray]:
    """Times, and the model's states at them; a whole period of a cycle."""
    if isinstance(attractor, RestPoint):
        return np.zeros(1), attractor.state[None]
    time, points = orbits.node_times(attractor.orbit).ravel(), np.concatenate(attractor.orbit.nodes)
    if isinstance(attractor, Cycle):
        time, points = np.append(time, attractor.period), np.vstack([points, points[0]])
    return time, attractor.ode.states(attractor.face, points, attractor.orbit.free)


def mean_state(attractor: Attractor) -> np.ndarray:
    if isinstance(attractor, RestPoint):
        return attractor.state
    states = attractor.ode.states(attractor.face, attractor.orbit.nodes, attractor.orbit.free)
    return orbits.time_average(attractor.orbit, states)
