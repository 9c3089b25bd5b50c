"""Branches and curves of orbits of several steps, as fixed points of the repeated map.

Each of an orbit's points is such a fixed point, and so is each point of a shorter orbit whose
period divides this one. Only one of the first kind is kept, and none of the second.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bifur.continuation import _switching as switching
from bifur.continuation._engine import Engine
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._line import Line
from bifur.continuation._plane import Plane
from bifur.continuation._trace import Trace

#: An orbit whose points repeat to this, in u, has a shorter period. Below the second, nearly.
_SHORTER, _NEARLY_SHORTER = 1e-4, 0.05
#: At a located point the critical multiplier's growth is below this, unless another exceeds it.
_CRITICAL = 1e-6

#: From a state and the parameters to the points of its orbit, a row each.
Points = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Shifts:
    """The points of the orbits of one engine."""

    def __init__(self, engine: Engine, points: Points) -> None:
        self.engine, self._points = engine, points

    def of(self, trace: Trace, row: int) -> np.ndarray:
        return self._points(trace.states[row], self.engine.parameters_at(trace.values[row]))

    def gap(self, trace: Trace, row: int) -> float:
        """How far the orbit is from having a shorter period, in u."""
        u = self.engine.problem.to_u(self.of(trace, row))
        divisors = [k for k in range(1, len(u)) if len(u) % k == 0]
        return min(np.abs(np.roll(u, k, axis=0) - u).max() for k in divisors)

    def genuine(self, trace: Trace) -> Iterator[Trace]:
        """Its stretches between shorter orbits. Beyond one it goes on as a copy of itself."""
        gaps = np.array([self.gap(trace, row) for row in range(len(trace))])
        lowest = (gaps <= np.append(np.inf, gaps[:-1])) & (gaps <= np.append(gaps[1:], np.inf))
        shorter = gaps < _SHORTER
        if trace.kind != ws.EQUILIBRIUM:  # a branch has a row right on each such orbit
            shorter |= lowest & (gaps < _NEARLY_SHORTER)
        cuts = np.flatnonzero(shorter).tolist()
        if trace.ends[0] == ws.CLOSED and len(cuts) > 1:
            rows = cuts
        else:
            rows = sorted({0, *cuts, len(trace) - 1})
        for first, last in pairwise(rows):
            if gaps[first : last + 1].max() > 10 * _SHORTER:
                ends = zip((first, last), trace.ends, strict=True)
                one, other = (ws.TERMINAL_POINT if shorter[row] else end for row, end in ends)
                piece = replace(trace, rows=trace.rows[first : last + 1].copy(), ends=(one, other))
                piece.marks[shorter[first : last + 1]] = ws.UNMARKED
                yield piece


class OrbitLine(Line):
    def __init__(self, shifts: Shifts, along: int = 0, fixed: float = 0.0) -> None:
        super().__init__(shifts.engine, along, fixed)
        self.shifts = shifts

    def leave_doublings(self, halves: Line, only_stable: bool = False) -> None:
        """Start a branch at each period doubling of the orbits of half the period."""
        for trace in halves.traces:
            for row in np.flatnonzero(trace.marks == ws.FLIP).tolist():
                if trace.rows[row, ws.GROUP] < 0 and (
                    is_otherwise_stable(trace, row) or not only_stable
                ):
                    value = float(trace.values[row, self.along])
                    point = self.start_at(trace.face, trace.states[row], value)
                    directions = switching.examine(self.engine, point).directions
                    any(
                        map(
                            self._settle_and_add,
                            switching.side_starts(self.engine, point, directions),
                        )
                    )

    def add(self, start: Trace) -> None:
        if self.shifts.gap(start, 0) > _SHORTER:
            super().add(start)

    def _new_parts(self, trace: Trace) -> Iterator[Trace]:
        for piece in self.shifts.genuine(trace):
            if not self.passes(piece.take(len(piece) // 2)):
                yield piece

    def passes(self, start: Trace) -> bool:
        value = float(start.values[0, self.along])
        points = (self.start_at(start.face, state, value) for state in self.shifts.of(start, 0))
        return any(self._knows(start.face, each.u[0]) for each in points)


class OrbitPlane(Plane):
    """Only the curves that an otherwise stable orbit meets: those of the rest are countless."""

    def __init__(self, shifts: Shifts) -> None:
        super().__init__(shifts.engine)
        self.shifts = shifts

    def absorb(self, *lines: Line) -> None:
        self.lines += lines
        self._add_all(self._curve_starts(*lines))

    def _seeds(self, branch: Trace) -> list[int]:
        return [row for row in super()._seeds(branch) if is_otherwise_stable(branch, row)]

    def _holds(self, curve: Trace, starts: Trace) -> np.ndarray:
        # The orbit may have been met at another of its points.
        return self.engine.lie_on(curve.in_plane(), starts.u[:, -2:])

    def _pieces(self, found: Trace) -> Iterator[Trace]:
        for whole in super()._pieces(found):
            for piece in self.shifts.genuine(whole):
                if len(piece) > 2 and not self._knows(piece.take(len(piece) // 2)):
                    yield piece


def is_otherwise_stable(trace: Trace, row: int) -> bool:
    return bool(trace.abscissa[row] < _CRITICAL or trace.marks[row] == ws.SWITCH)
