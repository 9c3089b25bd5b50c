"""The first cycle of a branch: at a Hopf point, at a known cycle, or off a bifurcation."""

import math
from typing import NamedTuple

import numpy as np

from bifur.continuation._periodic import orbits
from bifur.continuation._periodic.attractors import INVADER_STIFFNESS, RestPoint
from bifur.continuation._periodic.compiled.chart import MeshOrbit
from bifur.continuation._periodic.compiled.collocation import GAUSS
from bifur.continuation._periodic.compiled.floquet import transfers
from bifur.continuation._periodic.cycle import Cycle, CyclePoint
from bifur.continuation._periodic.ode import ODE, state_of
from bifur.continuation._periodic.system import FIRST_STEP, SMALLEST_AMPLITUDE
from bifur.continuation._trace import Trace

#: A first cycle further than this from its Hopf point, as a share of the window, is another's.
_BESIDE_HOPF = 1e-3
#: A small cycle this close to a Hopf point, in place, period and parameter, comes from it.
_AT_HOPF_POINT = 1e-2
#: The least share that a member keeps of its group, so that its logarithm stays finite.
_LEAST_SHARE = 1e-200
#: An invader's first peak, as a share of its natural size.
_INOCULUM = 1e-5
#: The sizes that are tried in turn, as multiples of the usual: of a first cycle, of a first step.
_AMPLITUDES, _LENGTHS = np.array([1, 0.1, 0.01]), np.array([1, 4, 0.2, 0.04])


def _first_point(guess: Cycle, away: MeshOrbit, axis: int) -> list[CyclePoint]:
    found = CyclePoint(guess, away, orbits.parameter_change(guess.orbit, 1 - axis)).corrected()
    return [found[0]] if found else []


class HopfPoint(NamedTuple):
    state: np.ndarray
    free: np.ndarray
    frequency: float

    @classmethod
    def at(cls, ode: ODE, trace: Trace, row: int) -> "HopfPoint":
        frequency = abs(float(trace.frequency[row]))
        return cls(trace.states[row].copy(), ode.free_at(trace.values[row]), frequency)

    @property
    def period(self) -> float:
        return 2 * math.pi / self.frequency

    def bears(self, cycle: Cycle) -> bool:
        if cycle.ode.face_of(self.state) != cycle.face:
            return False
        offset = cycle.ode.coordinates(cycle.face, self.state) - cycle.extent.mean(axis=0)
        misses = [*offset, cycle.period / self.period - 1, *(self.free - cycle.free)]
        return max(map(abs, misses)) < _AT_HOPF_POINT


def from_hopf(ode: ODE, hopf: HopfPoint, axis: int, size: float = 1.0) -> CyclePoint | None:
    state, free, frequency = hopf
    face = ode.face_of(state)
    centre = ode.coordinates(face, state)
    values, vectors = np.linalg.eig(RestPoint(ode, face, centre, free).jacobian)
    mode = vectors[:, np.abs(values - 1j * frequency).argmin()]
    count = orbits.FEWEST_INTERVALS
    phases = 2 * np.pi * (np.arange(count)[:, None] + GAUSS.nodes) / count
    wave = (np.exp(1j * phases)[:, :, None] * mode).real / np.abs(mode).max()
    spans = np.full(count, math.log(hopf.period / count))
    away = MeshOrbit(wave, np.zeros(count), np.zeros(2))
    for amplitude in size * SMALLEST_AMPLITUDE * _AMPLITUDES:
        guess = MeshOrbit(centre + amplitude * wave, spans, np.array(free, float))
        for found in _first_point(Cycle(ode, face, guess), away, axis):
            if abs(found.cycle.free[axis] - free[axis]) < _BESIDE_HOPF * size:
                return found
    return None


def from_cycle(cycle: Cycle, axis: int) -> list[CyclePoint]:
    """Both ways from a cycle."""
    guess = Cycle(cycle.ode, cycle.face, cycle.orbit)
    found = _first_point(guess, orbits.parameter_change(cycle.orbit, axis), axis)
    return [*found, *(each.reversed() for each in found)]


def _step_aside(cycle: Cycle, away: MeshOrbit, axis: int) -> list[CyclePoint]:
    away = orbits.unit(cycle.chart, cycle.orbit, away)
    for length in FIRST_STEP * _LENGTHS:
        guess = Cycle(cycle.ode, cycle.face, orbits.mix(1.0, cycle.orbit, length, away))
        if found := _first_point(guess, away, axis):
            return found
    return []


def from_doubling(cycle: Cycle, axis: int) -> list[CyclePoint]:
    if not (mode := cycle.critical_mode(-1.0)):
        return []
    nodes, spans, free = cycle.orbit
    twice = MeshOrbit(np.tile(nodes, (2, 1, 1)), np.tile(spans, 2), free)
    away = MeshOrbit(
        np.vstack([mode.nodes, -mode.nodes]), np.append(mode.spans, -mode.spans), 0 * free
    )
    return _step_aside(cycle.with_orbit(twice), away, axis)


def from_branch_point(point: CyclePoint, axis: int) -> list[CyclePoint]:
    """Both halves of the branch that crosses the one through `point`."""
    cycle = point.cycle
    if not (mode := cycle.critical_mode(1.0)):
        return []
    away = orbits.normal_part(cycle.chart, cycle.orbit, mode, point.tangent)
    return _step_aside(cycle, away, axis) + _step_aside(cycle, orbits.scaled(-1.0, away), axis)


def from_invasion(cycle: Cycle, group: int, axis: int) -> list[CyclePoint]:
    """The cycles that hold the invader too, from where it can just invade."""
    ode, orbit = cycle.ode, cycle.orbit
    face = ode.closure([*cycle.face, *ode.groups(cycle.face)[group]])
    newcomers = sorted(set(face) - set(cycle.face))
    logs = _invader_shape(cycle, [*map(state_of, newcomers)]).reshape(*orbit.nodes.shape[:2], -1)
    logs += math.log(_INOCULUM) - logs.max()
    guess, present = cycle.onto_face(face), ode.chart(face).present
    rise = np.zeros(guess.nodes.shape)
    for column, member in enumerate(newcomers):
        # A frequency's coordinate falls as its other type invades.
        own, sign = present == state_of(member), math.copysign(1, member)
        guess.nodes[:, :, own], rise[:, :, own] = sign * logs[:, :, [column]], sign
    away = MeshOrbit(rise, 0 * orbit.spans, np.zeros(2))
    return _first_point(Cycle(ode, face, guess), away, axis)


def _invader_shape(cycle: Cycle, newcomers: list[int]) -> np.ndarray:
    """The log densities of rare newcomers at each node, once they have settled into step."""
    absent = np.append(newcomers, np.setdiff1d(cycle.chart.absent, newcomers)).astype(np.int64)
    chart = cycle.chart._replace(absent=absent, groups=np.array([0, len(newcomers)], np.int64))
    places = np.append(orbits.node_places(cycle.orbit), len(cycle.orbit.spans))
    (by_node,) = orbits.on_places(places, cycle.orbit)
    maps, growth, _ = transfers(chart, by_node, 0, len(newcomers), INVADER_STIFFNESS)
    mixture, level, logs = np.ones(len(newcomers)), 0.0, np.empty((len(maps), len(newcomers)))
    for _ in range(1 if len(newcomers) == 1 else 6):
        for j, each in enumerate(maps):
            logs[j] = level + np.log(mixture)
            mixture = np.maximum(each @ mixture, _LEAST_SHARE)
            level += growth[j] + math.log(mixture.max())
            mixture /= mixture.max()
    return logs
