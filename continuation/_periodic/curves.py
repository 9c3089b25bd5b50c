"""Bifurcations of cycles, and invasion boundaries, as curves in two parameters."""

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bifur.continuation._core.interpolation import hermite
from bifur.continuation._core.tracer import both_ways
from bifur.continuation._periodic.branch import BranchSystem
from bifur.continuation._periodic.compiled.collocation import TINY
from bifur.continuation._periodic.curve_system import (
    CURVE_CONTROL,
    CurveSystem,
    crossing,
    near_chord,
)
from bifur.continuation._periodic.cycle import Cycle, CyclePoint, CycleStep
from bifur.continuation._periodic.ends import End
from bifur.continuation._periodic.events import (
    BRANCH_POINT,
    DOUBLING,
    FOLD,
    HOMOCLINIC,
    INVASION,
    TORUS,
    Event,
)
from bifur.continuation._periodic.system import CycleControl

#: An angle this small is the rounding error of a sum of angles.
_REAL = 1e-9
#: As shares of the window: the error of a homoclinic curve at which its period is raised, and the
#: error afterwards; how far two such curves may differ, and how far raising it may move one.
_LARGEST_ERROR, _RESTORED, _SAME_CURVE, _NEARBY = 3e-4, 3e-5, 9e-4, 1.5e-3
#: A few long steps across the curve, towards longer periods.
_LENGTHENING = CURVE_CONTROL._replace(
    steps=CURVE_CONTROL.steps._replace(
        first=0.05, most_steps=15, resolution=CycleControl().steps.resolution
    )
)


class CycleFoldSystem(CurveSystem):
    """A multiplier is 1."""

    def condition(self, cycle: Cycle) -> float:
        return _signed_distance(*cycle.logs)


class CycleBranchPointSystem(CycleFoldSystem):
    """A multiplier is 1 where two branches cross, so the surface is singular on the curve."""

    beside = 2e-4


class DoublingSystem(CurveSystem):
    """A multiplier is −1."""

    def condition(self, cycle: Cycle) -> float:
        return _signed_distance(cycle.logs[0], cycle.logs[1] - math.pi)


class TorusSystem(CurveSystem):
    """The product of two multipliers is 1."""

    def condition(self, cycle: Cycle) -> float:
        first, second = np.triu_indices(cycle.logs.shape[1], 1)
        return _signed_distance(*(cycle.logs[:, first] + cycle.logs[:, second]))

    def is_spurious(self, cycle: Cycle) -> End | None:
        """Two real multipliers whose product is 1 bear no torus."""
        angle = abs(cycle.logs[1, np.abs(cycle.logs[0]).argmin()])
        return None if 0 < angle < math.pi else End.RESONANCE


def _signed_distance(moduli: np.ndarray, angles: np.ndarray) -> float:
    """A continuous function of logarithms that changes sign when a real one passes zero."""
    angles = np.abs((angles + math.pi) % (2 * math.pi) - math.pi)
    sizes = np.sort(np.hypot(moduli, angles))
    negative = int(((angles < _REAL) & (moduli < 0)).sum())
    return (-1) ** negative * math.asinh(sizes[0]) * float(np.tanh(sizes[1:]).prod())


class CycleInvasionSystem(CurveSystem):
    """The group's mean growth rate is zero."""

    def condition(self, cycle: Cycle) -> float:
        return cycle.log_growth(self.event.group) / cycle.period / cycle.ode.rate


class LongPeriodSystem(CurveSystem):
    """A homoclinic curve, as cycles of the event's long period, which is raised where need be."""

    def condition(self, cycle: Cycle) -> float:
        return math.log(cycle.period / self.event.cycle.period)

    @staticmethod
    def passes(step: CycleStep, cycle: Cycle) -> bool:
        return near_chord(step, cycle, 2, _SAME_CURVE)

    def ending(self, step: CycleStep) -> enum.Enum | None:
        return End.NOT_HOMOCLINIC if _error(step.end) > _LARGEST_ERROR else super().ending(step)

    def follow(self, matters: Callable[[Cycle], bool]) -> tuple[list[CycleStep], enum.Enum]:
        steps, end = super().follow(matters)
        while end is End.NOT_HOMOCLINIC and len(steps) < self.control.steps.most_steps:
            if (longer := _lengthened(steps[-1].end)) is None:
                break
            more, end = CurveSystem.follow(_at_period_of(longer), matters)
            steps += more
        return steps, end


def _at_period_of(point: CyclePoint) -> LongPeriodSystem:
    return LongPeriodSystem(Event(HOMOCLINIC, point, 0), point)


def _error(point: CyclePoint) -> float:
    """How far the parameters still move for each e-fold of the period."""
    along, across = point.tangent.free, point.normal.free
    sideways = abs(along[0] * across[1] - along[1] * across[0]) / (math.hypot(*along) + TINY)
    return sideways / (abs(point.cycle.stretching(point.normal)) + TINY)


def _lengthened(point: CyclePoint) -> CyclePoint | None:
    """A longer cycle that is close to homoclinic again, if the period does diverge nearby."""
    cycle, axis = point.cycle, int(np.abs(point.tangent.free).argmax())
    start = crossing(point, axis)
    start = start if cycle.stretching(start.tangent) > 0 else start.reversed()
    for _, end, _ in BranchSystem(start, _LENGTHENING).continuation():
        if np.abs(end.cycle.free - cycle.free).max() > _NEARBY:
            return None
        seed = CyclePoint(end.cycle, end.normal, end.tangent)
        if _error(seed) < _RESTORED:
            found = _at_period_of(seed).solve(seed, 0.0)
            return found and (found[0] if point.tangent.free[axis] > 0 else found[0].reversed())
    return None


SYSTEMS: dict[str, type[CurveSystem]] = {
    FOLD: CycleFoldSystem,
    BRANCH_POINT: CycleBranchPointSystem,
    DOUBLING: DoublingSystem,
    TORUS: TorusSystem,
    INVASION: CycleInvasionSystem,
    HOMOCLINIC: LongPeriodSystem,
}


@dataclass(eq=False)
class CycleCurve:
    kind: str
    #: On an invasion boundary, the absent states whose growth rate is zero.
    invaders: tuple[int, ...]
    #: Each step starts where the last one ends, and its tangents point onward.
    steps: list[CycleStep]
    ends: tuple[enum.Enum, enum.Enum]

    @property
    def cycles(self) -> list[Cycle]:
        return [self.steps[0].start.cycle, *(step.end.cycle for step in self.steps)]

    def passes_through(self, event: Event) -> bool:
        subject = self.kind, self.invaders, self.steps[0].start.cycle.face
        if subject != (event.kind, event.invaders, event.cycle.face):
            return False
        return any(SYSTEMS[self.kind].passes(step, event.cycle) for step in self.steps)

    def between(self, parts: int) -> np.ndarray:
        """The parameters' coordinates on cubic arcs, with each step cut into `parts`."""
        shares = (np.arange(parts) / parts)[:, None]
        arcs = [
            hermite(a.cycle.free, b.cycle.free, h * a.tangent.free, h * b.tangent.free, shares)
            for a, b, h in self.steps
        ]
        return np.clip(np.vstack([*arcs, self.steps[-1].end.cycle.free]), 0, 1)


def curve_through(event: Event, matters: Callable[[Cycle], bool]) -> CycleCurve | None:
    """The event's tangent crosses the curve, and its normal is roughly along it."""
    system = SYSTEMS[event.kind]
    seed = CyclePoint(event.cycle, event.point.normal, event.point.tangent)
    if not (first := system(event, seed).solve(seed, 0.0)):
        return None
    steps, ends = both_ways(
        lambda start: system(event, start).follow(matters), first[0], CyclePoint.reversed
    )
    return CycleCurve(event.kind, event.invaders, steps, ends) if steps else None
