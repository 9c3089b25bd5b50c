"""The faces of a model: the sets of states that can be present while the others stay absent."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bifur.models._codegen.functions import Functions
from bifur.models._codegen.intervals import ANYTHING, Interval, bounds
from bifur.models._errors import InputError

MOST_FACES = 256
#: An effect of absent states vanishes if it shrinks between these two amounts of them.
_RARE, _RARER = 1e-40, 1e-60


class Faces(NamedTuple):
    """A row a face, smallest first.

    `groups` is -1 for a present state; absent states that can only invade together share a
    number. On an `indefinite` face the Jacobian depends on the direction of approach, as it does
    at the origin of a ratio-dependent model, so eigenvalues do not settle stability there.
    """

    groups: np.ndarray
    indefinite: np.ndarray


class FaceFinder:
    """Sets of states are bit masks. `parameters` is a generic point within `ranges`."""

    def __init__(
        self,
        functions: Functions,
        free: tuple[int, ...],
        density: np.ndarray,
        units: np.ndarray,
        parameters: np.ndarray,
        ranges: Sequence[Interval],
    ) -> None:
        self._functions, self._linear = functions, functions.linear(free)
        self._n = n = functions.size
        self._density, self._units = density, units
        self._parameters, self._ranges = parameters, ranges
        self._generic = units * (0.2 + 0.3 * (np.sqrt(np.arange(2.0, n + 2) * math.pi) % 1))
        self._needs = functions.cached(
            "needs", lambda: [functions.graph.needed([output]) for output in functions.outputs]
        )
        self._near: dict[int, np.ndarray] = {}
        self._produced: dict[int, int] = {}
        self._declines: dict[tuple[int, int], bool] = {}
        self._always = self._closure(_mask(~density))
        self._brings = [self._closure(self._always | 1 << i) for i in range(n)]

    def find(self) -> Faces:
        """Strip species from the full community one at a time, with all that then must starve."""
        top = self._viable((1 << self._n) - 1)
        seen, pending, faces = {top}, [top], []
        while pending:
            present = pending.pop()
            if self._closure(present) == present:
                faces.append(present)
            if len(faces) > MOST_FACES or len(seen) > 20 * MOST_FACES:
                raise InputError(
                    f"more than {MOST_FACES} sub-communities of this model could persist, and "
                    "bifur searches every one; leave species out or merge similar ones"
                )
            for i in _members(present & ~self._always):
                smaller = self._viable(self._without(present, i))
                if smaller not in seen:
                    seen.add(smaller)
                    pending.append(smaller)
        faces.sort(key=lambda present: (present.bit_count(), present))
        described = [self._describe(present) for present in faces]
        groups = np.array([groups for groups, _ in described], np.int64).reshape(-1, self._n)
        return Faces(groups, np.array([indefinite for _, indefinite in described], bool))

    def _without(self, present: int, lost: int) -> int:
        return present & ~sum(1 << i for i in _members(present) if self._brings[i] >> lost & 1)

    def _viable(self, present: int) -> int:
        while True:
            doomed = [
                i for i in _members(present & ~self._always) if self._must_decline(i, present)
            ]
            if not doomed:
                return present
            for i in doomed:
                present = self._without(present, i)

    def _must_decline(self, i: int, present: int) -> bool:
        graph = self._functions.graph
        key = (i, present & graph.states_used[self._functions.outputs[i]])
        if key not in self._declines and self._near_face(present)[1, i] > 0:
            self._declines[key] = False  # it grows at one point, which is quicker to see
        if key not in self._declines:
            states = [
                (0.0, math.inf if present >> j & 1 else 0.0) if self._density[j] else ANYTHING
                for j in range(self._n)
            ]
            low, high = bounds(graph, self._needs[i], states, self._ranges)
            self._declines[key] = low < 0 and high <= 0
        return self._declines[key]

    def _linearise(self, present: int, rarity: float | np.ndarray) -> np.ndarray:
        state = np.where(self._flags(present), self._generic, rarity * self._units)
        return self._linear(state, self._parameters)

    def _near_face(self, present: int) -> np.ndarray:
        """The linearisation with the absent states rare, and then rarer."""
        if present not in self._near:
            self._near[present] = np.array([self._linearise(present, r) for r in (_RARE, _RARER)])
        return self._near[present]

    def _closure(self, present: int) -> int:
        """Add the states that the present ones produce, until there are no more."""
        n = self._n
        while True:
            if present not in self._produced:
                rare, rarer = np.abs(self._near_face(present)[:, : 2 * n]).tolist()
                lasting = (rarer[i] > max(0.5 * rare[i], 1e-15 * rarer[n + i]) for i in range(n))
                self._produced[present] = sum(flag << i for i, flag in enumerate(lasting))
            larger = present | self._produced[present]
            if larger == present:
                return present
            present = larger

    def _describe(self, present: int) -> tuple[np.ndarray, bool]:
        n, absent = self._n, np.flatnonzero(~self._flags(present))
        groups = np.full(n, -1)
        if len(absent) < 2:
            groups[absent] = absent
            return groups, False
        block = 2 * n + absent[:, None] * (n + 2) + absent
        rare, rarer = self._near_face(present)[:, block]
        tilted = self._linearise(present, _RARER * (1.5 + np.arange(n)))[block]
        lasting = np.abs(rarer) > 0.5 * np.abs(rare)
        reaches = lasting | np.eye(len(absent), dtype=bool)
        for _ in range(len(absent).bit_length()):
            reaches = reaches @ reaches
        groups[absent] = absent[(reaches & reaches.T).argmax(axis=1)]
        with np.errstate(invalid="ignore"):
            differs = lasting & ~(np.abs(tilted - rarer) <= 1e-6 * np.abs(rarer))
        return groups, bool(differs.any() and (lasting.sum(axis=1) > 1).any())

    def _flags(self, present: int) -> np.ndarray:
        return np.array([present >> i & 1 for i in range(self._n)], bool)


def _mask(flags: np.ndarray) -> int:
    return sum(flag << i for i, flag in enumerate(flags.tolist()))


def _members(mask: int) -> Iterator[int]:
    return (i for i in range(mask.bit_length()) if mask >> i & 1)
