"""A model as the cycle code sees it: its faces, a chart on each, and the varied parameters."""

import math
from collections.abc import Callable, Iterable
from functools import cache
from typing import Protocol

import numpy as np

from bifur.continuation._engine import Engine
from bifur.continuation._equilibria.workspace import TRACE_AMOUNT
from bifur.continuation._periodic.compiled.chart import LogChart, MeshOrbit
from bifur.continuation._periodic.compiled.collocation import TINY

#: What is present, in rising order. A frequency i has two members: i while it is above zero, and
#: ~i, the other type, while it is below its upper bound. Either can die out, and either can invade.
Face = tuple[int, ...]
#: Pairs of a conserved total and the state that it is solved for.
Pivots = tuple[tuple[int, int], ...]
#: Of states (along the first axis) and parameters: for each kink, a row [s | ∂s/∂x | ∂s/∂free].
Kinks = Callable[[np.ndarray, np.ndarray], np.ndarray]

#: A state this close to a bound, as a share of its natural size, is on it.
_ON_BOUND = 1e-9
#: A weight of a total below this share of its largest is rounding error.
_NO_WEIGHT = 1e-9
#: The most of a frequency's range that doubles can leave to its other type, and the largest log.
_LEAST_REMAINDER, LARGEST_LOG = 1e-16, 700
#: Work for each linearisation, interval and entry of the Jacobian: very roughly in seconds.
_UNIT_OF_WORK = 2.5e-7
#: What has been begun may go on to this multiple of the budget.
_GRACE = 1.1


class Equations(Protocol):
    """What only the model's formulas can tell, beyond the engine's `Problem`."""

    #: For each state, whether it stays at its upper bound once it is there.
    frequencies: np.ndarray
    totals_vary: bool

    def staying_absent(self, states: Iterable[int]) -> Iterable[int]:
        """Those of these states that stay at zero, if all start there."""

    def totals(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Weights and values, with weights · x = values along every orbit."""

    def addresses(self, pivots: Pivots) -> tuple[int, int]:
        """Those of a `LogChart`, with the pivots' states eliminated."""

    def kinks(self, pivots: Pivots) -> Kinks | None:
        """The functions that change sign at the kinks, if there are any."""


class ODE:
    """`work` counts the arithmetic so far: unlike a clock, it makes each run give the same result.

    Beyond `budget`, no further branch or curve is begun.
    """

    def __init__(self, engine: Engine, equations: Equations, budget: float) -> None:
        self.engine, self.axes, self.equations = engine, engine.axes, equations
        self.problem = problem = engine.problem
        self.work, self.budget = 0.0, budget
        self.rate, self.linear = problem.rate, ~problem.density
        self.frequency = equations.frequencies & problem.density
        lower, self.upper = problem.bounds
        self.lower = np.where(self.linear, lower, np.maximum(lower, 0))
        #: Whether there are bounds that no coordinate enforces.
        self.bounded = bool(np.isfinite(problem.bounds[:, ~self.frequency]).any())
        #: A typical size of each state; of a frequency, its upper bound.
        self.scales = np.where(self.frequency, self.upper, problem.units)
        #: (centre, unit, start, width) of each axis: see `LogChart`.
        self._stretches = [
            (a.centre, a.unit, a.edges[0], a.edges[1] - a.edges[0]) for a in self.axes
        ]
        self.chart, self.groups = cache(self._chart), cache(self._groups)
        self.pivots = cache(self._pivots)
        self.kinks = cache(lambda face: equations.kinks(self.pivots(face)))
        self._closure, self._solved = cache(self._smallest_face), cache(self._solved_totals)

    def values(self, free: np.ndarray) -> list[float]:
        """The varied parameters, from coordinates that run from 0 to 1 across the window."""
        values = []
        for axis, (centre, unit, start, width), q in zip(
            self.axes, self._stretches, free.tolist(), strict=False
        ):
            exact = axis.low if q == 0 else axis.high
            values.append(exact if q in (0, 1) else centre + unit * math.sinh(start + width * q))
        return values

    def free_at(self, values: Iterable[float]) -> np.ndarray:
        free = np.zeros(2)
        for k, (axis, value) in enumerate(zip(self.axes, values, strict=False)):
            free[k] = (axis.to_u(value) - self._stretches[k][2]) / self._stretches[k][3]
        return free

    def slopes(self, free: np.ndarray) -> list[float]:
        """The derivative of each varied parameter by its coordinate."""
        pairs = zip(self._stretches, free.tolist(), strict=False)
        return [unit * width * math.cosh(start + width * q) for (_, unit, start, width), q in pairs]

    def totals(self, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.equations.totals(self.parameters_at(free))

    def parameters_at(self, free: np.ndarray) -> np.ndarray:
        return self.engine.parameters_at(self.values(free))

    @property
    def exhausted(self) -> bool:
        return self.work > self.budget

    @property
    def overspent(self) -> bool:
        """Whether even a branch or a curve that is under way must stop."""
        return self.work > _GRACE * self.budget

    def charge(self, orbit: MeshOrbit, linearisations: int) -> None:
        intervals, _, n = orbit.nodes.shape
        self.work += _UNIT_OF_WORK * linearisations * (intervals + 20) * (3 + n * n)

    def closure(self, members: Iterable[int]) -> Face:
        """The smallest face with these members: all that they produce is present too."""
        return self._closure(frozenset(members))

    def face_of(self, state: np.ndarray) -> Face:
        unfixed = np.flatnonzero(self.frequency & (state < (1 - _ON_BOUND) * self.scales))
        return self.closure([*np.flatnonzero(state).tolist(), *(~unfixed).tolist()])

    def can_vanish(self, state: int) -> bool:
        """Whether it can be absent while all else is present."""
        return state not in self.closure(set(range(len(self.scales))) - {state})

    def largest_within(self, face: Face, within: Face, rates: np.ndarray) -> float:
        """Given a rate for each absent group, the largest of those that belong to a larger face."""
        pairs = zip(self.groups(face), rates.tolist(), strict=True)
        return max([-math.inf, *(rate for group, rate in pairs if group[0] in within)])

    def coordinates(self, face: Face, states: np.ndarray) -> np.ndarray:
        """From the model's states, along the last axis, to the chart's coordinates."""
        present = self.chart(face).present
        sizes = states[..., present] / self.scales[present]
        odds = sizes / np.maximum(1 - self.frequency[present] * sizes, _LEAST_REMAINDER)
        return np.where(self.linear[present], sizes, np.log(np.maximum(odds, TINY)))

    def states(self, face: Face, coordinates: np.ndarray, free: np.ndarray) -> np.ndarray:
        chart = self.chart(face)
        odds = np.exp(np.minimum(coordinates, LARGEST_LOG))
        if len(chart.logits):
            odds[..., chart.logits] /= 1 + odds[..., chart.logits]
        states = chart.held + np.zeros((*coordinates.shape[:-1], 1))
        sizes = np.where(self.linear[chart.present], coordinates, odds)
        states[..., chart.present] = sizes * self.scales[chart.present]
        if pivots := self.pivots(face):
            place = tuple(free.tolist()) if self.equations.totals_vary else (0.5, 0.5)
            weights, values = self._solved(pivots, place)
            states[..., self.eliminated(face)] = values - states @ weights.T
        return states

    def state_slopes(self, face: Face, coordinates: np.ndarray) -> np.ndarray:
        """The derivative of each state that has a coordinate, by that coordinate."""
        present = self.chart(face).present
        odds = np.exp(np.minimum(coordinates, LARGEST_LOG / 2))
        slopes = odds / (1 + self.frequency[present] * odds) ** 2
        return self.scales[present] * np.where(self.linear[present], 1.0, slopes)

    def present(self, face: Face) -> np.ndarray:
        """A flag for each state."""
        return np.array([state in face for state in range(len(self.scales))])

    def fixed(self, face: Face) -> list[int]:
        """The frequencies that are at their upper bound."""
        return [k for k in self.frequency.nonzero()[0].tolist() if ~k not in face]

    def eliminated(self, face: Face) -> list[int]:
        """The states that have no coordinate, because conserved totals fix them."""
        return [state for _, state in self.pivots(face)]

    def unresolved(self, face: Face, coordinates: np.ndarray, free: np.ndarray) -> np.ndarray:
        """For each point, whether an eliminated density, with no logarithm, is all but lost."""
        others = [state for state in self.eliminated(face) if self.can_vanish(state)]
        if not others:
            return np.zeros(coordinates.shape[:-1], bool)
        sizes = self.states(face, coordinates, free) / self.scales
        return sizes[..., others].min(axis=-1) < _ON_BOUND

    def admits(self, low: np.ndarray, high: np.ndarray) -> bool:
        """Whether states with these extremes keep to their bounds."""
        slack = _ON_BOUND * self.scales
        return bool(((low >= self.lower - slack) & (high <= self.upper + slack)).all())

    def _smallest_face(self, members: frozenset[int]) -> Face:
        candidates = (k for k in np.flatnonzero(~self.linear).tolist() if k not in members)
        absent = set(self.equations.staying_absent(candidates))
        others = {k for k in members if k < 0} | {~k for k in absent if self.frequency[k]}
        return tuple(sorted({*range(len(self.scales)), *others} - absent))

    def _groups(self, face: Face) -> list[tuple[int, ...]]:
        """The absent members, in sets that produce one another and so invade together."""
        faces, absent = self.problem.faces, np.setdiff1d(np.arange(len(self.scales)), face)
        # A face with a species that must starve is not listed. Its transients end on this one.
        inside = faces[(faces[:, absent] >= 0).all(axis=1)]
        labels = inside[-1, absent] if len(inside) else absent
        groups = {tuple(absent[labels == label].tolist()) for label in labels}
        return sorted(groups | {(~k,) for k in self.fixed(face)})

    def _chart(self, face: Face) -> LogChart:
        fixed, groups = self.fixed(face), self.groups(face)
        present = _indices(k for k in face if k >= 0 and k not in fixed + self.eliminated(face))
        held = np.zeros(len(self.scales))
        held[fixed] = self.scales[fixed]
        return LogChart(
            *self.equations.addresses(self.pivots(face)),
            np.array(self.problem.parameters, float),
            _indices(axis.index for axis in self.axes),
            np.array(self._stretches, float).reshape(-1, 4).copy(),
            self.scales,
            self.linear,
            self.frequency,
            held,
            present,
            np.flatnonzero(self.frequency[present]).copy(),
            _indices(state_of(member) for group in groups for member in group),
            _indices(np.cumsum([0, *map(len, groups)])),
            TRACE_AMOUNT,
        )

    def _pivots(self, face: Face) -> Pivots:
        """Solve each total for one state, if possible one that is replenished and stays large."""
        rows = self.totals(np.full(2, 0.5))[0] * self.scales
        pivots, largest = [], np.abs(rows).max(axis=1)
        states = (k for k in face if k >= 0 and not self.frequency[k])
        for state in sorted(states, key=self.can_vanish) if len(rows) else ():
            sizes = np.abs(rows[:, state]) / largest
            if sizes.max() > _NO_WEIGHT:
                row = int(sizes.argmax())
                rows = rows - np.outer(rows[:, state], rows[row] / rows[row, state])
                pivots.append((row, state))
        return tuple(pivots)

    def _solved_totals(
        self, pivots: Pivots, free: tuple[float, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The totals, combined so that each pivot has weight 1 in its own and 0 in the others."""
        rows, states = map(list, zip(*pivots, strict=True))
        weights, values = self.totals(np.array(free))
        inverse = np.linalg.inv(weights[rows][:, states])
        return inverse @ weights[rows], inverse @ values[rows]


def state_of(member: int) -> int:
    """The state that a member of a face belongs to."""
    return max(member, ~member)


def _indices(values: Iterable[int]) -> np.ndarray:
    return np.array(list(values), np.int64)
