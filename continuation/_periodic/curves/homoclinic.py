"""Homoclinic curves, as curves of cycles with one long period."""

import enum
import math
from collections.abc import Callable

import numpy as np

from bifur.continuation._periodic.branch import BranchSystem
from bifur.continuation._periodic.compiled.basis import TINY
from bifur.continuation._periodic.curves.system import (
    CURVE_CONTROL,
    CurveSystem,
    crossing,
    near_chord,
)
from bifur.continuation._periodic.cycle import Cycle
from bifur.continuation._periodic.ends import End
from bifur.continuation._periodic.events import HOMOCLINIC, Event
from bifur.continuation._periodic.system import CycleControl, CyclePoint, CycleStep

#: The furthest that the curve may lie from the true one, as a share of the window.
_LARGEST_ERROR = 3e-4
#: A few long steps across the curve, towards longer periods.
_LENGTHENING = CURVE_CONTROL._replace(
    steps=CURVE_CONTROL.steps._replace(
        first=0.05, most_steps=15, resolution=CycleControl().steps.resolution
    )
)


class LongPeriodSystem(CurveSystem):
    """The period is that of the event. Where that is no longer long enough, it is raised."""

    def condition(self, cycle: Cycle) -> float:
        return math.log(cycle.period / self.event.cycle.period)

    @staticmethod
    def passes(step: CycleStep, cycle: Cycle) -> bool:
        return near_chord(step, cycle, 2, 3 * _LARGEST_ERROR)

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
        if np.abs(end.cycle.free - cycle.free).max() > 5 * _LARGEST_ERROR:
            return None
        seed = CyclePoint(end.cycle, end.normal, end.tangent)
        if _error(seed) < 0.1 * _LARGEST_ERROR:
            found = _at_period_of(seed).solve(seed, 0.0)
            return found and (found[0] if point.tangent.free[axis] > 0 else found[0].reversed())
    return None
