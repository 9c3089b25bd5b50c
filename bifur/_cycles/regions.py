"""A diagram's regions by all their attractors: cut, labelled, audited and repaired."""

from collections.abc import Iterator, Sequence
from copy import copy

import numpy as np
import shapely

from bifur._cycles.community import NamedCommunity
from bifur._cycles.curves import (
    closed_cuts,
    curve_faults,
    curve_points,
    curve_remarks,
    public_curve,
)
from bifur._cycles.driver import AuditedRegions
from bifur._cycles.estimates import RegionEstimate
from bifur._cycles.regimes import (
    CYCLING,
    NOTHING,
    STEADY,
    UNBOUNDED,
    is_neutral,
    undecided,
    with_attractors,
)
from bifur._diagram.audit import disagreeing, probe_positions
from bifur._diagram.builder import DiagramBuilder
from bifur._diagram.regions import Partition
from bifur._diagram.results import Diagram
from bifur._steady.regime import Regime
from bifur.continuation._line import Line
from bifur.continuation._periodic.attractors import Irregular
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
#: Where simulation will estimate the edges in any case, curves get less.
_BUDGET_IN_CHAOS = 4.0
#: A line that is begun must be finished, so none is begun beyond this.
_LINE_BUDGET = 0.8 * _BUDGET
#: Of a cell that is labelled.
_SMALLEST_AREA = 3e-7
#: An edge further than this from every curve that is reported has to be estimated.
_UNMARKED = 5e-3
#: So many of the points at which the survey disagrees with the regions become probes.
_MOST_DISSENTERS = 8
_CUT_SHORT = (
    "This window holds more bifurcations of cycles than were traced. Where one of the others "
    "changes the outcome, its edge is estimated; a smaller window has more of them traced."
)


class AttractorRegions:
    """`steady` is the finished work on the equilibria. A position is a point of the unit square."""

    def __init__(self, steady: DiagramBuilder) -> None:
        self.steady, self.progress, self.axes = steady, steady.progress, steady.setting.axes
        self.community = NamedCommunity(steady.setting, _BUDGET)
        self.plane = CyclePlane(self.community, steady.progress.advance)
        self._searches: dict[bytes, AttractorSearch] = {}
        self.ode, self._extra_lines = self.community.ode, 0
        self.estimate = RegionEstimate(self.community, steady, self._attractors)

    @np.errstate(all="ignore")
    def added_to(self, diagram: Diagram) -> Diagram:
        steady, plane = self.steady, self.plane
        in_chaos = self.estimate.finds_irregular_motion()
        if in_chaos:
            self.ode.budget = _BUDGET_IN_CHAOS
        lines = spread_lines(self.community, steady.plane.lines, _LINES)
        self.progress.stage("Following cycles", len(lines))
        plane.leave_hopf_curves(steady.plane.curves)
        for line in lines:
            if self.ode.exhausted:
                plane.cut_short = True
            else:
                plane.cut(line)
        regions = None if in_chaos else self._label_and_repair(self._probes())
        drawn = copy(plane)
        drawn.curves = list(plane.genuine_curves())
        cuts = closed_cuts(drawn, steady.cuts())
        if not regions or not self._is_finished(regions, cuts):
            self.estimate.start_from(plane, self._searches.values())
            regions = self.estimate.regions(cuts, _resolved, self.regime)
        points = curve_points(self.community, plane)
        remarks = [*curve_remarks(self.community, plane), *[_CUT_SHORT] * plane.cut_short]
        faults = [
            *curve_faults(self.community, plane, steady.cuts()),
            *regions.faults(),
        ]
        curves = [public_curve(self.community, plane, curve) for curve in plane.genuine_curves()]
        return regions.added_to(diagram, curves, points, faults, remarks)

    def regime(self, position: np.ndarray) -> Regime:
        """By the equilibria and cycles that are solved for. Other motion decides nothing."""
        search, steady = self._attractors(position), self.steady.regime(position)
        found = [
            self.community.settled(
                CYCLING if isinstance(each, Cycle) else STEADY, each.face, each.state
            )
            for each in search.found
            if not isinstance(each, Irregular)
        ]
        if len(found) < len(search.found) and not is_neutral(steady):
            return undecided(steady)
        return with_attractors(
            self.steady.setting.structure, steady, found, UNBOUNDED if search.escaped else NOTHING
        )

    def _is_finished(self, regions: AuditedRegions, cuts: Sequence[np.ndarray]) -> bool:
        """Whether the curves bound every region, so that no edge has to be estimated."""
        is_open = regions.wrong or self.plane.cut_short or self._any_unsettled()
        return not (is_open or _has_unmarked_edges(regions.partition, cuts))

    def _any_unsettled(self) -> bool:
        return any(
            not is_neutral(self.steady.regime(np.frombuffer(key)))
            for key, search in self._searches.items()
            if any(isinstance(each, Irregular) for each in search.found)
        )

    def _free(self, position: np.ndarray) -> np.ndarray:
        return self.ode.free_at(self.steady.values_at(position))

    def _attractors(self, position: np.ndarray) -> AttractorSearch:
        key, free = position.tobytes(), self._free(position)
        if key not in self._searches:
            nearby, effort = self.plane.nearby(free), HASTY if self.ode.exhausted else USUAL
            search = self._searches[key] = self.community.attractors(free, nearby, effort)
            search.run(self.estimate.states_at(position))
            if search.drifted and not self.estimate.has_begun:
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

    def _label_and_repair(self, probes: np.ndarray) -> AuditedRegions:
        """The regions that the curves bound, checked at the probes that can be afforded."""
        repaired: set[bytes] = set()
        for remaining in range(_REPAIR_ROUNDS, -1, -1):
            curves, partition = len(self.plane.curves), self._partition()
            if remaining == _REPAIR_ROUNDS:
                dissenters = self.estimate.dissenters(partition)
                probes = np.vstack([dissenters[:_MOST_DISSENTERS], probes])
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
        return AuditedRegions(self.steady, partition, (), len(probes), wrong)

    def _affordable(self, probes: np.ndarray) -> Iterator[np.ndarray]:
        for count, position in enumerate(probes):
            known = position.tobytes() in self._searches
            if known or count < _FEWEST_PROBES or self.ode.work < _AUDIT_BUDGET:
                self._attractors(position)
                yield position

    def _partition(self) -> Partition:
        cuts = closed_cuts(self.plane, self.steady.cuts())
        return Partition(
            cuts, lambda rows: map(self.regime, rows), self.progress, resolved=_resolved
        )


def _has_unmarked_edges(partition: Partition, cuts: Sequence[np.ndarray]) -> bool:
    """As where long cycles end without meeting a saddle: their curve cuts, but is not reported."""
    cells = partition.cells
    areas = (cells[[each == one for each in partition.regimes]] for one in {*partition.regimes})
    lines = [
        shapely.box(0, 0, 1, 1).exterior,
        *(shapely.linestrings(c) for c in cuts if len(c) > 1),
    ]
    rims = shapely.segmentize([shapely.union_all(each).boundary for each in areas], _UNMARKED)
    points = shapely.points(shapely.get_coordinates(rims))
    marked = shapely.STRtree(lines).query(points, "dwithin", _UNMARKED)[0]
    return len(np.unique(marked)) < len(points)


def _resolved(cell: shapely.Polygon) -> bool:
    """Specks and hairs take a neighbour's label: the curves are not drawn that finely."""
    return cell.area > _SMALLEST_AREA and 2 * cell.area / cell.length > RESOLUTION
