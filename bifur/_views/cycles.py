"""Envelopes of cycles on a one-parameter diagram."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from bifur._views.style import COLOURS, label, restyled
from bifur._views.symbols import stretches

if TYPE_CHECKING:
    from bifur._cycles.results import CycleBranch

_STYLES: dict[bool, dict[str, Any]] = {
    True: {"color": COLOURS[0], "linestyle": "-", "linewidth": 1.3, "zorder": 2.5},
    False: {"color": COLOURS[3], "linestyle": ":", "linewidth": 1.2},
}
_WORDS = {True: "stable cycle (min, max)", False: "unstable cycle (min, max)"}


def draw_envelopes(ax: Axes, branches: Sequence["CycleBranch"], name: str) -> dict[str, Any]:
    """Draw one state's minima and maxima; gives the legend's entries."""
    entries = {}
    for branch in branches:
        for part, stable in stretches(branch.stable):
            values, style = branch.values[part], restyled(_STYLES[stable], _WORDS[stable])
            low, high = branch.minima[name][part], branch.maxima[name][part]
            entries[_WORDS[stable]], _ = ax.plot(values, low, values, high, **style)
            if stable:
                ax.fill_between(values, low, high, color=style["color"], alpha=0.1, linewidth=0)
    return dict(sorted(entries.items()))


def draw_periods(ax: Axes, branches: Sequence["CycleBranch"]) -> dict[str, Any]:
    """Draw the periods, on a log axis if one diverges; gives the legend's entries."""
    entries = {}
    for branch in branches:
        for part, stable in stretches(branch.stable):
            line = branch.values[part], branch.periods[part]
            (entries[_WORDS[stable]],) = ax.plot(*line, **restyled(_STYLES[stable], _WORDS[stable]))
    periods = np.concatenate([branch.periods for branch in branches])
    ax.set(ylabel=label("period"), yscale="log" if periods.max() > 20 * periods.min() else "linear")
    return entries
