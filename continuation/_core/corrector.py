"""Newton's method: when to damp, when to give up, when to stop. The caller does the algebra."""

import math
from collections.abc import Callable, Iterator
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from bifur.continuation._core.scalar import Real

X = TypeVar("X")
Change = TypeVar("Change")


class NewtonControl(NamedTuple):
    """The limits of a Newton iteration. Sizes are in the caller's norm."""

    #: A correction below this has converged; the error that it leaves is near its square.
    tolerance: Real
    most_iterations: int
    #: A longer correction is a failure: the guess belongs to another solution, or to none.
    longest: Real = math.inf
    #: A longer correction is shortened to this.
    damped_above: float = math.inf
    #: After this many corrections, one that exceeds the last, and `tolerance`, is a failure.
    contracts_after: float = math.inf


class Iterate(NamedTuple, Generic[X, Change]):
    """A point of the iteration, the correction that led to it, and that correction's size."""

    point: X
    change: Change
    size: Real


def _add(point: Any, change: Any, damping: float) -> Any:
    return point + (change if damping == 1 else damping * change)


def newton_iterates(
    solve: Callable[[X], tuple[Change, Real] | None],
    guess: X,
    control: NewtonControl,
    move: Callable[[X, Change, float], X] = _add,
) -> Iterator[Iterate[X, Change]]:
    """The iterates of `newton` until they fail, for a caller with its own test of convergence."""
    point, longest = guess, control.longest
    for count in range(1, control.most_iterations + 1):
        try:
            if (solved := solve(point)) is None:
                return
            change, size = solved
            if not (size <= longest and size < math.inf):
                return
            damping = control.damped_above / float(size) if size > control.damped_above else 1.0
            point = move(point, change, damping)
        except (ArithmeticError, np.linalg.LinAlgError):
            return
        yield Iterate(point, change, size)
        if count >= control.contracts_after:
            longest = max(size, control.tolerance)


def newton(
    solve: Callable[[X], tuple[Change, Real] | None],
    guess: X,
    control: NewtonControl,
    move: Callable[[X, Change, float], X] = _add,
) -> Iterate[X, Change] | None:
    """Newton's method, for points of any type and precision.

    `solve` linearises at a point, and gives the correction and its size. The correction may be a
    record that also carries what the same factors yield, such as a tangent. `move` applies it,
    times a damping factor. None, an `ArithmeticError` and a singular matrix all end the iteration.
    The result is the first iterate whose correction was below the tolerance, if there is one.

    Examples
    --------
    >>> def solve(x):
    ...     change = (2 - x * x) / (2 * x)
    ...     return change, abs(change)
    >>> round(newton(solve, 1.0, NewtonControl(1e-9, 10)).point, 12)
    1.414213562373
    """
    iterates = newton_iterates(solve, guess, control, move)
    return next((each for each in iterates if each.size < control.tolerance), None)


def last_iterate(
    solve: Callable[[X], tuple[Change, Real] | None], guess: X, control: NewtonControl
) -> X:
    """Where `newton` converges or gives up, for a caller that judges the point itself."""
    point = guess
    for iterate in newton_iterates(solve, guess, control):
        point = iterate.point
        if iterate.size < control.tolerance:
            break
    return point
