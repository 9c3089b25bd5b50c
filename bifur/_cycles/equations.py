"""What the numerics of cycles must know from a model's formulas."""

from collections.abc import Iterable

import numpy as np
import sympy as sp

from bifur._steady.setting import Setting
from bifur.continuation._periodic.ode import Kinks, Pivots
from bifur.models._codegen.functions import Functions
from bifur.models._codegen.llvm import MachineFunction
from bifur.models._codegen.python import array_function
from bifur.models._codegen.switching import switching_nodes
from bifur.models._codegen.wide import widened, without_complements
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
        self._reduced: dict[Pivots, Functions] = {}
        # A rate may vanish at zero where a bound, or a pole of another rate, forbids zero.
        self._optional = structure.faces.groups.max(axis=0, initial=-1) >= 0
        varied = [model.symbols[axis.name] for axis in setting.axes]
        self.totals_vary = any(excess.has(*varied) for excess in self._excesses)

    def staying_absent(self, states: Iterable[int]) -> Iterable[int]:
        names, structure = self._setting.model.states, self._setting.structure
        candidates = (names[k] for k in states if self._optional[k])
        return map(names.index, structure.staying_absent(candidates))

    def totals(self, parameters: np.ndarray) -> Totals:
        return self._setting.totals_at(parameters) if self.totals_vary else self._setting.totals

    def addresses(self, pivots: Pivots) -> tuple[int, int]:
        functions, free = self._functions(pivots), self._setting.free
        graph, optional = functions.graph, np.flatnonzero(self._optional).tolist()
        # A density that is fed by another can sink below the doubles, and its feed with it.
        rates = (graph.divided(functions.outputs[k], graph.node("state", k)) for k in optional)
        if None not in rates:
            return functions.linear(free).address, 0
        usual, wide = functions.cached(("cycles", free), lambda: _with_wide(functions, free))
        return usual.address, wide.address

    def kinks(self, pivots: Pivots) -> Kinks | None:
        functions, free = self._functions(pivots), self._setting.free
        return functions.cached(("kinks of cycles", free), lambda: _kinks(functions, free))

    def _functions(self, pivots: Pivots) -> Functions:
        model = self._setting.model
        if pivots and pivots not in self._reduced:
            states = [model.symbols[model.states[state]] for _, state in pivots]
            excesses = sp.Matrix([self._excesses[row] for row, _ in pivots])
            values = excesses.jacobian(states).LUsolve(-excesses.subs(dict.fromkeys(states, 0)))
            solved = dict(zip(states, values, strict=True))
            equations = {x: f.xreplace(solved) for x, f in model.equations.items()}
            self._reduced[pivots] = model._with_equations(equations)._functions
        return self._reduced[pivots] if pivots else model._functions


def _with_wide(functions: Functions, free: tuple[int, ...]) -> list[MachineFunction]:
    graph = functions.graph.copy()
    rates = without_complements(graph, list(functions.outputs))
    jacobian = functions._extended_jacobian(graph, free, rates)
    forms, unused = [(rates, jacobian), widened(graph, rates, jacobian)], [graph.zero] * len(rates)
    return [MachineFunction(graph, [*field, *unused, *slopes]) for field, slopes in forms]


def _kinks(functions: Functions, free: tuple[int, ...]) -> Kinks | None:
    graph = functions.graph.copy()
    found = switching_nodes(graph, functions.outputs)
    if not (switches := sorted(node for node in found if graph.states_used[node])):
        return None
    slopes = np.reshape(functions._extended_jacobian(graph, free, switches), (len(switches), -1))
    evaluate = array_function(graph, np.column_stack([switches, slopes]).ravel().tolist())

    def kinks(states: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        values = np.broadcast_arrays(states[0], *evaluate([*states], [*parameters]))[1:]
        return np.reshape(values, (len(switches), -1, *states.shape[1:]))

    return kinks
