"""Exact answers to "is this expression identically zero?" and "does it tend to zero?".

Expressions are evaluated in the integers modulo a large prime, at a pseudo-random point. A
rational function that is not identically zero vanishes there with a chance of its degree over
the prime (the Schwartz–Zippel lemma), and nothing rounds or underflows, so a steep Hill function
is as far from zero as a linear one. Any other function stands for an arbitrary one with the
facts that the table of operations gives.
"""

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from bifur.models._codegen.graph import LEAVES, Graph
from bifur.models._codegen.intervals import ANYTHING, Interval, all_bounds, bounds
from bifur.models._codegen.operations import EXTREMES, GATES, ODD, OPERATIONS, Operation

PRIME = 2**127 - 1
#: A double this close to a simple fraction, in relative terms, is that fraction with rounding.
_ROUNDING = 1e-15
#: The order that stands for log ε, slower than any power, and for exp(−1/ε), faster than any.
_SLOWEST, _FASTEST = 1e-6, 1e6
#: The range of a density that tends to zero: below any threshold, and with a finite reciprocal.
_RARE = (1e-100, 1e-99)


class LeadingTerm(NamedTuple):
    """coefficient · ε^order, as the states that vanish go to zero in proportion to ε."""

    order: float
    coefficient: int


ZERO, ONE = LeadingTerm(math.inf, 0), LeadingTerm(0, 1)
#: None is a value that does not exist, such as 0/0.
Value = LeadingTerm | None


@lru_cache(maxsize=4096)
def residue(number: float) -> int:
    """The fraction that a double stands for (0.1 is 1/10, 0.333… is 1/3), modulo the prime."""
    typed = Fraction(f"{number:.13g}")
    for guess in (typed, Fraction(number).limit_denominator(10**7), Fraction(number)):
        if abs(guess - Fraction(number)) <= _ROUNDING * abs(number):
            break
    return guess.numerator * pow(guess.denominator, -1, PRIME) % PRIME


def constant(number: int) -> LeadingTerm:
    return LeadingTerm(0, number % PRIME) if number % PRIME else ZERO


@lru_cache(maxsize=4096)
def arbitrary(*key: Any) -> int:
    """A number with no relation to any other, the same on every run."""
    return int.from_bytes(hashlib.blake2b(repr(key).encode(), digest_size=15).digest()) + 1


class Identities:
    """Decides identities of a graph's nodes, for all values of the parameters in their `ranges`.

    Sets of states are bit masks. `signed` says which may be negative.
    """

    def __init__(self, graph: Graph, size: int, ranges: Sequence[Interval], signed: int = 0):
        self.graph, self.size, self._ranges, self._signed = graph, size, ranges, signed
        self._parameters = [
            constant(residue(low) if low == high else arbitrary("parameter", k))
            for k, (low, high) in enumerate(ranges)
        ]
        self._known: dict[tuple[int, int, int], Value] = {}
        self._known_bounds: dict[int, Interval] = {}

    def point(self, draw: int = 0) -> list[LeadingTerm]:
        """A generic state. Each `draw` gives another."""
        return [constant(arbitrary("state", i, draw)) for i in range(self.size)]

    def at_zero(self, node: int, absent: int) -> Value:
        """The node's value where the absent states are exactly zero and the others generic."""
        return self._near_zero(node, absent, -1)

    def limit(self, node: int, absent: int, direction: int = 0) -> Value:
        """The same, but where that has no value, its limit along one of many directions."""
        return self.at_zero(node, absent) or self._near_zero(node, absent, direction)

    def vanishes(self, node: int, absent: int) -> bool:
        value = self.limit(node, absent)
        return value is not None and value.order > 0

    def is_zero(self, node: int, given: Mapping[int, float]) -> bool:
        """Whether the node is identically zero where some states have the given values."""
        point = self.point()
        for state, value in given.items():
            point[state] = constant(residue(value))
        return self.evaluate([node], point) == [ZERO]

    def evaluate(self, outputs: Iterable[int], point: Sequence[LeadingTerm]) -> list[Value]:
        outputs = tuple(outputs)
        values = self._values(self.graph.needed(outputs), point, {})
        return [values[node] for node in outputs]

    def _values(
        self, nodes: Sequence[int], point: Sequence[LeadingTerm], known: dict[int, Value]
    ) -> dict[int, Value]:
        graph = self.graph
        moving = sum(1 << i for i, term in enumerate(point) if 0 < term.order < math.inf)

        def leaf(node: int, kind: str, content: Any) -> Value:
            if kind == "const":
                return constant(residue(content))
            return point[content] if kind == "state" else self._parameters[content]

        def apply(node: int, operation: Operation, a: Value, b: Value = ONE) -> Value:
            name, is_exact = operation.name, not graph.states_used[node] & moving
            if name in (*EXTREMES, *GATES):
                return self._selection(node, a, b, point, is_exact)
            if a is None or b is None:
                return None
            if name in ("add", "sub"):
                return _sum(a, b if name == "add" else _negative(b), is_exact, node)
            if name in ("mul", "mul0"):
                return LeadingTerm(a.order + b.order, a.coefficient * b.coefficient % PRIME)
            if name == "neg":
                return _negative(a)
            if name == "pow":
                return self._power(a, b, graph.nodes[node][2])
            if operation.degree is not None:
                return _homogeneous(name, a, operation.degree)
            if a.order < 0:
                return _at_infinity(operation, self._bounds(graph.nodes[node][1]))
            return _function(operation, a, is_exact)

        return graph.fold(nodes, leaf, apply, known)

    def _near_zero(self, node: int, absent: int, direction: int) -> Value:
        key = (node, absent & self.graph.states_used[node], direction)
        if key not in self._known:
            point = list(self._generic)
            for i in members(key[1]):
                rare = LeadingTerm(1, arbitrary("direction", i, direction))
                point[i] = ZERO if direction < 0 else rare
            # Rates, and entries of the Jacobian, share most of their parts.
            known: dict[int, Value] = {}
            new, pending, graph = set(), [node], self.graph
            while pending:
                part = pending.pop()
                if (own := (part, absent & graph.states_used[part], direction)) in self._known:
                    known[part] = self._known[own]
                elif part not in new:
                    new.add(part)
                    op, a, b = graph.nodes[part]
                    pending += () if op in LEAVES else (a,) if b < 0 else (a, b)
            for part, value in self._values(sorted(new), point, known).items():
                self._known[part, absent & graph.states_used[part], direction] = value
        return self._known[key]

    @cached_property
    def _generic(self) -> list[LeadingTerm]:
        return self.point()

    def _bounds(self, node: int) -> Interval:
        if node not in self._known_bounds:
            box = [ANYTHING if self._signed >> i & 1 else (0.0, math.inf) for i in range(self.size)]
            self._known_bounds[node] = bounds(
                self.graph, self.graph.needed([node]), box, self._ranges
            )
        return self._known_bounds[node]

    def _selection(
        self, node: int, a: Value, b: Value, point: Sequence[LeadingTerm], is_exact: bool
    ) -> Value:
        """min, max or a gate. Where intervals cannot tell the side, a generic mix of the two."""
        op, first, second = self.graph.nodes[node]
        if op in GATES:
            above, below = (b, ZERO) if op == "when" else (ZERO, b)
            gap, second = a, self.graph.zero
        else:
            above, below = (a, b) if op == "max" else (b, a)
            gap = a and b and _sum(a, _negative(b), is_exact, node)
        side = 1 if gap == ZERO else self._side(first, second, point)
        if side or above == below:
            return below if side < 0 else above
        if gap is None or above is None or below is None:
            return None
        # A kink and its mirror image must get shares that fit, or totals would be missed.
        share = arbitrary("side", gap.order, min(gap.coefficient, PRIME - gap.coefficient))
        share = share if 2 * gap.coefficient < PRIME else 1 - share
        parts = [
            LeadingTerm(each.order, each.coefficient * weight % PRIME)
            for each, weight in ((above, share), (below, 1 - share))
        ]
        return _sum(parts[0], parts[1], is_exact, node)

    def _side(self, first: int, second: int, point: Sequence[LeadingTerm]) -> int:
        """The sign of one node less another, wherever the point's zeros hold; 0 if it varies."""
        nodes = self.graph.needed([first, second])
        for nearly_zero in ((0.0, 0.0), _RARE):
            box = [
                nearly_zero if term.order > 0 and not self._signed >> i & 1 else self._span(i, term)
                for i, term in enumerate(point)
            ]
            found = all_bounds(self.graph, nodes, box, self._ranges)
            rises, falls = found[first][0] >= found[second][1], found[first][1] <= found[second][0]
            if rises != falls:
                return 1 if rises else -1
        return 0

    def _span(self, state: int, term: LeadingTerm) -> Interval:
        if term.order > 0:
            return (0.0, 0.0) if term == ZERO else (-_RARE[1], _RARE[1])
        if (given := fraction(term.coefficient)) is not None:
            return float(given), float(given)
        return ANYTHING if self._signed >> state & 1 else (0.0, math.inf)

    def _power(self, base: LeadingTerm, exponent: LeadingTerm, node: int) -> Value:
        if exponent == ZERO or base == ONE:
            return ONE
        whole = fraction(exponent.coefficient) if exponent.order == 0 else None
        if whole is not None and whole.denominator == 1:
            return _homogeneous("inv", base, int(whole))
        if base.order == 0:
            return constant(arbitrary("pow", base, exponent))
        # Of all the exponents in the range, the least leaves most of a rare state's effect.
        low, high = self._bounds(node)
        least = max(low, _SLOWEST) if low >= 0 < high else low
        if self.graph.states_used[node] and low < 0 < high:
            least = 1.0  # intervals overstate the range of a Hill exponent that states modify
        return _homogeneous("pow", base, least) if math.isfinite(least) else None


def members(mask: int) -> list[int]:
    return [i for i in range(mask.bit_length()) if mask >> i & 1]


def mask_of(states: Iterable[int]) -> int:
    return sum(1 << int(i) for i in set(states))


@lru_cache(maxsize=4096)
def fraction(number: int) -> Fraction | None:
    """The fraction of short terms with this residue, if there is one (rational reconstruction)."""
    longest = 2**50  # an arbitrary residue has such a fraction once in 10^8
    old, new, old_factor, factor = PRIME, number, 0, 1
    while new > longest:
        quotient = old // new
        old, new = new, old - quotient * new
        old_factor, factor = factor, old_factor - quotient * factor
    return Fraction(new, factor) if abs(factor) <= longest else None


def _negative(a: LeadingTerm) -> LeadingTerm:
    return LeadingTerm(a.order, -a.coefficient % PRIME)


def _sum(a: LeadingTerm, b: LeadingTerm, is_exact: bool, node: int) -> LeadingTerm:
    if a.order != b.order or a == ZERO:
        return a if a.order < b.order else b
    if total := (a.coefficient + b.coefficient) % PRIME:
        return LeadingTerm(a.order, total)
    # The leading terms cancel. What is left of a smooth function is of the next order at least.
    return ZERO if is_exact else LeadingTerm(a.order + 1, arbitrary("rest", node, a))


def _homogeneous(name: str, a: LeadingTerm, degree: float) -> Value:
    if a == ZERO:
        return ZERO if degree > 0 else None
    if name == "inv":
        return LeadingTerm(a.order * degree, _raised(a.coefficient, int(degree)))
    return LeadingTerm(a.order * degree, arbitrary(name, a.coefficient, degree))


@lru_cache(maxsize=4096)
def _raised(number: int, exponent: int) -> int:
    """An inverse costs as much as ten other nodes, and most outlast a change of one parameter."""
    return pow(number, exponent, PRIME)


def _at_infinity(operation: Operation, argument: Interval) -> Value:
    """f(a), where a grows without bound and keeps within `argument`."""
    if argument[0] < 0 < argument[1] or not operation.trend:
        return None
    if operation.root is not None:
        return LeadingTerm(-_SLOWEST, arbitrary(operation.name))
    end = float(operation.doubles(math.inf if argument[0] >= 0 else -math.inf))
    if math.isfinite(end) and end:
        return constant(residue(end))
    return LeadingTerm(_FASTEST if end == 0 else -_FASTEST, arbitrary(operation.name))


def _function(operation: Operation, a: LeadingTerm, is_exact: bool) -> Value:
    name = operation.name
    if a.order > 0:
        if operation.at_zero == 0:
            return a if operation.like_identity or a == ZERO else a._replace(coefficient=1)
        if math.isfinite(operation.at_zero):
            return constant(residue(operation.at_zero))
        return None if a == ZERO else LeadingTerm(-_SLOWEST, arbitrary(name))
    if operation.root is not None and a.coefficient == residue(operation.root):
        return ZERO if is_exact else LeadingTerm(1, arbitrary(name))
    # The graph holds 1 − exp(u) as −expm1(u), and a total may rest on their being related.
    if name == "expm1":
        return constant(_generic_value(OPERATIONS["exp"], a.coefficient) - 1)
    return constant(_generic_value(operation, a.coefficient))


def _generic_value(operation: Operation, argument: int) -> int:
    mirrored = -argument % PRIME
    if mirrored > argument or not (operation.parity or operation.name == "exp"):
        return arbitrary(operation.name, argument)
    value = arbitrary(operation.name, mirrored)
    if operation.name == "exp":
        return pow(value, -1, PRIME)
    return -value if operation.parity == ODD else value
