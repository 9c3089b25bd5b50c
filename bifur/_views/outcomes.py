"""A diagram with cycles, or of a large web, restated in a few outcomes for a short legend."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING

from bifur._diagram.curves import Curve
from bifur._diagram.regions import Region

if TYPE_CHECKING:
    from bifur._diagram.results import Diagram

#: Of a legend, and of the outcomes in it.
_MOST_ENTRIES, _MOST_LABELS = 8, 6
#: Beyond so many communities, regions are drawn by their number of species, in so many classes.
_MOST_COMMUNITIES, _CLASSES = 16, 5
ESTIMATED, TRACED = "estimated edge", "bifurcation"


def by_outcome(diagram: "Diagram", everything: bool = False) -> "Diagram":
    """What to draw, with estimated edges as curves. `everything` keeps each label and kind."""
    edges = [Curve(ESTIMATED, edge.x, edge.y) for edge in diagram.estimated_edges]
    regions, curves, points = diagram.regions, diagram.curves, diagram.points
    if not everything and any(region.stable_cycles is not None for region in regions):
        for merge in (_several, _however_long, _whoever_coexists, _whoever_is_lost):
            if len({region.label for region in regions}) > _MOST_LABELS:
                regions = tuple(replace(region, label=merge(region)) for region in regions)
        stable = (c for c in curves if c.otherwise_stable is None or c.otherwise_stable.any())
        kinds = {(curve.kind, curve.period is None) for curve in (*stable, *edges)}
        room = _MOST_ENTRIES - len({region.label for region in regions}) - len(kinds)
        if room < len({point.kind for point in points}):
            points = ()
        if room < 0:
            curves = tuple(Curve(TRACED, curve.x, curve.y) for curve in curves)
    elif not everything and len({region.label for region in regions}) > _MOST_COMMUNITIES:
        regions = _by_richness(regions)
    return replace(diagram, regions=regions, curves=(*curves, *edges), points=points)


def _by_richness(regions: tuple[Region, ...]) -> tuple[Region, ...]:
    counts = [len(each) for region in regions for each in region.stable_states]
    least, most = min(counts, default=0), max(counts, default=0)
    width = 1 + (most - least) // _CLASSES

    def label(region: Region) -> str:
        if len(region.stable_states) != 1:
            return "several stable states" if region.stable_states else region.label
        high = most - (most - len(region.stable_states[0])) // width * width
        low = max(high - width + 1, least)
        return f"{low if low == high else f'{low}–{high}'} species, stable"

    # One family of fills serves all the classes.
    return tuple(
        replace(each, label=label(each), stable_coexistence=len(each.stable_states))
        for each in regions
    )


def _several(region: Region) -> str:
    count = len(region.stable_states) + len(region.stable_cycles or ()) + len(region.irregular)
    return "several attractors" if count > 1 else region.label


def _however_long(region: Region) -> str:
    """A map's or a forced model's label says how long its cycle is."""
    return re.sub(r" \(\d+ \w+\)$", "", region.label)


def _whoever_coexists(region: Region) -> str:
    motion, word, _ = region.label.partition("coexistence")
    return motion + word


def _whoever_is_lost(region: Region) -> str:
    if not any(word in region.label for word in (" only", "all but", "extinction", " without ")):
        return region.label
    return f"species lost, {'steady' if region.stable_states else 'oscillating'}"
