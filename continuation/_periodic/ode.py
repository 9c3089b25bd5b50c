"""A model as the cycle code sees it: compiled derivatives, units, faces and conserved totals."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from bifur.continuation._axis import Axis
from bifur.continuation._periodic.compiled.chart import TRACE, LogChart, MeshOrbit

#: The states that are present, in rising order.
Face = tuple[int, ...]
_GENERIC_PARAMETERS = np.array([0.4371, 0.5813])


class ExtendedJacobian(Protocol):
    """F, the sizes of its terms, and the n × (n + 2) matrix [∂F/∂x | ∂F/∂free]."""

    address: int

    def __call__(self, state: Any, parameters: Any) -> np.ndarray: ...


@dataclass(eq=False)
class ODE:
    linear: ExtendedJacobian
    parameters: np.ndarray
    axes: Sequence[Axis]
    #: A typical size of each state, and a typical rate.
    scales: np.ndarray
    rate: float
    signed: np.ndarray
    #: laws · x = totals along every orbit.
    laws: np.ndarray
    totals: np.ndarray
    #: The arithmetic done so far. Unlike a clock, it makes a budget give the same result each run.
    work: float = 0.0
    #: Beyond this, no further branch or curve is begun.
    budget: float = math.inf
    _charts: dict[Face, LogChart] = field(default_factory=dict)
    _groups: dict[Face, list[tuple[int, ...]]] = field(default_factory=dict)
    _closures: dict[frozenset[int], Face] = field(default_factory=dict)

    @cached_property
    def stretches(self) -> list[tuple[float, float, float, float]]:
        """(centre, unit, start, width) of each axis: see `LogChart`."""
        ends = [(float(axis.to_u(axis.low)), float(axis.to_u(axis.high))) for axis in self.axes]
        return [
            (axis.centre, axis.unit, low, high - low)
            for axis, (low, high) in zip(self.axes, ends, strict=True)
        ]

    def values(self, free: np.ndarray) -> list[float]:
        """The varied parameters, from coordinates that run from 0 to 1 across the window."""
        values = []
        for axis, (centre, unit, start, width), q in zip(
            self.axes, self.stretches, free.tolist(), strict=False
        ):
            exact = axis.low if q == 0 else axis.high
            values.append(exact if q in (0, 1) else centre + unit * math.sinh(start + width * q))
        return values

    def free_at(self, values: Iterable[float]) -> np.ndarray:
        free = np.zeros(2)
        for k, (axis, value) in enumerate(zip(self.axes, values, strict=False)):
            free[k] = (axis.to_u(value) - self.stretches[k][2]) / self.stretches[k][3]
        return free

    def slopes(self, free: np.ndarray) -> list[float]:
        """The derivative of each varied parameter by its coordinate."""
        pairs = zip(self.stretches, free.tolist(), strict=False)
        return [unit * width * math.cosh(start + width * q) for (_, unit, start, width), q in pairs]

    def parameters_at(self, free: np.ndarray) -> np.ndarray:
        values = self.parameters.copy()
        for axis, value in zip(self.axes, self.values(free), strict=True):
            values[axis.index] = value
        return values

    def derivatives(self, state: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """F and ∂F/∂x."""
        n = len(self.scales)
        values = self.linear(state, self.parameters_at(free))
        return values[:n], values[2 * n :].reshape(n, n + 2)[:, :n]

    @property
    def exhausted(self) -> bool:
        return self.work > self.budget

    def charge(self, orbit: MeshOrbit, linearisations: int) -> None:
        """Count work, in units of very roughly a second."""
        intervals, _, n = orbit.nodes.shape
        self.work += 2.5e-7 * linearisations * (intervals + 20) * (3 + n * n)

    def closure(self, states: Iterable[int]) -> Face:
        """The smallest face with these states: all that they produce is present too."""
        key = frozenset(states)
        if key not in self._closures:
            self._closures[key] = self._find_closure(key)
        return self._closures[key]

    def _find_closure(self, states: Iterable[int]) -> Face:
        present = self.signed.copy()
        present[list(states)] = True
        while True:
            state = np.where(present, self._generic_state(), 0.0)
            # A trace stands in for zero where the equations read 0/0.
            slopes = self.derivatives(state, _GENERIC_PARAMETERS)[0]
            traced = self.derivatives(self.with_traces(state), _GENERIC_PARAMETERS)[0]
            slopes = np.where(np.isfinite(slopes), slopes, traced)
            produced = ~present & (np.abs(slopes) > 1e-40 * self.rate * self.scales)
            if not produced.any():
                return tuple(np.flatnonzero(present).tolist())
            present |= produced

    def with_traces(self, state: np.ndarray) -> np.ndarray:
        return np.where((state == 0) & ~self.signed, TRACE * self.scales, state)

    def face_of(self, state: np.ndarray) -> Face:
        return self.closure(np.flatnonzero(state).tolist())

    def chart(self, face: Face) -> LogChart:
        if face not in self._charts:
            self._charts[face] = self._build_chart(face)
        return self._charts[face]

    def groups(self, face: Face) -> list[tuple[int, ...]]:
        """The absent states, in sets whose members produce one another."""
        if face not in self._groups:
            self._groups[face] = self._find_groups(face)
        return self._groups[face]

    def coordinates(self, face: Face, states: np.ndarray) -> np.ndarray:
        """From the model's states, along the last axis, to the chart's coordinates."""
        present = self.chart(face).present
        sizes = states[..., present] / self.scales[present]
        return np.where(self.signed[present], sizes, np.log(np.maximum(sizes, 1e-300)))

    def states(self, face: Face, coordinates: np.ndarray) -> np.ndarray:
        chart = self.chart(face)
        present = chart.present
        sizes = np.where(self.signed[present], coordinates, np.exp(np.minimum(coordinates, 700)))
        states = np.zeros((*coordinates.shape[:-1], len(self.scales)))
        states[..., present] = sizes * self.scales[present]
        if len(chart.bound):
            states[..., chart.bound] = chart.totals - states[..., present] @ chart.shares.T
        return states

    def _generic_state(self) -> np.ndarray:
        return self.scales * (0.6 + 0.3 * np.sin(1.0 + 2.3 * np.arange(len(self.scales))))

    def _build_chart(self, face: Face) -> LogChart:
        bound, rows = self._solved_laws(face)
        present = [state for state in face if state not in bound]
        groups = self.groups(face)
        return LogChart(
            self.linear.address,
            np.array(self.parameters, float),
            _indices(axis.index for axis in self.axes),
            np.array(self.stretches, float).reshape(-1, 4).copy(),
            np.array(self.scales, float),
            np.array(self.signed, bool),
            _indices(present),
            _indices(bound),
            rows[:, -1].copy(),
            rows[:, present].copy(order="C"),
            _indices(state for group in groups for state in group),
            _indices(np.cumsum([0, *map(len, groups)])),
        )

    def _solved_laws(self, face: Face) -> tuple[list[int], np.ndarray]:
        """Solve each law for one state, if possible one that is replenished and so stays large."""
        rows = np.column_stack([self.laws * self.scales, self.totals])
        bound: list[int] = []
        for state in sorted(face, key=self._can_vanish) if len(rows) else ():
            done = len(bound)
            sizes = np.abs(rows[done:, state]) / (np.abs(rows[done:, :-1]).max(axis=1) + 1e-300)
            if len(sizes) and sizes.max() > 1e-9:
                best = done + int(sizes.argmax())
                pivot = rows[best] / rows[best, state]
                rows[best] = rows[done]
                rows -= np.outer(rows[:, state], pivot)
                rows[done] = pivot
                bound.append(state)
        rows = rows[: len(bound)] * self.scales[bound, None]
        return bound, rows / np.append(self.scales, 1.0)

    def _can_vanish(self, state: int) -> bool:
        return state not in self.closure(set(range(len(self.scales))) - {state})

    def _find_groups(self, face: Face) -> list[tuple[int, ...]]:
        absent = np.setdiff1d(np.arange(len(self.scales)), face)
        state = self._generic_state()
        state[absent] = 0.0
        jacobian = self.derivatives(self.with_traces(state), _GENERIC_PARAMETERS)[1]
        scaled = np.abs(jacobian * self.scales / self.scales[:, None])[np.ix_(absent, absent)]
        reaches = (scaled > 1e-25 * self.rate) | np.eye(len(absent), dtype=bool)
        for via in range(len(absent)):
            reaches |= np.outer(reaches[:, via], reaches[via])
        return sorted({tuple(absent[row].tolist()) for row in reaches & reaches.T})


def _indices(values: Iterable[Any]) -> np.ndarray:
    return np.array(list(values), np.int64)
