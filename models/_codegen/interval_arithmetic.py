"""Arithmetic on closed intervals, rounded outwards (Moore, Interval Analysis).

A result holds every real value that the operation takes on its operands. Points outside its
domain are left out, and where none is left the result is EMPTY. Rounding never blurs an exact
zero or a sign, since those are what analyses of a model ask about.
"""

import math
import sys
from collections.abc import Callable

Interval = tuple[float, float]
INF = math.inf
ANYTHING: Interval = (-INF, INF)
NOT_NEGATIVE: Interval = (0.0, INF)
EMPTY: Interval = (INF, -INF)

#: libm's functions are good to two units in the last place; this allows twice that.
_LIBRARY_ERROR = 4 * sys.float_info.epsilon
#: In periods, and relative to the argument: covers the rounding of π and of a division by it.
_PHASE_ERROR = 1e-14


def add(a: Interval, b: Interval) -> Interval:
    return _sum(a[0], b[0], -INF), _sum(a[1], b[1], INF)


def sub(a: Interval, b: Interval) -> Interval:
    return _sum(a[0], -b[1], -INF), _sum(a[1], -b[0], INF)


def neg(a: Interval) -> Interval:
    return -a[1], -a[0]


def absolute(a: Interval) -> Interval:
    return max(a[0], -a[1], 0.0), max(-a[0], a[1])


def mul(a: Interval, b: Interval) -> Interval:
    if a[0] >= 0 and b[0] >= 0:
        return _product(a[0], b[0], -INF), _product(a[1], b[1], INF)
    if a[0] < 0 <= b[0]:
        a, b = b, a
    if a[0] >= 0:
        return _product(a[1], b[0], -INF), _product(a[b[1] > 0], b[1], INF)
    ends = [(x, y) for x in a for y in b]
    return min(_product(*pair, -INF) for pair in ends), max(_product(*pair, INF) for pair in ends)


def square(a: Interval) -> Interval:
    return mul(absolute(a), absolute(a))


def inv(a: Interval) -> Interval:
    low, high = a
    if low < 0:
        return ANYTHING if high > 0 else neg(inv(neg(a)))
    return (_reciprocal(high, -INF), _reciprocal(low, INF)) if high else EMPTY


def power(base: Interval, exponent: Interval) -> Interval:
    """A negative base has powers only at whole exponents."""
    result = _power_of_positive(base, exponent) if base[1] >= 0 else EMPTY
    first, last = exponent
    if base[0] >= 0 or (last - first < 1 and math.ceil(first) > last):
        return result
    sizes = _power_of_positive(neg(base), exponent)
    if first != last or math.isinf(first):
        return hull(result, (-sizes[1], sizes[1]))
    return hull(result, neg(sizes) if first % 2 else sizes)


def hull(a: Interval, b: Interval) -> Interval:
    return min(a[0], b[0]), max(a[1], b[1])


def intersection(a: Interval, b: Interval) -> Interval:
    low, high = max(a[0], b[0]), min(a[1], b[1])
    return (low, high) if low <= high else EMPTY


def around(value: float) -> Interval:
    """Bounds on the true value, where libm gave this one."""
    low, high = sorted((value * (1 - _LIBRARY_ERROR), value * (1 + _LIBRARY_ERROR)))
    return math.nextafter(low, -INF), math.nextafter(high, INF)


def wave(function: Callable[[float], float], crest: float) -> Callable[[Interval], Interval]:
    """The interval form of sin or cos, which has a maximum at `crest`."""

    def bounds(a: Interval) -> Interval:
        if math.isinf(a[1] - a[0]):
            return -1.0, 1.0
        ends = (around(function(x)) if x else (function(x), function(x)) for x in a)
        low, high = intersection(hull(*ends), (-1.0, 1.0))
        has_trough, has_crest = (_meets(a, at, math.tau) for at in (crest + math.pi, crest))
        return -1.0 if has_trough else low, 1.0 if has_crest else high

    return bounds


def tan(a: Interval) -> Interval:
    if math.isinf(a[1] - a[0]) or _meets(a, math.pi / 2, math.pi):
        return ANYTHING
    return hull(*(around(math.tan(x)) if x else (0.0, 0.0) for x in a))


def _meets(a: Interval, point: float, period: float) -> bool:
    """Whether `a` may hold `point` plus a whole number of periods."""
    first, last = ((x - point) / period for x in a)
    slack = _PHASE_ERROR * (1 + max(abs(first), abs(last)))
    return math.ceil(first - slack) <= last + slack


def _sum(x: float, y: float, towards: float) -> float:
    total = x + y
    # The subtraction of the larger term is exact, so this tests whether the sum was.
    return total if total - x == y and total - y == x else _outwards(total, towards)


def _product(x: float, y: float, towards: float) -> float:
    if not (x and y):
        return 0.0
    product = x * y
    if not product:
        return _outwards(product, towards) if ((x > 0) == (y > 0)) == (towards > 0) else 0.0
    is_exact = (_is_power_of_two(x) or _is_power_of_two(y)) and _is_normal(product)
    return product if is_exact else _outwards(product, towards)


def _reciprocal(x: float, towards: float) -> float:
    if x in (0.0, INF):
        return 0.0 if x else INF
    return 1 / x if _is_power_of_two(x) and _is_normal(1 / x) else _outwards(1 / x, towards)


def _power_of_positive(base: Interval, exponent: Interval) -> Interval:
    """x^y is monotone in each of x ≥ 0 and y, so its extremes lie at corners."""
    if base[1] == 0 and exponent[1] < 0:
        return EMPTY
    corners = [_corner(max(x, 0.0), y) for x in base for y in exponent]
    return min(low for low, _ in corners), max(high for _, high in corners)


def _corner(x: float, y: float) -> Interval:
    if x == 1 or y == 0:
        return 1.0, 1.0
    grows = (x > 1) == (y > 0)
    if x in (0.0, INF) or math.isinf(y):
        return (sys.float_info.max, INF) if grows else (0.0, 0.0)
    try:
        value = x**y
    except OverflowError:
        value = INF
    return intersection(around(value), (1.0, INF) if grows else (0.0, 1.0))


def _outwards(value: float, towards: float) -> float:
    return math.nextafter(value, towards) if value == value else towards


def _is_power_of_two(x: float) -> bool:
    return abs(math.frexp(x)[0]) == 0.5


def _is_normal(x: float) -> bool:
    return sys.float_info.min < abs(x) < INF
