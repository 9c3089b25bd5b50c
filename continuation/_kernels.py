"""The calls into the compiled engine, for one problem. Each call borrows its memory.

So calls may be made from several threads at once, unless the model's functions forbid it.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bifur.continuation._axis import Axis
from bifur.continuation._equilibria import entry, multistart
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.lanes import SEARCH_LANES
from bifur.continuation._problem import Problem
from bifur.continuation._trace import Trace

#: A stretch has at most so many points, and ten more for each of its axis's longest steps.
_MOST_POINTS = 6000
#: A search begins with room for so many equilibria a point, and two a face.
_USUAL_ROWS = 30
#: Rows of lanes start at a multiple of so many bytes, so that none straddles two cache lines.
_CACHE_LINE = 64
_OF_SEARCHES, _OF_CURVES = ("linear", "balance"), ("linear", "curvature", "taylor")
_NO_NUMBERS, _NO_OUTCOMES = np.empty(0), np.empty((0, 2, 2), np.int64)


class Kernels:
    def __init__(self, problem: Problem, axes: Sequence[Axis]) -> None:
        self._problem, self._n = problem, len(problem.density)
        #: The functions of maps and of kinks keep working memory of their own.
        self.threaded = not problem.discrete and not problem.kinks
        steps = max(((axis.high - axis.low) / axis.longest_step for axis in axes), default=0)
        self._longest = _MOST_POINTS + 10 * int(steps)
        #: The workspaces hold their addresses, which are valid only while they live.
        self._linked: dict[str, Any] = {}
        self._axes = axes

    def search(
        self,
        faces: np.ndarray,
        points: np.ndarray,
        hints: np.ndarray,
        ends: np.ndarray,
        effort: int,
        together: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rows of the equilibria, and how many each point has. See `find_equilibria`.

        `together` evaluates the model in all lanes at once, which pays for several points.
        """
        in_lanes = self._problem.function("balance in lanes") if together else None
        room = self._borrow(_OF_SEARCHES)
        room.lanes["balance"] = in_lanes.address if in_lanes else 0
        # Lanes that share a point make more starts, which only a cheap field allows.
        task = (
            len(self._problem.parameters),
            self._problem.has_lanes,
            faces,
            points,
            hints,
            ends,
            effort,
        )
        most, width = _USUAL_ROWS + 2 * len(faces), ws.row_length(self._n, self._n)
        while True:
            most, counts = min(most, multistart.MOST_EQUILIBRIA), np.zeros(len(points), np.int64)
            tables = room.table(len(points) * most, width).reshape(-1, most, width)
            multistart.find_equilibria(room.space, room.lanes, *task, tables, counts)
            if most == multistart.MOST_EQUILIBRIA or most not in counts.tolist():
                break
            most *= 8
        rows = tables[np.arange(most) < counts[:, None]]
        _ROOMS.append(room)
        return rows, counts

    def correct(self, task: int, starts: Trace) -> Trace:
        """A task of `entry.run` that gives a row for each start."""
        rows = np.empty(starts.rows.shape)
        self._run(task, starts, starts.rows, _NO_NUMBERS, rows)
        return starts.with_rows(rows)

    def trace(self, starts: Trace, extent: int) -> list[Trace | None]:
        """The curve through each row, or None."""
        room = self._borrow(_OF_CURVES)
        table = room.table(3 * self._longest, starts.rows.shape[1])
        size, traces = starts.unknowns, list[Trace | None]()
        squares = np.full(len(starts), (2 * entry.SAME_CURVE) ** 2)
        while (passed := len(traces)) < len(starts):
            outcomes, first = np.empty((len(starts) - passed, 2, 2), np.int64), 0
            rest = starts.rows[passed:], squares[passed:]
            done = self._run_in(room, entry.TRACE, starts, extent, *rest, table, outcomes)
            for turn, end, stop, other_end in outcomes[:done].reshape(-1, 4).tolist():
                traces.append(None)
                if turn > first:
                    table[turn:stop, -size:] *= -1
                    rows = np.concatenate([table[turn + 1 : stop][::-1], table[first:turn]])
                    traces[-1] = starts.with_rows(rows, (other_end, end))
                first = stop
        _ROOMS.append(room)
        return traces

    def subdivide(self, trace: Trace, parts: np.ndarray) -> Trace:
        table = np.empty((int(parts.sum()) + 1, trace.rows.shape[1]))
        count = self._run(entry.SUBDIVIDE, trace, trace.rows, parts.astype(float), table)
        return trace.with_rows(table[:count])

    def distances(self, trace: Trace, points: np.ndarray, furthest: float) -> np.ndarray:
        squares = np.full(len(points), furthest**2)
        self._run(entry.DISTANCES, trace, points, squares, trace.rows)
        return np.sqrt(squares)

    def _run(self, task: int, like: Trace, *arrays: np.ndarray) -> int:
        room = self._borrow(_OF_CURVES)
        done = self._run_in(room, task, like, ws.WHOLE, *arrays, _NO_OUTCOMES)
        _ROOMS.append(room)
        return done

    def _run_in(
        self, room: "_Room", task: int, like: Trace, extent: int, *arrays: np.ndarray
    ) -> int:
        """The arrays are the starts, numbers, table and outcomes of `entry.run`."""
        system = self._problem.faces[like.face], like.kind, like.subject, like.along
        limits, contiguous = (extent, self._longest), map(np.ascontiguousarray, arrays)
        return int(entry.run(room.space, task, *system, *limits, *contiguous))

    def _borrow(self, functions: tuple[str, ...]) -> "_Room":
        """Memory that goes back to `_ROOMS`. A model's function is made when first asked for."""
        for name in (*functions, "switching") if self._problem.kinks else functions:
            if name not in self._linked:
                self._linked = self._linked | {name: self._problem.function(name)}
        try:
            room = _ROOMS.pop()
        except IndexError:
            room = _Room()
        if room.linked is not (linked := self._linked):
            self._prepare(room.space[0], linked)
            room.linked = linked
        return room

    def _prepare(self, w: Any, linked: dict[str, Any]) -> None:
        problem, n = self._problem, self._n
        field, kinks = w["field"], w["kinks"]
        field["p"][: len(problem.parameters)] = problem.parameters
        field["parts"][: 2 * n * (n + 1)] = field["direction"][:] = 0.0
        for name, function in linked.items():
            (kinks if name == "switching" else field)[name] = function.address
        w["n"], kinks["count"] = n, problem.kinks
        w["coordinates"] = self._coordinates

    @cached_property
    def _coordinates(self) -> Any:
        problem, n, c = self._problem, self._n, np.zeros(1, ws.WORKSPACE["coordinates"])[0]
        c["natural_rate"], c["discrete"], c["band"] = problem.rate, problem.discrete, problem.band
        c["density"][:n], c["unit"][:n] = problem.density, problem.units
        c["least"][:n], c["most"][:n] = problem.bounds
        c["lower"][:n], c["upper"][:n] = problem.bounds_in_u
        c["free_index"][:2] = -1
        for k, axis in enumerate(self._axes):
            c["free_index"][k], c["longest"][n + k] = axis.index, axis.longest_step
            c["centre"][n + k], c["unit"][n + k] = axis.centre, axis.unit
            c["lower"][n + k], c["upper"][n + k] = axis.edges
        return c


class _Room:
    """The memory of one call. It outlives its problem, since fresh memory is slow to touch."""

    def __init__(self) -> None:
        self.space, self._memory = np.zeros(1, ws.WORKSPACE), np.empty(0)
        #: The functions whose addresses the workspace holds. Each problem has its own dict.
        self.linked: dict[str, Any] | None = None

    @cached_property
    def lanes(self) -> np.ndarray:
        memory = np.zeros(SEARCH_LANES.itemsize + _CACHE_LINE, np.uint8)
        start = -memory.ctypes.data % _CACHE_LINE
        return memory[start : start + SEARCH_LANES.itemsize].view(SEARCH_LANES)

    def table(self, rows: int, columns: int) -> np.ndarray:
        if self._memory.size < rows * columns:
            self._memory = np.empty(rows * columns)
        return self._memory[: rows * columns].reshape(rows, columns)


_ROOMS: list[_Room] = []
