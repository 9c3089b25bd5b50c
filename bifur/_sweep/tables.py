"""A sweep as counts and text."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bifur._sweep.job import Job
from bifur._sweep.outcomes import FAILURES
from bifur._tables import Report, counted
from bifur._views.sweep_format import INTERPRETATION, OUTCOMES, axis_columns, measure_columns

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROWS, _MOST_COLUMNS = 30, 8


def summary(dataset: "xr.Dataset") -> dict[str, Any]:
    """The numbers of cells by outcome, and the least and greatest value of each measure."""
    outcome = dataset["outcome"].values
    found = {name: int(np.count_nonzero(outcome == code)) for code, name in enumerate(OUTCOMES)}
    ranges = {
        name: [float(end.reduce(values, axis=None)) for end in (np.fmin, np.fmax)]
        for name, values in measure_columns(dataset).items()
    }
    head = {"cells": outcome.size, "persistent": found["fluctuating"] + found["steady"]}
    head |= {key: dataset.attrs[key] for key in INTERPRETATION}
    return head | found | {"failures": _failure_counts(dataset), "ranges": ranges}


def failure_message(dataset: "xr.Dataset") -> str:
    """Empty if no cell failed."""
    failures = _failure_counts(dataset)
    if not failures:
        return ""
    reasons = ", ".join(f"{count:,}: {reason}" for reason, count in failures.items())
    return (
        f"{sum(failures.values()):,} of {dataset['outcome'].size:,} cells failed ({reasons}); "
        "simulate one of them to see where"
    )


def report(job: Job, dataset: "xr.Dataset", saved: bool) -> Report:
    found, measures, notes = summary(dataset), measure_columns(dataset), _rules(job)
    counts = [("outcome", "cells", "share")]
    for name in ("persistent", "steady", "extinct", "failed"):
        counts.append((name, f"{found[name]:,}", f"{100 * found[name] / found['cells']:.2f}%"))
    result = Report(f"{job.model.name}: {counted(found['cells'], 'cell')}", [counts], notes)
    if found["cells"] == 1:
        rows = [(name, _text(ends[0])) for name, ends in found["ranges"].items()]
        result.tables.append([("measure", "value"), *rows])
    elif found["cells"] <= _MOST_ROWS and len(measures) <= _MOST_COLUMNS:
        outcomes = {"outcome": np.array(OUTCOMES)[dataset["outcome"].values]}
        columns = axis_columns(dataset) | outcomes | measures
        cells = zip(*(map(_text, values.flat) for values in columns.values()), strict=True)
        result.tables.append([list(columns), *cells])
    else:
        spans = [(name, *map(_text, ends)) for name, ends in found["ranges"].items()]
        result.tables.append([("measure", "least", "greatest"), *spans])
        notes += [] if saved else ["To keep each cell's results, add -o FILE.nc or -o FILE.csv."]
    return result


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return "none" if np.isnan(value) else f"{value:.6g}"


def _failure_counts(dataset: "xr.Dataset") -> dict[str, int]:
    failure = dataset["failure"].values
    found = {why: int(np.count_nonzero(failure == code)) for code, why in FAILURES.items() if code}
    return {why: count for why, count in found.items() if count}


def _rules(job: Job) -> list[str]:
    rules = job.protocol
    starts = [
        f"{name} = {_text(float(start)) if start.is_number else start}"
        for name, start in job.starts.items()
        if name not in job.grid.names
    ]
    fraction = f" or {rules.steady_fraction:g} of the state" if rules.steady_fraction else ""
    phase = "" if job.model._period is None else " at one phase of the forcing"
    return [
        f"Persistent: on each level a state stays above {rules.threshold:g} from "
        f"t = {rules.transient:g} to {rules.until:g}.",
        f"Steady: also, from t = {rules.measure_from:g} each range{phase} is below "
        f"{rules.steady_range:g}{fraction}.",
        *([f"Start: {', '.join(starts)}."] if starts else []),
        *job.interpretation["assumptions"],
    ]
