"""A map as the audit sees it: rests are found by iterating."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bifur.continuation._maps.orbits import iterate
from bifur.continuation._plain import AuditScope, PlainEquations, RunEnds
from bifur.continuation._subspaces import without_zeros

#: A period of a forced model costs as much as so many steps of the audit's integrator.
_STEPS_A_PERIOD = 2
#: No run of a forced model is longer, in periods.
_MOST_PERIODS = 300


class PlainIteration(PlainEquations):
    """`image` gives F(x), and `linear` is that of F(x) − x."""

    def __init__(self, image: Any, linear: Any, box: np.ndarray, forced: bool) -> None:
        super().__init__(image, None, linear, box)
        self._forced = forced

    def begin(self, starts: np.ndarray, scope: AuditScope, **limits: Any) -> Callable[[], RunEnds]:
        steps, box = limits["budget"], np.array([self.lower, self.upper])
        steps = min(steps // _STEPS_A_PERIOD, _MOST_PERIODS) if self._forced else steps
        runs = iterate(self._field, starts, scope.parameters, self.floors(scope.scales), box, steps)
        return lambda: (runs.paths[:, 0], runs.periods == 1)

    def _growth(self, eigenvalues: np.ndarray) -> np.ndarray:
        return np.abs(eigenvalues + 1) - 1

    def _within(self, jacobian: np.ndarray, weights: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        return without_zeros(jacobian, len(weights))
