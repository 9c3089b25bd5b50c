"""A diagram with cycles, restated in a few outcomes so that its legend stays short."""

from dataclasses import replace
from typing import TYPE_CHECKING

from bifur._diagram.curves import Curve
from bifur._diagram.regions import Region

if TYPE_CHECKING:
    from bifur._diagram.results import Diagram

#: With more labels than this, the curves would take the legend beyond about eight entries.
_MOST_LABELS = 5
ESTIMATED, OF_EQUILIBRIA, OF_CYCLES = (
    "estimated edge",
    "bifurcation of equilibria",
    "bifurcation of cycles",
)


def by_outcome(diagram: "Diagram", everything: bool = False) -> "Diagram":
    """What to draw, with estimated edges as curves. `everything` keeps each label and kind."""
    edges = [Curve(ESTIMATED, edge.x, edge.y) for edge in getattr(diagram, "estimated_edges", ())]
    with_cycles = any(region.stable_cycles is not None for region in diagram.regions)
    labels = {region.label for region in diagram.regions}
    if everything or not with_cycles or len(labels) <= _MOST_LABELS:
        return replace(diagram, curves=(*diagram.curves, *edges))
    curves = [
        Curve(OF_EQUILIBRIA if curve.period is None else OF_CYCLES, curve.x, curve.y)
        for curve in diagram.curves
    ]
    regions = tuple(replace(region, label=_outcome(region)) for region in diagram.regions)
    return replace(diagram, regions=regions, curves=(*curves, *edges), points=())


def _outcome(region: Region) -> str:
    count = len(region.stable_states) + len(region.stable_cycles or ()) + len(region.irregular)
    return "several attractors" if count > 1 else region.label
