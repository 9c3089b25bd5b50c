"""Figures that compare diagrams: panels, overlays, and the breadth of stability."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.lines import Line2D

from bifur._progress import Progress
from bifur._ranges import log_letters
from bifur._views.diagram import Legend, add_legend, axis_label, curve_pieces, draw_on, frame
from bifur._views.style import COLOURS, DASHES, axes, literal, new_figure
from bifur._views.symbols import curve_style, region_styles
from bifur.models._errors import InputError

if TYPE_CHECKING:
    from bifur._diagram.results import Diagram

_MARKERS = "os^Dv<>P"
_BREADTH_SAMPLES = 70


def draw_panels(
    diagrams: Sequence["Diagram"], titles: Sequence[str], ax: Any, columns: int | None, log: Any
) -> Any:
    if ax is None:
        if columns is None:
            columns = 2 if len(diagrams) == 4 else min(len(diagrams), 3)
        if not isinstance(columns, int) or columns < 1:
            raise InputError(f"columns is {columns!r}; give a whole number from 1 up")
        rows = math.ceil(len(diagrams) / columns)
        figure = new_figure(3.3 * columns + 3.0, max(2.9 * rows, 3.6))
        ax = [figure.add_subplot(rows, columns, k + 1) for k in range(len(diagrams))]
    panels = np.ravel(ax)
    if len(panels) < len(diagrams):
        raise InputError(f"{len(diagrams)} diagrams need as many axes; give more, or overlay=True")
    fills = region_styles(region for diagram in diagrams for region in diagram.regions)
    entries: Legend = dict.fromkeys(fills)
    for panel, diagram, title in zip(panels, diagrams, titles, strict=False):
        entries |= draw_on(panel, diagram, fills, False, log)
        panel.set_title(literal(title), fontsize=10)
    figure = panels[0].figure
    if figure.get_constrained_layout():
        add_legend(figure, entries, loc="outside right upper")
    else:
        add_legend(figure, entries, loc="upper left", bbox_to_anchor=(1, 0.9))
    return panels


def draw_overlay(diagrams: Sequence["Diagram"], titles: Sequence[str], ax: Any, log: Any) -> Any:
    """Colour and marker tell the models apart; the dashes tell the kinds of curve."""
    ax = axes(ax, width=8.2)
    frame(ax, diagrams[0], log)
    models: Legend = {}
    kinds: Legend = {}
    for k, (diagram, title) in enumerate(zip(diagrams, titles, strict=True)):
        look: dict[str, Any] = {
            "color": COLOURS[k % len(COLOURS)],
            "marker": _MARKERS[k % len(_MARKERS)],
        }
        spacing = (0.03 + 0.16 * k / len(diagrams), 0.16)
        for name, words, path in curve_pieces(diagram, False):
            dashes = curve_style(name)["linestyle"]
            ax.plot(*path.T, linestyle=dashes, markevery=spacing, markersize=4, **look)
            kinds.setdefault(words, Line2D([], [], color="#555555", linestyle=dashes))
        label = title if diagram.complete else f"{title} (incomplete)"
        models[f"{label} ({k + 1})" if label in models else label] = Line2D([], [], **look)
    add_legend(ax, models | kinds, loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0)
    return ax


def draw_breadth(diagram: "Diagram", ax: Any, log: Any, style: Mapping[str, Any]) -> Any:
    ax, (axis, other) = axes(ax), diagram._axes
    letters = ("x" if axis.log else "") if log is None else log_letters(log)
    even = np.linspace(1e-3, 1, _BREADTH_SAMPLES)
    # The breadth has a corner wherever a curve begins.
    corners = [x for curve in diagram.curves for x in (curve.x.min(), curve.x.max())]
    values = np.unique([*axis.from_share(even[::2]), *axis.stretched(even), *corners])
    values = values[values >= axis.stretched(0.02 if "x" in letters and axis.low <= 0 else 1e-3)]
    breadths = []
    with Progress("Measuring the breadth", len(values)) as progress:
        for value in values:
            breadths.append(diagram.breadth(value))
            progress.advance()
    k = len(ax.lines)
    look = {"color": COLOURS[k % len(COLOURS)], "linestyle": DASHES[k % len(DASHES)]}
    ax.plot(values, breadths, **look | {"label": literal(diagram.model.name), **style})
    ax.set_xlabel(axis_label(diagram, axis.name))
    ax.set_ylabel(literal(f"breadth of stability in {other.name}"))
    ax.set(**{f"{letter}scale": "log" for letter in letters})
    ax.autoscale(axis="y")
    if "y" not in letters:
        ax.set_ylim(bottom=0)
    ax.legend(frameon=False, fontsize=9)
    return ax
