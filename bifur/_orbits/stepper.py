"""A map or a forced model for the numerics, and the orbits that they find, as users see them."""

from collections.abc import Sequence

import numpy as np

from bifur._cycles.results import CYCLE, EQUILIBRIUM, IRREGULAR, Orbit
from bifur._steady.audit import BRIEF, Auditor
from bifur._steady.return_map import ROUGH_TOLERANCE, TOLERANCE
from bifur._steady.setting import Setting
from bifur.continuation._maps.attractors import OrbitFinder
from bifur.continuation._maps.iterated import SAMPLES, IteratedMap

#: A forced orbit that varies by less than this share is an equilibrium.
_CONSTANT = 100 * TOLERANCE


class Stepper(IteratedMap):
    def __init__(self, setting: Setting) -> None:
        self.setting, self._returning = setting, setting.return_map(setting.model)
        super().__init__(setting, self._returning.function, TOLERANCE)

    def finder(self, within: np.ndarray | None = None) -> OrbitFinder:
        """`within` flags the states that may be present; by default all."""
        model, auditor = self.setting.model, Auditor(self.setting, BRIEF)
        own = [model.initial[name] for name in model.states if name in model.initial]
        return OrbitFinder(
            self,
            self._returning.function("image", tolerance=ROUGH_TOLERANCE),
            auditor.plain,
            lambda parameters: auditor.scopes(parameters[None])[0],
            [own] if len(own) == len(model.states) else [],
            np.ones(len(model.states), bool) if within is None else within,
        )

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
        step = self.duration(parameters)
        length = step * len(motion) / (SAMPLES if setting.forced else 1)
        return Orbit(
            kind,
            setting.names(present),
            stable,
            setting.state(points[0]),
            setting.state(low),
            setting.state(high),
            setting.state(motion.mean(axis=0)),
            {
                setting.model.states[i]: self.invasion(points, parameters, i, repeats)[0] / step
                for i in np.flatnonzero(~present).tolist()
            },
            period=len(points) * step if kind == CYCLE else None,
            multipliers=self.multipliers(points, parameters) if repeats else np.empty(0, complex),
            time=np.linspace(0, length, len(motion), endpoint=False),
            states=dict(zip(setting.model.states, motion.T, strict=True)),
        )
