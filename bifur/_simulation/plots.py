"""Time-series and phase plots."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bifur._views.style import COLOURS, DASHES, axes, literal


def time_series(
    times: np.ndarray,
    lines: Mapping[str, np.ndarray],
    log: bool,
    changes: Iterable[float],
    title: str,
    ax: Any,
) -> Any:
    ax = axes(ax, 7.0, 3.8)
    for index, (name, values) in enumerate(lines.items()):
        colour, dashes = COLOURS[index % len(COLOURS)], DASHES[index % len(DASHES)]
        ax.plot(times, values, color=colour, linestyle=dashes, linewidth=1.2, label=literal(name))
    for time in changes:
        if time > times[0]:
            ax.axvline(time, color="0.4", linestyle="--", linewidth=0.8)
    quantity = literal(next(iter(lines))) if len(lines) == 1 else "state"
    ax.set(xlabel="time", ylabel=_label(quantity, log), title=literal(title))
    ax.margins(x=0)
    if len(lines) > 1:
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def phase(lines: Mapping[str, np.ndarray], log: bool, title: str, ax: Any) -> Any:
    ax = axes(ax, 5.2, 4.6)
    (x_name, x), (y_name, y) = lines.items()
    ax.plot(x, y, color=COLOURS[0], linewidth=0.9)
    ax.plot(x[0], y[0], "o", color="black", markerfacecolor="white", label="start")
    ax.plot(x[-1], y[-1], "o", color="black", label="end")
    ax.set(xlabel=_label(literal(x_name), log), ylabel=_label(literal(y_name), log))
    ax.set_title(literal(title))
    ax.legend(frameon=False)
    return ax


def _label(name: str, log: bool) -> str:
    # Troughs go far below the smallest double, so a logarithmic axis would not hold them.
    return f"log₁₀ {name}" if log else name
