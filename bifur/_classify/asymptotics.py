"""Slices at ever larger K, until the limit of the breadth is plain."""

import math
from collections.abc import Sequence

from bifur._classify.dominance import DominantBalance
from bifur._classify.slices import Slicer
from bifur.continuation._extrapolation import Limit, limit_of
from bifur.continuation._precise.slices import DOUBLE_DECADES, Band, PreciseSlice

#: K over its natural unit, in decades.
_DECADES = tuple(DOUBLE_DECADES * 2**doubling for doubling in range(5))
#: The engine also gives seeds at this moderate K, in case it fails at the first of those.
MODERATE_DECADES = 2
#: Up to here its search still gives useful hints, and so finds branches that appear late.
SEARCHED_DECADES = 24


class Asymptotics:
    """`slices` holds those that `compute` has made, even if it was cut short."""

    def __init__(self, slicer: Slicer) -> None:
        self._slicer, self._unit = slicer, slicer.mortality_unit
        self.balance = DominantBalance(slicer.equations)
        self.slices: list[PreciseSlice] = []

    def compute(self) -> None:
        """Raises LostBranch if a branch cannot be followed."""
        slicer, unit = self._slicer, self._slicer.enrichment_unit
        first, moderate = (
            slicer.in_doubles(unit * 10.0**d) for d in (_DECADES[0], MODERATE_DECADES)
        )
        slicer.every_face = not first.coexists
        repaired = (slicer.in_doubles(K) for K in {K for K, _, _ in slicer.hints})
        seeds = [seed for each in (first, moderate, *repaired) for seed in each.seeds()]
        for decades in _DECADES:
            enrichment = unit * 10.0**decades
            is_searched = _DECADES[0] < decades <= SEARCHED_DECADES
            hints = list(slicer.in_doubles(enrichment).seeds()) if is_searched else []
            self.slices.append(slicer.in_decimals(enrichment, seeds, decades, hints))
            self.balance.add(self.slices[-1])
            if self.limit is not None and not self.balance.is_changing:
                return
            seeds = self.slices[-1].seeds

    @property
    def limit(self) -> Limit | None:
        limit = limit_of([each.breadth for each in self.slices], self._unit)
        if limit is not None and limit.value == math.inf:
            # A band that widens below a fixed top edge is bound to level off.
            tops = [each.bands[-1].upper if each.bands else 0.0 for each in self.slices]
            return limit if self._best_limit(tops) == math.inf else None
        return limit

    def bands(self) -> tuple[Band, ...]:
        """The limit of each band of the last slice."""
        last, bands = self.slices[-1].bands, []
        vanishes = self.limit is not None and self.limit.value == 0
        for index, band in enumerate(last):
            history = [
                each.bands[index] if len(each.bands) == len(last) else _nearest(band, each.bands)
                for each in self.slices
                if each.bands
            ]
            lower, upper, breadth = (
                self._best_limit([getattr(each, part) for each in history])
                for part in ("lower", "upper", "breadth")
            )
            if vanishes or not breadth:
                lower, breadth = upper, 0.0
            bands.append(Band(lower, upper, breadth, band.lower_kind, band.upper_kind))
        return tuple(bands)

    def _best_limit(self, values: Sequence[float]) -> float:
        limit = limit_of(values, self._unit)
        return values[-1] if limit is None else limit.value


def _nearest(band: Band, others: Sequence[Band]) -> Band:
    def gap(a: float, b: float) -> float:
        return 0.0 if a == b else abs(a - b)

    return min(others, key=lambda b: gap(b.lower, band.lower) + gap(b.upper, band.upper))
