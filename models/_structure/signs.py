"""Which states can be negative: the flow carries them through zero, and the model means it to.

A harvest also carries a stock through zero, and does not mean to. The equations alone cannot
always tell the two apart, so each such choice is reported as an assumption.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from bifur.models._codegen.functions import Functions
from bifur.models._codegen.intervals import ANYTHING, Interval, all_bounds, bounds
from bifur.models._codegen.operations import OPERATIONS
from bifur.models._structure.faces import species_among
from bifur.models._structure.identities import Identities, constant, mask_of, members
from bifur.models._structure.witnesses import Scatter

#: The share of its natural size at which a density is too rare to crowd anything.
_RARE = 1e-6
#: This many natural sizes below zero, the highest power of a state decides its rate.
_FAR = 1e4
_PERIODIC = [name for name, operation in OPERATIONS.items() if operation.periodic]
#: Two slopes that differ by less than this share are equal.
_ROUNDING = 1e-9


class SignFinder:
    """`box` holds what each state can be, as far as it is known. `find` widens it."""

    def __init__(
        self,
        functions: Functions,
        identities: Identities,
        box: Sequence[Interval],
        ranges: Sequence[Interval],
        scatter: Callable[[], Scatter],
    ) -> None:
        self._functions, self._graph, self._rates = functions, functions.graph, functions.outputs
        self._identities, self._ranges, self._scatter = identities, ranges, scatter
        self.box = list(box)

    def find(self, undeclared: Sequence[int]) -> tuple[list[int], list[int]]:
        """The states that are signed, and those that stay densities although they can leak."""
        open_states = [
            i for i in undeclared if not self._identities.vanishes(self._rates[i], 1 << i)
        ]
        signed: list[int] = []
        while True:
            leaking = [i for i in open_states if i not in signed and self._leaks(i)]
            found = [i for i in leaking if self._is_meant(i)]
            found += [i for i in open_states if i not in signed + found and self._seeks_negative(i)]
            if not found:
                return sorted(signed), leaking
            signed += found
            for i in found:
                self.box[i] = ANYTHING

    @property
    def _signed(self) -> np.ndarray:
        return np.array([low < 0 for low, _ in self.box])

    def _on_wall(self, i: int, shrink: float = 1.0) -> np.ndarray:
        """Scattered states with state i at zero, and the other densities shrunk."""
        scatter = self._scatter()
        states = scatter.states(self.box)
        pools = scatter.pools(states, self._signed)
        states[:, i] = 0.0
        return scatter.within(pools, states, self._signed) * np.where(self._signed, 1.0, shrink)

    def _leaks(self, i: int) -> bool:
        """Whether the flow can carry the state below zero."""
        wall = [(0.0, 0.0) if j == i else span for j, span in enumerate(self.box)]
        if bounds(self._graph, self._graph.needed([self._rates[i]]), wall, self._ranges)[0] >= 0:
            return False
        return bool((self._scatter().at(self._on_wall(i)).rates[:, i] < 0).any())

    def is_harvested(self, i: int) -> bool:
        """Whether it leaks for another reason than births that turn negative when crowded."""
        leaks_when_rare = (self._scatter().at(self._on_wall(i, _RARE)).rates[:, i] < 0).any()
        return bool(leaks_when_rare) or self._is_drained(i)

    def _is_meant(self, i: int) -> bool:
        if not any(self._graph.states_used[rate] >> i & 1 for rate in self._rates):
            return True  # a mere balance, whose sign can rule out no state of the others
        _, is_food = consumption(self._scatter(), self.box, i, self._species())
        if is_food or self._must_be_positive(i):
            return False
        if self._is_a_velocity(i) or self._has_a_mirror_image(i) or self._is_pushed(i):
            return True
        return (self._is_drained(i) or self._is_selected_down(i)) and not self._is_a_stock(i)

    def _is_selected_down(self, i: int) -> bool:
        """Whether rare densities together take it through zero, as selection can a trait.

        A stage is no trait, although starving parents can make its births negative.
        """
        rare, none = (self._scatter().at(self._on_wall(i, s)).rates[:, i] for s in (_RARE, 0.0))
        return bool((rare < np.minimum(none, 0)).any()) and not sum(self._species()) >> i & 1

    def _species(self) -> list[int]:
        densities = mask_of(np.flatnonzero(~self._signed))
        return species_among(self._identities, self._rates, densities)

    def _must_be_positive(self, i: int) -> bool:
        """Whether a negative value would meet a root, a logarithm or the pole of x/(K + x)."""
        graph, nodes = self._graph, self._graph.needed(self._rates)
        widened = [ANYTHING if j == i else span for j, span in enumerate(self.box)]
        before, after = (all_bounds(graph, nodes, box, self._ranges) for box in (self.box, widened))
        for op, a, b in (graph.nodes[node] for node in nodes):
            if op == "pow":
                edge = -math.inf if before[b][0] == before[b][1] == before[b][0] // 1 else 0.0
            else:
                edge = (
                    0.0
                    if op == "inv"
                    else OPERATIONS[op].domain[0]
                    if op in OPERATIONS
                    else -math.inf
                )
            # The gates of a nerve model divide by 1 − exp(V − V0), a pole that cancels.
            if edge > -math.inf and after[a][0] < edge <= before[a][0] and not self._holds_exp(a):
                return True
        return False

    def _holds_exp(self, node: int) -> bool:
        graph = self._graph
        return any(graph.nodes[each][0] in ("exp", "expm1") for each in graph.needed([node]))

    def _is_a_velocity(self, i: int) -> bool:
        """Whether another state rests only where this one is zero, as x does in x′ = y."""
        return any(
            self._graph.states_used[rate] >> i & 1
            and self._identities.vanishes(rate, 1 << i)
            and not self._identities.vanishes(rate, 1 << j)
            and any(self._graph.states_used[other] >> j & 1 for other in self._rates)
            for j, rate in enumerate(self._rates)
        )

    def _has_a_mirror_image(self, i: int) -> bool:
        """Whether changing the signs of this state's group maps orbits to orbits."""
        everything = (1 << len(self._rates)) - 1
        groups = species_among(self._identities, self._rates, everything)
        group = next((group for group in groups if group >> i & 1), 0)

        def mirrored(values: Sequence) -> list:
            return [
                constant(-v.coefficient) if v and group >> j & 1 else v
                for j, v in enumerate(values)
            ]

        point, evaluate = self._identities.point(), self._identities.evaluate
        symmetric = evaluate(self._rates, mirrored(point)) == mirrored(evaluate(self._rates, point))
        return bool(group) and symmetric

    def _is_pushed(self, i: int) -> bool:
        """Whether a signed state or a negative parameter takes it through zero."""
        scatter, states = self._scatter(), self._on_wall(i, _RARE)
        rates = scatter.at(states).rates[:, i]
        by_state = scatter.at(states * ~self._signed).rates[:, i]
        by_parameter = scatter.at(states, np.abs(scatter.parameters)).rates[:, i]
        if ((rates < 0) & (np.abs(by_state - rates) > 0)).any():
            return True
        return bool(((rates < 0) & (by_parameter > rates)).any()) and not self._is_a_stock(i)

    def _is_drained(self, i: int) -> bool:
        """Whether some density, however rare, always lowers its rate at zero."""
        scatter, states = self._scatter(), self._on_wall(i)
        for j in members(self._graph.states_used[self._rates[i]] & ~(1 << i)):
            states_j = states.copy()
            states_j[:, j] = _RARE * scatter.units[j]
            alone = states_j * (np.arange(len(self._rates)) == j)
            among_others, by_itself = (scatter.at(x).jacobian[:, i, j] for x in (states_j, alone))
            if (by_itself < 0).any() and not (among_others > 0).any():
                return True
        return False

    def _is_a_stock(self, i: int) -> bool:
        """Whether it grows in proportion to itself, and would run away below zero."""
        scatter, states = self._scatter(), self._on_wall(i, _RARE)
        grows = (scatter.at(states).jacobian[:, i, i] > 0).any()
        states[:, i] = -_FAR * scatter.units[i]
        far = scatter.at(states)
        steepening = far.jacobian[:, i, i] * states[:, i] < 1.5 * far.rates[:, i]
        return bool(grows and ((far.rates[:, i] < 0) & steepening).all())

    def _seeks_negative(self, i: int) -> bool:
        """Whether its equation measures it from a negative parameter, as in V − E_K."""
        graph = self._graph
        differences = (graph.nodes[node] for node in graph.needed([self._rates[i]]))
        pairs = (
            sorted((graph.nodes[a], graph.nodes[b]), key=lambda n: n[0])
            for op, a, b in differences
            if op == "sub"
        )
        return any(
            first[0] == "param" and self._ranges[first[1]][0] < 0 and second[:2] == ("state", i)
            for first, second in pairs
        ) and not self._must_be_positive(i)


def is_an_angle(functions: Functions, i: int) -> bool:
    """Whether state i occurs only in whole multiples under a sine, cosine or tangent."""
    graph, multiples, periodic = functions.graph, set[int](), set[int]()
    if not functions.cached("has angles", lambda: any(op in _PERIODIC for op, _, _ in graph.nodes)):
        return False
    for node in graph.needed(functions.outputs):
        op, a, b = graph.nodes[node]
        if not graph.states_used[node] >> i & 1:
            continue
        if op != "state" and (op in _PERIODIC or not {a, b} & multiples):
            periodic.add(node)
        elif op in ("state", "add", "sub", "neg") or (
            op == "mul" and any((graph.value(k) or 0.5).is_integer() for k in (a, b))
        ):
            multiples.add(node)
        else:
            return False
    return bool(periodic) and not multiples & {*functions.outputs}


def consumption(
    scatter: Scatter, box: Sequence[Interval], i: int, species: Sequence[int]
) -> tuple[bool, bool]:
    """Whether a species takes state i, the more the more there is; and whether it gains by it."""
    eaters = members(sum(group for group in species if not group >> i & 1))
    if not eaters:
        return False, False
    states = scatter.states(box)
    slopes = scatter.at(states).jacobian
    states[:, i] = 0.0
    at_zero = scatter.at(states).jacobian
    effect, rounding = slopes[:, i, eaters], _ROUNDING * np.abs(slopes[:, i, eaters])
    change = effect - np.nan_to_num(at_zero[:, i, eaters])
    takes = (change < -rounding).any(axis=0) & ~(change > rounding).any(axis=0)
    # From a stock that multiplies, even a fixed ration is food.
    takes |= (effect < 0).any(axis=0) & ~(effect > 0).any(axis=0) & (at_zero[:, i, i] > 0).any()
    return bool(takes.any()), bool(takes.any() and (slopes[:, eaters, i] > 0).any())
