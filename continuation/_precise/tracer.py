"""Two defining systems: a branch over all m at one K, and a point of it on its way to another K.

In logarithms a branch at large K is a few straight runs joined by corners of a fixed size, so
the work grows only slowly with ln K.
"""

import enum
import math
from decimal import Decimal

from bifur.continuation._core.tracer import (
    Continuation,
    DefiningSystem,
    Step,
    StepControl,
    Stop,
    both_ways,
)
from bifur.continuation._precise import kinks
from bifur.continuation._precise.corrector import MOVING, BranchState, FaceSystem, Vector
from bifur.continuation._precise.problem import Values

#: A branch that is born at some K has a hairpin, whose radius is the relative distance to that K.
_ALONG_M = StepControl(
    first=0.5,
    shortest=1e-13,
    longest=16.0,
    most_steps=3000,
    aimed_bend=0.15,
    aimed_distance=0.1,
    largest_bend=0.3,
    least_cosine=0.94,
)
_ALONG_K = _ALONG_M._replace(first=2.0, longest=32.0, most_steps=100)
#: The longest step while m is changing and within e^±10 of its unit, where the breadth is made.
_LONGEST_NEAR_UNIT, _NEAR_UNIT = 3.0, 10.0
#: Drift at this speed means that the branch is shrinking to nothing, within 1/speed in ln K.
_COLLAPSE, _COLLAPSE_MARGIN = 1e3, 10.0
#: A point may be on an arc if it is this near the chord, and overhangs it by at most this share.
_NEAR_CHORD, _OVERHANG = 0.5, 0.05
#: Points of one branch are this close, but for the Newton error, with tangents this parallel.
_SAME_BRANCH, _PARALLEL = 1e-6, 0.99
#: A smooth piece that a branch crosses in less arclength may be missed; and the most corners.
_THINNEST_PIECE, _MOST_CORNERS = 1e-4, 100


class LostBranch(Exception):
    """A branch could not be followed. The argument holds the last values that were reached."""


class _Ending(enum.Enum):
    OUT_OF_RANGE = "m, or all that still moves, has left the range that is followed"
    COLLAPSED = "the branch shrinks to nothing"
    KINK = "the step has left its smooth piece"


class _AlongM(DefiningSystem[BranchState]):
    def __init__(self, system: FaceSystem, seed: BranchState) -> None:
        self._system, self._seed = system, seed

    def correct(self, start: BranchState, length: float) -> tuple[BranchState, float] | None:
        guess = self._system.moved(start.values, _times(length, start.tangent))
        return _with_distance(start, self._system.correct(guess, start.tangent, sides=start.sides))

    def cosine(self, start: BranchState, end: BranchState) -> float:
        return _dot(start.tangent, end.tangent)

    def longest_step(self, point: BranchState) -> float:
        extent = self._system.coordinates[-2].extent(point.m)
        is_near = abs(extent) * self._system.precision.decades * math.log(10) < _NEAR_UNIT
        return _LONGEST_NEAR_UNIT if is_near and abs(point.tangent[-1]) > MOVING else math.inf

    def accepts(self, step: Step[BranchState]) -> bool:
        return step.length < _THINNEST_PIECE or not kinks.skips_a_piece(self._system, step)

    def ending(self, step: Step[BranchState]) -> enum.Enum | None:
        point, seed = step.end, self._seed
        towards_seed = _dot(self._system.displacement(step.start.values, seed.values), seed.tangent)
        if towards_seed > 0 and self.cosine(point, seed) > 0 and on_arc(self._system, step, seed):
            return Stop.CLOSED
        if kinks.crossed(self._system, point.values, point.sides):
            return _Ending.KINK
        slopes = list(zip(self._system.extents(point.values), point.tangent, strict=True))
        leaving = [abs(e) > 1 and e * slope > 0 for e, slope in slopes if abs(slope) > MOVING]
        if all(leaving) or (leaving[-1] and abs(point.tangent[-1]) > MOVING):
            return _Ending.OUT_OF_RANGE
        return None


class _AlongK(DefiningSystem[BranchState]):
    """The point moves at right angles to its branch, so it does not fall off a fold in m."""

    def __init__(self, system: FaceSystem, target: Decimal) -> None:
        self._system, self._target = system, target

    def correct(self, start: BranchState, length: float) -> tuple[BranchState, float] | None:
        change = math.copysign(length / _speed(start), self._remaining(start))
        guess = self._system.moved(start.values, [*_times(change, start.drift), change])
        return _with_distance(
            start, self._system.correct(guess, start.tangent, judge=False, sides=start.sides)
        )

    def cosine(self, start: BranchState, end: BranchState) -> float:
        return _dot(start.tangent, end.tangent)

    def adapt(self, point: BranchState) -> BranchState:
        return real(self._system, point)

    def distance_to_edge(self, point: BranchState) -> float:
        return abs(self._remaining(point)) * _speed(point)

    def ending(self, step: Step[BranchState]) -> enum.Enum | None:
        races = _speed(step.end) > max(_COLLAPSE, _speed(step.start))
        is_short = self.distance_to_edge(step.end) > _COLLAPSE_MARGIN
        return _Ending.COLLAPSED if races and is_short else None

    def _remaining(self, point: BranchState) -> float:
        return self._system.coordinates[-1].displacement(point.values[-1], self._target)


def trace(system: FaceSystem, seed: BranchState) -> tuple[list[BranchState], bool]:
    """The branch through `seed`, and whether it is a closed loop. Raises LostBranch."""

    def follow(start: BranchState) -> tuple[list[Step[BranchState]], enum.Enum]:
        steps: list[Step[BranchState]] = []
        point = start
        for _ in range(_MOST_CORNERS):
            curve = Continuation(_AlongM(system, start), point, _ALONG_M)
            steps += curve
            if curve.end in (_Ending.OUT_OF_RANGE, Stop.CLOSED):
                return steps, curve.end
            if curve.end is _Ending.KINK:
                if (crossing := kinks.first_crossing(system, steps[-1])) is None:
                    break
                if crossing.start is not (first := steps.pop().start):
                    steps.append(system.step(first, crossing.start))
            # Steps also fail where a piece's equations have no value beyond its kink.
            last = steps[-1].end if steps else start
            if (after := kinks.beyond(system, last)) is None:
                break
            steps.append(system.step(last, point := after))
        raise LostBranch((steps[-1].end if steps else start).values)

    steps, (_, end) = both_ways(follow, seed, BranchState.reversed)
    closed = end is Stop.CLOSED
    return [*(step.start for step in steps), seed if closed else steps[-1].end], closed


def carry(
    system: FaceSystem, point: BranchState, target: Decimal, most_steps: int = _ALONG_K.most_steps
) -> BranchState | None:
    """The point of the same branch at K = `target`, or None if it is gone. Raises LostBranch."""
    path = Continuation(_AlongK(system, target), point, _ALONG_K._replace(most_steps=most_steps))
    for step in path:
        point = step.end
    point = point if path.end is _Ending.COLLAPSED else real(system, point)
    if path.end is _Ending.COLLAPSED:
        return None
    if path.end is Stop.WINDOW_EDGE and (
        arrived := system.correct((*point.values[:-1], target), point.tangent)
    ):
        return real(system, arrived)
    raise LostBranch(point.values)


def real(system: FaceSystem, point: BranchState) -> BranchState:
    """The point, or one nearby if it has strayed from its smooth piece. Raises LostBranch."""
    if (found := kinks.made_real(system, point)) is None:
        raise LostBranch(point.values)
    return found


def share_of_chord(system: FaceSystem, step: Step[BranchState], values: Values) -> float | None:
    """How far along a step these values lie, if they are near it."""
    chord = system.displacement(step.start.values, step.end.values)
    offset = system.displacement(step.start.values, values)
    length = math.hypot(*chord) or 1.0
    share = _dot(chord, offset) / length**2
    within = min(max(share, -_OVERHANG), 1 + _OVERHANG)
    is_near = math.dist(offset, _times(share, chord)) <= _NEAR_CHORD
    return within if is_near and abs(share - within) * length < _SAME_BRANCH else None


def on_arc(system: FaceSystem, step: Step[BranchState], point: BranchState) -> BranchState | None:
    """The point as the branch has it, if it is on the branch within this step."""
    share = share_of_chord(system, step, point.values)
    if (
        share is None
        or step.start.sides != point.sides
        or (found := system.between(step, share)) is None
    ):
        return None
    gap = system.displacement(point.values, found.values)
    # What is left of the gap lies along the branch, if the two are on the same one.
    along = _dot(gap, point.tangent)
    across = math.dist(gap, _times(along, point.tangent))
    parallel = abs(_dot(point.tangent, found.tangent)) > _PARALLEL
    return found if parallel and across < _SAME_BRANCH + _OVERHANG * abs(along) else None


def _with_distance(start: BranchState, end: BranchState | None) -> tuple[BranchState, float] | None:
    """The predictor's error is the first correction, less the error that the start already had."""
    return end and (end, max(0.0, end.corrections[0] - start.corrections[1]))


def _speed(point: BranchState) -> float:
    return math.hypot(1, *point.drift)


def _dot(a: Vector, b: Vector) -> float:
    return sum(x * y for x, y in zip(a, b, strict=True))


def _times(factor: float, vector: Vector) -> list[float]:
    return [factor * part for part in vector]
