"""Checks on the parts of a model's declaration."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from bifur.models._checks import finite_number
from bifur.models._errors import InputError, unknown_name
from bifur.models._expressions import parts

TIME = "t"
_KINDS_OF_TIME = ("continuous", "discrete")
_ENDLESS = (-math.inf, math.inf, -sp.oo, sp.oo)


def name_of(key: Any) -> str:
    return key.name if isinstance(key, sp.Symbol) else str(key)


def mapping(value: Any, what: str) -> Mapping[Any, Any]:
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(f"{what} is a {type(value).__name__}; give a dict keyed by name or symbol")
    return value


def checked_equations(equations: Any) -> dict[sp.Symbol, sp.Expr]:
    checked = {}
    for state, right in mapping(equations, "equations").items():
        if not isinstance(state, sp.Symbol):
            raise InputError(f"the state {state!r} is not a sympy Symbol; make it with sp.symbols")
        if isinstance(right, numbers.Real) and not isinstance(right, sp.Expr):
            right = sp.Float(right)
        if not isinstance(right, sp.Expr) or right.is_Matrix:
            raise InputError(
                f"the equation of {state} is a {type(right).__name__}; give a sympy expression, "
                "or put text in a model file and use bifur.load"
            )
        checked[state] = right
    if not checked:
        raise InputError("the model has no equations; give each state its time derivative")
    return checked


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
    for key, value in mapping(parameters, "parameters").items():
        name = name_of(key)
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
        hint = f" (or is it a misspelling of {unused[0]!r}, which is unused?)" if unused else ""
        names = ", ".join(map(repr, missing))
        raise InputError(f"no value for {names}; add it to the parameters{hint}")
    if unused:
        raise InputError(
            f"parameter {unused[0]!r} is unused: it occurs in no equation; remove it or check "
            "its spelling"
        )
    return values


def checked_time(time: Any) -> str:
    if not isinstance(time, str) or time.strip().lower() not in _KINDS_OF_TIME:
        raise unknown_name("kind of time", time, _KINDS_OF_TIME)
    return time.strip().lower()


def checked_period(period: Any) -> sp.Expr | None:
    if period is None or isinstance(period, sp.Expr):
        return period
    value = finite_number(period, "the period")
    return sp.Integer(value) if value.is_integer() else sp.Float(value)


def state_names(keys: Any, states: tuple[str, ...]) -> tuple[str, ...]:
    if isinstance(keys, str) or not isinstance(keys, Iterable):
        keys = [keys]
    names = tuple(dict.fromkeys(map(name_of, keys)))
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


def checked_initial(initial: Any, states: tuple[str, ...]) -> dict[str, float | sp.Expr]:
    """A number, or a formula of parameters, for some of the states."""
    values: dict[str, float | sp.Expr] = {}
    for key, value in mapping(initial, "initial").items():
        (name,) = state_names([key], states)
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
    for key, span in mapping(bounds, "bounds").items():
        (name,) = state_names([key], states)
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
