"""Figures that compare diagrams: panels, overlays, and the breadth of stability."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from bifur._arguments import log_letters
from bifur._progress import Progress
from bifur._views.diagram import axis_label, curve_pieces, draw_on, frame
from bifur._views.outcomes import by_outcome
from bifur._views.style import (
    Legend,
    add_legend,
    axes,
    label,
    literal,
    panel_grid,
    series_style,
    symbol,
)
from bifur._views.symbols import curve_style, region_styles
from bifur.models._errors import InputError

if TYPE_CHECKING:
    from bifur._diagram.results import Diagram

_MARKERS = "os^Dv<>P"
_BREADTH_SAMPLES = 70
#: They start this share of the way along, clear of zero; and this, on a logarithmic axis from zero.
_START, _LOG_START = 1e-3, 0.02


def draw_panels(
    diagrams: Sequence["Diagram"], titles: Sequence[str], ax: Any, columns: int | None, log: Any
) -> Any:
    if ax is None:
        if columns is None:
            columns = 2 if len(diagrams) == 4 else min(len(diagrams), 3)
        if not isinstance(columns, int) or columns < 1:
            raise InputError(f"columns is {columns!r}; give a whole number from 1 up")
        ax = panel_grid(len(diagrams), columns, (3.3, 2.8 if len(diagrams) > columns else 3.3), 3.0)
    panels = np.ravel(ax)
    if len(panels) < len(diagrams):
        raise InputError(f"{len(diagrams)} diagrams need as many axes; give more, or overlay=True")
    diagrams = [by_outcome(each) for each in diagrams]
    fills = region_styles(region for diagram in diagrams for region in diagram.regions)
    entries: Legend = dict.fromkeys(fills)
    for panel, diagram, title in zip(panels, diagrams, titles, strict=False):
        entries |= draw_on(panel, diagram, fills, False, log)
        panel.set_title(label(title, literal(title)), fontsize="medium")
    add_legend(panels[: len(diagrams)], entries)
    return panels


def draw_overlay(diagrams: Sequence["Diagram"], titles: Sequence[str], ax: Any, log: Any) -> Any:
    """Colour and marker tell the models apart; the dashes tell the kinds of curve."""
    ax = axes(ax, width=8.2)
    frame(ax, diagrams[0], log)
    models: Legend = {}
    kinds: Legend = {}
    for k, (diagram, title) in enumerate(zip(diagrams, titles, strict=True)):
        look = series_style(k, title, marker=_MARKERS[k % len(_MARKERS)], markersize=4)
        look["linestyle"] = "-"
        spacing = (0.03 + 0.16 * k / len(diagrams), 0.16)
        for name, words, path in curve_pieces(diagram, False):
            dashes = curve_style(name)["linestyle"]
            ax.plot(*path.T, markevery=spacing, **look | {"linestyle": dashes})
            kinds.setdefault(words, Line2D([], [], color="#555555", linestyle=dashes))
        name = title if diagram.complete else f"{title} (incomplete)"
        models[f"{name} ({k + 1})" if name in models else name] = Line2D([], [], **look)
    add_legend(ax, models | kinds)
    return ax


def draw_breadth(diagram: "Diagram", ax: Any, log: Any, style: Mapping[str, Any]) -> Any:
    ax, (axis, other) = axes(ax), diagram._axes
    letters = ("x" if axis.log else "") if log is None else log_letters(log)
    even = np.linspace(_START, 1, _BREADTH_SAMPLES)
    # The breadth has a corner wherever a curve begins.
    corners = [x for curve in diagram.curves for x in (curve.x.min(), curve.x.max())]
    values = np.unique([*axis.from_share(even[::2]), *axis.stretched(even), *corners])
    values = values[
        values >= axis.stretched(_LOG_START if "x" in letters and axis.low <= 0 else _START)
    ]
    breadths = []
    with Progress("Measuring the breadth", len(values)) as progress:
        for value in values:
            breadths.append(diagram.breadth(value))
            progress.advance()
    name = diagram.model.name
    look = series_style(len(ax.lines), name, label=label(name, literal(name)))
    ax.plot(values, breadths, **look | normalize_kwargs(dict(style), Line2D))
    ax.set_xlabel(axis_label(diagram, axis.name))
    ax.set_ylabel(label("breadth", f"breadth of stability in {symbol(other.name)}"))
    ax.set(**{f"{letter}scale": "log" for letter in letters})
    ax.autoscale(axis="y")
    if "y" not in letters:
        ax.set_ylim(bottom=0)
    add_legend(ax, inside=True)
    return ax
