"""Checks on the parts of a model's declaration."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from bifur.models._checks import finite_number
from bifur.models._errors import InputError, closest, unknown_name
from bifur.models._expressions import parts
from bifur.models._formulas.characters import INDICES, spaced_indices

TIME = "t"
_ENDLESS = (-math.inf, math.inf, -sp.oo, sp.oo)


def name_of(key: Any) -> str:
    if isinstance(key, AppliedUndef):  # the state x(t)
        return type(key).__name__
    return key.name if isinstance(key, sp.Symbol) else spaced_indices(str(key))


def mapping(value: Any, what: str) -> Mapping[Any, Any]:
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(f"{what} is a {type(value).__name__}; give a dict keyed by name or symbol")
    return value


def by_name(given: Any, what: str, known: Collection[str]) -> Iterator[tuple[str, Any]]:
    """Each name with its value. An array, under its base or a matrix of symbols, gives many."""
    for key, value in mapping(given, what).items():
        if isinstance(key, tuple | sp.MatrixBase):
            values = (
                [value] * len(key) if np.ndim(value) == 0 else np.ravel(np.array(value, object))
            )
            if len(values) != len(key):
                raise InputError(
                    f"there are {len(values)} values for {len(key)} names; give one each"
                )
            yield from zip(map(name_of, key), values, strict=True)
        elif elements := _elements(name_of(key), known):
            yield from ((name, _entry(value, name, index)) for name, index in elements.items())
        else:
            yield name_of(key), value


def _elements(base: str, known: Collection[str]) -> dict[str, list[int]]:
    """The names such as a[0, 1] among `known`, with their indices."""
    return {
        name: [int(index) for index in name[len(base) + 1 : -1].split(",")]
        for name in (() if base in known else known)
        if name.startswith(base) and INDICES.fullmatch(name, len(base))
    }


def _entry(values: Any, name: str, index: list[int]) -> Any:
    array = np.array(values, object)
    if array.ndim == 0:
        return values
    # A column of a matrix has the indices i, 0.
    index = index[:1] if array.ndim == 1 and index[1:] == [0] else index
    index = [*index, 0] if array.shape[1:] == (1,) and len(index) == 1 else index
    if len(index) != array.ndim or not np.less(index, array.shape).all():
        raise InputError(
            f"the array of shape {array.shape} has no entry for {name}; indices count from 0"
        )
    return array[tuple(index)]


def _in_order(name: str) -> list[str]:
    """a[2] before a[10]."""
    return [piece.zfill(9) for piece in re.split(r"([0-9]+)", name)]


def symbols_by_name(expressions: Iterable[sp.Expr]) -> dict[str, sp.Symbol]:
    symbols: dict[str, sp.Symbol] = {}
    for part in parts(expressions):
        if isinstance(part, sp.Symbol) and symbols.setdefault(part.name, part) != part:
            raise InputError(
                f"two different symbols are named {part.name!r}; declare it once, with one set "
                "of assumptions"
            )
    return symbols


def checked_parameters(
    parameters: Any, symbols: Mapping[str, sp.Symbol], states: tuple[str, ...]
) -> dict[str, float]:
    values = {}
    for name, value in by_name(parameters, "parameters", sorted(symbols, key=_in_order)):
        if name in states:
            raise InputError(f"{name!r} is both a state and a parameter; rename one of them")
        if name in values:
            raise InputError(f"parameter {name!r} is given twice; keep one value")
        values[name] = finite_number(value, f"parameter {name!r}")
    missing = sorted(set(symbols) - set(states) - set(values) - {TIME})
    unused = [name for name in values if name not in symbols]
    for name in set(missing) & {"time", "Time"}:
        raise InputError(f"no value for {name!r}; write t for time, or give {name} a value")
    if missing:
        close = closest(missing[0], [*unused, *values, *states]) or next(iter(unused), None)
        close = closest(missing[0], unused) or close
        why = ", which is unused" if close in unused else ""
        hint = f" (or is it a misspelling of {close!r}{why}?)" if close else ""
        names = ", ".join(map(repr, missing))
        raise InputError(f"no value for {names}; add it to the parameters{hint}")
    if unused:
        raise InputError(
            f"parameter {unused[0]!r} is unused: it occurs in no equation; remove it or check "
            "its spelling"
        )
    return values


def checked_period(period: Any) -> sp.Expr | None:
    if period is None or isinstance(period, sp.Expr):
        return period
    value = finite_number(period, "the period")
    return sp.Integer(value) if value.is_integer() else sp.Float(value)


def state_names(keys: Any, states: tuple[str, ...]) -> tuple[str, ...]:
    if isinstance(keys, str | sp.IndexedBase) or not np.iterable(keys):
        keys = [keys]
    given = (_elements(name, states) or [name] for name in map(name_of, keys))
    names = tuple(dict.fromkeys(name for each in given for name in each))
    for name in names:
        if name not in states:
            raise unknown_name("state", name, states)
    return names


def is_formula(value: Any) -> bool:
    return isinstance(value, sp.Expr) and not value.is_number


def checked_state(given: Any, states: tuple[str, ...], what: str) -> dict[str, float]:
    """Numbers for some of the states. `what` names them in an error: "the initial value"."""
    return {
        state_names([key], states)[0]: finite_number(value, f"{what} of {name_of(key)}")
        for key, value in mapping(given, what).items()
    }


def checked_initial(
    initial: Any, states: tuple[str, ...], read: Callable[[Any, str], Any]
) -> dict[str, float | sp.Expr]:
    """A number, or a formula of parameters, for some of the states."""
    values: dict[str, float | sp.Expr] = {}
    for key, value in by_name(initial, "initial", states):
        (name,) = state_names([key], states)
        value = read(value, f"the initial value of {name}")
        if not is_formula(value):
            value = finite_number(value, f"the initial value of {name}")
        elif used := sorted(set(symbols_by_name([value])) & set(states)):
            raise InputError(
                f"the initial value of {name} uses the state {used[0]!r}; write it with numbers "
                "and parameters alone"
            )
        values[name] = value
    return values


def checked_bounds(bounds: Any, states: tuple[str, ...]) -> dict[str, tuple[float, float]]:
    checked = {}
    spans = mapping(bounds, "bounds").items()
    for name, span in ((name, span) for key, span in spans for name in state_names([key], states)):
        if isinstance(span, str) or not isinstance(span, Iterable) or len(ends := [*span]) != 2:
            raise InputError(f"the bounds of {name} are {span!r}; give two, as in [0, 1]")
        low, high = (
            float(end) if end in _ENDLESS else finite_number(end, f"a bound of {name}")
            for end in ends
        )
        if not low < high:
            raise InputError(f"the bounds of {name} leave it no room; give the lower one first")
        checked[name] = (low, high)
    return checked


def checked_levels(levels: Any, states: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    checked: dict[str, tuple[str, ...]] = {}
    placed: set[str] = set()
    for level, members in mapping(levels, "levels").items():
        names = state_names(members, states)
        if not names:
            raise InputError(f"level {level!r} is empty; list its states or remove it")
        if twice := placed.intersection(names):
            raise InputError(f"state {min(twice)!r} is in two levels; keep it in one")
        placed.update(names)
        checked[str(level)] = names
    for state in states:
        if state not in placed:
            if state in checked:
                raise InputError(f"level {state!r} is named after a state outside it; rename it")
            checked[state] = (state,)
    return checked
