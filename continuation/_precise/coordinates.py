"""Coordinates in which every state runs from −∞ to ∞, and a step is a relative change.

Values are Decimals and steps are floats. A step is added to a value, not to its logarithm, so a
small one loses no digits.
"""

import math
from decimal import Decimal

from bifur.continuation._precise.linalg import ONE, ZERO, log
from bifur.continuation._precise.problem import FREE, LOWER, UPPER, StateRange

#: A state that others feed may come as close as exp(−K) to its bound. Its logarithm is taken from
#: this many decades beyond the range followed, lest it make up the whole length of a branch.
_SHIFT_DECADES = 12


class Coordinate:
    """asinh(value/unit), for a state without bounds.

    Values are followed to `decades` away from their unit, or from a bound.
    """

    def __init__(self, span: StateRange, decades: int) -> None:
        self._lower, self._upper, self._unit = (Decimal(repr(value)) for value in span[:3])
        self._log_unit, self._log_range = math.log(span.unit), decades * math.log(10)
        shift = self._unit.scaleb(-decades - _SHIFT_DECADES)
        #: Where the logarithm of the distance to each bound is −∞.
        self._poles = (
            self._lower - (ZERO if LOWER in span.invariant else shift),
            self._upper + (ZERO if UPPER in span.invariant else shift),
        )

    def weight(self, value: Decimal) -> Decimal:
        """The derivative of the value by the coordinate."""
        return (value * value + self._unit * self._unit).sqrt()

    def weight_slope(self, value: Decimal) -> Decimal:
        """The derivative of the weight by the value."""
        return value / self.weight(value)

    def moved(self, value: Decimal, step: float) -> Decimal:
        weight = self.weight(value)
        return value + (_expm1(step) * (value + weight) + _expm1(-step) * (value - weight)) / 2

    def displacement(self, start: Decimal, end: Decimal) -> float:
        return math.asinh(end / self._unit) - math.asinh(start / self._unit)

    def extent(self, value: Decimal) -> float:
        """Where the value lies in the range that is followed, which runs from −1 to 1."""
        return math.copysign(max(log(abs(value)) - self._log_unit, 0), value) / self._log_range

    def side(self, value: Decimal) -> int:
        """The bound that the value has reached, as far as it is followed; otherwise FREE."""
        return FREE

    def inside(self, side: int, decades: int) -> Decimal:
        """The value whose distance from a bound is this many decades below the unit."""
        gap = self._unit.scaleb(-decades)
        return self._lower + gap if side == LOWER else self._upper - gap

    def clipped(self, value: Decimal) -> Decimal:
        return self._lower if value < self._lower else self._upper if value > self._upper else value


class _Logarithm(Coordinate):
    """The logarithm of the distance to a state's only bound."""

    def __init__(self, span: StateRange, decades: int) -> None:
        super().__init__(span, decades)
        self._side = LOWER if span.lower > -math.inf else UPPER
        self._pole = self._poles[self._side == UPPER]

    def weight(self, value: Decimal) -> Decimal:
        return value - self._pole

    def weight_slope(self, value: Decimal) -> Decimal:
        return ONE

    def moved(self, value: Decimal, step: float) -> Decimal:
        return self.clipped(value + (value - self._pole) * _expm1(step))

    def displacement(self, start: Decimal, end: Decimal) -> float:
        return _log1p((end - start) / (start - self._pole))

    def extent(self, value: Decimal) -> float:
        return (log(abs(value - self._pole)) - self._log_unit) / self._log_range

    def side(self, value: Decimal) -> int:
        return self._side if self.extent(value) < -1 else FREE


class _Logit(Coordinate):
    """The logarithm of the ratio of the distances to two bounds."""

    def weight(self, value: Decimal) -> Decimal:
        below, above = self._distances(value)
        return below * above / (below + above)

    def weight_slope(self, value: Decimal) -> Decimal:
        below, above = self._distances(value)
        return (above - below) / (below + above)

    def moved(self, value: Decimal, step: float) -> Decimal:
        (below, above), growth = self._distances(value), _expm1(step)
        return self.clipped(value + below * above * growth / (above + below * (1 + growth)))

    def displacement(self, start: Decimal, end: Decimal) -> float:
        below, above = self._distances(start)
        return _log1p((end - start) / below) - _log1p((start - end) / above)

    def extent(self, value: Decimal) -> float:
        below, above = (min(log(gap) - self._log_unit, 0) for gap in self._distances(value))
        return (below - above) / self._log_range

    def side(self, value: Decimal) -> int:
        extent = self.extent(value)
        return LOWER if extent < -1 else UPPER if extent > 1 else FREE

    def _distances(self, value: Decimal) -> tuple[Decimal, Decimal]:
        return value - self._poles[0], self._poles[1] - value


def coordinate_for(span: StateRange, decades: int) -> Coordinate:
    bounds = math.isfinite(span.lower) + math.isfinite(span.upper)
    span = span._replace(unit=min(span.unit, span.upper - span.lower))
    return (Coordinate, _Logarithm, _Logit)[bounds](span, decades)


def _expm1(step: float) -> Decimal:
    return Decimal(math.expm1(step)) if step > -1 else Decimal(math.exp(step)) - ONE


def _log1p(rise: Decimal) -> float:
    return math.log1p(rise) if abs(float(rise)) < 0.5 else log(1 + rise)
