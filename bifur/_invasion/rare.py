"""Who invades whom, and the part of a boundary that lies on equilibria or on fixed points."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Generic, TypeAlias, TypeVar

import numpy as np
import sympy as sp

from bifur._cycles.results import CYCLE, EQUILIBRIUM
from bifur._diagram.curves import Curve, curve_of, part_of
from bifur._invasion.results import InvasionBoundary, Rate, RateProfile
from bifur._points import Point, distinct, point_at
from bifur._progress import Progress
from bifur._steady.setting import Setting
from bifur._tables import assignments
from bifur.continuation._core.events import runs
from bifur.continuation._engine import Engine
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._periodic.ode import Face
from bifur.continuation._smoothing import smoothed
from bifur.continuation._trace import Trace
from bifur.models._declaration import name_of, state_names
from bifur.models._errors import InputError

State: TypeAlias = str | sp.Symbol
Residents: TypeAlias = State | Iterable[State] | None
Rest = TypeVar("Rest")

#: The side on which the invader grows is tried this far from the boundary, in u.
_ASIDE = 1e-5
CREEPING = (
    "From some starts the residents were still creeping when the search ended, as they do near a "
    "bifurcation, so an attractor may be missing; bifur branch --cycles shows them."
)


class RareSpecies(Generic[Rest]):
    """State `index` is rare, and `members` invade with it. A subclass serves one kind of time.

    A `Rest` is an equilibrium or a periodic orbit of the residents. `own` is its setting, which
    for an orbit of several steps is that of the repeated map.
    """

    def __init__(self, setting: Setting, index: int, members: tuple[str, ...]) -> None:
        self.setting, self.index, self.members = setting, index, members
        self.points: list[Point] = []
        self.profiles: list[RateProfile] = []
        self.curves: list[Curve] = []
        self.sides: list[int] = []
        self.faults: list[str] = []

    def rates(self) -> tuple[list[Rate], list[str]]:
        """The rate on each attractor of the residents, and warnings."""
        raise NotImplementedError

    def follow_residents(self, progress: Progress) -> None:
        """Fill in the parts of the boundary."""
        raise NotImplementedError

    def rest(self, own: Setting, face: int, state: np.ndarray, values: np.ndarray) -> Rest:
        raise NotImplementedError

    def attracts(self, rest: Rest) -> bool:
        raise NotImplementedError

    def rate_on(self, rest: Rest) -> float:
        raise NotImplementedError

    def boundary(self, progress: Progress) -> InvasionBoundary:
        self.follow_residents(progress)
        return InvasionBoundary(
            self.setting.declared,
            self.members,
            self.setting.axes,
            tuple(dict.fromkeys(self.faults)),
            not self.faults,
            tuple(distinct(self.setting, self.points)),
            tuple(self.profiles),
            tuple(self.curves),
            tuple(self.sides),
            **self.setting.interpretation,
        )

    def comes_with(self, face: int, absent: int) -> bool:
        """Whether this state, absent from a face, is of the invader's group."""
        return bool(self.setting.groups[face, absent] == self.setting.groups[face, self.index])

    def thresholds(self, branch: Trace) -> Iterator[int]:
        """The rows at which the invader's rate is zero."""
        for row in np.flatnonzero(branch.marks == ws.INVASION).tolist():
            if self.comes_with(branch.face, int(branch.rows[row, ws.GROUP])):
                yield row

    def add_branch(self, own: Setting, branch: Trace) -> None:
        """Its thresholds and the rate along it, where the residents are at an attractor."""
        rests, stable = self._rests(own, branch)
        self.points += [
            point_at(own, branch, row) for row in self.thresholds(branch) if stable[row]
        ]
        kind = CYCLE if own.forced or own.steps > 1 else EQUILIBRIUM
        for run in runs(stable, 2):
            values, rates = branch.values[run, 0].copy(), np.array([*map(self.rate_on, rests[run])])
            self.profiles.append(RateProfile(kind, own.species[branch.face], values, rates))

    def add_curve(self, own: Setting, engine: Engine, curve: Trace) -> list[bool]:
        """Its parts on which the residents are at an attractor. Gives whether each row is one."""
        curve = smoothed(engine, curve)
        whole, (rests, stable) = curve_of(own, engine, curve), self._rests(own, curve)
        for run in runs(stable, 2):
            middle = (run.start + run.stop - 1) // 2
            left = self._left_of(own, engine, curve.take(middle))
            self.curves.append(part_of(whole, run))
            self.sides.append(1 if self.rate_on(left) > self.rate_on(rests[middle]) else -1)
        return stable

    def report_if_lost(self, curve: Trace, end: int) -> None:
        if curve.ends[end] in (ws.NO_CONVERGENCE, ws.TOO_LONG):
            place = assignments(self.setting.position(curve.values[end]))
            self.faults.append(f"The boundary could not be followed beyond {place}.")

    def report_irregular(self, values: Iterable[float]) -> None:
        self.faults.append(
            "The residents move irregularly in places, for example at "
            f"{assignments(self.setting.position(values))}. No boundary can be traced there; bifur "
            "invade gives the rate at single points."
        )

    def _rests(self, own: Setting, trace: Trace) -> tuple[list[Rest], list[bool]]:
        rows = zip(trace.states, trace.values, strict=True)
        rests = [self.rest(own, trace.face, state, values) for state, values in rows]
        return rests, [*map(self.attracts, rests)]

    def _left_of(self, own: Setting, engine: Engine, point: Trace) -> Rest:
        """The residents just to the left of a point of a curve."""
        x, y = point.in_plane().tangents[0]
        u = point.u[0, -2:] + _ASIDE * np.array([-y, x])
        values = np.array([axis.from_u(each) for axis, each in zip(own.axes, u, strict=True)])
        found = engine.solve(values.tolist(), point.states, effort=0)
        state = next(iter(found.states[found.faces == point.face]), point.states[0])
        return self.rest(own, point.face, state, values)


def rare_and_residents(
    setting: Setting,
    faces: Sequence[Face],
    face_with: Callable[[Iterable[int]], Face],
    invader: State,
    residents: Residents,
) -> tuple[int, Face]:
    """`face_with` gives the smallest face that holds some states."""
    states, declared = setting.model.states, setting.declared.states
    if isinstance(invader, list | tuple | set):
        raise InputError("give one state as the invader; states that produce it come with it")
    (name,) = state_names([name_of(invader)], declared)
    if name not in states or states.index(name) in face_with([]):
        raise InputError(
            f"{name} {_why_always_present(setting, name)} and cannot invade; name a species"
        )
    index = states.index(name)
    if residents is None:
        without = [face for face in faces if index not in face]
        if not without:
            raise InputError(
                f"the conserved total cannot be held without {name}; name another invader"
            )
        everyone = face_with(state for face in without for state in face)
        return index, max(without, key=len) if index in everyone else everyone
    chosen = (each for each in state_names(residents, declared) if each in states)
    within = face_with(map(states.index, chosen))
    if index in within:
        raise InputError(f"the residents include or produce {name}; leave those out of them")
    return index, within


def _why_always_present(setting: Setting, name: str) -> str:
    if name in setting.counters:
        return "only counts, so it never grows from rarity"
    if name in setting.structure.signed:
        return "is signed, so it is never absent"
    if name in setting.structure.traits:
        return "does not stay at zero, so it is never absent"
    if setting.lower[setting.model.states.index(name)] > 0:
        return "has a lower bound above zero, so it is never absent"
    return "flows in from outside, so it is never absent"
