"""The faces of a model: the sets of states that can be present while the others stay absent.

Sets of states are bit masks.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bifur.models._codegen.functions import Functions
from bifur.models._codegen.intervals import Interval, bounds
from bifur.models._errors import InputError
from bifur.models._structure.identities import ZERO, Identities, mask_of, members

MOST_FACES = 256


class TooManyFaces(InputError):
    def __init__(self, message: str = "", limit: int = MOST_FACES) -> None:
        super().__init__(
            message
            or f"more than {limit} sub-communities of this model could persist, too many to search "
            "each; leave species out or merge similar ones. Only the equilibria, branches and "
            "diagrams of smooth, unforced flows are found beyond that, without cycles or proof"
        )


class Faces(NamedTuple):
    """A row a face, smallest first.

    `groups` is -1 for a present state; absent states that can only invade together share a
    number. On an `indefinite` face the Jacobian depends on the direction of approach, as it does
    at the origin of a ratio-dependent model, so eigenvalues do not settle stability there.
    """

    groups: np.ndarray
    indefinite: np.ndarray


def staying_absent(identities: Identities, rates: Sequence[int], candidates: int) -> int:
    """The largest set among the candidates whose rates vanish once all of them are zero."""
    while produced := [
        i for i in members(candidates) if not identities.vanishes(rates[i], candidates)
    ]:
        # A quota or a trait that cannot be zero goes first: at zero it is a pole of other rates.
        sure = [i for i in produced if _is_surely_produced(identities, rates[i], candidates)]
        candidates &= ~mask_of(sure or produced)
    return candidates


def _is_surely_produced(identities: Identities, rate: int, absent: int) -> bool:
    limit = identities.limit(rate, absent)
    return identities.at_zero(rate, absent) is not None or (limit is not None and limit.order < 0)


def species_among(identities: Identities, rates: Sequence[int], densities: int) -> list[int]:
    """Disjoint smallest sets that can be absent: one state, or stages that produce each other."""
    found = [1 << i for i in members(densities) if identities.vanishes(rates[i], 1 << i)]
    rest = densities & ~sum(found)
    while group := staying_absent(identities, rates, rest):
        for i in reversed(members(group)):
            group = staying_absent(identities, rates, group & ~(1 << i)) or group
        found.append(group)
        rest &= ~group
    return sorted(found, key=members)


class FaceFinder:
    """`optional` states may be absent. `box` bounds the states, and `ranges` the parameters.

    `identities` are of the Jacobian's graph.
    """

    def __init__(
        self,
        functions: Functions,
        identities: Identities,
        optional: int,
        box: Sequence[Interval],
        ranges: Sequence[Interval],
    ) -> None:
        self._n = n = functions.size
        self._rates, self._box, self._ranges = functions.outputs, box, ranges
        self._graph, entries = functions.jacobian_nodes()
        self._jacobian = np.reshape(entries, (n, n))
        signed = mask_of(i for i, (low, _) in enumerate(box) if low < 0)
        self._identities = identities
        self._everything = (1 << n) - 1
        #: A loss that one of these can switch off does not doom a species.
        self._switches = signed | mask_of(i for i, (_, high) in enumerate(box) if high < math.inf)
        self._declines: dict[tuple[int, int], bool] = {}
        self._plain = 0
        self._always = self._with_products(self._everything & ~optional)
        #: The states whose rate is their density times a growth rate that always has a value.
        self._plain = mask_of(filter(self._is_plain, members(self._everything & ~self._always)))
        self._brings = [self._with_products(self._always | 1 << i) for i in range(n)]

    def find(self) -> Faces:
        """Strip species from the full community one at a time, with all that then must starve."""
        top = self._viable(self._everything)
        seen, pending, faces = {top}, [top], []
        while pending:
            present = pending.pop()
            if self._is_face(present):
                faces.append(present)
            if len(faces) > MOST_FACES or len(seen) > 20 * MOST_FACES:
                raise TooManyFaces()
            for i in members(present & ~self._always):
                smaller = self._viable(self._without(present, i))
                if smaller not in seen:
                    seen.add(smaller)
                    pending.append(smaller)
        faces.sort(key=lambda present: (present.bit_count(), present))
        described = [*map(self.blocks, faces)]
        groups = np.array([groups for groups, _ in described], np.int64).reshape(-1, self._n)
        return Faces(groups, np.array([indefinite for _, indefinite in described], bool))

    def smallest_holding(self, states: int) -> int | None:
        """The face of these states and all that they produce, if the equations hold there."""
        present = self._with_products(states | self._always)
        return present if self._is_invariant(present) else None

    def _is_plain(self, i: int) -> bool:
        at_zero, absent = self._identities.at_zero, self._everything & ~self._always
        parts = (self._rates[i], *self._jacobian[i, members(absent)].tolist())
        return at_zero(self._rates[i], 1 << i) == ZERO and all(at_zero(p, absent) for p in parts)

    def _is_face(self, present: int) -> bool:
        optional = members(present & ~self._always)
        return self._is_invariant(present) and not any(
            self._must_decline(i, present) for i in optional
        )

    def _is_invariant(self, present: int) -> bool:
        """The absent states' rates vanish, and the others' stay finite."""
        absent = self._everything & ~present
        for i in members(self._everything & ~self._plain):
            limit = self._identities.limit(self._rates[i], absent)
            if limit is not None and (limit.order <= 0 if absent >> i & 1 else limit.order < 0):
                return False
        return True

    def _with_products(self, present: int) -> int:
        """Add the states that these produce, and so on. They are produced on every larger face."""
        while produced := [
            i
            for i in members(self._everything & ~present & ~self._plain)
            if self._identities.at_zero(self._rates[i], ~present) not in (ZERO, None)
        ]:
            present |= mask_of(produced)
        return present

    def _without(self, present: int, lost: int) -> int:
        return present & ~mask_of(i for i in members(present) if self._brings[i] >> lost & 1)

    def _viable(self, present: int) -> int:
        while doomed := [
            i
            for i in members(present & ~self._always)
            # One that declines only while others are there may yet rest without them.
            if self._must_decline(i, self._brings[i]) and self._must_decline(i, present)
        ]:
            for i in doomed:
                present = self._without(present, i)
        return present

    def _must_decline(self, i: int, present: int) -> bool:
        used = present & self._graph.states_used[self._rates[i]]
        if (i, used) not in self._declines:
            box = [span if present >> j & 1 else (0.0, 0.0) for j, span in enumerate(self._box)]
            low, high = bounds(self._graph, self._graph.needed([self._rates[i]]), box, self._ranges)
            self._declines[i, used] = low < 0 and high <= 0 and not used & self._switches
        return self._declines[i, used]

    def blocks(self, present: int) -> tuple[np.ndarray, bool]:
        """The irreducible blocks of the absent states' Jacobian, from its pattern of zeros."""
        absent = self._everything & ~present
        identities, states = self._identities, np.array(members(absent), int)
        groups = np.full(self._n, -1)
        if not absent & ~self._plain:
            groups[states] = states
            return groups, False
        linked = np.zeros((len(states), len(states)), bool)
        directional = False
        entries = self._jacobian[np.ix_(states, states)]
        linking = np.array([not self._plain >> i & 1 for i in states.tolist()], bool)[:, None]
        for a, b in zip(*np.nonzero((entries != self._graph.zero) & linking), strict=True):
            entry = int(entries[a, b])
            if not identities.vanishes(entry, absent):
                linked[a, b] = True
                one, other = (identities.limit(entry, absent, direction) for direction in (0, 1))
                directional |= one != other
        reaches = linked | np.eye(len(states), dtype=bool)
        for _ in range(len(states).bit_length() if linked.any() else 0):
            reaches = reaches @ reaches
        groups[states] = states[(reaches & reaches.T).argmax(axis=1)]
        return groups, directional and bool((linked.sum(axis=1) > 1).any())
