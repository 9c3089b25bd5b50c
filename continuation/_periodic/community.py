"""A set of species that may be present, and the search for its attractors from many starts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from bifur.continuation._core.corrector import NewtonControl, last_iterate
from bifur.continuation._periodic.attractors import Irregular, RestPoint
from bifur.continuation._periodic.compiled.chart import MeshOrbit
from bifur.continuation._periodic.cycle import Cycle, polished
from bifur.continuation._periodic.ode import ODE, Face
from bifur.continuation._periodic.transients import ROUNDS, Attractor, Transient, on_continuum

#: How far a start lies from an unstable equilibrium, and from a known attractor, in coordinates.
_BESIDE_REST, _BESIDE_ATTRACTOR = 0.05, 1e-4
#: A transient this close to a stable equilibrium has reached it.
_AT_REST = 1e-3
#: No correction halves a density, so that all stay positive.
_ONTO_TOTALS = NewtonControl(tolerance=1e-12, most_iterations=30, damped_above=0.5)
#: A transient whose range is this close to a known attractor's has reached it.
_ARRIVED = 0.03
#: A cycle from a nearby parameter value stands in for the true one to within this share.
_ROUGH = 0.08
#: A transient has joined irregular motion if it fills and oversteps these shares of its range.
_FILLED, _OVERHANG = 0.6, 0.1
#: Equilibria whose coordinates differ by less are one.
_SAME_POINT = 1e-5
#: A multiplier near 1 magnifies the mesh's error, so cycles this close are compared on finer ones.
_MAYBE_SAME = 0.3
#: As shares of its natural size: the start of a density that has none, and the centre of far ones.
_INOCULUM, _MODEST = 1e-4, 0.1
#: Far starts lie within this share of a bounded range from its middle.
_SPREAD = 0.45
#: The share of a start's offset from an equilibrium that breaks any symmetry.
_ASYMMETRY = 0.2


@dataclass(eq=False)
class AttractorSearch:
    """`found` holds attractors of the community `within`, on its face or on the boundary."""

    ode: ODE
    within: Face
    free: np.ndarray
    found: list[Attractor] = field(default_factory=list)
    #: How close a transient must come to count as arrived; more where `found` is only rough.
    closeness: float = _ARRIVED
    rounds: tuple[int, ...] = ROUNDS
    #: Starts from which the states grew without bound, or could not be followed.
    failures: int = 0
    #: Whether any of them grew without bound.
    escaped: bool = False
    #: A transient that was still creeping towards something when its last round ended.
    drifted: Irregular | None = None
    #: The faces on which starts came to rest among equilibria that are not isolated.
    continua: set[Face] = field(default_factory=set)

    def run(self, starts: Iterable[np.ndarray]) -> None:
        ode, face = self.ode, self.within
        for start in starts:
            # Once irregular motion is known, more of it is not worth a long wait.
            irregular = any(isinstance(each, Irregular) for each in self.found)
            known = irregular or self.drifted or self.continua
            rounds = ROUNDS[:-2] if known or self.escaped else self.rounds
            state = admissible(ode, start, face, self.free)
            transient = Transient(ode, face, self.free, rounds, self._recognise)
            end = transient.settle(state)
            if end is None:
                self.failures += 1
                self.escaped |= transient.escaped
            elif on_continuum(end):
                self.continua.add(end.face)
            elif isinstance(end, Irregular) and end.drifting:
                self.drifted = end
            elif not (known and isinstance(end, Irregular)):
                self.add(end)

    def add(self, attractor: Attractor) -> None:
        if not any(_same(attractor, other) for other in self.found):
            self.found.append(attractor)

    def _recognise(self, face: Face, path: MeshOrbit) -> Attractor | None:
        recent = np.concatenate(path.nodes[-len(path.spans) // 2 :])
        extent = np.array([recent.min(axis=0), recent.max(axis=0)])
        for known in (each for each in self.found if each.face == face):
            if isinstance(known, RestPoint):
                arrived = np.abs(path.nodes[-10:] - known.point) < _AT_REST
            elif isinstance(known, Cycle):
                size = np.maximum(known.extent[1] - known.extent[0], _AT_REST)
                arrived = np.abs(extent - known.extent) < self.closeness * size
            else:
                low, high = known.orbit.nodes.min(axis=(0, 1)), known.orbit.nodes.max(axis=(0, 1))
                size = high - low
                inside = np.maximum(low - extent[0], extent[1] - high) < _OVERHANG * size
                filled = extent[1] - extent[0] > _FILLED * size
                arrived = inside & filled & (len(path.spans) > ROUNDS[0])
            if arrived.all():
                return known
        return None


class Effort(NamedTuple):
    """The most starts of each kind that a search makes, and how long it follows them."""

    nearby: int
    equilibria: int
    far: int
    rounds: tuple[int, ...] = ROUNDS


HASTY, USUAL, THOROUGH = Effort(3, 1, 1, ROUNDS[:-1]), Effort(10, 5, 4), Effort(0, 24, 12)


class Community:
    """The states of the face `within` may be present; the others never invade."""

    def __init__(self, ode: ODE) -> None:
        self.ode, self.engine, present = ode, ode.engine, ode.engine.present
        #: The engine's faces, on which no frequency is fixed, and their union.
        self.faces = [self.face_with(np.flatnonzero(row).tolist()) for row in present]
        self.within = self.face_with(np.flatnonzero(present.any(axis=0)).tolist())

    def face_with(self, states: Iterable[int]) -> Face:
        """The smallest face with these states, and with the other type of every frequency."""
        return self.ode.closure([*states, *(~np.flatnonzero(self.ode.frequency)).tolist()])

    def rest_point(self, face: int, state: np.ndarray, free: np.ndarray) -> RestPoint:
        """An equilibrium on one of the engine's faces."""
        own = self.faces[face]
        if own and own[0] < 0:
            unfixed = self.ode.face_of(state)
            own = tuple(member for member in own if member >= 0 or member in unfixed)
        return RestPoint(self.ode, own, self.ode.coordinates(own, state), free)

    def includes(self, face: int) -> bool:
        return set(self.faces[face]) <= set(self.within)

    def equilibria(self, free: np.ndarray) -> list[RestPoint]:
        """Those of the richest faces first."""
        found = self.engine.solve(self.ode.values(free))
        rests = []
        for face, state, values in zip(found.faces, found.states, found.eigenvalues, strict=True):
            if self.includes(face):
                rests.append(rest := self.rest_point(face, state, free))
                if len(rest.point) == len(rest.face):  # the engine's eigenvalues are the chart's
                    rest.leading = max(values.real[: len(rest.face)].tolist(), default=-np.inf)
        return rests[::-1]

    def attractors(
        self, free: np.ndarray, nearby: Sequence[Cycle] = (), effort: Effort = USUAL
    ) -> AttractorSearch:
        """Every attractor that is reached from nearby cycles, from equilibria, or from afar."""
        rests = self.equilibria(free)
        stable = [rest for rest in rests if rest.attracts(self.within)]
        search = AttractorSearch(self.ode, self.within, free, list(stable), rounds=effort.rounds)
        search.run(map(_start_on, nearby[: effort.nearby]))
        # An equilibrium that is stable on its own face leads only where a richer one does.
        unstable = [rest for rest in rests if rest not in stable and len(rest.point)]
        for rest in sorted(unstable, key=lambda rest: not rest.leading > 0)[: effort.equilibria]:
            search.run(_starts_beside(rest))
        search.run([*self.own_starts(free), *self._far_starts(rests, range(effort.far))])
        if search.drifted and not search.found:
            search.found.append(search.drifted)
        return search

    def quick_search(
        self, free: np.ndarray, nearby: Sequence[Cycle], numbers: Iterable[int] | None
    ) -> AttractorSearch:
        """The stable equilibria, the `nearby` cycles, and what else a quick look finds.

        It starts from afar, or without `numbers` from the model's initial state. Where nothing
        is known to attract, it is a whole search.
        """
        rests = self.equilibria(free)
        known: list[Attractor] = [*(rest for rest in rests if rest.attracts(self.within)), *nearby]
        if not known:
            return self.attractors(free)
        search = AttractorSearch(self.ode, self.within, free, known, _ROUGH)
        search.run(self.own_starts(free) if numbers is None else self._far_starts(rests, numbers))
        return search

    def own_starts(self, free: np.ndarray) -> list[np.ndarray]:
        """The model's own initial state at these parameters, if it has one."""
        return []

    def _far_starts(self, rests: list[RestPoint], numbers: Iterable[int]) -> Iterator[np.ndarray]:
        """States far from the richest equilibrium, each number giving another direction."""
        ode, lower, upper = self.ode, self.ode.lower, self.ode.upper
        around = rests[0].state if rests else np.zeros(len(ode.scales))
        centre = np.where(ode.linear | (around > 0), around, _MODEST * ode.scales)
        reach, ranged = np.maximum(np.abs(centre), ode.scales), np.isfinite(upper - lower)
        for number in numbers:
            shift = _pattern(len(centre), number)
            state = np.where(ode.linear, centre + 2 * reach * shift, centre * np.exp(3 * shift - 1))
            # A bounded state starts anywhere in its range.
            yield np.where(ranged, lower + (upper - lower) * (0.5 + _SPREAD * shift), state)


def _same(one: Attractor, other: Attractor) -> bool:
    if type(one) is not type(other) or one.face != other.face:
        return False
    if isinstance(one, Cycle) and isinstance(other, Cycle) and not one.same_as(other):
        close = np.abs(one.signature - other.signature).max() < _MAYBE_SAME
        return bool(close and polished(one).same_as(polished(other)))
    if isinstance(one, RestPoint) and isinstance(other, RestPoint):
        return np.allclose(one.point, other.point, atol=_SAME_POINT)
    return True


def _starts_beside(rest: RestPoint) -> Iterator[np.ndarray]:
    """States on the unstable manifold of an equilibrium, both ways if it has two."""
    ode = rest.ode
    if not rest.leading > 0:
        yield rest.state
        return
    values, vectors = np.linalg.eig(rest.jacobian)
    best = values.real.argmax()
    mode = vectors[:, best].real + _ASYMMETRY * _pattern(len(values), 0)
    for sign in (1,) if values[best].imag else (1, -1):
        point = rest.point + sign * _BESIDE_REST * mode / np.abs(mode).max()
        yield ode.states(rest.face, point, rest.free)


@cache
def _pattern(size: int, number: int) -> np.ndarray:
    """Fixed numbers between −1 and 1 with no symmetry, the largest of size 1."""
    values = np.random.default_rng(number // 2).uniform(-1, 1, size)
    return (-1) ** number * values / np.abs(values).max()


def admissible(ode: ODE, state: np.ndarray, face: Face, free: np.ndarray) -> np.ndarray:
    """The state on a face, within its bounds and totals, with a little of every member it lacks."""
    state = np.minimum(np.maximum(state, ode.lower), ode.upper)
    state = np.where(~ode.linear & (state <= 0), _INOCULUM * ode.scales, state)
    for k in (~member for member in face if member < 0):
        state[k] = min(state[k], (1 - _INOCULUM) * ode.scales[k])
    state, (weights, totals) = state * ode.present(face), ode.totals(free)

    # Scaling the densities keeps them positive.
    def room(at: np.ndarray) -> np.ndarray:
        return np.where(ode.linear, ode.scales, at)

    def solve(at: np.ndarray) -> tuple[np.ndarray, float]:
        change = np.linalg.lstsq(weights * room(at), totals - weights @ at, rcond=None)[0]
        return room(at) * change, np.abs(change).max()

    return last_iterate(solve, state, _ONTO_TOTALS) if len(totals) else state


def _start_on(cycle: Cycle) -> np.ndarray:
    """A state of it, moved a little so that no symmetry holds the transient."""
    return cycle.state * (1 + _BESIDE_ATTRACTOR * _pattern(len(cycle.ode.scales), 0))
