"""Where test functions change sign along a curve, and the stretches between such places."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Generic, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation._core.scalar import Real, bracket_root
from bifur.continuation._core.tracer import P, Step


class Bracket(NamedTuple, Generic[P]):
    """Two points of a curve on either side of a test function's zero, and its values there."""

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

    `between` gives the curve's point at a share of a step. If `nested`, that step is the bracket so
    far, so a linear interpolant's guesses improve as it narrows. The bracket stays wider than the
    arclength `tolerance` if `between` or `test` gives None, as a corrector does close to a branch
    point. `values` and `overshoot` are as in `bracket_root`.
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


def without_repeats(found: Iterable[P], same: Callable[[P, P], object]) -> list[P]:
    """The first of each set that are the `same`, such as a special point and its mirror images."""
    kept: list[P] = []
    for new in found:
        if not any(same(new, old) for old in kept):
            kept.append(new)
    return kept


def runs(flags: ArrayLike, shortest: int = 1) -> Iterator[slice]:
    """Each stretch of at least `shortest` true flags.

    Examples
    --------
    >>> list(runs([True, False, True, True], shortest=2))
    [slice(2, 4, None)]
    """
    padded = np.concatenate([[False], np.asarray(flags, bool), [False]])
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        if stop - start >= shortest:
            yield slice(start, stop)
