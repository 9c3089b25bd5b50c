"""The one-parameter diagram: solid where stable, dashed where not."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.lines import Line2D

from bifur._arguments import log_letters
from bifur._points import Point, in_words
from bifur._views.cycles import draw_envelopes, draw_exponents, draw_orbits, draw_periods
from bifur._views.style import (
    LOWEST_ON_LOG,
    add_legend,
    axes,
    label,
    literal,
    mark_incomplete,
    panel_grid,
    restyled,
)
from bifur._views.symbols import by_stability, point_style
from bifur.models._declaration import state_names

if TYPE_CHECKING:
    from bifur._branch.results import Branch, BranchDiagram
    from bifur._cycles.results import CycleBranch

_PERIOD, _EXPONENT = "period", "Lyapunov exponent"
#: Where a branch runs off to infinity, the axis ends at this multiple of its usual height.
_RUNAWAY, _HEADROOM = 50.0, 1.5
#: Heights within this share of the range from a line's end do not count as usual.
_BESIDE_END = 0.01
_MOST_CYCLE_POINTS = 4
#: A point is a row of its branch to within this share of the range, and of its period.
_SAME_VALUE = 1e-6
_STABLE: dict[str, Any] = {"color": "black", "linestyle": "-", "linewidth": 1.8, "zorder": 3}
_UNSTABLE: dict[str, Any] = {"color": "#777777", "linestyle": (0, (4, 2)), "linewidth": 1.0}


def draw_branches(diagram: "BranchDiagram", state: Any, ax: Any, log: Any) -> Any:
    letters = ("x" if diagram._log else "") if log is None else log_letters(log)
    states = diagram._states_of(diagram.model)
    extras = {_PERIOD: diagram.cycles, _EXPONENT: _is_irregular(diagram)}
    further = [name for name, has in extras.items() if has and name not in states]
    # Amid irregular motion, or where they are whole steps, periods are drawn only on request.
    shown = [name for name in further[-1:] if name != _PERIOD or not _is_stepped(diagram)]
    usual = (*states, *shown) if ax is None else states
    names = usual if state is None else state_names(state, (*states, *further))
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
        if name in states:
            entries |= _draw_state(panel, diagram, name) | _draw_points(panel, diagram, name)
        elif name == _PERIOD:
            entries |= draw_periods(panel, diagram.cycles) | _draw_points(panel, diagram, name)
        elif diagram.orbit_diagram:
            draw_exponents(panel, diagram.orbit_diagram)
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
        for part, stable in by_stability(branch.stable):
            words = f"{'' if stable else 'un'}stable {_rest_in_words(branch)}"
            style = restyled(_STABLE if stable else _UNSTABLE, words)
            ax.plot(branch.values[part], branch.states[name][part], **style)
            entries[words] = Line2D([], [], **style)
    entries = dict(sorted(entries.items()))
    orbits, is_stepped = diagram.orbit_diagram, _is_stepped(diagram)
    if not (orbits and is_stepped):
        entries |= draw_envelopes(ax, diagram.cycles, name, bare=_is_irregular(diagram))
    if orbits:
        what = "each step" if diagram.model.time == "discrete" else "at time 0"
        what = what if is_stepped else "maxima"
        entries |= draw_orbits(ax, orbits, name, what)
    return entries


def _rest_in_words(branch: "Branch") -> str:
    if branch.periods is not None:
        return "forced orbit (at time 0)"
    return "equilibrium" if branch.multipliers is None else "fixed point"


def _is_stepped(diagram: "BranchDiagram") -> bool:
    """Whether it is of a map or a forced model."""
    return any(branch.multipliers is not None for branch in diagram.branches)


def _is_irregular(diagram: "BranchDiagram") -> bool:
    return bool(diagram.orbit_diagram and diagram.orbit_diagram.irregular.any())


def _drawn_points(diagram: "BranchDiagram") -> list[Point]:
    """Chaos holds countless bifurcations of cycles. Only the first, of stable ones, are marked."""
    if not diagram.orbit_diagram:
        return list(diagram.points)
    of_cycles = [(point, row) for point in diagram.points if (row := _row_of(diagram, point))]
    stable = [point for point, (branch, k) in of_cycles if branch.stable[k]]
    first = sorted(stable, key=lambda point: point.period or 0.0)[:_MOST_CYCLE_POINTS]
    hidden = {id(point) for point, _ in of_cycles} - {*map(id, first)}
    return [point for point in diagram.points if id(point) not in hidden]


def _row_of(diagram: "BranchDiagram", point: Point) -> "tuple[CycleBranch, int] | None":
    """Where a bifurcation of a cycle lies on its branch."""
    value, close = point.parameters[diagram.parameter], _SAME_VALUE * np.ptp(diagram.span)
    for branch in diagram.cycles if point.period else ():
        rows = np.isclose(branch.periods, point.period or 0, _SAME_VALUE)
        rows &= abs(branch.values - value) < close
        if rows.any():
            return branch, int(rows.argmax())
    return None


def _draw_points(ax: Any, diagram: "BranchDiagram", name: str) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for point in _drawn_points(diagram):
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
    if not _is_stepped(diagram) and (row := _row_of(diagram, point)):
        return [row[0].minima[name][row[1]], row[0].maxima[name][row[1]]]
    return [point.state[name]]


def _frame(ax: Any, diagram: "BranchDiagram", name: str, letters: str) -> None:
    low, high = diagram.span
    if "x" in letters:
        ax.set_xscale("log")
        low = low if low > 0 else LOWEST_ON_LOG * high
    if "y" in letters:
        ax.set_yscale("log", nonpositive="mask")
    elif any(point.kind == "boundary" for point in diagram.points):
        _limit_runaways(ax, diagram.span)
    ax.set(xlim=(low, high), xlabel=label(diagram.parameter), ylabel=label(name))


def _limit_runaways(ax: Any, span: tuple[float, float]) -> None:
    """Judge heights at evenly spread values of the parameter: points crowd at an asymptote."""
    grid, margin, heights = np.linspace(*span, 41), _BESIDE_END * np.ptp(span), [0.0]
    for line in ax.lines:
        x, y = line.get_xydata()[line.get_xydata()[:, 0].argsort()].T
        inside = grid[(grid > x[0] + margin) & (grid < x[-1] - margin)]
        heights += np.interp(inside, x, y).tolist()
    (bottom, top), size = ax.get_ylim(), max(map(abs, heights))
    if max(-bottom, top) > _RUNAWAY * size > 0:
        low, high = _HEADROOM * min(heights), _HEADROOM * max(heights)
        ax.set_ylim(low - 0.05 * size, high + 0.05 * size)
