"""A slice is all coexistence equilibria at one K, over all m > 0, and its stable bands of m."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import Any, Protocol

from bifur.continuation._core.scalar import Real
from bifur.continuation._precise.corrector import Precision
from bifur.continuation._precise.events import Stretch, StretchEnd, stretches
from bifur.continuation._precise.line import PreciseLine, Seed
from bifur.continuation._precise.problem import Face, PreciseProblem

#: Doubles still resolve a band of width 1/K, up to this many decades above the unit of K.
DOUBLE_DECADES = 6


@dataclass(frozen=True)
class Band:
    """A band of mortalities with stable coexistence, in the limit of endless enrichment.

    Attributes
    ----------
    lower, upper : float
        Its edges. Both are infinite if it moves off to ever higher mortalities.
    breadth : float
        0 if the band closes. One that moves off may keep a finite breadth.
    lower_kind, upper_kind : str or None
        The bifurcation at each edge, or "boundary" where a state reaches a bound. None where the
        band runs to zero or infinite mortality.
    """

    lower: float
    upper: float
    breadth: float
    lower_kind: str | None
    upper_kind: str | None


class CoexistenceProblem(PreciseProblem, Protocol):
    def coexists(self, face: Face) -> bool:
        """Whether the face holds every trophic level."""

    def arithmetic(self, digits: int) -> AbstractContextManager[Any]:
        """The context in which the equations have this many digits."""


class Slice:
    """The stretches of coexistence equilibria at one K, and what follows from them.

    A range of m that is narrower than `resolution`, relatively, counts as a single value.

    Attributes
    ----------
    covered
        The two ends of each band of m in which some coexistence equilibrium is stable.
    uncovered
        Each unstable stretch that reaches beyond those bands.
    unresolved
        The length of m beyond them over which rounding error hides the stability.
    """

    def __init__(self, enrichment: float, parts: Sequence[Stretch], resolution: Real) -> None:
        self.enrichment, self.stretches, self._resolution = enrichment, parts, resolution
        self.coexists = any(self._length(s.lower.m, s.upper.m) for s in parts)
        self.covered = _union([s for s in parts if s.stable])
        self.uncovered = [s for s in parts if s.stable is False and self._beyond_bands(s)]
        self.unresolved = float(sum(self._beyond_bands(s) for s in parts if s.stable is None))
        self.bands = [
            Band(float(a.m), float(b.m), float(self._length(a.m, b.m)), a.kind, b.kind)
            for a, b in self.covered
        ]

    @property
    def is_unstable(self) -> bool:
        """Whether some mortality has a coexistence equilibrium, but no stable one."""
        return bool(self.uncovered)

    @property
    def breadth(self) -> float:
        return math.fsum(band.breadth for band in self.bands)

    def _length(self, low: Real, high: Real) -> Real:
        return high - low if low * (1 + self._resolution) < high else 0

    def _beyond_bands(self, stretch: Stretch) -> Real:
        low, high, length = stretch.lower.m, stretch.upper.m, 0
        for start, end in self.covered:
            length += self._length(low, min(high, start.m - start.slack))
            low = max(low, end.m + end.slack)
        return length + self._length(low, high)


def _union(parts: Sequence[Stretch]) -> list[tuple[StretchEnd, StretchEnd]]:
    """A band passes from one face to another where two stretches meet, within their slack."""
    bands: list[tuple[StretchEnd, StretchEnd]] = []
    for _, lower, upper, _ in sorted(parts, key=lambda part: part.lower.m):
        if bands and lower.m - lower.slack <= bands[-1][1].m + bands[-1][1].slack:
            lower, last = bands.pop()
            upper = max(last, upper, key=lambda end: end.m)
        bands.append((lower, upper))
    return bands


class PreciseSlice(Slice):
    """A slice in decimals, with the digits for a K that is `decades` above its unit.

    Raises LostBranch if a branch cannot be followed.
    """

    def __init__(
        self,
        equations: CoexistenceProblem,
        enrichment: float,
        decades: int,
        seeds: Sequence[Seed],
        hints: Sequence[Seed],
        every_face: bool,
    ) -> None:
        # Bands as thin as 1/K² are common, and their stability rests on terms that are smaller yet.
        self.decades, self.precision = decades, Precision(50 + 4 * decades, 10 + 2 * decades)
        self.arithmetic = partial(equations.arithmetic, self.precision.digits)
        with self.arithmetic():
            wanted = (lambda face: True) if every_face else equations.coexists
            line = PreciseLine(equations, Decimal(repr(enrichment)), self.precision, wanted)
            line.explore(seeds, hints)
            self.branches = [b for b in line.branches if equations.coexists(b.system.face)]
            #: The system of each stretch.
            self.systems, parts = [], []
            for branch in self.branches:
                for stretch in stretches(*branch):
                    self.systems.append(branch.system)
                    parts.append(stretch)
            super().__init__(enrichment, parts, Decimal(1).scaleb(-self.precision.digits // 2))
            self.seeds = [
                Seed.at(system, part.middle)
                for system, part in zip(self.systems, parts, strict=True)
                if part.middle and (part.stable or part in self.uncovered)
            ]
            self.seeds += line.seeds()
            #: The ends of the coexistence branches, just within the range that is followed.
            self.tips = [
                (b.system, tip) for b in self.branches if not b.closed for tip in b.landmarks()[1:]
            ]
