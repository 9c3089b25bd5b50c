"""The terms of each equation: their total size, and their split into gains and losses."""

from collections.abc import Sequence
from typing import Any

from bifur.models._codegen.graph import Graph
from bifur.models._codegen.operations import EXTREMES, GATES, Operation

#: A node's gains and its losses.
Split = tuple[int, int]


def magnitudes(graph: Graph, outputs: Sequence[int]) -> list[int]:
    """Each output with all its terms made positive: the scale of its rounding error."""

    def leaf(node: int, kind: str, content: Any) -> int:
        return graph.const(abs(content)) if kind == "const" else graph.node("abs", node)

    def apply(node: int, operation: Operation, *sizes: int) -> int:
        if operation.name in ("add", "sub"):
            return graph.add(*sizes)
        if operation.name in ("mul", "neg"):
            return graph.mul(sizes[0], sizes[1]) if sizes[1:] else sizes[0]
        _, a, b = graph.nodes[node]
        if operation.name in GATES:
            return graph.apply(operation.name, a, sizes[1])
        if operation.name in EXTREMES:
            return graph.switch(
                graph.sub(a, b), *(sizes if operation.name == "max" else sizes[::-1])
            )
        if operation.name == "abs":
            return sizes[0]
        # Where a function vanishes at an argument that is not small, that one's error remains.
        error = sizes[0] if operation.periodic else graph.const(abs(operation.root or 0.0))
        return graph.add(graph.node("abs", node), error)

    size = graph.fold(graph.needed(outputs), leaf, apply)
    return [size[node] for node in outputs]


def gains_and_losses(graph: Graph, outputs: Sequence[int], negative: frozenset[int]) -> list[int]:
    """Gains, then losses, of the outputs: non-negative wherever the equations' form shows it.

    log(gains / losses) is nearly linear in log densities, which lets Newton's method converge
    from starts that are wrong by orders of magnitude. `negative` indexes the parameters that may
    be below zero.
    """
    zero, add, mul = graph.zero, graph.add, graph.mul

    def leaf(node: int, kind: str, content: Any) -> Split:
        if kind == "const" and content < 0:
            return zero, graph.neg(node)
        return _by_sign(graph, node) if kind == "param" and content in negative else (node, zero)

    def apply(node: int, operation: Operation, a: Split, b: Split = (zero, zero)) -> Split:
        if operation.name == "add":
            split = add(a[0], b[0]), add(a[1], b[1])
        elif operation.name == "sub":
            split = add(a[0], b[1]), add(a[1], b[0])
        elif operation.name == "mul":
            split = add(mul(a[0], b[0]), mul(a[1], b[1])), add(mul(a[0], b[1]), mul(a[1], b[0]))
        elif operation.name == "neg":
            split = a[1], a[0]
        elif operation.name in GATES:
            gate = graph.nodes[node][1]
            split = graph.apply(operation.name, gate, b[0]), graph.apply(operation.name, gate, b[1])
        elif operation.name in EXTREMES:
            losing = (a[1] != zero, b[1] != zero)
            may_be_negative = all(losing) if operation.name == "max" else any(losing)
            split = _by_sign(graph, node) if may_be_negative else (node, zero)
        else:
            split = (
                (zero, graph.neg(node)) if operation.keeps_sign and a[0] == zero else (node, zero)
            )
        return split if graph.states_used[node] or zero in split else _by_sign(graph, node)

    parts = graph.fold(graph.needed(outputs), leaf, apply)
    return [parts[node][side] for side in (0, 1) for node in outputs]


def _by_sign(graph: Graph, node: int) -> Split:
    return graph.node("positive", node), graph.node("positive", graph.neg(node))
