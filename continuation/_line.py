"""Every branch of equilibria along one axis: probe, trace, and switch wherever branches meet."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from bifur.continuation import _switching as switching
from bifur.continuation._bounds import admissible_pieces
from bifur.continuation._engine import Engine, Solutions
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.systems.branch import MOTIONLESS
from bifur.continuation._trace import Trace

#: A branch's end and a transcritical point are one if they are this close on the axis, in u.
_SAME_PLACE = 2e-6
_MOST_BRANCHES = 1500
#: A job is to trace on so many lines, but from no more starts than the second, unless on one.
_LINES_A_JOB, _STARTS_A_JOB = 16, 160
#: An end this close to an edge of the range, in u, is on it; a special point only at the second.
_NEAR_EDGE, _ON_EDGE = 1e-6, 1e-11
#: Rounding moves the parameter less than this, in u, even where a continuum crosses a branch.
_ONE_VALUE = 3e-11
#: A state vanishes at an end if it falls at this rate along the branch, or lies this deep in u.
_FALLING, _DEEP = 1e-3, 12.0
#: At a junction the other states agree to this, in u.
_SAME_STATE = 1e-2
#: Beyond a loose end, the search starts this far along, without the states that fall this fast.
_BEYOND, _LEAVING = 1e-5, 1e-2


class Line:
    """The branches along axis `along`, with the other axis (if any) held at `fixed`."""

    def __init__(self, engine: Engine, along: int = 0, fixed: float = 0.0) -> None:
        self.engine, self.along, self.fixed = engine, along, fixed
        self.axis = engine.axes[along]
        self.traces: list[Trace] = []
        #: Faces on which the equilibria are not isolated.
        self.continua: set[int] = set()
        self._by_face: dict[int, list[Trace]] = {}
        self._unswitched: list[Trace] = []
        #: The ends that are known to meet a resident's branch.
        self._joined: set[tuple[Trace, int]] = set()
        self._stacked: tuple[int, np.ndarray, np.ndarray] = (-1, np.empty(0), np.empty(0))

    def values(self, value: float) -> list[float]:
        return [self.fixed, value] if self.along else [value, self.fixed]

    def points(self, values: Sequence[float]) -> np.ndarray:
        points = np.full((len(values), 2), float(self.fixed))
        points[:, self.along] = values
        return points

    def find_branches(self, values: Iterable[float], effort: int = 1) -> "Line":
        """Find the branches that pass these values on the axis, and all that join them."""
        if values := list(values):
            self.start_from(self.engine.search(self.points(values), None, effort)(), values)
        self.switch_everywhere()
        for trace, end in self.loose_ends():
            self._look_beyond(trace, end)
        self.switch_everywhere()
        return self

    def probe(self, value: float, hints: np.ndarray | None = None, effort: int = 1) -> None:
        given = None if hints is None else [hints]
        self.start_from(self.engine.search(self.points([value]), given, effort)(), [value])

    def start_from(self, found: Solutions, values: Sequence[float]) -> None:
        """Trace the new branches through the equilibria that were found at these values.

        One that is out of its states' ranges here may be within them elsewhere.
        """
        engine, by_face = self.engine, defaultdict(list)
        for point in set(found.points[found.singular].tolist()):
            self.continua |= engine.admissible(found.at(point)).continua()
        if not (regular := (~found.singular).nonzero()[0].tolist()):
            return
        faces, sizes = found.faces.tolist(), engine.present[found.faces].sum(axis=1)
        table = np.concatenate([found.u, found.u[:, :1]], axis=1)
        table[np.arange(len(table)), sizes] = self.axis.to_u(np.array(values))[found.points]
        for row in regular:
            by_face[faces[row]].append(row)
        for face, rows in sorted(by_face.items()):
            known, seen = self._by_face.setdefault(face, []), 0
            while rows:
                if seen < len(known):
                    on = engine.lie_on(known[seen], table[rows, : sizes[rows[0]] + 1]).tolist()
                    rows = [row for row, is_on in zip(rows, on, strict=True) if not is_on]
                    seen += 1
                else:
                    row = rows.pop(0)
                    self.add(self.start_at(face, found.states[row], values[found.points[row]]))

    def start_at(self, face: int, state: np.ndarray, value: float) -> Trace:
        return self.engine.points(ws.EQUILIBRIUM, face, state, self.values(value), along=self.along)

    def add(self, start: Trace) -> None:
        """Trace the branch through a converged start, unless it is known."""
        if self.overflowed or not self._inside(start) or self.passes(start):
            return
        self.keep(self.engine.trace_unbounded(start))

    def keep(self, trace: Trace | None) -> None:
        """Take in the branch through a start that was on none."""
        if trace is None or len(trace) < 2 or self.overflowed:
            return
        for part in self._new_parts(trace):
            self._drop_false_marks(part)
            self._by_face.setdefault(part.face, []).append(part)
            for piece in admissible_pieces(self.engine, part):
                if piece is not part:
                    self._drop_false_marks(piece)
                self.traces.append(piece)
                self._unswitched.append(piece)

    def passes(self, point: Trace) -> bool:
        """Whether a known branch passes through a converged point."""
        return self._knows(point.face, point.u[0])

    def _new_parts(self, trace: Trace) -> Iterator[Trace]:
        yield trace

    def replace_traces(self, traces: Iterable[Trace]) -> None:
        """Take the branches as another back end traced them."""
        self.traces = list(traces)

    @property
    def overflowed(self) -> bool:
        return len(self.traces) >= _MOST_BRANCHES

    def junction(self, trace: Trace, end: int) -> Trace | None:
        """The transcritical point at which this end (0 or -1) of a branch leaves its face."""
        met = self._resident_at(trace, end)
        return met and met[0].take(met[1])

    def loose_ends(self) -> list[tuple[Trace, int]]:
        """Ends inside the range at which a state runs to zero or infinity with no branch point."""
        return [
            (trace, end)
            for trace in self.traces
            for end in (0, -1)
            if trace.ends[end] == ws.ASYMPTOTE
            and (trace, end) not in self._joined
            and not self.at_edge(trace.u[end, -1])
            and self._resident_at(trace, end) is None
            and not _is_vertical(trace)
        ]

    def states_near(self, value: float) -> np.ndarray:
        """A state from each branch wherever it passes this value: hints for a search nearby."""
        if self._stacked[0] != len(self.traces):
            # NaN between branches keeps the jump from one to the next from counting as a passage.
            gap = np.full((1, ws.STATE + self.engine.n), np.nan)
            parts = (rows for trace in self.traces for rows in (trace.rows[:, : gap.size], gap))
            table = np.concatenate([gap, *parts])
            values = table[:, ws.VALUES + self.along].copy()
            self._stacked = (len(self.traces), values, table[:, ws.STATE :])
        _, values, states = self._stacked
        return states[:-1][(values[:-1] - value) * (values[1:] - value) <= 0]

    def _drop_false_marks(self, trace: Trace) -> None:
        marks = trace.marks
        if not (special := marks.nonzero()[0].tolist()):
            return
        if _is_vertical(trace):
            marks[:] = ws.UNMARKED
        if self.engine.problem.indefinite[trace.face]:
            marks[marks != ws.BOUNDARY] = ws.UNMARKED
        for row in special:
            # At m = 0 every starving species has a zero growth rate, which is none either.
            if self.at_edge(trace.u.item(row, -1), _ON_EDGE):
                marks[row] = ws.UNMARKED
            elif marks[row] == ws.FOLD and np.abs(_rates_about(trace, row)).max() < MOTIONLESS:
                marks[row] = ws.CROSSING

    def _knows(self, face: int, u: np.ndarray) -> bool:
        return any(self.engine.lies_on(trace, u) for trace in self._by_face.get(face, ()))

    def _resident_at(self, trace: Trace, end: int) -> tuple[Trace, int] | None:
        if trace.ends[end] in (ws.CLOSED, ws.STATE_BOUND):
            return None
        own = float(trace.u[end, -1])
        for resident in self.traces:
            for row, place in resident.invasions:
                if abs(place - own) <= _SAME_PLACE and self._meet(trace, end, resident, row):
                    return resident, row
        return None

    def _meet(self, trace: Trace, end: int, resident: Trace, row: int) -> bool:
        if abs(trace.u.item(end, -1) - resident.u.item(row, -1)) > _SAME_PLACE:
            return False
        stays = self.engine.staying(resident.face, trace.face)
        if stays is None:
            return False
        others, outward = iter(resident.u[row].tolist()), 1 if end else -1
        states = zip(stays, trace.u[end].tolist(), trace.tangents[end].tolist(), strict=False)
        meets = all(
            abs(u - next(others)) < _SAME_STATE
            if kept
            else outward * rate < -_FALLING or u < -_DEEP
            for kept, u, rate in states
        )
        if meets:
            self._joined.add((trace, end))
        return meets

    def _inside(self, start: Trace) -> bool:
        return self.axis.low <= start.values[0, self.along] <= self.axis.high

    def at_edge(self, u: float, tolerance: float = _NEAR_EDGE) -> bool:
        return min(abs(u - self.axis.edges[0]), abs(u - self.axis.edges[1])) < tolerance

    def switch_everywhere(self) -> None:
        while self._unswitched:
            self._switch_from(self._unswitched.pop())

    def _switch_from(self, trace: Trace) -> None:
        for row in trace.marked:
            if trace.marks[row] == ws.INVASION:
                self._let_invade(trace, row)
            elif trace.marks[row] == ws.BRANCHING:
                point = trace.take(row)
                directions = switching.examine(self.engine, point).directions
                if len(directions) == 0:
                    trace.marks[row] = ws.FOLD if _turns(trace, row) else ws.CROSSING
                for start in switching.side_starts(self.engine, point, directions):
                    self._settle_and_add(start)

    def _let_invade(self, resident: Trace, row: int) -> None:
        invader = int(resident.rows[row, ws.GROUP])
        face = self.engine.invaded_face(resident.face, invader)
        if face is None or face in self.continua:
            return
        known: Sequence[Trace] = self._by_face.get(face, ())
        if any(self._meet(trace, end, resident, row) for trace in known for end in (0, -1)):
            return
        starts = switching.invasion_starts(self.engine, resident.take(row), invader, face)
        any(self._settle_and_add(start) for start in starts)

    def _settle_and_add(self, guess: Trace) -> bool:
        start = self.engine.settle(guess)
        settled = start.marks[0] == ws.UNMARKED and self._inside(start)
        if settled:
            self.add(start)
        return bool(settled)

    def _look_beyond(self, trace: Trace, end: int) -> None:
        """A loose end may mean that the search missed the residents' branch: start one there."""
        outward = trace.tangents[end, :-1] * (1 if end else -1)
        state = trace.states[end].copy()
        members = np.flatnonzero(self.engine.present[trace.face])
        state[members[(outward < -_LEAVING) & self.engine.problem.density[members]]] = 0.0
        self.probe(float(self.axis.from_u(trace.u[end, -1] + _BEYOND)), state[None])


def begin_parallel_lines(
    lines: Sequence[Line], values: Sequence[float], found: Solutions
) -> Callable[[Callable[[float], None]], None]:
    """`find_branches` on new lines along one axis, given what was `found` at `values` on each.

    The tracing begins at once, on the spare cores. The function that is given back finishes the
    lines, and tells its argument how many more of their points are done.
    """
    engine, along, (regular,) = lines[0].engine, lines[0].along, (~found.singular).nonzero()
    points = np.vstack([line.points(values) for line in lines])
    regular = regular[found.faces[regular].argsort(kind="stable")]
    faces, owners = found.faces[regular], found.points[regular] // len(values)
    crowd = np.bincount(faces * len(lines) + owners).max(initial=1)
    size = min(max(1, _STARTS_A_JOB // crowd), _LINES_A_JOB) if engine.kernels.threaded else 1
    jobs = np.split(regular, np.diff(faces * len(lines) + owners // size).nonzero()[0] + 1)
    starts = [
        engine.points(
            ws.EQUILIBRIUM,
            int(found.faces[rows[0]]),
            found.states[rows],
            points[found.points[rows]],
            along=along,
        )
        for rows in jobs
        if len(rows)
    ]
    # The largest faces go first, so that the threads finish together.
    begun = engine.trace_all(starts[::-1])

    def finish(advance: Callable[[float], None]) -> None:
        traced = []
        for start, traces in zip(starts[::-1], begun, strict=True):
            traced.append(traces)
            advance(len(start) * len(points) / len(owners))
        for owner, trace in zip(owners.tolist(), chain(*traced[::-1]), strict=True):
            if trace is not None:
                lines[owner].keep(trace)
        singular = found.take(found.singular)
        for k in set((singular.points // len(values)).tolist()):
            lines[k].start_from(singular.at(k * len(values), len(values)), values)
        for line in lines:
            line.find_branches(())

    return finish


def _is_vertical(trace: Trace) -> bool:
    """A branch that never moves along the axis is a continuum at one value, with no bifurcation."""
    places = trace.u[:, -1]
    return bool(abs(places[-1] - places[0]) < _ONE_VALUE and np.ptp(places) < _ONE_VALUE)


def _rates_about(trace: Trace, row: int) -> np.ndarray:
    """How fast the parameter moves along a branch, at this row and its neighbours."""
    return trace.tangents[max(row - 2, 0) : row + 3, -1]


def _turns(trace: Trace, row: int) -> bool:
    """Whether a branch turns back at this row, by more than rounding error."""
    rates = _rates_about(trace, row)
    return bool(rates.min() < -MOTIONLESS and rates.max() > MOTIONLESS)
