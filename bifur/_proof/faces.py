"""The admissible states, cut into faces, with the equations that hold on each.

On a face each state is either fixed at one of its bounds or strictly between them, so the faces
cover every admissible state once. They are derived here exactly, and not taken from `Structure`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

import numpy as np
import sympy as sp

from bifur._proof import algebra
from bifur._proof.exact import (
    TOO_LARGE,
    Bound,
    ExactGraph,
    ExactTranslator,
    Signs,
    Unprovable,
    decimal,
    is_nonzero,
)
from bifur._steady.setting import Setting
from bifur.continuation._proof.affine import MOST_STATES
from bifur.continuation._proof.tapes import AXES
from bifur.models._codegen.graph import LEAVES
from bifur.models._codegen.operations import EXTREMES, GATES
from bifur.models._structure.identities import mask_of

_MOST_FACES = 1024
_POLYNOMIAL = (*LEAVES, "add", "sub", "mul", "neg")


@dataclass(frozen=True)
class ExactFace:
    """All lists hold nodes of the graph. `tapes.py` of the engine says what the programs mean.

    `jacobian` is that of the whole model, within its conserved totals, at an equilibrium.
    """

    fixed: dict[int, Fraction]
    free: list[int]
    constraints: list[int]
    more_constraints: list[int]
    equations: list[int]
    is_square: bool
    is_singular: bool
    jacobian: list[list[int]]
    entries: list[int]
    criteria: list[int]


class ExactSystem:
    """A setting's equations in exact numbers. Its axes are the graph's first parameters."""

    def __init__(self, setting: Setting) -> None:
        self.setting, model = setting, setting.model
        _require_provable(setting)
        ranges = [(axis.low, axis.high) for axis in setting.axes] or [(0.0, 0.0)] * AXES
        self.graph = graph = ExactGraph(ranges)
        self._states = [graph.node("state", i) for i in range(len(model.states))]
        leaves = {name: graph.const(decimal(v)) for name, v in model.parameters.items()}
        leaves |= {axis.name: graph.node("param", k) for k, axis in enumerate(setting.axes)}
        leaves |= zip(model.states, self._states, strict=True)
        translate = ExactTranslator(
            graph, {model.symbols[k]: v for k, v in leaves.items()}
        ).translate
        self._rates = [translate(rate) for rate in model.equations.values()]
        if any(graph.nodes[k][0] in ("abs", *EXTREMES, *GATES) for k in graph.needed(self._rates)):
            raise Unprovable("the equations have a kink (min, max or abs); use a smooth switch")
        self.bounds: list[tuple[Bound, Bound]] = [
            (_bound(low), _bound(high)) for low, high in setting.structure.box
        ]
        #: A row for each conserved total: the states' weights, and minus its value.
        self._totals = []
        for total in setting.structure.totals:
            weights = [translate(sp.S(total.weights.get(name, 0))) for name in model.states]
            starts = [translate(sp.S(model._starts.get(name, 0))) for name in model.states]
            value = graph.one if total.shares else graph.total(map(graph.mul, weights, starts))
            self._totals.append([*weights, graph.neg(value)])
        self._require_conserved()
        self._jacobian = [graph.jacobian([rate], self._states) for rate in self._rates]
        self._per_capita = list(map(graph.divided, self._rates, self._states))
        whole = (algebra.without_poles(graph, algebra.expanded(graph, k)) for k in self._rates)
        self._nested = [algebra.horner(graph, each) for each in whole]
        signed = [i for i, (low, _) in enumerate(self.bounds) if low < 0]
        self._balances = list(algebra.balances(graph, self._rates, signed))
        possible = list(islice(self._possible({}, 0), _MOST_FACES + 1))
        if len(possible) > _MOST_FACES:
            raise Unprovable(TOO_LARGE)
        self.faces = [self._face(fixed) for fixed in possible]

    def species(self, face: int) -> tuple[str, ...]:
        """The states that count as present on a face."""
        fixed = self.faces[face].fixed
        is_zero = np.array([fixed.get(i) == 0 for i in range(len(self._states))])
        return self.setting.names(~(is_zero & self.setting.density))

    def _on(self, fixed: dict[int, Fraction], nodes: Sequence[int]) -> list[int]:
        known = {self._states[i]: self.graph.const(value) for i, value in fixed.items()}
        return self.graph.substitute(self.graph, nodes, known)

    def _possible(self, fixed: dict[int, Fraction], decided: int) -> Iterator[dict[int, Fraction]]:
        """The faces on which no rate has a strict sign, given the first so many states."""
        rates = self._on(fixed, [*self._rates, *self._nested, *map(self._excess, self._totals)])
        signs = self.graph.signs(rates, self.bounds, (1 << decided) - 1)
        if any(is_nonzero(signs[rate]) for rate in rates):
            return
        if decided == len(self._states):
            yield fixed
            return
        for end in self.bounds[decided]:
            if isinstance(end, Fraction):
                yield from self._possible(fixed | {decided: end}, decided + 1)
        yield from self._possible(fixed, decided + 1)

    def _face(self, fixed: dict[int, Fraction]) -> ExactFace:
        graph = self.graph
        free = [i for i in range(len(self._states)) if i not in fixed]
        rates, sums = self._on(fixed, self._rates), self._on(fixed, self._nested + self._balances)
        signs = graph.signs([*rates, *sums, graph.one], self.bounds, mask_of(free))
        parts = [algebra.without_factors(graph, rate, signs) for rate in rates]
        factors, plain = [factor for factor, _ in parts], [rest for _, rest in parts]
        more = [algebra.without_factors(graph, each, signs)[1] for each in sums]
        more += self._determinants(free, rates, factors, signs)
        signs = graph.signs([*plain, *more], self.bounds, mask_of(free))
        rests, more = (algebra.saturated(graph, each, signs) for each in (plain, more))
        # A total stands in for the rate of one of its states, which the others then imply.
        totals = self._echelon([*free, *fixed])
        excess = {i: self._on(fixed, [self._excess(row)])[0] for i, row in totals.items()}
        surplus = [plain[i] for i in fixed] + [excess[i] for i in fixed if i in excess]
        constraints = [
            *rests,
            *excess.values(),
            *self._on(fixed, [*map(self._excess, self._totals)]),
        ]
        useless = (graph.zero, graph.undefined)
        rows, functions = self._linearised(fixed)
        jacobian = self._within(totals, rows)
        for i in free:
            # Where the rest is zero, the derivative of the factor adds nothing.
            slopes = graph.jacobian([rests[i]], [self._states[j] for j in free])
            for j, slope in zip(free, slopes, strict=True):
                rows[i][j] = graph.mul(factors[i], slope)
        tighter = self._within(totals, rows)
        entries = dict.fromkeys([*functions, *(k for row in tighter for k in row)])
        return ExactFace(
            fixed,
            free,
            [k for k in constraints if k not in useless],
            [k for k in constraints + more if k not in useless],
            [excess.get(i, rests[i]) for i in free],
            graph.undefined not in rates and not any(algebra.expanded(graph, k) for k in surplus),
            graph.undefined in entries,
            jacobian,
            [k for k in entries if graph.value(k) is None],
            [k for block in self._blocks(tighter) for k in self._criteria(block)],
        )

    def _linearised(self, fixed: dict[int, Fraction]) -> tuple[list[list[int]], list[int]]:
        """The Jacobian on a face, and the functions that must have values for it to exist."""
        graph, rows = self.graph, list(self._jacobian)
        for i, growth in enumerate(self._per_capita):
            # At x = 0, x·g has a derivative if g is merely continuous, as x^0.5 is.
            if fixed.get(i) == 0 and growth is not None:
                rows[i] = [growth if j == i else graph.zero for j in range(len(rows))]
        needed = graph.needed([*self._rates, *(k for row in rows for k in row)])
        functions = self._on(fixed, [k for k in needed if graph.nodes[k][0] not in _POLYNOMIAL])
        return [self._on(fixed, row) for row in rows], functions

    def _within(self, totals: dict[int, list[int]], rows: list[list[int]]) -> list[list[int]]:
        """A Jacobian without the totals' pivots, which move so as to keep the totals."""
        graph, kept = self.graph, [i for i in range(len(rows)) if i not in totals]

        def entry(i: int, j: int) -> int:
            through = (graph.mul(rows[i][pivot], weights[j]) for pivot, weights in totals.items())
            return graph.sub(rows[i][j], graph.total(through))

        return [[entry(i, j) for j in kept] for i in kept]

    def _determinants(
        self, free: list[int], rates: list[int], factors: Sequence[int], signs: dict[int, Signs]
    ) -> list[int]:
        """The rates of stages that only produce each other are M·stages, so det M must be zero.

        Unlike the rates, it is not zero where the stages vanish together.
        """
        graph = self.graph

        def closed(group: list[int]) -> list[int]:
            form = algebra.linear_forms(graph, group, signs)
            inner = [i for i in group if form(rates[i])]
            return group if inner == group else closed(inner)

        found = []
        rest = [i for i in free if self.bounds[i][0] == 0]
        rest = [i for i in rest if self._states[i] not in graph.factors(factors[i])]
        while group := closed(rest):
            for i in list(group):
                group = closed([j for j in group if j != i]) or group
            form = algebra.linear_forms(graph, group, signs)
            matrix = [[(form(rates[i]) or {}).get(j, graph.zero) for j in group] for i in group]
            found += algebra.characteristic(graph, matrix, whole=False)
            rest = [i for i in rest if i not in group]
        return found

    def _blocks(self, matrix: list[list[int]]) -> Iterator[list[list[int]]]:
        """The irreducible blocks, whose eigenvalues together are those of the matrix."""
        n = len(matrix)
        reaches = (np.reshape(matrix, (n, n)) != self.graph.zero) | np.eye(n, dtype=bool)
        for _ in range(n.bit_length()):
            reaches = reaches @ reaches
        for block in sorted({tuple(np.flatnonzero(row)) for row in reaches & reaches.T}, key=len):
            yield [[matrix[i][j] for j in block] for i in block]

    def _criteria(self, block: list[list[int]]) -> list[int]:
        return algebra.routh(self.graph, algebra.characteristic(self.graph, block, whole=True))

    def _excess(self, total: list[int]) -> int:
        return self.graph.total(map(self.graph.mul, total, [*self._states, self.graph.one]))

    def _echelon(self, order: Sequence[int]) -> dict[int, list[int]]:
        """The totals by their pivots, which come as early as they can in this order of states."""
        graph, done = self.graph, dict[int, list[int]]()

        def reduced(row: list[int], pivot: int, unit: list[int]) -> list[int]:
            return [graph.sub(a, graph.mul(row[pivot], b)) for a, b in zip(row, unit, strict=True)]

        for row in self._totals:
            for pivot, unit in done.items():
                row = reduced(row, pivot, unit)
            signs = graph.signs(row, self.bounds, 0)
            if not (pivots := [i for i in order if is_nonzero(signs[row[i]])]):
                raise Unprovable("the weights of a conserved total may be zero in this window")
            unit = [graph.mul(each, graph.inv(row[pivots[0]])) for each in row]
            unit[pivots[0]] = graph.one
            done = {i: reduced(old, pivots[0], unit) for i, old in done.items()} | {pivots[0]: unit}
        return done

    def _require_conserved(self) -> None:
        """A total's rate must be identically zero, at least while all totals have their values."""
        graph = self.graph
        plane = {
            self._states[i]: graph.neg(self._excess([*row[:i], graph.zero, *row[i + 1 :]]))
            for i, row in self._echelon(range(len(self._states))).items()
        }
        for total in self._totals:
            drift = graph.total(map(graph.mul, total, self._rates))
            forms = (drift, *graph.substitute(graph, [drift], plane))
            if all(algebra.expanded(graph, each) for each in forms):
                raise Unprovable(
                    "a total that seems conserved could not be shown to be so exactly; write one "
                    "of its states as the total minus the others"
                )


def _bound(end: float) -> Bound:
    return end if math.isinf(end) else decimal(end)


def _require_provable(setting: Setting) -> None:
    model = setting.declared
    if model.time == "discrete" or model._time is not None:
        kind = "a map" if model.time == "discrete" else "forced"
        raise Unprovable(f"the model is {kind}, and proofs cover autonomous differential equations")
    if setting.structure.assumptions:
        raise Unprovable(
            "the range of a state was only assumed; declare it under [bounds] or as signed"
        )
    if len(setting.model.states) > MOST_STATES:
        raise Unprovable(TOO_LARGE)
