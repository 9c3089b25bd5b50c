"""A set of species that may be present, and the search for its attractors at one point."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bifur.continuation._engine import Engine
from bifur.continuation._periodic.attractors import STAGES, Attractor, attracts
from bifur.continuation._periodic.cycle import Cycle
from bifur.continuation._periodic.ode import ODE, Face
from bifur.continuation._periodic.rest import RestPoint
from bifur.continuation._periodic.search import (
    AttractorSearch,
    far_starts,
    starts_beside,
    starts_on,
)

#: A cycle from a nearby parameter value stands in for the true one to within this share.
_ROUGH = 0.08


class Effort(NamedTuple):
    """The most starts of each kind that a search makes, and how long it follows them."""

    nearby: int
    equilibria: int
    far: int
    stages: tuple[int, ...] = STAGES


HASTY, USUAL, THOROUGH = Effort(3, 1, 1, STAGES[:-1]), Effort(10, 5, 4), Effort(0, 24, 12)


class Community:
    """The states of the face `within` may be present; the others never invade.

    `initial` gives the model's own start at some parameters, or None.
    """

    def __init__(
        self, engine: Engine, ode: ODE, initial: Callable[[np.ndarray], np.ndarray | None]
    ) -> None:
        self.engine, self.ode, self.initial = engine, ode, initial
        #: The engine's faces, on which no frequency is fixed, and their union.
        self.faces = [self.face_with(np.flatnonzero(row).tolist()) for row in engine.present]
        self.within = self.face_with(np.flatnonzero(engine.present.any(axis=0)).tolist())

    def face_with(self, states: Iterable[int]) -> Face:
        """The smallest face with these states, and with the other type of every frequency."""
        return self.ode.closure([*states, *(~np.flatnonzero(self.ode.frequency)).tolist()])

    def rest_point(self, face: int, state: np.ndarray, free: np.ndarray) -> RestPoint:
        """An equilibrium on one of the engine's faces."""
        own = self.faces[face]
        if own and own[0] < 0:
            unfixed = self.ode.face_of(state)
            own = tuple(member for member in own if member >= 0 or member in unfixed)
        return RestPoint(self.ode, own, self.ode.coordinates(own, state), free)

    def includes(self, face: Face) -> bool:
        return set(face) <= set(self.within)

    def equilibria(self, free: np.ndarray) -> list[RestPoint]:
        """Those of the richest faces first."""
        found = self.engine.solve(self.ode.values(free))
        rests = []
        for face, state, values in zip(found.faces, found.states, found.eigenvalues, strict=True):
            if self.includes(self.faces[face]):
                rests.append(rest := self.rest_point(face, state, free))
                if len(rest.point) == len(rest.face):  # the engine's eigenvalues are the chart's
                    rest.leading = max(values.real[: len(rest.face)].tolist(), default=-np.inf)
        return rests[::-1]

    def attractors(
        self, free: np.ndarray, nearby: Sequence[Cycle] = (), effort: Effort = USUAL
    ) -> AttractorSearch:
        """Every attractor that is reached from nearby cycles, from equilibria, or from afar."""
        rests = self.equilibria(free)
        stable = [rest for rest in rests if attracts(rest, self.within)]
        search = AttractorSearch(self.ode, self.within, free, list(stable), stages=effort.stages)
        search.run(starts_on(nearby[: effort.nearby]))
        # An equilibrium that is stable on its own face leads only where a richer one does.
        unstable = [rest for rest in rests if rest not in stable and len(rest.point)]
        for rest in sorted(unstable, key=lambda rest: not rest.leading > 0)[: effort.equilibria]:
            search.run(starts_beside(rest))
        search.run([*self.own_starts(free), *self._far_starts(rests, range(effort.far))])
        if search.drifted and not search.found:
            search.found.append(search.drifted)
        return search

    def other_attractors(
        self, free: np.ndarray, nearby: Sequence[Cycle], numbers: Iterable[int] | None
    ) -> AttractorSearch:
        """A quick look for attractors besides the stable equilibria and the `nearby` cycles.

        It starts from afar, or without `numbers` from the model's initial state. Where nothing
        is known to attract, it is a whole search.
        """
        rests = self.equilibria(free)
        known: list[Attractor] = [*(rest for rest in rests if attracts(rest, self.within)), *nearby]
        if not known:
            return self.attractors(free)
        search = AttractorSearch(self.ode, self.within, free, list(known), _ROUGH)
        search.run(self.own_starts(free) if numbers is None else self._far_starts(rests, numbers))
        search.found, search.given = search.found[len(known) :], len(known)
        return search

    def _far_starts(
        self, rests: Sequence[RestPoint], numbers: Iterable[int]
    ) -> Iterable[np.ndarray]:
        around = rests[0].state if rests else np.zeros(len(self.ode.scales))
        return far_starts(self.ode, around, numbers)

    def own_starts(self, free: np.ndarray) -> list[np.ndarray]:
        start = self.initial(self.ode.parameters_at(free))
        return [] if start is None else [start]
