"""The compiled engine, set up for one model and up to two varied parameters."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation._axis import Axis
from bifur.continuation._bounds import admissible_pieces
from bifur.continuation._equilibria import entry, lanes
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.multistart import MOST_EQUILIBRIA
from bifur.continuation._kernels import Kernels
from bifur.continuation._lanes import LANES
from bifur.continuation._problem import Problem, off_zero
from bifur.continuation._threads import Jobs, evenly
from bifur.continuation._trace import Trace

__all__ = ["MOST_EQUILIBRIA", "SINGULAR_NOISE", "Engine", "Problem", "Solutions", "off_zero"]

T = TypeVar("T")
#: A singular point is located to half the digits, so its eigenvalues err this much more.
SINGULAR_NOISE = 1e8
#: Ctrl-C waits for a job, so one has at most so many faces in all, unless that leaves lanes empty.
_FACES_A_JOB = 1500
#: For fewer faces in all, it does not pay to compile the model for lanes.
_FEWEST_TOGETHER = 20
#: With a guide, the search from spread starts gets this many times less effort.
_GUIDED = 4


class Solutions(NamedTuple):
    """The equilibria at one parameter point, or at several in order, a row each."""

    points: np.ndarray
    faces: np.ndarray
    singular: np.ndarray
    states: np.ndarray
    eigenvalues: np.ndarray
    growth: np.ndarray  # the leading real part, or its like for a map
    noise: np.ndarray  # the size below which that cannot be told from zero
    u: np.ndarray  # of the present states, which come first

    @classmethod
    def joined(cls, parts: Sequence["Solutions"]) -> "Solutions":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def of_points(cls, parts: Sequence["Solutions"]) -> "Solutions":
        """From those of one point each."""
        points = np.arange(len(parts)).repeat([len(part.faces) for part in parts])
        return cls.joined(parts)._replace(points=points)

    def take(self, rows: np.ndarray | slice) -> "Solutions":
        return Solutions(*[column[rows] for column in self])

    def at(self, first: int, count: int = 1) -> "Solutions":
        """Those of one point, or of several running, which are numbered from zero again."""
        rows = slice(*self.points.searchsorted((first, first + count)).tolist())
        return Solutions(self.points[rows] - first, *[column[rows] for column in self[1:]])

    def continua(self) -> set[int]:
        """The faces whose equilibria are not isolated."""
        counts = Counter(self.faces[self.singular].tolist())
        return {face for face, count in counts.items() if count > 2}


class Engine:
    def __init__(self, problem: Problem, axes: Sequence[Axis] = ()) -> None:
        self.problem, self.axes = problem, tuple(axes)
        self.n = len(problem.density)
        self.present = problem.faces < 0
        self.kernels = Kernels(problem, self.axes)
        self._staying: dict[tuple[int, int], list[bool] | None] = {}
        self._invaded: dict[tuple[int, int], int | None] = {}
        self._guide = problem.guide and Engine(problem.guide, axes)

    def staying(self, inner: int, outer: int) -> list[bool] | None:
        """For each state of a face, whether a smaller face has it; None if that has others."""
        if (inner, outer) not in self._staying:
            kept, present = self.present[inner], self.present[outer]
            is_within = inner != outer and not (kept > present).any()
            self._staying[inner, outer] = kept[present].tolist() if is_within else None
        return self._staying[inner, outer]

    def invaded_face(self, face: int, invader: int) -> int | None:
        """The smallest face that holds the residents and the invader."""
        if (face, invader) not in self._invaded:
            wanted = self.present[face] | (np.arange(self.n) == invader)
            holds = self.present[:, wanted].all(axis=1)
            self._invaded[face, invader] = int(holds.argmax()) if holds.any() else None
        return self._invaded[face, invader]

    def parameters_at(self, values: Sequence[float] | np.ndarray) -> np.ndarray:
        parameters = self.problem.parameters.copy()
        for axis, value in zip(self.axes, values, strict=False):
            parameters[axis.index] = value
        return parameters

    def parameters_of(self, values: np.ndarray) -> np.ndarray:
        """`parameters_at` for each row of values."""
        parameters = np.repeat(self.problem.parameters[None], len(values), axis=0)
        for axis, column in zip(self.axes, values.T, strict=False):
            parameters[:, axis.index] = column
        return parameters

    def solve(
        self, values: Sequence[float] = (), hints: np.ndarray | None = None, effort: int = 1
    ) -> Solutions:
        """Search every face for admissible equilibria, with the axes at these values."""
        given = None if hints is None else [hints]
        return self.admissible(self.search(np.array([values], float), given, effort)())

    def admissible(self, found: Solutions) -> Solutions:
        return found.take(self.problem.admits(found.states)) if self.problem.bounded else found

    def search(
        self, values: np.ndarray, hints: Sequence[np.ndarray] | None = None, effort: int = 1
    ) -> Callable[..., Solutions]:
        """Begin to `solve` at each row of values, with its own hints, on the spare cores.

        The function that it gives waits for the result, and tells its argument how many more
        points are done. Equilibria that happen to be found outside the ranges are kept.
        """
        if self._guide and effort:
            near, effort = self._guide.search(values, None, effort)(), effort // _GUIDED
            own = hints or [np.empty((0, self.n))] * len(values)
            hints = [np.vstack([own[k], near.at(k).states]) for k in range(len(values))]
        return self._search(values, hints, effort)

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
        count = int(np.count_nonzero(present))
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
        return self._traces(start.with_rows(start.rows[:1]))[0]

    def trace_all(self, starts: Sequence[Trace]) -> Iterable[list[Trace | None]]:
        """Begin `trace_unbounded` from every row of each, on the spare cores.

        A row also gets None if it lies on the branch of an earlier row of the same line.
        """
        return self.side_by_side(self._traces, starts)

    def side_by_side(self, work: Callable[[Trace], T], traces: Sequence[Trace]) -> Iterable[T]:
        """Begin work on each trace, on the spare cores. It must be mostly compiled."""
        threaded = self.kernels.threaded and len(traces) > 1
        if threaded:  # compile in this thread, which can be interrupted
            self.describe(traces[0].with_rows(traces[0].rows[:0]))
        return Jobs((partial(work, trace) for trace in traces), threaded)

    def settle(self, guesses: Trace) -> Trace:
        """Each row moved onto the curve at right angles to its direction; marked -1 if it fails."""
        return self.kernels.correct(entry.SETTLE, guesses)

    def approach(self, guesses: Trace) -> Trace:
        """Like `settle`, from afar: each row goes to the curve by the shortest way."""
        return self.kernels.correct(entry.APPROACH, guesses)

    def describe(self, points: Trace) -> Trace:
        """Each row with its eigenvalues and tangent, where it stands."""
        return self.kernels.correct(entry.DESCRIBE, points)

    def climb(self, extrema: Trace) -> Trace:
        """Each row moved in the plane until an eigenvalue changes sign. See `climb`."""
        return self.kernels.correct(entry.CLIMB, extrema)

    def subdivide(self, trace: Trace, parts: np.ndarray) -> Trace:
        """The trace with each segment cut into `parts`, by points that lie on the curve."""
        return self.kernels.subdivide(trace, parts) if (parts > 1).any() else trace

    def lies_on(self, trace: Trace, u: np.ndarray) -> bool:
        return bool(self.lie_on(trace, u[None])[0])

    def lie_on(self, trace: Trace, points: np.ndarray) -> np.ndarray:
        return self.distances(trace, points, 2 * entry.SAME_CURVE) < entry.SAME_CURVE

    def distances(self, trace: Trace, points: np.ndarray, furthest: float = np.inf) -> np.ndarray:
        """From each point, in u, to the trace; any beyond the furthest are given as that."""
        return self.kernels.distances(trace, points, furthest)

    def _traces(self, starts: Trace) -> list[Trace | None]:
        return self.kernels.trace(starts, ws.WHOLE)

    def _search(
        self, values: np.ndarray, hints: Sequence[np.ndarray] | None, effort: int
    ) -> Callable[..., Solutions]:
        points, count, faces = self._search_points(values), len(values), self.problem.faces
        starts = np.concatenate([np.empty((0, self.n)), *(hints or ())])
        ends = np.cumsum([0, *map(len, hints)]) if hints else np.zeros(count + 1, np.int64)
        together = self.problem.has_lanes and count * effort * len(faces) >= _FEWEST_TOGETHER
        most = _FACES_A_JOB // max(1, effort * len(faces))
        size = min(max(most, LANES), lanes.MOST_POINTS) if self.problem.has_lanes else 1
        parts = evenly(count, size)
        search = partial(self.kernels.search, faces, effort=effort, together=together)
        threaded = self.kernels.threaded and together
        if threaded:  # compile in this thread, which can be interrupted
            search(points[:0], starts, ends)
        jobs = Jobs(
            (partial(search, points[part], starts, ends[part.start :]) for part in parts), threaded
        )

        def finish(advance: Callable[[float], None] | None = None) -> Solutions:
            done = []
            for part in jobs:
                done.append(part)
                if advance:
                    advance(len(part[1]))
            rows, counts = map(np.concatenate, zip(*done, strict=True))
            return self._solutions(rows, np.repeat(np.arange(count), counts))

        return finish

    def _search_points(self, values: np.ndarray) -> np.ndarray:
        """A point of `find_equilibria` for each row of values."""
        problem, parameters = self.problem, self.parameters_of(values)
        points = np.zeros((len(values), lanes.MIDDLE + self.n))
        points[:, : len(self.axes)] = parameters[:, [axis.index for axis in self.axes]]
        # Neighbouring points get different starts, so that they do not all miss the same root.
        points[:, lanes.PHASE] = np.frexp(points[:, :2])[0].sum(axis=1)
        middle = problem.log_sizes(parameters) - np.log(problem.units)
        points[:, lanes.MIDDLE :] = middle * problem.density
        return points

    def _solutions(self, rows: np.ndarray, points: np.ndarray) -> Solutions:
        n = self.n
        state, real, imag, u = rows[:, ws.STATE : ws.STATE + 4 * n].reshape(-1, 4, n).swapaxes(0, 1)
        singular = rows[:, ws.MARK] == lanes.SINGULAR
        faces = rows[:, ws.GROUP].astype(int)
        growth, noise = rows[:, ws.ABSCISSA], rows[:, ws.NOISE]
        return Solutions(points, faces, singular, state, real + 1j * imag, growth, noise, u)
