"""Lanes, by which one scalar-looking source works on one cell or on sixteen at once.

`rows(array, width)` views memory as rows of `width` lanes. `table[i]` is a row, a value with the
usual arithmetic, whose comparisons give masks; `table[i, lane]` is one number. No lane affects
another. `_simd` defines and describes the functions, once something must compile.
"""

import math
from typing import Any

from bifur.continuation._jit import call, inlined, intrinsic
from bifur.continuation._width import LANES as LANES

#: For annotations: what Numba sees as RowsType, LanesType and MaskType.
Rows = Any
Lanes = Any
Mask = Any

rows, skip, width = intrinsic("rows"), intrinsic("skip"), intrinsic("width")
where, bits, everywhere = intrinsic("where"), intrinsic("bits"), intrinsic("everywhere")
larger, smaller, sqrt = intrinsic("larger"), intrinsic("smaller"), intrinsic("sqrt")
rough_log2, rough_exp2 = intrinsic("rough_log2"), intrinsic("rough_exp2")

#: Adding this to a double leaves no fraction.
_ROUNDER = 1.5 * 2.0**52
_LN2 = math.log(2)


@inlined
def evaluate(address: int, x: Rows, p: Rows, out: Rows) -> None:
    """Call a generated function, on rows of the width that it was made for."""
    call(address, x, p, p, out)


@inlined
def quick_exp(a: Lanes) -> Lanes:
    """exp to 3e-10, for arguments within ±690."""
    n = a * (1 / _LN2) + _ROUNDER - _ROUNDER
    r = a - n * _LN2
    square = r * r
    even = 1.0 + square * (1 / 2 + square * (1 / 24 + square * (1 / 720 + square * (1 / 40320))))
    odd = 1.0 + square * (1 / 6 + square * (1 / 120 + square * (1 / 5040)))
    return rough_exp2(n) * (even + r * odd)


@inlined
def quick_log(a: Lanes, b: Lanes) -> Lanes:
    """log(a / b) to 3e-8 of itself, and to rounding near 1, for a ratio within 1e±300."""
    n = rough_log2(a) - rough_log2(b) + _ROUNDER - _ROUNDER
    near = b * rough_exp2(n)
    s = (a - near) / (a + near)
    square = s * s
    series = 2.0 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7 + square * (2 / 9))))
    return n * _LN2 + s * series
