"""Checks of arguments that need no model, so that a command makes them before it loads one."""

from typing import Any

from bifur.models._checks import finite_number
from bifur.models._errors import InputError, unknown_name

_DEFAULT_BUDGET = 60.0
_BACKENDS = ("native", "pydstool")


def checked_backend(backend: str) -> str:
    if backend not in _BACKENDS:
        raise unknown_name("backend", backend, _BACKENDS)
    return backend


def checked_budget(prove: bool, budget: float | None) -> float:
    if budget is None:
        return _DEFAULT_BUDGET
    if not prove:
        raise InputError(
            "a budget is the time for a proof; add --prove (prove=True) or leave it out"
        )
    if finite_number(budget, "the budget") <= 0:
        raise InputError(f"the budget is {budget:g}; give a positive number of seconds")
    return float(budget)


def log_letters(log: Any) -> str:
    if isinstance(log, bool):
        return "xy" if log else ""
    if log not in ("", "x", "y", "xy"):
        raise InputError(f"log is {log!r}; give 'x', 'y', 'xy', True or False")
    return str(log)


def checked_until(until: Any) -> float:
    value = finite_number(until, "the end time (until)")
    if value <= 0:
        raise InputError(f"the end time (until) is {value:g}; give a time above 0")
    return value
