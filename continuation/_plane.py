"""Every bifurcation curve in a plane of two parameters, seeded from lines along both axes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, filterfalse, islice, product

import numpy as np

from bifur.continuation._bounds import admissible_pieces
from bifur.continuation._closed_curves import beyond_extrema, through_new_folds
from bifur.continuation._engine import SINGULAR_NOISE, Engine
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._line import Line
from bifur.continuation._trace import Trace

_JUNCTIONS = (ws.ZERO_HOPF, ws.BOGDANOV_TAKENS, ws.CROSSING)
#: A curve that ends this close to a junction, in u, ends at it. If none does, cut this far aside.
_AT_JUNCTION, _BESIDE = 1e-3, 2e-3
_MOST_JUNCTION_CUTS = 40
#: So far inside a bound, in u, a state still has four digits of its distance from it.
_INSIDE = 1e-12


class Plane:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.lines: list[Line] = []
        self.curves: list[Trace] = []
        #: Special points of the lines from which no curve could be traced.
        self.failed_starts: list[Trace] = []
        #: The curves as they were traced, by kind and face.
        self._alike: dict[tuple[int, int], list[Trace]] = defaultdict(list)

    def cut(self, along: int, fixed: float, probes: Iterable[float], effort: int = 1) -> None:
        """Find the branches on one line, and trace every new curve that it crosses."""
        self.absorb(self.line(along, fixed).find_branches(probes, effort))

    def line(self, along: int, fixed: float) -> Line:
        return Line(self.engine, along, fixed)

    def absorb(self, *lines: Line) -> None:
        self.lines += lines
        self._add_all(start for line in lines for start in self._curve_starts(line))
        self._add_all(self._boundary_start(*end) for line in lines for end in line.loose_ends())

    def add_through(self, point: Trace) -> None:
        """Trace the curve through a special point of a branch, unless it is known."""
        self._add_all([curve_start(self.engine, point)])

    def search_junctions(self, probes: int) -> None:
        """Look for the curves that are too small for any line to have met."""
        for start in chain(
            beyond_extrema(self.engine, list(self.lines)),
            through_new_folds(self.engine, self.lines, self.curves),
        ):
            self._cut_if_new(start, probes)
        self._cut_beside_junctions(probes)

    def _cut_if_new(self, start: Trace, probes: int) -> None:
        """Trace the one branch through a start, and its whole line if that meets a new curve."""
        line = self.line(start.along, float(start.values[0, 1 - start.along]))
        line.add(start)
        if not all(map(self._knows, self._curve_starts(line))):
            self.absorb(line.find_branches(line.axis.samples(probes)))

    def _cut_beside_junctions(self, probes: int) -> None:
        """Cut beside each special point at which a curve should end but none does.

        Such a curve can be short, and yet bound a large region.
        """
        junctions = [
            curve.u[row, -2:]
            for curve in self.curves
            for row in curve.marked
            if curve.marks[row] in _JUNCTIONS
            and curve.abscissa[row] < SINGULAR_NOISE * curve.noise[row]
        ]
        cuts = 0
        for place in junctions:
            for along, side in product((1, 0), (-_BESIDE, _BESIDE)):
                ends = np.array([c.u[end, -2:] for c in self.curves for end in (0, -1)])
                if (
                    np.abs(ends - place).max(axis=1).min() < _AT_JUNCTION
                    or cuts == _MOST_JUNCTION_CUTS
                ):
                    break
                across = self.engine.axes[1 - along]
                fixed = float(across.from_u(place[1 - along] + side))
                if across.low < fixed < across.high:
                    self.cut(along, fixed, self.engine.axes[along].samples(probes))
                    cuts += 1

    def hints(self, values: Sequence[float] | np.ndarray) -> np.ndarray:
        """States of the branches on the nearest line along each axis."""
        states = [np.empty((0, self.engine.n))]
        for along in (0, 1):
            across = self.engine.axes[1 - along]
            parallel = [line for line in self.lines if line.along == along]
            if parallel:
                positions = across.to_u(np.array([line.fixed for line in parallel]))
                nearest = parallel[np.abs(positions - across.to_u(values[1 - along])).argmin()]
                states.append(nearest.states_near(values[along]))
        return np.vstack(states)

    def _curve_starts(self, line: Line) -> Iterator[Trace]:
        for trace in line.traces:
            yield from self._starts_on(trace, trace.marked)

    def _starts_on(self, branch: Trace, rows: Iterable[int]) -> Iterator[Trace]:
        named = (row for row in rows if branch.marks[row] != ws.CROSSING)
        return (curve_start(self.engine, branch.take(row)) for row in named)

    def _knows(self, start: Trace) -> bool:
        return any(self._holds(curve, start) for curve in self._alike[start.kind, start.face])

    def _add_all(self, starts: Iterable[Trace]) -> None:
        """Curves of different kinds or faces cannot be one, so they are traced side by side."""
        waiting = defaultdict(list)
        for start in starts:
            waiting[start.kind, start.face].append(start)
        unknown = [filterfalse(self._knows, own) for own in waiting.values()]
        while batch := [start for own in unknown for start in islice(own, 1)]:
            for start, found in zip(batch, self.engine.trace_all(batch), strict=True):
                self._keep(start, found)

    def _keep(self, start: Trace, found: Trace | None) -> None:
        if start.kind == ws.BOUNDARY and (found is None or len(found) <= 2):
            found = self.engine.trace_unbounded(self._inside_bounds(start))
        if found is not None and len(found) > 2:
            for piece in self._pieces(found):
                self.curves.append(piece)
                self._alike[piece.kind, piece.face].append(piece)
        else:
            self.failed_starts.append(start)

    def _pieces(self, found: Trace) -> Iterator[Trace]:
        yield from admissible_pieces(self.engine, found)

    def _inside_bounds(self, start: Trace) -> Trace:
        """On a bound itself the equations may have no derivative, as under a square root."""
        lower, upper = self.engine.problem.bounds_in_u[:, self.engine.present[start.face]]
        u = start.u.copy()
        u[:, :-2] = np.clip(u[:, :-2], lower + _INSIDE, upper - _INSIDE)
        return self.engine.aimed(start, u, start.tangents)

    def _holds(self, curve: Trace, start: Trace) -> bool:
        if start.kind != ws.BOUNDARY:
            # Two kinks may lie in one place, as those of max(x, 0) and min(2*x, 0) do.
            alike = curve.subject == start.subject or start.kind == ws.SWITCH
            return alike and self.engine.lies_on(curve, start.u[0])
        # How deep a vanishing state has sunk is arbitrary, so only the parameters are compared.
        return self.engine.lies_on(curve.in_plane(), start.u[0, -2:].copy())

    def _boundary_start(self, trace: Trace, end: int) -> Trace:
        runaway = int(np.abs(trace.tangents[end, :-1]).argmax())
        state, values = trace.states[end], trace.values[end]
        return self.engine.points(
            ws.BOUNDARY, trace.face, state, values, subject=runaway, along=1 - trace.along
        )


def curve_start(engine: Engine, point: Trace) -> Trace:
    """A special point of a branch, as the start of its curve in two parameters."""
    kind, invader = int(point.marks[0]), int(point.rows[0, ws.GROUP])
    start = engine.points(
        kind, point.face, point.states, point.values, subject=invader, along=1 - point.along
    )
    start.frequency[:] = point.frequency
    return start
