"""From the edge search to audited regions, and from those to a diagram: for every kind of time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from bifur._cycles.regimes import UNDETERMINED
from bifur._diagram.builder import DiagramBuilder
from bifur._diagram.curves import Curve
from bifur._diagram.edge_search import RESOLUTION, EdgeSearch
from bifur._diagram.edges import EstimatedEdge
from bifur._diagram.regions import Partition
from bifur._diagram.results import Audit, Diagram
from bifur._points import Point
from bifur._steady.regime import Regime
from bifur._tables import assignments

Edges = tuple[EstimatedEdge, ...]
#: Gives the number of its probes, and the positions of those that disagree with the regions.
RegionCheck = Callable[[Partition, Edges], tuple[int, list[np.ndarray]]]


class AuditedRegions(NamedTuple):
    """`steady` is the finished work on the equilibria or fixed points."""

    steady: DiagramBuilder
    partition: Partition
    edges: Edges
    probes: int
    wrong: list[np.ndarray]

    def faults(self, resolution: float = RESOLUTION) -> Iterator[str]:
        """Of probes that disagree, and of undetermined regions that are wider than this."""
        if self.wrong:
            yield (
                f"{len(self.wrong)} of {self.probes} probes find other attractors than their "
                f"regions hold, for example near {'; '.join(map(self._where, self.wrong[:3]))}, so "
                "an edge is missing or a label is wrong."
            )
        cells = self.partition.cells[[r.label == UNDETERMINED for r in self.partition.regimes]]
        cores = shapely.union_all(cells).buffer(-resolution / 2)
        if not cores.is_empty:
            yield (
                f"In {shapely.area(cells).sum():.1%} of the window, for example near "
                f"{self._where(shapely.get_coordinates(cores.point_on_surface())[0])}, runs had "
                "not settled when they were stopped, so the outcome is undetermined; bifur "
                "simulate shows them."
            )

    def _where(self, position: np.ndarray) -> str:
        return assignments(self.steady.setting.position(self.steady.values_at(position)))

    def added_to(
        self,
        diagram: Diagram,
        curves: Sequence[Curve],
        points: Sequence[Point],
        faults: Sequence[str],
        remarks: Sequence[str] = (),
    ) -> Diagram:
        before = diagram.audit
        return replace(
            diagram,
            curves=(*diagram.curves, *curves),
            points=(*diagram.points, *points),
            regions=tuple(self.partition.regions(self.steady.axes)),
            estimated_edges=self.edges,
            warnings=(*diagram.warnings, *faults, *remarks),
            audit=Audit(
                before.probes + self.probes,
                before.agreed + self.probes - len(self.wrong),
                (*before.disagreements, *map(self.steady.values_at, self.wrong)),
                before.simulated + self.probes,
            ),
            complete=diagram.complete and not faults,
        )


def estimated_regions(
    steady: DiagramBuilder,
    search: EdgeSearch,
    affordable: Callable[[], bool],
    otherwise: Callable[[np.ndarray], Regime],
    check: RegionCheck,
    rounds: int = 1,
) -> AuditedRegions:
    """Refine and check until the probes agree. A `check` that fails may add to the search."""
    for _ in range(rounds):
        search.refine(affordable)
        partition, edges = search.partition(otherwise), search.edges(steady.axes)
        regions = AuditedRegions(steady, partition, edges, *check(partition, edges))
        if not regions.wrong:
            break
    return regions


def steady_regimes(steady: DiagramBuilder) -> Callable[[np.ndarray], Regime]:
    """The regime of equilibria at a position, as the regions have it. Each is looked up once."""
    partition, known = steady.partition, dict[bytes, Regime]()

    def regime(position: np.ndarray) -> Regime:
        if (key := position.tobytes()) not in known:
            known[key] = partition.regimes[partition.cell_at(position)]
        return known[key]

    return regime
