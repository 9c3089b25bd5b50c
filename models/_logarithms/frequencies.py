"""A frequency x can come as close to 1 as a density to 0, and return. So 1 − x is a state too."""

from typing import Any, NamedTuple

from bifur.models._codegen.graph import Graph
from bifur.models._codegen.operations import Operation
from bifur.models._structure.identities import Identities


class Frequency(NamedTuple):
    """A state whose rate is x·(top − x)·selection."""

    state: int
    top: float
    selection: int

    def rates(self, graph: Graph, complement: int) -> tuple[int, int]:
        """Those of x and of the node `complement`, each with itself as a factor."""
        x = graph.node("state", self.state)
        gain = graph.mul(complement, self.selection)
        # Errors would let the two drift from their sum, so a common x is drawn back to it.
        drift = graph.sub(graph.mul(graph.add(x, complement), graph.const(1 / self.top)), graph.one)
        pull = graph.mul(graph.mul(graph.node("abs", self.selection), x), drift)
        return graph.mul(x, graph.sub(gain, pull)), graph.neg(graph.mul(x, gain))

    def differences(self, graph: Graph, complement: int) -> dict[int, int]:
        """The nodes top − x and x − top, and what replaces each."""
        x, top = graph.node("state", self.state), graph.const(self.top)
        below = graph.neg(complement)
        return {graph.sub(top, x): complement, graph.add(graph.neg(top), x): below}


def as_frequency(identities: Identities, rate: int, state: int, top: float) -> Frequency | None:
    """None if the two factors cannot be divided out of the rate exactly."""
    graph = identities.graph
    x = graph.node("state", state)
    per_capita = graph.divided(rate, x)
    if per_capita is None:
        return None

    # Each node is a + (x − top)·d: the divided difference. Functions of x count as constants.
    def leaf(node: int, kind: str, content: Any) -> tuple[int, int]:
        return (graph.const(top), graph.one) if node == x else (node, graph.zero)

    def apply(node: int, operation: Operation, *parts: tuple[int, int]) -> tuple[int, int]:
        op, _, right = graph.nodes[node]
        if op not in ("add", "sub", "neg", "mul", "inv"):
            return node, graph.zero
        at_top, slopes = zip(*parts, strict=True)
        a = graph.apply(op, *at_top)
        if op == "mul":
            return a, graph.add(graph.mul(slopes[0], right), graph.mul(at_top[0], slopes[1]))
        if op == "inv":
            return a, graph.neg(graph.mul(graph.mul(a, slopes[0]), node))
        return a, graph.apply(op, *slopes)

    remainder, slope = graph.fold(graph.needed([per_capita]), leaf, apply)[per_capita]
    return Frequency(state, top, graph.neg(slope)) if identities.is_zero(remainder, {}) else None
