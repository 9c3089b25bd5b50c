"""Affine arithmetic (de Figueiredo & Stolfi 2004), with one term for all that is not linear.

A form is a row: centre + Σ coefficient·ε ± error, with each ε in [-1, 1]. There is an ε for each
variable, and one for each product of two axes' ε. So the error shrinks with the cube of a box of
parameters, where an interval's shrinks in proportion. A form that is not finite says that its
expression may not be smooth in the box.

A tube has a row for each state: a form in the axes alone, whose error is the tube's radius. It is
a box of states that moves with the parameters, as a root does.
"""

import math

import numpy as np

from bifur.continuation._jit import inlined, nonallocating
from bifur.continuation._proof import intervals as iv
from bifur.continuation._proof import tapes as tp

# The columns of a form. SPREAD is the sum of the coefficients' sizes. The coefficients are those of
# the axes, of their three products, and of the states.
CENTRE, ERROR, SPREAD, LINEAR, SQUARES, STATES = 0, 1, 2, 3, 5, 8
MOST_STATES = 40
#: A power is expanded to second order while its base varies by less than this share.
_NEARLY_FIXED = 0.25
#: The cube of a number between this and its reciprocal neither overflows nor underflows.
_SAFE = 1e90
#: Relative to all that enters an operation: the rounding of a sum of MOST_STATES terms, twice over.
ROUNDING = 2.0**-46


@inlined
def size(f: np.ndarray, k: int) -> float:
    """A bound on the absolute value."""
    return (abs(f[k, CENTRE]) + f[k, SPREAD] + f[k, ERROR]) * (1 + ROUNDING)


@inlined
def ends(f: np.ndarray, k: int) -> iv.Ends:
    reach = (f[k, SPREAD] + f[k, ERROR]) * (1 + ROUNDING)
    return iv.down(f[k, CENTRE] - reach), iv.up(f[k, CENTRE] + reach)


@nonallocating
def constant(f: np.ndarray, k: int, low: float, high: float) -> None:
    for j in range(SPREAD, f.shape[1]):
        f[k, j] = 0.0
    f[k, CENTRE] = centre = (low + high) / 2
    f[k, ERROR] = iv.up(max(high - centre, centre - low))


@inlined
def combine(f: np.ndarray, k: int, x: float, a: int, y: float, b: int) -> None:
    """Row k becomes x·(row a) + y·(row b)."""
    error = abs(x) * (f[a, ERROR] + ROUNDING * size(f, a))
    error += abs(y) * (f[b, ERROR] + ROUNDING * size(f, b))
    f[k, CENTRE], f[k, ERROR], spread = x * f[a, CENTRE] + y * f[b, CENTRE], error + iv.TINY, 0.0
    for j in range(LINEAR, f.shape[1]):
        f[k, j] = coefficient = x * f[a, j] + y * f[b, j]
        spread += abs(coefficient)
    f[k, SPREAD] = spread


@inlined
def _shift(f: np.ndarray, k: int, low: float, high: float, error: float) -> None:
    """Give a row whose linear part is made its centre, in [low, high], and more error."""
    f[k, CENTRE] = (low + high) / 2
    error += (high - low) / 2
    f[k, ERROR] += error + ROUNDING * (error + abs(f[k, CENTRE]))


@nonallocating
def _add_product(f: np.ndarray, k: int, factor: float, a: int, b: int) -> None:
    """Add factor·(row a − its centre)·(row b − its centre) to row k."""
    a0, a1, b0, b1 = f[a, LINEAR], f[a, LINEAR + 1], f[b, LINEAR], f[b, LINEAR + 1]
    whole = abs(factor) * (f[a, SPREAD] + f[a, ERROR]) * (f[b, SPREAD] + f[b, ERROR])
    kept = abs(factor) * (abs(a0) + abs(a1)) * (abs(b0) + abs(b1))
    f[k, ERROR] += whole - kept + ROUNDING * (2 * whole + f[k, SPREAD] + f[k, ERROR])
    f[k, SQUARES] += factor * a0 * b0
    f[k, SQUARES + 1] += factor * (a0 * b1 + a1 * b0)
    f[k, SQUARES + 2] += factor * a1 * b1
    f[k, SPREAD] = 0.0
    for j in range(LINEAR, f.shape[1]):
        f[k, SPREAD] += abs(f[k, j])


@nonallocating
def _reciprocal(f: np.ndarray, k: int, a: int, least: float, most: float) -> None:
    """With d = z − x, 1/z = 1/x − d/x² + d²/(x²z), and the last term is d²/x³ − d³/(x³z)."""
    (low, high), x = ends(f, a), f[a, CENTRE]
    low, high = max(low, least), min(high, most)
    # Both remainders are largest at an end.
    below, above = abs((low - x) / x), abs((high - x) / x)
    second = max(below * below / abs(low), above * above / abs(high))
    third = max(below * below * below / abs(low), above * above * above / abs(high))
    if not (min(low, high, x) > 1 / _SAFE or max(low, high, x) < -1 / _SAFE) or abs(x) > _SAFE:
        second = third = math.inf
    combine(f, k, -1 / (x * x), a, 0.0, a)
    if 2 * (abs(f[a, LINEAR]) + abs(f[a, LINEAR + 1])) > f[a, SPREAD] + f[a, ERROR]:
        _add_product(f, k, 1 / (x * x * x), a, a)
        _shift(f, k, 1 / x, 1 / x, third)
    else:
        _shift(f, k, 1 / x - (second if x < 0 else 0.0), 1 / x + (second if x > 0 else 0.0), 0.0)


@nonallocating
def _fixed_power(f: np.ndarray, k: int, a: int, least: float, most: float) -> None:
    """Row a, which is positive and nearly fixed, to a power in [least, most]."""
    x, reach = f[a, CENTRE], (f[a, SPREAD] + f[a, ERROR]) * (1 + ROUNDING)
    low, high = iv.power(x, x, least, most)
    b, y, doubt = (least + most) / 2, (low + high) / 2, high - low
    slope, order = b * y / x, max(abs(least), abs(most)) + 2
    combine(f, k, slope, a, 0.0, a)
    _add_product(f, k, slope * (b - 1) / (2 * x), a, a)
    # The third derivative is b(b − 1)(b − 2)·z^b/z³, for some z within reach of x.
    near, far = ends(f, a)
    third = (abs(b * (b - 1) * (b - 2)) + 4 * order**2 * (most - least)) / 6
    largest = iv.power(near, far, least, most)[1]
    error = third * largest * (reach / near) ** 3
    doubt = doubt if low > 1 / _SAFE else largest  # the coefficients may have underflowed
    error += order**2 * (doubt + high * (most - least + ROUNDING))
    _shift(f, k, low, high, error)


@nonallocating
def _expand(t: tp.Tapes, line: int, k: int, r: np.ndarray, f: np.ndarray) -> None:
    """A power or a function, by the mean value theorem about a point of the operands' bounds."""
    op, a, b = t.code[line, 0], t.code[line, 1], t.code[line, 2]
    x = min(max(f[a, CENTRE], r[a, 0]), r[a, 1])
    first, last = (x, x) if t.code[line, 3] >= 0 else (r[a, 0], r[a, 1])
    if op == tp.POW:
        y = min(max(f[b, CENTRE], r[b, 0]), r[b, 1])
        least, most = (y, y) if t.code[line, 4] >= 0 else (r[b, 0], r[b, 1])
        low, high = iv.power(first, last, least, most)
        is_inside = r[a, 0] >= 0
    else:
        y = x
        low, high = iv.function(t, r[-2:], b, first, last)
        is_inside = t.functions[b, tp.DOMAIN] <= r[a, 0] <= r[a, 1] <= t.functions[b, tp.DOMAIN + 1]
    constant(f, k, 0.0, 0.0)
    error = 0.0 if is_inside and max(-low, high) < math.inf else math.inf
    for side in range(2):
        operand, point, slope = b if side else a, y if side else x, t.code[line, 3 + side]
        if slope < 0:
            continue
        middle, offset = (r[slope, 0] + r[slope, 1]) / 2, f[operand, CENTRE] - point
        combine(f, k, 1.0, k, middle, operand)
        reach = abs(offset) + f[operand, SPREAD] + f[operand, ERROR]
        reach = min(reach, max(r[operand, 1] - point, point - r[operand, 0]))
        error += max(r[slope, 1] - middle, middle - r[slope, 0]) * reach + abs(middle * offset)
    _shift(f, k, low, high, error)


@nonallocating
def linearise(
    t: tp.Tapes,
    program: np.ndarray,
    box: np.ndarray,
    tube: np.ndarray,
    r: np.ndarray,
    f: np.ndarray,
) -> None:
    """Fill `r` with bounds and `f` with forms, which hold at the points of both box and tube."""
    iv.evaluate(t, program, box, r)
    start = program[tp.START]
    for k in range(program[tp.SLOPES] - start):
        op, a, b = t.code[start + k, 0], t.code[start + k, 1], t.code[start + k, 2]
        if op == tp.MUL:
            x, y = f[a, CENTRE], f[b, CENTRE]
            combine(f, k, y, a, x, b)
            _add_product(f, k, 1.0, a, b)
            _shift(f, k, x * y, x * y, 0.0)
        elif op in (tp.ADD, tp.SUB):
            combine(f, k, 1.0, a, 1.0 if op == tp.ADD else -1.0, b)
        elif op == tp.NEG:
            combine(f, k, -1.0, a, 0.0, a)
        elif op == tp.CONSTANT or (op == tp.VARIABLE and a < tp.AXES):
            constant(f, k, r[k, 0], r[k, 1])
            if op == tp.VARIABLE:
                f[k, LINEAR + a], f[k, SPREAD], f[k, ERROR] = f[k, ERROR], f[k, ERROR], 0.0
            continue
        elif op == tp.VARIABLE:
            constant(f, k, 0.0, 0.0)
            for j in range(STATES):
                f[k, j] = tube[a, j]
            f[k, STATES + a - tp.AXES], f[k, ERROR] = tube[a, ERROR], 0.0
            f[k, SPREAD] += tube[a, ERROR]
            continue
        elif op == tp.INV:
            _reciprocal(f, k, a, r[a, 0], r[a, 1])
        elif op == tp.POW and r[a, 0] == r[a, 1] == 0 and r[b, 0] > 0:
            combine(f, k, 0.0, a, 0.0, b)
        elif (
            op == tp.POW
            and t.code[start + k, 4] < 0
            and f[a, SPREAD] + f[a, ERROR] < _NEARLY_FIXED * f[a, CENTRE]
            and 1 / _SAFE < f[a, CENTRE] < _SAFE
        ):
            _fixed_power(f, k, a, r[b, 0], r[b, 1])
        else:
            _expand(t, start + k, k, r, f)
        # Over a wide box the plain bounds can be the better form.
        if max(r[k, 1] - r[k, 0], f[k, SPREAD]) < 2 * f[k, ERROR] < math.inf:
            constant(f, k, r[k, 0], r[k, 1])
