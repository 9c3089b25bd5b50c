"""The whole curve through a bifurcation of a cycle."""

import enum
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bifur.continuation._core.interpolation import hermite
from bifur.continuation._core.tracer import both_ways
from bifur.continuation._periodic import events
from bifur.continuation._periodic.curves import homoclinic, invasion, multipliers
from bifur.continuation._periodic.curves.system import CurveSystem
from bifur.continuation._periodic.cycle import Cycle
from bifur.continuation._periodic.events import Event
from bifur.continuation._periodic.system import CyclePoint, CycleStep

SYSTEMS: dict[str, type[CurveSystem]] = {
    events.FOLD: multipliers.CycleFoldSystem,
    events.BRANCH_POINT: multipliers.CycleBranchPointSystem,
    events.DOUBLING: multipliers.DoublingSystem,
    events.TORUS: multipliers.TorusSystem,
    events.INVASION: invasion.CycleInvasionSystem,
    events.HOMOCLINIC: homoclinic.LongPeriodSystem,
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
