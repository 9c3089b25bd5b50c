"""A model's compiled functions, each built on first use and shared by all its parameter values."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, TypeVar

from bifur.models._codegen.graph import Graph
from bifur.models._codegen.lanes import LaneFunction
from bifur.models._codegen.llvm import MachineFunction
from bifur.models._codegen.terms import gains_and_losses, magnitudes

T = TypeVar("T")


class Functions:
    """The field F of n states, as `outputs` of `graph`, and its derivatives.

    `free` is a tuple of at most two parameter indices. The extended Jacobian [∂F/∂x | ∂F/∂free]
    is n × (n + 2), row by row, with zero columns where `free` is shorter.
    """

    def __init__(self, graph: Graph, outputs: Sequence[int]) -> None:
        self.graph = graph
        self.outputs = tuple(outputs)
        self.size = len(outputs)
        self._built: dict[Hashable, Any] = {}

    def cached(self, key: Hashable, build: Callable[[], T]) -> T:
        """Keep whatever depends on the equations alone for as long as they live."""
        if key not in self._built:
            self._built.setdefault(key, build())
        return self._built[key]

    @cached_property
    def band(self) -> int:
        """How many diagonals, either side of the main one, hold all of the Jacobian; at least 1."""
        used = [self.graph.states_used[rate] | 1 << i for i, rate in enumerate(self.outputs)]
        spans = (((mask & -mask).bit_length() - 1, mask.bit_length() - 1) for mask in used)
        return max(max(i - first, last - i, 1) for i, (first, last) in enumerate(spans))

    def field(self) -> MachineFunction:
        """F."""
        return self._compile("field", lambda graph: list(self.outputs))

    def jacobian(self) -> MachineFunction:
        """∂F/∂x, row by row."""
        return self.cached("jacobian", lambda: MachineFunction(*self.jacobian_nodes()))

    def jacobian_nodes(self) -> tuple[Graph, list[int]]:
        """The same as nodes of a graph, which also holds F's."""

        def build() -> tuple[Graph, list[int]]:
            graph = self.graph.copy()
            return graph, graph.jacobian(self.outputs, self._variables(graph, ()))

        return self.cached("jacobian nodes", build)

    def linear(self, free: tuple[int, ...] = ()) -> MachineFunction:
        """F; the sum of the sizes of each equation's terms; the extended Jacobian."""

        def outputs(graph: Graph) -> list[int]:
            sizes = magnitudes(graph, self.outputs)
            return [*self.outputs, *sizes, *self._extended_jacobian(graph, free)]

        return self._compile(("linear", free), outputs)

    def curvature(self, free: tuple[int, ...] = ()) -> MachineFunction:
        """The derivative of the extended Jacobian along v, which has n + 2 entries."""

        def outputs(graph: Graph) -> list[int]:
            seeds = _along_direction(graph, self._variables(graph, free))
            return self._extended_jacobian(graph, free, graph.derivative(self.outputs, seeds))

        return self._compile(("curvature", free), outputs)

    def taylor(self) -> MachineFunction:
        """The second and then the third derivative of F along v, which has n entries."""

        def outputs(graph: Graph) -> list[int]:
            seeds = _along_direction(graph, self._variables(graph, ()))
            second = graph.derivative(graph.derivative(self.outputs, seeds), seeds)
            return second + graph.derivative(second, seeds)

        return self._compile("taylor", outputs)

    def balance(self, negative: frozenset[int]) -> MachineFunction:
        """Gains, then losses, with F = gains − losses; then their 2n × n Jacobian.

        `negative` indexes the parameters that may be below zero.
        Compiled callers give it an output of its own, zero at first.
        """
        return self.cached(
            ("balance", negative),
            lambda: MachineFunction(*self._balance_nodes(negative), zeros=False),
        )

    def balance_in_lanes(self, negative: frozenset[int], lanes: int) -> LaneFunction:
        """The same for many points at once."""
        return self.cached(
            ("balance", negative, lanes),
            lambda: LaneFunction(*self._balance_nodes(negative), lanes, tentative=True),
        )

    def _balance_nodes(self, negative: frozenset[int]) -> tuple[Graph, list[int]]:
        def build() -> tuple[Graph, list[int]]:
            graph = self.graph.copy()
            parts = gains_and_losses(graph, self.outputs, negative)
            return graph, parts + graph.jacobian(parts, self._variables(graph, ()))

        return self.cached(("balance nodes", negative), build)

    def _compile(self, key: Hashable, outputs: Callable[[Graph], list[int]]) -> MachineFunction:
        def build() -> MachineFunction:
            graph = self.graph.copy()
            return MachineFunction(graph, outputs(graph))

        return self.cached(key, build)

    def _variables(self, graph: Graph, free: tuple[int, ...]) -> list[int]:
        states = [graph.node("state", index) for index in range(self.size)]
        return states + [graph.node("param", index) for index in free]

    def _extended_jacobian(
        self, graph: Graph, free: tuple[int, ...], of: Sequence[int] | None = None
    ) -> list[int]:
        unused = [graph.node("param", -1)] * (2 - len(free))
        return graph.jacobian(of or self.outputs, self._variables(graph, free) + unused)


def _along_direction(graph: Graph, leaves: Sequence[int]) -> dict[int, int]:
    return {leaf: graph.node("direction", index) for index, leaf in enumerate(leaves)}
