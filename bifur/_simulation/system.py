"""Hand a model to the integrator, in the coordinates that suit its structure and its start."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation._integrate.driver import evaluate_rows, new_program
from bifur.continuation._integrate.iterate import Rule
from bifur.continuation._integrate.solver import Program
from bifur.models._logarithms.maps import MapSystem
from bifur.models._logarithms.system import SMALLEST_RESOLVED, Extras, LogSystem
from bifur.models._model import Model
from bifur.models._structure.structure import Structure, any_values, structure_of

#: Above this tolerance, exp and log to 1e-8 are as good as exact.
_QUICK_TOLERANCE = 5e-8
#: Where a state starts: at zero, anywhere else, or as a frequency below its top.
_ZERO, _ELSEWHERE, _INSIDE = range(3)


class SimulatedSystem(LogSystem):
    def inputs(self, parameters: np.ndarray) -> np.ndarray:
        """What the machine code takes in place of each row of parameters."""
        return evaluate_rows(self.prepare.address, self.prepare.size, parameters)

    def program(self, lanes: int, tolerance: float, max_steps: int) -> Program:
        return new_program(
            self.addresses(lanes, tolerance > _QUICK_TOLERANCE),
            self.kinds,
            self.parts,
            series=len(self.values),
            guards=len(self.guards),
            inputs=self.prepare.size,
            floor=SMALLEST_RESOLVED,
            tolerance=tolerance,
            max_steps=max_steps,
        )

    def sampler(self, lanes: int, tolerance: float) -> int:
        return self.sample_address(lanes, tolerance > _QUICK_TOLERANCE)


class IteratedSystem(MapSystem):
    def __init__(self, model: Model, extras: Extras | None) -> None:
        super().__init__(model, extras)
        self._signed = np.array([name in model.signed for name in model.states])

    def inputs(self, parameters: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(parameters)

    def rule(self, max_steps: int) -> Rule:
        step = self.step
        return Rule(step.address, self.size, step.size, self._signed, self._tangent, max_steps)


def structure_during(model: Model, settings: Iterable[Mapping[str, ArrayLike]]) -> Structure:
    """The structure that holds over the model's parameter values and all of these."""
    ranges = {name: (value, value) for name, value in model.parameters.items()}
    for setting in settings:
        for name in setting.keys() & ranges:
            values = np.append(setting[name], ranges[name])
            ranges[name] = float(values.min()), float(values.max())
    return structure_of(model, ranges)


def signs_during(
    model: Model, settings: Iterable[Mapping[str, ArrayLike]]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The signed states and the assumptions. A web of species needs no search at new values."""
    structure = _general_structure(model)
    alone = (group[0] for group in structure.species if len(group) == 1)
    if structure.assumptions or len({*alone, *model._members_of_levels}) < len(model.states):
        structure = structure_during(model, settings)
    return structure.signed, structure.assumptions


def start_patterns(model: Model, starts: np.ndarray) -> np.ndarray:
    """For each row of starts, a row that is equal for those which share their coordinates."""
    return _patterns(_general_structure(model), starts)


def _patterns(structure: Structure, starts: np.ndarray) -> np.ndarray:
    tops = [
        high if name in structure.frequencies else -np.inf
        for name, (_, high) in zip(structure.states, structure.box, strict=True)
    ]
    return np.where(starts == 0, _ZERO, np.where(starts < tops, _INSIDE, _ELSEWHERE))


def system_for(model: Model, start: np.ndarray, extras: Extras | None = None) -> SimulatedSystem:
    """The system for starts with this one's pattern. `model` lists all its signed states."""
    structure = _general_structure(model)
    pattern = _patterns(structure, start)

    def build() -> SimulatedSystem:
        zeros, inside = (np.flatnonzero(pattern == each).tolist() for each in (_ZERO, _INSIDE))
        return SimulatedSystem(model, structure, zeros, inside, extras)

    key = ("system", model.signed, structure.ranges, structure.species, pattern.tobytes(), extras)
    return model._functions.cached(key, build)


def map_for(model: Model, extras: Extras | None = None) -> IteratedSystem:
    """The same for a map, which serves every start."""
    key = ("iterated system", model.signed, extras)
    return model._functions.cached(key, lambda: IteratedSystem(model, extras))


def _general_structure(model: Model) -> Structure:
    """One for all parameter values of these signs, so that they share their machine code."""
    ranges = any_values(model)
    # A start above 1 shows that a state is no frequency.
    large = tuple(name for name, start in model.initial.items() if start > 1)
    key = ("general structure", model.signed, large, *ranges.values())
    return model._functions.cached(key, lambda: structure_of(model, ranges))
