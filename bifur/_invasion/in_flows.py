"""Invasion in unforced differential equations: on equilibria, cycles and irregular motion."""

import numpy as np

from bifur._branch.compute import line_faults
from bifur._cycles.along import cycle_faults
from bifur._cycles.community import NamedCommunity
from bifur._cycles.curves import curve_faults, public_curve
from bifur._cycles.results import CYCLE, IRREGULAR
from bifur._diagram.curves import part_of
from bifur._invasion.rare import CREEPING, RareSpecies, Residents, State, rare_and_residents
from bifur._invasion.results import Rate, RateProfile
from bifur._progress import Progress
from bifur._steady.setting import Setting
from bifur.continuation._core.events import runs
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._line import Line
from bifur.continuation._periodic.attractors import RestPoint
from bifur.continuation._periodic.community import THOROUGH
from bifur.continuation._periodic.invader import Invader
from bifur.continuation._periodic.line import CycleLine
from bifur.continuation._periodic.ode import Face
from bifur.continuation._periodic.plane import CyclePlane, spread_lines
from bifur.continuation._periodic.system import CycleControl
from bifur.continuation._plane import Plane
from bifur.continuation._smoothing import shares
from bifur.models._errors import InputError

_PROBES, _LINES, _CYCLE_LINES = 10, 12, 6
#: A boundary that is lost this close to the window's edge, as a share of it, has reached it.
_AT_EDGE = 1e-3


class RareInFlow(RareSpecies[RestPoint]):
    def __init__(self, setting: Setting, invader: State, residents: Residents) -> None:
        self.community = community = NamedCommunity(setting)
        index, community.within = rare_and_residents(
            setting, community.faces, community.face_with, invader, residents
        )
        self.invader = Invader(community, index)
        super().__init__(setting, index, community.names(self.invader.members))

    def rates(self) -> tuple[list[Rate], list[str]]:
        search = self.community.attractors(np.zeros(2), effort=THOROUGH)
        rates = [
            Rate(self.community.orbit(attractor), self.invader.rate_on(attractor), error)
            for attractor, error in map(self.invader.with_error, self.invader.targets(search))
        ]
        if not search.continua:
            is_regular = all(each.resident.kind != IRREGULAR for each in rates)
            return rates, [CREEPING] if search.drifted and is_regular else []
        reason = f"{self._not_isolated(search.continua)}, so the rate depends on the start"
        if not rates:
            raise InputError(f"the {reason}; give every state an initial value")
        return rates, [
            f"The {reason}. It is given only where the initial values lead without the invader."
        ]

    def follow_residents(self, progress: Progress) -> None:
        lines = [self._on_line()] if len(self.setting.axes) == 1 else self._in_plane(progress)
        self.faults += [fault for line in lines for fault in cycle_faults(self.community, line)]
        if continua := {face for line in lines for face in line.continua}:
            self.faults.append(
                f"The {self._not_isolated(continua)}, so the rate there depends on the start and "
                "no boundary is traced; bifur invade gives it from the initial values."
            )
        elif irregular := [each for line in lines for each in line.irregular]:
            self.report_irregular(self.community.ode.values(irregular[0].free))

    def rest(self, own: Setting, face: int, state: np.ndarray, values: np.ndarray) -> RestPoint:
        return self.community.rest_point(face, state, self.community.ode.free_at(values))

    def attracts(self, rest: RestPoint) -> bool:
        return self.invader.holds_residents(rest)

    def rate_on(self, rest: RestPoint) -> float:
        return self.invader.rate_on(rest)

    def _on_line(self) -> CycleLine:
        setting, community, within = self.setting, self.community, self.community.within
        line = Line(community.engine).find_branches(setting.axes[0].samples(_PROBES))
        cycling = CycleLine(community, line, CycleControl()).from_hopf_points().from_probes()
        line.traces = [trace for trace in line.traces if community.includes(trace.face)]
        for trace in line.traces:
            self.add_branch(setting, trace)
        for branch in cycling.branches:
            ours = (event for event in branch.events if self.index in event.invaders)
            self.points += [community.point(e) for e in ours if e.cycle.otherwise_stable(within)]
            for cycles in (branch.cycles[run] for run in runs(branch.stability(within), 2)):
                values = np.array([community.ode.values(cycle.free)[0] for cycle in cycles])
                rates = np.array([*map(self.invader.rate_on, cycles)])
                species = community.species(cycles[0].face)
                self.profiles.append(RateProfile(CYCLE, species, values, rates))
        self.faults += line_faults(setting, line)
        return cycling

    def _in_plane(self, progress: Progress) -> list[CycleLine]:
        setting, community, plane = self.setting, self.community, Plane(self.community.engine)
        for along in (1, 0):
            for fixed in setting.axes[1 - along].samples(_LINES):
                plane.cut(along, fixed, setting.axes[along].samples(_PROBES // 2))
                progress.advance()
        cycling = CyclePlane(community, progress.advance, lambda e: self.index in e.invaders)
        cycling.leave_hopf_curves(plane.curves)
        for line in spread_lines(community, plane.lines, _CYCLE_LINES):
            cycling.cut(line)
        for trace in plane.curves:
            is_invasion = trace.kind == ws.INVASION and community.includes(trace.face)
            if is_invasion and self.comes_with(trace.face, trace.subject):
                self.add_curve(setting, plane.engine, trace)
                for end in (0, -1):
                    if (
                        np.abs(community.ode.free_at(trace.values[end]) - 0.5).max()
                        < 0.5 - _AT_EDGE
                    ):
                        self.report_if_lost(trace, end)
        for curve in cycling.curves:
            whole = public_curve(community, cycling, curve)
            for run in runs(np.asarray(whole.otherwise_stable), 2):
                middle = (run.start + run.stop) // 2 * len(curve.steps) // len(whole.x)
                self.curves.append(part_of(whole, run))
                self.sides.append(self.invader.side(curve.steps[middle].start))
        paths = [shares(setting.axes, trace.values) for trace in plane.curves]
        self.faults += curve_faults(community, cycling, paths)
        return cycling.lines

    def _not_isolated(self, continua: set[Face]) -> str:
        species = ", ".join(self.community.species(max(sorted(continua), key=len)))
        return f"residents' equilibria with {species} present are not isolated"
