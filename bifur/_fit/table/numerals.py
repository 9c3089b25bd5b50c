"""Numbers as they are written in tables, with either decimal mark."""

import math
import numbers
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from bifur.models._errors import InputError
from bifur.models._formulas.characters import plain, quoted

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nd", "null", "none", "-", ".", "?"}
_OTHER = {".": ",", ",": "."}
_WRITTEN = {
    mark: re.compile(
        rf"[-+]?(?=\{mark}?[0-9])"
        rf"(?:[0-9]*+|[1-9][0-9]{{0,2}}([ '{other}])[0-9]{{3}}(?:\1[0-9]{{3}})*+)"
        rf"(?:\{mark}[0-9]*+)?(?:[eE][-+]?[0-9]++)?"
    )
    for mark, other in _OTHER.items()
}


class UncomputedFormula(str):
    """A workbook's formula that no program has evaluated. It stands where a number should."""


def cell_text(cell: Any) -> str:
    return "" if cell is None else plain(str(cell)).strip()


def is_missing(cell: Any) -> bool:
    return cell_text(cell).lower() in _MISSING


def reading(cell: Any, mark: str) -> float | None:
    """The number in a cell if `mark` is the decimal mark, or None."""
    if isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool):
        text, mark = str(cell), "."
    else:
        text = cell_text(cell)
    if not _WRITTEN[mark].fullmatch(text):
        return None
    value = float(re.sub(f"[ '{_OTHER[mark]}]", "", text).replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(cell: Any) -> bool:
    if isinstance(cell, UncomputedFormula):
        return True
    return reading(cell, ".") is not None or reading(cell, ",") is not None


def decimal_mark(cells: Iterable[tuple[str, Any]], separator: str) -> str:
    """The mark that the cells show. Each cell comes with its place, for the message."""
    shown: dict[str, tuple[str, str]] = {}
    doubts = []
    for place, text in ((place, cell_text(cell)) for place, cell in cells if isinstance(cell, str)):
        point, comma = reading(text, "."), reading(text, ",")
        if (point is None) != (comma is None):
            shown.setdefault("," if point is None else ".", (place, text))
        elif point != comma and ("," in text or separator != ","):  # between commas, 1.500 is 1.5
            doubts.append((place, text))
    if len(shown) == 2:
        place, text = shown[","]
        raise InputError(
            f"{place}: {quoted(text)} has a decimal comma, but {quoted(shown['.'][1])} has a "
            "decimal point; use one mark throughout"
        )
    if not shown and doubts:
        place, text = doubts[0]
        low, high = sorted(reading(text, mark) or 0 for mark in ".,")
        raise InputError(
            f"{place}: {quoted(text)} may be {low:g} or {high:g}; "
            "say which with --decimal point or --decimal comma"
        )
    return next(iter(shown), ".")
