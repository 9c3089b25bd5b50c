"""The limit of a sequence of non-negative values, taken at values of K whose logarithm doubles.

From one term to the next a power of K then squares, and a power of ln K changes by a constant
factor, so the two kinds of approach are easy to tell apart.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

#: The relative error to which each value is known.
_LOCATED = 1e-9
#: Extrapolation in 1/ln K needs this many terms to estimate its own error.
_TERMS_FOR_SLOW = 5
#: Growth from next to nothing up to an ordinary size may be about to level off.
_FAR_ABOVE_UNIT = 1e4
#: Steps that shrink by this factor follow a power of K, and may leave this relative error.
_FAST, _FAST_ERROR = 0.01, 1e-7
#: A ratio counts as the one that theory predicts if it is this close to it.
_MATCH = 0.15
#: Steps that keep this share of their size do not level off; those that keep less than that do.
_STEADY, _CONTRACTING = 0.97, 0.9
#: An extrapolated limit is accepted with this relative error.
_SLOW_ERROR = 0.01


class Limit(NamedTuple):
    value: float
    error: float
    approach: str  # completes the sentence "the breadth …", once formatted with the name of K


def limit_of(values: Sequence[float], unit: float) -> Limit | None:
    """None if these values do not decide. `unit` is a typical size of such values."""
    if len(values) < 3:
        return None
    limit = _fast_limit(*values[-3:])
    if limit is not None and limit.value == math.inf and values[-1] < _FAR_ABOVE_UNIT * unit:
        limit = None
    if (
        limit is None
        and len(values) >= _TERMS_FOR_SLOW
        and all(0 < v < math.inf for v in values[-4:])
    ):
        return _slow_limit(values)
    return limit


def _fast_limit(a: float, b: float, c: float) -> Limit | None:
    if b == c == math.inf:
        return Limit(c, 0.0, "is infinite")
    if b == c == 0:
        return Limit(c, 0.0, "has vanished")
    if not all(0 < value < math.inf for value in (a, b, c)):
        return None
    earlier, later = abs(b - a), abs(c - b)
    if later <= _LOCATED * c:
        return Limit(c, later + _LOCATED * c, "has settled")
    if later <= _FAST * earlier and later * later / earlier <= _FAST_ERROR * c:
        return Limit(c, later * later / earlier + _LOCATED * c, "settles like a power of {K}")
    return _power_law((a, b, c), 1 / _FAST)


def _power_law(values: Sequence[float], least_factor: float) -> Limit | None:
    a, b, c = values
    earlier, later = math.log(b) - math.log(a), math.log(c) - math.log(b)
    if abs(later) < math.log(least_factor) or not earlier or abs(later / earlier - 2) > _MATCH:
        return None
    if later < 0:
        return Limit(0.0, c, "falls like a power of {K}")
    return Limit(math.inf, 0.0, "grows like a power of {K}")


def _slow_limit(values: Sequence[float]) -> Limit | None:
    if _power_law(values[-4:-1], 1) and (limit := _power_law(values[-3:], 2)):
        return limit
    steps = [b - a for a, b in itertools.pairwise(values[-4:])]
    if not all(steps):
        return None
    earlier, later = steps[1] / steps[0], steps[2] / steps[1]
    if steps[-1] > 0 and min(earlier, later) > _STEADY and later > _CONTRACTING * earlier:
        return Limit(
            math.inf, 0.0, "grows like a function of ln {K}, with no sign of levelling off"
        )
    if not (0 < earlier < _CONTRACTING and 0 < later < _CONTRACTING):
        return None
    value, error = min(_richardson(values, later), _aitken(values), key=lambda pair: pair[1])
    if error < _SLOW_ERROR * value:
        return Limit(value, error, "settles slowly, and was extrapolated in 1/ln {K}")
    if abs(value) <= 3 * error and error < _SLOW_ERROR * values[-1]:
        return Limit(0.0, abs(value) + error, "falls slowly, and extrapolates to zero in 1/ln {K}")
    return None


def _richardson(values: Sequence[float], contraction: float) -> tuple[float, float]:
    """For a series in whole powers of 1/ln K, whose steps come to halve or to quarter."""
    if not any(abs(contraction / ratio - 1) < _MATCH for ratio in (0.5, 0.25)):
        return math.nan, math.inf
    column = list(values[-5:])
    estimates: list[float] = []
    while len(column) > 1:
        factor = 2.0 ** (len(estimates) + 1)
        column = [(factor * b - a) / (factor - 1) for a, b in itertools.pairwise(column)]
        estimates.append(column[-1])
    return estimates[-1], 2 * max(abs(estimates[-1] - other) for other in estimates[-3:])


def _aitken(values: Sequence[float]) -> tuple[float, float]:
    earlier, later = (
        c - (c - b) ** 2 / (c - 2 * b + a) for a, b, c in (values[-4:-1], values[-3:])
    )
    return later, 3 * abs(later - earlier)
