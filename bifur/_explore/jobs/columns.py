"""The figures' styles and lines, as columns of Bokeh's data sources."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bifur._explore.question import Answer

_NAMED_DASHES = {"-": (), "--": (3.7, 1.6), "-.": (6.4, 1.6, 1, 1.6), ":": (1, 1.65)}
_PIXELS_A_POINT = 4 / 3
_MARKERS = {
    "s": "square", "P": "plus", "^": "triangle", "X": "circle_x", "D": "diamond",
    "v": "inverted_triangle", "*": "star", "p": "hex", "d": "diamond_dot", "h": "hex_dot",
    "<": "triangle_dot", ">": "star_dot", "H": "square_dot", "1": "circle_dot", "2": "square_x",
    "3": "circle_y", "4": "square_cross",
}  # fmt: skip
LINES = ("xs", "ys", "color", "width", "dash", "label")
MARKS = ("x", "y", "marker", "color", "label")


def columns(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> Answer:
    table = list(rows)
    return {name: [row[k] for row in table] for k, name in enumerate(names)}


def line(paths: Iterable[np.ndarray], style: Mapping[str, Any], label: str) -> tuple[Any, ...]:
    """A row of LINES, from arrays of [x, y] and a matplotlib style.

    The paths are joined across gaps, because each array costs a message to the browser.
    """
    gap = np.full((1, 2), np.nan)
    x, y = np.vstack([part for path in paths for part in (path, gap)]).T.copy()
    width, dashes = _PIXELS_A_POINT * style.get("linewidth", 1.3), style.get("linestyle", "-")
    lengths = _NAMED_DASHES[dashes] if isinstance(dashes, str) else dashes[1]
    return x, y, style["color"], width, [round(width * each) for each in lengths], label


def mark(x: float, y: float, style: Mapping[str, Any], label: str) -> tuple[Any, ...]:
    """A row of MARKS."""
    shape = _MARKERS.get(style["marker"], "circle")
    return float(x), float(y), shape, style["markerfacecolor"], label
