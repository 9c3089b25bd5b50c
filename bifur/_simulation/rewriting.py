"""Rewrite a model's graph over logarithms and shares, so that no trough underflows its rates."""

from collections.abc import Sequence

from bifur._simulation.groups import LIKE_IDENTITY, vanishing
from bifur.models._codegen.graph import LEAVES, Graph

#: Keeps f(z)/z at its limit of 1 when z underflows.
_NUDGE = 1e-300
_LARGEST_LOG_RATE = 230.0


class RateGraph(Graph):
    """Adds what the rewritten equations need to the graph's operations."""

    def copy(self, *, precise: bool = False) -> "RateGraph":
        other = RateGraph()
        vars(other).update(vars(super().copy()))
        return other

    def relative_to_argument(self, op: str, argument: int) -> int:
        """f(z)/z, for a function in LIKE_IDENTITY."""
        argument = self.add(argument, self.const(_NUDGE))
        return self.mul(self.node(op, argument), self.inv(argument))

    def excess(self, a: int, b: int) -> int:
        """max(a − b, 0)."""
        first, second = self.value(a), self.value(b)
        if first is None or second is None:
            return self.node("positive", self.sub(a, b))
        return self.const(max(first - second, 0.0))

    def larger(self, a: int, b: int) -> int:
        return self.add(b, self.excess(a, b))


class Rewriter:
    """Gives nodes of `source` in `graph`, where state i is factors[i] × exp(logs[i]).

    A group is named by the node of its logarithm; its members' factors add up to 1. A state
    without a logarithm has `graph.zero` for one.
    """

    def __init__(
        self,
        source: Graph,
        roots: Sequence[int],
        graph: RateGraph,
        factors: Sequence[int],
        logs: Sequence[int],
    ) -> None:
        self._source, self._graph, self._factors, self._logs = source, graph, factors, logs
        members = {
            log: [state for state, own in enumerate(logs) if own == log]
            for log in logs
            if log != graph.zero
        }
        self._zero_with = {log: vanishing(source, roots, each) for log, each in members.items()}
        self._sums = {graph.total([factors[i] for i in each]) for each in members.values()}
        self._values: dict[int, int] = {-1: -1}
        self._quotients: dict[tuple[int, int], int] = {}
        for node in source.needed(roots):
            for log, zero in self._zero_with.items():
                if node in zero:
                    self._quotients[node, log] = self._quotient(node, log)
            self._values[node] = self._value(node)

    def value(self, node: int) -> int:
        return self._values[node]

    def over(self, node: int, log: int) -> int:
        """node / exp(log), for a node that vanishes with that group."""
        return self._values[node] if log == self._graph.zero else self._quotients[node, log]

    def _value(self, node: int) -> int:
        graph, (op, a, b) = self._graph, self._source.nodes[node]
        if op == "state":
            return graph.mul(self._factors[a], graph.apply("exp", self._logs[a]))
        if op in LEAVES:
            return graph.node(op, a)
        if op == "pow":
            return self._power(a, self._values[b])
        for log in self._zero_with:
            if self._quotients.get((node, log)) == graph.one:
                return graph.apply("exp", log)
        return graph.apply(op, self._values[a], self._values[b])

    def _power(self, base: int, exponent: int) -> int:
        graph = self._graph
        for log in self._zero_with:
            rest = self._quotients.get((base, log))
            if rest is not None and not graph.states_used[rest]:
                logarithm = graph.add(log, graph.apply("log", rest))
                return graph.apply("exp", graph.mul(exponent, logarithm, "mul0"))
        return graph.power(self._values[base], exponent)

    def _quotient(self, node: int, log: int) -> int:
        graph, (op, a, b) = self._graph, self._source.nodes[node]
        if op in LEAVES:
            return self._factors[a] if op == "state" else graph.zero
        if op in ("add", "sub", "neg"):
            result = graph.apply(op, self.over(a, log), self.over(b, log) if b >= 0 else -1)
            return graph.one if result in self._sums else result
        if op in ("mul", "mul0"):
            a, b = (a, b) if (a, log) in self._quotients else (b, a)
            return graph.mul(self.over(a, log), self._values[b], op)
        if op in LIKE_IDENTITY:
            return graph.mul(self.over(a, log), graph.relative_to_argument(op, self._values[a]))
        return self._power_over(a, graph.const(0.5) if op == "sqrt" else self._values[b], log)

    def _power_over(self, base: int, exponent: int, log: int) -> int:
        """base^exponent / exp(log).

        Below an exponent of 1 this grows as the density falls, which can then reach zero in
        finite time. A cap lets its logarithm run on towards minus infinity.
        """
        graph = self._graph
        above, below = graph.excess(exponent, graph.one), graph.excess(graph.one, exponent)
        rest = graph.power(self.over(base, log), graph.excess(graph.one, below))
        quotient = graph.mul(self._power(base, above), rest)
        if below == graph.zero:
            return quotient
        cap = graph.const(_LARGEST_LOG_RATE)
        growth = graph.sub(cap, graph.excess(cap, graph.neg(graph.mul(below, log))))
        return graph.mul(quotient, graph.apply("exp", growth))


class RatioRewriter:
    """The same for equations that divide by densities, such as x/(x + y).

    Every node carries a logarithmic scale of its own, which costs an exp or two for each sum.
    """

    def __init__(
        self,
        source: Graph,
        roots: Sequence[int],
        graph: RateGraph,
        factors: Sequence[int],
        logs: Sequence[int],
    ) -> None:
        self._graph = graph
        #: Each node as (factor, logarithm).
        self._parts: dict[int, tuple[int, int]] = {}
        for node in source.needed(roots):
            op, a, b = source.nodes[node]
            if op in LEAVES:
                parts = (factors[a], logs[a]) if op == "state" else (graph.node(op, a), graph.zero)
            else:
                parts = self._unary(op, a) if b < 0 else self._binary(op, a, b)
            self._parts[node] = parts

    def value(self, node: int) -> int:
        return self.over(node, self._graph.zero)

    def over(self, node: int, log: int) -> int:
        graph, (factor, own) = self._graph, self._parts[node]
        return graph.mul(factor, graph.apply("exp", graph.sub(own, log)))

    def _unary(self, op: str, a: int) -> tuple[int, int]:
        graph, (factor, log) = self._graph, self._parts[a]
        if op in ("neg", "inv", "sqrt"):
            power = {"neg": graph.one, "inv": graph.neg(graph.one), "sqrt": graph.const(0.5)}[op]
            return graph.apply(op, factor), graph.mul(power, log)
        if op == "log":
            return graph.add(log, graph.apply("log", factor)), graph.zero
        if op in LIKE_IDENTITY and log != graph.zero:
            return graph.mul(factor, graph.relative_to_argument(op, self.value(a))), log
        return graph.apply(op, self.value(a)), graph.zero

    def _binary(self, op: str, a: int, b: int) -> tuple[int, int]:
        graph, (left, left_log), (right, right_log) = self._graph, self._parts[a], self._parts[b]
        if op == "pow":
            exponent = self.value(b)
            factor = left if left == graph.one else graph.power(left, exponent)
            return factor, graph.mul(exponent, left_log)
        if op in ("mul", "mul0"):
            return graph.mul(left, right, op), graph.add(left_log, right_log)
        log = left_log if left_log == right_log else graph.larger(left_log, right_log)
        return graph.apply(op, self.over(a, log), self.over(b, log)), log
