"""The smallest K at which some mortality has a coexistence equilibrium, but no stable one.

The compiled engine scans moderate enrichments. What it finds is confirmed in decimals.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal

from bifur._classify.slices import DOUBLE_DECADES, PreciseSlice, Slicer
from bifur.continuation._core.scalar import minimum, threshold
from bifur.continuation._precise.corrector import BranchState, FaceSystem
from bifur.continuation._precise.tracer import LostBranch, carry
from bifur.models._codegen.precise import decimal_digits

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
#: Rounding error can make every slice differ from its neighbours. After this many bisections of
#: one step of the scan, the resolution is coarser.
_MOST_BISECTIONS, _COARSE_RESOLUTION = 80, 0.05


class OnsetSearch:
    """`usual` is the model's own K. `large` are the slices at large K, in rising order.

    Attributes
    ----------
    scan
        The values of K from which the search starts.
    unconfirmed
        Values of K at which there may be instability, but a branch was lost.
    """

    def __init__(self, slicer: Slicer, usual: float, large: Sequence[PreciseSlice]) -> None:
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
        unstable = next((each for each in self._large if each.is_unstable), None)
        return None if unstable is None else self._first(self.scan[-1], unstable)

    def _between(self, low: float, high: float) -> float | None:
        """The first onset up to `high`, given that `low` seems to have no instability."""
        if unstable := self._if_unstable(high):
            return self._first(low, unstable)
        below, above = (self._slicer.in_doubles(K).signature for K in (low, high))
        resolution = _RESOLUTION if self._bisections < _MOST_BISECTIONS else _COARSE_RESOLUTION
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
        try:
            precise = self._slicer.in_decimals(enrichment, list(rough.seeds()))
        except LostBranch:
            self.unconfirmed.append(enrichment)
            return None
        return precise if precise.is_unstable else None

    def _first(self, low: float, unstable: PreciseSlice) -> float:
        """The onset of this instability, or of another that comes and goes between `low` and it."""
        onset, recedes = self._located(low, unstable)
        if recedes:
            return self._as_mortality_vanishes(onset, unstable)
        below = onset * (1 - _RESOLUTION)
        earlier = self._between(low, below) if low < below else None
        return onset if earlier is None else earlier

    def _located(self, low: float, unstable: PreciseSlice) -> tuple[float, bool]:
        """The onset, and whether it lies lower yet when values are followed twice as far."""
        deeper = 2 * unstable.decades
        for onset in self._estimates(low, unstable):
            if not onset:
                if self._is_unstable(self._least, unstable):
                    return onset, False
            elif self._is_unstable(onset * (1 + _CONFIRMED), unstable):
                recedes = self._is_unstable(onset * (1 - _CONFIRMED), unstable, deeper)
                if not (recedes and self._is_unstable(onset * (1 - _CONFIRMED), unstable)):
                    return onset, recedes
        # The slow way asks nothing of doubles, nor of where the instability starts.
        onset = self._descend(lambda K: self._is_unstable(K, unstable), unstable.enrichment)
        return onset, onset > 0 and self._is_unstable(onset * (1 - _RESOLUTION), unstable, deeper)

    def _estimates(self, low: float, unstable: PreciseSlice) -> Iterator[float]:
        """Quick guesses at the onset. Most often it is at the tip of a branch, as m → 0."""

        def in_doubles(enrichment: float) -> bool:
            return self._slicer.in_doubles(enrichment).is_unstable

        high = unstable.enrichment
        tips = [_stays_unstable(*tip) for tip in _uncovered_tips(unstable)]
        if low < high:
            onsets = [threshold(holds, low, high, _LOCATED) for holds in tips if not holds(low)]
            yield from sorted(onsets)[:1]
            if in_doubles(high):
                yield threshold(in_doubles, low, high, _LOCATED)
        yield 0.0
        yield from sorted(self._descend(holds, high) for holds in tips)[:1]

    def _as_mortality_vanishes(self, onset: float, unstable: PreciseSlice) -> float:
        """An onset can recede to K = 0 as m → 0, as with theta-logistic prey and θ > 1."""
        onsets = [onset]
        for depth in (2, 4):
            deeper = self._near(onsets[-1] * (1 - _RESOLUTION), unstable, depth * unstable.decades)
            if deeper is None or not deeper.is_unstable:
                return onsets[-1]
            onsets.append(self._located(math.inf, deeper)[0])
            if not onsets[-1]:
                return 0.0
        return 0.0 if onsets[1] / onsets[2] > onsets[0] / onsets[1] else onsets[2]

    def _descend(self, holds: Callable[[float], bool], high: float) -> float:
        """Where a condition that holds at `high` sets in; 0 if it holds at the least K too."""
        factor = 2.0
        while high > self._least:
            low = max(high / factor, self._least)
            if not holds(low):
                return threshold(holds, low, high, _CONFIRMED)
            high, factor = low, factor * factor
        return 0.0

    def _near(
        self, enrichment: float, known: PreciseSlice, decades: int = 0
    ) -> PreciseSlice | None:
        """The slice that a known one turns into, with what else the engine finds there."""
        hints = [*self._slicer.in_doubles(enrichment).seeds(), *known.seeds]
        try:
            return self._slicer.in_decimals(enrichment, (), decades or known.decades, hints)
        except LostBranch:
            self.unconfirmed.append(enrichment)
            return None

    def _is_unstable(self, enrichment: float, known: PreciseSlice, decades: int = 0) -> bool:
        found = self._near(enrichment, known, decades)
        return found is not None and found.is_unstable


def _uncovered_tips(found: PreciseSlice) -> Iterator[tuple[FaceSystem, BranchState]]:
    for branch in found.branches:
        for tip in branch.tips:
            m = float(tip.m)
            is_covered = any(
                band.lower * (1 - _CONFIRMED) <= m <= band.upper * (1 + _CONFIRMED)
                for band in found.bands
            )
            if tip.stable is False and not is_covered:
                yield branch.system, tip


def _stays_unstable(system: FaceSystem, point: BranchState) -> Callable[[float], bool]:
    """Whether this equilibrium, carried to another K, still exists and is unstable."""

    def is_unstable(enrichment: float) -> bool:
        nonlocal point
        try:
            with decimal_digits(system.precision.digits):
                moved = carry(system, point, Decimal(repr(enrichment)))
        except LostBranch:
            return False
        point = moved or point
        return moved is not None and moved.stable is False

    return is_unstable
