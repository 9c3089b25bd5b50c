"""The compiled engine, set up for one model and up to two varied parameters."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation._axis import Axis
from bifur.continuation._bounds import admissible_pieces
from bifur.continuation._equilibria import entry, multistart
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._problem import Problem, off_zero
from bifur.continuation._trace import Trace

__all__ = ["MOST_EQUILIBRIA", "Engine", "Problem", "Solutions", "off_zero"]

_MOST_POINTS = 6000
MOST_EQUILIBRIA = 2000
#: A start this close to a curve, in u, lies on it.
_SAME_CURVE = 2e-4
#: A new point this far from its guess, as a share of the chord, belongs to another curve.
_LONGEST_CORRECTION = 0.05
#: With a guide, the search from spread starts gets this many times less effort.
_GUIDED = 4


class Solutions(NamedTuple):
    """The equilibria at one parameter point, a row each."""

    faces: np.ndarray
    singular: np.ndarray
    states: np.ndarray
    eigenvalues: np.ndarray
    growth: np.ndarray  # the leading real part, or its like for a map
    noise: np.ndarray  # the size below which that cannot be told from zero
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
        w = self._space[0]
        self._field, self._coordinates = w["field"], (c := w["coordinates"])
        self._field["p"][: len(problem.parameters)] = problem.parameters
        w["n"], c["natural_rate"] = n, problem.rate
        c["discrete"], w["kinks"]["count"] = problem.discrete, problem.kinks
        #: The workspace holds their addresses, which are valid only while they live.
        self._linked: dict[str, Any] = {}
        if problem.kinks:
            self._linked["switching"] = problem.function("switching")
            w["kinks"]["function"] = self._linked["switching"].address
        c["density"][:n], c["unit"][:n] = problem.density, problem.units
        c["least"][:n], c["most"][:n] = problem.bounds
        c["lower"][:n], c["upper"][:n] = problem.bounds_in_u
        c["free_index"][:2] = -1
        for k, axis in enumerate(self.axes):
            c["free_index"][k], c["longest"][n + k] = axis.index, axis.longest_step
            c["centre"][n + k], c["unit"][n + k] = axis.centre, axis.unit
            c["lower"][n + k], c["upper"][n + k] = axis.edges
        self._guide = problem.guide and Engine(problem.guide, axes)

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
        self._link("linear", "balance")
        parameters = self._field["p"][: len(problem.parameters)]
        for axis, value in zip(self.axes, values, strict=False):
            parameters[axis.index] = value
        sizes = problem.log_sizes(parameters)
        self._coordinates["middle"][:n] = (sizes - np.log(problem.units)) * problem.density
        table = self._table(MOST_EQUILIBRIA, ws.row_length(n, n))
        hints = np.empty((0, n)) if hints is None else np.ascontiguousarray(hints, float)
        if self._guide and effort:
            hints = np.vstack([hints, self._guide.solve_unbounded(values, None, effort).states])
            effort //= _GUIDED
        count = multistart.find_equilibria(self._space, problem.faces, hints, effort, table)
        rows = table[:count].copy()
        state, real, imag, u = rows[:, ws.STATE : ws.STATE + 4 * n].reshape(-1, 4, n).swapaxes(0, 1)
        singular = rows[:, ws.MARK] == multistart.SINGULAR
        faces = rows[:, ws.GROUP].astype(int)
        growth, noise = rows[:, ws.ABSCISSA], rows[:, ws.NOISE]
        return Solutions(faces, singular, state, real + 1j * imag, growth, noise, u)

    def points(
        self,
        kind: int,
        face: int,
        states: ArrayLike,
        values: ArrayLike,
        *,
        subject: int = -1,
        along: int = 0,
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
        rows[:, ws.STATE : ws.STATE + self.n] = states * present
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
        return replace(start, rows=rows, ends=ends)

    def settle(self, guesses: Trace) -> Trace:
        """Each row moved onto the curve at right angles to its direction; marked -1 if it fails."""
        return guesses.with_rows(self._run(entry.SETTLE, guesses)[0])

    def approach(self, guesses: Trace) -> Trace:
        """Like `settle`, from afar: each row goes to the curve by the shortest way."""
        return guesses.with_rows(self._run(entry.APPROACH, guesses)[0])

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
        good = (found.marks == 0) & (
            np.linalg.norm(found.u - guess, axis=1) < _LONGEST_CORRECTION * lengths
        )
        return trace.with_rows(np.insert(trace.rows, segments[good] + 1, found.rows[good], axis=0))

    def lies_on(self, trace: Trace, u: np.ndarray) -> bool:
        return self.distance(trace, u) < _SAME_CURVE

    def distance(self, trace: Trace, u: np.ndarray) -> float:
        return entry.distance_to_trace(self._space, trace.u, trace.tangents, u)

    def _run(self, task: int, starts: Trace) -> tuple[np.ndarray, int]:
        self._link("linear", "curvature", "taylor")
        length = len(starts)
        if task == entry.TRACE:
            steps = max((axis.high - axis.low) / axis.longest_step for axis in self.axes)
            length = _MOST_POINTS + 10 * int(steps)
        table = self._table(length, starts.rows.shape[1])
        system = self.problem.faces[starts.face], starts.kind, starts.subject, starts.along
        count, end = entry.run(self._space, task, *system, np.ascontiguousarray(starts.rows), table)
        return table[:count].copy(), end

    def _link(self, *functions: str) -> None:
        """Hand over the model's functions, each of which is compiled when first asked for."""
        for name in functions:
            if name not in self._linked:
                self._linked[name] = self.problem.function(name)
                self._field[name] = self._linked[name].address

    def _table(self, rows: int, columns: int) -> np.ndarray:
        if self._buffer.size < rows * columns:
            self._buffer = np.empty(rows * columns)
        return self._buffer[: rows * columns].reshape(rows, columns)
