"""Probes: solve at points chosen without the curves, and compare with the regions.

Agreement is evidence, not proof: a region that no line and no probe meets stays unseen.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from bifur._branch.audit import between_special_points
from bifur._diagram.regions import Partition
from bifur._diagram.searches import PointSearches
from bifur._progress import Progress
from bifur._steady.audit import BRIEF, Auditor, Finding, Judge
from bifur._steady.regime import Regime, regimes_of
from bifur._steady.search import steady_states_of, thorough_searches
from bifur._tables import assignments
from bifur.continuation._axis import Axis
from bifur.continuation._engine import Solutions
from bifur.continuation._line import Line
from bifur.continuation._smoothing import shares

#: The plastic number's inverse powers spread points evenly over a square (Roberts' R2 sequence).
_STRIDE = np.array([0.7548776662466927, 0.5698402909980532])
_EVEN_PROBES = 240
#: So many of the probes, and a point in each of so many regimes, are simulated too.
_SIMULATED_PROBES, _SIMULATED_REGIMES = 20, 30
#: The effort of a search that settles a disagreement.
_CAREFUL = 4


def probe_positions(axes: Sequence[Axis], lines: Sequence[Line], count: int) -> np.ndarray:
    """Even as drawn; even in u; and in every stretch of each line, which reaches thin bands."""
    even = (0.5 + np.arange(1, count + 1)[:, None] * _STRIDE) % 1
    drawn, rest = np.split(even, [2 * count // 3])
    values = np.column_stack([axis.stretched(rest[:, k]) for k, axis in enumerate(axes)])
    return np.vstack([drawn, shares(axes, values), _on_lines(axes, lines)])


def _on_lines(axes: Sequence[Axis], lines: Sequence[Line]) -> np.ndarray:
    values = [line.values(v) for line in lines for v in between_special_points(line)]
    return shares(axes, np.reshape(values, (-1, 2)))


def disagreeing(
    partition: Partition,
    positions: np.ndarray,
    opinions: Sequence[Callable[[np.ndarray], Regime]],
    tolerance: float,
    progress: Progress,
) -> list[np.ndarray]:
    """The positions at which no opinion, each more careful than the last, matches the region."""
    progress.stage("Checking the regions", len(positions))
    found = []
    for position in positions:
        if not any(partition.offers(position, ask(position), tolerance) for ask in opinions):
            found.append(position)
        progress.advance()
    return found


class RegionAudit:
    """Holds a partition against blind searches and the plain equations. Places are positions."""

    def __init__(self, searches: PointSearches, progress: Progress) -> None:
        self._searches, self._setting, self._progress = searches, searches.setting, progress
        self._auditor = Auditor(self._setting, BRIEF)
        #: By probe, from searches that had no hints from the lines; and what the first ones found.
        self._regimes: list[Regime] = []
        self._first: Solutions
        self._lines_probed = 0
        self._begun: list[tuple[np.ndarray, Callable[..., Solutions]]] = []
        #: What the plain equations have against the search, wherever they were run.
        self._findings: dict[bytes, list[Finding]] = {}
        #: The first probes' runs, while they wait to be judged.
        self._running: Judge | None = None
        self.probes = self.simulated = np.empty((0, 2))
        #: The species of each continuum that the plain equations showed.
        self.continua: list[tuple[str, ...]] = []

    def choose_probes(self, lines: Sequence[Line] = ()) -> None:
        """Add those of new lines. The searches and runs begin at once, on the spare cores."""
        axes, is_first = self._setting.axes, not len(self.probes)
        lines, self._lines_probed = lines[self._lines_probed :], len(lines)
        new = probe_positions(axes, lines, _EVEN_PROBES) if is_first else _on_lines(axes, lines)
        self.probes = np.vstack([self.probes, new])
        if len(new):
            self._begin_searches(new)
        if is_first:
            self._running = self._begin_runs(new[:_SIMULATED_PROBES])

    def faults(self, partition: Partition, tolerance: float) -> list[np.ndarray]:
        """The places at which the partition is wrong."""
        self._finish_searches()
        doubtful = self.probes[~partition.offered(self.probes, self._regimes, tolerance)]
        for position in doubtful:
            # If the probe only missed what the label counts, these will lead to it.
            claimed = self._searches.last(partition.witnesses[partition.cell_at(position)])
            if claimed is not None:
                self._searches.remember(position, claimed.states[~claimed.singular])
        opinions = [lambda position: self._searches.regime(position, _CAREFUL)]
        faults = disagreeing(partition, doubtful, opinions, tolerance, self._progress)
        firsts = {regime: k for k, regime in reversed([*enumerate(partition.regimes)])}
        witnesses = partition.witnesses[sorted(firsts.values())[:_SIMULATED_REGIMES]]
        searched = [each for each in witnesses if self._searches.last(each) is not None]
        self.simulated = places = np.vstack([*searched, self.probes[:_SIMULATED_PROBES]])
        self._simulate(places)
        regimes = regimes_of(self._setting, self._solutions_at(places), len(places))
        agreed = partition.offered(places, regimes, tolerance)
        known = {position.tobytes() for position in faults}
        return faults + [
            position
            for position, agrees in zip(places, agreed, strict=True)
            if (self._findings[key := position.tobytes()] or not agrees) and key not in known
        ]

    def objection(self, position: np.ndarray) -> list[str]:
        """A sentence on what the plain equations found at a place, if they found a fault."""
        where = assignments(self._setting.position(self._searches.values_at(position)))
        return [
            f"At {where}, the audit finds that {each.in_words(self._setting)}."
            for each in self._findings.get(position.tobytes(), [])[:1]
        ]

    def _begin_searches(self, positions: np.ndarray) -> None:
        engine, values = self._searches.engine, self._searches.values_at(positions)
        self._begun.append((positions, thorough_searches(self._setting, engine, values)))

    def _finish_searches(self) -> None:
        self._progress.stage("Checking the regions", sum(len(new) for new, _ in self._begun))
        for positions, finish in self._begun:
            found = finish(self._progress.advance)
            if not self._regimes:
                self._first = found
            self._regimes += regimes_of(self._setting, found, len(positions))
        self._begun.clear()

    def _solutions_at(self, places: Iterable[np.ndarray]) -> Solutions:
        """By the last search at each. Each is a first probe, or has had a search of its own."""
        rows = {each.tobytes(): k for k, each in enumerate(self.probes[:_SIMULATED_PROBES])}
        return Solutions.of_points(
            [self._searches.last(each) or self._first.at(rows[each.tobytes()]) for each in places]
        )

    def _begin_runs(self, places: ArrayLike) -> Judge:
        values = self._searches.values_at(places)
        return self._auditor.begin(self._searches.engine.parameters_of(values))

    def _simulate(self, places: np.ndarray) -> None:
        """Where the plain equations contradict the search, search harder and ask them again.

        An equilibrium that only they show becomes a start for later searches nearby.
        """
        early = [*self.probes[:_SIMULATED_PROBES]] if self._running else []
        judged = {key for key, found in self._findings.items() if not found}
        judged |= {each.tobytes() for each in early}
        late = [each for each in places if each.tobytes() not in judged]
        running = self._begin_runs(late) if late else None
        disputed = self._judge(early, self._running)
        disputed = self._judge(late, running) + disputed
        self._running = None
        if disputed:
            self._searches.search(np.array(disputed), _CAREFUL)
        for position in self._judge(disputed):
            findings = self._findings[position.tobytes()]
            self._searches.remember(position, np.array([each.steady.state for each in findings]))

    def _judge(self, places: list[np.ndarray], begun: Judge | None = None) -> list[np.ndarray]:
        """Note what the plain equations find at each place. Gives those with a fault."""
        if not places:
            return []
        judge = begun or self._begin_runs(places)
        lists = steady_states_of(self._setting, self._solutions_at(places), len(places))
        for position, found in zip(places, judge(lists), strict=True):
            self.continua += [each.steady.species for each in found if not each.steady.isolated]
            self._findings[position.tobytes()] = [f for f in found if f.steady.isolated]
        return [each for each in places if self._findings[each.tobytes()]]
