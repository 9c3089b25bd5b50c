"""What a sweep's Dataset holds, in memory and in files."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

#: Arrays with the shape of the grid, by heading.
Columns = dict[str, np.ndarray]

FORMAT_VERSION = 1
OUTCOMES = ("extinct", "fluctuating", "steady", "failed")
EXTINCT, FLUCTUATING, STEADY, FAILED = range(len(OUTCOMES))
#: Attributes that are lists of texts: how the equations were read.
INTERPRETATION = ("signed", "counters", "assumptions")
#: The variables of every sweep, and the measures that a protocol may add.
ALWAYS = ("outcome", "failure", "persistent", "steady")
MEASURES = (
    "mean", "std", "cv", "minimum", "maximum", "final", "extrema", "period", "synchrony",
    "lyapunov",
)  # fmt: skip


class SweepVariable(NamedTuple):
    description: str
    dimensions: tuple[str, ...] = ()
    dtype: type = np.float64


VARIABLES = {
    "outcome": SweepVariable("outcome", dtype=np.int8),
    "failure": SweepVariable("why the cell failed", dtype=np.int8),
    "persistent": SweepVariable(
        "1 if every level persists, NaN if the cell failed", dtype=np.float32
    ),
    "steady": SweepVariable("1 if persistent and steady, NaN if the cell failed", dtype=np.float32),
    "mean": SweepVariable("mean", ("series",)),
    "std": SweepVariable("standard deviation", ("series",)),
    "cv": SweepVariable("coefficient of variation", ("series",)),
    "minimum": SweepVariable("minimum", ("series",)),
    "maximum": SweepVariable("maximum", ("series",)),
    "final": SweepVariable("final value", ("series",)),
    "minima": SweepVariable("local minima, latest first", ("series", "turn")),
    "maxima": SweepVariable("local maxima, latest first", ("series", "turn")),
    "period": SweepVariable("period"),
    "synchrony": SweepVariable("correlation", ("pair",)),
    "lyapunov": SweepVariable("largest Lyapunov exponent"),
}


def axis_columns(dataset: "xr.Dataset") -> Columns:
    outcome = dataset["outcome"]
    return {str(name): each.broadcast_like(outcome).values for name, each in outcome.coords.items()}


def measure_columns(dataset: "xr.Dataset") -> Columns:
    """The lists of local extrema are left out."""
    columns = {}
    for name, variable in dataset.data_vars.items():
        extra = variable.dims[dataset["outcome"].ndim :]
        if not extra and name not in ALWAYS:
            columns[str(name)] = variable.values
        elif len(extra) == 1:
            for index, label in enumerate(dataset[extra[0]].values):
                columns[f"{name}({label})"] = variable.values[..., index]
    return columns
