"""The bifurcations of cycles within one step of a branch, and cycles at given values."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from bifur.continuation._core.events import Bracket, locate, sign_changes, without_repeats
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

FOLD, DOUBLING, TORUS = "cycle-fold", "period-doubling", "torus"
BRANCH_POINT, INVASION, HOMOCLINIC = "cycle-branch", "invasion", "homoclinic"
#: A multiplier passes the unit circle, but too abruptly for the place to be solved for.
UNRESOLVED = "unresolved"
#: A branch whose parameter moves less than this is vertical to within its error, as in a canard.
_VERTICAL = 1e-6
#: In a plane, where canards are common and branch points are not, so is one this steep.
_VERTICAL_IN_PLANE = 1e-4
#: A multiplier within this angle of the real axis is real.
_REAL = 1e-4
#: At a fold, the parameter's rate falls below this share of its rate at the step's ends.
_TURNING = 1e-3
#: Widths to which a bracket is narrowed; interpolating within it leaves about their square.
_FINEST, _FINE, _FAIR, _ROUGH, _ROUGHEST = 1e-9, 1e-6, 1e-4, 1e-3, 3e-3
#: Newton's method fails at a branch point, so guesses miss a root by this share of the bracket.
_OVERSHOOT = 0.01
#: In a shorter step, the widths shrink in proportion.
_SHORT_STEP = 0.01
#: A correction above this times the square of a bracket's length is not the branch's own bend.
_LARGEST_CURVATURE = 30
#: An exponent that changes its sign must exceed this at one end.
_NOISE = 30 * NEUTRAL
#: At a roughly located junction, the log that touches 0 is below this, and this share of it nearby.
_TOUCHING = 0.2
#: A tip is extrapolated to from this arclength, once a step has slowed the parameter to the second
#: share, if a multiplier's log falls with a power that is within the third of 2.
_AT_TIP, _SLOWING, _QUADRATIC = 0.015, 0.85, 0.15
#: A cycle further from a step's chord than this share of its length is not on the step.
_OFF_CHORD = 0.5
#: The precision of a point: the log of its multiplier's modulus is below this.
ON_CIRCLE = 1e-4
#: A mesh twice as fine must move it by less than this share of the window.
_SAME_PLACE = 1e-5
#: That mesh looks to either side: this far at most, and to about this size of the exponent.
_ASIDE, _ASIDE_EXPONENT = 1e-3, 3e-3
_STEEP = 300
#: How far, and how often, it may move on to where the exponent is heading to vanish.
_LONGEST_MOVE, _MOST_MOVES = 0.03, 5
#: A multiplier that changes sign with this log at both ends spends less than a rounding error's
#: length inside the circle.
_ABRUPT = 20


class Event(NamedTuple):
    kind: str
    point: CyclePoint
    #: Which of the cycle's `exponents` is zero.
    exponent: int
    #: Its rate of change along the branch.
    slope: float = 1.0

    @property
    def cycle(self) -> Cycle:
        return self.point.cycle

    @property
    def group(self) -> int:
        """Which absent group can just invade."""
        return self.exponent - self.cycle.logs.shape[1]

    def mirrors(self, other: "Event", tolerances: tuple[float, float, float]) -> bool:
        """Whether both are alike in kind, face, the two parameters and the log of the period."""
        alike = (self.kind, self.cycle.face) == (other.kind, other.cycle.face)
        return alike and all(np.abs(self.cycle.signature - other.cycle.signature)[:3] < tolerances)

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
        events = _fold_and_doubling(step, outside)
    else:
        events = _crossings(step)
    start = step.start.cycle
    if len(events) > 1:
        events.sort(key=lambda event: np.abs(event.cycle.signature - start.signature).sum())
    return events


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
    touch, *ends = (np.hypot(*each.cycle.logs).min() for each in (tip, step.start, step.end))
    return tip if touch < _TOUCHING * min(1.0, max(ends)) else None


def junction_ahead(step: CycleStep) -> Cycle | None:
    """The tip that a step stops just short of. Close to it, Newton's method may change branches.

    There the parameter's rate vanishes like the distance, and a multiplier's log like its square.
    At a fold, however close to the tip, both vanish like the distance.
    """
    start, end, length = step
    before, after = start.cycle.nearest_to_one, end.cycle.nearest_to_one
    if not (abs(after) < _TOUCHING and 0 < before * after < math.inf and start.pace * end.pace > 0):
        return None
    slowing = end.pace / start.pace
    if slowing > _SLOWING or abs(math.log(after / before) / math.log(slowing) - 2) > _QUADRATIC:
        return None
    share, amplitude = slowing / (1 - slowing), end.cycle.amplitude
    # All that holds of a Hopf point too, but there the cycle shrinks.
    if share * length > _AT_TIP or share * (start.cycle.amplitude - amplitude) > amplitude / 4:
        return None
    heading = orbits.mix(1 + share / 2, end.tangent, -share / 2, start.tangent)
    return end.cycle.with_orbit(orbits.mix(1.0, end.cycle.orbit, share * length, heading))


def cycles_at(steps: Iterable[CycleStep], axis: int, q: float) -> list[Cycle]:
    """Every cycle of a branch at one value of its parameter."""
    found: list[Cycle] = []
    for step in steps:
        reach = step.length * max(abs(step.start.pace), abs(step.end.pace))
        near = abs(step.start.cycle.free[axis] - q) <= reach
        for part in _monotonic_parts(step) if near else [step]:
            old, new = part.start.cycle.free[axis] - q, part.end.cycle.free[axis] - q
            if old * new <= 0 and old != new:
                found.append(_cycle_at(part, axis, q))
    return without_repeats(found, Cycle.same_as)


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
    bracket = _bracket(test, _finer(step), (test(step.start), test(step.end)), width)
    return _blend(bracket.step, bracket.share)


def _finer(step: CycleStep) -> CycleStep:
    return Step(step.start.finer(), step.end.finer(), step.length)


def _bracket(
    test: Callable[[CyclePoint], float], fine: CycleStep, values: tuple[float, float], width: float
) -> Bracket[CyclePoint]:
    if 0 in values:
        return Bracket(fine, (1.0, 0.0) if values[0] else (0.0, 1.0))

    def between(bracket: CycleStep, share: float) -> CyclePoint | None:
        fine.start.cycle.ode.charge(fine.start.cycle.orbit, 3)
        found = _blend(bracket, share).corrected()
        # Between two solved cycles, a long correction is the mesh's error, which a branch point
        # magnifies.
        solved = bracket.start is not fine.start and bracket.end is not fine.end
        if found is None or (solved and found[1] > _LARGEST_CURVATURE * bracket.length**2 + TIGHT):
            return None
        return found[0]

    def finite(point: CyclePoint) -> float | None:
        return value if math.isfinite(value := test(point)) else None

    width *= min(1.0, fine.length / _SHORT_STEP)
    return locate(fine, finite, between, width, values=values, overshoot=_OVERSHOOT, nested=True)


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


def _fold_and_doubling(step: CycleStep, outside: int) -> list[Event]:
    """A multiplier outside the unit circle has changed its sign, so one has passed 1 and one −1."""
    if min(each.cycle.logs[0, outside - 1] for each in (step.start, step.end)) > _ABRUPT:
        return [Event(UNRESOLVED, step.end, outside - 1)]

    def product(value: float, point: CyclePoint) -> float:
        multipliers = point.cycle.multipliers
        factors = multipliers - value
        factors[: outside - 1] /= np.abs(multipliers[: outside - 1])
        return float(factors.prod().real)

    events = [_event(step, partial(product, value)) for value in (1.0, -1.0)]
    return [each._replace(kind=FOLD) if each.kind == BRANCH_POINT else each for each in events]


def _crossings(step: CycleStep) -> list[Event]:
    before, after = step.start.cycle, step.end.cycle
    changing = sign_changes(before.exponents.tolist(), after.exponents.tolist(), _NOISE)
    events = (_event(step, partial(_exponent, index), index) for index in changing)
    # Both members of a pair cross at once.
    return without_repeats(
        events, lambda a, b: a.kind == b.kind != INVASION and a.cycle.same_as(b.cycle)
    )


def verified(event: Event) -> Event | None:
    """The event, if its exponent passes zero at the same place on a mesh twice as fine again."""
    index = event.exponent
    found = _crossing_near(event.point.finer(), index, event.slope)
    if not found or np.abs(found.cycle.free - event.cycle.free).max() > _SAME_PLACE:
        return None
    if _kind(found.cycle, index) != _kind(event.cycle, index):
        return None
    # Only a steep crossing is bracketed there closely enough to be the better of the two.
    return event._replace(point=found) if event.slope > _STEEP else event


def _crossing_near(point: CyclePoint, index: int, slope: float) -> CyclePoint | None:
    """Where an exponent changes sign between two solved cycles, close to a point."""
    kind, sizes = _kind(point.cycle, index), np.maximum(np.abs(point.cycle.multipliers), 1)

    def product(cycle: Cycle) -> float:
        return float(((cycle.multipliers - (1 if kind == FOLD else -1)) / sizes).prod().real)

    # The exponent is nearly linear in a canard, and the product where two multipliers meet.
    found = _secant(point, index, slope, lambda cycle: float(cycle.exponents[index]))
    return found or (_secant(point, index, slope, product) if kind in (FOLD, DOUBLING) else None)


def _secant(
    point: CyclePoint, index: int, slope: float, test: Callable[[Cycle], float]
) -> CyclePoint | None:
    aside = min(_ASIDE, _ASIDE_EXPONENT / slope)
    for _ in range(_MOST_MOVES):
        point.cycle.ode.charge(point.cycle.orbit, 8)
        if not (behind := point.corrected(-aside)) or not (ahead := point.corrected(aside)):
            return None
        step = Step(behind[0], ahead[0], 2 * aside)
        before, after = test(step.start.cycle), test(step.end.cycle)
        share = before / (before - after) if before != after else math.inf
        neutral = max(abs(at.cycle.exponents[index]) for at in step[:2]) < NEUTRAL
        if neutral or not abs(share - 0.5) * step.length < _LONGEST_MOVE:
            return None
        if _OVERSHOOT < share < 1 - _OVERSHOOT:
            found = _blend(step, share)
            return found if abs(found.cycle.exponents[index]) < ON_CIRCLE else None
        if not (moved := step.start.corrected(share * step.length)):
            return None
        point = moved[0]
    return None


def _kind(cycle: Cycle, index: int) -> str:
    if index >= cycle.logs.shape[1]:
        return INVASION
    angle = abs(cycle.logs[1, index])
    return FOLD if angle < _REAL else DOUBLING if angle > math.pi - _REAL else TORUS


def _exponent(index: int, point: CyclePoint) -> float:
    return math.asinh(point.cycle.exponents[index])


def _event(
    step: CycleStep, test: Callable[[CyclePoint], float], exponent: int | None = None
) -> Event:
    """At the zero of a test. Its exponent is the one given, or else the one nearest to zero."""
    bracket = Bracket(_finer(step), (test(step.start), test(step.end)))
    for width in (_FINE, _FINEST):
        bracket = _bracket(test, *bracket, width)
        point = _blend(bracket.step, bracket.share)
        index = int(np.abs(point.cycle.logs[0]).argmin()) if exponent is None else exponent
        if on_circle := abs(point.cycle.exponents[index]) < ON_CIRCLE:
            break
    start, end, length = bracket.step
    slope = max(abs(_exponent(index, end) - _exponent(index, start)) / length, 1.0)
    if not on_circle:
        # On the finer mesh it may lie just outside the step.
        if not (beside := _crossing_near(point, index, slope)):
            return Event(UNRESOLVED, point, index)
        point = beside
    kind = _kind(point.cycle, index)
    passes = kind == FOLD and _passes_on(step, point, slope)
    return Event(BRANCH_POINT if passes else kind, point, index, slope)


def _passes_on(step: CycleStep, point: CyclePoint, slope: float) -> bool:
    """Whether the parameter plainly goes on through a multiplier 1, and does not turn."""
    before, after, ode = step.start.pace, step.end.pace, point.cycle.ode
    slowest, planar = min(abs(before), abs(after)), point.cycle.logs.shape[1] == 1
    # A narrow window magnifies the parameter's error, so the pace is taken relative to its size.
    axis = int(np.abs(step.start.tangent.free).argmax())
    width, size = ode.slopes(point.cycle.free)[axis], abs(ode.values(point.cycle.free)[axis])
    vertical = (_VERTICAL_IN_PLANE if planar else _VERTICAL) * slope * max(1.0, size / width)
    return before * after > 0 and slowest > vertical and abs(point.pace) > _TURNING * slowest


def _monotonic_parts(step: CycleStep) -> list[CycleStep]:
    if step.start.pace * step.end.pace > 0 or abs(step.start.pace) < _VERTICAL:
        return [step]
    return _split_at(_zero_of(lambda point: point.pace, step, _FAIR), step)


def _cycle_at(step: CycleStep, axis: int, q: float) -> Cycle:
    near = _zero_of(lambda point: point.cycle.free[axis] - q, step, _FAIR).cycle
    near.free[axis] = q
    exact = converge(near.ode, near.face, near.orbit, orbits.Mesh(math.inf))
    return exact if exact and exact.same_as(near) else near
