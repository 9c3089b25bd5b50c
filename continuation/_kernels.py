"""The calls into the compiled engine, for one problem. Each call borrows a workspace and a table.

So calls may be made from several threads at once, unless the model's functions forbid it.
"""

from collections.abc import Sequence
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
#: Tables outlive their problem, since fresh memory is slow to touch.
_TABLES: list[np.ndarray] = []
_LANES: list[np.ndarray] = []
#: A search begins with room for so many equilibria a point, and two a face.
_USUAL_ROOM = 30
#: Rows of lanes start at a multiple of so many bytes, so that none straddles two cache lines.
_CACHE_LINE = 64
_NO_OUTCOMES = np.empty((0, 2, 2), np.int64)


class Kernels:
    def __init__(self, problem: Problem, axes: Sequence[Axis]) -> None:
        self._problem, self._n = problem, len(problem.density)
        #: The functions of maps and of kinks keep working memory of their own.
        self.threaded = not problem.discrete and not problem.kinks
        steps = max(((axis.high - axis.low) / axis.longest_step for axis in axes), default=0)
        self._longest = _MOST_POINTS + 10 * int(steps)
        #: The workspaces hold their addresses, which are valid only while they live.
        self._linked: dict[str, Any] = {}
        self._axes, self._spare = axes, list[np.ndarray]()

    def link(self, *functions: str) -> None:
        """Have the model's functions compiled, each of which is made when first asked for."""
        for name in (*functions, *(["switching"] if self._problem.kinks else [])):
            if name not in self._linked:
                self._linked = self._linked | {name: self._problem.function(name)}
                self._spare = []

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
        self.link("linear", "balance")
        (spare, space), lanes = self._borrow(), _lanes()
        in_lanes = self._problem.function("balance in lanes") if together else None
        lanes["balance"] = in_lanes.address if in_lanes else 0
        task = space, lanes, len(self._problem.parameters), faces, points, hints, ends, effort
        room, width = _USUAL_ROOM + 2 * len(faces), ws.row_length(self._n, self._n)
        while True:
            room, counts = min(room, multistart.MOST_EQUILIBRIA), np.zeros(len(points), np.int64)
            memory, table = _table(len(points) * room, width)
            multistart.find_equilibria(*task, table.reshape(-1, room, width), counts)
            rows = table[(np.arange(room) < counts[:, None]).ravel()]
            _TABLES.append(memory)
            if room == multistart.MOST_EQUILIBRIA or room not in counts.tolist():
                break
            room *= 8
        spare.append(space)
        _LANES.append(lanes)
        return rows, counts

    def correct(self, task: int, starts: Trace) -> Trace:
        """Any task of `entry.run` but tracing."""
        rows = np.empty(starts.rows.shape)
        self._run(task, starts, starts.rows, rows, _NO_OUTCOMES, ws.WHOLE)
        return starts.with_rows(rows)

    def trace(self, starts: Trace, extent: int) -> list[Trace | None]:
        """The curve through each row, or None."""
        memory, table = _table(3 * self._longest, starts.rows.shape[1])
        size, traces = (table.shape[1] - ws.row_length(self._n, 0)) // 2, list[Trace | None]()
        while len(traces) < len(starts):
            outcomes, first = np.empty((len(starts) - len(traces), 2, 2), np.int64), 0
            done = self._run(
                entry.TRACE, starts, starts.rows[len(traces) :], table, outcomes, extent
            )
            for (turn, end), (stop, other_end) in outcomes[:done].tolist():
                table[turn:stop, -size:] *= -1
                rows = np.concatenate([table[turn + 1 : stop][::-1], table[first:turn]])
                traces.append(starts.with_rows(rows, (other_end, end)) if turn > first else None)
                first = stop
        _TABLES.append(memory)
        return traces

    def distances(self, trace: Trace, points: np.ndarray, furthest: float) -> np.ndarray:
        (spare, space), out = self._borrow(), np.full(len(points), furthest**2)
        entry.distances_to_trace(space, trace.u, trace.tangents, np.ascontiguousarray(points), out)
        spare.append(space)
        return np.sqrt(out)

    def _run(
        self,
        task: int,
        like: Trace,
        starts: np.ndarray,
        table: np.ndarray,
        outcomes: np.ndarray,
        extent: int,
    ) -> int:
        self.link("linear", "curvature", "taylor")
        spare, space = self._borrow()
        system = self._problem.faces[like.face], like.kind, like.subject, like.along, extent
        starts = np.ascontiguousarray(starts)
        done: int = entry.run(space, task, *system, starts, table, self._longest, outcomes)
        spare.append(space)
        return done

    def _borrow(self) -> tuple[list[np.ndarray], np.ndarray]:
        """A workspace, and the list to which it goes back."""
        spare = self._spare
        try:
            return spare, spare.pop()
        except IndexError:
            return spare, self._new_workspace()

    def _new_workspace(self) -> np.ndarray:
        space, problem, n = np.zeros(1, ws.WORKSPACE), self._problem, self._n
        w = space[0]
        field, kinks, c = w["field"], w["kinks"], w["coordinates"]
        field["p"][: len(problem.parameters)] = problem.parameters
        for name, function in self._linked.items():
            (kinks if name == "switching" else field)[name] = function.address
        w["n"], kinks["count"] = n, problem.kinks
        c["natural_rate"], c["discrete"], c["band"] = problem.rate, problem.discrete, problem.band
        c["density"][:n], c["unit"][:n] = problem.density, problem.units
        c["least"][:n], c["most"][:n] = problem.bounds
        c["lower"][:n], c["upper"][:n] = problem.bounds_in_u
        c["free_index"][:2] = -1
        for k, axis in enumerate(self._axes):
            c["free_index"][k], c["longest"][n + k] = axis.index, axis.longest_step
            c["centre"][n + k], c["unit"][n + k] = axis.centre, axis.unit
            c["lower"][n + k], c["upper"][n + k] = axis.edges
        return space


def _lanes() -> np.ndarray:
    """Memory that goes back to `_LANES`."""
    try:
        return _LANES.pop()
    except IndexError:
        memory = np.zeros(SEARCH_LANES.itemsize + _CACHE_LINE, np.uint8)
        start = -memory.ctypes.data % _CACHE_LINE
        return memory[start : start + SEARCH_LANES.itemsize].view(SEARCH_LANES)


def _table(rows: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """Memory that goes back to `_TABLES`, and a table in it."""
    try:
        memory = _TABLES.pop()
    except IndexError:
        memory = np.empty(0)
    if memory.size < rows * columns:
        memory = np.empty(rows * columns)
    return memory, memory[: rows * columns].reshape(rows, columns)
