"""`fit`: from feeding trials, or from a curve, to ranked responses."""

import itertools
import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from bifur._fit.misfit import Binomial, LeastSquares
from bifur._fit.responses import ResponseFormula, chosen_responses, curve_rates
from bifur._fit.result import Fits
from bifur._fit.single import depends_on_unit, fit_curve, fit_trials, ranked
from bifur._fit.table import read_table
from bifur._fit.table.sheets import MAX_ROWS, Sheet, file_sheets, memory_sheet
from bifur._fit.trials import LARGEST, Trials
from bifur._output import PathLike
from bifur._progress import Progress
from bifur.models._errors import InputError, unknown_name
from bifur.models._files.text import notify

MAX_GROUPS = 200
_METHODS = {"least-squares": LeastSquares, "binomial": Binomial}
#: The densities at which the thesis imitates a curve: the ends, and the number.
_CURVE_DENSITIES = (0.01, 90, 200)

ResponseLike: TypeAlias = str | sp.Expr


class ColumnsByName(Protocol):
    """A dict of columns, or a data frame."""

    def keys(self) -> Iterable[Any]: ...
    def __getitem__(self, name: Any, /) -> Any: ...


def fit(
    data: PathLike | ColumnsByName | None = None,
    responses: ResponseLike | Sequence[ResponseLike] | Mapping[str, ResponseLike] | None = None,
    *,
    density: ArrayLike | None = None,
    eaten: ArrayLike | None = None,
    by: ArrayLike | None = None,
    method: str = "least-squares",
    replaced: bool = True,
    time: ArrayLike = 1,
    predators: ArrayLike = 1,
    fixed: Mapping[Any, float] | None = None,
    signed: ResponseLike | Iterable[ResponseLike] = (),
    curve: ResponseLike | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Fits:
    """Fit functional responses to feeding trials, and rank them by AICc.

    Parameters
    ----------
    data
        A CSV or .xlsx file, a data frame or a dict of columns. Without it, give `density`,
        `eaten` and any other column as arrays.
    responses
        Names ("f2"), formulas in x, or sympy expressions in x: one, a list, or a dict that names
        them. By default f2, f3, f4, f5a, f5b, f6 and f7.
    density, eaten
        Their columns, by name or number from 1. Usual names are recognised.
    by
        A column of groups, each of which is fitted on its own.
    method
        "least-squares" or "binomial".
    replaced
        False if eaten prey were not replaced, which applies Rogers' correction.
    time, predators
        A trial's length and its number of predators: a number or a column's name.
    fixed
        Parameters to hold at a value.
    signed
        Parameters that may be negative. All others are positive.
    curve
        In place of data, a response to imitate at `density` (by default 200 log-spaced values
        from 0.01 to 90): a name, or a formula with numbers.
    sheet, decimal, encoding
        These settle an ambiguous file. `decimal` is "point" or "comma".

    Returns
    -------
    Fits
        Best first.

    Examples
    --------
    >>> trials = {"density": [5, 10, 20, 30, 50, 75, 100], "eaten": [2, 5, 7, 9, 12, 12, 14]}
    >>> best = bifur.fit(trials, ["f2", "a*x"]).best
    >>> best.response, round(best.parameters["Th"], 3)
    ('f2', 0.056)
    """
    chosen = chosen_responses(responses, fixed, signed)
    parts = {"density": density, "eaten": eaten, "by": by, "time": time, "predators": predators}
    groups, notes = read_groups(data, curve, parts, method, replaced, sheet, decimal, encoding)
    return fit_groups(chosen, groups, notes, to_curve=curve is not None)


def read_groups(
    data: Any,
    curve: Any,
    parts: Mapping[str, Any],
    method: str,
    replaced: bool,
    sheet: str | None,
    decimal: str | None,
    encoding: str | None,
) -> tuple[list[LeastSquares], list[str]]:
    """What each group's responses are fitted to, and notes on how the table was read."""
    if method not in _METHODS:
        raise unknown_name("method", method, _METHODS)
    if curve is not None:
        unused = all(item is None for item in (data, parts["eaten"], parts["by"]))
        unit_exposure = all(np.all(parts[name] == 1) for name in ("time", "predators"))
        if not (unused and unit_exposure and replaced and method == "least-squares"):
            raise InputError("a curve takes the place of trials; leave out the data and its design")
        return [LeastSquares(_on_curve(curve, parts["density"]), replaced=True)], []
    trials, notes = read_table(*_sheets(data, parts, encoding, sheet), decimal)
    for note in notes:
        notify(note)
    if (count := len(set(trials.groups))) > MAX_GROUPS:
        raise InputError(f"there are {count} groups, and the limit is {MAX_GROUPS}; check --by")
    misfits = []
    for label, group in trials.by_group().items():
        if not group.eaten.any():
            where = "any trial" if label is None else f"group {label!r}"
            raise InputError(f"no prey were eaten in {where}, so nothing can be fitted; remove it")
        misfits.append(_METHODS[method](group, bool(replaced)))
    return misfits, notes


def fit_groups(
    responses: Sequence[ResponseFormula],
    misfits: Sequence[LeastSquares],
    notes: Sequence[str],
    *,
    to_curve: bool,
) -> Fits:
    for misfit, response in itertools.product(misfits, responses):
        misfit.check_enough_for(response)
    fits = []
    with Progress("Fitting", len(misfits) * len(responses)) as progress, np.errstate(all="ignore"):
        for misfit in misfits:
            fit_one = fit_curve if to_curve else fit_trials
            found = [fit_one(response, misfit) for response in progress.through(responses)]
            fits += sorted(found, key=lambda fit: fit.rss) if to_curve else ranked(found)
        dependent = tuple(response.name for response in responses if depends_on_unit(response))
    return Fits(tuple(fits), dependent, tuple(notes))


def _sheets(
    data: Any, parts: Mapping[str, Any], encoding: str | None, sheet: str | None
) -> tuple[list[Sheet], dict[str, Any]]:
    """The cells, and for each part the name of its column or its constant."""
    arrays = {part: value for part, value in parts.items() if np.iterable(value)}
    arrays = {part: value for part, value in arrays.items() if not isinstance(value, str)}
    if data is None and {"density", "eaten"} <= arrays.keys():
        return [memory_sheet(arrays)], {**parts, **{part: part for part in arrays}}
    if data is None or arrays:
        raise InputError("give either a table and its columns' names, or arrays density and eaten")
    if isinstance(data, str | os.PathLike):
        return file_sheets(Path(data).expanduser(), encoding, sheet), dict(parts)
    if not hasattr(data, "keys"):
        raise InputError(
            f"the data are a {type(data).__name__}; give a file, a data frame, "
            "or arrays as density= and eaten="
        )
    return [memory_sheet(data)], dict(parts)


def _on_curve(curve: Any, density: Any) -> Trials:
    values = np.geomspace(*_CURVE_DENSITIES) if density is None else density
    if not np.iterable(values) or not all(
        isinstance(value, numbers.Real) and 0 <= float(value) < LARGEST for value in values
    ):
        raise InputError("with a curve, density is a list of numbers, none of them negative")
    densities = np.array([value for value in values if value > 0], dtype=float)
    if len(densities) > MAX_ROWS:
        raise InputError(f"there are over {MAX_ROWS:,} densities, which is the limit; use fewer")
    rates = curve_rates(curve, densities)
    if not rates.any():
        raise InputError("the curve is zero at every density; give another curve or densities")
    return Trials.of_curve(densities, rates)
