"""Every bifurcation curve in a plane of two parameters, seeded from lines along both axes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, product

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
#: A tail that rounding has cut short is at most this far from its limit, in u.
LONGEST_TAIL = 3e-3


class Plane:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.lines: list[Line] = []
        self.curves: list[Trace] = []
        #: Special points of the lines from which no curve could be traced.
        self.failed_starts: list[Trace] = []
        #: It is called after each curve, for a progress bar.
        self.on_curve: Callable[[], None] = lambda: None
        #: The curves as they were traced, by kind and face.
        self._alike: dict[tuple[int, int], list[Trace]] = defaultdict(list)

    def cut(self, along: int, fixed: float, probes: Iterable[float], effort: int = 1) -> None:
        """Find the branches on one line, and trace every new curve that it crosses."""
        self.absorb(self.line(along, fixed).find_branches(probes, effort))

    def line(self, along: int, fixed: float) -> Line:
        return Line(self.engine, along, fixed)

    def absorb(self, *lines: Line) -> None:
        self.lines += lines
        self._add_all(self._curve_starts(*lines))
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

    def hints(self, points: np.ndarray) -> list[np.ndarray]:
        """For each row of values, the branches' states on the nearest line along each axis."""
        states = [[np.empty((0, self.engine.n))] for _ in points]
        for along in (0, 1):
            across = self.engine.axes[1 - along]
            if parallel := [line for line in self.lines if line.along == along]:
                places = across.to_u(np.array([line.fixed for line in parallel]))
                nearest = np.abs(places - across.to_u(points[:, 1 - along, None])).argmin(axis=1)
                for own, k, value in zip(states, nearest, points[:, along], strict=True):
                    own.append(parallel[k].states_near(value))
        return [*map(np.concatenate, states)]

    def _seeds(self, branch: Trace) -> list[int]:
        """The rows from which curves are followed."""
        return [row for row in branch.marked if branch.marks[row] != ws.CROSSING]

    def _curve_starts(self, *lines: Line) -> list[Trace]:
        """A row for each seed, in a trace for each defining system."""
        seeds = defaultdict(list)
        for branch in (branch for line in lines for branch in line.traces if branch.marked):
            for row in (branch.rows[k] for k in self._seeds(branch)):
                seeds[row[ws.MARK], branch.face, row[ws.GROUP], branch.along].append(row)
        return [
            curve_start(
                self.engine, Trace(ws.EQUILIBRIUM, face, -1, along, self.engine.n, np.array(rows))
            )
            for (_, face, _, along), rows in seeds.items()
        ]

    def _knows(self, starts: Trace) -> bool:
        return not len(self._unknown(starts))

    def _unknown(self, starts: Trace, since: int = 0) -> Trace:
        """The rows that lie on no known curve, but for the first so many of their kind and face."""
        for curve in self._alike[starts.kind, starts.face][since:]:
            if len(starts) and (held := self._holds(curve, starts)).any():
                starts = starts.with_rows(starts.rows[~held])
        return starts

    def _add_all(self, waiting: Iterable[Trace]) -> None:
        """Trace the new curves through all their rows. Different systems go side by side."""
        tried: dict[tuple[int, int], int] = defaultdict(int)
        while True:
            rests = (self._unknown(each, tried[each.kind, each.face]) for each in waiting)
            if not (waiting := [rest for rest in rests if len(rest)]):
                return
            tried = {(s.kind, s.face): len(self._alike[s.kind, s.face]) for s in waiting}
            firsts = {(s.kind, s.face, s.subject): k for k, s in reversed([*enumerate(waiting)])}
            batch = [waiting[k].take(0) for k in sorted(firsts.values())]
            for start, (found,) in zip(batch, self.engine.trace_all(batch), strict=True):
                if len(self._unknown(start, tried[start.kind, start.face])):
                    self._keep(start, found)
                self.on_curve()
            for k in firsts.values():
                waiting[k] = waiting[k].with_rows(waiting[k].rows[1:])

    def _keep(self, start: Trace, found: Trace | None) -> None:
        if start.kind == ws.BOUNDARY and (found is None or len(found) <= 2):
            found = self.engine.trace_unbounded(self._inside_bounds(start))
        if found is not None and len(found) > 2:
            for piece in self._pieces(found):
                if not self._repeats(piece):
                    self.curves.append(piece)
                self._alike[piece.kind, piece.face].append(piece)
        else:
            self.failed_starts.append(start)

    def _repeats(self, new: Trace) -> bool:
        """Whether it is a known curve, met further out on a tail than that was followed."""
        middle = new.take(len(new) // 2)
        return any(
            self._holds(curve, middle)[0]
            and self.engine.distances(curve.in_plane(), new.u[:, -2:]).max() < LONGEST_TAIL
            for curve in self._alike[new.kind, new.face]
        )

    def _pieces(self, found: Trace) -> Iterator[Trace]:
        yield from admissible_pieces(self.engine, found)

    def _inside_bounds(self, start: Trace) -> Trace:
        """On a bound itself the equations may have no derivative, as under a square root."""
        lower, upper = self.engine.problem.bounds_in_u[:, self.engine.present[start.face]]
        u = start.u.copy()
        u[:, :-2] = np.clip(u[:, :-2], lower + _INSIDE, upper - _INSIDE)
        return self.engine.aimed(start, u, start.tangents)

    def _holds(self, curve: Trace, starts: Trace) -> np.ndarray:
        if starts.kind == ws.BOUNDARY:
            # How deep a vanishing state has sunk is arbitrary, so only the parameters are compared.
            return self.engine.lie_on(curve.in_plane(), starts.u[:, -2:])
        # Two kinks may lie in one place, as those of max(x, 0) and min(2*x, 0) do.
        alike = curve.subject == starts.subject or starts.kind == ws.SWITCH
        return self.engine.lie_on(curve, starts.u) if alike else np.zeros(len(starts), bool)

    def _boundary_start(self, trace: Trace, end: int) -> Trace:
        runaway = int(np.abs(trace.tangents[end, :-1]).argmax())
        state, values = trace.states[end], trace.values[end]
        return self.engine.points(
            ws.BOUNDARY, trace.face, state, values, subject=runaway, along=1 - trace.along
        )


def curve_start(engine: Engine, point: Trace) -> Trace:
    """Special points of one kind, of branches, as starts of curves in two parameters."""
    kind, invader = int(point.marks[0]), int(point.rows[0, ws.GROUP])
    start = engine.points(
        kind, point.face, point.states, point.values, subject=invader, along=1 - point.along
    )
    start.frequency[:] = point.frequency
    return start
