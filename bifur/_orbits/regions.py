"""What `cycles` adds to the diagram of a map or a forced model: curves, and all attractors."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from bifur._cycles.driver import Edges, estimated_regions, steady_regimes
from bifur._cycles.regimes import (
    APERIODIC,
    CYCLING,
    NamedAttractor,
    is_neutral,
    undecided,
    with_attractors,
)
from bifur._diagram.audit import probe_positions
from bifur._diagram.builder import DiagramBuilder
from bifur._diagram.curves import curve_of
from bifur._diagram.edge_search import AROUND, EdgeSearch
from bifur._diagram.regions import Partition
from bifur._diagram.results import Diagram
from bifur._orbits.stepper import Stepper
from bifur._points import in_words
from bifur._steady.regime import Regime
from bifur._steady.wording import in_its_time
from bifur._tables import assignments
from bifur.continuation._core.events import runs
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._maps.all_periods import OrbitLines
from bifur.continuation._maps.attractors import RunOutcomes, SettledOrbit
from bifur.continuation._maps.line import OrbitLine, OrbitPlane
from bifur.continuation._smoothing import shares, smoothed


class OrbitEffort(NamedTuple):
    """A period of a forced model costs a thousand steps of a map, so it gets coarser edges."""

    lines: int
    values_a_line: int
    first_points: int
    most_points: int
    resolution: float


_OF_MAPS, _OF_FORCED = OrbitEffort(10, 48, 400, 4000, 0.01), OrbitEffort(6, 12, 60, 400, 0.03)
_STARTS, _NEIGHBOURS, _PROBES = 8, 4, 40
#: The specks that count for this little of the window take a neighbour's label.
_SMALLEST_AREA = 1e-6
#: Amid irregular motion, this share of the squares of one resolution hold a point.
_COVERED = 0.5
#: A curve that is lost this close to the edge has reached it, as a tongue does at no forcing.
_AT_EDGE = 1e-3
_NO_ATTRACTOR = "no attractor: unbounded or negative"


class OrbitRegions:
    """`steady` is the finished work on the rests. A position is a point of the unit square."""

    def __init__(self, steady: DiagramBuilder) -> None:
        self.steady, self.setting, self.progress = steady, steady.setting, steady.progress
        self.finder, self.axes = Stepper(steady.setting).finder(), steady.setting.axes
        self._effort = _OF_FORCED if self.setting.forced else _OF_MAPS
        steps = range(2, self.finder.longest + 1)
        self.planes = {k: OrbitPlane(self.finder.shifts(k)) for k in steps}
        self._positions = np.empty((0, 2))
        self._outcomes: list[RunOutcomes] = []
        self._rows: dict[bytes, int] = {}
        self._of_rests = steady_regimes(steady)

    @np.errstate(all="ignore")
    def added_to(self, diagram: Diagram) -> Diagram:
        even = probe_positions(self.axes, [], self._effort.first_points + _PROBES)
        self._trace_curves()
        self._search_windows(even[_PROBES:])
        curves, cuts, faults = [], self.steady.cuts(), list(self._unfinished())
        for steps, plane in self.planes.items():
            for trace in (smoothed(plane.engine, each) for each in plane.curves):
                curves.append(curve_of(self.setting.repeated(steps), plane.engine, trace))
                path = shares(self.axes, np.c_[curves[-1].x, curves[-1].y])
                stable = runs(np.asarray(curves[-1].otherwise_stable))
                cuts += [path[max(run.start - 1, 0) : run.stop + 1] for run in stable]
        search = EdgeSearch(
            cuts,
            self._classify,
            self.progress,
            resolved=lambda cell: cell.area > _SMALLEST_AREA,
            resolution=self._effort.resolution,
        )
        search.add(self._positions)

        def check(partition: Partition, edges: Edges) -> tuple[int, list[np.ndarray]]:
            reach = max([search.resolution, *(edge.resolution for edge in edges)])
            return _PROBES, [at for at in even[:_PROBES] if self._disputes(partition, at, reach)]

        regions = estimated_regions(
            self.steady,
            search,
            lambda: len(search.positions) < self._effort.most_points,
            lambda at: self._regime(at) or undecided(self._of_rests(at)),
            check,
        )
        # Two curves may meet one orbit at different points of it, so states are not compared.
        places = {
            (
                p.kind,
                round(p.period or 0, 4),
                *shares(self.axes, np.array([[*p.parameters.values()]]))[0].round(5),
            ): p
            for curve in curves
            for p in curve.points
        }
        points = sorted(places.values(), key=lambda point: tuple(point.parameters.values()))
        return regions.added_to(
            diagram, curves, points, [*faults, *regions.faults(search.resolution)]
        )

    def _trace_curves(self) -> None:
        lines, count = self.steady.plane.lines, self._effort.values_a_line
        lines = sorted(lines, key=lambda line: (line.along, line.fixed))
        lines = lines[1 :: max(len(lines) // self._effort.lines, 1)]
        self.progress.stage("Following cycles", len(lines))
        for line in lines:
            found = OrbitLines(self.finder, line, count, only_stable=True)
            for steps, own in found.by_steps.items():
                self.planes[steps].absorb(own)
            positions = shares(self.axes, np.array([*map(line.values, found.values)]))
            for position, outcome in zip(positions, found.runs, strict=True):
                self._remember(position, outcome)
            self.progress.advance()

    def _search_windows(self, even: np.ndarray) -> None:
        """Run at even points, more closely amid irregular motion, and trace the cycles seen."""
        self.progress.stage("Looking for windows of cycles")
        self._classify(even)
        fine = probe_positions(self.axes, [], int(_COVERED / self._effort.resolution**2))
        nearest = KDTree(self._positions).query(fine)[1]
        wild = [any(e.steps == 0 for e in self._outcomes[k].found) for k in nearest]
        self._classify(fine[wild][: self._effort.most_points // 2])
        for steps, plane in self.planes.items():
            seen = [
                (position, each)
                for position, outcome in zip(self._positions, self._outcomes, strict=True)
                for each in outcome.found
                if each.steps == steps
            ]
            chosen = seen[:: -1 - len(seen) // self._effort.lines]
            for (position, each), along in product(chosen, (0, 1)):
                values = self.steady.values_at(position)
                line = OrbitLine(plane.shifts, along, values[1 - along])
                line.probe(values[along], each.points[:1], effort=0)
                plane.absorb(line)
                self.progress.advance()

    def _unfinished(self) -> Iterator[str]:
        for steps, plane in self.planes.items():
            for trace in plane.curves:
                for end in (0, -1):
                    is_lost = trace.ends[end] in (ws.NO_CONVERGENCE, ws.TOO_LONG)
                    place = shares(self.axes, trace.values[[end]])
                    if (
                        is_lost
                        and trace.abscissa[end] < 0
                        and np.abs(place - 0.5).max() < 0.5 - _AT_EDGE
                    ):
                        kind = in_words(self.setting.repeated(steps).kinds[trace.kind])
                        where = assignments(self.setting.position(trace.values[end]))
                        yield f"A {kind} curve could not be followed beyond {where}."

    def _remember(self, position: np.ndarray, outcome: RunOutcomes) -> None:
        self._rows[position.tobytes()] = len(self._outcomes)
        self._positions = np.vstack([self._positions, position])
        self._outcomes.append(outcome)

    def _classify(self, positions: np.ndarray) -> list[Regime | None]:
        for position in positions:
            self._outcome(position)  # all first, since each may add to its neighbours'
        return [*map(self._regime, positions)]

    def _outcome(self, position: np.ndarray) -> RunOutcomes:
        if position.tobytes() not in self._rows:
            finder, values = self.finder, self.steady.values_at(position)
            distances = np.abs(self._positions - position).sum(axis=1)
            nearest = np.argsort(distances, kind="stable")[:_NEIGHBOURS].tolist()
            starts = finder.starts(values, self.steady.plane.hints(np.array([values]))[0], _STARTS)
            outcome = finder.attractors(values, starts)
            for k in nearest:
                outcome = finder.enriched(values, outcome, self._outcomes[k])
            for k in nearest:
                there = self.steady.values_at(self._positions[k])
                self._outcomes[k] = finder.enriched(there, self._outcomes[k], outcome)
            self._remember(position, outcome)
        return self._outcomes[self._rows[position.tobytes()]]

    def _regime(self, position: np.ndarray) -> Regime | None:
        """None if no run has settled, and none is known to."""
        outcome, rests = self._outcome(position), self._of_rests(position)
        found = [self._as_settled(each) for each in outcome.found if each.steps != 1]
        is_known = (
            found or rests.stable_states or is_neutral(rests) or "not isolated" in rests.label
        )
        if not is_known and (outcome.unsettled or outcome.found):
            return None
        regime = with_attractors(self.setting.structure, rests, found, _NO_ATTRACTOR)
        return replace(regime, label=in_its_time(self.setting.forced, regime.label))

    def _as_settled(self, orbit: SettledOrbit) -> NamedAttractor:
        species = self.setting.names(np.array(orbit.present))
        if not 0 < orbit.steps <= self.finder.longest:
            return NamedAttractor(APERIODIC, species)
        length = f"{orbit.steps} {'periods' if self.setting.forced else 'steps'}"
        return NamedAttractor(CYCLING, species, remark=length)

    def _disputes(self, partition: Partition, position: np.ndarray, reach: float) -> bool:
        """Whether fresh runs contradict the region, by more than a band too thin to resolve."""
        around = np.clip(position + self._effort.resolution * AROUND, 0, 1)
        regimes = map(self._regime, (position, *around))
        first = next(regimes)
        if first is None or partition.offers(position, first, reach):
            return False
        return not any(each and partition.offers(position, each, reach) for each in regimes)
