"""Bounds on nodes of the graph over a box of states and parameters.

They hold wherever the node has a value. A node that has none anywhere in the box, such as x/y or
x·log(x) at zero, may have any limit there, so it and all that depends on it get ANYTHING.
"""

from collections.abc import Sequence
from typing import Any

from bifur.models._codegen.graph import Graph
from bifur.models._codegen.interval_arithmetic import ANYTHING, EMPTY, Interval, square
from bifur.models._codegen.operations import Operation

__all__ = ["ANYTHING", "Interval", "all_bounds", "bounds"]
_ZERO = (0.0, 0.0)


def bounds(
    graph: Graph, nodes: Sequence[int], states: Sequence[Interval], parameters: Sequence[Interval]
) -> Interval:
    """Bounds on the last of `nodes`, which are all that it needs, in order."""
    return all_bounds(graph, nodes, states, parameters)[nodes[-1]]


def all_bounds(
    graph: Graph, nodes: Sequence[int], states: Sequence[Interval], parameters: Sequence[Interval]
) -> dict[int, Interval]:
    """Bounds on each of `nodes`, which are as `Graph.needed` gives them."""
    leaves = {"state": states, "param": parameters}

    def leaf(node: int, kind: str, content: Any) -> Interval:
        low, high = (content, content) if kind == "const" else leaves[kind][content]
        return float(low), float(high)

    def apply(node: int, operation: Operation, *operands: Interval) -> Interval:
        op, a, b = graph.nodes[node]
        if EMPTY in operands:
            return _ZERO if op == "mul0" and _ZERO in operands else EMPTY
        if a == b and op in ("mul", "mul0"):
            return square(operands[0])
        return operation.bounds(*operands)

    found = graph.fold(nodes, leaf, apply)
    return {node: ANYTHING if each == EMPTY else each for node, each in found.items()}
