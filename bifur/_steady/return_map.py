"""The map over some periods of a forced model, or over some steps of a map, as machine code."""

from typing import Any

import numpy as np

from bifur.continuation._maps import context as tasks
from bifur.models._codegen.functions import Functions
from bifur.models._codegen.llvm import MachineFunction
from bifur.models._codegen.switching import kink_count
from bifur.models._codegen.variational import BoundFunction, variational

#: The error of a step of integration. It leaves the multipliers ten digits.
TOLERANCE = 1e-10
#: The same for runs, which need only come near what Newton's method then solves for.
ROUGH_TOLERANCE = 1e-7
_TASKS = {
    "image": (tasks.IMAGE, "image"),
    "monodromy": (tasks.MONODROMY, "linear"),
    "linear": (tasks.LINEAR, "linear"),
    "balance": (tasks.BALANCE, "linear"),
    "curvature": (tasks.CURVATURE, "curvature"),
    "taylor": (tasks.TAYLOR, "taylor"),
    "switching": (tasks.SWITCHING, "linear"),
}


class ReturnMap:
    """`step` is a map, or a field per period whose parameter `clock` counts periods.

    `budget` is the most steps of integration in a period, and 0 for a map.
    """

    def __init__(
        self,
        step: Functions,
        periods: int,
        density: np.ndarray,
        units: np.ndarray,
        clock: int = -2,
        budget: int = 0,
    ) -> None:
        self._step, self._periods, self._clock, self._budget = step, periods, clock, budget
        self._density, self._units = density, units
        #: Each point of a map's orbit has the map's kinks. A flow's return map is smooth.
        self.kinks = 0 if budget else periods * kink_count(step)
        self._built: dict[object, MachineFunction] = {}

    def function(
        self,
        name: str,
        free: tuple[int, ...] = (),
        *,
        tolerance: float = TOLERANCE,
        rounding: float = 0.0,
    ) -> MachineFunction:
        """One that `Problem` names, "image" or "monodromy".

        A flow's "image" takes the span of time, in periods, as its direction.
        """
        key = (name, free, tolerance, rounding)
        if key not in self._built:
            self._built[key] = self._bind(name, free, tolerance, rounding)
        return self._built[key]

    def _bind(
        self, name: str, free: tuple[int, ...], tolerance: float, rounding: float
    ) -> MachineFunction:
        from bifur.continuation._maps.driver import driver

        (task, order), n = _TASKS[name], self._step.size
        blocks, kinks = tasks.blocks_for(task, n, len(free)), kink_count(self._step)
        parts: dict[str, Any] = {"step": variational(self._step, order, free, self._clock)}
        if task == tasks.SWITCHING or (kinks and self._budget):
            parts["switching"] = variational(self._step, order, free, self._clock, of_kinks=True)
        context = np.zeros(1, tasks.CONTEXT)
        fields = {key: part.address for key, part in parts.items()}
        fields |= {"task": task, "n": n, "blocks": blocks, "kinks": kinks, "tolerance": tolerance}
        fields |= {"flows": self._budget > 0, "periods": self._periods, "budget": self._budget}
        # Rounding errors add up over the steps, and each step's error varies with the start.
        fields["rounding"] = rounding or self._periods * (500.0 if self._budget else 5.0)
        for key, value in fields.items():
            context[key] = value
        context["density"][0, :n], context["unit"][0, :n] = self._density, self._units
        work, size = tasks.work_length(n, blocks, kinks), tasks.output_length(task, n, self.kinks)
        return BoundFunction(driver().address, context, work, size, parts)
