"""A diagram's regions by all their attractors: cut, labelled, audited and repaired."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import shapely

from bifur._cycles.community import NamedCommunity
from bifur._cycles.curves import closed_cuts, curve_faults, public_curve
from bifur._cycles.regimes import with_attractors
from bifur._diagram.audit import disagreeing, probe_positions
from bifur._diagram.builder import DiagramBuilder
from bifur._diagram.regions import Partition
from bifur._diagram.results import Audit, Diagram
from bifur._steady.regime import Regime
from bifur.continuation._line import Line
from bifur.continuation._periodic.community import HASTY, USUAL, AttractorSearch
from bifur.continuation._periodic.cycle import Cycle
from bifur.continuation._periodic.line import RESOLUTION
from bifur.continuation._periodic.plane import CyclePlane, spread_lines
from bifur.continuation._smoothing import shares

_LINES, _EVEN_PROBES, _LINE_PROBES = 5, 48, 24
_REPAIR_ROUNDS, _REPAIRS_A_ROUND, _MOST_EXTRA_LINES = 3, 3, 30
#: A probe this close to a region, as a share of the window, may agree with it.
_TOLERANCE = 3e-4
#: In the units of `ODE.work`. Chaos has infinitely many curves, so the search must stop.
_BUDGET, _AUDIT_BUDGET, _FEWEST_PROBES = 12.5, 15.0, 16
#: A line that is begun must be finished, so none is begun beyond this.
_LINE_BUDGET = 0.8 * _BUDGET
#: Of a cell that is labelled; the second once curves have been left out.
_SMALLEST_AREA, _SMALLEST_ROUGH_AREA = 3e-7, 1e-3


class AttractorRegions:
    """`steady` is the finished work on the equilibria. A position is a point of the unit square."""

    def __init__(self, steady: DiagramBuilder) -> None:
        self.steady, self.progress, self.axes = steady, steady.progress, steady.setting.axes
        self.community = NamedCommunity(steady.setting, _BUDGET)
        self.plane = CyclePlane(self.community, steady.progress.advance)
        self._searches: dict[bytes, AttractorSearch] = {}
        self.ode, self._extra_lines = self.community.ode, 0

    @np.errstate(all="ignore")
    def added_to(self, diagram: Diagram) -> Diagram:
        steady, plane = self.steady, self.plane
        lines = spread_lines(self.community, steady.plane.lines, _LINES)
        self.progress.stage("Following cycles", len(lines))
        plane.leave_hopf_curves(steady.plane.curves)
        for line in lines:
            if self.ode.exhausted:
                plane.cut_short = True
            else:
                plane.cut(line)
        partition, probes, wrong = self._label_and_repair(self._probes())
        places = tuple(steady.values_at(position) for position in wrong)
        faults = [
            *curve_faults(self.community, plane, steady.cuts()),
            *self._disagreements(partition, wrong, len(probes)),
        ]
        curves = [public_curve(self.community, plane, curve) for curve in plane.genuine_curves()]
        audit = diagram.audit
        return replace(
            diagram,
            curves=(*diagram.curves, *curves),
            regions=tuple(partition.regions(self.axes)),
            warnings=(*diagram.warnings, *faults),
            audit=Audit(
                audit.probes + len(probes),
                audit.agreed + len(probes) - len(wrong),
                (*audit.disagreements, *places),
            ),
            complete=diagram.complete and not faults,
        )

    def regime(self, position: np.ndarray) -> Regime:
        found = self._attractors(position).found
        return with_attractors(self.community, self.steady.regime(position), found)

    def _free(self, position: np.ndarray) -> np.ndarray:
        return self.ode.free_at(self.steady.values_at(position))

    def _attractors(self, position: np.ndarray) -> AttractorSearch:
        key, free = position.tobytes(), self._free(position)
        if key not in self._searches:
            nearby, effort = self.plane.nearby(free), HASTY if self.ode.exhausted else USUAL
            search = self._searches[key] = self.community.attractors(free, nearby, effort)
            if search.drifted:
                # Near a bifurcation continuation finds what simulation is too slow for.
                self._cut_through(position, [0])
        return self._searches[key]

    def _cut_through(self, position: np.ndarray, alongs: Sequence[int] = (0, 1)) -> None:
        search, values = self._attractors(position), self.steady.values_at(position)
        seeds = [each for each in search.found if isinstance(each, Cycle) and not each.is_complex]
        for along in alongs:
            if self.ode.work > _LINE_BUDGET or self._extra_lines >= _MOST_EXTRA_LINES:
                return
            self._extra_lines += 1
            line = Line(self.steady.plane.engine, along, values[1 - along])
            line.probe(values[along], self.steady.search(position).states)
            cycles = self.plane.cut(line.find_branches(line.axis.samples(4)), seeds)
            for cycle in cycles.at(search.free[along]):
                if cycle.attracts(self.community.within):
                    search.found = [each for each in search.found if each is not search.drifted]
                    search.add(cycle)

    def _probes(self) -> np.ndarray:
        """Even ones, and some in the stretches of the lines, which reach thin bands."""
        middles = [
            self.ode.values(each.free(q))
            for each in self.plane.lines
            for q in each.middles()
            if any(branch.events for branch in each.branches)
        ]
        chosen = np.reshape(middles[:: 1 + len(middles) // _LINE_PROBES], (-1, 2))
        return np.vstack([probe_positions(self.axes, [], _EVEN_PROBES), shares(self.axes, chosen)])

    def _label_and_repair(
        self, probes: np.ndarray
    ) -> tuple[Partition, np.ndarray, list[np.ndarray]]:
        """The regions, the probes that could be afforded, and those of them that disagree."""
        repaired: set[bytes] = set()
        for remaining in range(_REPAIR_ROUNDS, -1, -1):
            curves, partition = len(self.plane.curves), self._partition()
            probes = np.array(list(self._affordable(probes)))
            wrong = disagreeing(partition, probes, [self.regime], _TOLERANCE, self.progress)
            fresh = [position for position in wrong if position.tobytes() not in repaired]
            unchanged = curves == len(self.plane.curves)
            if not remaining or (unchanged and (self.ode.exhausted or not fresh)):
                break
            for position in fresh[:: 1 + len(fresh) // (_REPAIRS_A_ROUND + 1)]:
                # Either the probe or the point that labelled its cell has seen something new.
                for place in (position, partition.witnesses[partition.cell_at(position)]):
                    if place.tobytes() not in repaired:
                        repaired.add(place.tobytes())
                        self._cut_through(place)
        return partition, probes, wrong

    def _affordable(self, probes: np.ndarray) -> Iterator[np.ndarray]:
        for count, position in enumerate(probes):
            known = position.tobytes() in self._searches
            if known or count < _FEWEST_PROBES or self.ode.work < _AUDIT_BUDGET:
                self._attractors(position)
                yield position

    def _partition(self) -> Partition:
        smallest = _SMALLEST_ROUGH_AREA if self.plane.cut_short else _SMALLEST_AREA

        def resolved(cell: shapely.Polygon) -> bool:
            """Specks and hairs take a neighbour's label: the curves are not drawn that finely."""
            return cell.area > smallest and 2 * cell.area / cell.length > RESOLUTION

        cuts = closed_cuts(self.plane, self.steady.cuts())
        return Partition(cuts, self.regime, self.progress, resolved=resolved)

    def _disagreements(
        self, partition: Partition, wrong: list[np.ndarray], count: int
    ) -> Iterator[str]:
        if not wrong:
            return
        places = "; ".join(self.community.where(self._free(at)) for at in wrong[:3])
        witnesses = [partition.witnesses[partition.cell_at(at)] for at in wrong]
        irregular = any(
            each.is_complex for at in (*wrong, *witnesses) for each in self._attractors(at).found
        )
        cause = "a curve of cycles is missing or a label is wrong"
        if irregular:
            cause = "the diagram is rough there: no curve marks where irregular motion ends"
        yield (
            f"{len(wrong)} of {count} probes find other attractors than their regions hold, for "
            f"example near {places}, so {cause}."
        )
