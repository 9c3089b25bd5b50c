"""A model's equations, face by face, as the many-digit continuation takes them."""

import math
from collections.abc import Sequence
from decimal import Decimal
from itertools import islice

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
from bifur.models._codegen.precise import DECIMALS, precise_function
from bifur.models._codegen.scales import natural_units
from bifur.models._structure.conservation import total_value
from bifur.models._structure.structure import Structure

#: An absent species has this density, at which y**b and x/y need no special case.
_TRACE = Decimal("1e-100000")


class ModelEquations:
    """The `PreciseProblem` of a model whose `structure` holds for all K and m.

    `rates` and `excesses` are nodes of `graph`. An excess is that of a conserved total over the
    value that the start gives it, which may depend on K.
    """

    def __init__(self, structure: Structure, roles: Roles) -> None:
        self.structure, model = structure, structure.model
        excesses = [t.of(model.symbols) - total_value(model, t) for t in structure.totals]
        functions = model._functions
        if excesses:
            functions = model._translate([*model.equations.values(), *excesses])
        self.graph, n = functions.graph.copy(precise=True), len(model.states)
        self.rates, self.excesses = functions.outputs[:n], functions.outputs[n:]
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
            self._faces[face] = _OnFace(self, face)
        return self._faces[face]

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

    def __init__(self, model: ModelEquations, face: Face) -> None:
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
        self._evaluate = precise_function(model.graph, self._outputs(), DECIMALS)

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
            [list(islice(out, width)) for _ in self._model.excesses],
            [[list(islice(out, len(group))) for _ in group] for group in self.groups],
        )

    def _outputs(self) -> list[int]:
        model, graph = self._model, self._model.graph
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
            graph.per_unit(model.rates[i], w)
            if w == leaf
            else graph.mul(model.rates[i], graph.inv(w))
            for i, leaf, w in zip(self._free, leaves, weights, strict=False)
        ]
        rows += model.excesses
        columns = [graph.derivative(rows, {a: w}) for a, w in zip(leaves, weights, strict=True)]
        outputs = [node for row in zip(*columns, rows, strict=True) for node in row]
        for group in self.groups:
            states = [graph.node("state", i) for i in group]
            outputs += graph.jacobian([model.rates[i] for i in group], states)
        return outputs
