"""A map in the coordinates in which it is iterated, and its machine code.

Each number is a factor and a logarithm, factor × exp(logarithm). The logarithm is 0 while the
number is of ordinary size, so the arithmetic is then that of doubles.
"""

import math
from functools import reduce

import numpy as np
import sympy as sp

from bifur.models._codegen.graph import Graph
from bifur.models._codegen.llvm import MachineFunction
from bifur.models._codegen.operations import Operation
from bifur.models._codegen.wide import NOTHING, Wide
from bifur.models._logarithms.rewriting import RatioRewriter
from bifur.models._logarithms.system import Extras, uneven
from bifur.models._model import Model

#: A factor stays within exp(±this), so that its twentieth power still fits in a double.
_ORDINARY = 30.0
_TINY = float(np.finfo(float).tiny)


class _MapRewriter(RatioRewriter):
    """exp, too, keeps what is beyond ordinary size in its logarithm."""

    has_zeros = True

    def function(self, operation: Operation, a: Wide) -> Wide:
        if operation.name != "exp":
            return super().function(operation, a)
        graph, value = self.graph, self.plain(a)
        below = graph.apply("min", value, graph.const(_ORDINARY))
        ordinary = graph.apply("max", below, graph.const(-_ORDINARY))
        return Wide(graph.apply("exp", ordinary), graph.sub(value, ordinary))


class MapSystem:
    """The coordinates are the states' factors and logarithms, the time, and a disturbance's.

    Attributes
    ----------
    size : int
        The number of coordinates.
    step : MachineFunction
        The next coordinates; then the series, the signals and the disturbance's growth.
    """

    def __init__(self, model: Model, extras: Extras | None) -> None:
        extras = extras or Extras()
        self._count = n = len(model.states)
        self._tangent, self.owners = extras.tangent, [[i] for i in range(n)]
        self.size = 2 * n + 1 + 2 * n * extras.tangent
        self._graph = graph = Graph()
        u = [graph.node("state", i) for i in range(self.size)]
        factors, logs = u[:n] + u[2 * n + 1 : 3 * n + 1], u[n : 2 * n] + u[3 * n + 1 :]

        source, written = Graph(), model._translate(map(sp.S, extras.signals))
        rates = source.substitute(model._functions.graph, model._functions.outputs, {})
        signals = source.substitute(written.graph, written.outputs, {})
        along = {source.node("state", i): source.node("state", n + i) for i in range(n)}
        pushes = source.derivative(rates, along) if extras.tangent else []
        wide = _MapRewriter(source, rates + signals + pushes, graph, factors, logs)

        following = [self._normalised(*wide.parts[node]) for node in rates]
        outputs = [*(f for f, _ in following), *(log for _, log in following)]
        outputs.append(graph.add(u[2 * n], graph.one))
        disturbance, growth = self._disturbance([wide.parts[node] for node in pushes])
        values = [graph.mul(factors[i], graph.apply("exp", logs[i])) for i in range(n)]
        outputs += disturbance + values
        outputs += [graph.total([values[i] for i in total]) for total in extras.totals]
        outputs += [
            graph.sub(self._log_size(*following[signal]), self._log_size(u[signal], logs[signal]))
            if isinstance(signal, int)
            else wide.over(node, graph.zero)
            for signal, node in zip(extras.signals, signals, strict=True)
        ]
        time = {graph.node("param", len(model.parameters)): u[2 * n]}
        self.step = MachineFunction(graph, graph.substitute(graph, outputs + growth, time))

    def _log_size(self, factor: int, log: int) -> int:
        graph = self._graph
        return graph.add(log, graph.apply("log", graph.apply("abs", factor)))

    def _sign(self, factor: int) -> int:
        graph = self._graph
        return graph.mul(factor, graph.node("inv0", graph.apply("abs", factor)))

    def _normalised(self, factor: int, log: int) -> Wide:
        graph, size = self._graph, self._log_size(factor, log)
        size = _if_zero(graph, factor, graph.zero, graph.apply("max", size, graph.const(NOTHING)))
        is_ordinary = graph.sub(graph.const(_ORDINARY), graph.apply("abs", size))
        value = graph.mul(factor, graph.apply("exp", log), "mul0")
        sign = graph.switch(factor, graph.one, graph.const(-1))
        return Wide(
            graph.switch(is_ordinary, value, sign), graph.apply("unless", is_ordinary, size)
        )

    def _disturbance(self, pushes: list[Wide]) -> tuple[list[int], list[int]]:
        """Its next coordinates, with the largest entry of size 1; and its logarithmic growth."""
        if not pushes:
            return [], []
        graph, sizes = self._graph, [self._log_size(*each) for each in pushes]
        growth = reduce(lambda a, b: graph.apply("max", a, b), sizes)
        # A disturbance that a flat piece of the map has wiped out starts afresh.
        remains = graph.sub(growth, graph.const(NOTHING))
        fresh = map(graph.const, uneven(self._count))
        factors = [
            graph.switch(remains, self._sign(factor), seed)
            for (factor, _), seed in zip(pushes, fresh, strict=True)
        ]
        logs = [
            _if_zero(graph, factor, graph.zero, graph.sub(size, growth))
            for (factor, _), size in zip(pushes, sizes, strict=True)
        ]
        return factors + logs, [growth]

    def encode(self, states: np.ndarray) -> np.ndarray:
        """Coordinates for each row of states."""
        n, u = self._count, np.zeros((len(states), self.size))
        u[:, n : 2 * n] = logs = np.log(np.abs(states) + (states == 0))
        is_ordinary = np.abs(logs) <= _ORDINARY
        u[:, :n], u[:, n : 2 * n] = (
            np.where(is_ordinary, states, np.sign(states)),
            logs * ~is_ordinary,
        )
        if self._tangent:
            # An absent species cannot be disturbed; one that is fed from outside soon is.
            u[:, 2 * n + 1 : 3 * n + 1] = uneven(n) * (states != 0)
        return u

    def decode(self, u: np.ndarray, *, log10: bool = False) -> np.ndarray:
        """States for each row of coordinates. One that is positive never rounds to zero."""
        factors, logs = u[:, : self._count], u[:, self._count : 2 * self._count]
        with np.errstate(all="ignore"):
            if log10:
                return np.log10(factors) + logs / math.log(10)
            states = factors * np.exp(logs)
        return np.where(factors > 0, np.maximum(states, _TINY), states)


def _if_zero(graph: Graph, node: int, then: int, otherwise: int) -> int:
    return graph.switch(graph.neg(graph.apply("abs", node)), then, otherwise)
