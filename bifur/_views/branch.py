"""The one-parameter diagram: solid where stable, dashed where not."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.lines import Line2D

from bifur._points import Point, in_words
from bifur._ranges import log_letters
from bifur._views.style import (
    add_legend,
    axes,
    label,
    literal,
    mark_incomplete,
    panel_grid,
    restyled,
)
from bifur._views.symbols import point_style, stretches
from bifur.models._declaration import state_names

if TYPE_CHECKING:
    from bifur._branch.results import BranchDiagram

_PERIOD = "period"
_STABLE: dict[str, Any] = {"color": "black", "linestyle": "-", "linewidth": 1.8, "zorder": 3}
_UNSTABLE: dict[str, Any] = {"color": "#777777", "linestyle": (0, (4, 2)), "linewidth": 1.0}


def draw_branches(diagram: "BranchDiagram", state: Any, ax: Any, log: Any) -> Any:
    letters = ("x" if diagram._log else "") if log is None else log_letters(log)
    states = diagram._states_of(diagram.model)
    choices = (*states, _PERIOD) if diagram.cycles and _PERIOD not in states else states
    names = state_names(state, choices) if state is not None else choices if ax is None else states
    if ax is not None:
        panels = list(np.ravel(ax))
        names = names[-len(panels) :]
    elif len(names) == 1:
        panels = [axes(width=8.0)]
    else:
        columns = 1 if len(names) <= 3 else 2 if len(names) <= 8 else 4
        panels = panel_grid(len(names), columns, (5.4 if columns == 1 else 3.8, 2.2), 2.4)
    entries: dict[str, Any] = {}
    for panel, name in zip(panels, names, strict=False):
        entries |= (
            _draw_state(panel, diagram, name) if name in states else _draw_period(panel, diagram)
        )
        entries |= _draw_points(panel, diagram, name)
        _frame(panel, diagram, name, letters)
    if ax is None:
        panels[0].set_title(literal(diagram.model.name))
    if not diagram.complete:
        mark_incomplete(panels[0])
    add_legend(panels, entries)
    return panels[0] if len(panels) == 1 else np.array(panels)


def _draw_state(ax: Any, diagram: "BranchDiagram", name: str) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for branch in diagram.branches:
        for part, stable in stretches(branch.stable):
            words = f"{'' if stable else 'un'}stable equilibrium"
            style = restyled(_STABLE if stable else _UNSTABLE, words)
            ax.plot(branch.values[part], branch.states[name][part], **style)
            entries[words] = Line2D([], [], **style)
    entries = dict(sorted(entries.items()))
    if diagram.cycles:
        from bifur._views.cycles import draw_envelopes

        entries |= draw_envelopes(ax, diagram.cycles, name)
    return entries


def _draw_period(ax: Any, diagram: "BranchDiagram") -> dict[str, Any]:
    from bifur._views.cycles import draw_periods

    return draw_periods(ax, diagram.cycles)


def _draw_points(ax: Any, diagram: "BranchDiagram", name: str) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for point in diagram.points:
        heights = _heights(diagram, point, name)
        style: dict[str, Any] = {}
        if point.criticality == "supercritical":
            style["markerfacecolor"] = "#D55E00"
        words = in_words(point.kind) + (f", {point.criticality}" if point.criticality else "")
        if point.invader and point.period:
            words, style["markerfacecolor"] = "invasion of a cycle", "#999999"
        if heights:
            values = [point.parameters[diagram.parameter]] * len(heights)
            (entries[words],) = ax.plot(values, heights, **point_style(point.kind, words, **style))
    return entries


def _heights(diagram: "BranchDiagram", point: Point, name: str) -> list[float]:
    """Where to mark a point: a bifurcation of a cycle lies on both its envelopes."""
    if name not in point.state:
        born = point.kind == "hopf" and point.frequency
        period = 2 * math.pi / born if born else point.period
        return [period] if period else []
    for branch in diagram.cycles if point.period else ():
        for row in np.flatnonzero(branch.periods == point.period):
            return [branch.minima[name][row], branch.maxima[name][row]]
    return [point.state[name]]


def _frame(ax: Any, diagram: "BranchDiagram", name: str, letters: str) -> None:
    low, high = diagram.span
    if "x" in letters:
        ax.set_xscale("log")
        low = low if low > 0 else 1e-3 * high
    if "y" in letters:
        ax.set_yscale("log", nonpositive="mask")
    ax.set(xlim=(low, high), xlabel=label(diagram.parameter), ylabel=label(name))
