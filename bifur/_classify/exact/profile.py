"""The predator's response over all prey densities, sampled finely enough to show its signs.

A density x is given by t = ln x throughout.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any

from bifur._classify.exact.form import Form, NotInForm, Predation
from bifur.continuation._core.scalar import minimum, root

#: Dimensionless values below this are rounding error, and say nothing of a sign.
NOISE = 1e-70
#: The grid in t is even this far from the unit; then its steps grow, out to the outermost.
_EVEN_REACH, _EVEN_STEP, _OUTERMOST = 40.0, 0.5, 1e30
#: A step is halved, down to the finest, while ln f departs from a parabola by this slope.
_SLOPE_TOLERANCE, _FINEST_STEP = 2e-3, 1e-5
#: Beyond this elasticity f is exponential in x, and no number of samples makes it a power law.
_EXPONENTIAL = 50
#: A sample whose neighbour is larger by this factor lies in a dip, and not on a plateau.
_DIP = 1.2

Quantity = Callable[[Predation], Any]


def excess_elasticity(part: Predation) -> Any:
    """Positive where the risk to each prey rises with their density, which stabilises."""
    return part.elasticity - 1


def gain_slope(part: Predation) -> Any:
    """Positive where more prey let the predator bear a higher mortality."""
    size = abs(part.break_even) + abs(part.break_even_slope)
    return part.break_even_slope / size if size else size


class Profile:
    def __init__(self, form: Form) -> None:
        self._form = form
        self._known: dict[float, Predation] = {}
        #: Down to here the precision covers a cancellation of second order.
        self.smallest = form.log_unit - 60
        count = round(_EVEN_REACH / _EVEN_STEP)
        even = [form.log_unit + _EVEN_STEP * index for index in range(-count, count + 1)]
        inner = [t for pair in itertools.pairwise(even) for t in self._subdivided(*pair)]
        outer = _outer_offsets()
        grid = [*(even[0] - d for d in outer[::-1]), *inner, *(even[-1] + d for d in [0, *outer])]
        self.grid = [t for t in grid if self._is_sound(t)]
        if not all(self.at(t).response > 0 and self.at(t).turnover > 0 for t in self.grid):
            raise NotInForm

    def at(self, t: float) -> Predation:
        if t not in self._known:
            self._known[t] = self._form.predation(self._form.numbers.context.exp(t))
        return self._known[t]

    def stretches(self, quantity: Quantity) -> list[tuple[float, float, bool]]:
        """(from, to, whether `quantity` is at least zero), covering t from −∞ to ∞."""

        def value(t: float) -> Any:
            return quantity(self.at(t))

        clear = [t for t in self.grid if abs(value(t)) > NOISE]
        clear = sorted(clear + _dips(value, clear))
        roots = [
            root(value, low, high)
            for low, high in itertools.pairwise(clear)
            if (value(low) > 0) != (value(high) > 0)
        ]
        first = not clear or bool(value(clear[0]) > 0)
        ends = itertools.pairwise([-math.inf, *roots, math.inf])
        return [(low, high, first == (index % 2 == 0)) for index, (low, high) in enumerate(ends)]

    def _is_sound(self, t: float) -> bool:
        """Whether a tiny density gives more than rounding error, as it may in sqrt(1 + x) − 1."""
        try:
            return t > self.smallest or bool(abs(self._unexplained(t - 1, t)) < NOISE)
        except ArithmeticError:
            return False

    def _subdivided(self, low: float, high: float) -> list[float]:
        """Samples from `low` to just before `high`; more where f does something in between."""
        if high - low < _FINEST_STEP or abs(self._unexplained(low, high)) < _SLOPE_TOLERANCE:
            return [low]
        middle = (low + high) / 2
        return self._subdivided(low, middle) + self._subdivided(middle, high)

    def _unexplained(self, low: float, high: float) -> Any:
        """The mean elasticity between two densities, less what their own elasticities suggest."""
        if low == high:
            return math.inf
        left, right = self.at(low), self.at(high)
        mean = self._form.numbers.log(right.response / left.response) / (high - low)
        suggested = (left.elasticity + right.elasticity) / 2
        is_exponential = min(abs(left.elasticity), abs(right.elasticity)) > _EXPONENTIAL
        return 0 if is_exponential else mean - suggested


def _outer_offsets() -> list[float]:
    offsets = [1.0]
    while offsets[-1] < _OUTERMOST:
        offsets.append(offsets[-1] * (1.3 if offsets[-1] < 300 else 10))
    return offsets


def _dips(value: Callable[[float], Any], samples: list[float]) -> list[float]:
    """Places between the samples where `value` crosses zero and returns."""
    found = []
    for before, here, after in zip(samples, samples[1:], samples[2:], strict=False):
        ratios = value(before) / value(here), value(after) / value(here)
        if min(ratios) >= 1 and max(ratios) > _DIP:
            place, lowest = minimum(lambda t, here=here: value(t) / value(here), before, after)  # type: ignore[misc]
            if lowest < 0:
                found.append(place)
    return found
