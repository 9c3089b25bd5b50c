"""A varied parameter: its range, and the coordinates in which it is traced and drawn."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

_STEPS_ACROSS = 80
#: Samples are shifted by an irrational share, so that none falls on a special round value.
_OFFSET = math.sqrt(2) - 1
#: The outermost samples lie this share of the range inside it: models are often singular on it.
_MARGIN = 1e-3 * _OFFSET
#: The least unit, as a share of the range. Below it, the range's own rounding error shows.
_FINEST = 1e-12
#: A value is on an end if a tail's limit (in u) or rounding (relative) is all that parts them.
_LIMIT_ERROR, _ROUNDING = 1e-9, 1e-13


@dataclass(frozen=True)
class Axis:
    """The engine works in u, with value = centre + unit·sinh(u).

    On a range that starts near zero, u is nearly a logarithm: what happens at small values stays
    resolved however wide the range is.
    """

    name: str
    index: int
    low: float
    high: float
    centre: float
    unit: float
    longest_step: float
    log: bool = False

    @classmethod
    def over(
        cls,
        name: str,
        index: int,
        span: tuple[float, float],
        usual: float,
        *,
        log: bool = False,
        longest_step: float | None = None,
    ) -> "Axis":
        low, high = span
        width, nearest = high - low, min(abs(low), abs(high))
        if low < 0 < high:
            centre, unit = 0.0, min(-low, high) + 0.01 * width
        elif nearest > width:
            centre, unit = low, width
        else:
            small = min(0.02 * width, 0.2 * abs(usual) or math.inf)
            centre, unit = 0.0, low if log else max(small, nearest, _FINEST * width)
        return cls(name, index, low, high, centre, unit, longest_step or width / _STEPS_ACROSS, log)

    @cached_property
    def edges(self) -> tuple[float, float]:
        """The range in u."""
        return float(self.to_u(self.low)), float(self.to_u(self.high))

    def to_u(self, value: Any) -> Any:
        return np.arcsinh((value - self.centre) / self.unit)

    def from_u(self, u: Any) -> Any:
        return self.centre + self.unit * np.sinh(u)

    def to_share(self, value: Any) -> Any:
        """Position on the drawn axis, from 0 to 1."""
        if self.log:
            return np.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def from_share(self, share: Any) -> Any:
        if self.log:
            return self.low * (self.high / self.low) ** share
        return self.low * (1 - share) + self.high * share

    def stretched(self, share: Any) -> Any:
        """The value at a share of the range in u."""
        return self.from_u(self.edges[0] * (1 - share) + self.edges[1] * share)

    def samples(self, count: int) -> list[float]:
        """About `count` values inside the range: even as drawn, even in u, and near both ends."""
        drawn = (np.arange(count // 2) + _OFFSET) / (count // 2)
        others = max(count - count // 2 - 2, math.ceil(self.edges[1] - self.edges[0]))
        stretched = (np.arange(others) + 1 - _OFFSET) / others
        ends = [_MARGIN, 1 - _MARGIN]
        return [
            *self.from_share(drawn).tolist(),
            *self.stretched(np.append(stretched, ends)).tolist(),
        ]

    def snap(self, values: np.ndarray) -> np.ndarray:
        """Put on an end of the range the values that only rounding or a limit keeps from it."""
        values = np.minimum(np.maximum(values, self.low), self.high)
        for end in (self.low, self.high):
            values[np.abs(values - end) < _LIMIT_ERROR * self.unit + _ROUNDING * abs(end)] = end
        return values
