"""An expression graph in which nothing is rounded, and what can be read from it exactly."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import sympy as sp

from bifur.models._codegen import interval_arithmetic as iv
from bifur.models._codegen.from_sympy import Translator
from bifur.models._codegen.graph import LEAVES, Graph
from bifur.models._codegen.interval_arithmetic import ANYTHING, Interval
from bifur.models._codegen.operations import OPERATIONS, Operation

#: The signs that a value can have are a sum of these. None says that it may not exist.
NEGATIVE, ZERO, POSITIVE = 1, 2, 4
ANY_SIGN = NEGATIVE | ZERO | POSITIVE
Signs = int | None
#: An end of a state's range; a float is infinite.
Bound = Fraction | float
_FOLDED: dict[str, Callable[..., Fraction]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "inv": lambda a: 1 / a,
    "abs": abs,
    "min": min,
    "max": max,
}
#: A larger graph would take longer to write than most budgets.
_MOST_NODES = 400_000
TOO_LARGE = "the model has too many states and sub-communities; leave species out"


class Unprovable(Exception):
    """Its message completes "Nothing is proved, because …"."""


def decimal(value: float) -> Fraction:
    """The number as it is written: 0.1 is a tenth, which no double is."""
    return Fraction(repr(float(value)))


def enclosure(value: Bound) -> Interval:
    if isinstance(value, float):
        return value, value
    try:
        near = float(value)
    except OverflowError:
        near = math.inf if value > 0 else -math.inf
    return (
        near if near <= value else math.nextafter(near, -math.inf),
        near if near >= value else math.nextafter(near, math.inf),
    )


class ExactGraph(Graph):
    """Its constants are fractions. A "param" is any number in its entry of `ranges`.

    What has no value, such as 0/0, is the node `undefined`, and so is all that depends on it.
    """

    def __init__(self, ranges: Sequence[Interval]) -> None:
        super().__init__()
        self.ranges = list(ranges)
        self.undefined: int = self.unknown(ANYTHING)

    def unknown(self, bounds: Interval) -> int:
        self.ranges.append(bounds)
        return self.node("param", len(self.ranges) - 1)

    def const(self, value: Any) -> int:
        # The table's own floats are halves and whole numbers, or else rounded.
        if isinstance(value, float) and not (2 * value).is_integer():
            return self.unknown(iv.around(value))
        return self.node("const", Fraction(value))

    def node(self, op: str, a: Any, b: int = -1) -> int:
        if op in LEAVES:
            return super().node(op, a)
        if len(self.nodes) > _MOST_NODES:
            raise Unprovable(TOO_LARGE)
        values = [self.value(each) for each in (a, b) if each >= 0]
        if self.undefined in (a, b) or (a == self.zero and math.isinf(OPERATIONS[op].at_zero)):
            return self.undefined
        if op in _FOLDED and None not in values:
            return self.const(_FOLDED[op](*values))
        if op in ("pow", "sqrt") and a in (self.zero, self.one) and None not in values:
            return a if a == self.one or op == "sqrt" or (values[1] or 0) > 0 else self.undefined
        if op == "pow" and a == b:
            return self.node("exp", self.mul(a, self.node("log", a)))
        return super().node(op, a, b)

    def sub(self, a: int, b: int) -> int:
        return a if a == self.undefined else super().sub(a, b)

    def mul(self, a: int, b: int, op: str = "mul") -> int:
        return self.undefined if self.undefined in (a, b) else super().mul(a, b)

    def slope(self, node: int, side: int = 0) -> int:
        """The derivative of an operation by one of its operands."""
        op, a, b = self.nodes[node]
        seeds = {a: self.zero, b: self.zero, (a, b)[side]: self.one}
        return OPERATIONS[op].derivative(self, node, a, b, seeds)

    def split(self, node: int, factor: int) -> tuple[int, int]:
        """(p, q) with node = p·factor + q, where p gathers the terms that show the factor."""
        op, a, b = self.nodes[node]
        if node == factor:
            return self.one, self.zero
        if op in ("add", "sub", "neg") and self.states_used[node] & self.states_used[factor]:
            parts = zip(*(self.split(each, factor) for each in (a, b) if each >= 0), strict=True)
            p, q = (self.apply(op, *each) for each in parts)
            return p, q
        for first, second in ((a, b), (b, a)) if op == "mul" else ():
            p, q = self.split(first, factor)
            if p != self.zero:
                return self.mul(p, second), self.mul(q, second)
        return self.zero, node

    def factors(self, node: int) -> list[int]:
        """Those of a product, whose sign counts as one."""
        op, a, b = self.nodes[node]
        if op == "mul":
            return self.factors(a) + self.factors(b)
        return [self.const(-1), *self.factors(a)] if op == "neg" else [node]

    def signs(
        self, outputs: Sequence[int], ranges: Sequence[tuple[Bound, Bound]], interior: int
    ) -> dict[int, Signs]:
        """Of all that `outputs` need. The states in the mask `interior` avoid their bounds."""

        def over(ends: Sequence[Bound], is_open: bool = False) -> int:
            low, high = ends
            has_zero = low < 0 < high or (not is_open and 0 in (low, high))
            return NEGATIVE * (low < 0) | ZERO * has_zero | POSITIVE * (high > 0)

        def leaf(node: int, kind: str, content: Any) -> Signs:
            if kind == "state":
                return over(ranges[content], bool(interior >> content & 1))
            if node == self.undefined:
                return None
            return over((content, content) if kind == "const" else self.ranges[content])

        def apply(node: int, operation: Operation, a: Signs, b: Signs = POSITIVE) -> Signs:
            if a is None or b is None:
                return None
            name, left, right = self.nodes[node]
            for state, number in ((left, right), (right, left)) if name in ("add", "sub") else ():
                if self.nodes[state][0] == "state" and (c := self.value(number)) is not None:
                    i, shift = self.nodes[state][1], c if name == "add" else -c
                    found = over([end + shift for end in ranges[i]], bool(interior >> i & 1))
                    return _mirrored(found) if name == "sub" and state == right else found
            if name == "inv" and a & ZERO and not self.states_used[node]:
                return a & ~ZERO or None  # no box is proved in which a parameter is at a pole
            return _signs_of(operation, a, b, left == right)

        return self.fold(self.needed(outputs), leaf, apply)


def is_nonzero(signs: Signs) -> bool:
    return signs is not None and not signs & ZERO


def _mirrored(signs: int) -> int:
    return signs & ZERO | NEGATIVE * bool(signs & POSITIVE) | POSITIVE * bool(signs & NEGATIVE)


def _signs_of(operation: Operation, a: int, b: int, is_same: bool) -> Signs:
    name = operation.name
    if name in ("add", "sub"):
        b = b if name == "add" else _mirrored(b)
        strict = (a | b) & ~ZERO
        return ANY_SIGN if strict == NEGATIVE | POSITIVE else strict | a & b & ZERO
    if name == "mul":
        negative = NEGATIVE * bool(a & _mirrored(b) & ~ZERO and not is_same)
        return negative | (a | b) & ZERO | POSITIVE * bool(a & b & ~ZERO)
    if name == "neg":
        return _mirrored(a)
    if name == "pow":
        return None if a & NEGATIVE or (a & ZERO and b != POSITIVE) else a
    may_leave_domain = a & NEGATIVE and operation.domain[0] > -math.inf
    has_poles = operation.periodic and operation.image == ANYTHING
    if may_leave_domain or has_poles or (a & ZERO and math.isinf(operation.at_zero)):
        return None
    if operation.keeps_sign:
        return a
    return POSITIVE if name in ("exp", "cosh") else ANY_SIGN


class ExactTranslator(Translator):
    """Translates into an `ExactGraph`, in which each symbol is a given node."""

    def __init__(self, graph: ExactGraph, symbols: Mapping[sp.Symbol, int]) -> None:
        self.graph: ExactGraph = graph
        self._known = dict(symbols)

    def _constant(self, number: sp.Basic) -> int:
        if number.is_Rational or number.is_Float:
            exact = Fraction(int(number.p), int(number.q)) if number.is_Rational else None
            return self.graph.const(decimal(number) if exact is None else exact)
        return self.graph.unknown(iv.around(float(number)))
