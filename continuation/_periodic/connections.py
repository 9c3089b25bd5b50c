"""Homoclinic and heteroclinic orbits, as boundary-value problems (Beyn 1990).

The orbit is cut off close to its saddles. It starts in the unstable eigenspace of one and ends in
the stable eigenspace of the other, and these projection conditions take the place of periodicity.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bifur.continuation._core.corrector import NewtonControl, newton
from bifur.continuation._periodic import orbits
from bifur.continuation._periodic.attractors import Motion
from bifur.continuation._periodic.compiled.chart import MeshOrbit, linearisation
from bifur.continuation._periodic.compiled.collocation import GAUSS, NODES, TINY
from bifur.continuation._periodic.cycle import Cycle, CyclePoint, Solution
from bifur.continuation._periodic.ode import ODE, Face
from bifur.continuation._periodic.orbits import Mesh

#: The coordinate of a density at a saddle that lacks it.
_GONE = -100.0
#: An end's distance from its saddle, as a share of the orbit's size: the least, the aim and the
#: most. The projection's error is below the square of it.
_NEAREST, _AIM, _FARTHEST = 1e-7, 2e-5, 3e-4
#: A cycle visits a saddle that it passes within this share of each state's range.
_VISIT = 0.03
#: A state with a smaller range, as a share of the largest, is measured against this share.
_FLAT = 1e-3
#: A tail grows by this many intervals at a time, each of at most so many e-folds.
_TAIL_INTERVALS, _TAIL_FOLDS = 4, 1.5
#: As shares of the window: how far from a long cycle its limit may lie, and how well two meshes
#: must agree on it.
_NEARBY, _AGREEMENT = 2e-3, 1e-5
_MOST_ADAPTATIONS = 8
_NEWTON = NewtonControl(tolerance=1e-7, most_iterations=10, damped_above=1.0)
_MESH = Mesh(3e-7)


class Saddle(NamedTuple):
    """An equilibrium, and the flow beside it. States are in units of their scales."""

    point: np.ndarray
    state: np.ndarray
    #: The state's derivatives by the parameters' coordinates.
    drift: np.ndarray
    #: By falling real part.
    eigenvalues: np.ndarray
    eigenvectors: np.ndarray

    @property
    def unstable(self) -> int:
        return int((self.eigenvalues.real > 0).sum())

    def slowest(self, leaving: bool) -> float:
        """The rate at which most orbits leave it, or arrive."""
        return float(abs(self.eigenvalues[self.unstable - leaving].real))

    def normals(self, leaving: bool) -> np.ndarray:
        """Rows at right angles to the unstable eigenspace, or to the stable one."""
        vectors = self.eigenvectors[:, (self.eigenvalues.real > 0) == leaving]
        return np.linalg.svd(np.hstack([vectors.real, vectors.imag]))[0][:, vectors.shape[1] :].T


def _scaled(ode: ODE, face: Face, points: np.ndarray, free: np.ndarray) -> np.ndarray:
    return (ode.states(face, points, free) / ode.scales)[..., ode.chart(face).present]


def _saddle_near(
    ode: ODE, face: Face, guess: np.ndarray, gone: np.ndarray, free: np.ndarray
) -> Saddle | None:
    """`gone` is 1 for a density that is absent there, −1 for a fixed frequency, and otherwise 0."""
    chart, n, moving = ode.chart(face), len(guess), np.flatnonzero(gone == 0)

    def solve(point: np.ndarray) -> tuple[np.ndarray, float]:
        local, change = linearisation(chart, point, free)[0][moving], np.zeros(n)
        change[moving] = np.linalg.solve(local[:, moving], -local[:, n])
        return change, np.abs(change).max()

    if not (found := newton(solve, np.where(gone, gone * _GONE, guess), _NEWTON)):
        return None
    point, size, scales = found.point, len(ode.scales), ode.scales[chart.present]
    local, values = linearisation(chart, point, free)
    whole = values[2 * size :].reshape(size, -1)[np.ix_(chart.present, chart.present)]
    if not np.isfinite(whole).all():
        return None
    drift = np.zeros((n, 2))
    drift[moving] = np.linalg.solve(local[np.ix_(moving, moving)], -local[moving, n + 1 :])
    drift *= (ode.state_slopes(face, point) / scales)[:, None]
    rates, vectors = np.linalg.eig(whole * scales / scales[:, None])
    order = np.argsort(-rates.real)
    return Saddle(point, _scaled(ode, face, point, free), drift, rates[order], vectors[:, order])


@dataclass(eq=False, kw_only=True)
class Connection(Cycle):
    """An orbit from a saddle to a saddle. Its `period` is the time between the two cuts."""

    #: For each end, what its saddle lacks: see `_saddle_near`.
    gone: np.ndarray
    #: How many directions are unstable. Being the same at both ends, it fixes one parameter.
    unstable: int
    #: Of a loop through several saddles, the exponent of the long cycle that it was found from.
    inherited: float | None = None

    def with_orbit(self, orbit: MeshOrbit) -> "Connection":
        return replace(self, orbit=orbit)

    @cached_property
    def saddles(self) -> tuple[Saddle, Saddle]:
        """Raises `ArithmeticError` if one is lost, or is of another type."""
        ode, (start, end) = self.ode, _tips(self.orbit)
        source = target = _saddle_near(ode, self.face, start, self.gone[0], self.free)
        if self.inherited is not None:
            target = _saddle_near(ode, self.face, end, self.gone[1], self.free)
        if not source or not target or not source.unstable == target.unstable == self.unstable:
            raise ArithmeticError
        return source, target

    @property
    def source(self) -> np.ndarray:
        """The model's states at the saddle that it leaves."""
        point = np.where(self.gone[0], self.gone[0] * -np.inf, self.saddles[0].point)
        return self.ode.states(self.face, point, self.free)

    @property
    def slowest(self) -> float:
        """How far the saddles are from a bifurcation: the least real part of an eigenvalue."""
        return min(float(np.abs(each.eigenvalues.real).min()) for each in self.saddles)

    @cached_property
    def logs(self) -> np.ndarray:
        """The largest log multiplier of the long cycles beside it, at least in its sign."""
        if self.inherited is not None:
            return np.array([[self.inherited], [0.0]])
        return np.array([[self.saddles[0].eigenvalues[:2].real.sum() * self.period], [0.0]])

    @cached_property
    def invasion(self) -> np.ndarray:
        """Long cycles spend nearly all their time at the saddles."""
        nodes = np.repeat([[each.point] for each in self.saddles], NODES, axis=1)
        rests = MeshOrbit(nodes, np.full(2, -math.log(2 * self.ode.rate)), self.free)
        return Motion(self.ode, self.face, rests).invasion * self.period * self.ode.rate

    def solve(
        self,
        length: float,
        first: MeshOrbit,
        second: MeshOrbit,
        tolerance: float,
        ends: Callable[[MeshOrbit], np.ndarray] | None = None,
    ) -> Solution | None:
        """Either end can slide along the orbit, so the second condition holds the last span."""
        second = orbits.scaled(0.0, first)
        second.spans[-1] = 1.0
        return super().solve(length, first, second, tolerance, self._projections)

    def _projections(self, orbit: MeshOrbit) -> np.ndarray:
        """An eigenspace's own turning with the parameters is left out: the ends are that close."""
        ode, face, n = self.ode, self.face, orbit.nodes.shape[2]
        scales, blocks = ode.scales[self.chart.present], []
        pairs = zip(self.with_orbit(orbit).saddles, _tips(orbit), strict=True)
        for leaving, (saddle, tip) in zip((True, False), pairs, strict=True):
            normals = saddle.normals(leaving)
            by_tip, by_free = (
                normals * ode.state_slopes(face, tip) / scales,
                -normals @ saddle.drift,
            )
            miss = normals @ (_scaled(ode, face, tip, orbit.free) - saddle.state)
            rows = np.zeros((len(normals), 2 * n + 3))
            rows[:, n * leaving :][:, :n], rows[:, -3:-1] = by_tip, by_free
            rows[:, -1] = miss - by_tip @ tip - by_free @ orbit.free
            blocks.append(rows / np.abs(by_tip).max(axis=1, keepdims=True))
        return np.vstack(blocks)

    def distances(self, saddle: Saddle) -> np.ndarray:
        """From every mesh point, the last one too, as a share of the orbit's size."""
        points = np.vstack([self.orbit.nodes[:, 0], _tips(self.orbit)[1]])
        return _distances(_scaled(self.ode, self.face, points, self.free), saddle.state)


def _tips(orbit: MeshOrbit) -> tuple[np.ndarray, np.ndarray]:
    return orbit.nodes[0, 0], GAUSS.end @ orbit.nodes[-1]


def _distances(states: np.ndarray, saddle: np.ndarray) -> np.ndarray:
    ranges = np.ptp(states, axis=0)
    return (np.abs(states - saddle) / np.maximum(ranges, _FLAT * ranges.max() + TINY)).max(axis=1)


def _part(orbit: MeshOrbit, rows: np.ndarray | slice) -> MeshOrbit:
    return MeshOrbit(orbit.nodes[rows].copy(), orbit.spans[rows].copy(), orbit.free)


def with_tails(point: CyclePoint) -> CyclePoint:
    """The connection with an end cut back or drawn out, where that is needed. Not yet corrected."""
    for leaving in (True, False):
        link, tangent, _ = point
        assert isinstance(link, Connection)
        saddle, way = link.saddles[not leaving], 1 if leaving else -1
        distances = link.distances(saddle)[::way]
        if distances[0] > _FARTHEST:
            orbit, tangent = _drawn_out(link, tangent, leaving, math.log(distances[0] / _AIM))
        elif distances[:2].max() < _NEAREST:
            surplus = int((distances > _AIM).argmax()) - 1
            kept = slice(surplus, None) if leaving else slice(-surplus)
            orbit, tangent = _part(link.orbit, kept), _part(tangent, kept)
        else:
            continue
        point = CyclePoint(link.with_orbit(orbit), tangent, tangent)
    return point


def _drawn_out(
    link: Connection, tangent: MeshOrbit, leaving: bool, folds: float
) -> tuple[MeshOrbit, MeshOrbit]:
    """The orbit and its tangent with a longer tail. The flow is linear there, so any guess does."""
    end, saddle = int(not leaving), link.saddles[not leaving]
    tip, rate = _tips(link.orbit)[end], saddle.slowest(leaving)
    duration = min(min(folds / _TAIL_INTERVALS, _TAIL_FOLDS) / rate, link.period)
    numbers = np.arange(_TAIL_INTERVALS) - leaving * _TAIL_INTERVALS
    times = duration * (numbers[:, None] + GAUSS.nodes)[:, :, None]
    growth = linearisation(link.chart, tip.copy(), link.free)[0][:, len(tip)]
    decaying = saddle.point + (tip - saddle.point) * np.exp(-rate * np.abs(times))
    nodes = np.where(link.gone[end], tip + growth * times, decaying)

    def joined(orbit: MeshOrbit, nodes: np.ndarray, span: float) -> MeshOrbit:
        way, spans = -1 if leaving else 1, np.full(_TAIL_INTERVALS, span)
        pairs = [orbit.nodes, nodes][::way], [orbit.spans, spans][::way]
        return MeshOrbit(np.concatenate(pairs[0]), np.concatenate(pairs[1]), orbit.free)

    change = np.broadcast_to(_tips(tangent)[end], nodes.shape)
    return joined(link.orbit, nodes, math.log(duration)), joined(tangent, change, 0.0)


def limit_of(cycle: Cycle, axis: int, reach: float = _NEARBY) -> CyclePoint | None:
    """The connection that long cycles tend to as one parameter varies, if it lies within reach.

    Its tangent follows the other parameter.
    """
    for guess in _guesses(cycle):
        try:
            found = _converged(holding(guess, 1 - axis), 1 - axis)
            if not found or not (finer := _held(found.finer(), 1 - axis)):
                continue
            error = np.abs(finer.cycle.free - found.cycle.free).max()
            if error < _AGREEMENT and np.abs(found.cycle.free - cycle.free).max() < reach:
                return found
        except (ArithmeticError, np.linalg.LinAlgError):
            continue
    return None


def holding(link: Cycle, axis: int) -> CyclePoint:
    """A guess whose correction leaves one parameter as it is."""
    held = orbits.parameter_change(link.orbit, axis)
    return CyclePoint(link, held, held)


def _held(point: CyclePoint, axis: int) -> CyclePoint | None:
    found = holding(point.cycle, axis).corrected()
    point.cycle.ode.charge(point.cycle.orbit, 8)
    return found and found[0]


def _converged(guess: CyclePoint, axis: int) -> CyclePoint | None:
    size = guess.cycle.amplitude
    for _ in range(_MOST_ADAPTATIONS):
        # The saddle alone meets all the conditions too.
        if not (point := _held(guess, axis)) or point.cycle.amplitude < _VISIT * size:
            return None
        if (guess := with_tails(point)) is point:
            places, coarse = point.cycle.better_mesh(_MESH)
            if places is None or not coarse:
                return point
            orbit, tangent = orbits.on_places(places, point.cycle.orbit, point.tangent)
            guess = CyclePoint(point.cycle.with_orbit(orbit), tangent, tangent)
    return None


def visits(cycle: Cycle) -> list[tuple[int, np.ndarray]]:
    """The saddles that a cycle visits, in turn: the nearest mesh point, and the saddle's state."""
    ode, states, found = cycle.ode, cycle.states()[:, 0], []
    rests = ode.engine.solve(ode.values(cycle.free), effort=2)
    for state, rates in zip(rests.states, rests.eigenvalues.real, strict=True):
        distances = _distances(states / ode.scales, state / ode.scales)
        if rates.min() < 0 < rates.max() and distances.min() < _VISIT:
            # A visit lasts until the cycle is well away, so a spiral counts once.
            order = np.roll(np.arange(len(states)), -distances.argmax())
            stays = np.split(order, np.flatnonzero(distances[order] > 10 * _VISIT))
            nearest = (int(stay[distances[stay].argmin()]) for stay in stays if len(stay))
            found += [(at, state) for at in nearest if distances[at] < _VISIT]
    return sorted(found, key=lambda visit: visit[0])


def _guesses(cycle: Cycle) -> Iterator[Connection]:
    """The stretches of a cycle from one saddle to the next that exist only at special values."""
    everyone, count = visits(cycle), len(cycle.orbit.spans)
    sizes = [len(cycle.ode.face_of(state)) for _, state in everyone]
    # Any large cycle passes the saddles of smaller faces, so those of its own count first.
    for least in sorted(set(sizes), reverse=True):
        loop = [visit for visit, size in zip(everyone, sizes, strict=True) if size >= least]
        for (start, source), (end, target) in zip(loop, loop[1:] + loop[:1], strict=True):
            rows = np.arange(start, end + count * (end <= start)) % count
            if link := _stretch(cycle, rows, source, target):
                yield link


def _stretch(
    cycle: Cycle, rows: np.ndarray, source: np.ndarray, target: np.ndarray
) -> Connection | None:
    ode, states = cycle.ode, cycle.states()[:, 0] / cycle.ode.scales
    leaves, arrives = (_distances(states, at / ode.scales)[rows] > _AIM for at in (source, target))
    rows = rows[max(leaves.argmax() - 1, 0) : len(rows) - arrives[::-1].argmax()]
    if len(rows) < orbits.FEWEST_INTERVALS // 2:
        return None
    common = states[rows].max(axis=0) > _VISIT * states.max(axis=0)
    faces = [ode.face_of(source), ode.face_of(target)]
    face = ode.closure([*faces[0], *faces[1], *(k for k in cycle.face if k < 0 or common[k])])
    present = ode.chart(face).present.tolist()
    if len(present) < 2 or not set(face) <= set(cycle.face):
        return None
    orbit = _part(cycle.onto_face(face), rows)
    gone = np.array(
        [[(k not in own) - (~k in face and ~k not in own) for k in present] for own in faces]
    )
    saddle = _saddle_near(ode, face, ode.coordinates(face, source), gone[0], cycle.free)
    if not saddle or not 0 < saddle.unstable < len(present):
        return None
    inherited = None if source is target else float(cycle.logs[0, 0])
    return Connection(ode, face, orbit, gone=gone, unstable=saddle.unstable, inherited=inherited)
