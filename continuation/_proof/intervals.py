"""Compiled interval arithmetic, rounded outwards, and contraction by it.

Assumed of the platform: IEEE 754 doubles, and library functions within LIBRARY_ERROR. An infinite
end means "unbounded", so 0 × inf is 0. Signs, zeros and ones that are exact stay exact.
"""

import math

import numpy as np

from bifur.continuation._jit import call, inlined, nonallocating
from bifur.continuation._proof import tapes as tp

Ends = tuple[float, float]
INF = math.inf
#: Relative: at least 16 units in the last place. The tests of glibc allow 9.
LIBRARY_ERROR = 2.0**-48
#: Relative: at least 2 units in the last place, where one operation errs by half of one.
_ROUNDING = 2.0**-51
#: Results beyond these may have underflowed or overflowed.
TINY, _HUGE = 1e-290, 1e290


@inlined
def down(x: float) -> float:
    return min(x * (1 - _ROUNDING), x * (1 + _ROUNDING), _HUGE)


@inlined
def up(x: float) -> float:
    return max(x * (1 - _ROUNDING), x * (1 + _ROUNDING), -_HUGE)


@inlined
def _sum_below(x: float, y: float) -> float:
    return x + y if x == 0 or y == 0 else down(x + y)


@inlined
def _product_below(x: float, y: float) -> float:
    product = x * y
    if abs(product) > TINY:
        return product if abs(x) == 1 or abs(y) == 1 else down(product)
    return 0.0 if x == 0 or y == 0 or (x > 0) == (y > 0) else -2 * TINY


@inlined
def add(a: float, b: float, c: float, d: float) -> Ends:
    return _sum_below(a, c), -_sum_below(-b, -d)


@nonallocating
def mul(a: float, b: float, c: float, d: float) -> Ends:
    if a >= 0 and c >= 0:
        return _product_below(a, c), -_product_below(-b, d)
    low = min(
        _product_below(a, c), _product_below(a, d), _product_below(b, c), _product_below(b, d)
    )
    return low, -min(
        _product_below(-a, c), _product_below(-a, d), _product_below(-b, c), _product_below(-b, d)
    )


@nonallocating
def inv(a: float, b: float) -> Ends:
    if (a < 0 < b) or a == b == 0:
        return -INF, INF
    near, far = min(abs(a), abs(b)), max(abs(a), abs(b))
    low = 0.0 if far > _HUGE else 1.0 if far == 1 else down(1 / far)
    high = 1.0 if near == 1 else up(1 / min(near, _HUGE))
    return (low, high) if b > 0 else (-high, -low)


@inlined
def _sizes(a: float, b: float) -> Ends:
    return max(a, -b, 0.0), max(-a, b)


@inlined
def _around(value: float) -> Ends:
    """Bounds on the true value, where the library gave this one."""
    less, more = value * (1 - LIBRARY_ERROR), value * (1 + LIBRARY_ERROR)
    return min(less, more, _HUGE) - TINY, max(less, more, -_HUGE) + TINY


@nonallocating
def _corner(x: float, y: float) -> Ends:
    if x == 1 or y == 0:
        return 1.0, 1.0
    if x == 0 and y > 0:
        return 0.0, 0.0
    low, high = _around(abs(x) ** y)
    return (max(low, 1.0), high) if (x > 1) == (y > 0) else (max(low, 0.0), min(high, 1.0))


@nonallocating
def power(a: float, b: float, c: float, d: float) -> Ends:
    """Monotone in each of base ≥ 0 and exponent. A negative base needs a whole exponent."""
    if b < 0 or (a < 0 and np.ceil(c) <= d):
        return -INF, INF
    a = max(a, 0.0)
    if c > 0:
        return _corner(a, d if a < 1 else c)[0], _corner(b, c if b < 1 else d)[1]
    first, second, third, fourth = _corner(a, c), _corner(a, d), _corner(b, c), _corner(b, d)
    return min(first[0], second[0], third[0], fourth[0]), max(
        first[1], second[1], third[1], fourth[1]
    )


@nonallocating
def _at(t: tp.Tapes, cell: np.ndarray, f: int, x: float) -> Ends:
    anchor, exact = t.functions[f, tp.ANCHOR], t.functions[f, tp.EXACTLY]
    if x == anchor:
        return exact, exact
    cell[0, 0] = x
    call(t.addresses[f], cell[0], cell[0], cell[0], cell[1])
    low, high = _around(cell[1, 0])
    side = (x - anchor) * t.functions[f, tp.TREND]
    return max(low, exact) if side > 0 else low, min(high, exact) if side < 0 else high


@nonallocating
def function(t: tp.Tapes, cell: np.ndarray, f: int, a: float, b: float) -> Ends:
    """Bounds on a function of the table, over the part of [a, b] in its domain."""
    facts = t.functions[f]
    least, most = facts[tp.IMAGE], facts[tp.IMAGE + 1]
    a, b = max(a, facts[tp.DOMAIN]), min(b, facts[tp.DOMAIN + 1])
    if facts[tp.IS_EVEN]:
        a, b = _sizes(a, b)
    if a > b or not (facts[tp.TREND] or (facts[tp.IS_PERIODIC] and b - a < 1.5)):
        return least, most
    first = _at(t, cell, f, a)
    last = first if a == b else _at(t, cell, f, b)
    low, high = min(first[0], last[0]), max(first[1], last[1])
    if facts[tp.IS_PERIODIC] and most < INF:
        # A wave whose second derivative is within ±1 keeps this close to its chord.
        bulge = up((b - a) * (b - a) / 7)
        low, high = add(low, high, -bulge, bulge)
    elif facts[tp.IS_PERIODIC] and first[1] > 0 > last[0]:
        return least, most  # tan falls only across a pole
    return max(low, least), min(high, most)


@nonallocating
def evaluate(t: tp.Tapes, program: np.ndarray, box: np.ndarray, r: np.ndarray) -> None:
    """Fill `r` with bounds on each instruction over `box`. Its last two rows are scratch."""
    start = program[tp.START]
    for k in range(program[tp.STOP] - start):
        op, a, b = t.code[start + k, 0], t.code[start + k, 1], t.code[start + k, 2]
        if op == tp.MUL and a == b:
            low, high = _sizes(r[a, 0], r[a, 1])
            low, high = mul(low, high, low, high)
        elif op == tp.MUL:
            low, high = mul(r[a, 0], r[a, 1], r[b, 0], r[b, 1])
        elif op == tp.ADD:
            low, high = add(r[a, 0], r[a, 1], r[b, 0], r[b, 1])
        elif op == tp.SUB:
            low, high = add(r[a, 0], r[a, 1], -r[b, 1], -r[b, 0])
        elif op == tp.CONSTANT:
            low, high = t.constants[a, 0], t.constants[a, 1]
        elif op == tp.VARIABLE:
            low, high = box[a, 0], box[a, 1]
        elif op == tp.NEG:
            low, high = -r[a, 1], -r[a, 0]
        elif op == tp.INV:
            low, high = inv(r[a, 0], r[a, 1])
        elif op == tp.POW:
            low, high = power(r[a, 0], r[a, 1], r[b, 0], r[b, 1])
        else:
            low, high = function(t, r[-2:], b, r[a, 0], r[a, 1])
        r[k, 0], r[k, 1] = low, high


@inlined
def _narrow(r: np.ndarray, narrowed: np.ndarray, k: int, low: float, high: float) -> None:
    if low > r[k, 0]:
        r[k, 0], narrowed[k] = low, True
    if high < r[k, 1]:
        r[k, 1], narrowed[k] = high, True


@nonallocating
def _quotient(a: float, b: float, c: float, d: float) -> Ends:
    """Bounds on x, where x·[c, d] lies in [a, b]."""
    if a <= 0 <= b and c <= 0 <= d:
        return -INF, INF
    low, high = inv(c, d)
    return mul(a, b, low, high)


@nonallocating
def contract(
    t: tp.Tapes, program: np.ndarray, box: np.ndarray, r: np.ndarray, narrowed: np.ndarray
) -> bool:
    """Shrink the states' box, keeping every point at which all outputs vanish; False if none.

    One sweep forwards and one back (HC4: Benhamou, Goualard, Granvilliers & Puget 1999).
    """
    evaluate(t, program, box, r)
    start, count = program[tp.START], program[tp.STOP] - program[tp.START]
    for k in range(count):
        narrowed[k] = False
    for k in range(program[tp.OUTPUTS]):
        output = t.outputs[program[tp.FIRST_OUTPUT] + k]
        _narrow(r, narrowed, output, 0.0, 0.0)
        if r[output, 0] > r[output, 1]:
            return False
    for k in range(count - 1, -1, -1):
        if not narrowed[k]:
            continue
        op, a, b = t.code[start + k, 0], t.code[start + k, 1], t.code[start + k, 2]
        low, high = r[k, 0], r[k, 1]
        if low > high:
            return False
        if op == tp.VARIABLE and a >= tp.AXES:
            box[a, 0], box[a, 1] = low, high
        if op <= tp.CONSTANT:
            continue
        # An operand that is already empty may spoil these, but ends the sweep in its turn.
        first, second = (-INF, INF), (-INF, INF)
        if op == tp.MUL and a == b:
            root = up(math.sqrt(high))
            least = down(math.sqrt(low))
            first = (least if r[a, 0] > -least else -root, -least if r[a, 1] < least else root)
        elif op == tp.MUL:
            first = _quotient(low, high, r[b, 0], r[b, 1])
            second = _quotient(low, high, r[a, 0], r[a, 1])
        elif op == tp.ADD:
            first, second = add(low, high, -r[b, 1], -r[b, 0]), add(low, high, -r[a, 1], -r[a, 0])
        elif op == tp.SUB:
            first, second = add(low, high, r[b, 0], r[b, 1]), add(r[a, 0], r[a, 1], -high, -low)
        elif op == tp.NEG:
            first = (-high, -low)
        elif op == tp.INV:
            first = inv(low, high)
        elif op == tp.POW and r[a, 0] >= 0 and (r[b, 0] > 0 or r[b, 1] < 0):
            least, most = inv(r[b, 0], r[b, 1])
            first = power(low, high, least, most)
        elif op == tp.FUNCTION and t.functions[b, tp.INVERSE] >= 0:
            first = function(t, r[-2:], int(t.functions[b, tp.INVERSE]), low, high)
        _narrow(r, narrowed, a, first[0], first[1])
        if op <= tp.MUL:
            _narrow(r, narrowed, b, second[0], second[1])
    return True
