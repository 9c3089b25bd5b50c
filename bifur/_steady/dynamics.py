"""The three kinds of time, each handed to the engine as a field whose zeros are its rests.

A map F is the field F(x) − x. A forced model is the map over one period, so its rests are the
orbits that have the forcing's period.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bifur._steady.return_map import ROUGH_TOLERANCE, ReturnMap
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.systems.table import KINDS
from bifur.continuation._lanes import LANES
from bifur.models._codegen.functions import Functions
from bifur.models._codegen.lanes import LaneFunction
from bifur.models._codegen.llvm import MachineFunction
from bifur.models._codegen.switching import kink_count, switching
from bifur.models._errors import InputError
from bifur.models._model import Model

#: Where a second multiplier reaches the unit circle beside a complex pair, the point has no name.
_OF_MAPS = {k: v for k, v in KINDS.items() if k not in (ws.ZERO_HOPF, ws.DOUBLE_HOPF)} | {
    ws.HOPF: "torus",
    ws.BOGDANOV_TAKENS: "resonance-1:1",
    ws.BAUTIN: "chenciner",
}
_OF_CYCLES = _OF_MAPS | {ws.FOLD: "cycle-fold", ws.CUSP: "cycle-cusp", ws.BRANCHING: "cycle-branch"}


class PlainMap(NamedTuple):
    """What the audit and simulation need of a map. See `ReturnMap.function`."""

    image: MachineFunction
    linear: MachineFunction


class FlowDynamics:
    """An autonomous field. `negative` indexes the parameters that may be below zero."""

    #: What users call each of the engine's curves and points.
    kinds: Mapping[int, str] = KINDS
    has_lanes = True

    def __init__(self, functions: Functions, negative: frozenset[int]) -> None:
        self._functions, self._negative = functions, negative
        self.kinks = kink_count(functions)

    def function(self, name: str, free: tuple[int, ...]) -> MachineFunction | LaneFunction:
        """One of those that `Problem` names."""
        if name == "balance":
            return self._functions.balance(self._negative)
        if name == "balance in lanes":
            return self._functions.balance_in_lanes(self._negative, LANES)
        if name == "switching":
            return switching(self._functions, free)
        return (
            self._functions.taylor() if name == "taylor" else getattr(self._functions, name)(free)
        )


class MapDynamics(FlowDynamics):
    """The fixed points of a map."""

    kinds = _OF_MAPS


class ReturnDynamics:
    """The orbits that return after some steps of a map, or some periods of a forced model."""

    kinds = _OF_CYCLES
    has_lanes = False

    def __init__(self, returning: ReturnMap) -> None:
        self._returning, self.kinks = returning, returning.kinks

    def function(self, name: str, free: tuple[int, ...]) -> MachineFunction:
        return self._returning.function(name, () if name in ("balance", "taylor") else free)


def plain_return(returning: ReturnMap) -> PlainMap:
    """The audit allows for rounding by itself."""
    image = returning.function("image", tolerance=ROUGH_TOLERANCE)
    return PlainMap(image, returning.function("linear", rounding=5.0))


def check_time(model: Model) -> None:
    """Refuse a model that has no rests and no orbits to follow."""
    if model._time is None:
        return
    if model.time == "discrete":
        raise InputError(
            "this map changes with the step t, so it has no fixed points; simulate or sweep it, or "
            "write one whole round of the seasons as a single step"
        )
    if model._period is None:
        raise InputError(
            "the forcing has no period that bifur can find, so there is no repeating orbit to "
            "follow; simulate or sweep the model, or give its period under [options]"
        )


def multipliers_of(eigenvalues: np.ndarray) -> np.ndarray:
    """From the eigenvalues of F(x) − x, by falling modulus along the last axis."""
    values = np.sort(eigenvalues + 1, axis=-1)[..., ::-1]
    return np.take_along_axis(values, np.argsort(-np.abs(values), axis=-1, kind="stable"), axis=-1)
