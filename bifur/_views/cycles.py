"""Envelopes of cycles, and orbit diagrams, on a one-parameter diagram."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bifur._views.style import COLOURS, label, restyled
from bifur._views.symbols import by_stability

if TYPE_CHECKING:
    from bifur._branch.orbit_diagram import OrbitDiagram
    from bifur._cycles.results import CycleBranch

_STYLES: dict[bool, dict[str, Any]] = {
    True: {"color": COLOURS[0], "linestyle": "-", "linewidth": 1.3, "zorder": 2.5},
    False: {"color": COLOURS[3], "linestyle": ":", "linewidth": 1.2},
}
_WORDS = {True: "stable cycle (min, max)", False: "unstable cycle (min, max)"}
_DOTS: dict[str, Any] = {"linestyle": "", "marker": ".", "markeredgewidth": 0}
#: Dots grow where the values lie further apart than this share of the range.
_FINE_STEP = 1 / 400
_DOT_COLOURS = {True: COLOURS[1], False: COLOURS[0]}


def draw_envelopes(
    ax: Axes, branches: Sequence["CycleBranch"], name: str, *, bare: bool = False
) -> dict[str, Any]:
    """Draw one state's minima and maxima; gives the legend's entries.

    Beside an orbit diagram they are `bare`: those of stable cycles alone, thin and not filled in.
    """
    entries = {}
    for branch in branches:
        for part, stable in by_stability(branch.stable):
            if bare and not stable:
                continue
            thin = {"linewidth": 0.8} if bare else {}
            values, style = branch.values[part], restyled(_STYLES[stable] | thin, _WORDS[stable])
            low, high = branch.minima[name][part], branch.maxima[name][part]
            entries[_WORDS[stable]], _ = ax.plot(values, low, values, high, **style)
            if stable and not bare:
                ax.fill_between(values, low, high, color=style["color"], alpha=0.1, linewidth=0)
    return dict(sorted(entries.items()))


def draw_orbits(ax: Axes, orbits: "OrbitDiagram", name: str, what: str) -> dict[str, Any]:
    """Draw one state's maxima, or `what` else they are, as dots; gives the legend's entries."""
    entries, rows = {}, orbits.maxima[name]
    for irregular, motion in ((False, "periodic"), (True, "irregular")):
        if chosen := np.flatnonzero(orbits.irregular == irregular).tolist():
            words = f"{motion} motion ({what})"
            values = np.repeat(orbits.values[chosen], [len(rows[k]) for k in chosen])
            size = (1.2 if irregular else 2.2) * max(orbits.resolution / _FINE_STEP, 1) ** 0.4
            style = restyled(_DOTS | {"markersize": size, "color": _DOT_COLOURS[irregular]}, words)
            ax.plot(values, np.concatenate([rows[k] for k in chosen]), rasterized=True, **style)
            entries[words] = Line2D([], [], **style)
            entries[words].set_markersize(7)
    return entries


def draw_exponents(ax: Axes, orbits: "OrbitDiagram") -> None:
    ax.axhline(0, color="#777777", linewidth=0.6)
    for irregular, colour in _DOT_COLOURS.items():
        chosen = orbits.irregular == irregular
        style: dict[str, Any] = _DOTS | {"markersize": 3, "color": colour}
        ax.plot(orbits.values[chosen], orbits.exponents[chosen], **style)


def draw_periods(ax: Axes, branches: Sequence["CycleBranch"]) -> dict[str, Any]:
    """Draw the periods, on a log axis if one diverges; gives the legend's entries."""
    entries = {}
    for branch in branches:
        for part, stable in by_stability(branch.stable):
            line = branch.values[part], branch.periods[part]
            (entries[_WORDS[stable]],) = ax.plot(*line, **restyled(_STYLES[stable], _WORDS[stable]))
    periods = np.concatenate([branch.periods for branch in branches])
    ax.set(ylabel=label("period"), yscale="log" if periods.max() > 20 * periods.min() else "linear")
    return entries
