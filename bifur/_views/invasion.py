"""The figure and the files of an invasion boundary."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bifur._output import PathLike
from bifur._views.saving import CsvTable, definition, save_by_suffix
from bifur._views.style import (
    COLOURS,
    add_legend,
    axes,
    label,
    literal,
    mark_incomplete,
    restyled,
    set_axis,
    symbol,
)
from bifur._views.symbols import point_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifur._diagram.curves import Curve
    from bifur._invasion.results import InvasionBoundary

_STYLES: dict[str, dict[str, Any]] = {
    "equilibrium": {"color": "black", "linestyle": "-"},
    "cycle": {"color": COLOURS[1], "linestyle": (0, (4, 1.5))},
}
_WORDS = {"equilibrium": "residents steady", "cycle": "residents cycling"}


def save_boundary(boundary: "InvasionBoundary", path: PathLike) -> None:
    def document() -> dict[str, Any]:
        logs = [axis.log for axis in boundary._axes]
        return boundary.to_dict() | definition(boundary.model) | {"log": logs}

    save_by_suffix(
        path,
        result=boundary,
        document=document,
        table=lambda: _table(boundary),
        figure=boundary.plot,
    )


def draw_boundary(boundary: "InvasionBoundary", ax: "Axes | None", style: dict[str, Any]) -> "Axes":
    from matplotlib.lines import Line2D
    from matplotlib.patheffects import withTickedStroke

    fresh, ax = ax is None, axes(ax)
    who = ", ".join(map(symbol, boundary.invader))
    styles = {kind: restyled(_STYLES[kind], words) | style for kind, words in _WORDS.items()}
    kinds = set()
    for profile in boundary.profiles:
        ax.plot(profile.values, profile.rates, **styles[profile.kind])
        kinds.add(profile.kind)
    for point in boundary.points:
        ax.plot(*point.parameters.values(), 0, **point_style(point.kind))
    for curve, side in zip(boundary.curves, boundary._sides, strict=True):
        look = styles[_kind(curve)]
        ticks = withTickedStroke(angle=90 * side, length=0.5, spacing=9, linewidth=0.7)
        unseen = look | {"linestyle": "-", "linewidth": 0, "label": None}
        ax.plot(curve.x, curve.y, **unseen, path_effects=[ticks])
        ax.plot(curve.x, curve.y, **look)
        kinds.add(_kind(curve))
    for letter, axis in zip("xy", boundary._axes, strict=False):
        set_axis(ax, letter, (axis.low, axis.high), axis.log, label(axis.name))
    if len(boundary._axes) == 1:
        ax.axhline(0, color="#999999", linewidth=0.6, zorder=0)
        ax.set_ylabel(label("rate", f"growth rate of rare {who}"))
    if fresh:
        remark = f": {who} invades on the ticked side" if boundary.curves else ""
        ax.set_title(literal(boundary.model.name) + remark)
        shown = {_WORDS[kind]: Line2D([], [], **styles[kind]) for kind in styles if kind in kinds}
        add_legend(ax, shown, inside=True)
    if not boundary.complete:
        mark_incomplete(ax)
    return ax


def _table(boundary: "InvasionBoundary") -> CsvTable:
    parts = [(p.kind, p.species, p.values, p.rates) for p in boundary.profiles]
    parts += [(_kind(c), c.species, c.x, c.y) for c in boundary.curves]
    header = ["part", "resident", "species", *boundary.window]
    return header + ["rate"] * (len(boundary.window) == 1), [
        [number, kind, " ".join(species), *row]
        for number, (kind, species, *columns) in enumerate(parts, 1)
        for row in np.column_stack(columns).tolist()
    ]


def _kind(curve: "Curve") -> str:
    return "equilibrium" if curve.period is None else "cycle"
