"""Rewrite a model's graph over logarithms and shares, so that no trough underflows its rates.

State i is factors[i] × exp(logs[i]). A species is named by the node of its logarithm, and its
members' factors add up to 1. A state without a logarithm has `graph.zero` for one.
"""

from collections.abc import Collection, Sequence
from typing import Any

from bifur.models._codegen.graph import Graph
from bifur.models._codegen.operations import EXTREMES, GATES, Operation
from bifur.models._codegen.wide import Wide, WideArithmetic

#: Keeps f(z)/z at its limit when z underflows.
_NUDGE = 1e-300
#: A per-capita rate is capped at exp(this), whose square still fits in a double.
_LARGEST_LOG_RATE = 230.0
_PRODUCTS = ("mul", "mul0")


def holding_factor(graph: Graph, outputs: Sequence[int], states: Collection[int]) -> set[int]:
    """The nodes that show one of these states in every term, so that their total can cancel."""

    def leaf(node: int, kind: str, content: Any) -> bool:
        return node == graph.zero or (kind == "state" and content in states)

    def apply(node: int, operation: Operation, *holds: bool) -> bool:
        if operation.name == "pow":
            b = graph.nodes[node][2]
            return holds[0] and graph.nodes[b][0] != "neg" and (graph.value(b) or 1) > 0
        if operation.arity == 1:
            return holds[0] and operation.at_zero == 0
        if operation.name in GATES:
            return holds[1]
        return any(holds) if operation.name in _PRODUCTS else all(holds)

    return {node for node, holds in graph.fold(graph.needed(outputs), leaf, apply).items() if holds}


def rewrite(
    source: Graph, roots: Sequence[int], graph: Graph, factors: Sequence[int], logs: Sequence[int]
) -> "Rewriter | RatioRewriter":
    """Build `roots` of `source` in `graph`, in the fastest way that survives any trough."""
    rare = holding_factor(source, roots, [i for i, log in enumerate(logs) if log != graph.zero])
    nodes = (source.nodes[node] for node in source.needed(roots))
    singular = any(op in ("inv", "log") and a in rare for op, a, _ in nodes)
    return (RatioRewriter if singular else Rewriter)(source, roots, graph, factors, logs)


class Rewriter:
    """Cancels each species from the nodes that hold it. It needs one exp for each species."""

    def __init__(
        self,
        source: Graph,
        roots: Sequence[int],
        graph: Graph,
        factors: Sequence[int],
        logs: Sequence[int],
    ) -> None:
        self._source, self._graph, self._factors, self._logs = source, graph, factors, logs
        members = {
            log: [state for state, own in enumerate(logs) if own == log]
            for log in logs
            if log != graph.zero
        }
        self._holders = {log: holding_factor(source, roots, each) for log, each in members.items()}
        self._sums = {graph.total([factors[i] for i in each]) for each in members.values()}
        #: For each node, its quotient by each species that it holds.
        self._quotients: dict[int, dict[int, int]] = {}
        self._values = source.fold(source.needed(roots), self._leaf, self._apply)

    def over(self, node: int, log: int) -> int:
        """node / exp(log), where the node holds that species or `log` is zero."""
        return self._values[node] if log == self._graph.zero else self._quotients[node][log]

    def _leaf(self, node: int, kind: str, content: Any) -> int:
        graph = self._graph
        if kind != "state":
            self._quotients[node] = dict.fromkeys(self._held_by(node), graph.zero)
            return graph.node(kind, content)
        self._quotients[node] = dict.fromkeys(self._held_by(node), self._factors[content])
        return graph.mul(self._factors[content], graph.apply("exp", self._logs[content]))

    def _apply(self, node: int, operation: Operation, *values: int) -> int:
        graph = self._graph
        held = {log: self._quotient(node, log, operation, values) for log in self._held_by(node)}
        self._quotients[node] = held
        if operation.name == "pow":
            return self._power(self._source.nodes[node][1], *values)
        for log, quotient in held.items():
            if quotient == graph.one:
                return graph.apply("exp", log)
        return graph.apply(operation.name, *values)

    def _held_by(self, node: int) -> list[int]:
        return [log for log, holders in self._holders.items() if node in holders]

    def _quotient(self, node: int, log: int, operation: Operation, values: Sequence[int]) -> int:
        graph, (op, a, b) = self._graph, self._source.nodes[node]
        left, right = self._quotients[a].get(log, -1), self._quotients.get(b, {}).get(log, -1)
        if op in _PRODUCTS:
            return graph.mul(left, values[1], op) if left >= 0 else graph.mul(right, values[0], op)
        if op in GATES:
            return graph.apply(op, values[0], right)
        if op in ("add", "sub", *EXTREMES) or operation.degree == 1:
            result = graph.apply(op, left, right)
            return graph.one if result in self._sums else result
        if op == "pow":
            return self._power_over(a, values[0], values[1], log)
        if operation.degree is not None:
            return self._power_over(a, values[0], graph.const(operation.degree), log)
        return graph.mul(left, _relative_to_argument(graph, op, values[0]))

    def _power(self, base: int, value: int, exponent: int) -> int:
        """`base` is a node of the source, and `value` is the same in the new graph."""
        graph = self._graph
        for log, rest in self._quotients[base].items():
            if not graph.states_used[rest]:
                logarithm = graph.add(log, graph.apply("log", rest))
                return graph.apply("exp", graph.mul(exponent, logarithm, "mul0"))
        return graph.power(value, exponent)

    def _power_over(self, base: int, value: int, exponent: int, log: int) -> int:
        """base^exponent / exp(log).

        Below an exponent of 1 this grows as the density falls, which can then reach zero in
        finite time. A cap lets its logarithm run on towards minus infinity.
        """
        graph = self._graph
        above, below = _excess(graph, exponent, graph.one), _excess(graph, graph.one, exponent)
        rest = graph.power(self._quotients[base][log], _excess(graph, graph.one, below))
        quotient = graph.mul(self._power(base, value, above), rest)
        if below == graph.zero:
            return quotient
        cap = graph.const(_LARGEST_LOG_RATE)
        growth = graph.sub(cap, _excess(graph, cap, graph.neg(graph.mul(below, log))))
        return graph.mul(quotient, graph.apply("exp", growth))


class RatioRewriter(WideArithmetic):
    """The same for equations that divide by densities, such as x/(x + y).

    Every node is a factor and a logarithm of its own, which costs an exp or two for each sum.
    """

    has_zeros = False

    def __init__(
        self,
        source: Graph,
        roots: Sequence[int],
        graph: Graph,
        factors: Sequence[int],
        logs: Sequence[int],
    ) -> None:
        def leaf(node: int, kind: str, content: Any) -> Wide:
            if kind == "state":
                return Wide(factors[content], logs[content])
            return Wide(graph.node(kind, content), graph.zero)

        super().__init__(graph)
        self.parts = source.fold(source.needed(roots), leaf, self.apply)

    def over(self, node: int, log: int) -> int:
        return self.plain(self.parts[node], log)

    def function(self, operation: Operation, a: Wide) -> Wide:
        """One that is zero at zero keeps its argument's logarithm, which can then cancel."""
        if operation.at_zero != 0 or a.log == self.graph.zero:
            return super().function(operation, a)
        ratio = _relative_to_argument(self.graph, operation.name, self.plain(a))
        return Wide(self.graph.mul(a.factor, ratio), a.log)


def _relative_to_argument(graph: Graph, op: str, argument: int) -> int:
    """f(z)/z, for a function that is zero at zero."""
    argument = graph.add(argument, graph.const(_NUDGE))
    return graph.mul(graph.node(op, argument), graph.inv(argument))


def _excess(graph: Graph, a: int, b: int) -> int:
    """max(a − b, 0)."""
    first, second = graph.value(a), graph.value(b)
    if first is None or second is None:
        return graph.apply("positive", graph.sub(a, b))
    return graph.const(max(first - second, 0.0))
