"""Invasion in maps and forced models: the rate on each attractor, and where it is zero."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from bifur._branch.compute import line_faults
from bifur._cycles.results import CYCLE, EQUILIBRIUM
from bifur._diagram.curves import Curve, curve_of, part_of
from bifur._invasion.results import InvasionBoundary, Rate, RateProfile
from bifur._orbits.along import lost_orbits
from bifur._orbits.attractors import OrbitFinder, RunOutcomes, SettledOrbit
from bifur._orbits.lines import OrbitLines
from bifur._points import Point, distinct, point_at
from bifur._progress import Progress
from bifur._steady.search import thorough_search
from bifur._steady.setting import Setting
from bifur._tables import assignments
from bifur.continuation._core.events import runs
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._line import Line
from bifur.continuation._maps.line import OrbitPlane
from bifur.continuation._plane import Plane
from bifur.continuation._smoothing import smoothed
from bifur.continuation._trace import Trace

_STARTS, _EFFORT, _PROBES, _LINES, _VALUES = 32, 8, 8, 8, 24
#: A rate on irregular motion is a mean over so many steps of a map, or periods of the forcing.
_LONG_STEPS, _LONG_PERIODS = 200_000, 3000
#: The side on which the invader grows is tried this far from the boundary, in u.
_ASIDE = 1e-4


class OrbitInvader:
    """State `index` is rare, and `within` flags the residents."""

    def __init__(self, setting: Setting, index: int, within: np.ndarray) -> None:
        self.setting, self.index, self.within = setting, index, within
        self.finder = OrbitFinder(setting, within)
        face = setting.face_of(setting.names(within))
        self.members = setting.names(~within) if face is None else setting.invaders(face, index)

    def rates(self) -> tuple[list[Rate], RunOutcomes]:
        setting, finder = self.setting, self.finder
        rests = thorough_search(setting, setting.engine(), effort=_EFFORT).states
        ours = rests[~(rests * ~self.within).any(axis=1)]
        outcome = finder.attractors((), np.vstack([ours, finder.starts((), rests, _STARTS)]))
        return [*map(self._rate, outcome.found)], outcome

    def _rate(self, found: SettledOrbit) -> Rate:
        stepper, parameters, points = (
            self.finder.stepper,
            self.setting.parameters_at(()),
            found.points,
        )
        if not found.repeats:
            points = self.finder.path(
                points[-1], parameters, _LONG_PERIODS if self.setting.forced else _LONG_STEPS
            )
        rate, error = stepper.invasion(points, parameters, self.index, found.repeats)
        orbit = stepper.orbit(found.points, (), True, found.repeats)
        rates = {**orbit.invasion, **dict.fromkeys(self.members, rate)}
        return Rate(replace(orbit, invasion=rates), rate, error)

    def boundary(self, progress: Progress) -> InvasionBoundary:
        setting, axes, engine = self.setting, self.setting.axes, self.setting.engine()
        cuts = (
            [(0, 0.0)]
            if len(axes) == 1
            else [(k, at) for k in (1, 0) for at in axes[1 - k].samples(_LINES)]
        )
        progress.stage("Following the residents", len(cuts))
        families, faults = [], list[str]()
        for along, fixed in cuts:
            rests = Line(engine, along, fixed).find_branches(axes[along].samples(_PROBES))
            values = axes[along].from_share((np.arange(_VALUES) + 0.5) / _VALUES).tolist()
            families.append(OrbitLines(self.finder, rests, values, lambda: None, only_stable=True))
            progress.advance()
        lines = [
            (setting.repeated(steps), line)
            for each in families
            for steps, line in {1: each.rests, **each.by_steps}.items()
        ]
        for own, line in lines:
            line.traces = [
                t for t in line.traces if not (setting.present[t.face] & ~self.within).any()
            ]
            faults += line_faults(own, line) if own.steps == 1 else lost_orbits(own, line)
        faults += list(self._beyond_short_orbits(families))[:1]
        result = InvasionBoundary(
            setting.declared, self.members, axes, tuple(dict.fromkeys(faults)), not faults,
            **setting.interpretation,
        )  # fmt: skip
        if len(axes) == 1:
            points = [point for own, line in lines for point in self._thresholds(own, line)]
            profiles = [profile for own, line in lines for profile in self._profiles(own, line)]
            return replace(
                result, points=tuple(distinct(setting, points)), profiles=tuple(profiles)
            )
        curves, sides, lost = self._curves(lines)
        warnings = (*result.warnings, *lost)
        return replace(
            result,
            curves=tuple(curves),
            _sides=tuple(sides),
            warnings=warnings,
            complete=not warnings,
        )

    def _beyond_short_orbits(self, families: Iterable[OrbitLines]) -> Iterator[str]:
        for lines in families:
            for value, outcome in zip(lines.values, lines.runs, strict=True):
                if any(not 0 < each.steps <= self.finder.longest for each in outcome.found):
                    where = assignments(self.setting.position(lines.rests.values(value)))
                    yield (
                        f"The residents move irregularly in places, for example at {where}. No "
                        "boundary can be traced there; bifur invade gives the rate at any point."
                    )

    def _orbit(
        self, own: Setting, state: np.ndarray, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        parameters = own.parameters_at(values)
        return self.finder.stepper.points(state, parameters, own.steps), parameters

    def _attracts(self, own: Setting, trace: Trace) -> np.ndarray:
        rows = zip(trace.states, trace.values, strict=True)
        return np.array([self.finder.attracts(*self._orbit(own, *row)) for row in rows])

    def _rate_at(self, own: Setting, state: np.ndarray, values: np.ndarray) -> float:
        return self.finder.stepper.invasion(*self._orbit(own, state, values), self.index, True)[0]

    def _marks(self, own: Setting, line: Line) -> Iterator[tuple[Trace, int]]:
        for trace in line.traces:
            for row in np.flatnonzero(trace.marks == ws.INVASION).tolist():
                invaders = own.invaders(trace.face, int(trace.rows[row, ws.GROUP]))
                if own.model.states[self.index] in invaders:
                    yield trace, row

    def _thresholds(self, own: Setting, line: Line) -> Iterator[Point]:
        for trace, row in self._marks(own, line):
            if self._attracts(own, trace.take(row))[0]:
                yield point_at(own, trace, row)

    def _profiles(self, own: Setting, line: Line) -> Iterator[RateProfile]:
        kind = CYCLE if own.forced or own.steps > 1 else EQUILIBRIUM
        for trace in line.traces:
            for run in runs(self._attracts(own, trace), 2):
                rows = zip(trace.states[run], trace.values[run], strict=True)
                rates = np.array([self._rate_at(own, *row) for row in rows])
                yield RateProfile(kind, own.species[trace.face], trace.values[run, 0].copy(), rates)

    def _curves(
        self, lines: list[tuple[Setting, Line]]
    ) -> tuple[list[Curve], list[int], list[str]]:
        planes: dict[int, Plane] = {}
        for own, line in lines:
            shifts = self.finder.shifts(own.steps)
            plane = planes.setdefault(
                own.steps, OrbitPlane(shifts) if own.steps > 1 else Plane(shifts.engine)
            )
            for trace, row in self._marks(own, line):
                plane.add_through(trace.take(row))
        curves, sides, lost = [], [], []
        for steps, plane in planes.items():
            own = self.setting.repeated(steps)
            for trace in (smoothed(plane.engine, each) for each in plane.curves):
                whole, attracts = curve_of(own, plane.engine, trace), self._attracts(own, trace)
                for run in runs(attracts, 2):
                    curves.append(part_of(whole, run))
                    sides.append(self._side(own, plane, trace.take((run.start + run.stop) // 2)))
                lost += [
                    "The boundary could not be followed beyond "
                    f"{assignments(own.position(trace.values[end]))}."
                    for end in (0, -1)
                    if attracts[end] and trace.ends[end] in (ws.NO_CONVERGENCE, ws.TOO_LONG)
                ]
        return curves, sides, lost

    def _side(self, own: Setting, plane: Plane, point: Trace) -> int:
        """1 if the invader grows on the left of the curve, or −1."""
        heading = point.in_plane().tangents[0]
        u = point.u[0, -2:] + _ASIDE * np.array([-heading[1], heading[0]])
        values = np.array([axis.from_u(each) for axis, each in zip(own.axes, u, strict=True)])
        found = plane.engine.solve(values.tolist(), point.states, effort=0)
        state = found.states[0] if len(found.states) else point.states[0]
        return 1 if self._rate_at(own, state, values) > 0 else -1
