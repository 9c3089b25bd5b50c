"""Exact rewritings of equations, into forms whose bounds say more near zero and infinity."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache, reduce

from bifur._proof.exact import ExactGraph, Signs, is_nonzero
from bifur.models._codegen.graph import LEAVES
from bifur.models._codegen.interval_arithmetic import ANYTHING
from bifur.models._codegen.intervals import bounds
from bifur.models._codegen.operations import OPERATIONS

#: Pairs of a node that is not multiplied out, and its whole power, which may be negative.
Monomial = tuple[tuple[int, int], ...]
Polynomial = dict[Monomial, Fraction]
#: A product with more terms than this is not multiplied out.
_MOST_TERMS = 400
#: A share of each axis at which no special round value lies.
_GENERIC = 0.6180339887


def _sum(a: Polynomial, b: Polynomial, sign: int = 1) -> Polynomial:
    return {m: c for m in a | b if (c := a.get(m, Fraction()) + sign * b.get(m, Fraction()))}


def _times(a: Monomial, b: Monomial) -> Monomial:
    powers = Counter(dict(a))
    powers.update(dict(b))
    return tuple(sorted(pair for pair in powers.items() if pair[1]))


def _product(a: Polynomial, b: Polynomial) -> Polynomial:
    terms: Polynomial = defaultdict(Fraction)
    for first, c in a.items():
        for second, d in b.items():
            terms[_times(first, second)] += c * d
    return {m: c for m, c in terms.items() if c}


def expanded(graph: ExactGraph, root: int) -> Polynomial:
    """Multiplied out. It is empty only if the node is identically zero."""
    found: dict[int, Polynomial] = {}
    for node in graph.needed([root]):
        op, a, b = graph.nodes[node]
        if op == "const":
            found[node] = {(): a} if a else {}
        elif op in ("add", "sub"):
            found[node] = _sum(found[a], found[b], 1 if op == "add" else -1)
        elif op == "neg":
            found[node] = _sum({}, found[a], -1)
        elif op == "mul" and len(found[a]) * len(found[b]) <= _MOST_TERMS:
            found[node] = _product(found[a], found[b])
        elif op == "inv" and len(found[a]) == 1:
            found[node] = {tuple((x, -k) for x, k in m): 1 / c for m, c in found[a].items()}
        else:
            found[node] = {((node, 1),): Fraction(1)}
    return found[root]


def without_poles(graph: ExactGraph, polynomial: Polynomial) -> Polynomial:
    """Times the states that it divides by, so that it has a value where they are zero."""
    orders: dict[int, int] = {}
    for x, k in (pair for monomial in polynomial for pair in monomial):
        if k < 0 and graph.nodes[x][0] == "state":
            orders[x] = max(orders.get(x, 0), -k)
    return _product(polynomial, {tuple(orders.items()): Fraction(1)})


def _by_process(graph: ExactGraph, polynomial: Polynomial) -> dict[Monomial, Polynomial]:
    """The coefficient, in the parameters, of each product of what depends on the states."""
    groups: dict[Monomial, Polynomial] = defaultdict(dict)
    for monomial, c in polynomial.items():
        process = tuple(pair for pair in monomial if graph.states_used[pair[0]])
        groups[process][tuple(pair for pair in monomial if pair not in process)] = c
    return dict(groups)


def _term(graph: ExactGraph, coefficient: int, monomial: Monomial) -> int:
    return reduce(graph.mul, (graph.power(x, graph.const(k)) for x, k in monomial), coefficient)


def _flat(graph: ExactGraph, polynomial: Polynomial) -> int:
    return graph.total(_term(graph, graph.const(c), m) for m, c in polynomial.items())


def horner(graph: ExactGraph, polynomial: Polynomial) -> int:
    """Nested, so that the highest power of a large state decides the sign."""

    def loose(monomial: Monomial) -> list[int]:
        """The states that can be drawn out without parting them from a function of themselves."""
        states = [x for x, k in monomial if graph.nodes[x][0] == "state" and k > 0]
        others = [graph.states_used[x] for x, _ in monomial if x not in states]
        return [x for x in states if not any(used & graph.states_used[x] for used in others)]

    counts = Counter(x for monomial in polynomial for x in loose(monomial))
    if max(counts.values(), default=0) < 2:
        groups = _by_process(graph, polynomial).items()
        return graph.total(_term(graph, _flat(graph, c), process) for process, c in groups)
    x = counts.most_common(1)[0][0]
    inner = {_times(m, ((x, -1),)): c for m, c in polynomial.items() if x in loose(m)}
    rest = {m: c for m, c in polynomial.items() if x not in loose(m)}
    return graph.add(graph.mul(x, horner(graph, inner)), horner(graph, rest))


def balances(graph: ExactGraph, rates: Sequence[int], signed: Sequence[int]) -> Iterator[int]:
    """Sums of the rates in which what one state gains from another cancels, as in a mass balance.

    The `signed` states cancel first, and whatever their sign.
    Any sum of rates vanishes at an equilibrium, so a poor choice of weights costs only time.
    """
    generic = [(v := low + _GENERIC * (high - low), v) for low, high in graph.ranges]

    def sign(coefficient: Polynomial) -> int:
        low, high = bounds(graph, graph.needed([_flat(graph, coefficient)]), (), generic)
        return (low > 0) - (high < 0)

    rows = [expanded(graph, rate) for rate in rates]
    losses = [
        {p: c for p, c in _by_process(graph, row).items() if p and sign(c) < 0} for row in rows
    ]
    yield horner(graph, reduce(_sum, rows))
    for first, total in enumerate(rows):
        unused = [i for i in range(len(rows)) if i != first]
        while len(total) <= _MOST_TERMS:
            terms = _by_process(graph, total)
            sources = [(p, i) for i in unused for p in losses[i] if sign(terms.get(p, {})) > 0]
            own = [(((graph.node("state", i), 1),), i) for i in unused if i in signed]
            sources = [(p, i) for p, i in own if p in terms and p in losses[i]] or sources
            if not sources:
                break
            process, i = max(sources, key=lambda pair: sum(k for _, k in pair[0]))
            unused.remove(i)
            total = _sum(_product(terms[process], rows[i]), _product(losses[i][process], total), -1)
            # Equal sums should be one node, whichever state they began from.
            scale = abs(total[min(total)]) if total else 1
            total = {m: total[m] / scale for m in sorted(total)}
        if len(unused) < len(rows) - 1:
            yield horner(graph, total)


def without_factors(graph: ExactGraph, node: int, signs: Mapping[int, Signs]) -> tuple[int, int]:
    """(factor, rest), whose product is the node. The factor is nowhere zero."""

    @cache
    def common(node: int) -> frozenset[int]:
        op, a, b = graph.nodes[node]
        if op in ("add", "sub"):
            return common(a) & common(b) | {node}
        if op in ("mul", "neg"):
            return common(a) | common(a if op == "neg" else b)
        return frozenset([node])

    factor = graph.one
    while shared := [
        each for each in common(node) if graph.states_used[each] and is_nonzero(signs.get(each))
    ]:
        rest = graph.divided(node, min(shared))
        assert rest is not None
        factor, node = graph.mul(factor, min(shared)), rest
    return factor, node


def saturated(graph: ExactGraph, outputs: Sequence[int], signs: Mapping[int, Signs]) -> list[int]:
    """With x/(p·x + q) as 1/(p + q/x), which has finite bounds however large x is."""

    def absorbed(x: int, denominator: int) -> int | None:
        """denominator / x, if x cancels in some term."""
        if not (graph.states_used[x] and x in nonzero):
            return None
        p, q = graph.split(denominator, x)
        return None if p == graph.zero else graph.add(p, graph.mul(q, graph.inv(x)))

    def quotient(numerator: int, denominator: int) -> int | None:
        """numerator / denominator, if some factor or term of it can be absorbed."""
        rest, start = list[int](), denominator
        for x in graph.factors(numerator):
            smaller = absorbed(x, denominator)
            rest, denominator = ([*rest, x], denominator) if smaller is None else (rest, smaller)
        if denominator != start:
            return reduce(graph.mul, rest, graph.inv(denominator))
        for k, x in enumerate(rest):
            op, *terms = graph.nodes[x]
            parts = [quotient(each, start) for each in terms] if op in ("add", "sub") else []
            if any(parts):
                plain = [graph.mul(each, graph.inv(start)) for each in terms]
                total = graph.apply(op, parts[0] or plain[0], parts[1] or plain[1])
                return reduce(graph.mul, rest[:k] + rest[k + 1 :], total)
        return None

    new: dict[int, int] = {}
    nonzero: set[int] = set()
    for node in graph.needed(outputs):
        op, a, b = graph.nodes[node]
        new[node] = node if op in LEAVES else graph.apply(op, new[a], new.get(b, -1))
        divisors = [x for x in graph.factors(node) if graph.nodes[x][0] == "inv"]
        if op == "mul" and (divisors := [x for x in divisors if graph.states_used[x]]):
            rest = (new.get(x, x) for x in graph.factors(node) if x not in divisors)
            product, is_better = reduce(graph.mul, rest, graph.one), False
            for x in divisors:
                better = quotient(product, new[graph.nodes[x][1]])
                product, is_better = better or graph.mul(product, new[x]), is_better or bool(better)
            new[node] = product if is_better else new[node]
        if is_nonzero(signs.get(node)):
            nonzero.add(new[node])
    return [new[node] for node in outputs]


def linear_forms(
    graph: ExactGraph, group: Sequence[int], signs: Mapping[int, Signs]
) -> Callable[[int], dict[int, int] | None]:
    """Writes a node as Σ coefficient·state over a group of states, if it vanishes with them."""

    def scaled(terms: dict[int, int] | None, factor: int) -> dict[int, int] | None:
        return terms and {i: graph.mul(c, factor) for i, c in terms.items()}

    @cache
    def form(node: int) -> dict[int, int] | None:
        op, a, b = graph.nodes[node]
        if op in LEAVES:
            return {a: graph.one} if op == "state" and a in group else None
        if op == "mul":
            return scaled(form(a), b) or scaled(form(b), a)
        if not (left := form(a)) or op == "neg":
            return scaled(left, graph.const(-1))
        if op in ("add", "sub"):
            right, zero = form(b), graph.zero
            return right and {
                i: graph.apply(op, left.get(i, zero), right.get(i, zero)) for i in left | right
            }
        if op == "pow" and is_nonzero(signs[a]) and signs[b] == signs[graph.one]:
            return scaled(left, graph.power(a, graph.sub(b, graph.one)))
        facts = OPERATIONS[op]
        if facts.at_zero != 0 or (facts.periodic and facts.image == ANYTHING):
            return None
        if not (facts.like_identity or is_nonzero(signs[a])):
            return None
        # By the mean value theorem f(a) = a·f′(θa), for some θ between 0 and 1.
        return scaled(left, graph.slope(graph.node(op, graph.mul(graph.unknown((0.0, 1.0)), a))))

    return form


def characteristic(graph: ExactGraph, matrix: Sequence[Sequence[int]], whole: bool) -> list[int]:
    """The coefficients of det(λI − matrix) from the constant up; if not `whole`, only that one.

    An expansion by minors has no terms that cancel, and skips the zeros of a food web.
    """

    @cache
    def minor(columns: tuple[int, ...]) -> list[int]:
        row, total = len(matrix) - len(columns), [graph.zero] * (len(columns) * whole + 1)
        for k, column in enumerate(columns):
            entry, has_shift = graph.neg(matrix[row][column]), whole and column == row
            if entry != graph.zero or has_shift:
                join = graph.sub if k % 2 else graph.add
                for degree, c in enumerate(minor(columns[:k] + columns[k + 1 :])):
                    total[degree] = join(total[degree], graph.mul(entry, c))
                    if has_shift:
                        total[degree + 1] = join(total[degree + 1], c)
        return total if columns else [graph.one]

    return minor(tuple(range(len(matrix))))


#: Rows of Routh's array that are made without division. More would overflow.
_UNDIVIDED_ROWS = 4


def routh(graph: ExactGraph, coefficients: Sequence[int]) -> list[int]:
    """Routh's array. All of it is positive if and only if every root has a negative real part.

    By continuity, a negative entry then shows a root with a positive real part.
    """
    falling = list(coefficients[::-1])
    upper, lower, entries = falling[::2], falling[1::2], falling[1:]
    for row in range(len(falling) - 3):
        padded = [*lower[1:], graph.zero]
        pivot, other = lower[0], upper[0]
        if row >= _UNDIVIDED_ROWS:
            pivot, other = graph.one, graph.mul(other, graph.inv(pivot))
        pairs = zip(upper[1:], padded, strict=False)
        upper, lower = (
            lower,
            [graph.sub(graph.mul(pivot, u), graph.mul(other, v)) for u, v in pairs],
        )
        entries += lower
    return list(dict.fromkeys(entries))
