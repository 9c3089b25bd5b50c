"""The plain equations, as the audit sees them: no faces, no logarithms, no added terms.

Nothing here is shared with the search for equilibria. Rests are found by integrating, and
eigenvalues come from LAPACK.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bifur.continuation._core.corrector import NewtonControl, last_iterate, newton_iterates
from bifur.continuation._integrate.settle import Ending, settle
from bifur.continuation._subspaces import eigenvalues_within, null_directions
from bifur.continuation._threads import Jobs, tapering

#: Starts spread this many decades either way from the states' scales.
_DECADES = 2.5
#: In every third start, this share of the states begin on a bound, to find what attracts there.
_ON_A_BOUND = 0.35
#: The share of its scale below which a density, and a signed state, count as zero.
_DENSITY_FLOOR, _SIGNED_FLOOR = 1e-10, 1e-4
#: Ratios take their limits where absent states are this share of their scale.
_TRACE = 1e-60
#: Beyond this many times its scale, a state that seems to rest has only outrun rounding error.
_REMOTE = 1e13
#: Terms this many times the usual rates leave too few digits to tell a slow drift from rest.
_VAST = 1e9
#: A rate below this share of its terms is zero: for a state that is given, and for one polished.
_BALANCED, _POLISHED = 1e-6, 1e-12
#: A real part below this share of the rates has no sure sign: a double eigenvalue errs by 1e-8.
_SURE = 1e-6
#: The relative step along a null direction that tells a continuum from a degenerate root.
_NUDGE = 0.02
_POLISHING = NewtonControl(tolerance=1e-13, most_iterations=40)
#: A step of the polishing changes no state by more than this share.
_LONGEST_STEP = 0.5
#: The shortest job may take so many steps, times the states: about a millisecond.
_STEPS_A_JOB = 8000

RunEnds = tuple[np.ndarray, np.ndarray]


class AuditScope(NamedTuple):
    """Where a result claims to hold every equilibrium: these parameters, and these totals.

    For a flow without totals, `parameters` and `scales` may have a row for each state in hand.
    """

    parameters: np.ndarray
    #: A typical size of each state, and a typical rate.
    scales: np.ndarray
    rate: float
    weights: np.ndarray
    totals: np.ndarray


class Spectra(NamedTuple):
    """A row for each state. `signs` is that of the leading real part, or 0 if it is not sure."""

    at_rest: np.ndarray
    signs: np.ndarray
    eigenvalues: list[np.ndarray]


class PlainEquations:
    """`field` and `jacobian` have an `address`. `linear` gives F, its terms' sizes and [J | ·]."""

    def __init__(self, field: Any, jacobian: Any, linear: Any, box: np.ndarray) -> None:
        self._field, self._jacobian, self._linear = field, jacobian, linear
        self.lower, self.upper = box.T
        self._floor = np.where(self.lower < 0, _SIGNED_FLOOR, _DENSITY_FLOOR)
        if jacobian is not None:  # compile in this thread, which can be interrupted
            settle(field.address, jacobian.address, box[:0, :1], np.zeros(1), 1.0)

    def floors(self, scales: np.ndarray) -> np.ndarray:
        return self._floor * scales

    @np.errstate(invalid="ignore")
    def starts(self, scope: AuditScope, count: int, random: np.random.Generator) -> np.ndarray:
        """States spread over all that they can be, with the scope's totals."""
        size, sign, even, chance = random.uniform(-1, 1, (4, count, len(self.lower)))
        states = scope.scales * 10 ** (_DECADES * size * np.abs(chance[:, :1]))
        states = np.where(self.lower < 0, np.sign(sign) * states, self.lower + states)
        evenly = self.lower + (self.upper - self.lower) * np.abs(even)
        states = np.where(np.isfinite(evenly), evenly, states)
        edges = np.where((sign > 0) & np.isfinite(self.upper), self.upper, 0.0)
        states[2::3] = np.where(np.abs(chance) < _ON_A_BOUND, edges, states)[2::3]
        states = np.clip(states, self.lower, self.upper)
        return self.with_totals(states, scope) if len(scope.totals) else states

    def run(self, starts: np.ndarray, scope: AuditScope, **limits: Any) -> RunEnds:
        """Where each run ends, and whether it rests there."""
        return self.begin(starts, scope, **limits)()

    def begin(self, starts: np.ndarray, scope: AuditScope, **limits: Any) -> Callable[[], RunEnds]:
        """Begin to `run`, on the spare cores."""
        addresses, floors = (self._field.address, self._jacobian.address), self.floors(scope.scales)
        ones = np.ones((len(starts), 1))
        parameters, floors = ones * scope.parameters, ones * floors

        def run(rows: slice) -> tuple[np.ndarray, np.ndarray]:
            return settle(*addresses, starts[rows], parameters[rows], floors[rows], **limits)

        size = max(1, _STEPS_A_JOB // (limits["budget"] * starts.shape[1]))
        jobs = Jobs(partial(run, part) for part in tapering(len(starts), size))

        def finish() -> RunEnds:
            ends, endings = map(np.concatenate, zip(*jobs, strict=True))
            return ends, endings == Ending.AT_REST

        return finish

    def conserves(self, states: np.ndarray, scope: AuditScope) -> bool:
        """Whether the scope's totals really are at rest at these states."""
        rates, sizes, _ = self._linearised(states, scope)
        drift = np.abs(rates @ scope.weights.T) > _BALANCED * (sizes @ np.abs(scope.weights.T))
        return not drift.any()

    def spectra(self, states: np.ndarray, scope: AuditScope) -> Spectra:
        rates, sizes, jacobians = self._linearised(states, scope)
        at_rest = ~(np.abs(rates) > _BALANCED * sizes).any(axis=1)
        extents = np.abs(states) + np.where(states > 0, self.lower < 0, 1.0) * scope.scales
        jacobians[~np.isfinite(jacobians).all(axis=(1, 2))] = 0.0
        if len(scope.totals):
            pairs = zip(jacobians, extents, strict=True)
            values = np.array([self._within(j, scope.weights, each) for j, each in pairs])
        else:
            values = np.linalg.eigvals(jacobians).astype(complex)
        leading = self._growth(values).max(axis=1, initial=-np.inf)
        speed = np.maximum(np.abs(values).max(axis=1, initial=0.0), (sizes / extents).max(axis=1))
        return Spectra(at_rest, np.sign(leading) * (np.abs(leading) > _SURE * speed), list(values))

    def polished(self, states: np.ndarray, scope: AuditScope) -> list[np.ndarray | None]:
        """The admissible equilibrium beside each state, with what has died out put at zero."""
        floors = self.floors(scope.scales)
        for _ in range(2):
            states = self._solved(self._on_bounds(states, scope), scope)
        states = self._on_bounds(states, scope)
        rates, sizes, _ = self._linearised(states, scope)
        slack = (np.abs(states) + floors) @ np.abs(scope.weights.T)
        holds = (np.abs(states @ scope.weights.T - scope.totals) <= _BALANCED * slack).all(axis=1)
        inside = (self.lower <= states) & (states <= self.upper)
        near = np.abs(states) < _REMOTE * scope.scales
        balanced = (np.abs(rates) <= _POLISHED * sizes) & np.isfinite(sizes)
        good = holds & (inside & near & balanced).all(axis=1)
        return [state if is_good else None for state, is_good in zip(states, good, strict=True)]

    def is_swamped(self, state: np.ndarray, scope: AuditScope) -> bool:
        """Whether terms are so vast here that ordinary rates are lost in their rounding."""
        _, (sizes,), _ = self._linearised(state[None], scope)
        return bool((sizes > _VAST * scope.rate * np.hypot(state, scope.scales)).any())

    def neighbours(self, state: np.ndarray, scope: AuditScope) -> Iterator[np.ndarray]:
        """Equilibria a small step away. There are some only on a continuum."""
        extents = np.where((state > 0) & (self.lower >= 0), state, np.hypot(state, scope.scales))
        (jacobian,) = np.nan_to_num(self._linearised(state[None], scope)[2])
        for direction, side in product(null_directions(jacobian, scope.weights, extents), (1, -1)):
            step = side * _NUDGE * direction / np.abs(direction / extents).max()
            (other,) = self.polished(np.clip(state + step, self.lower, self.upper)[None], scope)
            if other is not None and 0.3 < np.abs((other - state) / extents).max() / _NUDGE < 3:
                yield other

    def _growth(self, eigenvalues: np.ndarray) -> np.ndarray:
        return eigenvalues.real

    def _within(self, jacobian: np.ndarray, weights: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        return eigenvalues_within(jacobian, weights, sizes)

    def _linearised(self, states: np.ndarray, scope: AuditScope) -> tuple[np.ndarray, ...]:
        """F, the size of what F's rounding error comes from, and J."""
        n = len(self.lower)
        rows, parameters = self._linear.rows(states, scope.parameters), scope.parameters
        reach = np.abs(states) + self.floors(scope.scales) * (self.lower < 0)
        for k in np.flatnonzero(~np.isfinite(rows).all(axis=1)):
            absent, scales = states[k] == 0, np.broadcast_to(scope.scales, states.shape)[k]
            reach[k, absent] = _TRACE * scales[absent]
            own = parameters[k] if parameters.ndim == 2 else parameters
            rows[k] = self._linear(np.where(absent, reach[k], states[k]), own)
            rows[k, :n][absent & (np.abs(rows[k, :n]) < _TRACE**0.25 * scales)] = 0.0
        jacobians = rows[:, 2 * n :].reshape(-1, n, n + 2)[:, :, :n]
        sizes = rows[:, n : 2 * n] + np.einsum("kij,kj->ki", np.abs(jacobians), reach)
        return rows[:, :n], sizes, jacobians

    def _on_bounds(self, states: np.ndarray, scope: AuditScope) -> np.ndarray:
        """States within their floor of a bound are put on it, if they stay there."""
        floors = _DENSITY_FLOOR * scope.scales
        edges = np.where(states > self.upper - floors, self.upper, np.maximum(self.lower, 0.0))
        close = np.abs(states - edges) < floors
        while close.any():
            rates, sizes, _ = self._linearised(np.where(close, edges, states), scope)
            leaving = close & ~(np.abs(rates) <= _POLISHED * sizes)
            if not leaving.any():
                break
            close &= ~leaving
        return np.where(close, edges, states)

    def _solved(self, states: np.ndarray, scope: AuditScope) -> np.ndarray:
        """Gauss–Newton, whose shortest steps converge on a continuum too. Zeros stay zeros."""
        moving, floors = (states != 0) | (self.lower < 0), self.floors(scope.scales)
        going = np.ones(len(states), bool)

        def solve(every: np.ndarray) -> tuple[np.ndarray, float]:
            points, free, changes = every[going], moving[going], np.zeros_like(every)
            rates, _, jacobians = self._linearised(points, scope)
            extents = (np.abs(points) + floors * (self.lower < 0)) * free
            weights = np.repeat(scope.weights[None], len(points), axis=0)
            matrices = np.hstack([np.where(free[:, None], jacobians, 0.0), weights])
            matrices *= extents[:, None]
            misses = np.hstack([rates, points @ scope.weights.T - scope.totals])
            norms = np.abs(matrices).max(axis=2)
            used = np.isfinite(norms + misses).all(axis=1, keepdims=True) & (norms > 0)
            matrices = np.where(used[..., None], matrices / norms[..., None], 0.0)
            misses = np.where(used, misses / norms, 0.0)[..., None]
            steps = -(np.linalg.pinv(matrices) @ misses)[..., 0]
            sizes = np.abs(steps).max(axis=1, keepdims=True)
            sizes[~np.isfinite(sizes)] = 0.0
            damped = steps * extents * np.minimum(1.0, _LONGEST_STEP / sizes)
            changes[going] = np.where(sizes > 0, damped, 0.0)
            going[going] = sizes[:, 0] >= _POLISHING.tolerance
            return changes, float(sizes.max())

        with np.errstate(all="ignore"):
            for iterate in newton_iterates(solve, states, _POLISHING):
                states = iterate.point
                if not going.any():
                    break
        return states

    def with_totals(self, states: np.ndarray, scope: AuditScope) -> np.ndarray:
        """The states that can be scaled, each by its own factor, to have the totals."""
        signed, sizes = self.lower < 0, np.abs(scope.weights) @ scope.scales + np.abs(scope.totals)
        weights, totals = scope.weights / sizes[:, None], scope.totals / sizes

        def solve(points: np.ndarray) -> tuple[np.ndarray, float]:
            room = np.where(signed, scope.scales, points)
            normal = np.einsum("ai,ki,bi->kab", weights, room, weights)
            pulls = np.einsum("kab,kb->ka", np.linalg.pinv(normal), totals - points @ weights.T)
            shares = pulls @ weights
            return room * np.where(signed, shares, np.maximum(shares, -0.9)), np.abs(shares).max()

        states = last_iterate(solve, states, NewtonControl(_POLISHED, 25))
        misses = np.abs(states @ weights.T - totals) > _POLISHED * (
            np.abs(states) @ np.abs(weights.T)
        )
        return states[~misses.any(axis=1) & (states <= self.upper).all(axis=1)]
