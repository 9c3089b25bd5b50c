"""The compiled engine, set up for one model and up to two varied parameters."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bifur.continuation._axis import Axis
from bifur.continuation._bounds import admissible_pieces
from bifur.continuation._equilibria import entry, multistart
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._trace import Trace

_MOST_POINTS = 6000
MOST_EQUILIBRIA = 2000
#: A start this close to a curve, in u, lies on it.
_SAME_CURVE = 2e-4


@dataclass(frozen=True)
class Problem:
    """A model as the engine sees it.

    `function(name)` gives "linear", "curvature", "taylor" or "balance": a callable with an
    `address`. `faces` has a row for each face, smallest first, as `select_face` reads it; on an
    `indefinite` one the eigenvalues mean nothing.
    `log_sizes(parameters)` gives the logarithm of each state's likely size.
    `lower` and `upper` give each state's admissible range, by default without limits. A `density`
    has a logarithmic coordinate and may be absent, whatever its range.
    """

    function: Callable[[str], Any]
    parameters: np.ndarray
    density: np.ndarray
    units: np.ndarray
    rate: float
    faces: np.ndarray
    indefinite: np.ndarray
    log_sizes: Callable[[np.ndarray], np.ndarray]
    lower: np.ndarray | None = None
    upper: np.ndarray | None = None

    @cached_property
    def bounds(self) -> np.ndarray:
        """A row of lower bounds and one of upper bounds. A density needs none at zero."""
        endless = np.full(len(self.density), np.inf)
        lower = -endless if self.lower is None else np.asarray(self.lower, float)
        upper = endless if self.upper is None else self.upper
        return np.array([np.where(self.density & (lower <= 0), -np.inf, lower), upper])

    @cached_property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.bounds).any())

    def admits(self, states: np.ndarray) -> np.ndarray:
        """For each row of states, whether all lie in their ranges."""
        return ((self.bounds[0] <= states) & (states <= self.bounds[1])).all(axis=-1)

    def to_u(self, states: np.ndarray) -> np.ndarray:
        scaled = states / self.units
        return np.where(self.density, np.log(np.maximum(scaled, 1e-300)), np.arcsinh(scaled))

    @cached_property
    def bounds_in_u(self) -> np.ndarray:
        return np.where(np.isfinite(self.bounds), self.to_u(self.bounds), self.bounds)


def off_zero(state: np.ndarray, density: np.ndarray, units: np.ndarray) -> np.ndarray:
    """A state with its absent densities at the trace amount at which the engine holds them."""
    return np.where(density & (state == 0), ws.TRACE_AMOUNT * units, state)


class Solutions(NamedTuple):
    """The equilibria at one parameter point, a row each."""

    faces: np.ndarray
    singular: np.ndarray
    states: np.ndarray
    eigenvalues: np.ndarray
    noise: np.ndarray
    u: np.ndarray  # of the present states, which come first

    def take(self, rows: np.ndarray) -> "Solutions":
        return Solutions(*(column[rows] for column in self))

    def continua(self) -> set[int]:
        """The faces whose equilibria are not isolated."""
        counts = Counter(self.faces[self.singular].tolist())
        return {face for face, count in counts.items() if count > 2}


class Engine:
    """It holds a workspace, so each thread needs its own."""

    def __init__(self, problem: Problem, axes: Sequence[Axis] = ()) -> None:
        self.problem, self.axes = problem, tuple(axes)
        self.n = n = len(problem.density)
        self.present = problem.faces < 0
        self._space = np.zeros(1, ws.WORKSPACE)
        self._buffer = np.empty(0)
        self._w = w = self._space[0]
        w["n"], w["natural_rate"] = n, problem.rate
        w["density"][:n], w["unit"][:n] = problem.density, problem.units
        w["least"][:n], w["most"][:n] = problem.bounds
        w["lower"][:n], w["upper"][:n] = problem.bounds_in_u
        w["p"][: len(problem.parameters)] = problem.parameters
        w["free_index"][:2] = -1
        for k, axis in enumerate(self.axes):
            w["free_index"][k] = axis.index
            w["centre"][n + k], w["unit"][n + k] = axis.centre, axis.unit
            w["lower"][n + k], w["upper"][n + k] = axis.to_u(axis.low), axis.to_u(axis.high)
            w["longest"][n + k] = axis.longest_step

    def parameters_at(self, values: Sequence[float] | np.ndarray) -> np.ndarray:
        parameters = self.problem.parameters.copy()
        for axis, value in zip(self.axes, values, strict=False):
            parameters[axis.index] = value
        return parameters

    def solve(
        self, values: Sequence[float] = (), hints: np.ndarray | None = None, effort: int = 1
    ) -> Solutions:
        """Search every face for admissible equilibria, with the axes at these values."""
        found = self.solve_unbounded(values, hints, effort)
        return found.take(self.problem.admits(found.states)) if self.problem.bounded else found

    def solve_unbounded(
        self, values: Sequence[float], hints: np.ndarray | None, effort: int
    ) -> Solutions:
        """Like `solve`, with those equilibria that it happened to find outside the ranges."""
        n, problem = self.n, self.problem
        self._prepare(values, "linear", "balance")
        sizes = problem.log_sizes(self._w["p"][: len(problem.parameters)])
        self._w["middle"][:n] = (sizes - np.log(problem.units)) * problem.density
        table = self._table(MOST_EQUILIBRIA, ws.row_length(n, n))
        hints = np.empty((0, n)) if hints is None else np.ascontiguousarray(hints, float)
        count = multistart.find_equilibria(self._space, problem.faces, hints, effort, table)
        rows = table[:count].copy()
        state, real, imag, u = rows[:, ws.STATE : ws.STATE + 4 * n].reshape(-1, 4, n).swapaxes(0, 1)
        singular = rows[:, ws.MARK] == multistart.SINGULAR
        faces = rows[:, ws.GROUP].astype(int)
        return Solutions(faces, singular, state, real + 1j * imag, rows[:, ws.NOISE], u)

    def points(
        self, kind: int, face: int, states: Any, values: Any, *, subject: int = -1, along: int = 0
    ) -> Trace:
        """States and parameter values as an unsolved trace, each row held at its value on `along`.

        Set its `frequency` for a Hopf curve; then `trace`, `settle` or `describe` it.
        """
        states, values = np.atleast_2d(states, values)
        present = self.present[face]
        free = [along] if kind == ws.EQUILIBRIUM else [0, 1]
        count = int(present.sum())
        size, start = count + len(free), ws.STATE + 3 * self.n
        rows = np.zeros((len(states), ws.row_length(self.n, size)))
        rows[:, ws.VALUES : ws.VALUES + values.shape[1]] = values
        rows[:, start : start + count] = self.problem.to_u(states)[:, present]
        for place, k in enumerate(free):
            rows[:, start + count + place] = self.axes[k].to_u(values[:, k])
        rows[:, start + size + count + free.index(along)] = 1.0
        return Trace(kind, face, subject, along if kind == ws.EQUILIBRIUM else 0, self.n, rows)

    def aimed(self, start: Trace, u: np.ndarray, directions: np.ndarray) -> Trace:
        """`start`, moved to u and given other directions."""
        return start.with_rows(np.hstack([start.rows[:, : ws.STATE + 3 * self.n], u, directions]))

    def trace(self, start: Trace) -> Trace | None:
        """The admissible piece of curve through the first row of `start`, or None."""
        whole = self.trace_unbounded(start)
        if whole is None or not self.problem.bounded:
            return whole
        pieces = (p for p in admissible_pieces(self, whole) if self.lies_on(p, start.u[0]))
        return next(pieces, None)

    def trace_unbounded(self, start: Trace) -> Trace | None:
        """The whole curve through the first row of `start`, in the states' ranges or not."""
        ahead, end = self._run(entry.TRACE, start)
        if len(ahead) == 0:
            return None
        size = start.u.shape[1]
        rows, ends = ahead, (end, end)
        if end != ws.CLOSED:
            turned = ahead[:1].copy()
            turned[:, -size:] *= -1
            behind, other_end = self._run(entry.TRACE, start.with_rows(turned))
            behind[:, -size:] *= -1
            rows, ends = np.concatenate([behind[:0:-1], ahead]), (other_end, end)
        return Trace(start.kind, start.face, start.subject, start.along, self.n, rows, ends)

    def settle(self, guesses: Trace) -> Trace:
        """Each row moved onto the curve at right angles to its direction; marked -1 if it fails."""
        return guesses.with_rows(self._run(entry.SETTLE, guesses)[0])

    def describe(self, points: Trace) -> Trace:
        """Each row with its eigenvalues and tangent, where it stands."""
        return points.with_rows(self._run(entry.DESCRIBE, points)[0])

    def subdivide(self, trace: Trace, parts: np.ndarray) -> Trace:
        """The trace with each segment cut into `parts`, by points that lie on the curve."""
        parts = np.where(np.diff(trace.u, axis=0).any(axis=1), parts, 1)
        segments = np.repeat(np.arange(len(parts)), parts - 1)
        if len(segments) == 0:
            return trace
        places = np.arange(len(segments)) - np.searchsorted(segments, segments) + 1
        guess = trace.between(segments, places / parts[segments])
        chords = trace.u[segments + 1] - trace.u[segments]
        lengths = np.linalg.norm(chords, axis=1)
        starts = trace.with_rows(trace.rows[segments])
        starts.marks[:] = ws.UNMARKED
        starts.frequency[:] = (starts.frequency + trace.frequency[segments + 1]) / 2
        found = self.settle(self.aimed(starts, guess, chords / lengths[:, None]))
        good = (found.marks == 0) & (np.linalg.norm(found.u - guess, axis=1) < 0.05 * lengths)
        return trace.with_rows(np.insert(trace.rows, segments[good] + 1, found.rows[good], axis=0))

    def lies_on(self, trace: Trace, u: np.ndarray) -> bool:
        return self.distance(trace, u) < _SAME_CURVE

    def distance(self, trace: Trace, u: np.ndarray) -> float:
        return entry.distance_to_trace(self._space, trace.u, trace.tangents, u)

    def _run(self, task: int, starts: Trace) -> tuple[np.ndarray, int]:
        self._prepare(starts.values[0], "linear", "curvature", "taylor")
        self._w["along"] = starts.along
        length = len(starts)
        if task == entry.TRACE:
            steps = max((axis.high - axis.low) / axis.longest_step for axis in self.axes)
            length = _MOST_POINTS + 10 * int(steps)
        table = self._table(length, starts.rows.shape[1])
        groups, rows = self.problem.faces[starts.face], np.ascontiguousarray(starts.rows)
        count, end = entry.run(self._space, task, groups, starts.kind, starts.subject, rows, table)
        return table[:count].copy(), end

    def _prepare(self, values: Sequence[float] | np.ndarray, *functions: str) -> None:
        w = self._w
        for name in functions:
            if not w[name]:
                w[name] = self.problem.function(name).address
        for axis, value in zip(self.axes, values, strict=False):
            w["p"][axis.index] = value

    def _table(self, rows: int, columns: int) -> np.ndarray:
        if self._buffer.size < rows * columns:
            self._buffer = np.empty(rows * columns)
        return self._buffer[: rows * columns].reshape(rows, columns)
