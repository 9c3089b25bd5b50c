"""A model in the coordinates that the integrator uses, and its machine code.

A species of one state is its logarithm. A species of several is the logarithm of its total, and
each member's share. A frequency also has the logarithm of its complement. Any other state is
itself. In a forced model, time is one more coordinate.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from bifur.models._codegen.graph import Graph
from bifur.models._codegen.lanes import LaneFunction
from bifur.models._codegen.llvm import MachineFunction
from bifur.models._codegen.terms import magnitudes
from bifur.models._logarithms.frequencies import Frequency, as_frequency
from bifur.models._logarithms.guards import kinks_of, longest_step
from bifur.models._logarithms.rewriting import holding_factor, rewrite
from bifur.models._model import Model
from bifur.models._structure.identities import Identities, mask_of
from bifur.models._structure.structure import Structure

#: Below this, a coordinate that is not a logarithm loses its relative accuracy.
SMALLEST_RESOLVED = 1e-280
_TINY = float(np.finfo(float).tiny)
#: Only a density that has reached zero in finite time has a logarithm below this.
_COLLAPSED = -1e50
#: The error of a rate, as a share of its terms.
_ROUNDING = 4 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class Extras:
    """What a sweep follows besides the states."""

    #: Sums of states, by index. The series are the states and then these.
    totals: tuple[tuple[int, ...], ...] = ()
    #: For correlations: a state's index (its per-capita growth rate) or an expression.
    signals: tuple[int | sp.Expr, ...] = ()
    #: Whether to carry a small disturbance along, for the Lyapunov exponent.
    tangent: bool = False


def uneven(count: int) -> np.ndarray:
    """A first disturbance, which lies along no symmetry."""
    return np.cos(1.0 + 2.0 * np.arange(count) ** 2)


class LogSystem:
    """For starts that are zero at `zeros`, and whose frequencies `inside` are below their top.

    Attributes
    ----------
    kinds : list of str
        What each coordinate is. The first ones belong to the states, in their order.
    parts : numpy.ndarray
        For each state, the coordinates of its factor and of its logarithm, or -1.
    owners : list of list of int
        For each coordinate of the states, which states it bears on.
    rates, values, slopes, signals : list of int
        Nodes of `graph`: the coordinates' rates, each series and its rate, and the signals.
    guards : list of int
        With kinks or forcing: the nodes that change sign at kinks, and then the longest step.
    prepare : MachineFunction
        From the model's parameters to the inputs, which `graph` has in their place.
    """

    def __init__(
        self,
        model: Model,
        structure: Structure,
        zeros: Sequence[int],
        inside: Sequence[int],
        extras: Extras | None,
    ) -> None:
        self._model, self._count = model, len(model.states)
        self._started = ~np.isin(np.arange(self._count), zeros)
        self._built: dict[tuple[str, int, bool], MachineFunction | LaneFunction] = {}
        self._is_density = np.array([name not in model.signed for name in model.states])
        self._absent = self._indices(structure.staying_absent(model.states[i] for i in zeros))
        self._tangent = extras is not None and extras.tangent
        source = Graph()
        equations, signals = self._without_absent(source, extras.signals if extras else ())
        self._species = self._find_species(structure, source, equations)
        self._frequencies = self._find_frequencies(structure, source, equations, inside)
        # These are the tangent's rates, but for the term that keeps its length.
        along = {source.node("state", i): source.node("direction", i) for i in range(self._count)}
        pushes = source.derivative(equations, along) if self._tangent else []
        equations, signals, pushes = self._with_complements(source, equations, signals, pushes)

        self.graph = graph = Graph()
        factors, logs = self._assign_coordinates()
        over = rewrite(source, equations + signals + pushes, graph, factors, logs).over
        scaled = [over(node, log) for node, log in zip(equations, logs, strict=True)]
        self.rates = self._coordinate_rates(scaled, factors)
        self.values: list[int] = []
        self.slopes: list[int] = []
        self.signals: list[int] = []
        if extras is not None:
            self._add_series(extras, scaled, factors, logs)
            self.signals = [
                graph.mul(scaled[signal], graph.inv(factors[signal]))
                if isinstance(signal, int)
                else over(node, graph.zero)
                for signal, node in zip(extras.signals, signals, strict=True)
            ]
        pushes = [over(node, graph.zero) for node in pushes]
        clock = None if model._time is None else self._add_clock(pushes)
        kinks = kinks_of(graph, self.rates) if model._is_kinked else []
        is_guarded = kinks or clock is not None
        self.guards = [*kinks, longest_step(graph, self.rates, clock)] if is_guarded else []
        if self._tangent:
            self._add_tangent(pushes)
        self._hoist_constants()

    def _indices(self, names: Sequence[str]) -> list[int]:
        return [self._model.states.index(name) for name in names]

    def _without_absent(
        self, graph: Graph, signals: Sequence[int | sp.Expr]
    ) -> tuple[list[int], list[int]]:
        """The equations and the signals in `graph`, without the states that stay at zero."""
        copies = []
        for each in (self._model._functions, self._model._translate(map(sp.S, signals))):
            known = {each.graph.node("state", state): graph.zero for state in self._absent}
            copies.append(graph.substitute(each.graph, each.outputs, known))
        rates = [graph.zero if i in self._absent else rate for i, rate in enumerate(copies[0])]
        return rates, copies[1]

    def _find_species(
        self, structure: Structure, graph: Graph, rates: list[int]
    ) -> list[list[int]]:
        """The species that are present, and whose total cancels from their rates."""
        free = {*np.flatnonzero(self._is_density).tolist()} - {*self._absent}
        # A state that only absent ones feed can vanish alone, though it is no species.
        alone = [[i] for i in sorted(free)] if self._absent else []
        found = []
        for members in [*alone, *map(self._indices, structure.species)]:
            group = [i for i in members if i in free]
            own = [rates[i] for i in group]
            if self._started[group].any() and holding_factor(graph, own, group).issuperset(own):
                found.append(group)
                free -= {*group}
        return found

    def _find_frequencies(
        self, structure: Structure, graph: Graph, rates: list[int], inside: Sequence[int]
    ) -> list[Frequency]:
        signed = mask_of(np.flatnonzero(~self._is_density))
        identities = Identities(graph, self._count, structure.ranges, signed)
        alone = [i for i in inside if [i] in self._species]
        found = (as_frequency(identities, rates[i], i, structure.box[i][1]) for i in alone)
        return [each for each in found if each is not None]

    def _with_complements(
        self, graph: Graph, rates: list[int], *others: list[int]
    ) -> list[list[int]]:
        """Each frequency's complement becomes a further state, and every list of nodes uses it."""
        rates, differences = list(rates), dict[int, int]()
        for frequency in self._frequencies:
            complement = graph.node("state", len(rates))
            rates[frequency.state], loss = frequency.rates(graph, complement)
            rates.append(loss)
            differences |= frequency.differences(graph, complement)
        lists = [rates, *others]
        return (
            [graph.substitute(graph, each, differences) for each in lists] if differences else lists
        )

    def _assign_coordinates(self) -> tuple[list[int], list[int]]:
        """Gives the nodes of the factor and the logarithm of each state, and of each complement."""
        self.kinds = ["density" if each else "signed" for each in self._is_density]
        self.kinds += ["logarithm"] * len(self._frequencies)
        self.owners = [[i] for i in range(self._count)] + [[f.state] for f in self._frequencies]
        parts = [(i, -1) if i < self._count else (-1, i) for i in range(len(self.kinds))]
        for group in self._species:
            if len(group) == 1:
                parts[group[0]], self.kinds[group[0]] = (-1, group[0]), "logarithm"
                continue
            for state in group:
                parts[state] = state, len(self.kinds)
            self.kinds.append("logarithm")
            self.owners.append(group)
        self.parts, graph = np.array(parts[: self._count], np.int64), self.graph
        factors = [graph.one if i < 0 else graph.node("state", i) for i, _ in parts]
        return factors, [graph.zero if i < 0 else graph.node("state", i) for _, i in parts]

    def _coordinate_rates(self, scaled: list[int], shares: list[int]) -> list[int]:
        graph, rates = self.graph, list(scaled)
        for group in self._species:
            if len(group) > 1:
                rates.append(graph.total([scaled[state] for state in group]))
                # In this form the shares' sum is constant, whatever error it has.
                for state in group:
                    others = [other for other in group if other != state]
                    gain = graph.mul(scaled[state], graph.total([shares[i] for i in others]))
                    loss = graph.mul(shares[state], graph.total([scaled[i] for i in others]))
                    rates[state] = graph.sub(gain, loss)
        return rates

    def _add_series(
        self, extras: Extras, scaled: list[int], factors: list[int], logs: list[int]
    ) -> None:
        graph = self.graph
        for series, parts in ((self.values, factors), (self.slopes, scaled)):
            series += [graph.mul(parts[i], graph.apply("exp", logs[i])) for i in range(self._count)]
            series += [graph.total([series[state] for state in total]) for total in extras.totals]

    def _add_clock(self, pushes: list[int]) -> int:
        graph = self.graph
        clock = graph.node("state", len(self.rates))
        time = {graph.node("param", len(self._model.parameters)): clock}
        for nodes in (self.rates, self.slopes, self.signals, pushes):
            nodes[:] = graph.substitute(graph, nodes, time)
        self.rates.append(graph.one)
        self.kinds.append("clock")
        self.owners.append(list(range(self._count)))
        return clock

    def _add_tangent(self, pushes: list[int]) -> None:
        """A disturbance v of constant length, and the logarithm of its stretching so far."""
        graph, first = self.graph, len(self.rates)
        v = [graph.node("state", first + i) for i in range(self._count)]
        directions = {graph.node("direction", i): each for i, each in enumerate(v)}
        pushes = graph.substitute(graph, pushes, directions)
        along = graph.total([graph.mul(a, b) for a, b in zip(v, pushes, strict=True)])
        rate = graph.mul(along, graph.inv(graph.total([graph.mul(a, a) for a in v])))
        self.rates += [graph.sub(b, graph.mul(rate, a)) for a, b in zip(v, pushes, strict=True)]
        self.rates.append(rate)
        self.signals.append(graph.node("state", first + self._count))
        self.kinds += ["tangent"] * self._count + ["stretching"]

    def _hoist_constants(self) -> None:
        """Move whatever depends on the parameters alone into `inputs`, computed once a cell."""
        old, lists = self.graph, (self.rates, self.values, self.slopes, self.signals, self.guards)
        roots = [node for each in lists for node in each]
        varying = [old.nodes[node] for node in old.needed(roots) if old.states_used[node]]
        used = {node for op, *operands in varying if op != "state" for node in operands} | {*roots}
        constants = [
            node
            for node in sorted(used - {-1})
            if not old.states_used[node] and old.value(node) is None
        ]
        self.prepare = MachineFunction(old, constants)
        self.graph = Graph()
        known = {node: self.graph.node("param", i) for i, node in enumerate(constants)}
        for each in lists:
            each[:] = self.graph.substitute(old, each, known)

    def encode(self, states: np.ndarray) -> np.ndarray:
        """Coordinates for each row of states."""
        u = np.zeros((len(states), len(self.rates)))
        u[:, : self._count] = states
        for place, frequency in enumerate(self._frequencies, self._count):
            u[:, place] = np.log(frequency.top - states[:, frequency.state])
        for group in self._species:
            total = states[:, group].sum(axis=1, keepdims=True)
            u[:, group] /= total
            u[:, self.parts[group[0], 1]] = np.log(total[:, 0])
        if self._tangent:
            v = uneven(self._count)
            v[self._absent] = 0.0  # an absent species cannot be disturbed
            u[:, -1 - self._count : -1] = v / (np.linalg.norm(v) or 1.0)
        return u

    def decode(self, u: np.ndarray, *, log10: bool = False) -> np.ndarray:
        """States for each row of coordinates. One that is present never rounds to zero."""
        factor, log = self.parts.T
        factors, logs = np.where(factor < 0, 1.0, u[:, factor]), np.where(log < 0, 0.0, u[:, log])
        factors = np.where(self._is_density & (factors <= 0), _TINY * self._started, factors)
        factors[logs < _COLLAPSED] = 0.0
        with np.errstate(all="ignore"):
            if log10:
                unresolved = (factors > 0) & (factors < SMALLEST_RESOLVED)
                return np.where(unresolved, np.nan, np.log10(factors) + logs / math.log(10))
            states = np.where(factors == _TINY, _TINY, factors * np.exp(logs))
        for state, top, _ in self._frequencies:
            states[:, state] = np.minimum(states[:, state], top)
        return np.where(self._is_density & (factors > 0), np.maximum(states, _TINY), states)

    def addresses(self, lanes: int, quick: bool) -> tuple[int, int, int]:
        """Of the rates; of the rates with the series and their slopes; and of the Jacobian.

        The Jacobian is for one lane only. There the second also gives each rate's rounding error.
        """

        def details(graph: Graph) -> list[int]:
            sizes = magnitudes(graph, self.rates) if lanes == 1 else []
            rounding = [graph.mul(graph.const(_ROUNDING), size) for size in sizes]
            return self.rates + self.values + self.slopes + self.guards + rounding

        def jacobian(graph: Graph) -> list[int]:
            coordinates = [graph.node("state", i) for i in range(len(self.rates))]
            return graph.jacobian(self.rates, coordinates)

        return (
            self._address("rates", lambda graph: self.rates, lanes, quick),
            self._address("details", details, lanes, quick),
            self._address("jacobian", jacobian, lanes, quick) if lanes == 1 else 0,
        )

    def sample_address(self, lanes: int, quick: bool) -> int:
        """Of the function that gives the series, the signals and the stretching."""
        return self._address("sample", lambda graph: self.values + self.signals, lanes, quick)

    def _address(
        self, name: str, outputs: Callable[[Graph], list[int]], lanes: int, quick: bool
    ) -> int:
        key = name, lanes, quick and lanes > 1
        if key not in self._built:
            graph = self.graph.copy()
            nodes = outputs(graph)
            function = (
                MachineFunction(graph, nodes)
                if lanes == 1
                else LaneFunction(graph, nodes, lanes, quick=quick)
            )
            self._built.setdefault(key, function)
        return self._built[key].address
