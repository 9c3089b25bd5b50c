"""Bifurcations of cycles, and invasion boundaries, as curves in two parameters."""

import contextlib
import enum
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bifur.continuation._core.interpolation import hermite
from bifur.continuation._core.tracer import Stop, both_ways, turned
from bifur.continuation._periodic.branch import BranchSystem
from bifur.continuation._periodic.compiled.chart import MeshOrbit
from bifur.continuation._periodic.compiled.collocation import TINY
from bifur.continuation._periodic.connections import Connection, holding, with_tails
from bifur.continuation._periodic.curve_system import (
    CURVE_CONTROL,
    CurveSystem,
    crossing,
    near_chord,
    part_of,
)
from bifur.continuation._periodic.cycle import LOOSE, Corrected, Cycle, CyclePoint, CycleStep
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
#: Connections shrink in proportion to their distance from a Bogdanov–Takens point.
_CONNECTION_CONTROL = CURVE_CONTROL._replace(
    steps=CURVE_CONTROL.steps._replace(shortest=2e-5), smallest_amplitude=3e-3
)
#: A saddle is bifurcating once its slowest rate has fallen to the first share of what it was.
#: A step goes the second share of the way there.
_BIFURCATING, _APPROACH = 5e-3, 0.6
#: The step that takes a torus curve past a resonance is no longer than this.
_LAST_STEP = 0.05
#: Two connections whose highest coordinates differ by more are not one.
_SAME_PEAK = 0.05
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

    def hides_something(self, step: CycleStep) -> bool:
        overshoots = step.length > _LAST_STEP and abs(torus_cosine(step.end)) >= 1
        return overshoots or super().hides_something(step)

    def last_part(self, step: CycleStep) -> tuple[list[CycleStep], enum.Enum] | None:
        """Two real multipliers whose product is 1 bear no torus."""
        if abs(torus_cosine(step.end)) < 1:
            return None
        end = self.zero_of(lambda point: abs(torus_cosine(point)) - 1, step)
        return ([part_of(step, end)], End.RESONANCE) if end else ([], Stop.NO_CONVERGENCE)


def critical_pair(cycle: Cycle) -> np.ndarray:
    """The two multipliers whose product is nearest to 1."""
    pairs = cycle.multipliers[np.transpose(np.triu_indices(cycle.logs.shape[1], 1))]
    return pairs[np.nan_to_num(np.abs(pairs.prod(axis=1) - 1), nan=np.inf).argmin()]


def torus_cosine(point: CyclePoint) -> float:
    """Of the angle of that pair. It goes on smoothly beyond ±1, where they are real."""
    return float(critical_pair(point.cycle).mean().real)


def _signed_distance(moduli: np.ndarray, angles: np.ndarray) -> float:
    """A continuous function of logarithms that changes sign when a real one passes zero."""
    angles = np.abs((angles + math.pi) % (2 * math.pi) - math.pi)
    sizes = np.sort(np.hypot(moduli, angles))
    # The sign of a multiplier that is all but zero is noise, so count those outside the circle.
    outside = int(((angles < _REAL) & (moduli > 0)).sum())
    return (-1) ** outside * math.asinh(sizes[0]) * float(np.tanh(sizes[1:]).prod())


class CycleInvasionSystem(CurveSystem):
    """The group's mean growth rate is zero."""

    def condition(self, cycle: Cycle) -> float:
        return cycle.log_growth(self.event.group) / cycle.period / cycle.ode.rate


class HomoclinicSystem(CurveSystem):
    """A `Connection`. Its projection conditions leave only a curve, so it needs no further one."""

    cost = 25

    def __init__(self, event: Event, start: CyclePoint) -> None:
        super().__init__(event, start)
        self.control, self.doubled, self._fastest = _CONNECTION_CONTROL, False, 0.0

    @staticmethod
    def passes(step: CycleStep, cycle: Cycle) -> bool:
        """The time between the cuts is arbitrary, so the peaks tell two connections apart."""
        before, after, own = (
            at.extent[1].max() for at in (step.start.cycle, step.end.cycle, cycle)
        )
        alike = abs(own - before) < 2 * abs(after - before) + _SAME_PEAK
        return bool(alike) and near_chord(step, cycle, 2, _RESTORED)

    def solve(self, start: CyclePoint, length: float) -> Corrected:
        return _hyperbolic(start.corrected(length, LOOSE * min(1.0, start.cycle.amplitude)))

    def solve_on_edge(self, start: CyclePoint, guess: MeshOrbit, axis: int) -> Corrected:
        return _hyperbolic(holding(start.cycle.with_orbit(guess), axis).corrected())

    def turns_back(self, start: CyclePoint, end: CyclePoint) -> bool:
        return False

    def longest_step(self, point: CyclePoint) -> float:
        """Stay short of a bifurcation of the saddle."""
        return min(super().longest_step(point), _APPROACH * self.reach(lambda link: link.slowest))

    def adapt(self, point: CyclePoint) -> CyclePoint:
        with contextlib.suppress(ArithmeticError):
            if (moved := with_tails(point)) is not point and (found := self.solve(moved, 0.0)):
                point = found[0]
        return super().adapt(point)

    def ending(self, step: CycleStep) -> enum.Enum | None:
        self._fastest = max(self._fastest, _slowest(step.start))
        end = super().ending(step)
        if end is None and _slowest(step.end) < _BIFURCATING * self._fastest:
            return End.SADDLE
        return End.EQUILIBRIUM if end is End.HOPF else end


def _slowest(point: CyclePoint) -> float:
    assert isinstance(point.cycle, Connection)
    return point.cycle.slowest


def _hyperbolic(found: Corrected) -> Corrected:
    """None if the last correction has lost a saddle."""
    try:
        return found if found and _slowest(found[0]) else None
    except ArithmeticError:
        return None


class LongPeriodSystem(CurveSystem):
    """Cycles of the event's long period, which is raised where need be.

    They stand in where the period diverges without a `Connection`: at a loop that also passes a
    cycle, or at one that the faces keep in being.
    """

    def condition(self, cycle: Cycle) -> float:
        return math.log(cycle.period / self.event.cycle.period)

    @staticmethod
    def passes(step: CycleStep, cycle: Cycle) -> bool:
        return near_chord(step, cycle, 2, _SAME_CURVE)

    def ending(self, step: CycleStep) -> enum.Enum | None:
        return End.NOT_HOMOCLINIC if _error(step.end) > _LARGEST_ERROR else super().ending(step)

    def follow(
        self, matters: Callable[[Cycle], bool], known: Sequence[CyclePoint] = ()
    ) -> tuple[list[CycleStep], enum.Enum]:
        steps, end = super().follow(matters, known)
        while end is End.NOT_HOMOCLINIC and len(steps) < self.control.steps.most_steps:
            if (longer := _lengthened(steps[-1].end)) is None:
                break
            more, end = CurveSystem.follow(_at_period_of(longer), matters, known)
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


def system_at(kind: str, point: CyclePoint, exponent: int) -> CurveSystem:
    system = HomoclinicSystem if isinstance(point.cycle, Connection) else SYSTEMS[kind]
    return system(Event(kind, point, exponent), point)


@dataclass(eq=False)
class CycleCurve:
    kind: str
    #: On an invasion boundary, the absent states whose growth rate is zero.
    invaders: tuple[int, ...]
    #: Each step starts where the last one ends, and its tangents point onward.
    steps: list[CycleStep]
    ends: tuple[enum.Enum, enum.Enum]
    #: Which of the cycles' exponents the curve was found by.
    exponent: int = 0

    @property
    def cycles(self) -> list[Cycle]:
        return [self.steps[0].start.cycle, *(step.end.cycle for step in self.steps)]

    def passes_through(self, event: Event) -> bool:
        passes = system_at(self.kind, self.steps[0].start, self.exponent).passes
        return self.is_like(event) and any(passes(step, event.cycle) for step in self.steps)

    def is_like(self, event: Event) -> bool:
        subject = self.kind, self.invaders, self.steps[0].start.cycle.face
        return subject == (event.kind, event.invaders, event.cycle.face)

    def tip(self, row: int) -> CyclePoint:
        """The first point (0) or the last (−1), heading outward."""
        return self.steps[-1].end if row else self.steps[0].start.reversed()

    def inward(self, row: int) -> list[CycleStep]:
        """The steps that lead from that end to the other."""
        return turned(self.steps, CyclePoint.reversed) if row else self.steps

    def extend(self, row: int, steps: list[CycleStep], end: enum.Enum) -> None:
        """Add steps that leave one of its ends."""
        if row:
            self.steps, self.ends = self.steps + steps, (self.ends[0], end)
        else:
            self.steps = turned(steps, CyclePoint.reversed) + self.steps
            self.ends = end, self.ends[1]

    def between(self, parts: int) -> np.ndarray:
        """The parameters' coordinates on cubic arcs, with each step cut into `parts`."""
        shares = (np.arange(parts) / parts)[:, None]
        arcs = [
            hermite(a.cycle.free, b.cycle.free, h * a.tangent.free, h * b.tangent.free, shares)
            for a, b, h in self.steps
        ]
        return np.clip(np.vstack([*arcs, self.steps[-1].end.cycle.free]), 0, 1)


def curve_through(
    event: Event, matters: Callable[[Cycle], bool], known: Sequence[CyclePoint] = ()
) -> CycleCurve | None:
    """The event's tangent crosses the curve, and its normal is roughly along it.

    A connection is on its curve already. `known` is as in `CurveSystem.follow`.
    """
    kind, start, exponent = event[:3]
    if not isinstance(start.cycle, Connection):
        seed = CyclePoint(start.cycle, start.normal, start.tangent)
        if not (first := system_at(kind, seed, exponent).solve(seed, 0.0)):
            return None
        start = first[0]
    steps, ends = both_ways(
        lambda at: system_at(kind, at, exponent).follow(matters, known), start, CyclePoint.reversed
    )
    return CycleCurve(kind, event.invaders, steps, ends, exponent) if steps else None
