"""The curves in a plane at which stable cycles appear, vanish or can be invaded."""

import enum
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from bifur.continuation._core.events import without_repeats
from bifur.continuation._core.tracer import Stop
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._line import Line
from bifur.continuation._periodic import starts
from bifur.continuation._periodic.branch import BranchSystem
from bifur.continuation._periodic.codimension_two import special_points
from bifur.continuation._periodic.community import Community
from bifur.continuation._periodic.compiled.collocation import TINY
from bifur.continuation._periodic.connections import Connection, limit_of, visits
from bifur.continuation._periodic.curve_system import near_chord
from bifur.continuation._periodic.curves import CycleCurve, curve_through, system_at
from bifur.continuation._periodic.cycle import Cycle, CyclePoint, CycleStep
from bifur.continuation._periodic.ends import UNFINISHED, End
from bifur.continuation._periodic.events import FOLD, HOMOCLINIC, INVASION, TORUS, Event
from bifur.continuation._periodic.line import CycleLine
from bifur.continuation._periodic.orbits import Mesh
from bifur.continuation._periodic.starts import HopfPoint
from bifur.continuation._periodic.system import CycleControl
from bifur.continuation._trace import Trace

#: A line only has to find the curves, so it is traced coarsely.
_LINE_CONTROL = CycleControl(
    CycleControl().steps._replace(shortest=1e-4, most_steps=300),
    Mesh(1e-5),
    longest_parameter_step=5.0,
    finest_tolerance=1e-6,
)
#: From a Hopf point to the homoclinic orbit beside it.
_TO_LOOP = _LINE_CONTROL._replace(steps=_LINE_CONTROL.steps._replace(most_steps=60), mesh=Mesh())
#: The points of a Hopf curve that are tried, counted from its Bogdanov–Takens point.
_ROWS_AWAY = (3, 1, 8)
#: Cycles are tried as a start for a homoclinic orbit each time their period has grown by this.
_LONGER = 1.8
#: What vanishes, in proportion to the distance, at the ends that a curve stops short of.
_VANISHING: dict[enum.Enum, Callable[[Any], float]] = {
    End.HOPF: lambda cycle: cycle.amplitude**2,
    End.SINGLE: lambda cycle: cycle.asymmetry**2,
    End.EQUILIBRIUM: lambda cycle: cycle.amplitude,
    End.SADDLE: lambda connection: connection.slowest,
}
#: Shares of the budget that are spent, after all else, on unstable cycles and on normal forms.
_FOR_UNSTABLE, _FOR_NORMAL_FORMS = 0.3, 0.15
#: Points of codimension two that agree this well, in the window and the log period, are one.
_SAME_POINT = (2e-4, 2e-4, 2e-3)
_MOST_CURVES = 60
#: Vertices for each step of a curve.
PARTS = 6
#: An end this close to a bifurcation of equilibria, as a share of the window, is on it.
_AT_BIFURCATION = 1e-3
#: At a zero–Hopf point, a small cycle's invasion exponent below this is the zero eigenvalue.
_NEARLY_INVADED = 0.02
#: A long cycle stands in for a homoclinic orbit once its parameter is this close to the limit.
_NEARLY_HOMOCLINIC = 2e-5
#: A cycle must also have this share of its branch's longest period to stand in for one.
_LONG_SHARE = 0.1
#: A cycle of a curve within this share of the window is a start for a transient.
_NEARBY = 0.1
#: A curve's first cycle, in multiples of a branch's; and the most steps that its end is extended.
_FIRST_SIZE, _LONGEST_EXTRAPOLATION = 5.0, 5.0


class CyclePlane:
    """`wanted` picks the events whose curves are traced, and `tick` is called after each line."""

    def __init__(
        self,
        community: Community,
        tick: Callable[[], None],
        wanted: Callable[[Event], bool] = lambda event: True,
    ) -> None:
        self.community, self.ode, self._tick, self._wanted = community, community.ode, tick, wanted
        self.lines: list[CycleLine] = []
        self.curves: list[CycleCurve] = []
        #: Events from which no curve could be traced.
        self.untraced: list[Event] = []
        #: Whether the budget ran out before a curve or a line that was called for.
        self.cut_short = False
        #: Points of equilibria at which curves of cycles end.
        self._anchors: list[np.ndarray] = []
        #: Whether some curves were not searched for the points at which a normal form degenerates.
        self.unsearched = False

    def leave_hopf_curves(self, traces: Sequence[Trace]) -> None:
        """Start from the points of Hopf curves at which a curve of cycles is born."""
        for curve in traces:
            if curve.kind == ws.HOPF and self.community.includes(curve.face):
                for row in curve.marked:
                    takens = curve.marks[row] == ws.BOGDANOV_TAKENS
                    if event := (self._loop_beside if takens else self._born_at)(curve, row):
                        self._anchors.append(self.ode.free_at(curve.values[row]))
                        self._add(event, report=False)

    def cut(self, line: Line, seeds: Sequence[Cycle] = ()) -> CycleLine:
        """Find the cycles on a line, and trace every new curve that they cross."""
        cycles = CycleLine(self.community, line, _LINE_CONTROL, stable_only=True).from_hopf_points()
        for cycle in seeds:
            cycles.add_cycle(cycle)
        self.lines.append(cycles.from_probes())
        self.cut_short |= cycles.cut_short
        events = [event for branch in cycles.branches for event in cycles.events_of(branch)]
        # Short cycles bound the largest regions, and cost least.
        for event in sorted(events, key=lambda each: len(each.cycle.orbit.spans)):
            self._add(event)
        for event in self._homoclinic_ends(cycles):
            self._add(event)
        self._tick()
        return cycles

    def nearby(self, free: np.ndarray) -> list[Cycle]:
        """The stable cycles on the nearest lines to either side, along each axis."""
        found: list[Cycle] = []
        for along in (0, 1):
            parallel = [each for each in self.lines if each.line.along == along]
            offsets = np.array([each.free(0.0)[1 - along] - free[1 - along] for each in parallel])
            for side in (offsets >= 0, offsets < 0):
                if side.any():
                    nearest = parallel[np.where(side, np.abs(offsets), np.inf).argmin()]
                    found += nearest.stable_near(free[along])
        for curve in self.curves:
            cycles = curve.cycles
            cycle = cycles[np.abs([each.free for each in cycles] - free).sum(axis=1).argmin()]
            if np.abs(cycle.free - free).sum() < _NEARBY and self.matters(cycle):
                found.append(cycle)
        return found

    def matters(self, cycle: Cycle) -> bool:
        return cycle.otherwise_stable(self.community.within)

    @cached_property
    def special_points(self) -> list[Event]:
        """The points of codimension two, once the curves have been finished where they can be.

        Curves of unstable cycles bound no region, so they get only the work that is left over.
        """
        ode, budget = self.ode, self.ode.budget
        ode.budget = min(budget, ode.work + _FOR_UNSTABLE * budget)
        for curve, row in product(list(self.curves), (0, -1)):
            left = curve in self.curves and curve.ends[row] is End.UNSTABLE
            if left and not ode.exhausted and not self.continues(curve, row):
                known = self._loose_ends(Event(curve.kind, curve.tip(row), curve.exponent))
                system = system_at(curve.kind, curve.tip(row), curve.exponent)
                curve.extend(row, *system.follow(lambda _: True, known))
                self._merge(curve)
        ode.budget = ode.work + _FOR_NORMAL_FORMS * budget
        points = (at for curve in self.curves for at in special_points(curve, self._affordable))
        found = without_repeats(points, lambda a, b: a.mirrors(b, _SAME_POINT))
        ode.budget = budget
        return found

    def continues(self, curve: CycleCurve, row: int) -> bool:
        """Whether another curve of its kind passes through one of a curve's ends."""
        event = Event(curve.kind, curve.tip(row), curve.exponent)
        return any(other.passes_through(event) for other in self.curves if other is not curve)

    def _affordable(self, steps: list[CycleStep]) -> bool:
        """A stretch on which a fold of doubled cycles ends is always worth its cost."""
        if not self.ode.exhausted:
            return True
        ends = (
            curve.tip(row).cycle
            for curve, row in product(self.curves, (0, -1))
            if curve.kind == FOLD and curve.ends[row] is End.SINGLE
        )
        promising = any(near_chord(step, end, 2, _AT_BIFURCATION) for end in ends for step in steps)
        self.unsearched |= not promising
        return promising

    def genuine_curves(self) -> Iterator[CycleCurve]:
        """The curves, with those of long cycles cut back to where the cycle meets a saddle.

        A canard explosion also lengthens the period at nearly fixed parameters, with no saddle.
        """
        for curve in self.curves:
            if curve.kind != HOMOCLINIC or isinstance(curve.steps[0].start.cycle, Connection):
                yield curve
                continue
            # Any large cycle passes the saddles of smaller faces, so its own face's count first.
            sizes = np.array([self._largest_saddle_met(cycle) for cycle in curve.cycles])
            met = np.flatnonzero(sizes == max(sizes.max(), 0))
            if len(met) > 1:
                steps = curve.steps[met[0] : met[-1]]
                yield replace(curve, steps=steps, ends=(End.NOT_HOMOCLINIC,) * 2)

    def _largest_saddle_met(self, cycle: Cycle) -> int:
        """The most states present in any saddle that the cycle meets; -1 if it meets none."""
        return max((int(np.count_nonzero(state)) for _, state in visits(cycle)), default=-1)

    def vertices(self, curve: CycleCurve) -> np.ndarray:
        """The parameters' values along a curve, `PARTS` to a step."""
        free = curve.between(PARTS)
        for row, end in zip((0, -1), curve.ends, strict=True):
            if end in _VANISHING:
                last, before = curve.cycles[:2] if row == 0 else curve.cycles[:-3:-1]
                free[row] = self._limit(last, before, _VANISHING[end])
        return np.array([self.ode.values(row) for row in free])

    def _limit(self, last: Cycle, before: Cycle, size: Callable[[Cycle], float]) -> np.ndarray:
        """Where the size of a curve's last two cycles would vanish."""
        share = min(size(last) / abs(size(before) - size(last) + TINY), _LONGEST_EXTRAPOLATION)
        free = np.clip(last.free - share * (before.free - last.free), 0, 1)
        gaps = [np.abs(anchor - free).max() for anchor in self._anchors]
        return self._anchors[np.argmin(gaps)] if min(gaps, default=1) < _AT_BIFURCATION else free

    def _add(self, event: Event, report: bool = True) -> None:
        if not self._wanted(event) or (report and not self.matters(event.cycle)):
            return
        if any(curve.passes_through(event) for curve in self.curves):
            return
        if self.ode.exhausted:
            self.cut_short = True
            return
        # Homoclinic curves are few, and are wanted whole.
        whole = isinstance(event.cycle, Connection)
        matters = (lambda _: True) if whole else self.matters
        known, room = self._loose_ends(event), len(self.curves) < _MOST_CURVES
        curve = curve_through(event, matters, known) if room else None
        if curve is None and report:
            self.untraced.append(event)
        elif curve and any(map(matters, curve.cycles)):
            self.cut_short |= End.BUDGET in curve.ends
            middle = Event(event.kind, curve.steps[len(curve.steps) // 2].end, event.exponent)
            if not any(other.passes_through(middle) for other in self.curves) or report:
                self.curves.append(curve)
                self._merge(curve)

    def _loose_ends(self, event: Event) -> list[CyclePoint]:
        """Where curves of the event's kind have been left."""
        return [
            curve.tip(row)
            for curve, row in product(self.curves, (0, -1))
            if curve.ends[row] in (*UNFINISHED, End.UNSTABLE) and curve.is_like(event)
        ]

    def _merge(self, curve: CycleCurve) -> None:
        """Take in the curves on whose loose ends this one has stopped."""
        if curve.cycles[0] is curve.cycles[-1]:
            curve.ends = Stop.CLOSED, Stop.CLOSED
        for row, other, far in product((0, -1), list(self.curves), (0, -1)):
            met = curve.ends[row] is End.JUNCTION and curve.cycles[row] is other.cycles[far]
            if met and other is not curve and other in self.curves:
                curve.extend(row, other.inward(far), other.ends[-1 - far])
                self.curves.remove(other)

    def _loop_beside(self, curve: Trace, row: int) -> Event | None:
        """The homoclinic orbit in which small cycles end, beside a Bogdanov–Takens point."""
        rows = [row + (away if row == 0 else -away) for away in _ROWS_AWAY]
        for beside in (each for each in rows if 0 <= each < len(curve) and not curve.marks[each]):
            across = int(np.abs(curve.tangents[beside, -2:]).argmin())
            start = starts.from_hopf(self.ode, HopfPoint.at(self.ode, curve, beside), across)
            if start is None or self.ode.exhausted:
                continue
            longest = _LONGER * start.cycle.period
            for _, end, _ in BranchSystem(start, _TO_LOOP).continuation():
                if end.cycle.period > longest:
                    if loop := limit_of(end.cycle, across, _NEARBY):
                        inside = 0 <= loop.cycle.free[across] <= 1
                        return Event(HOMOCLINIC, loop, 0) if inside else None
                    longest = _LONGER * end.cycle.period
        return None

    def _born_at(self, curve: Trace, row: int) -> Event | None:
        mark = curve.marks[row]
        if mark not in (ws.BAUTIN, ws.ZERO_HOPF, ws.DOUBLE_HOPF):
            return None
        across = int(np.abs(curve.tangents[row, -2:]).argmin())
        start = starts.from_hopf(self.ode, HopfPoint.at(self.ode, curve, row), across, _FIRST_SIZE)
        if start is None:
            return None
        # Going along the Hopf curve crosses the new curve, and growing follows it.
        cycle = start.cycle
        point = CyclePoint(cycle, start.normal, start.tangent)
        if mark == ws.BAUTIN:
            return Event(FOLD, point, 0)
        if len(cycle.invasion) and np.abs(cycle.invasion).min() < _NEARLY_INVADED:
            group = int(np.abs(cycle.invasion).argmin())
            return Event(INVASION, point, cycle.logs.shape[1] + group)
        return Event(TORUS, point, 0) if cycle.logs.shape[1] > 1 else None

    def _homoclinic_ends(self, cycles: CycleLine) -> Iterator[Event]:
        """Where the period diverges, unless that is on a bifurcation of equilibria or an edge."""
        along, ode = cycles.axis, self.ode
        known = [0.0, 1.0]
        for each in cycles.line.traces:
            rows = [row for row in each.marked if each.marks[row] != ws.HOPF]
            known += [ode.free_at(each.values[row])[along] for row in rows]
        for branch, last, limit in cycles.homoclinic_ends():
            if limit and 0 <= limit.cycle.free[along] <= 1:
                yield Event(HOMOCLINIC, limit, 0)
            elif np.abs(np.array(known) - last.free[along]).min() > _AT_BIFURCATION:
                points = [
                    step.end
                    for step in branch.steps
                    if abs(step.end.cycle.free[along] - last.free[along]) < _NEARLY_HOMOCLINIC
                    and step.end.cycle.period > _LONG_SHARE * last.period
                    and self.matters(step.end.cycle)
                ]
                if points and visits(last):
                    yield Event(HOMOCLINIC, min(points, key=lambda at: at.cycle.period), 0)


def spread_lines(community: Community, lines: Sequence[Line], count: int) -> list[Line]:
    """Some `count` of the lines along each axis. Any first few are evenly spread too."""
    chosen: list[Line] = []
    targets = sorted(range(count), key=lambda k: (0.618 * (k - count // 2)) % 1)
    for k in targets:
        for along in (1, 0):
            parallel = [line for line in lines if line.along == along]
            axis = community.ode.axes[1 - along]
            fixed = np.array([line.fixed for line in parallel])
            stretched = [community.ode.free_at([value, value])[1 - along] for value in fixed]
            places = (axis.to_share(fixed) + stretched) / 2
            line = parallel[np.abs(places - (k + 0.6) / count).argmin()]
            if line not in chosen:
                chosen.append(line)
    return chosen
