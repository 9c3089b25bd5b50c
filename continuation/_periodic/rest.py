"""Equilibria in a chart's coordinates, as far as cycles and transients need them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifur.continuation._core.corrector import NewtonControl, newton
from bifur.continuation._periodic.compiled.chart import linearisation
from bifur.continuation._periodic.ode import ODE, Face, state_of

#: Coordinates are logarithms, so no correction changes a density by more than an e-fold.
_NEWTON = NewtonControl(tolerance=1e-9, most_iterations=12, damped_above=1.0)
#: Equilibria whose coordinates differ by less are one.
_SAME_POINT = 1e-5


@dataclass(eq=False)
class RestPoint:
    ode: ODE
    face: Face
    point: np.ndarray
    free: np.ndarray

    @property
    def state(self) -> np.ndarray:
        return self.ode.states(self.face, self.point, self.free)

    @cached_property
    def _linearisation(self) -> tuple[np.ndarray, np.ndarray]:
        point, free = (np.array(each, float) for each in (self.point, self.free))
        return linearisation(self.ode.chart(self.face), point, free)

    @property
    def jacobian(self) -> np.ndarray:
        """Within the face, in its coordinates."""
        return self._linearisation[0][:, : len(self.point)]

    @property
    def velocity(self) -> np.ndarray:
        return self._linearisation[0][:, len(self.point)]

    @cached_property
    def rates(self) -> np.ndarray:
        """The growth rate of each absent group."""
        n = len(self.ode.scales)
        whole = self._linearisation[1][2 * n :].reshape(n, n + 2)
        groups = ([*map(state_of, group)] for group in self.ode.groups(self.face))
        return np.array([_leading(whole[np.ix_(group, group)]) for group in groups])

    @cached_property
    def leading(self) -> float:
        """The largest real part of an eigenvalue within the face."""
        return _leading(self.jacobian)

    def same_as(self, other: "RestPoint") -> bool:
        return self.face == other.face and np.allclose(self.point, other.point, atol=_SAME_POINT)


def _leading(matrix: np.ndarray) -> float:
    if not np.isfinite(matrix).all():
        return np.nan
    values = matrix if len(matrix) == 1 else np.linalg.eigvals(matrix)
    return float(values.real.max(initial=-np.inf))


def rest_near(ode: ODE, face: Face, point: np.ndarray, free: np.ndarray) -> RestPoint | None:
    def solve(at: np.ndarray) -> tuple[np.ndarray, float] | None:
        guess = RestPoint(ode, face, at, free)
        if not np.isfinite(guess.jacobian).all():
            return None
        change = np.linalg.solve(guess.jacobian, -guess.velocity)
        return change, np.abs(change).max(initial=0.0)

    found = newton(solve, point, _NEWTON)
    return found and RestPoint(ode, face, found.point, free)
