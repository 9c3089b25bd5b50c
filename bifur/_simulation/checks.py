"""Checks on the arguments that simulations and sweeps share."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bifur.models._checks import finite_number
from bifur.models._codegen.scales import natural_units
from bifur.models._declaration import mapping, name_of
from bifur.models._errors import InputError
from bifur.models._model import Model
from bifur.models._structure.structure import structure_of

Changes = dict[float, dict[str, float]]
#: A tighter tolerance is lost in rounding, and a looser one lets a step jump over an outbreak.
_TIGHTEST, _LOOSEST = 1e-13, 1e-3
#: Times made by arithmetic, such as arange(0, 0.31, 0.1), can overshoot by this share.
_TIME_ROUNDING = 1e-12


def checked_tolerance(tolerance: Any) -> float:
    value = finite_number(tolerance, "the tolerance")
    if not _TIGHTEST <= value <= _LOOSEST:
        raise InputError(f"the tolerance is {value:g}; give one between 1e-13 and 1e-3")
    return value


def checked_count(count: Any, what: str, least: int = 1) -> int:
    value = finite_number(count, what)
    if value != int(value) or not least <= value < 2**53:
        raise InputError(f"{what} is {value:g}; give a whole number, {least} or more")
    return int(value)


def checked_changes(changes: Any, until: float) -> Changes:
    """New parameter values by time, in order of time."""
    if changes is not None and not isinstance(changes, Mapping):
        raise InputError("changes is not a dict of times; write changes={100: {'K': 8}}")
    checked: Changes = {}
    for when, values in (changes or {}).items():
        time = finite_number(when, "the time of a change")
        if not 0 <= time < until:
            raise InputError(
                f"the change at t = {time:g} lies outside the run; give a time from 0 to below "
                f"{until:g}"
            )
        for key, value in mapping(values, f"the change at t = {time:g}").items():
            name = name_of(key)
            checked.setdefault(time, {})[name] = finite_number(value, f"{name} at t = {time:g}")
    return dict(sorted(checked.items()))


def checked_numbers(values: Any, what: str) -> np.ndarray:
    """A flat, non-empty array of finite numbers."""
    try:
        if np.asarray(values).dtype.kind not in "iufO":
            raise TypeError
        array = np.array(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{what} are not real numbers; give a list of them") from None
    if array.ndim != 1 or not array.size or not np.isfinite(array).all():
        raise InputError(f"{what} are not a flat list of finite numbers; give at least one")
    return array


def checked_times(times: Any, until: float, *, rising: bool = False) -> np.ndarray:
    array = checked_numbers(times, "the times")
    if array.min() < 0 or array.max() > until * (1 + _TIME_ROUNDING):
        raise InputError(f"some times lie outside the run; give times from 0 to {until:g}")
    if rising and (np.diff(array) < 0).any():
        raise InputError("the times are out of order; sort them")
    return array


def check_steps(model: Model, times: ArrayLike, what: str) -> None:
    """A map has a state only at whole times."""
    values = np.ravel(times)
    between = values[values != np.rint(values)]
    if model.time == "discrete" and between.size:
        raise InputError(f"{what} is {between[0]:g}, but a map counts steps; give a whole number")


def check_varied(model: Model, settings: Iterable[Mapping[str, ArrayLike]]) -> None:
    """One run, or one sweep, has one set of compiled equations."""
    for setting in settings:
        for name, values in setting.items():
            model._check_varied(model._parameter_name(name), (np.min(values), np.max(values)))


def default_start(model: Model) -> dict[str, float]:
    """The model's initial state. Where it has none, a fraction of the state's natural size.

    The fractions differ, so that twin species do not start, and stay, in step.
    """
    initial = model.initial
    if len(initial) == len(model.states):
        return {name: initial[name] for name in model.states}
    sizes, _ = natural_units(model._functions, model._parameter_vector())
    fractions, start = np.linspace(0.5, 0.3, len(sizes)), {}
    rows = zip(model.states, sizes, fractions, structure_of(model).box, strict=True)
    for name, size, fraction, (low, high) in rows:
        guess = float(f"{size * fraction:.2g}")
        if not low < guess < high:
            inwards = fraction * min(size, high - low)
            guess = low + inwards if low >= guess else high - inwards
        start[name] = initial.get(name, float(guess))
    return start
