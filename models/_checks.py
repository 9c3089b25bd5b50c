"""Validators for numbers and ranges, shared by every entry point."""

import math
from collections.abc import Iterable
from typing import Any

from bifur.models._errors import InputError

#: A range needs digits to step through, and its squares must fit in a double.
NARROWEST, _WIDEST = 1e-9, 1e100


def as_list(given: Any) -> list[Any]:
    """One thing, or several. A text is one thing."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def finite_number(value: Any, what: str) -> float:
    """`value` as a float; `what` names it in the error, as in "parameter 'K'"."""
    try:
        if isinstance(value, str | bytes | bool):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{what} is {value!r}; give it a real number") from None
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{what} is {number}; give it a finite value")
    return number


def finite_range(value: Any, name: str) -> tuple[float, float]:
    """`value` as (low, high), with low < high."""
    try:
        if isinstance(value, str | bytes):
            raise TypeError
        first, second = value
    except (TypeError, ValueError):
        raise InputError(f"the range of {name} is {value!r}; write {name}=(low, high)") from None
    low = finite_number(first, f"the lower end of {name}")
    high = finite_number(second, f"the upper end of {name}")
    if low > high:
        raise InputError(f"the range of {name} is reversed; give {high:g} first, then {low:g}")
    if low == high:
        raise InputError(f"the range of {name} is empty; give an upper end above {low:g}")
    if not NARROWEST * max(abs(low), abs(high)) < high - low < _WIDEST:
        raise InputError(f"the range of {name} is too narrow or too wide to resolve; rescale it")
    return low, high
