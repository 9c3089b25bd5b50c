"""The figure of one diagram."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from bifur._arguments import log_letters
from bifur._diagram.curves import Curve
from bifur._points import Point, criticality, in_words
from bifur._views.look import current
from bifur._views.outcomes import by_outcome
from bifur._views.proof import draw_proof
from bifur._views.style import (
    Legend,
    add_legend,
    axes,
    label,
    literal,
    mark_incomplete,
    set_axis,
    symbol,
)
from bifur._views.symbols import CURVES, curve_style, point_style, region_styles, stretches
from bifur.continuation._smoothing import CHORD_ERROR, shares

if TYPE_CHECKING:
    from bifur._diagram.results import Diagram

#: A curve this close to the border of a labelled area, as a share of the window, lies on it.
_ON_BORDER = 2 * CHORD_ERROR
_SHORTEST_STRETCH = 2e-3
#: A point this close to a drawn curve, as a share of the window, is drawn too.
ON_A_CURVE = 1e-4
#: A Lyapunov coefficient below the first, or on a chord shorter than the second, has no sure sign.
_SURE_SIGN, _SHORTEST_CHORD = 1e-6, 1e-5


def draw_diagram(diagram: "Diagram", ax: Any, all_curves: bool, log: Any, legend: bool) -> Any:
    diagram = by_outcome(diagram, all_curves)
    ax = axes(ax, width=8.2 if legend and current().legend else 5.6)
    entries = draw_on(ax, diagram, region_styles(diagram.regions), all_curves, log)
    ax.set_title(literal(diagram.model.name))
    if legend:
        add_legend(ax, entries)
    return ax


def draw_on(
    ax: Any, diagram: "Diagram", fills: Mapping[str, Any], all_curves: bool, log: Any
) -> Legend:
    """Draw regions, curves and points; gives the legend's entries."""
    frame(ax, diagram, log)
    # One patch a label: separate patches would show a hairline where they meet.
    labels: dict[str, list[Path]] = {}
    for region in diagram.regions:
        labels.setdefault(region.label, []).extend(Path(r, closed=True) for r in region.polygon)
    for words, rings in labels.items():
        ax.add_artist(
            PathPatch(Path.make_compound_path(*rings), **{"linewidth": 0, **fills[words]})
        )
    entries: Legend = {k: Patch(**{"linewidth": 0.5, **fills[k]}) for k in fills if k in labels}
    entries |= draw_proof(ax, getattr(diagram, "proof", None))
    drawn = []
    for name, words, path in curve_pieces(diagram, all_curves):
        style = curve_style(name, words)
        ax.plot(*path.T, **style)
        entries.setdefault(words, Line2D([], [], **style))
        drawn.append(shapely.linestrings(shares(diagram._axes, path)))
    for point, place in points_on(diagram, drawn):
        words = f"{in_words(point.kind)} point"
        (marker,) = ax.plot(*place, **point_style(point.kind, words))
        entries.setdefault(words, marker)
    if diagram.audit.disagreements:
        (marker,) = ax.plot(*np.transpose(diagram.audit.disagreements), "x", color="#CC0000")
        entries["the label is wrong here"] = marker
    if not diagram.complete:
        mark_incomplete(ax)
    return entries


def points_on(diagram: "Diagram", drawn: list[Any]) -> Iterator[tuple[Point, list[float]]]:
    """The special points that lie on these lines, which are in shares of the window."""
    for point in diagram.points:
        place = [point.parameters[name] for name in diagram.window]
        (share,) = shapely.points(shares(diagram._axes, np.array([place])))
        if shapely.dwithin(share, drawn, ON_A_CURVE).any():
            yield point, place


def frame(ax: Any, diagram: "Diagram", log: Any) -> None:
    for letter, axis in zip("xy", diagram._axes, strict=True):
        logarithmic = axis.log if log is None else letter in log_letters(log)
        set_axis(ax, letter, (axis.low, axis.high), logarithmic, axis_label(diagram, axis.name))


def axis_label(diagram: "Diagram", name: str) -> str:
    roles = {diagram.model.enrichment: "enrichment", diagram.model.mortality: "mortality"}
    if name == "K" == diagram.model.enrichment:
        roles[name] = "carrying capacity"
    return label(name, f"{roles[name]}, {symbol(name)}" if name in roles else None)


def curve_pieces(diagram: "Diagram", everything: bool) -> Iterator[tuple[str, str, np.ndarray]]:
    """Each stretch to draw: its style's name, its words for a legend, and its vertices."""
    zone = None if everything else _outcome_borders(diagram)
    for curve in sorted(diagram.curves, key=lambda c: [*CURVES, c.kind].index(c.kind)):
        for name, words, path in _by_style(curve):
            if zone is None:
                yield name, words, path
                continue
            line = shapely.linestrings(shares(diagram._axes, path))
            for part in shapely.get_parts(shapely.line_merge(line.intersection(zone))):
                # A curve that only crosses a border touches the zone too.
                if part.length > _SHORTEST_STRETCH or part.length > 0.5 * line.length:
                    columns = zip(diagram._axes, shapely.get_coordinates(part).T, strict=True)
                    yield name, words, np.column_stack([a.from_share(c) for a, c in columns])


def _outcome_borders(diagram: "Diagram") -> Any:
    """A thin zone round the borders between different labels."""
    shapes, labels = np.array(diagram._shapes()), np.array([r.label for r in diagram.regions])
    areas = [
        shapely.union_all(shapely.make_valid(shapes[labels == k])) for k in sorted(set(labels))
    ]
    rings = [part.boundary for area in areas for part in shapely.get_parts(area) if part.area]
    return shapely.union_all(shapely.buffer(rings, _ON_BORDER, quad_segs=1))


def _by_style(curve: Curve) -> Iterator[tuple[str, str, np.ndarray]]:
    path = np.column_stack([curve.x, curve.y])
    if curve.lyapunov is None:
        if curve.invader and curve.period is not None:
            yield "cycle invasion", "invasion of a cycle", path
        else:
            words = "an equilibrium vanishes" if curve.kind == "boundary" else in_words(curve.kind)
            yield curve.kind, words, path
        return
    # A Bautin point is a vertex, so each chord has one sign. Ends may have none.
    chords = np.nan_to_num(curve.lyapunov[:-1]) + np.nan_to_num(curve.lyapunov[1:])
    lengths = np.abs(np.diff(path, axis=0) / (np.ptp(path, axis=0) + np.finfo(float).tiny)).max(
        axis=1
    )
    known = np.flatnonzero((np.abs(chords) > _SURE_SIGN) & (lengths > _SHORTEST_CHORD))
    if len(known):
        chords = chords[
            known[np.minimum(np.searchsorted(known, range(len(chords))), len(known) - 1)]
        ]
    for part, word in stretches(np.array([criticality(value) for value in chords])):
        yield "subcritical hopf" if word == "subcritical" else "hopf", f"Hopf, {word}", path[part]
