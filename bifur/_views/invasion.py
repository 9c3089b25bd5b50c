"""The figure and the files of an invasion boundary."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bifur._output import PathLike
from bifur._views.saving import CsvTable, save_by_suffix
from bifur._views.style import COLOURS, axes, literal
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
    save_by_suffix(
        path, document=boundary.to_dict, table=lambda: _table(boundary), figure=boundary.plot
    )


def draw_boundary(boundary: "InvasionBoundary", ax: "Axes | None", style: dict[str, Any]) -> "Axes":
    from matplotlib.lines import Line2D
    from matplotlib.patheffects import withTickedStroke

    fresh, ax = ax is None, axes(ax)
    who = literal(", ".join(boundary.invader))
    kinds = set()
    for profile in boundary.profiles:
        ax.plot(profile.values, profile.rates, **_STYLES[profile.kind] | style)
        kinds.add(profile.kind)
    for point in boundary.points:
        ax.plot(*point.parameters.values(), 0, **point_style(point.kind))
    for curve, side in zip(boundary.curves, boundary._sides, strict=True):
        look = _STYLES[_kind(curve)] | style
        ticks = withTickedStroke(angle=90 * side, length=0.5, spacing=9, linewidth=0.7)
        unseen = look | {"linestyle": "-", "linewidth": 0, "label": None}
        ax.plot(curve.x, curve.y, **unseen, path_effects=[ticks])
        ax.plot(curve.x, curve.y, **look)
        kinds.add(_kind(curve))
    for letter, axis in zip("xy", boundary._axes, strict=False):
        scale = "log" if axis.log else "linear"
        ax.set(**{f"{letter}scale": scale, f"{letter}lim": (axis.low, axis.high)})
        ax.set(**{f"{letter}label": literal(axis.name)})
    if len(boundary._axes) == 1:
        ax.axhline(0, color="#999999", linewidth=0.6, zorder=0)
        ax.set_ylabel(f"growth rate of rare {who}")
    if fresh:
        remark = f": {who} invades on the ticked side" if boundary.curves else ""
        remark += "" if boundary.complete else " (incomplete: see the warnings)"
        ax.set_title(literal(boundary.model.name) + remark)
        shown = [kind for kind in _STYLES if kind in kinds]
        handles = [Line2D([], [], **_STYLES[kind] | style) for kind in shown]
        ax.legend(handles, [_WORDS[kind] for kind in shown], frameon=False)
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
