"""The attractors of a map or a forced model at one parameter point, found by running it."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from bifur.continuation._maps.iterated import IteratedMap
from bifur.continuation._maps.line import Shifts
from bifur.continuation._maps.orbits import ESCAPED, IteratedRuns, iterate
from bifur.continuation._plain import AuditScope, PlainEquations

#: The longest orbits that are followed: in steps of a map, and in periods of the forcing.
MOST_STEPS, MOST_PERIODS = 8, 4
#: A run that has not settled goes on for so many times its first transient.
_PATIENCE = (1, 5, 25)
#: Two orbits are one if they agree to the first, in u. Newton's method is tried within the second.
_SAME, _NEAR = 1e-4, 0.1
#: A run that keeps returning to within this, in u, is settling on a cycle.
_NEARLY = 2e-3
#: A Lyapunov exponent a step has a sure sign above this, and above so many standard errors.
_LEAST_CHAOS, _SURE = 5e-3, 3.0
#: A run has settled if each state's range in its first and last third agree to this share.
_STEADY_RANGE = 0.03
#: A density whose peak falls by this factor between those thirds may be dying out.
_FADING = 0.3
#: Starts beside a rest are this far from it, in u.
_SPREADS = (0.05, 0.5, 1.0, 2.0, 3.5)
#: An absent density starts at the first share of its size, or at the second times its floor.
_MODEST, _INOCULUM = 0.1, 1e3


class RunLengths(NamedTuple):
    transient: int
    kept: int


_OF_MAPS, _OF_FORCED = RunLengths(1500, 900), RunLengths(120, 135)


class SettledOrbit(NamedTuple):
    """An attractor: the points of one period, or a long path if it is irregular."""

    points: np.ndarray
    #: For each state.
    present: tuple[bool, ...]
    repeats: bool
    #: The largest Lyapunov exponent a step, or 0 if it cannot be told from that on a long path.
    exponent: float

    @property
    def steps(self) -> int:
        return len(self.points) if self.repeats else 0


class RunOutcomes(NamedTuple):
    """`unsettled` and `escaped` count runs."""

    found: list[SettledOrbit]
    unsettled: int
    escaped: int


class OrbitFinder:
    """`within` flags the states that may be present. The others never invade.

    Runs iterate `rough_image`. They start from `own_starts`, and where the audit's would.
    """

    def __init__(
        self,
        stepper: IteratedMap,
        rough_image: Any,
        plain: PlainEquations,
        scope: Callable[[np.ndarray], AuditScope],
        own_starts: Sequence[Sequence[float]],
        within: np.ndarray,
    ) -> None:
        self.stepper, self.model, self.within = stepper, stepper.model, within
        self._image, self._plain, self._scope = rough_image, plain, scope
        self.longest = MOST_PERIODS if self.model.forced else MOST_STEPS
        self._lengths = _OF_FORCED if self.model.forced else _OF_MAPS
        self._own_starts, self._random = own_starts, np.random.default_rng(0)
        self._box, self._floors = (
            np.array([plain.lower, plain.upper]),
            plain.floors(self.model.units),
        )
        self.shifts = cache(self._shifts)

    def starts(self, values: Sequence[float], rests: np.ndarray, count: int) -> np.ndarray:
        """The model's own start, states beside the richest rests, and widely spread ones."""
        density, scope = self.model.density, self._scope(self.model.parameters_at(values))
        rests = rests[~(rests * ~self.within).any(axis=1)]
        richness = (rests != 0).sum(axis=1)
        centres = rests[richness == richness.max()] if len(rests) else scope.scales[None]
        centres = np.where(density & (centres == 0), _MODEST * scope.scales, centres)
        centres = np.resize(centres, (count - count // 4, len(scope.scales)))
        shifts = self._random.uniform(-1, 1, centres.shape)
        shifts *= np.resize(_SPREADS, len(centres))[:, None]
        beside = np.where(density, centres * np.exp(shifts), centres + shifts * scope.scales)
        spread = self._plain.starts(scope, count // 4, self._random)
        starts = np.clip(np.vstack([*self._own_starts, beside, spread]), *self._box) * self.within
        return self._plain.with_totals(starts, scope) if len(scope.totals) else starts

    def attractors(
        self, values: Sequence[float], starts: np.ndarray, known: Iterable[SettledOrbit] = ()
    ) -> RunOutcomes:
        parameters, found, escaped = self.model.parameters_at(values), list(known), 0
        transient, kept = self._lengths
        for patience in _PATIENCE[: 2 if self.model.forced else None]:
            if len(starts) == 0:
                break
            held = np.where(self.within, starts, self.stepper.held(starts))
            runs = self._iterate(held, parameters, patience * transient, kept)
            escaped += int((runs.periods == ESCAPED).sum())
            unsettled = []
            for run in np.flatnonzero(runs.periods != ESCAPED).tolist():
                path = runs.points(run)
                path = path * (self.stepper.present(path * (np.abs(path) > self._floors)))
                if any(self._is_on(path, bool(runs.periods[run]), each) for each in found):
                    continue
                settled = self._settled(path, bool(runs.periods[run]), values)
                if settled is None:
                    unsettled.append(self._disturbed(path[-1]))
                elif not any(self._is_on(settled.points, settled.repeats, each) for each in found):
                    found.append(settled)
            starts = np.array(unsettled)
        return RunOutcomes(found, len(starts), escaped)

    def enriched(
        self, values: Sequence[float], own: RunOutcomes, nearby: RunOutcomes
    ) -> RunOutcomes:
        """With whatever is reached from those attractors nearby that have no like here."""
        alike = {(each.present, each.steps) for each in own.found}
        others = [e for e in nearby.found if (e.present, e.steps) not in alike]
        if not others:
            return own
        return own._replace(found=self.attractors(values, self.ends(others), own.found).found)

    def ends(self, found: Sequence[SettledOrbit]) -> np.ndarray:
        """Starts beside some attractors."""
        states = [self._disturbed(each.points[-1]) for each in found]
        return np.reshape(states, (-1, len(self.within)))

    def attracts(self, points: np.ndarray, parameters: np.ndarray) -> bool:
        """Whether a periodic orbit is stable, also against the invasion of those within."""
        is_stable = self._leading(points, parameters) < 0
        return is_stable and not self._is_invaded(points, parameters, True)

    def path(self, state: np.ndarray, parameters: np.ndarray, length: int) -> np.ndarray:
        runs = self._iterate(self.stepper.held(state), parameters, 0, length)
        return self.stepper.released(runs.paths[0])

    def _iterate(
        self, starts: np.ndarray, parameters: np.ndarray, transient: int, kept: int
    ) -> IteratedRuns:
        return iterate(self._image, starts, parameters, self._floors, self._box, transient, kept)

    def _shifts(self, steps: int) -> Shifts:
        points = partial(self.stepper.points, steps=steps)
        return Shifts(self.model.repeated(steps).engine(), points)

    def _u(self, points: np.ndarray) -> np.ndarray:
        return self.shifts(1).engine.problem.to_u(points)

    def _u_above_floors(self, points: np.ndarray) -> np.ndarray:
        return self._u(np.where(self.model.density, np.maximum(points, self._floors), points))

    def _is_on(self, path: np.ndarray, repeats: bool, known: SettledOrbit) -> bool:
        if tuple(self.stepper.present(path)) != known.present:
            return False
        if known.repeats:
            gaps = self._u_above_floors(known.points) - self._u_above_floors(path[-1])
            return bool(np.abs(gaps).max(axis=1).min() < _SAME)
        # How many irregular attractors one community has is more than runs can tell.
        (low, high), (least, most) = ((x.min(axis=0), x.max(axis=0)) for x in (path, known.points))
        overlap = np.minimum(high, most) - np.maximum(low, least)
        return not repeats and bool((overlap >= 0.5 * (most - least)).all())

    def _settled(
        self, path: np.ndarray, repeats: bool, values: Sequence[float]
    ) -> SettledOrbit | None:
        parameters, present = self.model.parameters_at(values), self.stepper.present(path)
        if (short := self._short_orbit(path, repeats, values)) is not None:
            return short
        if not repeats and (steps := self._nearly_repeats(path)):
            path, repeats = path[-steps:], True
        exponent, error = self.stepper.growth(path, parameters, present, repeats)
        if self._is_invaded(path, parameters, repeats):
            return None
        if repeats:
            # No branch holds a cycle whose classes take turns, as those of a biennial insect do.
            takes_turns = (np.abs(path) < self._floors)[:, present & self.model.density].any()
            is_attractor = (len(path) > self.longest or takes_turns) and exponent < 0
        else:
            is_chaotic = exponent > max(_LEAST_CHAOS, _SURE * error)
            is_contracting = -exponent > max(_LEAST_CHAOS, _SURE * error)
            is_attractor = not is_contracting and self._has_settled(path, is_chaotic)
            exponent = exponent if is_chaotic else 0.0
        return SettledOrbit(path, tuple(present), repeats, exponent) if is_attractor else None

    def _nearly_repeats(self, path: np.ndarray) -> int:
        """The period of the cycle that a run is close to, or 0."""
        u = self._u_above_floors(path[len(path) // 3 :])
        returns = np.abs(u[-2 : len(u) // 2 : -1] - u[-1]).max(axis=1) < _NEARLY
        for steps in (np.flatnonzero(returns)[:3] + 1).tolist():
            if np.abs(u[steps:] - u[:-steps]).max() < _NEARLY:
                return steps
        return 0

    def _short_orbit(
        self, path: np.ndarray, repeats: bool, values: Sequence[float]
    ) -> SettledOrbit | None:
        """The stable orbit that a run approaches. Near a bifurcation it would never get there."""
        parameters, u = self.model.parameters_at(values), self._u(path)
        for steps in range(1, self.longest + 1):
            gaps = np.abs(np.roll(u, steps, axis=0) - u).max(axis=1)
            if (gaps if repeats else gaps[-2 * self.longest :]).max() > _NEAR:
                continue
            found = self.shifts(steps).engine.solve(values, path[-1:], effort=0)
            for state in found.states[np.abs(self._u(found.states) - u[-1]).max(axis=1) < _NEAR]:
                points = self.stepper.points(state, parameters, steps)
                present = self.stepper.present(points)
                if len(np.unique((self._u(points) / _SAME).round(), axis=0)) < steps:
                    continue
                if self.attracts(points, parameters):
                    exponent = self._leading(points, parameters)
                    return SettledOrbit(points, tuple(present), True, exponent)
        return None

    def _leading(self, points: np.ndarray, parameters: np.ndarray) -> float:
        sizes = np.abs(self.stepper.multipliers(points, parameters))
        with np.errstate(divide="ignore"):
            return float(np.log(sizes.max(initial=0.0))) / len(points)

    def _is_invaded(self, points: np.ndarray, parameters: np.ndarray, repeats: bool) -> bool:
        absent = self.within & ~self.stepper.present(points)
        return (
            bool(absent.any()) and self.stepper.growth(points, parameters, absent, repeats)[0] > 0
        )

    def _has_settled(self, path: np.ndarray, is_chaotic: bool) -> bool:
        first, _, last = np.array_split(path, 3)
        if (self.model.density & (last.max(axis=0) < _FADING * first.max(axis=0))).any():
            return False
        troughs = np.abs(
            self._u_above_floors(first).min(axis=0) - self._u_above_floors(last).min(axis=0)
        )
        if not is_chaotic and troughs.max() > _NEAR:
            return False
        before, after = np.ptp(first, axis=0), np.ptp(last, axis=0)
        return is_chaotic or bool((np.abs(after - before) <= _STEADY_RANGE * before).all())

    def _disturbed(self, state: np.ndarray) -> np.ndarray:
        """A run may have come to rest on a saddle, or without a species that can invade."""
        if len(self.model.totals[1]):
            return state
        nudged = state * (1 + _SAME * self._random.uniform(-1, 1, len(state)))
        return np.where(
            self.within & self.model.density & (state == 0), _INOCULUM * self._floors, nudged
        )
