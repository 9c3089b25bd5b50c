"""A model's linearisation at densities far below the smallest double.

Each value is a mantissa times the exponential of a level, and both are nodes of the graph.
"""

from typing import Any, NamedTuple

from bifur.models._codegen.graph import Graph
from bifur.models._codegen.operations import EXTREMES, GATES, Operation

#: Below this level, a function that starts like the identity is the identity in doubles.
_LINEAR_BELOW = -40.0
#: The level of zero, which must not hide a small term that is added to it.
_NOTHING = -1e300


class Wide(NamedTuple):
    mantissa: int
    level: int


def widened(graph: Graph, rates: list[int], jacobian: list[int]) -> tuple[list[int], list[int]]:
    """Rates and the extended Jacobian, where state i is xᵢ·exp(vᵢ) and has the unit exp(vᵢ)."""
    size, outputs = len(rates), [*rates, *jacobian]
    levels = [*(graph.node("direction", i) for i in range(size)), graph.zero, graph.zero]

    def leaf(node: int, kind: str, content: Any) -> Wide:
        return Wide(node, levels[content] if kind == "state" else graph.zero)

    values = graph.fold(graph.needed(outputs), leaf, lambda _, op, *at: _apply(graph, op, *at))

    def in_units(node: int, row: int, column: int) -> int:
        mantissa, level = values[node]
        level = graph.sub(graph.add(level, levels[column]), levels[row])
        return _plain(graph, Wide(mantissa, level))

    return (
        [in_units(node, row, size) for row, node in enumerate(rates)],
        [in_units(node, *divmod(k, size + 2)) for k, node in enumerate(jacobian)],
    )


def _plain(g: Graph, a: Wide) -> int:
    return g.mul(a.mantissa, g.apply("exp", a.level), "mul0")


def _sum(g: Graph, op: str, a: Wide, b: Wide) -> Wide:
    if a.level == b.level:
        return Wide(g.apply(op, a.mantissa, b.mantissa), a.level)
    levels = [
        g.add(level, g.apply("when", g.neg(g.apply("abs", mantissa)), g.const(_NOTHING)))
        for mantissa, level in (a, b)
    ]
    top = g.apply("max", *levels)
    first, second = (
        _plain(g, Wide(each.mantissa, g.sub(level, top)))
        for each, level in zip((a, b), levels, strict=True)
    )
    return Wide(g.apply(op, first, second), top)


def _apply(g: Graph, operation: Operation, *operands: Wide) -> Wide:
    op, a, b = operation.name, operands[0], operands[-1]
    if a.level == b.level == g.zero:
        return Wide(g.apply(op, *(each.mantissa for each in operands)), g.zero)
    if op in ("add", "sub"):
        return _sum(g, op, a, b)
    if op in ("mul", "mul0"):
        return Wide(g.apply(op, a.mantissa, b.mantissa), g.add(a.level, b.level))
    if op == "pow":
        return Wide(g.power(a.mantissa, _plain(g, b)), g.mul(a.level, _plain(g, b)))
    if op in GATES:
        return Wide(g.apply(op, a.mantissa, b.mantissa), b.level)
    if op in EXTREMES:
        excess = _sum(g, "sub", *((a, b) if op == "max" else (b, a))).mantissa
        return Wide(*(g.switch(excess, *pair) for pair in zip(a, b, strict=True)))
    if operation.degree is not None:
        return Wide(g.apply(op, a.mantissa), g.mul(g.const(operation.degree), a.level))
    if op == "log":
        return Wide(g.add(g.apply(op, a.mantissa), a.level), g.zero)
    value = g.apply(op, *(_plain(g, each) for each in operands))
    if not operation.like_identity:
        return Wide(value, g.zero)
    above = g.sub(a.level, g.const(_LINEAR_BELOW))
    return Wide(g.switch(above, value, a.mantissa), g.switch(above, g.zero, a.level))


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
