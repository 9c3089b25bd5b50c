"""The figures and the files of a trajectory."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur._output import PathLike
from bifur._views.saving import CsvTable, save_by_suffix
from bifur._views.style import COLOURS, DASHES, axes, literal
from bifur.models._errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifur._simulation.trajectory import Name, Trajectory

FORMAT_VERSION = 1


def trajectory_document(run: "Trajectory") -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "model": run.model.name,
        "parameters": dict(run.model.parameters),
        "changes": [{"time": time, "parameters": new} for time, new in run.changes.items()],
        "signed": list(run.signed),
        "assumptions": list(run.assumptions),
        "time": run.time.tolist(),
        "states": {name: values.tolist() for name, values in run.states.items()},
    }


def save_trajectory(run: "Trajectory", path: PathLike) -> None:
    def table() -> CsvTable:
        return ["time", *run.states], np.column_stack([run.time, *run.states.values()]).tolist()

    save_by_suffix(path, document=run.to_dict, table=table, figure=run.plot)


def draw_time_series(
    run: "Trajectory", names: Sequence["Name"], log: bool, since: float, ax: "Axes | None"
) -> "Axes":
    times, lines = run._lines(names or run.model.states, log, since)
    ax = axes(ax, 7.0, 3.8)
    for index, (name, values) in enumerate(lines.items()):
        colour, dashes = COLOURS[index % len(COLOURS)], DASHES[index % len(DASHES)]
        ax.plot(times, values, color=colour, linestyle=dashes, linewidth=1.2, label=literal(name))
    for time in run.changes:
        if time > times[0]:
            ax.axvline(time, color="0.4", linestyle="--", linewidth=0.8)
    quantity = literal(next(iter(lines))) if len(lines) == 1 else "state"
    ax.set(xlabel="time", ylabel=_label(quantity, log), title=literal(run.model.name))
    ax.margins(x=0)
    if len(lines) > 1:
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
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
    ax.plot(x, y, color=COLOURS[0], linewidth=0.9)
    ax.plot(x[0], y[0], "o", color="black", markerfacecolor="white", label="start")
    ax.plot(x[-1], y[-1], "o", color="black", label="end")
    ax.set(xlabel=_label(literal(x_name), log), ylabel=_label(literal(y_name), log))
    ax.set_title(literal(run.model.name))
    ax.legend(frameon=False)
    return ax


def _label(name: str, log: bool) -> str:
    # Troughs go far below the smallest double, so a logarithmic axis would not hold them.
    return f"log₁₀ {name}" if log else name
