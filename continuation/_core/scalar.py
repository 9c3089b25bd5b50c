"""Roots, minima and thresholds in one variable. Places are floats; values have any precision."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

#: A float, a `Decimal` or an mpmath number. Values are never mixed with floats in arithmetic.
Real: TypeAlias = Any

#: Some tens of rounding errors.
_ROOT_TOLERANCE = 1e-14
#: A function is flat at its minimum, so doubles fix only half of the digits of its place.
_MINIMUM_TOLERANCE = 1e-7
_GOLDEN = (math.sqrt(5) - 1) / 2


def bracket_root(
    function: Callable[[float], Real | None],
    low: float,
    high: float,
    tolerance: float = _ROOT_TOLERANCE,
    *,
    values: tuple[Real, Real] | None = None,
    overshoot: float = 0.0,
) -> tuple[float, float]:
    """Narrow an interval over which a function changes sign, by the Illinois method.

    Each end keeps its sign, and zero counts as negative. If the function gives None, the search
    ends with the bracket that it has. `tolerance` is the width to reach, relative to the ends where
    they exceed 1 in size, and `values` are the function's at the ends. Guesses aim past the root by
    the share `overshoot` of the bracket, to straddle a root at which the function has no value.

    Examples
    --------
    >>> low, high = bracket_root(lambda x: x * x - 2, 1, 2, 1e-9)
    >>> low <= 2**0.5 <= high < low + 2e-9
    True
    """
    at_low: Real
    at_high: Real
    at_low, at_high = values or (function(low), function(high))
    kept, widths = 0, [math.inf] * 3
    while (width := high - low) > (enough := tolerance * max(1.0, abs(low), abs(high))):
        # Values that span many orders of magnitude stall the secant; bisection does not stall.
        stalled = width > widths[-3] / 2 or at_low == at_high
        widths.append(width)
        share = 0.5 if stalled else float(at_low / (at_low - at_high))
        share = 0.5 if math.isnan(share) else share + math.copysign(overshoot, 0.5 - share)
        guess = min(max(low + width * share, low + enough / 2), high - enough / 2)
        if (value := function(guess)) is None:
            break
        if (value > 0) == (at_high > 0):
            high, at_high, at_low, kept = guess, value, at_low / 2 if kept < 0 else at_low, -1
        else:
            low, at_low, at_high, kept = guess, value, at_high / 2 if kept > 0 else at_high, 1
    return low, high


def root(function: Callable[[float], Real], low: float, high: float) -> float:
    """Where a function changes sign between `low` and `high`, to nearly the last digit."""
    return sum(bracket_root(function, low, high)) / 2


def minimum(
    function: Callable[[float], Real],
    low: float,
    high: float,
    tolerance: float = _MINIMUM_TOLERANCE,
) -> tuple[float, Real]:
    """The place and the value of a minimum between `low` and `high`, by golden section."""
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = function(left), function(right)
    while high - low > tolerance * max(1.0, abs(low)):
        if at_left < at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = function(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = function(right)
    return (left, at_left) if at_left < at_right else (right, at_right)


def threshold(holds: Callable[[float], bool], low: float, high: float, tolerance: float) -> float:
    """Where a condition that fails at `low` > 0 and holds at `high` sets in.

    It bisects the logarithm, so `tolerance` is relative and the ends may be decades apart.
    """
    while high > low * (1 + tolerance):
        middle = low * math.sqrt(high / low)
        low, high = (low, middle) if holds(middle) else (middle, high)
    return low * math.sqrt(high / low)
