"""A branch of cycles in one parameter: its defining system, and what has been traced of it."""

import enum
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from bifur.continuation._core.tracer import Step, Stop
from bifur.continuation._periodic import orbits
from bifur.continuation._periodic.compiled.chart import MeshOrbit
from bifur.continuation._periodic.cycle import (
    CRITICAL,
    LOOSE,
    NEUTRAL,
    TIGHT,
    Corrected,
    Cycle,
    CyclePoint,
    CycleStep,
)
from bifur.continuation._periodic.ends import End
from bifur.continuation._periodic.events import (
    UNRESOLVED,
    Event,
    events_in,
    junction_ahead,
    junction_in,
    step_holds,
    turns_without_a_fold,
    unstable_multipliers,
)
from bifur.continuation._periodic.ode import ODE, Face
from bifur.continuation._periodic.orbits import Mesh
from bifur.continuation._periodic.system import PeriodicSystem

#: An exponent so small that the mesh could decide its sign.
_FAINT = 3e-5
#: Beside a branch point the mesh's error is magnified, and can give a false sign up to this size.
_DOUBTFUL = 0.01
#: The log of a multiplier below which a branch point may be near, and the mesh's tolerance there.
_NEAR_CROSSING, _CROSSING_TOLERANCE = 0.03, 1e-7
#: A smaller cycle has such a multiplier because it is near a Hopf point.
_SMALL = 0.2
#: Halving the intervals cuts the error by far more than this factor.
_GAIN = 20
#: A multiplier with this log turns one rounding error into the cycle's whole size.
_EXPLOSIVE = 36
#: A loop is known by the cycles after these steps, and has at least so many steps.
_LANDMARKS, _SHORTEST_LOOP = (2, 9, 20), 15
#: A branch has reached its end to within this share of the window.
_AT_END = 1e-6
#: Cycles are not isolated if the parameter moves less than this, for so many steps.
_MOTIONLESS, _MOST_NEUTRAL_STEPS = 1e-8, 8


class BranchSystem(PeriodicSystem):
    """The collocation equations and a phase condition, with one parameter free."""

    _neutral_steps = 0

    def solve(self, start: CyclePoint, length: float) -> Corrected:
        tolerance = LOOSE * min(1.0, 3 * start.cycle.amplitude + length)
        # The tangent comes from the last iterate but one, whose error a branch point magnifies.
        tolerance = TIGHT if near_crossing(start.cycle) else tolerance
        last, bend = self.last_step, 0.0
        if last is not None and last.end is start:
            # A parabola through the last two tangents often leaves one Newton iteration to do.
            weight = 0.5 * length / last.length
            bend = weight * self.last_turn
            chord = orbits.mix(1 + weight, start.tangent, -weight, last.start.tangent)
            start = CyclePoint(start.cycle, chord, start.normal)
        found = start.corrected(length, tolerance)
        return found and (with_sure_signs(found[0], start.cycle), found[1] + bend * length)

    def solve_on_edge(self, start: CyclePoint, guess: MeshOrbit, axis: int) -> Corrected:
        held = orbits.parameter_change(guess, axis)
        return CyclePoint(start.cycle.with_orbit(guess), held, start.normal).corrected()

    def mesh_for(self, cycle: Cycle) -> Mesh:
        """Where branches cross, the mesh's error joins them up wrongly, so it is kept small."""
        mesh = self.control.mesh
        if near_crossing(cycle):
            return mesh._replace(tolerance=min(mesh.tolerance, _CROSSING_TOLERANCE))
        return mesh

    def test_functions(self, point: CyclePoint) -> list[float | None]:
        exponents = point.cycle.exponents.tolist()
        return [math.asinh(each) if abs(each) > NEUTRAL else None for each in exponents]

    def hides_something(self, step: CycleStep) -> bool:
        before, after = step.start.cycle, step.end.cycle
        if not math.isfinite(sum(after.exponents.tolist())):
            return True
        turns = turns_without_a_fold(step)
        return turns and unstable_multipliers(before) != unstable_multipliers(after)

    def ending(self, step: CycleStep) -> enum.Enum | None:
        still = abs(step.end.pace) < _MOTIONLESS
        neutral = still and np.abs(step.end.cycle.logs[0]).min() < NEUTRAL
        self._neutral_steps = self._neutral_steps + 1 if neutral else 0
        return End.NEUTRAL if self._neutral_steps > _MOST_NEUTRAL_STEPS else super().ending(step)


def near_crossing(cycle: Cycle) -> bool:
    """Whether another branch may pass close by. In a plane that takes a symmetry, and is rare."""
    roomy = cycle.logs.shape[1] > 1 and cycle.amplitude > _SMALL
    return roomy and abs(cycle.nearest_to_one) < _NEAR_CROSSING


def with_sure_signs(point: CyclePoint, last: Cycle | None = None) -> CyclePoint:
    """Take the exponents from finer meshes, if one is faint or has barely changed its sign."""
    cycle, fine = point.cycle, point
    sizes = np.abs(cycle.exponents)
    if sizes.min() > _DOUBTFUL:
        return point
    crossed = last is None or (cycle.exponents * last.exponents < 0)
    unsure = (sizes < _FAINT) | (crossed & (sizes < _DOUBTFUL))
    for _ in range(2):
        if not unsure.any() or not (found := fine.finer().corrected()):
            break
        fine, exact = found[0], found[0].cycle
        change = np.abs(exact.exponents - cycle.exponents)
        unsure &= (_GAIN * np.abs(exact.exponents) < change) & (change > _GAIN * NEUTRAL)
        cycle.logs, cycle.invasion, cycle.exponents = exact.logs, exact.invasion, exact.exponents
    return point


@dataclass(eq=False)
class TracedBranch:
    """The cycles from one end of a branch to the other, those of its events among them."""

    cycles: list[Cycle]
    steps: list[CycleStep] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    #: Where a multiplier passes the unit circle too abruptly for an event to be solved for.
    unresolved: list[Cycle] = field(default_factory=list)
    beginning: enum.Enum = Stop.WINDOW_EDGE
    end: enum.Enum = Stop.TOO_LONG

    @property
    def ends(self) -> list[tuple[Cycle, enum.Enum]]:
        return [(self.cycles[0], self.beginning), (self.cycles[-1], self.end)]

    @property
    def explosive(self) -> bool:
        return bool(self.cycles[-1].logs[0, 0] > _EXPLOSIVE)

    def extend(self, step: CycleStep, examine: bool = True) -> bool:
        """Take in a step, and if asked its bifurcations. False if the branch ends within it."""
        if len(self.steps) > 1 and (tip := junction_in(step)):
            self.cycles.append(tip.cycle)
            self.end = End.JUNCTION
            return False
        found = events_in(step) if examine else []
        events = [event for event in found if event.kind != UNRESOLVED]
        self.unresolved += [event.cycle for event in found if event.kind == UNRESOLVED]
        self.steps.append(step)
        self.events += events
        self.cycles += [*(event.cycle for event in events), step.end.cycle]
        if ahead := junction_ahead(step):
            self.cycles.append(ahead)
            self.end = End.JUNCTION
        return not ahead

    def prepend(self, other: "TracedBranch") -> None:
        """Take in the other half, which leaves the same cycle the other way."""
        self.cycles[:0], self.events[:0] = other.cycles[:0:-1], other.events[::-1]
        self.steps[:0], self.beginning = other.steps, other.end
        self.unresolved += other.unresolved

    def closes(self) -> bool:
        """Whether the last step passes an early cycle again. If so, the overlap is undone."""
        steps = self.steps
        for mark in (each for each in _LANDMARKS if len(steps) > each + _SHORTEST_LOOP):
            if step_holds(steps[-1], steps[mark].end.cycle):
                while len(steps) > mark + 2 and any(
                    step_holds(early, steps[-1].start.cycle) for early in steps[: mark + 1]
                ):
                    self.retract()
                return True
        return False

    def retract(self) -> None:
        """Undo the last of several steps."""
        self.steps.pop()
        del self.cycles[self.cycles.index(self.steps[-1].end.cycle) + 1 :]
        self.events = [event for event in self.events if event.cycle in self.cycles]

    def trim_noise(self) -> None:
        """Drop the last steps before a homoclinic end, if their multipliers are only noise.

        Such a cycle passes its saddle more closely than the mesh can tell.
        """
        while len(self.steps) > 1 and self.unresolved:
            start, end = self.steps[-1].start.cycle, self.steps[-1].end.cycle
            doubtful = self.unresolved[-1]
            if np.abs(np.array([start.free, doubtful.free]) - end.free).max() > _AT_END:
                return
            self.retract()
            self.unresolved = [each for each in self.unresolved if each.period < start.period]

    def stability(self, within: Face) -> np.ndarray:
        """Whether each cycle attracts; at a special point, whether one beside it does."""
        stable = np.array([cycle.attracts(within) for cycle in self.cycles])
        special = {id(event.cycle) for event in self.events}
        unsure = np.array([id(cycle) in special for cycle in self.cycles])
        # At the ends, too, a multiplier is usually 1.
        unsure[[0, -1]] |= [abs(each.leading_exponent(within)) < CRITICAL for each, _ in self.ends]
        sure = np.pad(stable & ~unsure, 1)
        return np.where(unsure, sure[:-2] | sure[2:], stable)

    def stable_width(self, event: Event, within: Face) -> float:
        """How far in the parameter the stable cycles beside an event reach."""
        at, width = self.cycles.index(event.cycle), 0.0
        special = [each.cycle for each in self.events]
        for side in (self.cycles[at + 1 :], self.cycles[:at][::-1]):
            for cycle in side:
                if cycle not in special and not cycle.attracts(within):
                    break
                width = max(width, float(np.abs(cycle.free - event.cycle.free).max()))
                if cycle in special:
                    break
        return width

    def passes_through(self, cycle: Cycle) -> bool:
        on_face = cycle.face == self.cycles[0].face
        return on_face and any(step_holds(step, cycle) for step in self.steps)


class StoredSteps:
    """A branch's steps without the model's machine code, so that they pickle."""

    def __init__(self, branch: TracedBranch) -> None:
        self._face = branch.cycles[0].face
        self._steps = [
            ([(point.cycle.orbit, *point[1:]) for point in (start, end)], length)
            for start, end, length in branch.steps
        ]

    def on(self, ode: ODE) -> Iterator[CycleStep]:
        for ends, length in self._steps:
            start, end = (CyclePoint(Cycle(ode, self._face, orbit), *rest) for orbit, *rest in ends)
            yield Step(start, end, length)
