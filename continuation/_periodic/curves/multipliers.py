"""Curves on which a Floquet multiplier lies on the unit circle."""

import math

import numpy as np

from bifur.continuation._periodic.curves.system import CurveSystem
from bifur.continuation._periodic.cycle import Cycle
from bifur.continuation._periodic.ends import End

#: An angle this small is the rounding error of a sum of angles.
_REAL = 1e-9


class CycleFoldSystem(CurveSystem):
    """A multiplier is 1."""

    def condition(self, cycle: Cycle) -> float:
        return _signed_distance(*cycle.logs)


class CycleBranchPointSystem(CycleFoldSystem):
    """A multiplier is 1 where two branches cross, so the surface is singular on the curve."""

    beside = 2e-4


class DoublingSystem(CurveSystem):
    """A multiplier is −1."""

    def condition(self, cycle: Cycle) -> float:
        return _signed_distance(cycle.logs[0], cycle.logs[1] - math.pi)


class TorusSystem(CurveSystem):
    """The product of two multipliers is 1."""

    def condition(self, cycle: Cycle) -> float:
        first, second = np.triu_indices(cycle.logs.shape[1], 1)
        return _signed_distance(*(cycle.logs[:, first] + cycle.logs[:, second]))

    def is_spurious(self, cycle: Cycle) -> End | None:
        """Two real multipliers whose product is 1 bear no torus."""
        angle = abs(cycle.logs[1, np.abs(cycle.logs[0]).argmin()])
        return None if 0 < angle < math.pi else End.RESONANCE


def _signed_distance(moduli: np.ndarray, angles: np.ndarray) -> float:
    """A continuous function of logarithms that changes sign when a real one passes zero."""
    angles = np.abs((angles + math.pi) % (2 * math.pi) - math.pi)
    sizes = np.sort(np.hypot(moduli, angles))
    negative = int(((angles < _REAL) & (moduli < 0)).sum())
    return (-1) ** negative * math.asinh(sizes[0]) * float(np.tanh(sizes[1:]).prod())
