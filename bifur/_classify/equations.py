"""A model's equations, face by face, as the many-digit continuation takes them."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from bifur._classify.result import Roles
from bifur.continuation._precise.problem import (
    FREE,
    LOWER,
    UPPER,
    Face,
    Linearised,
    StateRange,
    Values,
    free_states,
)
from bifur.models._codegen.functions import Functions
from bifur.models._codegen.graph import Graph
from bifur.models._codegen.precise import DECIMALS, decimal_digits, precise_function
from bifur.models._codegen.scales import natural_units
from bifur.models._kinks import kinks, piece
from bifur.models._model import Model
from bifur.models._structure.conservation import total_value
from bifur.models._structure.structure import Structure

#: An absent species has this density, at which y**b and x/y need no special case.
_TRACE = Decimal("1e-100000")


class _Nodes(NamedTuple):
    """An excess is that of a conserved total over the value that the start gives it."""

    graph: Graph
    rates: Sequence[int]
    excesses: Sequence[int]


class ModelEquations:
    """The `CoexistenceProblem` of a model whose `structure` holds for all K and m.

    `graph`, `rates` and `excesses` are those of the whole model, with its kinks.
    """

    arithmetic = staticmethod(decimal_digits)

    def __init__(self, structure: Structure, roles: Roles) -> None:
        self.structure, model = structure, structure.model
        self._excesses = [t.of(model.symbols) - total_value(model, t) for t in structure.totals]
        functions, n = self._functions(model), len(model.states)
        self.graph, self.rates, self.excesses = self.whole = self._nodes(functions)
        #: A function for each kink: one that has no value must not take the others with it.
        self.switches = [
            precise_function(each.graph.copy(precise=True), each.outputs, DECIMALS)
            for each in (model._translate([switch]) for switch in kinks(model))
        ]
        self.parameters = [DECIMALS.number(value) for value in model.parameters.values()]
        #: The places of m and K among the parameters.
        self.varied = [model._parameter_index(name) for name in (roles.mortality, roles.enrichment)]
        *units, m, K = self._units(functions)
        self.ranges: Sequence[StateRange] = [
            *(StateRange(*structure.box[i], units[i], self._invariant(i)) for i in range(n)),
            *(StateRange(0.0, math.inf, unit, (LOWER,)) for unit in (m, K)),
        ]
        self._faces: dict[Face, _OnFace] = {}

    def equations(self, face: Face) -> "_OnFace":
        if face not in self._faces:
            self._faces[face] = _OnFace(self, face, self.whole)
        return self._faces[face]

    def piece(self, sides: tuple[int, ...]) -> _Nodes:
        if (smooth := piece(self.structure.model, sides)) is None:
            raise ZeroDivisionError("the equations have no value on this piece")
        return self._nodes(self._functions(smooth))

    def _functions(self, model: Model) -> Functions:
        if not self._excesses:
            return model._functions
        return model._translate([*model.equations.values(), *self._excesses])

    def _nodes(self, functions: Functions) -> _Nodes:
        n = len(self.structure.states)
        return _Nodes(
            functions.graph.copy(precise=True), functions.outputs[:n], functions.outputs[n:]
        )

    def enclosing(self, face: Face) -> Face | None:
        if (groups := self.groups(face)) is None:
            return None
        return tuple(
            LOWER if group >= 0 else UPPER if side == UPPER and UPPER in span.invariant else FREE
            for group, side, span in zip(groups.tolist(), face, self.ranges, strict=False)
        )

    def groups(self, face: Face) -> np.ndarray | None:
        """The row of the structure's smallest face that has all the states that are not absent."""
        table = self.structure.faces.groups
        holds = (table[:, np.array(face) != LOWER] < 0).all(axis=1)
        return table[holds.argmax()] if holds.any() else None

    def coexists(self, face: Face) -> bool:
        names = zip(self.structure.states, face, strict=True)
        return self.structure.holds_every_level(name for name, side in names if side != LOWER)

    def _invariant(self, i: int) -> tuple[int, ...]:
        has_factor = self.graph.divided(self.rates[i], self.graph.node("state", i)) is not None
        is_frequency = self.structure.states[i] in self.structure.frequencies
        return (LOWER,) * (has_factor and self.structure.box[i][0] == 0) + (UPPER,) * is_frequency

    def _units(self, functions: Functions) -> list[float]:
        """Of the states, m and K, whatever values those two have: they count as states here."""
        graph, n = functions.graph.copy(), len(self.rates)
        for place, index in enumerate(self.varied, n):
            graph.nodes[graph.node("param", index)] = ("state", place, -1)
        # A total's terms are of like size too. It has no time scale, so it gets a state of its own.
        widened = Functions(graph, [*self.rates, graph.zero, graph.zero, *self.excesses])
        return natural_units(widened, self.structure.model._parameter_vector())[0][: n + 2].tolist()


class _OnFace:
    """The `FaceEquations` of one face."""

    def __init__(self, model: ModelEquations, face: Face, nodes: _Nodes) -> None:
        self._face, self._nodes = face, nodes
        self._pieces: dict[tuple[int, ...], _OnFace] = {}
        self._model, self._free = model, free_states(face)
        self._held = [
            DECIMALS.number(span.upper) if side == UPPER else _TRACE
            for side, span in zip(face, model.ranges, strict=False)
        ]
        numbers = model.groups(face)
        assert numbers is not None
        self.groups: Sequence[tuple[int, ...]] = [
            *(
                tuple(np.flatnonzero(numbers == k).tolist())
                for k in np.unique(numbers[numbers >= 0])
            ),
            *((i,) for i, side in enumerate(face) if side == UPPER),
        ]

    @cached_property
    def _evaluate(self) -> Callable[..., list[Decimal]]:
        return precise_function(self._nodes.graph, self._outputs(), DECIMALS)

    def piece(self, sides: tuple[int, ...]) -> "_OnFace":
        if sides and sides not in self._pieces:
            self._pieces[sides] = _OnFace(self._model, self._face, self._model.piece(sides))
        return self._pieces.get(sides, self)

    def switches(self, values: Values) -> list[Decimal]:
        found = [Decimal(0)] * len(self._model.switches)
        for k, switch in enumerate(self._model.switches):
            with suppress(ArithmeticError):
                (found[k],) = switch(*self.arguments(values))
        return found

    def arguments(self, values: Values) -> tuple[list[Decimal], list[Decimal]]:
        """All the states, and all the parameters."""
        states, parameters = list(self._held), list(self._model.parameters)
        for index, value in zip(self._free, values, strict=False):
            states[index] = value
        m, K = self._model.varied
        parameters[m], parameters[K] = values[-2:]
        return states, parameters

    def linearise(self, values: Values, weights: Sequence[Decimal]) -> Linearised:
        states, parameters = self.arguments(values)
        out, width = iter(self._evaluate(states, [*parameters, *weights])), len(values) + 1
        return Linearised(
            [list(islice(out, width)) for _ in self._free],
            [list(islice(out, width)) for _ in self._nodes.excesses],
            [[list(islice(out, len(group))) for _ in group] for group in self.groups],
        )

    def _outputs(self) -> list[int]:
        model, (graph, rates, excesses) = self._model, self._nodes
        leaves = [graph.node("state", index) for index in self._free]
        leaves += [graph.node("param", index) for index in model.varied]
        # A species is its own weight, so that it cancels from its rate, and from the derivatives.
        weights = [
            leaf
            if model.ranges[index].per_capita
            else graph.node("param", len(model.parameters) + place)
            for place, (index, leaf) in enumerate(zip([*self._free, -2, -1], leaves, strict=True))
        ]
        rows = [
            graph.per_unit(rates[i], w) if w == leaf else graph.mul(rates[i], graph.inv(w))
            for i, leaf, w in zip(self._free, leaves, weights, strict=False)
        ]
        rows += excesses
        columns = [graph.derivative(rows, {a: w}) for a, w in zip(leaves, weights, strict=True)]
        outputs = [node for row in zip(*columns, rows, strict=True) for node in row]
        for group in self.groups:
            states = [graph.node("state", i) for i in group]
            outputs += graph.jacobian([rates[i] for i in group], states)
        return outputs
