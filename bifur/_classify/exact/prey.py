"""How the prey's own density dependence steadies an equilibrium."""

import bisect
import itertools
import math
from typing import Any

from bifur._classify.exact.form import Form, NotInForm
from bifur.continuation._core.scalar import root

#: Positions v, where u = capacity/(1 + exp(−v)): they crowd towards both ends of the range of u.
_POSITIONS = (*(-(4.0**power) for power in range(30, 2, -1)), *map(float, range(-24, 25, 2)))
_LOG_RELATIVE_DENSITIES = (-1e9, *map(float, range(-120, 121, 3)))
#: The logarithm of a crowding that counts as none, as it must at the lowest position.
_LOG_NO_CROWDING = -30


class Prey:
    """Crowding, −u ρ'(u)/ρ(u), must rise from 0 to ∞ as u = x/K goes from 0 to its capacity.

    That holds for logistic, theta-logistic and Gompertz growth, among others.
    """

    def __init__(self, form: Form) -> None:
        self._form, self._context = form, form.numbers.context
        self.log_capacity = self._find_log_capacity()
        self._table = [self._log_crowding(position) for position in _POSITIONS]
        rises = all(a < b for a, b in itertools.pairwise(self._table))
        if not rises or self._table[0] > _LOG_NO_CROWDING:
            raise NotInForm

    def log_density_at(self, crowding: Any) -> float:
        """ln u where the crowding has this positive value."""
        target = float(self._context.ln(crowding))
        index = bisect.bisect(self._table, target)
        if index in (0, len(_POSITIONS)):
            return -math.inf if index == 0 else self.log_capacity
        position = root(
            lambda v: self._log_crowding(v) - target, *_POSITIONS[index - 1 : index + 1]
        )
        return self._log_density(position)

    def _find_log_capacity(self) -> float:
        def rate(log_density: float) -> Any:
            return self._form.growth(self._context.exp(log_density)).rate

        grows = [rate(log_density) > 0 for log_density in _LOG_RELATIVE_DENSITIES]
        count = sum(grows)
        if count in (0, len(grows)) or not all(grows[:count]):
            raise NotInForm
        return root(rate, *_LOG_RELATIVE_DENSITIES[count - 1 : count + 1])

    def _log_density(self, position: float) -> float:
        return self.log_capacity + min(position, 0) - math.log1p(math.exp(-abs(position)))

    def _log_crowding(self, position: float) -> float:
        rate, slope = self._form.growth(self._context.exp(self._log_density(position)))
        if rate <= 0 or slope >= 0:
            raise NotInForm
        return float(self._context.ln(-slope / rate))
