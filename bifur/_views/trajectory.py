"""The figures and the files of a trajectory."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur._output import PathLike
from bifur._views.saving import CsvTable, definition, save_by_suffix
from bifur._views.style import add_legend, axes, label, literal, restyled, series_style
from bifur.models._errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifur._simulation.trajectory import Name, Trajectory

FORMAT, FORMAT_VERSION = "bifur-trajectory", 1
_TINY = 1e-300


def trajectory_document(run: "Trajectory") -> dict[str, Any]:
    # A density below the smallest double is known only by its logarithm.
    tiny = [name for name, values in run.states.items() if (abs(values) < _TINY).any()]
    tiny = [name for name in tiny if name not in run.signed and run.states[name].any()]
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        **definition(run.model, "definition"),
        "model": run.model.name,
        "parameters": dict(run.model.parameters),
        "changes": [{"time": time, "parameters": new} for time, new in run.changes.items()],
        "signed": list(run.signed),
        "assumptions": list(run.assumptions),
        "until": run._until,
        "final": dict(run.final),
        "time": run.time.tolist(),
        "states": {name: values.tolist() for name, values in run.states.items()},
        "log10": {name: run.log10(name).tolist() for name in tiny},
    }


def save_trajectory(run: "Trajectory", path: PathLike) -> None:
    def table() -> CsvTable:
        return ["time", *run.states], np.column_stack([run.time, *run.states.values()]).tolist()

    save_by_suffix(path, result=run, document=run.to_dict, table=table, figure=run.plot)


def draw_time_series(
    run: "Trajectory", names: Sequence["Name"], log: bool, since: float, ax: "Axes | None"
) -> "Axes":
    times, lines = run._lines(names or run.model.states, log, since)
    ax = axes(ax, 7.0, 3.8)
    for index, (name, values) in enumerate(lines.items()):
        ax.plot(
            times,
            values,
            **series_style(index, name, label=label(name), **_marks(run, joined=True)),
        )
    for time in run.changes:
        if time > times[0]:
            ax.axvline(time, color="0.4", linestyle="--", linewidth=0.8)
    quantity = label(next(iter(lines)) if len(lines) == 1 else "state")
    ax.set(xlabel=label("time"), ylabel=_label(quantity, log), title=literal(run.model.name))
    ax.margins(x=0)
    if len(lines) > 1:
        add_legend(ax)
    return ax


def draw_phase(
    run: "Trajectory",
    across: "Name | None",
    up: "Name | None",
    log: bool,
    since: float,
    ax: "Axes | None",
) -> "Axes":
    states = run.model.states
    names = states[0] if across is None else across, states[-1] if up is None else up
    _, lines = run._lines(names, log, since)
    if len(lines) < 2:
        raise InputError("a phase plot needs two different states; draw a time series instead")
    (x_name, x), (y_name, y) = lines.items()
    ax = axes(ax, 5.2, 4.6)
    ax.plot(x, y, **series_style(0, "orbit", **_marks(run, joined=False)))
    for end, words, fill in (0, "start", "white"), (-1, "end", "black"):
        style = {"marker": "o", "linestyle": "", "color": "black", "markerfacecolor": fill}
        ax.plot(x[end], y[end], **restyled(style | {"label": label(words)}, words))
    ax.set(xlabel=_label(label(x_name), log), ylabel=_label(label(y_name), log))
    ax.set_title(literal(run.model.name))
    add_legend(ax, inside=True)
    return ax


def _marks(run: "Trajectory", joined: bool) -> dict[str, Any]:
    """A map has values at whole steps only, so they are dots."""
    if run.model.time != "discrete":
        return {"linewidth": 1.2 if joined else 0.9}
    return {"marker": ".", "markersize": 4, "linewidth": 0.5} | (
        {} if joined else {"linestyle": ""}
    )


def _label(name: str, log: bool) -> str:
    # Troughs go far below the smallest double, so a logarithmic axis would not hold them.
    return f"log$_{{10}}$ {name}" if log else name
