"""Where test functions change sign along a curve, and the stretches between such places."""

from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation._core.scalar import Real, bracket_root
from bifur.continuation._core.tracer import P, Step


class Bracket(NamedTuple, Generic[P]):
    """Two points of a curve on either side of a test function's zero.

    Attributes
    ----------
    step
        The two points, and the arclength between them.
    values
        The test function at each.
    """

    step: Step[P]
    values: tuple[Real, Real]

    @property
    def share(self) -> float:
        """Where the zero lies between the two points, by linear interpolation."""
        before, after = self.values
        return float(before / (before - after))


def sign_changes(
    before: Sequence[Real | None], after: Sequence[Real | None], noise: Real = 0
) -> list[int]:
    """Which test functions change sign, and exceed `noise` at one end. Zero counts as negative."""
    return [
        index
        for index, (old, new) in enumerate(zip(before, after, strict=False))
        if old is not None and new is not None
        if (old > 0) != (new > 0) and max(abs(old), abs(new)) > noise
    ]


def locate(
    step: Step[P],
    test: Callable[[P], Real | None],
    between: Callable[[Step[P], float], P | None],
    tolerance: float,
    *,
    values: tuple[Real, Real] | None = None,
    overshoot: float = 0.0,
    nested: bool = False,
) -> Bracket[P]:
    """Close in on the zero of a test function that changes sign within a step.

    Parameters
    ----------
    step
        A step of the curve.
    test
        The test function; None where it has no value.
    between
        Gives the point of the curve at a share of a step, or None if the corrector fails.
    tolerance
        The arclength to which the bracket is narrowed.
    values, overshoot
        As in `bracket_root`.
    nested
        Whether `between` is given the bracket so far, and not the whole step. The guesses of a
        linear interpolant then improve as the bracket narrows.

    Returns
    -------
    Bracket
        It is wider than `tolerance` if the corrector failed, as it does close to a branch point.
    """
    points, places = [step.start, step.end], [0.0, 1.0]
    known: list[Real] = list(values or map(test, points))

    def narrowed() -> Step[P]:
        return Step(points[0], points[1], (places[1] - places[0]) * step.length)

    def visit(place: float) -> Real | None:
        if nested:
            point = between(narrowed(), (place - places[0]) / (places[1] - places[0]))
        else:
            point = between(step, place)
        if point is None or (value := test(point)) is None:
            return None
        side = int((value > 0) == (known[1] > 0))
        points[side], places[side], known[side] = point, place, value
        return value

    if step.length > tolerance:
        ends = known[0], known[1]
        bracket_root(visit, 0.0, 1.0, tolerance / step.length, values=ends, overshoot=overshoot)
    return Bracket(narrowed(), (known[0], known[1]))


def runs(flags: ArrayLike, shortest: int = 1) -> Iterator[slice]:
    """Each stretch of at least `shortest` true flags.

    Examples
    --------
    >>> list(runs([True, False, True, True], shortest=2))
    [slice(2, 4, None)]
    """
    edges = np.flatnonzero(np.diff(np.pad(np.asarray(flags, bool), 1))).tolist()
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        if stop - start >= shortest:
            yield slice(start, stop)
