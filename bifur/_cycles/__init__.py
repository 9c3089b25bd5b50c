"""Cycles and other attractors, on top of the equilibria of a branch or a diagram."""

from typing import TYPE_CHECKING

from bifur._cycles.along import cycles_along
from bifur._cycles.results import CycleBranch, Orbit

if TYPE_CHECKING:
    from bifur._cycles.regions import EquilibriumPlane
    from bifur._diagram.results import Diagram

__all__ = ["CycleBranch", "Orbit", "cycles_along", "with_cycles"]


def with_cycles(equilibria: "EquilibriumPlane", diagram: "Diagram") -> "Diagram":
    """The diagram with its curves of cycles, and its regions labelled by all their attractors."""
    # Only diagrams need shapely, which is slow to import.
    from bifur._cycles.regions import AttractorRegions

    return AttractorRegions(equilibria).added_to(diagram)
