"""`fit`: from feeding trials, or from a curve, to ranked responses."""

import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from bifur._fit.methods import METHODS, misfit_by, shortfall
from bifur._fit.resampling import bootstrapped
from bifur._fit.responses import (
    USUAL,
    WITH_INTERFERENCE,
    ResponseFormula,
    chosen_responses,
    curve_rates,
)
from bifur._fit.result import Fits
from bifur._fit.single import depends_on_unit, fit_curve, fit_trials, ranked
from bifur._fit.table import read_table
from bifur._fit.table.names import DESIGN, OF_MEANS
from bifur._fit.table.sheets import MAX_ROWS, Sheet, file_sheets, memory_sheet
from bifur._output import PathLike
from bifur._progress import Progress
from bifur.continuation._fitting.likelihoods import LeastSquares
from bifur.continuation._fitting.trials import LARGEST, Trials
from bifur.models._declaration import mapping
from bifur.models._errors import InputError, unknown_name
from bifur.models._sources.text import notify

MAX_GROUPS = 200
#: Fewer resamples say nothing of a 95% band.
_FEWEST_RESAMPLES, _MOST_RESAMPLES = 20, 10_000
#: The densities at which the thesis imitates a curve: the ends, and the number.
_CURVE_DENSITIES = (0.01, 90, 200)

ResponseLike: TypeAlias = str | sp.Expr


class _Unsaid(int):
    """The default of `time` and `predators`: 1, unless the table has a column for it."""


UNSAID = _Unsaid(1)


class Prepared(NamedTuple):
    """What each group's responses are fitted to, and how the table was read."""

    misfits: list[LeastSquares]
    notes: list[str]
    columns: dict[str, str]
    origin: Path | None = None
    is_curve: bool = False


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
    time: ArrayLike = UNSAID,
    predators: ArrayLike = UNSAID,
    se: ArrayLike | None = None,
    sd: ArrayLike | None = None,
    replicates: ArrayLike | None = None,
    bootstrap: int = 0,
    seed: int = 0,
    fixed: Mapping[Any, float] | None = None,
    signed: ResponseLike | Iterable[ResponseLike] = (),
    curve: ResponseLike | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **values: float,
) -> Fits:
    """Fit functional responses to feeding trials, and rank them by AICc.

    Parameters
    ----------
    data
        A CSV or .xlsx file, a data frame or a dict of columns. Without it, give `density`,
        `eaten` and any other column as arrays.
    responses
        Names ("holling-2", "ivlev", "f4"), or formulas or sympy expressions in x for prey and y
        for predators: one, a list, or a dict that names them. By default f2 to f7 and, where
        predators vary, "beddington-deangelis", "crowley-martin" and "hassell-varley".
    density, eaten
        Their columns, by name or number from 1. Usual names are recognised.
    by
        A column of groups, or a list of columns. Each group is fitted on its own.
    method
        "least-squares", "binomial", or "beta-binomial" for counts that scatter more.
    replaced
        False if eaten prey were not replaced, which applies Rogers' correction.
    time, predators
        A trial's length and its number of predators: a number or a column's name. By default
        a column with a usual name, and otherwise 1.
    se, sd, replicates
        For a table of means: the columns of their standard errors or deviations, and of the
        number of trials in each. Usual names are recognised; False leaves one out.
    bootstrap, seed
        How many resamples to fit, for bands on the curves and for shares of the verdicts.
    fixed, **values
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
    parts = {"density": density, "eaten": eaten, "by": by, "time": time, "predators": predators}
    parts |= {"se": se, "sd": sd, "replicates": replicates}
    held = {**mapping(fixed, "fixed"), **values}
    chosen_responses(responses, held, signed)  # a mistake there is told before the file is read
    prepared = read_groups(data, curve, parts, method, replaced, sheet, decimal, encoding)
    return fit_groups(responses_for(prepared, responses, held, signed), prepared, bootstrap, seed)


def read_groups(
    data: Any,
    curve: Any,
    parts: Mapping[str, Any],
    method: str,
    replaced: bool,
    sheet: str | None,
    decimal: str | None,
    encoding: str | None,
) -> Prepared:
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    parts = {part: None if value is UNSAID else value for part, value in parts.items()}
    if curve is not None:
        unused = data is None and all(parts[name] is None for name in ("eaten", "by", *OF_MEANS))
        unit_exposure = all(parts[name] is None or np.all(parts[name] == 1) for name in DESIGN)
        if not (unused and unit_exposure and replaced and method == "least-squares"):
            raise InputError("a curve takes the place of trials; leave out the data and its design")
        misfit = LeastSquares(_on_curve(curve, parts["density"]), replaced=True)
        return Prepared([misfit], [], {}, is_curve=True)
    trials, notes, columns = read_table(*_sheets(data, parts, encoding, sheet), decimal)
    for note in notes:
        notify(note)
    if (count := len(set(trials.groups))) > MAX_GROUPS:
        raise InputError(f"there are {count} groups, and the limit is {MAX_GROUPS}; check --by")
    misfits = []
    for label, group in trials.by_group().items():
        if not group.eaten.any():
            where = "any trial" if label is None else f"group {label!r}"
            raise InputError(f"no prey were eaten in {where}, so nothing can be fitted; remove it")
        misfits.append(misfit_by(METHODS[method], group.weighted(), bool(replaced)))
    is_file = isinstance(data, str | os.PathLike)
    return Prepared(
        misfits, notes, columns, Path(data).expanduser().absolute() if is_file else None
    )


def responses_for(
    prepared: Prepared, given: Any, held: Any, signed: Any
) -> list[list[ResponseFormula]]:
    """Those of each group. By default, interference is tried wherever the trials can show it."""
    varies = any(misfit.trials.predators_vary for misfit in prepared.misfits)
    names = USUAL + WITH_INTERFERENCE * varies if given is None else given
    responses = chosen_responses(names, held, signed, varies)
    if not varies and any("y" in response.free for response in responses):
        prepared.notes.append(
            "the number of predators does not vary, so y is fitted as a parameter"
        )
    chosen: list[list[ResponseFormula]] = []
    for misfit in prepared.misfits:
        chosen.append([])
        for response in responses:
            if not (reason := shortfall(misfit, response)):
                chosen[-1].append(response)
            elif given is not None or not response.has_interference:
                raise InputError(reason)
            elif misfit.trials.predators_vary:
                prepared.notes.append(f"left out: {reason}")
                notify(prepared.notes[-1])
    return chosen


def fit_groups(
    responses: Sequence[Sequence[ResponseFormula]], prepared: Prepared, resamples: Any, seed: Any
) -> Fits:
    _check_bootstrap(resamples, seed, prepared.is_curve)
    fits, work = [], sum(map(len, responses))
    with Progress("Fitting", work) as progress, np.errstate(all="ignore"):
        groups = []
        for misfit, chosen in zip(prepared.misfits, responses, strict=True):
            fit_one = fit_curve if prepared.is_curve else fit_trials
            found = [fit_one(response, misfit) for response in progress.through(chosen)]
            groups.append(
                sorted(found, key=lambda f: f.rss) if prepared.is_curve else ranked(found)
            )
        progress.stage("Resampling", resamples * len(groups))
        for found in groups:
            fits += bootstrapped(found, resamples, seed, progress.advance) if resamples else found
        distinct = {response.name: response for chosen in responses for response in chosen}
        dependent = tuple(name for name, each in distinct.items() if depends_on_unit(each))
    return Fits(tuple(fits), dependent, tuple(prepared.notes), prepared.columns, prepared.origin)


def _check_bootstrap(resamples: Any, seed: Any, is_curve: bool) -> None:
    if not isinstance(resamples, numbers.Integral) or (
        resamples and not _FEWEST_RESAMPLES <= int(resamples) <= _MOST_RESAMPLES
    ):
        raise InputError(
            f"bootstrap is {resamples}; give a number of resamples from {_FEWEST_RESAMPLES} to "
            f"{_MOST_RESAMPLES:,}, such as 200"
        )
    if not isinstance(seed, numbers.Integral) or int(seed) < 0:
        raise InputError(f"seed is {seed}; give a whole number from 0 up")
    if resamples and is_curve:
        raise InputError("a curve has no noise to resample; leave out the bootstrap")


def _sheets(
    data: Any, parts: Mapping[str, Any], encoding: str | None, sheet: str | None
) -> tuple[list[Sheet], dict[str, Any]]:
    """The cells, and for each part the name of its column or its constant."""
    arrays = {part: value for part, value in parts.items() if np.iterable(value)}
    arrays = {part: value for part, value in arrays.items() if not isinstance(value, str)}
    if data is not None and isinstance(arrays.get("by"), list | tuple):
        del arrays["by"]  # the names of several columns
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
