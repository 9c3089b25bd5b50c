"""Pseudo-arclength continuation of any defining system.

The step control is that of Allgower and Georg, *Introduction to Numerical Continuation Methods*,
chapter 6: a step is judged by the corrector's distance and by the angle between the tangents.
"""

import enum
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from bifur.continuation._core.scalar import Real

P = TypeVar("P")

#: A point this close to the window's edge, in arclength, is on it.
_AT_EDGE = 1e-9
#: Factors on the length: after a failed step, and the least and the most after a good one.
_RETREAT, _LEAST_GROWTH, _MOST_GROWTH = 0.4, 0.5, 2.5
#: How far to step towards a test function's extrapolated zero: past it, but not by much.
_PAST_ROOT = 1.5


class Stop(enum.Enum):
    """The reasons for an end that all curves share. A defining system may have an enum of more."""

    WINDOW_EDGE = "leaves the window"
    CLOSED = "closes on itself"
    NO_CONVERGENCE = "Newton's method fails at the smallest step"
    TOO_LONG = "the limit on the number of steps is reached"


class Step(NamedTuple, Generic[P]):
    """Two neighbouring points of a curve, and the arclength between them."""

    start: P
    end: P
    length: float


class StepControl(NamedTuple):
    """How long the steps are, in the defining system's own norm."""

    first: float
    #: A curve that needs a shorter step has ended.
    shortest: float
    longest: float
    #: In one direction.
    most_steps: int
    #: The next step is sized so that the corrector moves no further than this share of its length,
    #: and no further than this distance.
    aimed_bend: float = 0.12
    aimed_distance: float = math.inf
    #: A longer correction, as a share of the length, has jumped to another curve.
    largest_bend: float = 0.36
    #: Of the angle between the tangents at a step's ends.
    least_cosine: float = 0.9
    #: Zeros of one test function that are closer than this may be stepped over.
    resolution: float = math.inf


class DefiningSystem(Protocol[P]):
    """Equations whose solutions form a curve. A point, of type `P`, carries its unit tangent.

    A subclass must have `correct` and `cosine`; the other methods have defaults.
    """

    def correct(self, start: P, length: float) -> tuple[P, float] | None:
        """Predict `length` along the tangent, and correct at right angles to it.

        Gives the new point and how far the corrector moved it, or None on failure.
        """

    def cosine(self, start: P, end: P) -> float:
        """Of the angle between the tangents of two points."""

    def test_functions(self, point: P) -> Sequence[Real | None]:
        """Values that change sign at special points. None, or zero, is one that has no sign."""
        return ()

    def longest_step(self, point: P) -> float:
        """A limit on the step that leaves this point."""
        return math.inf

    def distance_to_edge(self, point: P) -> float:
        """How far the tangent leads before it leaves the window; negative beyond the edge."""
        return math.inf

    def land(self, start: P, length: float) -> tuple[P, float] | None:
        """Like `correct`, for the step that reaches the window's edge and must stay on it."""
        return self.correct(start, length)

    def accepts(self, step: Step[P]) -> bool:
        """The last word on a step that is smooth enough. If not, a shorter one is tried."""
        return True

    def ending(self, step: Step[P]) -> enum.Enum | None:
        """Why the curve ends with this step, if it does."""
        return None

    def adapt(self, point: P) -> P:
        """The same point, made ready to step from: on a better mesh, or with new borders."""
        return point

    def recover(self, point: P) -> P | enum.Enum:
        """Even the shortest step has failed: a point to try again from, or why the curve ends."""
        return Stop.NO_CONVERGENCE


class Continuation(Generic[P]):
    """One direction of a curve. Iterating gives its steps, as far as they are wanted.

    Once they have run out, `end` says why: a `Stop`, or a reason of the system's own.

    Examples
    --------
    The parabola y = x², as far as x = 2. A point is its x, and the corrector holds x fixed.

    >>> class Parabola(DefiningSystem):
    ...     def correct(self, x, length):
    ...         dx = length / math.hypot(1, 2 * x)
    ...         return x + dx, dx * dx
    ...     def cosine(self, a, b):
    ...         return math.cos(math.atan(2 * a) - math.atan(2 * b))
    ...     def distance_to_edge(self, x):
    ...         return (2 - x) * math.hypot(1, 2 * x)
    >>> curve = Continuation(Parabola(), 0.0, StepControl(0.1, 1e-6, 1.0, 100))
    >>> round(list(curve)[-1].end, 9), curve.end.value
    (2.0, 'leaves the window')
    """

    def __init__(self, system: DefiningSystem[P], start: P, control: StepControl) -> None:
        self.system, self.start, self.control = system, start, control
        self.end: enum.Enum = Stop.TOO_LONG

    def __iter__(self) -> Iterator[Step[P]]:
        system, point, length = self.system, self.start, self.control.first
        for _ in range(self.control.most_steps):
            point = system.adapt(point)
            if (to_edge := system.distance_to_edge(point)) < _AT_EDGE:
                self.end = Stop.WINDOW_EDGE
                return
            while (taken := self._take_step(point, length, to_edge)) is None:
                recovered = system.recover(point)
                if isinstance(recovered, enum.Enum):
                    self.end = recovered
                    return
                point, length = recovered, max(length, self.control.first)
                to_edge = system.distance_to_edge(point)
            step, distance = taken
            yield step
            if (end := system.ending(step)) is not None:
                self.end = end
                return
            point = step.end
            length = min(step.length * self._growth(step, distance), self._step_to_next_root(step))

    def _take_step(self, start: P, length: float, to_edge: float) -> tuple[Step[P], float] | None:
        """The longest acceptable step up to `length`, and its corrector's distance."""
        system, control = self.system, self.control
        length = min(length, control.longest, system.longest_step(start), to_edge)
        while length >= control.shortest or length == to_edge:
            corrected = (system.land if length == to_edge else system.correct)(start, length)
            if corrected is not None:
                step, distance = Step(start, corrected[0], length), corrected[1]
                if (
                    distance <= control.largest_bend * length
                    and system.cosine(start, step.end) > control.least_cosine
                    and system.distance_to_edge(step.end) > -_AT_EDGE
                    and system.accepts(step)
                ):
                    return step, distance
            length *= _RETREAT
        return None

    def _growth(self, step: Step[P], distance: float) -> float:
        """The corrector's distance grows as the square of the length."""
        if not distance > 0:
            return _MOST_GROWTH
        by_bend = self.control.aimed_bend * step.length / distance
        by_distance = math.sqrt(self.control.aimed_distance / distance)
        return max(_LEAST_GROWTH, min(by_bend, by_distance, _MOST_GROWTH))

    def _step_to_next_root(self, step: Step[P]) -> float:
        """Step only just past where a test is heading to vanish, to see both of two close roots."""
        if self.control.resolution == math.inf:
            return math.inf
        tests = self.system.test_functions
        reaches = (
            float(now / (before - now))
            for before, now in zip(tests(step.start), tests(step.end), strict=True)
            if before and now and now * (before - now) > 0
        )
        nearest = min(reaches, default=math.inf)
        return max(_PAST_ROOT * step.length * nearest, self.control.resolution)


def both_ways(
    follow: Callable[[P], tuple[list[Step[P]], enum.Enum]], start: P, reverse: Callable[[P], P]
) -> tuple[list[Step[P]], tuple[enum.Enum, enum.Enum]]:
    """The whole curve through a point, with every tangent pointing onward, and its two ends.

    `follow` gives the steps that leave a point along its tangent, and why they end.
    """
    ahead, end = follow(start)
    behind, beginning = ([], end) if end is Stop.CLOSED else follow(reverse(start))
    return turned(behind, reverse) + ahead, (beginning, end)


def turned(steps: list[Step[P]], reverse: Callable[[P], P]) -> list[Step[P]]:
    """The same stretch of a curve, gone through the other way."""
    return [Step(reverse(end), reverse(start), length) for start, end, length in steps[::-1]]
