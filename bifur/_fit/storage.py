"""Fits from the JSON that `Fits.save` wrote."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bifur._fit.methods import METHODS, misfit_by
from bifur._fit.responses import ResponseFormula
from bifur._fit.result import STORED_COLUMNS, Fits
from bifur._fit.single import Fit, Resampled
from bifur.continuation._fitting.trials import Trials
from bifur.models._errors import InputError
from bifur.models._files import parse_expression


def fits_from(document: Mapping[str, Any]) -> Fits:
    if not all("data" in group for group in document["groups"]):
        raise InputError(
            "these fits were saved by an earlier bifur, without their trials; fit the trials "
            "again, or read the numbers with Python's json module"
        )
    (method,) = (each for each in METHODS.values() if each.name == document["method"])
    misfits = {
        g["group"]: misfit_by(method, _trials(g), document["replaced"]) for g in document["groups"]
    }
    fits = tuple(_fit(entry, misfits[entry["group"]]) for entry in document["fits"])
    notes, dependent = tuple(document["notes"]), tuple(document["unit_dependent"])
    return Fits(fits, dependent, notes, dict(document["columns"]))


def _trials(group: Mapping[str, Any]) -> Trials:
    size = group["trials"]
    columns = {key: np.array(group["data"][key], float).reshape(size) for key in STORED_COLUMNS}
    places, labels = (np.full(size, text, object) for text in ("the file", group["group"]))
    return Trials(**columns, places=places, groups=labels).weighted()


def _fit(entry: Mapping[str, Any], misfit: Any) -> Fit:
    values, name = entry["parameters"], entry["response"]
    formula = parse_expression(entry["definition"], "the saved response")
    fixed = {key: values[key] for key in entry["fixed"]}
    plain = ("response", "group", "parameters", "rss", "log_likelihood", "aicc", "weight", "limit")
    return Fit(
        **{key: entry[key] for key in (*plain, "overdispersion")},
        intervals={key: (float(a), float(b)) for key, (a, b) in entry["intervals"].items()},
        warnings=tuple(entry["warnings"]),
        _curve=ResponseFormula(
            name, formula, fixed, frozenset(entry["signed"]), "y" in entry["parameters"]
        ),
        _misfit=misfit,
        _extremes=tuple(entry["extremes"]),
        _resamples=tuple(Resampled(**each) for each in entry["resamples"]),
    )
