"""All the branches of cycles on one line in the parameters, each traced once.

They start from the line's Hopf points, from simulation, and from one another's bifurcations.
"""

import enum
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bifur.continuation._core.events import without_repeats
from bifur.continuation._core.tracer import Stop
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._line import Line
from bifur.continuation._periodic import starts
from bifur.continuation._periodic.attractors import Irregular
from bifur.continuation._periodic.branch import (
    BranchSystem,
    TracedBranch,
    near_crossing,
    with_sure_signs,
)
from bifur.continuation._periodic.community import AttractorSearch, Community
from bifur.continuation._periodic.connections import limit_of
from bifur.continuation._periodic.cycle import CRITICAL, Cycle, CyclePoint, CycleStep, converge
from bifur.continuation._periodic.ends import UNFINISHED, End, vanishing
from bifur.continuation._periodic.events import (
    BRANCH_POINT,
    DOUBLING,
    INVASION,
    Event,
    cycles_at,
    step_holds,
)
from bifur.continuation._periodic.ode import Face
from bifur.continuation._periodic.starts import HopfPoint
from bifur.continuation._periodic.system import CycleControl
from bifur.continuation._periodic.transients import first_lap, shortest

#: Steps at which a new branch, now clear of its bifurcation, is compared with those known.
_CHECKS = (5, 8, 12, 17)
#: Later it is compared once in so many steps.
_RECHECK = 8
_MOST_BRANCHES, _MOST_DOUBLINGS, _MOST_STRETCHES = 80, 3, 12
#: The narrowest band of attractors, as a share of the window, that a diagram shows.
RESOLUTION = 2e-5
#: A cascade is left once its stable cycles span less of the window than this.
_NARROW_WINDOW = 3e-3
#: This far from a bifurcation, as a share of the window, the branch that it joins is regular.
_BESIDE = 1e-4
#: Where a rate tends to zero at the window's edge, cycles degenerate within this share of it.
_AT_EDGE = 1e-3
#: In a canard explosion a multiplier changes by an e-fold within this share of the window.
_CANARD = 1e-5
#: Mirror images of a bifurcation agree this well in the parameters and in the log of the period.
_SAME_EVENT = (1e-7, 1e-7, 1e-5)
#: Where a line is searched for cycles that no Hopf point in the window leads to.
_PROBES = (0.11, 0.36, 0.62, 0.93)
#: Narrower stretches between bifurcations are not searched; others are, off their exact middle.
_NARROWEST_STRETCH, _OFF_MIDDLE = 2e-3, 0.53


class _Start(NamedTuple):
    """One direction to follow, or both from a known cycle."""

    points: list[CyclePoint]
    #: Why the branch begins there, if only one direction is followed.
    beginning: enum.Enum
    doublings: int = 0


@dataclass(eq=False)
class CycleLine:
    community: Community
    line: Line
    control: CycleControl
    #: Whether to switch branches only where the cycle is otherwise stable, and to double only once.
    stable_only: bool = False
    #: Called after each step.
    tick: Callable[[], None] = lambda: None
    branches: list[TracedBranch] = field(default_factory=list)
    #: Where a branch should start, but none could be followed.
    unfollowed: list[tuple[str, np.ndarray]] = field(default_factory=list)
    #: Period doublings of attractors that lie too deep in a cascade to be followed.
    cascades: list[Event] = field(default_factory=list)
    #: Period doublings within canard explosions, where the doubled cycles are not isolated.
    in_canards: list[Cycle] = field(default_factory=list)
    #: Whether branches were left out for want of time.
    cut_short: bool = False
    #: Motion that did not settle, and places where nothing attracted at all.
    irregular: list[Irregular] = field(default_factory=list)
    unbounded: list[AttractorSearch] = field(default_factory=list)
    continua: set[Face] = field(default_factory=set)
    #: The last cycles of branches that were lost, and have been reached again from beyond.
    _rejoined: list[Cycle] = field(default_factory=list)
    _queue: deque[_Start] = field(default_factory=deque)

    def __post_init__(self) -> None:
        self.ode, self.within = self.community.ode, self.community.within
        self.axis = self.line.along
        self.hopf_points = [
            HopfPoint.at(self.ode, trace, row)
            for trace in self.line.traces
            for row in trace.marked
            if trace.marks[row] == ws.HOPF and self.community.includes(trace.face)
        ]

    def from_hopf_points(self) -> "CycleLine":
        for hopf in self.hopf_points:
            if point := starts.from_hopf(self.ode, hopf, self.axis):
                self._explore(_Start([point], End.HOPF))
            else:
                self.unfollowed.append(("hopf", hopf.free))
        return self

    def from_initial_state(self) -> "CycleLine":
        axis = self.line.axis
        usual = self.ode.problem.parameters[axis.index]
        free = self.ode.free_at(self.line.values(usual))
        if axis.low < usual < axis.high and self.community.own_starts(free):
            nearby = self.stable_near(free[self.axis])
            self._search(free, nearby, None)
        return self

    def from_probes(self) -> "CycleLine":
        for number, q in enumerate(_PROBES):
            self._search(self.free(q), self.stable_near(q), [number])
        for q in self.middles():
            if not self.stable_near(q):
                self._search(self.free(q), [], [])
        return self

    def free(self, q: float) -> np.ndarray:
        free = self.ode.free_at(self.line.values(self.line.axis.low))
        free[self.axis] = q
        return free

    def middles(self) -> list[float]:
        """The middles of the widest stretches between bifurcations that could end an attractor."""
        ode, along = self.ode, self.axis
        cuts = [0.0, 1.0]
        for trace in self.line.traces:
            cuts += [ode.free_at(trace.values[row])[along] for row in trace.marked]
        for branch in self.branches:
            cycles = [branch.cycles[0], branch.cycles[-1], *(each.cycle for each in branch.events)]
            cuts += [cycle.free[along] for cycle in cycles]
        edges = np.unique(np.clip(cuts, 0, 1))
        widths = np.diff(edges)
        widest = np.argsort(-widths, kind="stable")[:_MOST_STRETCHES]
        return [
            edges[k] + _OFF_MIDDLE * widths[k] for k in widest if widths[k] > _NARROWEST_STRETCH
        ]

    def _search(self, free: np.ndarray, nearby: list[Cycle], numbers: list[int] | None) -> None:
        search = self.community.quick_search(free, nearby, numbers)
        self.continua |= search.continua
        for found in (each for each in search.found if each not in nearby):
            if isinstance(found, Irregular):
                self.irregular.append(found)
            elif isinstance(found, Cycle) and not (self.stable_only and found.is_complex):
                self.add_cycle(found)
        if search.failures and not search.found:
            self.unbounded.append(search)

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
        events = (event for branch in self.branches for event in branch.events)
        return without_repeats(
            events, lambda a, b: a.mirrors(b, _SAME_EVENT) and a.invaders == b.invaders
        )

    def lost_ends(self) -> Iterator[tuple[Cycle, enum.Enum]]:
        """Where a branch that matters could not be followed further, and why."""
        for cycle, end in (each for branch in self.branches for each in branch.ends):
            inside = _AT_EDGE <= cycle.free[self.axis] <= 1 - _AT_EDGE
            matters = not self.stable_only or cycle.attracts(self.within)
            if end in UNFINISHED and inside and matters and cycle not in self._rejoined:
                yield cycle, end

    def homoclinic_ends(self) -> Iterator[tuple[TracedBranch, Cycle, CyclePoint | None]]:
        """Each last cycle whose period diverges, and the connection that it tends to, if any."""
        for branch in self.branches:
            for last, end in branch.ends:
                if end is End.PERIOD and (last.attracts(self.within) or not self.stable_only):
                    yield branch, last, limit_of(last, self.axis)

    def _ends_attractor(self, branch: TracedBranch, event: Event) -> bool:
        """Whether stable cycles end at the event, and span more than a hair."""
        stable = event.cycle.otherwise_stable(self.within)
        return stable and branch.stable_width(event, self.within) > RESOLUTION

    def _both_ways_from(self, cycle: Cycle) -> _Start:
        doublings = cycle.turns.bit_length() - 1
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
            if half := self._follow(point, start):
                halves.append(half)
                if half.end is Stop.CLOSED:
                    halves = [half]
                    break
        for half in halves:
            self._queue_sequels(half, start.doublings)
        if len(halves) < len(start.points) and halves and halves[0].end is not Stop.CLOSED:
            halves[0].beginning = End.JUNCTION
        for other in halves[1:]:
            halves[0].prepend(other)
        self.branches += halves[:1]

    def _follow(self, point: CyclePoint, start: _Start) -> TracedBranch | None:
        if start.beginning is End.JUNCTION:
            with_sure_signs(point)
        branch = TracedBranch([point.cycle], beginning=start.beginning)
        curve = BranchSystem(point, self.control).continuation()
        lost = [cycle for each in self.branches for cycle, end in each.ends if end in UNFINISHED]
        for count, step in enumerate(curve):
            self.tick()
            # A branch through a cycle that no other holds is new, wherever it may lead.
            if count in _CHECKS and len(start.points) == 1 and self.holds(step.end.cycle):
                return None
            if not branch.extend(step, self._is_examined(step)):
                break
            if branch.closes():
                branch.end = branch.beginning = Stop.CLOSED
            elif count and not count % _RECHECK and self._is_known(step):
                # It has run into a known branch, or jumped onto one that crosses at a small angle.
                while len(branch.steps) > 1 and self.holds(branch.cycles[-1]):
                    branch.retract()
                branch.end = End.JUNCTION
            elif met := [at for at in lost if at.face == point.cycle.face and step_holds(step, at)]:
                branch.end = End.JUNCTION
                self._rejoined += met
            elif start.doublings and start.beginning is End.JUNCTION and branch.explosive:
                branch.end = End.EXPLOSIVE
            elif self.ode.overspent:
                branch.end, self.cut_short = End.BUDGET, True
            else:
                continue
            break
        else:
            branch.end = curve.end
        if branch.end is End.PERIOD:
            branch.trim_noise()
        cycles = branch.cycles
        if len(branch.steps) <= _CHECKS[0] and self.holds(cycles[len(cycles) // 2]):
            return None
        return branch

    def _is_known(self, step: CycleStep) -> bool:
        return all(not near_crossing(at.cycle) and self.holds(at.cycle) for at in step[:2])

    def _is_examined(self, step: CycleStep) -> bool:
        exponents = (each.cycle.leading_exponent(self.within) for each in (step.start, step.end))
        return not self.stable_only or min(exponents) < CRITICAL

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
        if not points and event.kind == DOUBLING and abs(event.point.pace) < _CANARD * event.slope:
            self.in_canards.append(event.cycle)
        elif not points:
            self.unfollowed.append((event.kind, event.cycle.free))
        beginning = End.EXTINCTION if event.kind == INVASION else End.JUNCTION
        self._queue.extend(_Start([point], beginning, doublings) for point in points)

    def _parent(self, branch: TracedBranch) -> Cycle | None:
        """A cycle of the branch that this one ends on."""
        last = branch.cycles[-1]
        face, orbit = last.face, last.orbit
        if branch.end is End.EXTINCTION:
            face = self.ode.closure(set(face) - set(vanishing(branch.steps[-1].start.cycle, last)))
            orbit = last.onto_face(face)
        elif branch.end is End.JUNCTION:
            if last.asymmetry < branch.steps[-1].start.cycle.asymmetry / 2:
                orbit = first_lap(last, 2, math.inf) or orbit
        else:
            return None
        if orbit.nodes.shape[2] < 2:
            return None
        free = orbit.free.copy()
        free[self.axis] += _BESIDE if free[self.axis] < 0.5 else -_BESIDE
        parent = converge(self.ode, face, orbit._replace(free=free), self.control.mesh)
        return parent and shortest(parent, self.control.mesh)
