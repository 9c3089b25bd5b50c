"""All the branches of cycles on one line in the parameters, each traced once."""

import enum
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bifur.continuation._core.tracer import Stop
from bifur.continuation._periodic import starts
from bifur.continuation._periodic.branch import BranchSystem, TracedBranch
from bifur.continuation._periodic.cycle import Cycle, converge
from bifur.continuation._periodic.ends import UNFINISHED, End, vanishing
from bifur.continuation._periodic.events import (
    BRANCH_POINT,
    DOUBLING,
    INVASION,
    Event,
    cycles_at,
    step_holds,
)
from bifur.continuation._periodic.ode import ODE, Face
from bifur.continuation._periodic.orbits import mesh_times, on_mesh, points_at
from bifur.continuation._periodic.recurrence import shortest, turns
from bifur.continuation._periodic.system import CycleControl, CyclePoint

#: Steps at which a new branch, now clear of its bifurcation, is compared with those known.
_CHECKS = (5, 8, 12, 17)
_MOST_BRANCHES, _MOST_DOUBLINGS = 80, 3
#: The narrowest band of attractors, as a share of the window, that a diagram shows.
RESOLUTION = 2e-5
#: A cascade is left once its stable cycles span less of the window than this.
_NARROW_WINDOW = 3e-3
#: This far from a bifurcation, as a share of the window, the branch that it joins is regular.
_BESIDE = 1e-4
#: Where a rate tends to zero at the window's edge, cycles degenerate within this share of it.
_AT_EDGE = 1e-3
#: Mirror images of a bifurcation agree this well in the parameters and in the log of the period.
_SAME_EVENT = (1e-7, 1e-7, 1e-5)


class _Start(NamedTuple):
    """One direction to follow, or both from a known cycle."""

    points: list[CyclePoint]
    #: Why the branch begins there, if only one direction is followed.
    beginning: enum.Enum
    doublings: int = 0


@dataclass(eq=False)
class Family:
    ode: ODE
    axis: int
    #: The community that is studied. Other states stay absent, whatever their growth rates.
    within: Face
    control: CycleControl
    #: Whether to switch branches only where the cycle is otherwise stable, and to double only once.
    stable_only: bool
    #: Called after each step.
    tick: Callable[[], None]
    branches: list[TracedBranch] = field(default_factory=list)
    #: Where a branch should start, but none could be followed.
    unfollowed: list[tuple[str, np.ndarray]] = field(default_factory=list)
    #: Period doublings of attractors that lie too deep in a cascade to be followed.
    cascades: list[Event] = field(default_factory=list)
    #: Whether branches were left out for want of time.
    cut_short: bool = False
    _queue: deque[_Start] = field(default_factory=deque)

    def add_hopf(self, state: np.ndarray, free: np.ndarray, frequency: float) -> None:
        point = starts.from_hopf(self.ode, state, free, frequency, self.axis)
        if point is None:
            self.unfollowed.append(("hopf", free))
        else:
            self._explore(_Start([point], End.HOPF))

    def add_cycle(self, cycle: Cycle) -> None:
        if not self.holds(cycle):
            self._explore(self._both_ways_from(cycle))

    def holds(self, cycle: Cycle) -> bool:
        return any(branch.passes_through(cycle) for branch in self.branches)

    def at(self, q: float) -> list[Cycle]:
        return [each for branch in self.branches for each in cycles_at(branch.steps, self.axis, q)]

    def stable_near(self, q: float) -> list[Cycle]:
        """A rough cycle from each stretch of attractors that passes a value of the parameter."""
        found = []
        for branch in self.branches:
            for start, end in pairwise(branch.cycles):
                old, new = start.free[self.axis] - q, end.free[self.axis] - q
                if old * new <= 0 and old != new:
                    exponents = [each.leading_exponent(self.within) for each in (start, end)]
                    if sum(exponents) < 0:
                        found.append(start if abs(old) < abs(new) else end)
        return found

    def events_of(self, branch: TracedBranch) -> list[Event]:
        return [e for e in branch.events if not self.stable_only or self._ends_attractor(branch, e)]

    def distinct_events(self) -> list[Event]:
        """A bifurcation and its mirror image are given once."""
        seen: list[Event] = []
        for new in (event for branch in self.branches for event in branch.events):
            if not any(
                (old.kind, old.cycle.face, old.invaders) == (new.kind, new.cycle.face, new.invaders)
                and (np.abs(old.cycle.signature - new.cycle.signature)[:3] < _SAME_EVENT).all()
                for old in seen
            ):
                seen.append(new)
        return seen

    def lost_ends(self) -> Iterator[tuple[Cycle, enum.Enum]]:
        """Where a branch that matters could not be followed further, and why."""
        for cycle, end in (each for branch in self.branches for each in branch.ends):
            inside = _AT_EDGE <= cycle.free[self.axis] <= 1 - _AT_EDGE
            if (
                end in UNFINISHED
                and inside
                and (not self.stable_only or cycle.attracts(self.within))
            ):
                yield cycle, end

    def _ends_attractor(self, branch: TracedBranch, event: Event) -> bool:
        """Whether stable cycles end at the event, and span more than a hair."""
        stable = event.cycle.otherwise_stable(self.within)
        return stable and branch.stable_width(event, self.within) > RESOLUTION

    def _both_ways_from(self, cycle: Cycle) -> _Start:
        doublings = turns(cycle).bit_length() - 1
        return _Start(starts.from_cycle(cycle, self.axis), Stop.WINDOW_EDGE, doublings)

    def _explore(self, first: _Start) -> None:
        self._trace(first)
        while self._queue:
            start = self._queue.popleft()
            if self.ode.exhausted or len(self.branches) >= _MOST_BRANCHES:
                self.cut_short = True
            else:
                self._trace(start)

    def _trace(self, start: _Start) -> None:
        halves: list[TracedBranch] = []
        for point in start.points:
            if not (halves and halves[0].end is Stop.CLOSED) and (
                half := self._follow(point, start.beginning)
            ):
                halves.append(half)
        if not halves:
            return
        for half in halves:
            self._queue_sequels(half, start.doublings)
        branch = halves[0] if len(halves) == 1 else halves[0].preceded_by(halves[1])
        self.branches.append(branch)

    def _follow(self, start: CyclePoint, beginning: enum.Enum) -> TracedBranch | None:
        branch = TracedBranch([start.cycle], beginning=beginning)
        curve = BranchSystem(start, self.control).continuation()
        for count, step in enumerate(curve):
            self.tick()
            if count in _CHECKS and self.holds(step.end.cycle):
                return None
            if not branch.extend(step):
                break
            if count > 15 and step_holds(step, branch.steps[2].end.cycle):
                branch.end = branch.beginning = Stop.CLOSED
                break
        else:
            branch.end = curve.end
        cycles = branch.cycles
        if len(branch.steps) <= _CHECKS[0] and self.holds(cycles[len(cycles) // 2]):
            return None
        return branch

    def _queue_sequels(self, branch: TracedBranch, doublings: int) -> None:
        for event in self.events_of(branch):
            # Unstable cycles double without end, and their doubles are unstable too.
            if event.kind != DOUBLING:
                self._queue_switch(event, doublings)
            elif self._ends_attractor(branch, event):
                narrow = doublings and branch.stable_width(event, self.within) < _NARROW_WINDOW
                if narrow or doublings >= (1 if self.stable_only else _MOST_DOUBLINGS):
                    self.cascades.append(event)
                else:
                    self._queue_switch(event, doublings + 1)
        if (parent := self._parent(branch)) and not self.holds(parent):
            self._queue.append(self._both_ways_from(parent))

    def _queue_switch(self, event: Event, doublings: int) -> None:
        if event.kind == DOUBLING:
            points = starts.from_doubling(event.cycle, self.axis)
        elif event.kind == BRANCH_POINT:
            points = starts.from_branch_point(event.point, self.axis)
        elif event.kind == INVASION and event.invaders[0] in self.within:
            points = starts.from_invasion(event.cycle, event.group, self.axis)
        else:
            return
        if not points:
            self.unfollowed.append((event.kind, event.cycle.free))
        beginning = End.EXTINCTION if event.kind == INVASION else End.JUNCTION
        self._queue.extend(_Start([point], beginning, doublings) for point in points)

    def _parent(self, branch: TracedBranch) -> Cycle | None:
        """A cycle of the branch that this one ends on."""
        last = branch.cycles[-1]
        face, orbit = last.face, last.orbit
        if branch.end is End.EXTINCTION:
            face = self.ode.closure(set(face) - set(vanishing(branch.steps[-1].start.cycle, last)))
            orbit = starts.onto_face(last, face)
        elif branch.end is End.JUNCTION:
            times = mesh_times(orbit)
            gap = points_at(orbit, times[-1:] / 2) - orbit.nodes[0, 0]
            if np.abs(gap).max() < 0.02 * last.amplitude:
                orbit = on_mesh(np.append(times[times < 0.499 * times[-1]], times[-1] / 2), orbit)[
                    0
                ]
        else:
            return None
        if orbit.nodes.shape[2] < 2:
            return None
        free = orbit.free.copy()
        free[self.axis] += _BESIDE if free[self.axis] < 0.5 else -_BESIDE
        parent = converge(self.ode, face, orbit._replace(free=free), self.control.mesh)
        return parent and shortest(parent, self.control.mesh)
