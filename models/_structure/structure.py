"""What follows from a model's equations alone: signs, species, faces, totals and counters."""

import json
import math
from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache

import numpy as np

from bifur.models._codegen.intervals import ANYTHING, Interval, bounds
from bifur.models._fields import as_field, time_range
from bifur.models._model import Model
from bifur.models._structure.conservation import ConservedTotal, conserved_totals
from bifur.models._structure.faces import FaceFinder, Faces, species_among, staying_absent
from bifur.models._structure.identities import Identities, mask_of, members
from bifur.models._structure.signs import SignFinder, consumption, is_an_angle
from bifur.models._structure.witnesses import Scatter

Names = tuple[str, ...]
_DENSITY = (0.0, math.inf)
#: It holds 0 and π, and no such special angle lies on its ends.
_ONE_TURN = (-3.0, 2 * math.pi - 3.0)


def structure_of(model: Model, ranges: Mapping[str, Interval] | None = None) -> "Structure":
    """The structure that holds while some parameters vary over `ranges` and the rest are fixed."""
    model = as_field(model)
    spans = {name: (value, value) for name, value in model.parameters.items()}
    spans |= time_range(model) | dict(ranges or {})
    return _remembered(ByValue(model), tuple(spans.values()))


def any_values(model: Model) -> dict[str, Interval]:
    """Ranges for a structure that outlasts any change of the parameters that keeps their signs."""
    return {name: _DENSITY if v >= 0 else ANYTHING for name, v in model.parameters.items()}


class ByValue:
    """Copies of a model that have the same values are one key of a cache."""

    def __init__(self, model: Model) -> None:
        self.model = model
        values = (*model.parameters.values(), *model._starts.items())
        self._key = (model._functions, model.name, model.signed, values)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ByValue) and self._key == other._key


@lru_cache(maxsize=64)
def _remembered(key: ByValue, ranges: tuple[Interval, ...]) -> "Structure":
    return Structure(key.model, ranges)


class Structure:
    """Each part is worked out on first use. Get one from `structure_of`.

    Attributes
    ----------
    box : list of (low, high)
        What each state can be.
    signed : tuple of str
        The states that can be negative, declared or found.
    frequencies : tuple of str
        The states that stay at their upper bound once they are there, as at zero.
    assumptions : tuple of str
        What the equations leave open, with the line of a model file that settles it.
    """

    def __init__(self, model: Model, ranges: tuple[Interval, ...]) -> None:
        self.declared, self.states, self.ranges = model, model.states, ranges
        self._functions, self._rates = model._functions, model._functions.outputs
        box = [
            model.bounds.get(name, ANYTHING if name in model.signed else _DENSITY)
            for name in model.states
        ]
        settled = {*model.signed, *model.bounds, *model._members_of_levels}
        undeclared = [i for i, name in enumerate(model.states) if name not in settled]
        self._identities = self._identities_with(box)
        shares = [i for i in undeclared if self._is_a_frequency(i, box)]
        box = [(0.0, 1.0) if i in shares else span for i, span in enumerate(box)]
        finder = SignFinder(self._functions, self._identities, box, ranges, lambda: self._scatter)
        found, leaking = finder.find([i for i in undeclared if i not in shares])
        self._sign_finder = finder
        angles = [i for i, name in enumerate(model.states) if name not in model.bounds]
        angles = [i for i in angles if is_an_angle(self._functions, i)]
        self.box = [_ONE_TURN if i in angles else span for i, span in enumerate(finder.box)]
        found, leaking = ([i for i in each if i not in angles] for each in (found, leaking))
        if found or angles:
            self._identities = self._identities_with(self.box)
        self.signed = self._names(i for i, (low, _) in enumerate(self.box) if low < 0)
        self.frequencies = self._names(
            i
            for i, (low, high) in enumerate(self.box)
            if low == 0 and high < math.inf and self._identities.is_zero(self._rates[i], {i: high})
        )
        self.assumptions = _assumptions(*map(self._names, (found, leaking, shares, angles)))

    @cached_property
    def model(self) -> Model:
        """The declared model, with the states that were found to be signed listed as such."""
        is_known = set(self.signed) == set(self.declared.signed)
        return self.declared if is_known else self.declared._with_signed(self.signed)

    @cached_property
    def species(self) -> tuple[Names, ...]:
        """Disjoint smallest sets of densities that stay absent, whatever the other states are."""
        return tuple(self._names(members(group)) for group in self._species)

    def staying_absent(self, names: Iterable[str]) -> Names:
        """Of these states, which start at zero, those that stay there."""
        zeros = mask_of(map(self.states.index, names))
        return self._names(members(staying_absent(self._identities, self._rates, zeros)))

    @cached_property
    def populations(self) -> tuple[Names, ...]:
        """The species that can multiply, and the stocks that are harvested or immigrate."""
        levels = self.declared._members_of_levels
        grouped = {name for group in self.species for name in group}
        loose = [(n,) for n in self.states if n not in grouped and n not in self.signed]
        found = [group for group in self.species if self._can_grow(group) or levels & {*group}]
        found += [(n,) for (n,) in loose if n in levels or self._multiplies(n)]
        return tuple(group for group in found if group[0] not in self.frequencies)

    @cached_property
    def traits(self) -> Names:
        """The states that describe something, such as a quota or a voltage, and are no amount."""
        amounts = {name for group in (*self.populations, *self.species) for name in group}
        densities = [n for n in self.states if n not in self.signed + self.frequencies]
        amounts |= {*self.staying_absent(densities)}
        return tuple(
            name
            for i, name in enumerate(self.states)
            if name in self.signed + self.frequencies
            or not (name in amounts or consumption(self._scatter, self.box, i, self._species)[0])
        )

    def holds_every_level(self, present: Iterable[str]) -> bool:
        """Whether these states coexist. A frequency is no level, and may be zero."""
        return not any(
            map({*present, *self.frequencies}.isdisjoint, self.declared._levels.values())
        )

    @cached_property
    def totals(self) -> tuple[ConservedTotal, ...]:
        # In this order each counter is in one total at most, and a total of zero stands alone.
        empty = self.staying_absent(n for n, x in self.declared.initial.items() if x == 0)
        order = sorted(
            range(len(self.states)), key=lambda i: (i not in self._sinks, self.states[i] in empty)
        )
        return tuple(conserved_totals(self.declared, self._identities, self._scatter, order))

    @cached_property
    def counters(self) -> Names:
        """The states on which nothing depends, and which do not come to rest when the others do."""
        sinks = set(self._names(self._sinks))
        resting: set[str] = set()
        for total in self.totals if sinks else ():
            weights = [weight for name, weight in total.weights.items() if name in sinks]
            if not any(weight.could_extract_minus_sign() for weight in weights):
                resting |= total.weights.keys()
        used = self._functions.graph.states_used
        counters: list[int] = []
        for i in reversed(self._sinks):
            if self.states[i] not in resting or used[self._rates[i]] & mask_of(counters):
                counters.append(i)
        return self._names(counters) if len(counters) < len(self.states) else ()

    @cached_property
    def without_counters(self) -> "Structure":
        """The structure of the states that can be at equilibrium."""
        if not self.counters:
            return self
        kept = {
            x: rate for x, rate in self.declared.equations.items() if x.name not in self.counters
        }
        return Structure(self.declared._with_equations(kept), self.ranges)

    @cached_property
    def logarithmic(self) -> np.ndarray:
        """For each state, whether it is positive at every equilibrium except on a face without it.

        The heat that a signed velocity makes is not: it is zero where that happens to be.
        """
        optional = np.array([name not in self.signed for name in self.states])
        for name in (*self.signed, *self.frequencies):
            optional[self._switched_off_by({self.states.index(name)})] = False
        if len(self.signed) > 1:
            optional[self._switched_off_by({*map(self.states.index, self.signed)})] = False
        return optional

    @cached_property
    def faces(self) -> Faces:
        return self.face_finder.find()

    @cached_property
    def face_finder(self) -> FaceFinder:
        optional = (i for i, (low, _) in enumerate(self.box) if low == 0 and self.logarithmic[i])
        return FaceFinder(
            self._functions, self._identities, mask_of(optional), self.box, self.ranges
        )

    def _names(self, states: Iterable[int]) -> Names:
        return tuple(self.states[i] for i in sorted(states))

    def _identities_with(self, box: list[Interval]) -> Identities:
        signed = mask_of(i for i, (low, _) in enumerate(box) if low < 0)
        # The Jacobian's graph holds the rates too, so the faces can share what is worked out here.
        return Identities(self._functions.jacobian_nodes()[0], len(box), self.ranges, signed)

    def _rate_bounds(self, i: int, box: list[Interval]) -> Interval:
        graph = self._functions.graph
        return bounds(graph, graph.needed([self._rates[i]]), box, self.ranges)

    @cached_property
    def _scatter(self) -> Scatter:
        return Scatter(self._functions, self.declared._parameter_vector(), self.ranges)

    @cached_property
    def _species(self) -> list[int]:
        densities = mask_of(i for i, (low, _) in enumerate(self.box) if low == 0)
        return species_among(self._identities, self._rates, densities)

    @cached_property
    def _sinks(self) -> list[int]:
        """The states on which only other such states depend, the last in a chain first."""
        used, rest, sinks = self._functions.graph.states_used, set(range(len(self.states))), []
        while ends := [
            i for i in sorted(rest) if not any(used[self._rates[j]] >> i & 1 for j in rest)
        ]:
            sinks += ends
            rest -= set(ends)
        return sinks

    def _is_a_frequency(self, i: int, box: list[Interval]) -> bool:
        """Whether its rate holds a factor 1 − x, and it is no logistic population."""
        generic = self._functions.cached(
            "generic",
            lambda: Identities(self._functions.graph, len(box), [_DENSITY] * len(self.ranges)),
        )
        if self.declared.initial.get(self.states[i], 0) > 1 or not self._functions.cached(
            ("rests at 1", i), lambda: generic.is_zero(self._rates[i], {i: 1.0})
        ):
            return False
        is_zero, others = self._identities.is_zero, [j for j in range(len(box)) if j != i]
        if self._functions.graph.states_used[self._rates[i]] != 1 << i or any(
            is_zero(self._rates[j], {i: 1, j: 0}) != is_zero(self._rates[j], {j: 0}) for j in others
        ):
            return True
        low, high = self._rate_bounds(i, [*box[:i], (1.0, math.inf), *box[i + 1 :]])
        return low < 0 < high

    def _can_grow(self, group: Names) -> bool:
        return any(self._rate_bounds(self.states.index(name), self.box)[1] > 0 for name in group)

    def _multiplies(self, name: str) -> bool:
        i, states = self.states.index(name), self._scatter.states(self.box)
        states[:, i] = 0.0
        if (self._scatter.at(states).jacobian[:, i, i] > 0).any():
            return True
        # With an Allee effect a harvested stock grows only where it is plentiful.
        grows = (self._scatter.at(self._scatter.states(self.box)).jacobian[:, i, i] > 0).any()
        return bool(grows) and self._sign_finder.is_harvested(i)

    def _switched_off_by(self, switches: set[int]) -> list[int]:
        """The densities whose inflow ends when these signed states are 0, or frequencies 1."""
        given = {i: 0.0 if self.box[i][0] < 0 else self.box[i][1] for i in switches}
        zeros = {i for i, (low, _) in enumerate(self.box) if low == 0} - switches
        while produced := {
            i for i in zeros
            if not self._identities.is_zero(self._rates[i], dict.fromkeys(zeros, 0.0) | given)
        }:  # fmt: skip
            zeros -= produced
        zeros -= {*members(sum(self._species))}
        used, reached = self._functions.graph.states_used, set(switches)
        while more := {i for i in zeros - reached if used[self._rates[i]] & mask_of(reached)}:
            reached |= more
        return sorted(reached - switches)


def _assumptions(signed: Names, leaking: Names, frequencies: Names, angles: Names) -> Names:
    sentences = []
    if signed:
        sentences.append(
            f"The flow carries {', '.join(signed)} through zero, so negative values are allowed. "
            f"To confirm it, write signed = {_listed(signed)} under [options]; to forbid them, "
            f"write {signed[0]} = [0, inf] under [bounds]."
        )
    if leaking:
        sentences.append(
            f"The flow can carry {', '.join(leaking)} through zero, as a harvest can, but "
            f"negative values are left out. To confirm it, write {leaking[0]} = [0, inf] under "
            f"[bounds]; to allow them, write signed = {_listed(leaking)} under [options]."
        )
    if frequencies:
        sentences.append(
            f"{', '.join(frequencies)} cannot pass 1, like a frequency, so larger values are left "
            f"out. To confirm it, write {frequencies[0]} = [0, 1] under [bounds]; to allow them, "
            f"write {frequencies[0]} = [0, inf]."
        )
    if angles:
        sentences.append(
            f"The equations repeat with each turn of {', '.join(angles)}, so one turn is listed. "
            f"To confirm it, write {angles[0]} = {list(_ONE_TURN)} under [bounds]; or give "
            "another range there."
        )
    return tuple(sentences)


def _listed(names: Names) -> str:
    return json.dumps(list(names), ensure_ascii=False)
