"""The attractors at one point in the parameters, from many starts."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from bifur.continuation._core.corrector import NewtonControl, newton_iterates
from bifur.continuation._periodic.attractors import (
    STAGES,
    Attractor,
    Irregular,
    a_state_on,
    inoculated,
    on_continuum,
    settle,
)
from bifur.continuation._periodic.compiled.chart import MeshOrbit
from bifur.continuation._periodic.cycle import Cycle, polished
from bifur.continuation._periodic.ode import ODE, Face
from bifur.continuation._periodic.rest import RestPoint

#: How far a start lies from an unstable equilibrium, and from a known attractor, in coordinates.
_BESIDE_REST, _BESIDE_ATTRACTOR = 0.05, 1e-4
#: A transient this close to a stable equilibrium has reached it.
_AT_REST = 1e-3
#: No correction halves a density, so that all stay positive.
_ONTO_TOTALS = NewtonControl(tolerance=1e-12, most_iterations=30, damped_above=0.5)
#: A transient whose range is this close to a known attractor's has reached it.
_ARRIVED = 0.03


@dataclass(eq=False)
class AttractorSearch:
    """`found` holds attractors of the community `within`, on its face or on the boundary."""

    ode: ODE
    within: Face
    free: np.ndarray
    found: list[Attractor] = field(default_factory=list)
    #: How close a transient must come to count as arrived; more where `found` is only rough.
    closeness: float = _ARRIVED
    stages: tuple[int, ...] = STAGES
    #: How many attractors were known beforehand, and are left out of `found`.
    given: int = 0
    #: Starts from which the states grew without bound, or could not be followed.
    failures: int = 0
    #: A transient that was still creeping towards something when its last stage ended.
    drifted: Irregular | None = None
    #: The faces on which starts came to rest among equilibria that are not isolated.
    continua: set[Face] = field(default_factory=set)

    def run(self, starts: Iterable[np.ndarray]) -> "AttractorSearch":
        ode, face = self.ode, self.within
        totals = ode.equations.totals(ode.parameters_at(self.free))
        for start in starts:
            # Once irregular motion is known, more of it is not worth a long wait.
            irregular = any(isinstance(each, Irregular) for each in self.found)
            known = irregular or self.drifted or self.continua
            stages = STAGES[:-2] if known else self.stages
            state = _within_totals(ode, inoculated(ode, start, face), *totals)
            end = settle(ode, face, state, self.free, stages, self._recognise)
            if end is None:
                self.failures += 1
            elif on_continuum(end):
                self.continua.add(end.face)
            elif isinstance(end, Irregular) and end.drifting:
                self.drifted = end
            elif not (known and isinstance(end, Irregular)):
                self.add(end)
        return self

    def add(self, attractor: Attractor) -> None:
        if not any(_same(attractor, other) for other in self.found):
            self.found.append(attractor)

    def _recognise(self, face: Face, path: MeshOrbit) -> Attractor | None:
        recent = np.concatenate(path.nodes[-len(path.spans) // 2 :])
        extent = np.array([recent.min(axis=0), recent.max(axis=0)])
        for known in (each for each in self.found if each.face == face):
            if (
                isinstance(known, RestPoint)
                and np.abs(path.nodes[-10:] - known.point).max() < _AT_REST
            ):
                return known
            if isinstance(known, Cycle):
                size = np.maximum(known.extent[1] - known.extent[0], _AT_REST)
                if (np.abs(extent - known.extent) < self.closeness * size).all():
                    return known
            if isinstance(known, Irregular) and len(path.spans) > STAGES[0]:
                low, high = known.orbit.nodes.min(axis=(0, 1)), known.orbit.nodes.max(axis=(0, 1))
                size = high - low
                inside = (extent[0] > low - 0.1 * size) & (extent[1] < high + 0.1 * size)
                if (inside & (extent[1] - extent[0] > 0.6 * size)).all():
                    return known
        return None


def _same(one: Attractor, other: Attractor) -> bool:
    if isinstance(one, Cycle) and isinstance(other, Cycle):
        if one is other or one.same_as(other):
            return True
        # A multiplier near 1 magnifies the error of the mesh.
        close = one.face == other.face and np.abs(one.signature - other.signature).max() < 0.3
        return bool(close and polished(one).same_as(polished(other)))
    if isinstance(one, RestPoint) and isinstance(other, RestPoint):
        return one.same_as(other)
    return type(one) is type(other) and one.face == other.face


def starts_beside(rest: RestPoint) -> Iterator[np.ndarray]:
    """States on the unstable manifold of an equilibrium, both ways if it has two."""
    ode = rest.ode
    if not rest.leading > 0:
        yield rest.state
        return
    values, vectors = np.linalg.eig(rest.jacobian)
    best = values.real.argmax()
    mode = vectors[:, best].real + 0.2 * _pattern(len(values), 0)
    for sign in (1,) if values[best].imag else (1, -1):
        point = rest.point + sign * _BESIDE_REST * mode / np.abs(mode).max()
        yield ode.states(rest.face, point, rest.free)


def far_starts(ode: ODE, around: np.ndarray, numbers: Iterable[int]) -> Iterator[np.ndarray]:
    """States far from a typical one, each number giving another direction."""
    centre = np.where(ode.linear | (around > 0), around, 0.1 * ode.scales)
    for number in numbers:
        shift = _pattern(len(centre), number)
        reach = np.maximum(np.abs(centre), ode.scales)
        state = np.where(ode.linear, centre + 2 * reach * shift, centre * np.exp(3 * shift - 1))
        # A bounded state starts anywhere in its range.
        lower, upper = ode.lower, ode.upper
        ranged = np.isfinite(upper - lower)
        state[ranged] = (lower + (upper - lower) * (0.5 + 0.45 * shift))[ranged]
        yield state


@cache
def _pattern(size: int, number: int) -> np.ndarray:
    """Fixed numbers between −1 and 1 with no symmetry, the largest of size 1."""
    values = np.random.default_rng(number // 2).uniform(-1, 1, size)
    return (-1) ** number * values / np.abs(values).max()


def _within_totals(
    ode: ODE, state: np.ndarray, weights: np.ndarray, totals: np.ndarray
) -> np.ndarray:
    """Scale densities, which keeps them positive, until the conserved totals hold."""

    def room(at: np.ndarray) -> np.ndarray:
        return np.where(ode.linear, ode.scales, at)

    def solve(at: np.ndarray) -> tuple[np.ndarray, float]:
        change = np.linalg.lstsq(weights * room(at), totals - weights @ at, rcond=None)[0]
        return room(at) * change, np.abs(change).max()

    for iterate in newton_iterates(solve, state, _ONTO_TOTALS) if len(totals) else ():
        state = iterate.point
        if iterate.size < _ONTO_TOTALS.tolerance:
            break
    return state


def starts_on(attractors: Iterable[Attractor]) -> Iterator[np.ndarray]:
    """A state of each, moved a little so that no symmetry holds the transient."""
    for attractor in attractors:
        state = a_state_on(attractor)
        yield state * (1 + _BESIDE_ATTRACTOR * _pattern(len(state), 0))
