"""The keywords that every figure takes, and what they say while one is being drawn."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, fields, replace
from typing import Any

from bifur.models._checks import finite_number
from bifur.models._errors import InputError, InputWarning, unknown_name

MM_PER_INCH = 25.4
#: In mm. A size outside these was given in another unit.
_SMALLEST, _LARGEST = 25.0, 2000.0
_MM_PER_UNIT = {"mm": 1.0, "cm": 10.0, "in": MM_PER_INCH}
_PLACES = (
    "right", "below", "best", "upper left", "upper right", "lower left", "lower right",
    "upper center", "lower center", "center left", "center right",
)  # fmt: skip
DOCUMENTATION = """
    A figure takes these keywords too: `width` and `height` in mm; `labels`, your text for any
    name or legend entry; `styles`, a colour or matplotlib properties for any kind or legend entry;
    `title`; `legend` (False, "right", "below" or a corner); `font`, `fontsize` and `greyscale`.
"""


@dataclass(frozen=True)
class Look:
    """Sizes are in inches here. `asked` gathers the keys that the drawing looked up."""

    width: float | None = None
    height: float | None = None
    labels: Mapping[str, str | None] = field(default_factory=dict)
    styles: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    title: str | None = None
    legend: bool | str = True
    font: str | None = None
    fontsize: float | None = None
    greyscale: bool = False
    asked: dict[str, dict[str, None]] = field(default_factory=lambda: {"labels": {}, "styles": {}})

    def given(self, table: str, key: str, default: Any) -> Any:
        self.asked[table][key] = None
        return getattr(self, table).get(key, default)


KEYWORDS = tuple(each.name for each in fields(Look) if each.name != "asked")
_current: ContextVar[Look | None] = ContextVar("look", default=None)


def current() -> Look:
    return _current.get() or Look()


@contextmanager
def using(options: Mapping[str, Any]) -> Iterator[Look]:
    """Draw with these keywords, on top of any that are in force."""
    look = replace(current(), **{key: _checked(key, value) for key, value in options.items()})
    token = _current.set(look)
    try:
        yield look
    finally:
        _current.reset(token)
    # One dict may serve several figures, so only one that does nothing is a mistake.
    for table, asked in look.asked.items():
        if options.get(table) and asked and not asked.keys() & getattr(look, table):
            error = unknown_name("key", next(iter(getattr(look, table))), asked)
            warnings.warn(f"{table} changed nothing: {error}", InputWarning, stacklevel=4)


def _checked(key: str, value: Any) -> Any:
    if value is None:
        return getattr(current(), key)
    if key in ("width", "height"):
        return _inches(value, key)
    if key in ("labels", "styles"):
        if not isinstance(value, Mapping):
            raise InputError(f"{key} is {value!r}; give a dict, with names as its keys")
        if key == "labels":
            return {str(name): text for name, text in value.items()}
        return {str(k): v if isinstance(v, Mapping) else {"color": v} for k, v in value.items()}
    if key == "legend" and isinstance(value, str) and value not in _PLACES:
        raise unknown_name("place for the legend", value, _PLACES)
    if key == "fontsize" and not finite_number(value, key) >= 1:
        raise InputError(f"fontsize is {value}; give it in points, such as 8")
    return "" if key == "title" and value is False else value


def _inches(value: Any, key: str) -> float:
    text = re.fullmatch(r" *(\d+\.?\d*) *(mm|cm|in)? *", value) if isinstance(value, str) else None
    size = float(text[1]) * _MM_PER_UNIT[text[2] or "mm"] if text else finite_number(value, key)
    if not _SMALLEST <= size <= _LARGEST:
        raise InputError(f"{key} is {size:g} mm; give millimetres, such as 85, or '3.3 in'")
    return size / MM_PER_INCH
