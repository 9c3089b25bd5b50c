"""A map's own steps, or a forced model's periods, and how disturbances grow along them."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from bifur.continuation._engine import Engine, off_zero
from bifur.continuation._equilibria.workspace import TRACE_AMOUNT
from bifur.continuation._maps.orbits import log_multipliers, mean_growth

#: A forced orbit is sampled this often in a period, which gives its extremes to about 1e-4.
SAMPLES = 200
#: Of a long irregular path, only so many periods are sampled in between.
_SAMPLED_PERIODS = 24


class SteppedModel(Protocol):
    """A map or a forced model. `groups` is as `Problem.faces`, and `totals` has their values."""

    forced: bool
    density: np.ndarray
    units: np.ndarray
    groups: np.ndarray

    @property
    def totals(self) -> tuple[np.ndarray, np.ndarray]: ...

    def sizes(self, state: np.ndarray) -> np.ndarray: ...

    def parameters_at(self, values: Sequence[float]) -> np.ndarray: ...

    def repeated(self, steps: int) -> "SteppedModel": ...

    def engine(self) -> Engine: ...


class IteratedMap:
    """Points are states at whole steps or periods, a row each, with absent densities at zero.

    `function(name)` gives the return map's "image" or "monodromy", with the error `tolerance`.
    """

    def __init__(
        self, model: SteppedModel, function: Callable[[str], Any], tolerance: float
    ) -> None:
        self.model, self._function, self._tolerance = model, function, tolerance
        self._image = function("image")

    def held(self, points: np.ndarray) -> np.ndarray:
        """With absent densities at the trace amount at which the return map holds them."""
        return off_zero(points, self.model.density, self.model.units)

    def released(self, points: np.ndarray) -> np.ndarray:
        is_trace = self.model.density & (points == TRACE_AMOUNT * self.model.units)
        return np.where(is_trace, 0.0, points)

    def points(self, state: np.ndarray, parameters: np.ndarray, steps: int) -> np.ndarray:
        path = [self.held(state)]
        for _ in range(steps - 1):
            path.append(self._image(path[-1], parameters, (0.0, 1.0)))
        return self.released(np.array(path))

    def motion(
        self, points: np.ndarray, parameters: np.ndarray, samples: int = SAMPLES
    ) -> np.ndarray:
        """The points of a map; or a forced model's states at even times, between them too."""
        if not self.model.forced:
            return points
        path = []
        for state in self.held(points[:_SAMPLED_PERIODS]):
            for k in range(samples):
                path.append(state)
                state = self._image(state, parameters, (k / samples, (k + 1) / samples))
        return self.released(np.array(path))

    def growth(
        self, points: np.ndarray, parameters: np.ndarray, among: np.ndarray, repeats: bool
    ) -> tuple[float, float]:
        """The mean logarithmic growth a step of a disturbance of some states, and its error."""
        sizes = self.model.sizes(np.abs(points).max(axis=0))
        arguments = self._function("monodromy"), self.held(points), parameters
        if not repeats:
            return mean_growth(*arguments, among / sizes)
        leading = log_multipliers(*arguments, among).real.max(initial=-np.inf) / len(points)
        return leading, self._tolerance * (1 + abs(leading))

    def multipliers(self, points: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """Among the present states, largest first, without those of conserved totals."""
        monodromy, present = self._function("monodromy"), self.present(points)
        values = np.exp(log_multipliers(monodromy, self.held(points), parameters, present))
        own = values[np.abs(values - 1).argsort()[len(self.model.totals[1]) :]]
        return own[np.argsort(-np.abs(own), kind="stable")]

    def invasion(
        self, points: np.ndarray, parameters: np.ndarray, state: int, repeats: bool
    ) -> tuple[float, float]:
        """The `growth` of an absent state and of those that come with it."""
        absent, faces = ~self.present(points), self.model.groups
        own = faces[((faces >= 0) == absent).all(axis=1)]
        among = own[0] == own[0, state] if len(own) else absent
        return self.growth(points, parameters, among, repeats)

    def present(self, points: np.ndarray) -> np.ndarray:
        return points.any(axis=0) | ~self.model.density
