"""The smallest K at which some mortality has a coexistence equilibrium, but no stable one.

The compiled engine scans moderate enrichments. What it finds is confirmed in decimals.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Protocol

from bifur.continuation._core.scalar import minimum, threshold
from bifur.continuation._precise.corrector import HOPF_TEST, BranchState, FaceSystem
from bifur.continuation._precise.line import Seed
from bifur.continuation._precise.slices import DOUBLE_DECADES, PreciseSlice
from bifur.continuation._precise.tracer import LostBranch, carry

#: The scan, in decades from the unit of K: finely between these two, then by whole decades.
_FINE_DECADES, _PER_DECADE = (-3, 4), 3
#: It reaches down by at most this many more decades, to below the model's own K.
_MOST_FURTHER = 20
#: Instability at this share of the lowest K scanned counts as instability at every K.
_SMALLEST = 1e-6
#: Relative distances in K: to which an onset is located, and at which it is confirmed either side.
_LOCATED, _CONFIRMED = 1e-9, 1e-7
#: Instability that lasts for less than this, relatively, may be missed.
_RESOLUTION = 1e-5
#: A dip in a margin this deep, from one K to the next, may reach zero between them.
_DIP = 0.8
#: The bottom of a dip is located to this in ln K. A margin is flat there.
_DIP_LOCATED = 3e-3
#: Rounding error can make every slice differ from its neighbours. So the resolution is coarser
#: after this many bisections of one step of the scan, and where species merely replace each other.
_MOST_BISECTIONS, _COARSE_RESOLUTION = 80, 0.02
#: Onsets at three depths in m show whether they converge.
_DEPTHS = 3
#: A search for a stable K strides down from close by, as a guess is seldom far out.
_STRIDE_GROWTH = 8


class SliceSource(Protocol):
    enrichment_unit: float

    def in_doubles(self, enrichment: float) -> Any:
        """A `Slice` by the compiled engine, with `signature`, `margins`, `has_faults`, `seeds`."""

    def in_decimals(
        self,
        enrichment: float,
        seeds: Sequence[Seed],
        decades: int = ...,
        hints: Sequence[Seed] = (),
    ) -> PreciseSlice: ...


class OnsetSearch:
    """`usual` is the model's own K. `large` are the slices at large K, in rising order.

    Attributes
    ----------
    scan
        The values of K from which the search starts.
    unconfirmed
        Values of K at which there may be instability, but a branch was lost.
    """

    def __init__(self, slicer: SliceSource, usual: float, large: Sequence[PreciseSlice]) -> None:
        self._slicer, self._large, unit = slicer, large, slicer.enrichment_unit
        # A tiny term in the equations may have skewed the unit.
        further = math.floor(math.log10(unit / usual) - 1) if usual > 0 else 0
        first, last = _FINE_DECADES[0] - min(max(0, further), _MOST_FURTHER), _FINE_DECADES[1]
        fine = (step / _PER_DECADE for step in range(first * _PER_DECADE, last * _PER_DECADE))
        self.scan = [unit * 10.0**decades for decades in (*fine, *range(last, DOUBLE_DECADES + 1))]
        self.unconfirmed: list[float] = []
        self._checked: set[float] = set()
        self._least, self._bisections = self.scan[0] * _SMALLEST, 0

    def smallest(self) -> float | None:
        """None if no instability was found, and 0 if there is some however small K is."""
        for index, enrichment in enumerate(self.scan):
            self._bisections = 0
            onset = self._between(self.scan[max(index - 1, 0)], enrichment)
            if onset is None and index >= 2:
                onset = self._in_a_dip(*self.scan[index - 2 : index + 1])
            if onset is not None:
                return onset
        # What remains is instability beyond the reach of doubles, in K or in m.
        if unstable := next(self._where_tips_turn_unstable(), None):
            return self._first(unstable.enrichment / 2, unstable)
        unstable = next((each for each in self._large if each.is_unstable), None)
        return None if unstable is None else self._first(self.scan[-1], unstable)

    def _where_tips_turn_unstable(self) -> Iterator[PreciseSlice]:
        """A stable branch may cover an oscillating tip at large K, and yet not from the start."""
        low, high = self.scan[0], self.scan[-1]
        poorest = self._in_decimals(low)
        if poorest and poorest.is_unstable:
            yield poorest
        for tip in [*(_tips(poorest) if poorest else ()), *_tips(self._large[0])]:
            oscillates = tip.is_unstable(high) and (tip.point.tests[HOPF_TEST] or 0) < 0
            if oscillates and not tip.is_unstable(low):
                start = threshold(tip.is_unstable, low, high, _CONFIRMED)
                found = self._in_decimals(start * (1 + _RESOLUTION), [tip.seed])
                if found and found.is_unstable:
                    yield found

    def _between(self, low: float, high: float) -> float | None:
        """The first onset up to `high`, given that `low` seems to have no instability."""
        if unstable := self._if_unstable(high):
            return self._first(low, unstable)
        below, above = (self._slicer.in_doubles(K).signature for K in (low, high))
        is_fine = below[0] != above[0] and self._bisections < _MOST_BISECTIONS
        resolution = _RESOLUTION if is_fine else _COARSE_RESOLUTION
        if below == above or high < low * (1 + resolution):
            return None
        self._bisections += 1
        middle = low * math.sqrt(high / low)
        onset = self._between(low, middle)
        return self._between(middle, high) if onset is None else onset

    def _in_a_dip(self, before: float, here: float, after: float) -> float | None:
        """An onset between three values of K that have none, where a margin dips."""
        margins = [self._slicer.in_doubles(K).margins for K in (before, here, after)]
        for kind, (left, middle, right) in enumerate(zip(*margins, strict=True)):

            def margin(log_ratio: float, kind: int = kind) -> float:
                found = self._slicer.in_doubles(here * math.exp(log_ratio))
                return -1.0 if found.is_unstable else found.margins[kind]

            if 0 < middle < min(left, right, _DIP * max(left, right)):
                span = math.log(before / here), math.log(after / here)
                place, _ = minimum(margin, *span, _DIP_LOCATED)
                if unstable := self._if_unstable(here * math.exp(place)):
                    return self._first(before, unstable)
        return None

    def _if_unstable(self, enrichment: float) -> PreciseSlice | None:
        rough = self._slicer.in_doubles(enrichment)
        if enrichment in self._checked or not (rough.is_unstable or rough.has_faults):
            return None
        self._checked.add(enrichment)
        precise = self._in_decimals(enrichment)
        return precise if precise and precise.is_unstable else None

    def _in_decimals(self, enrichment: float, hints: Sequence[Seed] = ()) -> PreciseSlice | None:
        seeds = list(self._slicer.in_doubles(enrichment).seeds())
        try:
            return self._slicer.in_decimals(enrichment, seeds, hints=hints)
        except LostBranch:
            self.unconfirmed.append(enrichment)
            return None

    def _first(self, low: float, unstable: PreciseSlice) -> float:
        """The onset of this instability, or of another that comes and goes between `low` and it."""
        refinement = _Refinement(self._slicer, unstable, self._least, self.unconfirmed)
        onset = refinement.onset(low)
        below = onset * (1 - _RESOLUTION)
        earlier = self._between(low, below) if low < below else None
        return onset if earlier is None else earlier


class _Refinement:
    """Where the instability of one slice begins. K is followed down to `least`."""

    def __init__(
        self, slicer: SliceSource, unstable: PreciseSlice, least: float, unconfirmed: list[float]
    ) -> None:
        self._slicer, self._least, self._unconfirmed = slicer, least, unconfirmed
        #: The unstable slice with the smallest K so far.
        self._lowest = unstable
        self._tips = _uncovered_tips(unstable)

    def onset(self, low: float) -> float:
        """`low` is a K that seems to have no instability, if it is below the slice's."""
        onsets = [self._located(low)]
        # An onset can recede to K = 0 as m → 0, as with theta-logistic prey and θ > 1.
        while onsets[-1] and self._lowest.enrichment < onsets[-1]:
            if len(onsets) == _DEPTHS:
                earlier, later = onsets[-3] / onsets[-2], onsets[-2] / onsets[-1]
                return 0.0 if later > max(earlier, 1 + _RESOLUTION) else onsets[-1]
            self._tips = _uncovered_tips(self._lowest)
            onsets.append(self._located(math.inf))
        return onsets[-1]

    def _located(self, low: float) -> float:
        """The onset at the lowest slice's precision. Twice the decades are then tried below it."""
        decades = self._lowest.decades
        for onset in self._estimates(low):
            if self._sets_in_at(onset, decades):
                return onset
        # The slow way asks nothing of doubles, nor of where the instability starts.
        onset = self._descend(lambda K: self._is_unstable(K, decades))
        if onset:
            self._is_unstable(onset * (1 - _RESOLUTION), 2 * decades)
        return onset

    def _sets_in_at(self, onset: float, decades: int) -> bool:
        if not onset:
            return self._is_unstable(self._least, decades)
        below, above = onset * (1 - _CONFIRMED), onset * (1 + _CONFIRMED)
        if below >= self._lowest.enrichment or not self._is_unstable(above, decades):
            return False
        # Most often the deeper slice is stable, and then it alone confirms the onset.
        return not (self._is_unstable(below, 2 * decades) and self._is_unstable(below, decades))

    def _estimates(self, low: float) -> Iterator[float]:
        """Quick guesses at the onset. Most often it is at the tip of a branch, as m → 0."""

        def in_doubles(enrichment: float) -> bool:
            return self._slicer.in_doubles(enrichment).is_unstable

        high, tips = self._lowest.enrichment, [tip.is_unstable for tip in self._tips]
        if low < high:
            onsets = [threshold(holds, low, high, _LOCATED) for holds in tips if not holds(low)]
            yield from sorted(onsets)[:1]
            if in_doubles(high):
                yield threshold(in_doubles, low, high, _LOCATED)
        yield 0.0
        yield from sorted(self._descend(holds) for holds in tips)[:1]

    def _descend(self, holds: Callable[[float], bool]) -> float:
        """Where a condition that holds at the lowest slice sets in; 0 if it holds at `least`."""
        high, stride = self._lowest.enrichment, _RESOLUTION
        while high > self._least:
            low = max(high * math.exp(-stride), self._least)
            if not holds(low):
                return threshold(holds, low, high, _CONFIRMED)
            high, stride = low, _STRIDE_GROWTH * stride
        return 0.0

    def _is_unstable(self, enrichment: float, decades: int) -> bool:
        """In the slice that the lowest one turns into, with what else the engine finds there."""
        hints = [*self._slicer.in_doubles(enrichment).seeds(), *self._lowest.seeds]
        hints += [tip.seed for tip in self._tips]
        try:
            found = self._slicer.in_decimals(enrichment, (), decades, hints)
        except LostBranch:
            self._unconfirmed.append(enrichment)
            return False
        if found.is_unstable and enrichment <= self._lowest.enrichment:
            self._lowest = found
        return found.is_unstable


@dataclass
class _Tip:
    """The end of a branch, at the last K to which it could be carried."""

    origin: PreciseSlice
    system: FaceSystem
    point: BranchState

    @property
    def seed(self) -> Seed:
        return Seed.at(self.system, self.point)

    def is_unstable(self, enrichment: float) -> bool:
        """Whether it still exists at this K, and is unstable."""
        try:
            with self.origin.arithmetic():
                moved = carry(self.system, self.point, Decimal(repr(enrichment)))
        except LostBranch:
            return False
        self.point = moved or self.point
        return moved is not None and moved.stable is False


def _tips(found: PreciseSlice) -> list[_Tip]:
    return [_Tip(found, *tip) for tip in found.tips]


def _uncovered_tips(found: PreciseSlice) -> list[_Tip]:
    covers = [(b.lower * (1 - _CONFIRMED), b.upper * (1 + _CONFIRMED)) for b in found.bands]
    unstable = (tip for tip in _tips(found) if tip.point.stable is False)
    return [tip for tip in unstable if not any(a <= float(tip.point.m) <= b for a, b in covers)]
