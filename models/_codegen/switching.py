"""The kinks of a graph: the nodes at whose zeros `min`, `max`, `abs` or a gate changes sides."""

from collections.abc import Sequence

from bifur.models._codegen.functions import Functions
from bifur.models._codegen.graph import Graph
from bifur.models._codegen.llvm import MachineFunction
from bifur.models._codegen.operations import EXTREMES, GATES


def switching_nodes(graph: Graph, outputs: Sequence[int]) -> list[int]:
    """Each once, whatever its sign. They are added to the graph."""
    found: list[int] = []
    for op, a, b in [graph.nodes[node] for node in graph.needed(outputs)]:
        if op in (*EXTREMES, *GATES, "abs"):
            node = graph.sub(min(a, b), max(a, b)) if op in EXTREMES else a
            found.append(graph.nodes[node][1] if graph.nodes[node][0] == "neg" else node)
    return list(dict.fromkeys(found))


def kink_count(functions: Functions) -> int:
    return functions.cached(
        "kink count", lambda: len(switching_nodes(functions.graph.copy(), functions.outputs))
    )


def switching(functions: Functions, free: tuple[int, ...]) -> MachineFunction:
    """The switching functions, then their extended Jacobian."""

    def outputs(graph: Graph) -> list[int]:
        nodes = switching_nodes(graph, functions.outputs)
        return nodes + functions._extended_jacobian(graph, free, nodes)

    return functions._compile(("switching", free), outputs)
