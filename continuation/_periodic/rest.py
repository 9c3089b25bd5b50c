"""Equilibria in a chart's coordinates, as far as cycles and transients need them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifur.continuation._core.corrector import NewtonControl, newton
from bifur.continuation._periodic.ode import ODE, Face

#: Coordinates are logarithms, so no correction changes a density by more than an e-fold.
_NEWTON = NewtonControl(tolerance=1e-9, most_iterations=12, damped_above=1.0)
#: Equilibria whose coordinates differ by less are one.
_SAME_POINT = 1e-5


def local_dynamics(
    ode: ODE, face: Face, point: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The velocity of the coordinates, and its Jacobian."""
    chart = ode.chart(face)
    present, state = chart.present, ode.with_traces(ode.states(face, point))
    field, jacobian = ode.derivatives(state, free)
    density = ~ode.signed[present]
    slopes = np.where(density, state[present], ode.scales[present])
    reduced = jacobian[present][:, present] - jacobian[present][:, chart.bound] @ chart.shares
    velocity = field[present] / slopes
    return velocity, reduced * slopes / slopes[:, None] - np.diag(density * velocity)


@dataclass(eq=False)
class RestPoint:
    ode: ODE
    face: Face
    point: np.ndarray
    free: np.ndarray

    @property
    def state(self) -> np.ndarray:
        return self.ode.states(self.face, self.point)

    @cached_property
    def rates(self) -> np.ndarray:
        """The growth rate of each absent group."""
        jacobian = self.ode.derivatives(self.ode.with_traces(self.state), self.free)[1]
        blocks = [jacobian[np.ix_(group, group)] for group in self.ode.groups(self.face)]
        return np.array([_leading(block) for block in blocks])

    @cached_property
    def leading(self) -> float:
        """The largest real part of an eigenvalue within the face."""
        return _leading(local_dynamics(self.ode, self.face, self.point, self.free)[1])

    def same_as(self, other: "RestPoint") -> bool:
        return self.face == other.face and np.allclose(self.point, other.point, atol=_SAME_POINT)


def _leading(matrix: np.ndarray) -> float:
    if not np.isfinite(matrix).all():
        return np.nan
    return float(np.linalg.eigvals(matrix).real.max(initial=-np.inf))


def rest_near(ode: ODE, face: Face, point: np.ndarray, free: np.ndarray) -> RestPoint | None:
    def solve(at: np.ndarray) -> tuple[np.ndarray, float] | None:
        velocity, jacobian = local_dynamics(ode, face, at, free)
        if not np.isfinite(jacobian).all():
            return None
        change = np.linalg.solve(jacobian, -velocity)
        return change, np.abs(change).max(initial=0.0)

    found = newton(solve, point, _NEWTON)
    return found and RestPoint(ode, face, found.point, free)
