"""A map's own steps, or a forced model's periods, and the orbits that they make."""

from collections.abc import Sequence

import numpy as np

from bifur._cycles.results import CYCLE, EQUILIBRIUM, IRREGULAR, Orbit
from bifur._steady.return_map import ROUGH_TOLERANCE, TOLERANCE
from bifur._steady.setting import Setting
from bifur.continuation._engine import off_zero
from bifur.continuation._equilibria.workspace import TRACE_AMOUNT
from bifur.continuation._maps.orbits import log_multipliers, mean_growth

#: A forced orbit is sampled this often in a period, which gives its extremes to about 1e-4.
_SAMPLES = 200
#: Of a long irregular path, only so many periods are sampled in between.
_SAMPLED_PERIODS = 24
#: A forced orbit that varies by less than this share is an equilibrium.
_CONSTANT = 100 * TOLERANCE


class Stepper:
    """Points are states at whole steps or periods, a row each, with absent densities at zero."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self._returning = setting, setting.return_map(setting.model)
        self._image = self._returning.function("image")

    @property
    def rough_image(self) -> object:
        return self._returning.function("image", tolerance=ROUGH_TOLERANCE)

    def held(self, points: np.ndarray) -> np.ndarray:
        """With absent densities at the trace amount at which the return map holds them."""
        return off_zero(points, self.setting.density, self.setting.units)

    def released(self, points: np.ndarray) -> np.ndarray:
        is_trace = self.setting.density & (points == TRACE_AMOUNT * self.setting.units)
        return np.where(is_trace, 0.0, points)

    def points(self, state: np.ndarray, parameters: np.ndarray, steps: int) -> np.ndarray:
        path = [self.held(state)]
        for _ in range(steps - 1):
            path.append(self._image(path[-1], parameters, (0.0, 1.0)))
        return self.released(np.array(path))

    def motion(
        self, points: np.ndarray, parameters: np.ndarray, samples: int = _SAMPLES
    ) -> np.ndarray:
        """The points of a map; or a forced model's states at even times, between them too."""
        if not self.setting.forced:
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
        sizes = self.setting.sizes(np.abs(points).max(axis=0))
        arguments = self._returning.function("monodromy"), self.held(points), parameters
        if not repeats:
            return mean_growth(*arguments, among / sizes)
        leading = log_multipliers(*arguments, among).real.max(initial=-np.inf) / len(points)
        return leading, TOLERANCE * (1 + abs(leading))

    def multipliers(self, points: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """Among the present states, largest first, without those of conserved totals."""
        monodromy, present = self._returning.function("monodromy"), self.present(points)
        values = np.exp(log_multipliers(monodromy, self.held(points), parameters, present))
        own = values[np.abs(values - 1).argsort()[len(self.setting.structure.totals) :]]
        return own[np.argsort(-np.abs(own), kind="stable")]

    def invasion(
        self, points: np.ndarray, parameters: np.ndarray, state: int, repeats: bool
    ) -> tuple[float, float]:
        """The same for an absent state and those that come with it, but per unit of time."""
        setting, absent = self.setting, ~self.present(points)
        face = setting.face_of(setting.names(~absent))
        among = absent if face is None else setting.groups[face] == setting.groups[face, state]
        rate, error = self.growth(points, parameters, among, repeats)
        return rate / self.duration(parameters), error / self.duration(parameters)

    def present(self, points: np.ndarray) -> np.ndarray:
        return points.any(axis=0) | ~self.setting.density

    def duration(self, parameters: np.ndarray) -> float:
        """Of one step."""
        return self.setting.repeated(1).period(parameters[list(self.setting.free)]) or 1

    def orbit(
        self, points: np.ndarray, values: Sequence[float], stable: bool, repeats: bool = True
    ) -> Orbit:
        """From one whole period of points, or a long path that never `repeats`."""
        setting, parameters = self.setting, self.setting.parameters_at(values)
        motion, present = self.motion(points, parameters), self.present(points)
        low, high = motion.min(axis=0), motion.max(axis=0)
        rests = (high - low <= _CONSTANT * setting.sizes(points[0])).all()
        kind = IRREGULAR if not repeats else EQUILIBRIUM if rests else CYCLE
        length = self.duration(parameters) * len(motion) / (_SAMPLES if setting.forced else 1)
        return Orbit(
            kind,
            setting.names(present),
            stable,
            setting.state(points[0]),
            setting.state(low),
            setting.state(high),
            setting.state(motion.mean(axis=0)),
            {
                setting.model.states[i]: self.invasion(points, parameters, i, repeats)[0]
                for i in np.flatnonzero(~present).tolist()
            },
            period=len(points) * self.duration(parameters) if kind == CYCLE else None,
            multipliers=self.multipliers(points, parameters) if repeats else np.empty(0, complex),
            time=np.linspace(0, length, len(motion), endpoint=False),
            states=dict(zip(setting.model.states, motion.T, strict=True)),
        )
