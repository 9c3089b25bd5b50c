"""Arithmetic far beyond the range of doubles, and a model's linearisation in it.

Each value is a factor times the exponential of a logarithm, and both are nodes of the graph.
"""

from typing import Any, NamedTuple

from bifur.models._codegen.graph import Graph
from bifur.models._codegen.operations import EXTREMES, GATES, Operation

#: Below this logarithm, a function that starts like the identity is the identity in doubles.
_LINEAR_BELOW = -40.0
#: The logarithm of zero, which must not hide a small term that is added to it.
NOTHING = -1e300


class Wide(NamedTuple):
    factor: int
    log: int


class WideArithmetic:
    """The graph's operations on `Wide` values. A sum costs an exp or two."""

    #: Whether a factor may be exactly zero beside any logarithm, which costs a few tests.
    has_zeros = True

    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    def plain(self, a: Wide, log: int | None = None) -> int:
        """a as one node, or a / exp(log)."""
        g = self.graph
        size = g.apply("exp", a.log if log is None else g.sub(a.log, log))
        return g.mul(a.factor, size, "mul0" if self.has_zeros else "mul")

    def apply(self, node: int, operation: Operation, *operands: Wide) -> Wide:
        """For `Graph.fold`."""
        g, op, a, b = self.graph, operation.name, operands[0], operands[-1]
        if op in ("add", "sub", *EXTREMES) and a.log == b.log:
            return Wide(g.apply(op, a.factor, b.factor), a.log)
        if op in ("add", "sub"):
            return self._sum(op, a, b)
        if op in ("mul", "mul0"):
            return Wide(g.mul(a.factor, b.factor, op), g.add(a.log, b.log))
        if op == "pow":
            exponent = self.plain(b)
            factor = g.one if a.factor == g.one else g.power(a.factor, exponent)
            return Wide(factor, g.mul(exponent, a.log))
        if op in GATES:
            return Wide(g.apply(op, a.factor, b.factor), b.log)
        if op in EXTREMES:
            # The operand is passed on whole: beside the other, it may underflow.
            gap, (high, low) = self._sum("sub", a, b).factor, (a, b) if op == "max" else (b, a)
            return Wide(g.switch(gap, high.factor, low.factor), g.switch(gap, high.log, low.log))
        if operation.degree is not None:
            size = g.mul(g.const(abs(operation.degree)), a.log)
            return Wide(g.apply(op, a.factor), size if operation.degree > 0 else g.neg(size))
        if op == "log":
            return Wide(g.add(a.log, g.apply(op, a.factor)), g.zero)
        return self.function(operation, a)

    def function(self, operation: Operation, a: Wide) -> Wide:
        """Any function that does not take the two parts apart."""
        g = self.graph
        value = g.apply(operation.name, self.plain(a))
        if a.log == g.zero or not operation.like_identity:
            return Wide(value, g.zero)
        above = g.sub(a.log, g.const(_LINEAR_BELOW))
        return Wide(g.switch(above, value, a.factor), g.switch(above, g.zero, a.log))

    def _sum(self, op: str, a: Wide, b: Wide) -> Wide:
        g = self.graph
        if self.has_zeros:
            a, b = (
                Wide(f, g.add(log, g.apply("when", g.neg(g.apply("abs", f)), g.const(NOTHING))))
                for f, log in (a, b)
            )
        top = g.apply("max", a.log, b.log)
        return Wide(g.apply(op, self.plain(a, top), self.plain(b, top)), top)


def widened(graph: Graph, rates: list[int], jacobian: list[int]) -> tuple[list[int], list[int]]:
    """Rates and the extended Jacobian, where state i is xᵢ·exp(vᵢ) and has the unit exp(vᵢ)."""
    size, outputs, wide = len(rates), [*rates, *jacobian], WideArithmetic(graph)
    logs = [*(graph.node("direction", i) for i in range(size)), graph.zero, graph.zero]

    def leaf(node: int, kind: str, content: Any) -> Wide:
        return Wide(node, logs[content] if kind == "state" else graph.zero)

    values = graph.fold(graph.needed(outputs), leaf, wide.apply)

    def in_units(node: int, row: int, column: int) -> int:
        factor, log = values[node]
        return wide.plain(Wide(factor, graph.add(log, logs[column])), logs[row])

    return (
        [in_units(node, row, size) for row, node in enumerate(rates)],
        [in_units(node, *divmod(k, size + 2)) for k, node in enumerate(jacobian)],
    )


def without_complements(graph: Graph, outputs: list[int]) -> list[int]:
    """Write each 1 − a/(a + b) as b/(a + b), which keeps its digits however small b is."""
    known = {}
    for node in graph.needed(outputs):
        op, one, share = graph.nodes[node]
        if op != "sub" or one != graph.one:
            continue
        kind, first, second = graph.nodes[share]
        factors = [(first, second), (second, first)] if kind == "mul" else [(graph.one, share)]
        for part, inverse in factors:
            if graph.nodes[inverse][0] == "inv":
                kind, a, b = graph.nodes[graph.nodes[inverse][1]]
                if kind == "add" and part in (a, b):
                    known[node] = graph.mul(a + b - part, inverse)
    return graph.substitute(graph, outputs, known)
