"""An expression graph in which equal sub-expressions are one node, with forward differentiation.

Differentiating here, not in sympy, keeps the size of a derivative proportional to the model's.
A node is an index into `Graph.nodes`; its operands always have smaller indices.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, reduce
from typing import Any, TypeVar

from bifur.models._codegen.operations import EXTREMES, GATES, OPERATIONS

T = TypeVar("T")
LEAVES = ("const", "state", "param", "direction")
#: Whole powers up to this become products, which are faster than pow and allow a negative base.
_LARGEST_EXPANDED_POWER = 64


class Graph:
    """Each node is (op, a, b).

    One of LEAVES holds a value or an index in `a`. Any other op is a key of OPERATIONS, with
    b = -1 if it has one operand. `node` adds a node as it is; the other methods simplify it.
    """

    def __init__(self) -> None:
        self.nodes: list[tuple[str, Any, int]] = []
        #: For each node, a bit mask of the states that it depends on.
        self.states_used: list[int] = []
        #: Whether derivatives must keep any number of digits. They then hold only off the faces.
        self.precise = False
        self._index: dict[tuple[str, Any, int], int] = {}
        self._needed: dict[tuple[int, ...], list[int]] = {}
        self.zero: int = self.const(0.0)
        self.one: int = self.const(1.0)

    def copy(self, *, precise: bool = False) -> "Graph":
        other = Graph()
        other.nodes, other.states_used = list(self.nodes), list(self.states_used)
        other._index, other.precise = dict(self._index), precise or self.precise
        return other

    def node(self, op: str, a: Any, b: int = -1) -> int:
        key = (op, a, b)
        index = self._index.get(key)
        if index is None:
            index = self._index[key] = len(self.nodes)
            self.nodes.append(key)
            if op in LEAVES:
                used = 1 << a if op == "state" else 0
            else:
                used = self.states_used[a] | (self.states_used[b] if b >= 0 else 0)
            self.states_used.append(used)
        return index

    def const(self, value: float) -> int:
        return self.node("const", float(value))

    def value(self, node: int) -> float | None:
        op, a, _ = self.nodes[node]
        return a if op == "const" else None

    def add(self, a: int, b: int) -> int:
        if a == self.zero or b == self.zero:
            return b if a == self.zero else a
        if self.nodes[b][0] == "neg":
            return self.sub(a, self.nodes[b][1])
        if self.nodes[a][0] == "neg":
            return self.sub(b, self.nodes[a][1])
        return self.node("add", min(a, b), max(a, b))

    def sub(self, a: int, b: int) -> int:
        if a == b:
            return self.zero
        if a == self.zero or b == self.zero:
            return self.neg(b) if a == self.zero else a
        if self.nodes[b][0] == "neg":
            return self.add(a, self.nodes[b][1])
        return self.node("sub", a, b)

    def neg(self, a: int) -> int:
        op, operand, _ = self.nodes[a]
        if op == "const":
            return self.const(-operand)
        return operand if op == "neg" else self.node("neg", a)

    def mul(self, a: int, b: int, op: str = "mul") -> int:
        if a == self.zero or b == self.zero:
            return self.zero
        if a == self.one or b == self.one:
            return b if a == self.one else a
        if self.nodes[a][0] == "neg":
            return self.neg(self.mul(self.nodes[a][1], b, op))
        if self.nodes[b][0] == "neg":
            return self.neg(self.mul(a, self.nodes[b][1], op))
        return self.node(op, min(a, b), max(a, b))

    def inv(self, a: int) -> int:
        return self.one if a == self.one else self.node("inv", a)

    def power(self, base: int, exponent: int) -> int:
        value = self.value(exponent)
        if value is None or abs(value) > _LARGEST_EXPANDED_POWER:
            return self.node("pow", base, exponent)
        if value < 0:
            return self.inv(self.power(base, self.const(-value)))
        if value == 0.5:
            return self.node("sqrt", base)
        if value != int(value):
            return self.node("pow", base, exponent)
        if value == 0:
            return self.one
        half = self.power(base, self.const(value // 2))
        square = self.mul(half, half)
        return self.mul(square, base) if value % 2 else square

    def apply(self, op: str, a: int, b: int = -1) -> int:
        """Any operation, simplified."""
        if op in ("mul", "mul0"):
            return self.mul(a, b, op)
        if op in ("add", "sub", "pow"):
            return {"add": self.add, "sub": self.sub, "pow": self.power}[op](a, b)
        if op in ("neg", "inv"):
            return self.neg(a) if op == "neg" else self.inv(a)
        if op in GATES:
            if (value := self.value(a)) is not None:
                return b if (value >= 0) == (op == "when") else self.zero
            return b if b == self.zero else self.node(op, a, b)
        if op in EXTREMES and a == b:
            return a
        operation = OPERATIONS[op]
        if a == self.zero and operation.at_zero in (0.0, 1.0):
            return self.const(operation.at_zero)
        if operation.root is not None and self.value(a) == operation.root:
            return self.zero
        return self.node(op, a, b)

    def switch(self, g: int, above: int, below: int) -> int:
        """`above` where g ≥ 0, and `below` elsewhere. The other may have no value there."""
        if above == below:
            return above
        return self.add(self.apply("when", g, above), self.apply("unless", g, below))

    def total(self, nodes: Iterable[int]) -> int:
        return reduce(self.add, nodes, self.zero)

    def divided(self, node: int, factor: int) -> int | None:
        """node / factor where every term holds the factor, so that it cancels; otherwise None."""

        @cache
        def divide(node: int) -> int | None:
            op, a, b = self.nodes[node]
            if node == factor:
                return self.one
            if op in GATES:
                return None if (gated := divide(b)) is None else self.apply(op, a, gated)
            if op not in ("neg", "mul", "add", "sub"):
                return None
            left = divide(a)
            if op == "neg":
                return None if left is None else self.neg(left)
            if op == "mul" and left is not None:
                return self.mul(left, b)
            right = divide(b)
            if op == "mul":
                return None if right is None else self.mul(a, right)
            return None if left is None or right is None else self.apply(op, left, right)

        return divide(node)

    def per_unit(self, node: int, factor: int) -> int:
        """node / factor, term by term, so that the factor cancels in every term that holds it."""
        exact = self.divided(node, factor)
        if exact is not None:
            return exact
        op, a, b = self.nodes[node]
        if op == "neg":
            return self.neg(self.per_unit(a, factor))
        if op in ("add", "sub"):
            return self.apply(op, self.per_unit(a, factor), self.per_unit(b, factor))
        if op == "mul" and not (self.states_used[a] and self.states_used[b]):
            constant, rest = (b, a) if self.states_used[a] else (a, b)
            return self.mul(constant, self.per_unit(rest, factor))
        return self.mul(node, self.inv(factor))

    def needed(self, outputs: Iterable[int]) -> list[int]:
        """The nodes that `outputs` depend on, in an order fit for evaluation."""
        if (outputs := tuple(outputs)) in self._needed:
            return list(self._needed[outputs])
        seen = set(outputs)
        stack = list(seen)
        while stack:
            op, a, b = self.nodes[stack.pop()]
            if op not in LEAVES:
                for operand in (a, b):
                    if operand >= 0 and operand not in seen:
                        seen.add(operand)
                        stack.append(operand)
        return list(self._needed.setdefault(outputs, sorted(seen)))

    def fold(
        self,
        nodes: Iterable[int],
        leaf: Callable[[int, str, Any], T],
        apply: Callable[..., T],
        known: Mapping[int, T] | None = None,
    ) -> dict[int, T]:
        """The walk of every evaluator: a value for each of `nodes`, as `needed` gives them.

        A leaf gets leaf(node, op, its value or index), and any other node gets
        apply(node, its Operation, the values of its operands…). Operands may be `known` instead.
        """
        values = dict(known or {})
        for node in nodes:
            op, a, b = self.nodes[node]
            if op in LEAVES:
                values[node] = leaf(node, op, a)
            elif b < 0:
                values[node] = apply(node, OPERATIONS[op], values[a])
            else:
                values[node] = apply(node, OPERATIONS[op], values[a], values[b])
        return values

    def substitute(
        self, source: "Graph", outputs: Sequence[int], known: Mapping[int, int]
    ) -> list[int]:
        """Copy `outputs` of `source`, which may be this graph, with the `known` nodes replaced."""
        copies = source.fold(
            source.needed(outputs),
            lambda node, op, content: known[node] if node in known else self.node(op, content),
            lambda node, op, *new: known[node] if node in known else self.apply(op.name, *new),
        )
        return [copies[node] for node in outputs]

    def derivative(self, outputs: Iterable[int], seeds: Mapping[int, int]) -> list[int]:
        """The derivative of `outputs` along the direction that gives each leaf its seed."""
        return self._derivatives(list(outputs), [seeds])[0]

    def jacobian(self, outputs: Iterable[int], leaves: Iterable[int]) -> list[int]:
        """The derivatives of `outputs` by each of `leaves`, row by row."""
        columns = self._derivatives(list(outputs), [{leaf: self.one} for leaf in leaves])
        return [entry for row in zip(*columns, strict=True) for entry in row]

    def _derivatives(
        self, outputs: list[int], directions: list[Mapping[int, int]]
    ) -> list[list[int]]:
        # Not a fold: most nodes do not depend on a given leaf, and are passed over.
        steps = [(node, *self.nodes[node]) for node in self.needed(outputs)]
        steps = [step for step in steps if step[1] not in LEAVES]
        zero, columns = self.zero, []
        for seeds in directions:
            slopes = defaultdict(lambda: zero, seeds)
            for node, op, a, b in steps:
                if slopes.get(a, zero) != zero or slopes.get(b, zero) != zero:
                    slopes[node] = OPERATIONS[op].derivative(self, node, a, b, slopes)
            columns.append([slopes[node] for node in outputs])
        return columns
