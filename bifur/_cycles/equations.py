"""What the numerics of cycles must know from a model's formulas."""

from collections.abc import Iterable

import numpy as np
import sympy as sp

from bifur._steady.setting import Setting
from bifur.continuation._periodic.ode import Pivots
from bifur.models._codegen.llvm import MachineFunction
from bifur.models._structure.conservation import Totals


class CycleEquations:
    def __init__(self, setting: Setting) -> None:
        self._setting, model, structure = setting, setting.model, setting.structure
        self.frequencies = np.isin(model.states, structure.frequencies)
        #: Each is zero along every orbit.
        self._excesses = [
            total.of(model.symbols) - (1 if total.shares else total.of(model._starts))
            for total in structure.totals
        ]
        #: Machine code lasts only as long as something refers to it.
        self._in_use: dict[Pivots, MachineFunction] = {}
        varied = [model.symbols[axis.name] for axis in setting.axes]
        self.totals_vary = any(excess.has(*varied) for excess in self._excesses)

    def staying_absent(self, states: Iterable[int]) -> Iterable[int]:
        names, structure = self._setting.model.states, self._setting.structure
        # A rate may vanish at zero where a bound, or a pole of another rate, forbids zero.
        optional = structure.faces.groups.max(axis=0, initial=-1) >= 0
        return map(names.index, structure.staying_absent(names[k] for k in states if optional[k]))

    def totals(self, parameters: np.ndarray) -> Totals:
        return self._setting.totals_at(parameters) if self.totals_vary else self._setting.totals

    def address(self, pivots: Pivots) -> int:
        model = self._setting.model
        if pivots in self._in_use:
            return self._in_use[pivots].address
        if pivots:
            states = [model.symbols[model.states[state]] for _, state in pivots]
            excesses = sp.Matrix([self._excesses[row] for row, _ in pivots])
            values = excesses.jacobian(states).LUsolve(-excesses.subs(dict.fromkeys(states, 0)))
            solved = dict(zip(states, values, strict=True))
            model = model._with_equations(
                {x: f.xreplace(solved) for x, f in model.equations.items()}
            )
        self._in_use[pivots] = model._functions.linear(self._setting.free)
        return self._in_use[pivots].address
