"""The curves in a plane at which stable cycles appear, vanish or can be invaded."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._line import Line
from bifur.continuation._periodic import starts
from bifur.continuation._periodic.branch import TracedBranch
from bifur.continuation._periodic.community import Community
from bifur.continuation._periodic.curves import CycleCurve, curve_through
from bifur.continuation._periodic.cycle import Cycle, CyclePoint
from bifur.continuation._periodic.ends import End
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
_MOST_CURVES = 60
#: Vertices for each step of a curve.
PARTS = 6
#: An end this close to a bifurcation of equilibria, as a share of the window, is on it.
_AT_BIFURCATION = 1e-3
#: At a zero–Hopf point, a small cycle's invasion exponent below this is the zero eigenvalue.
_NEARLY_INVADED = 0.02
#: A long cycle stands in for a homoclinic orbit once its parameter is this close to the limit.
_NEARLY_HOMOCLINIC = 2e-5
#: A cycle meets a saddle that it passes within this share of each state's range.
_AT_SADDLE = 0.05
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

    def leave_hopf_curves(self, traces: Sequence[Trace]) -> None:
        """Start from the points of Hopf curves at which a curve of cycles is born."""
        for curve in traces:
            if curve.kind == ws.HOPF and self.community.includes(curve.face):
                for row in curve.marked:
                    if event := self._born_at(curve, row):
                        self._anchors.append(self.ode.free_at(curve.values[row]))
                        self._add(event, report=False)

    def cut(self, line: Line, seeds: Sequence[Cycle] = ()) -> CycleLine:
        """Find the cycles on a line, and trace every new curve that they cross."""
        cycles = CycleLine(self.community, line, _LINE_CONTROL, stable_only=True).from_hopf_points()
        for cycle in seeds:
            cycles.add_cycle(cycle)
        self.lines.append(cycles.from_probes())
        self.cut_short |= cycles.cut_short
        for branch in cycles.branches:
            for event in [*cycles.events_of(branch), *self._homoclinic_ends(line, branch)]:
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
            cycle = min(curve.cycles, key=lambda each: np.abs(each.free - free).sum())
            if np.abs(cycle.free - free).sum() < _NEARBY and self.matters(cycle):
                found.append(cycle)
        return found

    def matters(self, cycle: Cycle) -> bool:
        return cycle.otherwise_stable(self.community.within)

    def genuine_curves(self) -> Iterator[CycleCurve]:
        """The curves, with homoclinic ones cut back to where the cycle meets a saddle.

        A canard explosion also lengthens the period at nearly fixed parameters, with no saddle.
        """
        for curve in self.curves:
            if curve.kind != HOMOCLINIC:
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
        found = self.ode.engine.solve(self.ode.values(cycle.free), effort=2)
        growth = found.eigenvalues.real
        saddles = np.flatnonzero((growth > 0).any(axis=1) & (growth < 0).any(axis=1))
        orbit = cycle.states().reshape(-1, self.ode.engine.n)
        reach = _AT_SADDLE * np.ptp(orbit, axis=0)
        met = [k for k in saddles if (np.abs(orbit - found.states[k]) <= reach).all(axis=1).any()]
        return int(self.ode.engine.present[found.faces[met]].sum(axis=1).max(initial=-1))

    def vertices(self, curve: CycleCurve) -> np.ndarray:
        """The parameters' values along a curve, `PARTS` to a step."""
        free = curve.between(PARTS)
        for row, end in zip((0, -1), curve.ends, strict=True):
            if end is End.HOPF:
                free[row] = self._birthplace(curve.cycles[:2] if row == 0 else curve.cycles[:-3:-1])
        return np.array([self.ode.values(row) for row in free])

    def _birthplace(self, smallest: Sequence[Cycle]) -> np.ndarray:
        """Where a curve's last two cycles would have no amplitude: on the Hopf curve."""
        last, before = smallest
        share = min(
            last.amplitude**2 / abs(before.amplitude**2 - last.amplitude**2), _LONGEST_EXTRAPOLATION
        )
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
        curve = curve_through(event, self.matters) if len(self.curves) < _MOST_CURVES else None
        if curve is None and report:
            self.untraced.append(event)
        elif curve and any(map(self.matters, curve.cycles)):
            middle = Event(event.kind, curve.steps[len(curve.steps) // 2].end, event.exponent)
            if not any(other.passes_through(middle) for other in self.curves) or report:
                self.curves.append(curve)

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

    def _homoclinic_ends(self, line: Line, branch: TracedBranch) -> Iterator[Event]:
        """Where the period diverges, unless that is on a bifurcation of equilibria or an edge."""
        along, ode = line.along, self.ode
        known = [0.0, 1.0]
        for each in line.traces:
            rows = [row for row in each.marked if each.marks[row] != ws.HOPF]
            known += [ode.free_at(each.values[row])[along] for row in rows]
        for last, end in branch.ends:
            gap = np.abs(np.array(known) - last.free[along]).min()
            if end is End.PERIOD and gap > _AT_BIFURCATION:
                points = [
                    step.end
                    for step in branch.steps
                    if abs(step.end.cycle.free[along] - last.free[along]) < _NEARLY_HOMOCLINIC
                    and step.end.cycle.period > _LONG_SHARE * last.period
                    and self.matters(step.end.cycle)
                ]
                if points and self.matters(last):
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
