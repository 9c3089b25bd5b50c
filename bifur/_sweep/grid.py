"""The cells of a sweep, numbered but never listed, so that a large grid takes no memory."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bifur._simulation.checks import checked_count, checked_numbers
from bifur.models._checks import finite_number
from bifur.models._declaration import mapping, name_of
from bifur.models._errors import InputError, unknown_name
from bifur.models._model import Model

_MOST_VALUES = 10**7
_MOST_CELLS = 2 * 10**9
#: Spaced values keep this many digits, so that .sel(m=0.15) finds 0.15000000000000002.
_DIGITS = 14


@dataclass(frozen=True)
class GridAxis:
    """Values of one parameter or start; or, for a list of cases, of several together."""

    values: Mapping[str, np.ndarray]
    is_cases: bool = False

    @property
    def size(self) -> int:
        return len(next(iter(self.values.values())))


class Grid:
    def __init__(self, model: Model, axes: Iterable[tuple[Any, Any]], cases: Any) -> None:
        self.axes = [GridAxis({name_of(key): _values(name_of(key), spec)}) for key, spec in axes]
        if cases is not None:
            self.axes.append(GridAxis(_cases(cases), is_cases=True))
        self.names = [name for axis in self.axes for name in axis.values]
        for name in self.names:
            if name not in model.parameters and name not in model.states:
                raise unknown_name("parameter or state", name, model.symbols)
            if self.names.count(name) > 1:
                raise InputError(f"{name} is in the grid twice; keep one")
        self.shape = tuple(axis.size for axis in self.axes)
        self.size = math.prod(self.shape)
        if self.size > _MOST_CELLS:
            raise InputError(
                f"the grid has {self.size:,} cells; give fewer values, or split it into sweeps of "
                f"at most {_MOST_CELLS:,}"
            )

    def columns(self, cells: slice) -> dict[str, np.ndarray]:
        """The value of each varied name in these cells."""
        if not self.axes:
            return {}
        places = np.unravel_index(np.arange(cells.start, cells.stop), self.shape)
        return {
            name: values[place]
            for axis, place in zip(self.axes, places, strict=True)
            for name, values in axis.values.items()
        }


def _values(name: str, spec: Any) -> np.ndarray:
    """A tuple is a range; a list or an array holds the values themselves."""
    if not isinstance(spec, tuple):
        values = checked_numbers(np.atleast_1d(np.asarray(spec, object)), f"the values of {name}")
    elif len(spec) == 3 or (len(spec) == 4 and spec[3] in ("log", "linear")):
        values = _spaced(name, *spec)
    else:
        raise InputError(
            f"the grid of {name} is {spec!r}; write {name}=(low, high, count), "
            f"{name}=(low, high, count, 'log') or a list of values"
        )
    if len(np.unique(values)) < len(values):
        raise InputError(f"the grid of {name} holds a value twice; give distinct values")
    return values


def _spaced(name: str, low: Any, high: Any, count: Any, spacing: str = "linear") -> np.ndarray:
    low = finite_number(low, f"the lower end of {name}")
    high = finite_number(high, f"the upper end of {name}")
    count = checked_count(count, f"the number of values of {name}")
    if count > _MOST_VALUES:
        raise InputError(f"{name} has {count:,} values; give at most {_MOST_VALUES:,}")
    if low > high:
        raise InputError(f"the range of {name} is reversed; give {high:g} first, then {low:g}")
    if (low == high) != (count == 1):
        raise InputError(
            f"{count} value(s) of {name} cannot span {low:g} to {high:g}; change one of them"
        )
    if spacing == "log" and low <= 0:
        raise InputError(f"a logarithmic grid of {name} cannot start at {low:g}; start above 0")
    if not math.isfinite(high - low):
        raise InputError(f"the range of {name} is too wide; rescale it")
    values = (np.geomspace if spacing == "log" else np.linspace)(low, high, count)
    if spacing == "linear":
        values[np.abs(values) < 10.0**-_DIGITS * max(-low, high)] = 0.0
    values[1:-1] = [float(f"{value:.{_DIGITS}g}") for value in values[1:-1]]
    return values


def _cases(cases: Any) -> dict[str, np.ndarray]:
    usage = "write cases=[{'x': 1, 'y': 0.5}, {'x': 2, 'y': 0.1}]"
    if isinstance(cases, Mapping | str) or not isinstance(cases, Iterable):
        raise InputError(f"cases is not a list of dicts; {usage}")
    rows = [{name_of(k): v for k, v in mapping(case, "a case").items()} for case in cases]
    if not rows or not rows[0] or any(row.keys() != rows[0].keys() for row in rows):
        raise InputError(f"the cases are empty or do not all set the same names; {usage}")
    return {
        name: checked_numbers([row[name] for row in rows], f"the cases' values of {name}")
        for name in rows[0]
    }
