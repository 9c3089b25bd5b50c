"""A model as the engine sees it: function addresses, units, and its structure as arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bifur.continuation._equilibria import workspace as ws

#: Stands in for zero under a logarithm.
_TINY = 1e-300


@dataclass(frozen=True)
class Problem:
    """What the engine is handed.

    `function(name)` gives "linear", "curvature", "taylor", "balance" or "switching": a callable
    with an `address`. The last is asked for only if there are `kinks`. If `discrete`, the field is
    F(x) − x for a map F.
    `faces` has a row for each face, smallest first, as `select_face` reads it; on an
    `indefinite` one the eigenvalues mean nothing.
    `log_sizes(parameters)` gives the logarithm of each state's likely size, for one row or many.
    `lower` and `upper` give each state's admissible range, by default without limits. A `density`
    has a logarithmic coordinate and may be absent, whatever its range.
    """

    function: Callable[[str], Any]
    parameters: np.ndarray
    density: np.ndarray
    units: np.ndarray
    rate: float
    faces: np.ndarray
    indefinite: np.ndarray
    log_sizes: Callable[[np.ndarray], np.ndarray]
    lower: np.ndarray | None = None
    upper: np.ndarray | None = None
    discrete: bool = False
    kinks: int = 0
    #: No rate depends on a state that is further than this from its own, in the states' order.
    band: int = ws.MAX_STATES
    #: Whether `function` also gives "balance in lanes".
    has_lanes: bool = False
    #: For a field that is costly: a cheap one like it, whose equilibria start the search.
    guide: "Problem | None" = None

    @cached_property
    def bounds(self) -> np.ndarray:
        """A row of lower bounds and one of upper bounds. A density needs none at zero."""
        endless = np.full(len(self.density), np.inf)
        lower = -endless if self.lower is None else np.asarray(self.lower, float)
        upper = endless if self.upper is None else self.upper
        return np.array([np.where(self.density & (lower <= 0), -np.inf, lower), upper])

    @cached_property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.bounds).any())

    def admits(self, states: np.ndarray) -> np.ndarray:
        """For each row of states, whether all lie in their ranges."""
        return ((self.bounds[0] <= states) & (states <= self.bounds[1])).all(axis=-1)

    def to_u(self, states: np.ndarray) -> np.ndarray:
        scaled = states / self.units
        logs = np.log(np.maximum(scaled, _TINY))
        return logs if self._all_densities else np.where(self.density, logs, np.arcsinh(scaled))

    @cached_property
    def _all_densities(self) -> bool:
        return bool(self.density.all())

    @cached_property
    def bounds_in_u(self) -> np.ndarray:
        return np.where(np.isfinite(self.bounds), self.to_u(self.bounds), self.bounds)


def off_zero(state: np.ndarray, density: np.ndarray, units: np.ndarray) -> np.ndarray:
    """A state with its absent densities at the trace amount at which the engine holds them."""
    return np.where(density & (state == 0), ws.TRACE_AMOUNT * units, state)
