"""The bifurcations of cycles within one step of a branch, and cycles at given values."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from bifur.continuation._core.events import locate, sign_changes
from bifur.continuation._core.tracer import Step
from bifur.continuation._periodic import orbits
from bifur.continuation._periodic.cycle import (
    NEUTRAL,
    TIGHT,
    Cycle,
    CyclePoint,
    CycleStep,
    converge,
)
from bifur.continuation._periodic.transients import first_lap

FOLD, DOUBLING, TORUS = "cycle-fold", "period-doubling", "torus"
BRANCH_POINT, INVASION, HOMOCLINIC = "cycle-branch", "invasion", "homoclinic"
#: A branch whose parameter moves less than this is vertical to within its error, as in a canard.
_VERTICAL = 1e-6
#: In a plane, where canards are common and branch points are not, so is one this steep.
_VERTICAL_IN_PLANE = 1e-4
#: A multiplier within this angle of the real axis is real.
_REAL = 1e-4
#: At a fold, the parameter's rate falls below this share of its rate at the step's ends.
_TURNING = 1e-3
#: Widths to which a bracket is narrowed; interpolating within it leaves about their square.
_FINEST, _FINE, _FAIR, _ROUGH, _ROUGHEST = 1e-8, 1e-6, 1e-4, 1e-3, 3e-3
#: Newton's method fails at a branch point, so guesses miss a root by this share of the bracket.
_OVERSHOOT = 0.01
#: In a shorter step, the widths shrink in proportion.
_SHORT_STEP = 0.01
#: A correction above this times the square of a bracket's length is not the branch's own bend.
_LARGEST_CURVATURE = 30
#: An exponent that changes its sign must exceed the first at one end; the second is as if infinite.
_NOISE, _HUGE = 30 * NEUTRAL, 300
#: At a roughly located junction, the log of the multiplier that touches 1 is below this.
_TOUCHING = 0.2
#: A cycle further from a step's chord than this share of its length is not on the step.
_OFF_CHORD = 0.5
#: A doubled cycle whose halves differ by less than this share of its amplitude is at its birth.
_EQUAL_HALVES = 0.01
#: There the error of a coarse mesh can give the log of a multiplier a false sign, up to this size.
_BARELY_CROSSED = 0.01


class Event(NamedTuple):
    kind: str
    point: CyclePoint
    #: Which of the cycle's `exponents` is zero.
    exponent: int

    @property
    def cycle(self) -> Cycle:
        return self.point.cycle

    @property
    def group(self) -> int:
        """Which absent group can just invade."""
        return self.exponent - self.cycle.logs.shape[1]

    @property
    def invaders(self) -> tuple[int, ...]:
        return self.cycle.ode.groups(self.cycle.face)[self.group] if self.kind == INVASION else ()


def unstable_multipliers(cycle: Cycle) -> tuple[int, int]:
    """How many multipliers lie outside the unit circle, and how many of those are negative."""
    angles = [angle for modulus, angle in zip(*cycle.logs.tolist(), strict=True) if modulus > 0]
    return len(angles), sum(abs(angle) == math.pi for angle in angles)


def events_in(step: CycleStep) -> list[Event]:
    """The bifurcations within a step, in order."""
    outside, flipped = unstable_multipliers(step.start.cycle)
    outside_now, flipped_now = unstable_multipliers(step.end.cycle)
    if outside == outside_now and (flipped - flipped_now) % 2:
        return _through_the_circle(step, outside)
    return _crossings(step)


def turns_without_a_fold(step: CycleStep) -> bool:
    paces = step.start.pace, step.end.pace
    if paces[0] * paces[1] >= 0 or max(map(abs, paces)) < _VERTICAL:
        return False
    changes = sum(unstable_multipliers(step.start.cycle) + unstable_multipliers(step.end.cycle))
    return changes % 2 == 0 and step.start.cycle.logs.shape[1] > 1


def junction_in(step: CycleStep) -> CyclePoint | None:
    """Where a branch turns while a multiplier only touches 1: the tip of a pitchfork's arms.

    Beyond it lie the mirror images of the cycles before it, or the same doubled cycles again.
    """
    if not turns_without_a_fold(step):
        return None
    tip = _zero_of(lambda point: point.pace, step, _ROUGH)
    return tip if np.hypot(*tip.cycle.logs).min() < _TOUCHING else None


def cycles_at(steps: Iterable[CycleStep], axis: int, q: float) -> list[Cycle]:
    """Every cycle of a branch at one value of its parameter."""
    found: list[Cycle] = []
    for step in steps:
        reach = step.length * max(abs(step.start.pace), abs(step.end.pace))
        near = abs(step.start.cycle.free[axis] - q) <= reach
        for part in _monotonic_parts(step) if near else [step]:
            old, new = part.start.cycle.free[axis] - q, part.end.cycle.free[axis] - q
            if old * new <= 0 and old != new:
                cycle = _cycle_at(part, axis, q)
                if not any(cycle.same_as(other) for other in found):
                    found.append(cycle)
    return found


def step_holds(step: CycleStep, cycle: Cycle) -> bool:
    start, target = step.start.cycle.signature, cycle.signature
    chord = step.end.cycle.signature - start
    offset, square = target - start, float(chord @ chord)
    share = float(offset @ chord) / square if square else math.inf
    if not 0 <= share <= 1 or np.sum((offset - share * chord) ** 2) > _OFF_CHORD**2 * square:
        return False
    nearest = _zero_of(lambda point: (point.cycle.signature - target) @ chord, step, _ROUGHEST)
    return nearest.cycle.same_as(cycle)


def _zero_of(test: Callable[[CyclePoint], float], step: CycleStep, width: float) -> CyclePoint:
    """Where a test changes sign in a step: bracketed on a finer mesh, then interpolated."""
    fine = Step(step.start.finer(), step.end.finer(), step.length)
    values = test(step.start), test(step.end)
    if 0 in values:
        return fine.end if values[0] else fine.start

    def between(bracket: CycleStep, share: float) -> CyclePoint | None:
        step.start.cycle.ode.charge(fine.start.cycle.orbit, 3)
        found = _blend(bracket, share).corrected()
        # Between two solved cycles, a long correction is the mesh's error, which a branch point
        # magnifies.
        solved = bracket.start is not fine.start and bracket.end is not fine.end
        if found is None or (solved and found[1] > _LARGEST_CURVATURE * bracket.length**2 + TIGHT):
            return None
        return found[0]

    def finite(point: CyclePoint) -> float | None:
        return value if math.isfinite(value := test(point)) else None

    width *= min(1.0, step.length / _SHORT_STEP)
    bracket = locate(fine, finite, between, width, values=values, overshoot=_OVERSHOOT, nested=True)
    return _blend(bracket.step, bracket.share)


def _blend(step: CycleStep, share: float) -> CyclePoint:
    start, end, _ = step
    orbit = orbits.mix(1 - share, start.cycle.orbit, share, end.cycle.orbit)
    tangent = orbits.mix(1 - share, start.tangent, share, end.tangent)
    return CyclePoint(start.cycle.with_orbit(orbit), tangent, start.normal)


def _split_at(point: CyclePoint, step: CycleStep) -> list[CycleStep]:
    return [
        Step(step.start.finer(), point, step.length),
        Step(point, step.end.finer(), step.length),
    ]


def _through_the_circle(step: CycleStep, outside: int) -> list[Event]:
    """A multiplier has changed its sign outside the unit circle, so it has passed 1 and −1."""

    def signs(point: CyclePoint) -> float:
        moduli, angles = point.cycle.logs[:, :outside]
        negative = int((np.abs(angles) == math.pi).sum())
        return (-1) ** negative * math.asinh(math.exp(min(moduli[-1], _HUGE)))

    middle = _zero_of(signs, step, _FINEST)
    if middle.cycle.logs[0, outside - 1] > 0:
        return [Event(kind, middle, outside - 1) for kind in (FOLD, DOUBLING)]
    events = [event for half in _split_at(middle, step) for event in _crossings(half)]
    return [each._replace(kind=FOLD) if each.kind == BRANCH_POINT else each for each in events]


def _crossings(step: CycleStep) -> list[Event]:
    before, after = step.start.cycle, step.end.cycle
    events: list[Event] = []
    for index in sign_changes(before.exponents.tolist(), after.exponents.tolist(), _NOISE):
        event = _event(step, index)
        faint = min(abs(before.exponents[index]), abs(after.exponents[index])) < _BARELY_CROSSED
        if faint and event.kind in (FOLD, BRANCH_POINT) and _is_doubling(event.cycle):
            continue
        # Both members of a pair cross at once.
        if not any(
            event.kind == e.kind != INVASION and event.cycle.same_as(e.cycle) for e in events
        ):
            events.append(event)
    if len(events) > 1:
        events.sort(key=lambda event: np.abs(event.cycle.signature - before.signature).sum())
    return events


def _is_doubling(cycle: Cycle) -> bool:
    """At the tip of a doubled branch a multiplier touches 1, and the mesh's error takes it over."""
    return first_lap(cycle, 2, _EQUAL_HALVES * cycle.amplitude) is not None


def _event(step: CycleStep, index: int) -> Event:
    point = _zero_of(lambda point: math.asinh(point.cycle.exponents[index]), step, _FINE)
    internal = step.start.cycle.logs.shape[1]
    if index >= internal:
        return Event(INVASION, point, index)
    angle = abs(point.cycle.logs[1, index])
    if angle >= _REAL:
        return Event(DOUBLING if angle > math.pi - _REAL else TORUS, point, index)
    before, after = step.start.pace, step.end.pace
    slowest = min(abs(before), abs(after))
    onward = before * after > 0 and slowest > (_VERTICAL if internal > 1 else _VERTICAL_IN_PLANE)
    passes = onward and abs(point.pace) > _TURNING * slowest
    return Event(BRANCH_POINT if passes else FOLD, point, index)


def _monotonic_parts(step: CycleStep) -> list[CycleStep]:
    if step.start.pace * step.end.pace > 0 or abs(step.start.pace) < _VERTICAL:
        return [step]
    return _split_at(_zero_of(lambda point: point.pace, step, _FAIR), step)


def _cycle_at(step: CycleStep, axis: int, q: float) -> Cycle:
    near = _zero_of(lambda point: point.cycle.free[axis] - q, step, _FAIR).cycle
    near.free[axis] = q
    exact = converge(near.ode, near.face, near.orbit, orbits.Mesh(math.inf))
    return exact if exact and exact.same_as(near) else near
