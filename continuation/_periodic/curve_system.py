"""What the defining systems of all curves of cycles share.

With two parameters free the cycles form a surface, and a curve is the zero set of one function
on it. Only that function's two slopes within the surface are needed, and no second derivative.
"""

import enum
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bifur.continuation._core.corrector import NewtonControl, newton
from bifur.continuation._core.events import locate
from bifur.continuation._core.tracer import Step, StepControl, Stop
from bifur.continuation._periodic import orbits
from bifur.continuation._periodic.compiled.chart import MeshOrbit
from bifur.continuation._periodic.compiled.collocation import GAUSS, TINY
from bifur.continuation._periodic.cycle import Corrected, Cycle, CyclePoint, CycleStep
from bifur.continuation._periodic.ends import End
from bifur.continuation._periodic.events import ON_CIRCLE, Event
from bifur.continuation._periodic.orbits import Mesh
from bifur.continuation._periodic.system import CycleControl, PeriodicSystem

CURVE_CONTROL = CycleControl(
    StepControl(first=0.01, shortest=3e-4, longest=0.4, most_steps=300),
    Mesh(3e-7),
    longest_parameter_step=2.0,
    finest_tolerance=1e-7,
    smallest_amplitude=0.03,
)
#: Limits on the last correction, onto the surface and within it; the errors are near their squares.
_ONTO_SURFACE, _ONTO_CURVE = 1e-5, 1e-4
#: The step of a one-sided difference: well above the error of a cycle, well below its curvature.
_DIFFERENCE = 2e-6
#: A step below this is short. Its corrector may still move this far.
_SHORT_STEP = 0.05
#: Below this share of the amplitude, two halves that are closing in on each other do meet.
_ALIKE = 0.3
#: A part of a tangent below this share of the largest is noise.
_MOTIONLESS = 1e-5
#: How far a cycle of a curve may lie from a step's chord: as a share of it, and in the log period.
_OFF_CHORD, _OFF_PERIOD = 0.06, 1e-3
#: Parameters this close, as a share of the window, are the same however short the step.
_SAME_PLACE = 2e-5
#: The cosine of the angle between two headings, below which they are opposite.
_OPPOSITE = -0.9
#: A test function, as a share of its size at a step's ends: is zero; may be noise about a zero;
#: has a pole.
_REACHED, _VANISHED, _POLE = 1e-6, 3e-3, 5.0
#: The arclength to which its zero is narrowed.
_LOCATED = 1e-6
_MOST_UNSTABLE_STEPS, _SHORTEST_LOOP = 3, 8


class _OnSurface(NamedTuple):
    """An iterate of the corrector: a cycle, and the surface's two tangents there."""

    orbit: MeshOrbit
    across: MeshOrbit
    along: MeshOrbit
    #: The condition, and its slope across the curve.
    value: float = 0.0
    slope: float = 1.0
    #: How far to move across next, and how far the corrector has moved so far.
    shift: float = 0.0
    travelled: float = 0.0


class CurveSystem(PeriodicSystem):
    """A cycle and one more condition, which a subclass gives, with two parameters free."""

    cost = 20
    #: Newton's method aims this far beside the curve, where it stays regular.
    beside = 1e-5

    def __init__(self, event: Event, start: CyclePoint) -> None:
        super().__init__(start, CURVE_CONTROL)
        self.event = event

    def condition(self, cycle: Cycle) -> float:
        """The smooth function that is zero on the curve."""
        raise NotImplementedError

    def last_part(self, step: CycleStep) -> tuple[list[CycleStep], enum.Enum] | None:
        """If the curve ceases to be of its kind within a step: the part before that, and why."""
        return None

    def zero_of(
        self, test: Callable[[CyclePoint], float | None], step: CycleStep
    ) -> CyclePoint | None:
        """Where a test that changes sign in a step vanishes, on a mesh twice as fine."""
        values, fine = (test(step.start), test(step.end)), step.start.finer()
        size, solved = max(abs(value or 0.0) for value in values), []

        def between(_: CycleStep, share: float) -> CyclePoint | None:
            fine.cycle.ode.charge(fine.cycle.orbit, self.cost)
            found = self.solve(fine, share * step.length)
            return found and found[0]

        def bounded(point: CyclePoint) -> float | None:
            """None at a pole, and once the zero is reached."""
            if (value := test(point)) is None:
                return None
            solved.append((abs(value), point))
            return value if _REACHED * size < abs(value) < _POLE * size else None

        locate(step, bounded, between, _LOCATED, values=values)
        least, point = min(solved, key=lambda each: each[0], default=(size, step.start))
        found = least < _VANISHED * size and abs(self.condition(point.cycle)) < ON_CIRCLE
        return point if found else None

    @staticmethod
    def passes(step: CycleStep, cycle: Cycle) -> bool:
        """Whether a cycle lies on a step, or on the mirror image that has the same parameters."""
        return near_chord(step, cycle, 3, _SAME_PLACE)

    def solve(self, start: CyclePoint, length: float) -> Corrected:
        guess = orbits.mix(1.0, start.cycle.orbit, length, start.tangent)
        return self._onto_curve(start.cycle, guess, start.tangent, start.normal, length)

    def solve_on_edge(self, start: CyclePoint, guess: MeshOrbit, axis: int) -> Corrected:
        _, across, held = crossing(start, axis)
        return self._onto_curve(start.cycle, guess, held, across, self.distance_to_edge(start))

    def hides_something(self, step: CycleStep) -> bool:
        return self.turns_back(step.start, step.end)

    def turns_back(self, start: CyclePoint, end: CyclePoint) -> bool:
        return _doubles_back(start, end)

    def ending(self, step: CycleStep) -> enum.Enum | None:
        cycle = step.end.cycle
        alike = self.doubled and cycle.asymmetry < _ALIKE * cycle.amplitude
        if alike and self.reach(lambda each: each.asymmetry) < _SHORT_STEP:
            return End.SINGLE
        return super().ending(step)

    def follow(
        self, matters: Callable[[Cycle], bool], known: Sequence[CyclePoint] = ()
    ) -> tuple[list[CycleStep], enum.Enum]:
        """The steps from the start, until the curve ends or has ceased to matter for a few.

        `known` are loose ends of curves of its kind, heading outward. It stops on meeting one.
        """
        curve, start, unstable = self.continuation(), self.start, 0
        steps: list[CycleStep] = []
        for step in curve:
            if last := self.last_part(step):
                return steps + last[0], last[1]
            # At the very tip the heading is lost in noise, so look back a little.
            recent = [step, *(each for each in steps[-4:] if each.length < _SHORT_STEP)]
            if any(self.turns_back(each.start, step.end) for each in recent):
                return steps, End.JUNCTION
            same_way = step.end.tangent.free @ start.tangent.free > 0
            if len(steps) > _SHORTEST_LOOP and same_way and self.passes(step, start.cycle):
                return [*steps, part_of(step, start)], Stop.CLOSED
            for other in known:
                if other.tangent.free @ step.end.tangent.free < 0 and self.passes(
                    step, other.cycle
                ):
                    return [*steps, part_of(step, other.reversed())], End.JUNCTION
            steps.append(step)
            if start.cycle.ode.overspent:
                return steps, End.BUDGET
            unstable = 0 if matters(step.end.cycle) else unstable + 1
            if unstable > _MOST_UNSTABLE_STEPS:
                return steps, End.UNSTABLE
        return steps, curve.end

    def _onto_curve(
        self, like: Cycle, guess: MeshOrbit, held: MeshOrbit, across: MeshOrbit, length: float
    ) -> Corrected:
        """Solve for the condition, on the surface and at right angles to `held`."""

        def solve(last: _OnSurface) -> tuple[_OnSurface, float] | None:
            guess = like.with_orbit(last.orbit)
            found = guess.solve(last.shift + self.beside, last.across, held, _ONTO_SURFACE)
            if not found:
                return None
            orbit, across, along, moved = found
            value = self.condition(like.with_orbit(orbit))
            slope = self._slope(like, orbit, across, value)
            shift = -value / slope
            travelled = last.travelled + (moved + abs(shift))
            return _OnSurface(orbit, across, along, value, slope, shift, travelled), abs(shift)

        tolerance, longest = _ONTO_CURVE + 2 * self.beside, max(length, _SHORT_STEP)
        control = NewtonControl(tolerance, 7, longest, contracts_after=1)
        found = newton(solve, _OnSurface(guess, across, held), control, lambda _, new, __: new)
        if found is None:
            return None
        orbit, across, along, value, slope, shift, travelled = found.point
        tilt = -self._slope(like, orbit, along, value) / slope
        tangent = orbits.unit(like.chart, orbit, orbits.mix(1.0, along, tilt, across))
        normal = orbits.normal_part(like.chart, orbit, across, tangent)
        cycle = like.with_orbit(orbits.mix(1.0, orbit, shift, across))
        return CyclePoint(cycle, tangent, normal), max(travelled - 3 * self.beside, 0.0)

    def _slope(self, like: Cycle, orbit: MeshOrbit, change: MeshOrbit, value: float) -> float:
        moved = like.with_orbit(orbits.mix(1.0, orbit, _DIFFERENCE, change))
        return (self.condition(moved) - value) / _DIFFERENCE


def part_of(step: CycleStep, end: CyclePoint) -> CycleStep:
    """The step as far as a point that lies on it."""
    origin = step.start.cycle.signature
    part, whole = (math.dist(at.cycle.signature, origin) for at in (end, step.end))
    return Step(step.start, end, step.length * min(part / whole, 1.0))


def crossing(point: CyclePoint, axis: int) -> CyclePoint:
    """The same cycle, heading across the curve with one parameter held."""
    cycle, along, across = point
    across = orbits.mix(1.0, across, -across.free[axis] / along.free[axis], along)
    held = orbits.parameter_change(cycle.orbit, axis)
    return CyclePoint(cycle, orbits.unit(cycle.chart, cycle.orbit, across), held)


def near_chord(step: CycleStep, cycle: Cycle, count: int, slack: float) -> bool:
    """Judged in the first `count` of: the two parameters, and the log of the period."""
    start = step.start.cycle.signature[:count]
    chord, offset = step.end.cycle.signature[:count] - start, cycle.signature[:count] - start
    square = float(chord @ chord) + TINY
    miss = offset - min(max(float(offset @ chord) / square, 0.0), 1.0) * chord
    in_plane = math.hypot(*miss[:2]) < _OFF_CHORD * math.hypot(*chord[:2]) + slack
    return in_plane and abs(miss[-1]) < _OFF_CHORD * square**0.5 + _OFF_PERIOD


def heading(point: CyclePoint) -> np.ndarray:
    """The rates of the parameters, log period and log variance, which no symmetry alters."""
    cycle, tangent, _ = point

    def variance(length: float) -> float:
        nodes, spans, _ = orbits.mix(1.0, cycle.orbit, length, tangent)
        points, weights = np.concatenate(nodes[:, 1:]), np.outer(np.exp(spans), GAUSS.weights)
        return float(np.trace(np.cov(points.T, aweights=weights.ravel(), ddof=0)))

    growth = math.log(variance(_DIFFERENCE) / variance(0.0)) / _DIFFERENCE
    return np.append(tangent.free, [cycle.stretching(tangent), growth])


def _doubles_back(start: CyclePoint, end: CyclePoint) -> bool:
    """Whether parameters, period and size all turn round, as where a cycle meets its mirror image.

    At a cusp only the parameters do.
    """
    if start.tangent.free @ end.tangent.free > 0:
        return False
    first, second = heading(start), heading(end)
    sizes = np.maximum(np.abs(first), np.abs(second))
    moving = sizes > _MOTIONLESS * sizes.max()
    first, second = first[moving] / sizes[moving], second[moving] / sizes[moving]
    return bool(first @ second < _OPPOSITE * np.linalg.norm(first) * np.linalg.norm(second))
