"""A diagram's regions by simulation, where curves do not bound them all."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from bifur._cycles.community import NamedCommunity
from bifur._cycles.driver import AuditedRegions, Edges, estimated_regions, steady_regimes
from bifur._cycles.flow import SimulatedFlow, can_be_irregular
from bifur._cycles.regimes import (
    APERIODIC,
    CYCLING,
    STEADY,
    UNBOUNDED,
    is_neutral,
    undecided,
    with_attractors,
)
from bifur._diagram.audit import probe_positions
from bifur._diagram.builder import DiagramBuilder
from bifur._diagram.edge_search import RESOLUTION, EdgeSearch
from bifur._diagram.regions import Partition
from bifur._steady.regime import Regime
from bifur.continuation._attractors.fates import Fate, Outcome
from bifur.continuation._attractors.survey import AttractorSurvey
from bifur.continuation._periodic.attractors import Irregular
from bifur.continuation._periodic.community import AttractorSearch
from bifur.continuation._periodic.cycle import Cycle
from bifur.continuation._periodic.plane import CyclePlane
from bifur.continuation._smoothing import shares

#: Evenly spread points: for a first look, and in each round of the audit.
_FIRST_POINTS, _PROBES = 200, 72
#: Even points in all: as many as this work buys, within limits.
_EVEN_WORK, _FEWEST_POINTS, _MOST_POINTS = 7.0, 600, 1600
#: Starts from afar: at the first points, at later ones, which have neighbours, and at a probe.
_FIRST_STARTS, _STARTS, _PROBE_STARTS = 3, 1, 4
#: So many probes of a round are also searched by collocation and Newton's method.
_SOLVED_PROBES = 8
#: So many points amid unsettled ones are handed to that search too.
_MOST_RESCUES = 24
_AUDIT_ROUNDS = 3
#: In the units of `Ensemble.work`: of the first refinement, and of each repair.
_BUDGET, _REPAIR_BUDGET = 12.0, 1.5
#: A probe this close to a traced curve, as a share of the window, may agree with either side.
_TOLERANCE = 3e-4
#: A band is narrower than the resolution if the region goes on at both ends of one of these.
_ACROSS = RESOLUTION * np.array([[1.0, 0.0], [0.0, 1.0], [0.7, 0.7], [0.7, -0.7]])


class RegionEstimate:
    """`solve` is the slower search at a position, which shares no numerics with the survey."""

    def __init__(
        self,
        community: NamedCommunity,
        steady: DiagramBuilder,
        solve: Callable[[np.ndarray], AttractorSearch],
    ) -> None:
        self.community, self.steady, self._solve = community, steady, solve
        self.axes, self.progress = steady.setting.axes, steady.progress
        self.has_begun = self._has_looked = False
        self._steady_at = steady_regimes(steady)
        self._solved: set[int] = set()
        self._labelled = cache(self._label)

    @cached_property
    def flow(self) -> SimulatedFlow:
        return SimulatedFlow(self.community, lambda: self.progress.advance(0))

    @cached_property
    def survey(self) -> AttractorSurvey:
        return AttractorSurvey(self.flow, 2)

    def finds_irregular_motion(self) -> bool:
        """At a few points, spread over the window."""
        if not can_be_irregular(self.community):
            return False
        self.progress.stage("Simulating")
        self._has_looked = True
        regimes = self._classify(self._spread(_FIRST_POINTS), _FIRST_STARTS)
        return any(regime and regime.irregular for regime in regimes)

    def dissenters(self, partition: Partition) -> np.ndarray:
        """Those of these points at which the survey found another regime."""
        positions = self._spread(_FIRST_POINTS)
        regimes = self._regimes(positions) if self._has_looked else []
        pairs = zip(positions, regimes, strict=False)
        wrong = [
            at
            for at, regime in pairs
            if regime and not partition.offers(at, regime, RESOLUTION / 2)
        ]
        return np.reshape(wrong, (-1, 2))

    def states_at(self, position: np.ndarray) -> list[np.ndarray]:
        """A state on each attractor that the first look found there."""
        site = self.survey.number_of(position) if self._has_looked and not self.has_begun else None
        fates = [] if site is None else self.survey.findings[site].attractors
        return [self.flow.state_on(fate) for fate in fates]

    def start_from(self, plane: CyclePlane, searches: Iterable[AttractorSearch]) -> None:
        """Lay out the even points, and try each known cycle at the one that is nearest."""
        self.has_begun, within = True, self.community.within
        affordable = _FIRST_POINTS * _EVEN_WORK / (self.flow.ensemble.work or _EVEN_WORK)
        self.survey.visit(
            self._spread(int(np.clip(affordable, _FEWEST_POINTS, _MOST_POINTS))), _STARTS
        )
        families = [
            *(
                [c for c in b.cycles if c.attracts(within)]
                for on in plane.lines
                for b in on.branches
            ),
            *([*filter(plane.matters, curve.cycles)] for curve in plane.curves),
            *([each] for search in searches for each in search.found if isinstance(each, Cycle)),
        ]
        tree = KDTree(self.survey.positions)
        for cycles in filter(None, families):
            values = np.array([self.community.ode.values(cycle.free) for cycle in cycles])
            nearest = dict(
                zip(tree.query(shares(self.axes, values))[1].tolist(), cycles, strict=True)
            )
            self.survey.start(nearest, (cycle.state for cycle in nearest.values()))
        self._plane = plane

    def regions(
        self,
        cuts: Sequence[np.ndarray],
        resolved: Callable[[Any], bool],
        solved_regime: Callable[[np.ndarray], Regime],
    ) -> AuditedRegions:
        """Probes that disagree are used to repair the regions, so each round has new ones."""
        ensemble = self.flow.ensemble
        search = EdgeSearch(cuts, self._classify, self.progress, resolved)
        sites = self.survey.visit(search.witnesses, _STARTS)
        for site, position in zip(sites, search.witnesses, strict=True):
            nearby = self._plane.nearby(self._free(position))
            self.survey.start([site] * len(nearby), (cycle.state for cycle in nearby))
        search.add(self.survey.positions)
        budget, random = _BUDGET, np.random.default_rng(0)

        def check(partition: Partition, edges: Edges) -> tuple[int, list[np.ndarray]]:
            nonlocal budget
            probes = (self._spread(_PROBES) + random.random(2)) % 1
            if wrong := self._disagreeing(partition, edges, probes):
                search.add(self.survey.positions)
                budget = max(budget, ensemble.work + _REPAIR_BUDGET)
            return len(probes), wrong

        return estimated_regions(
            self.steady, search, lambda: ensemble.work < budget, solved_regime, check, _AUDIT_ROUNDS
        )

    def _free(self, position: np.ndarray) -> np.ndarray:
        return self.community.ode.free_at(self.steady.values_at(position))

    def _spread(self, count: int) -> np.ndarray:
        """Even as drawn. Any first few are the same, and evenly spread too."""
        return probe_positions(self.axes, [], 3 * count // 2 + 1)[:count]

    def _disagreeing(
        self, partition: Partition, edges: Edges, probes: np.ndarray
    ) -> list[np.ndarray]:
        self.progress.stage("Checking the regions")
        sites = self.survey.visit(probes, _PROBE_STARTS)
        moving = (k for k in sites if not self._steady_regime(k).stable_states)
        for site in [*dict.fromkeys([*moving, *sites])][:_SOLVED_PROBES]:
            self._adopt(site)
        paths = [shapely.linestrings(shares(self.axes, np.c_[each.x, each.y])) for each in edges]
        widths = [each.resolution for each in edges]
        suspects = [
            position
            for position, regime in zip(probes, self._classify(probes), strict=True)
            if regime and not partition.offers(position, regime, _TOLERANCE)
            if not shapely.dwithin(shapely.Point(position), paths, widths).any()
        ]
        around = np.reshape(suspects, (-1, 1, 2)) + np.vstack([_ACROSS, -_ACROSS])
        around = np.clip(around.reshape(-1, 2), _TOLERANCE, 1 - _TOLERANCE)
        pairs = zip(around, self._classify(around), strict=True)
        agree = [bool(regime and partition.offers(at, regime, _TOLERANCE)) for at, regime in pairs]
        narrow = np.reshape(agree, (-1, 2, len(_ACROSS))).min(axis=1).max(axis=1)
        return [
            position for position, is_narrow in zip(suspects, narrow, strict=True) if not is_narrow
        ]

    def _classify(self, positions: np.ndarray, starts: int = _STARTS) -> list[Regime | None]:
        for site in self.survey.visit(positions, starts):
            self.survey.findings[site].rests |= bool(self._steady_regime(site).stable_states)
        self.survey.settle()
        for site in np.flatnonzero(self.survey.amid_unsettled()).tolist() if self.has_begun else ():
            if len(self._solved) < _MOST_RESCUES and not self.survey.findings[site].attractors:
                self._adopt(site)
        return self._regimes(positions)

    def _adopt(self, site: int) -> None:
        """Add what the slower search finds. Motion that it cannot solve for becomes a start."""
        if site in self._solved:
            return
        self._solved.add(site)
        search, findings = self._solve(self.survey.positions[site]), self.survey.findings[site]
        open_ = [each for each in search.found if isinstance(each, Irregular)]
        self.survey.start([site] * len(open_), (each.state for each in open_))
        for cycle in search.found:
            if isinstance(cycle, Cycle):
                findings.add(self.flow.fate_of(cycle))
        if search.found and not open_ and not search.drifted:
            findings.unsettled = 0

    def _steady_regime(self, site: int) -> Regime:
        return self._steady_at(self.survey.positions[site])

    def _regimes(self, positions: np.ndarray) -> list[Regime | None]:
        found, lost = self.survey.without_windows(), self.survey.amid_unsettled()
        return [self._regime(k, found[k], lost[k]) for k in self.survey.visit(positions, 0)]

    def _regime(self, site: int, fates: Sequence[Fate], is_lost: bool) -> Regime | None:
        steady, findings = self._steady_regime(site), self.survey.findings[site]
        if is_neutral(steady):
            return None
        # A lone run that has not settled is mostly leaving, or nearing, an attractor at its edge.
        if findings.unsettled and not is_lost:
            return None
        if not (fates or steady.stable_states or findings.escapes):
            return undecided(steady) if is_lost else None
        kinds = tuple(sorted((fate.outcome, fate.alive) for fate in fates))
        return self._labelled(steady, kinds, site if self.community.ode.frequency.any() else None)

    def _label(
        self, steady: Regime, kinds: tuple[tuple[Outcome, tuple[bool, ...]], ...], site: int | None
    ) -> Regime:
        """Only a model with frequencies needs the `site`, to say which of them are fixed."""
        community, ode, found = self.community, self.community.ode, []
        for outcome, alive in kinds:
            face = self.flow.face(alive)
            motion = CYCLING if outcome == Outcome.CYCLE else APERIODIC
            found.append(community.settled(motion, face, ode.chart(face).held))
        if site is not None and len(kinds) + len(steady.stable_states) > 1:
            rests = community.equilibria(self._free(self.survey.positions[site]))
            found += [
                community.settled(STEADY, r.face, r.state)
                for r in rests
                if r.attracts(community.within)
            ]
        return with_attractors(community.setting.structure, steady, found, UNBOUNDED)
