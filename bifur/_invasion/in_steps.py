"""Invasion in maps and forced models: on their periodic orbits, and on irregular motion."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bifur._branch.compute import line_faults
from bifur._invasion.rare import CREEPING, RareSpecies, Residents, State, rare_and_residents
from bifur._invasion.results import Rate
from bifur._orbits.along import lost_orbits
from bifur._orbits.stepper import Stepper
from bifur._progress import Progress
from bifur._steady.search import thorough_search
from bifur._steady.setting import Setting
from bifur.continuation._line import Line
from bifur.continuation._maps.all_periods import OrbitLines
from bifur.continuation._maps.attractors import SettledOrbit
from bifur.continuation._maps.line import OrbitPlane
from bifur.continuation._periodic.ode import Face
from bifur.continuation._plane import Plane
from bifur.models._errors import ComputationError

_STARTS, _EFFORT, _PROBES, _LINES, _VALUES = 32, 8, 8, 8, 24
#: A rate on irregular motion is a mean over so many steps of a map, or periods of the forcing.
_LONG_STEPS, _LONG_PERIODS = 200_000, 3000

#: The points of one period, and the parameters.
PeriodicOrbit = tuple[np.ndarray, np.ndarray]


class RareInSteps(RareSpecies[PeriodicOrbit]):
    def __init__(self, setting: Setting, invader: State, residents: Residents) -> None:
        everyone = tuple(range(len(setting.units)))
        faces = [tuple(np.flatnonzero(present).tolist()) for present in setting.present]

        def face_with(states: Iterable[int]) -> Face:
            wanted = set(states)
            return next((face for face in faces if wanted <= set(face)), everyone)

        index, own = rare_and_residents(setting, faces, face_with, invader, residents)
        self.stepper, self.within = Stepper(setting), np.isin(everyone, own)
        self.finder = self.stepper.finder(self.within)
        face = setting.face_of(setting.names(self.within))
        members = setting.names(~self.within) if face is None else setting.invaders(face, index)
        super().__init__(setting, index, members)

    def rates(self) -> tuple[list[Rate], list[str]]:
        rests = thorough_search(self.setting, self.setting.engine(), effort=_EFFORT).states
        ours = rests[~(rests * ~self.within).any(axis=1)]
        runs = self.finder.attractors((), np.vstack([ours, self.finder.starts((), rests, _STARTS)]))
        if runs.unsettled and not runs.found:
            raise ComputationError(
                "no run of the residents settled, as none does on a bifurcation or a continuum; "
                "move a parameter a little, or simulate the model"
            )
        return [*map(self._rate, runs.found)], [CREEPING] if runs.unsettled else []

    def follow_residents(self, progress: Progress) -> None:
        setting, axes, engine = self.setting, self.setting.axes, self.setting.engine()
        cuts = [(0, 0.0)]
        if len(axes) == 2:
            cuts = [(k, at) for k in (1, 0) for at in axes[1 - k].samples(_LINES)]
        progress.stage("Following the residents", len(cuts))
        planes: dict[int, Plane] = {}
        irregular: list[Sequence[float]] = []
        for along, fixed in progress.through(cuts):
            rests = Line(engine, along, fixed).find_branches(axes[along].samples(_PROBES))
            lines = OrbitLines(self.finder, rests, _VALUES, only_stable=True)
            beyond = (at for at, each in lines.found if not 0 < each.steps <= self.finder.longest)
            irregular += map(rests.values, beyond)
            for steps, line in {1: rests, **lines.by_steps}.items():
                if steps not in planes:
                    shifts = self.finder.shifts(steps)
                    planes[steps] = OrbitPlane(shifts) if steps > 1 else Plane(shifts.engine)
                self._add_line(setting.repeated(steps), line, planes[steps])
        if irregular:
            self.report_irregular(irregular[0])
        for steps, plane in planes.items():
            for curve in plane.curves:
                stable = self.add_curve(setting.repeated(steps), plane.engine, curve)
                for end in filter(stable.__getitem__, (0, -1)):
                    self.report_if_lost(curve, end)

    def rest(self, own: Setting, face: int, state: np.ndarray, values: np.ndarray) -> PeriodicOrbit:
        parameters = own.parameters_at(values)
        return self.stepper.points(state, parameters, own.steps), parameters

    def attracts(self, rest: PeriodicOrbit) -> bool:
        return self.finder.attracts(*rest)

    def rate_on(self, rest: PeriodicOrbit) -> float:
        return self.stepper.invasion(*rest, self.index, True)[0] / self.stepper.duration(rest[1])

    def _add_line(self, own: Setting, line: Line, plane: Plane) -> None:
        """Alone it gives thresholds; in a plane, the curves through them."""
        line.traces = [t for t in line.traces if not (own.present[t.face] & ~self.within).any()]
        self.faults += line_faults(own, line) if own.steps == 1 else lost_orbits(own, line)
        for trace in line.traces:
            if len(own.axes) == 1:
                self.add_branch(own, trace)
            else:
                for row in self.thresholds(trace):
                    plane.add_through(trace.take(row))

    def _rate(self, found: SettledOrbit) -> Rate:
        parameters, points = self.setting.parameters_at(()), found.points
        if not found.repeats:
            length = _LONG_PERIODS if self.setting.forced else _LONG_STEPS
            points = self.finder.path(points[-1], parameters, length)
        growth = self.stepper.invasion(points, parameters, self.index, found.repeats)
        rate, error = (each / self.stepper.duration(parameters) for each in growth)
        orbit = self.stepper.orbit(found.points, (), True, found.repeats)
        rates = {**orbit.invasion, **dict.fromkeys(self.members, rate)}
        return Rate(replace(orbit, invasion=rates), rate, error)
