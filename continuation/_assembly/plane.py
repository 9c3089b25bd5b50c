"""The curves that bound stable communities, found from one another.

Each is followed while all else is stable. It then ends at a junction, where two conditions hold
at once. The curves that meet there are those of either condition, without and with the other's
invader, so the whole net unfolds from any one of its curves.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from bifur.continuation._assembly.engine import AssemblyEngine
from bifur.continuation._assembly.line import RARITIES, AssemblyLine, falling, with_invader
from bifur.continuation._engine import SINGULAR_NOISE
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._line import Line
from bifur.continuation._plane import Plane
from bifur.continuation._switching import invasion_starts
from bifur.continuation._trace import Trace

#: Ends this close, in u, are one junction; and one this close to the window's edge is none.
_SAME_JUNCTION, _NEAR_EDGE = 1e-7, 1e-6
#: No curve runs at right angles to this direction in the parameters, but by chance.
_GENERIC = (0.6180339887, 0.7861513778)


class _Condition(NamedTuple):
    """An eigenvalue with no real part: of an absent group, a real one, or a pair."""

    kind: int
    subject: int
    frequency: float


class AssemblyPlane(Plane):
    engine: AssemblyEngine

    def __init__(self, engine: AssemblyEngine) -> None:
        super().__init__(engine)
        self._pending: list[Trace] = []
        #: A row for each junction: its place in u, and its values.
        self._junctions = np.empty((0, 4))
        self._opened: set[tuple[int, int]] = set()

    def line(self, along: int, fixed: float) -> Line:
        return AssemblyLine(self.engine, along, fixed)

    def absorb(self, *lines: Line) -> None:
        for line in lines:
            super().absorb(line)
            while self._pending:
                self._follow(self._pending.pop())

    def search_junctions(self, probes: int) -> None:
        """Each was searched when it was met."""

    def _seeds(self, branch: Trace) -> list[int]:
        stable = branch.abscissa < SINGULAR_NOISE * branch.noise
        return [row for row in super()._seeds(branch) if stable[row]]

    def _add_all(self, waiting: Iterable[Trace]) -> None:
        starts = (each.take(row) for each in waiting for row in range(len(each)))
        self.failed_starts += [start for start in starts if not self._follow(start)]

    def _follow(self, start: Trace) -> bool:
        """Trace the curve, unless it is known. False if there is none."""
        if self._knows(start):
            return True
        if (found := self.engine.trace_unbounded(start)) is None:
            return False
        is_long = np.ptp(found.u[:, -2:], axis=0).max() > _SAME_JUNCTION
        if (
            is_long
            and not self._on_edge(found.u[:, -2:]).all()
            and not self._knows(found.take(len(found) // 2))
        ):
            self._alike[found.kind, found.face].append(found)
            self.curves += map(self._joined, self._pieces(found))
            self.on_curve()
        return True

    def _joined(self, curve: Trace) -> Trace:
        """The curve with its ends exactly on their junctions, whose other curves become pending."""
        ends = list(curve.ends)
        for end in (0, -1):
            place = curve.u[end, -2:]
            meets = ends[end] in (ws.UNWATCHED, ws.ASYMPTOTE, ws.TERMINAL_POINT)
            if not meets or self._on_edge(place):
                continue
            gaps = np.abs(self._junctions[:, :2] - place).max(axis=1)
            if gaps.min(initial=np.inf) < _SAME_JUNCTION:
                junction = int(gaps.argmin())
            else:
                junction = len(self._junctions)
                self._junctions = np.vstack([self._junctions, [*place, *curve.values[end]]])
            self._open(curve, end, junction)
            # A tail that rounding cut short has some way to go yet.
            if ends[end] != ws.ASYMPTOTE or np.abs(curve.tangents[end, -2:]).max() < _SAME_JUNCTION:
                curve.values[end], ends[end] = self._junctions[junction, 2:], ws.TERMINAL_POINT
        return replace(curve, ends=(ends[0], ends[1]))

    def _on_edge(self, places: np.ndarray) -> np.ndarray:
        edges = np.transpose([axis.edges for axis in self.engine.axes])
        return np.abs(places[..., None, :] - edges).min(axis=(-2, -1)) < _NEAR_EDGE

    def _open(self, curve: Trace, end: int, junction: int) -> None:
        engine, face, values = self.engine, curve.face, curve.values[end]
        if curve.ends[end] == ws.ASYMPTOTE:
            rates = falling(engine, curve, end)
            smaller = engine.face_of(engine.present[face] & (rates == 0))
            if smaller is None or smaller == face or curve.kind == ws.BOUNDARY:
                return
            face, own = smaller, _Condition(curve.kind, curve.subject, curve.frequency[end])
            # What a species only induces falls faster than it does.
            species = int(np.where(rates > 0, rates, np.inf).argmin())
            conditions = [own, _Condition(ws.INVASION, species, 0.0)]
        else:
            conditions = self._critical(curve.take(end))
        if (junction, face) in self._opened:
            return
        self._opened.add((junction, face))
        point = engine.points(ws.EQUILIBRIUM, face, curve.states[end], values)
        for condition in conditions:
            start = self._start(condition, point)
            direction = np.append(np.zeros(start.u.shape[1] - 2), _GENERIC)
            self._pending.append(engine.aimed(start, start.u, direction[None]))
        for condition, other in permutations(conditions, 2):
            if other.kind == ws.INVASION:
                self._start_beyond(condition, point, int(engine.problem.faces[face, other.subject]))

    def _start_beyond(self, condition: _Condition, point: Trace, invader: int) -> None:
        """The condition's curve in the community that the invader has just joined."""
        engine = self.engine
        if (face := with_invader(engine, point.face, invader)) is None:
            return
        for guess in invasion_starts(engine, point, invader, face, RARITIES):
            start = self._start(condition, guess)
            if start.subject < 0 and start.kind == ws.INVASION:
                return
            start = engine.settle(engine.aimed(start, start.u, np.c_[guess.tangents, 0.0]))
            if start.marks[0] == ws.UNMARKED and start.abscissa[0] < start.noise[0]:
                places = zip(engine.axes, start.values[0], strict=True)
                if all(axis.low <= value <= axis.high for axis, value in places):
                    self._pending.append(start)
                    return

    def _start(self, condition: _Condition, point: Trace) -> Trace:
        kind, subject, frequency = condition
        if kind == ws.INVASION:
            subject = int(self.engine.problem.faces[point.face, subject])
        start = self.engine.points(kind, point.face, point.states, point.values, subject=subject)
        start.frequency[:] = frequency
        return start

    def _critical(self, point: Trace) -> list[_Condition]:
        """Those of the two leading eigenvalues."""
        (eigenvalues,), groups = point.eigenvalues, np.sort(self.engine.problem.faces[point.face])
        order = [k for k in np.argsort(-eigenvalues.real) if eigenvalues[k].imag >= 0]
        return [
            _Condition(ws.INVASION, int(groups[k]), 0.0)
            if groups[k] >= 0
            else _Condition(ws.HOPF if eigenvalues[k].imag else ws.FOLD, -1, eigenvalues[k].imag)
            for k in order[:2]
        ]
