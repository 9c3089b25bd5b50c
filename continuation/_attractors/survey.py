"""The attractors at many points in the parameters, each point helped by its neighbours.

An attractor with a small basin is reached from few starts. So whatever one point has and its
neighbour lacks is tried there too, and an attractor ends only where a run from it leaves.
"""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from scipy.spatial import KDTree

from bifur.continuation._attractors.fates import STRICT_TURNS, Fate, Outcome
from bifur.continuation._attractors.runs import Ensemble, Runs

#: So many neighbours for each parameter.
_NEIGHBOURS = 3
#: A neighbour's attractor is tried again only from within this share of the last distance.
_CLOSER = 0.6
_MOST_WAVES, _MOST_TESTS = 6, 3
#: The share of a point's neighbours that counts as most of them.
_MOST = 0.6
#: Two cycles are one if their maxima and their periods agree this well.
_SAME_CYCLE = 0.02
#: Cycles this close may be one that is slow to converge, or an unstable one between two others.
_SUSPECT = 0.3
#: A cycle of so many turns amid aperiodic motion is one of its periodic windows.
_WINDOW_TURNS = 3
_MOVING = (Outcome.CYCLE, Outcome.APERIODIC)


class Flow(Protocol):
    """A model at positions, which are the varied parameters' shares of their ranges."""

    ensemble: Ensemble

    def far_states(self, positions: np.ndarray, random: np.random.Generator) -> np.ndarray: ...

    def state_on(self, fate: Fate) -> np.ndarray: ...

    def with_fed(self, alive: tuple[bool, ...]) -> tuple[bool, ...]:
        """These coordinates, and those of the states that they produce."""

    def admits(self, fate: Fate) -> bool:
        """Whether it keeps to the states' bounds."""

    def prepared(
        self, states: np.ndarray, positions: np.ndarray, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Starts beside these states, with a little of every absent species; and their inputs."""


class _Trial(NamedTuple):
    site: int
    state: np.ndarray
    strict: bool = False


@dataclass(eq=False)
class SiteRecord:
    """What the runs at one point came to."""

    attractors: list[Fate] = field(default_factory=list)
    rests: bool = False
    escapes: bool = False
    unsettled: int = 0
    #: How often each kind of attractor has been put to a strict run.
    tested: Counter[Hashable] = field(default_factory=Counter)

    def add(self, fate: Fate) -> None:
        self.rests |= fate.outcome == Outcome.REST
        self.escapes |= fate.outcome == Outcome.UNBOUNDED
        self.unsettled += fate.outcome == Outcome.UNSETTLED
        if fate.outcome in _MOVING and not any(_same(fate, old) for old in self.attractors):
            self.attractors.append(fate)

    def doubts(self, fate: Fate) -> bool:
        if self.tested[_kind(fate)] >= _MOST_TESTS or fate.is_confirmed:
            return False
        if fate.outcome == Outcome.APERIODIC:
            return fate.exponent > 0 and fate.turns < STRICT_TURNS
        others = (
            each for each in self.attractors if each is not fate and _kind(each) == _kind(fate)
        )
        return any(not (np.abs(each.tops - fate.tops) > _SUSPECT).any() for each in others)


class AttractorSurvey:
    def __init__(self, flow: Flow, dimensions: int) -> None:
        self.flow, self.positions = flow, np.empty((0, dimensions))
        self.findings: list[SiteRecord] = []
        self._numbers: dict[bytes, int] = {}
        self._trials: list[_Trial] = []
        self._tried: dict[Hashable, float] = {}
        self._random = np.random.default_rng(0)

    def visit(self, positions: np.ndarray, starts: int) -> list[int]:
        """The number of each position. A new one gets so many starts from afar."""
        new = []
        for position in positions:
            if position.tobytes() not in self._numbers:
                self._numbers[position.tobytes()] = len(self.findings)
                self.findings.append(SiteRecord())
                new.append(position)
        if new:
            sites = np.repeat(np.arange(len(self.positions), len(self.findings)), starts)
            self.positions = np.vstack([self.positions, new])
            self.start(sites.tolist(), self.flow.far_states(self.positions[sites], self._random))
        return [self._numbers[position.tobytes()] for position in positions]

    def number_of(self, position: np.ndarray) -> int | None:
        return self._numbers.get(position.tobytes())

    def start(self, sites: Iterable[int], states: Iterable[np.ndarray]) -> None:
        self._trials += map(_Trial, sites, states)

    def settle(self) -> None:
        """Follow all the starts, and then what they suggest for their neighbours."""
        for wave in range(_MOST_WAVES + 1):
            self._confirm()
            if wave < _MOST_WAVES:
                self._share()
            trials, self._trials = self._trials, []
            if not trials:
                return
            sites, states, strict = map(np.array, zip(*trials, strict=True))
            starts, inputs = self.flow.prepared(states, self.positions[sites], self._random)
            chaotic: set[Hashable] = {
                (site, fate.alive)
                for site in set(sites.tolist())
                for fate in self.findings[site].attractors
                if fate.outcome == Outcome.APERIODIC
            }
            fates = self.flow.ensemble.fates(Runs(starts, inputs, sites, strict), chaotic)
            for site, fate, is_strict in zip(sites, fates, strict, strict=True):
                if fate.outcome not in _MOVING or self.flow.admits(fate):
                    self.findings[site].add(
                        fate._replace(alive=self.flow.with_fed(fate.alive), is_confirmed=is_strict)
                    )

    def without_windows(self) -> list[list[Fate]]:
        """Each point's attractors, with a long cycle amid aperiodic motion counted as that."""
        found = [each.attractors for each in self.findings]
        neighbours, smoothed = self._neighbours()[1], []
        for site, fates in enumerate(found):
            kept = SiteRecord()
            for fate in fates:
                if fate.outcome == Outcome.CYCLE and fate.turns >= _WINDOW_TURNS:
                    chaos = Outcome.APERIODIC, fate.alive
                    around = [chaos in map(_kind, found[k]) for k in neighbours[site]]
                    if 2 * sum(around) >= len(around) > 0:
                        fate = fate._replace(outcome=Outcome.APERIODIC)
                kept.add(fate)
            smoothed.append(kept.attractors if len(fates) else fates)
        return smoothed

    def amid_unsettled(self) -> np.ndarray:
        """For each point, whether runs failed to settle there and at most of its neighbours."""
        unsettled = np.array([each.unsettled > 0 for each in self.findings])
        return unsettled & (unsettled[self._neighbours()[1]].mean(axis=1) > _MOST)

    def _neighbours(self) -> tuple[np.ndarray, np.ndarray]:
        count = min(_NEIGHBOURS * self.positions.shape[1], len(self.positions) - 1)
        distances, sites = KDTree(self.positions).query(self.positions, [*range(1, count + 2)])
        return distances[:, 1:], sites[:, 1:]

    def _confirm(self) -> None:
        """Withdraw what may be a transient, and start a strict run from it.

        Beyond a crisis, chaos lasts a while and then falls into another attractor.
        """
        for site, record in enumerate(self.findings):
            if record.rests + len(record.attractors) < 2:
                continue
            doubted = [fate for fate in record.attractors if record.doubts(fate)]
            record.attractors = [f for f in record.attractors if not any(f is d for d in doubted)]
            record.tested.update({*map(_kind, doubted)})
            self._trials += [_Trial(site, self.flow.state_on(fate), True) for fate in doubted]

    def _share(self) -> None:
        counters = [Counter(map(_kind, each.attractors)) for each in self.findings]
        distances, neighbours = self._neighbours()
        for kind in sorted({kind for counter in counters for kind in counter}):
            counts = np.array([counter[kind] for counter in counters])
            richer = counts[neighbours] > counts[:, None]
            for site in np.flatnonzero(richer.any(axis=1)).tolist():
                nearest = richer[site].argmax()
                refuted = kind[0] == Outcome.APERIODIC and kind in self.findings[site].tested
                distance, last = distances[site, nearest], self._tried.get((site, kind), np.inf)
                if distance < _CLOSER * last and not refuted:
                    self._tried[site, kind] = distance
                    for fate in self.findings[neighbours[site, nearest]].attractors:
                        if _kind(fate) == kind:
                            self._trials.append(_Trial(site, self.flow.state_on(fate)))


def _kind(fate: Fate) -> tuple[Outcome, tuple[bool, ...]]:
    return fate.outcome, fate.alive


def _same(one: Fate, other: Fate) -> bool:
    """How many aperiodic attractors the same species have is beyond what simulation can tell."""
    if _kind(one) != _kind(other) or one.outcome == Outcome.APERIODIC:
        return _kind(one) == _kind(other)
    # Beside a period doubling or a torus, one run may take more turns to return than another.
    shorter, longer = sorted((one.period, other.period))
    ratios = (
        longer / shorter / round(longer / shorter),
        one.period * other.turns / (other.period * one.turns),
    )
    detuning = min(abs(ratio - 1) for ratio in ratios)
    return not (np.abs(np.append(one.tops - other.tops, detuning)) > _SAME_CYCLE).any()
