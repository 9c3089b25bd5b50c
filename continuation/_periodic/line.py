"""The cycles on a line of equilibria: from its Hopf points, and then from simulation."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._line import Line
from bifur.continuation._periodic.attractors import Attractor, Irregular
from bifur.continuation._periodic.community import Community
from bifur.continuation._periodic.cycle import Cycle
from bifur.continuation._periodic.family import Family
from bifur.continuation._periodic.ode import Face
from bifur.continuation._periodic.recurrence import turns
from bifur.continuation._periodic.system import CycleControl

#: Where a line is searched for cycles that no Hopf point in the window leads to.
_PROBES = (0.11, 0.36, 0.62, 0.93)
_MOST_STRETCHES = 12
#: Narrower stretches between bifurcations, as a share of the window, are not searched.
_NARROWEST_STRETCH = 2e-3
#: A small cycle this close to a Hopf point, in place, period and parameter, comes from it.
_AT_HOPF_POINT = 1e-2


def is_complex(attractor: Attractor) -> bool:
    """Irregular, or a cycle of three turns or more, such as the windows of chaos hold."""
    return isinstance(attractor, Irregular) or (
        isinstance(attractor, Cycle) and turns(attractor) > 2
    )


class HopfPoint(NamedTuple):
    state: np.ndarray
    free: np.ndarray
    frequency: float

    @property
    def period(self) -> float:
        return 2 * math.pi / self.frequency

    def bears(self, cycle: Cycle) -> bool:
        if cycle.ode.face_of(self.state) != cycle.face:
            return False
        offset = cycle.ode.coordinates(cycle.face, self.state) - cycle.extent.mean(axis=0)
        misses = [*offset, cycle.period / self.period - 1, *(self.free - cycle.free)]
        return max(map(abs, misses)) < _AT_HOPF_POINT


class CycleLine:
    """`family` holds the branches; `control`, `stable_only` and `tick` are passed on to it."""

    def __init__(
        self,
        community: Community,
        line: Line,
        control: CycleControl,
        stable_only: bool = False,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        self.community, self.line = community, line
        self.family = Family(
            community.ode, line.along, community.within, control, stable_only, tick
        )
        #: Motion that did not settle, and places where nothing attracted at all.
        self.irregular: list[Irregular] = []
        self.unbounded: list[np.ndarray] = []
        self.continua: set[Face] = set()

    def from_hopf_points(self) -> "CycleLine":
        for point in self.hopf_points():
            self.family.add_hopf(*point)
        return self

    def from_initial_state(self) -> "CycleLine":
        axis = self.line.axis
        usual = self.community.ode.problem.parameters[axis.index]
        free = self.community.ode.free_at(self.line.values(usual))
        if axis.low < usual < axis.high and self.community.own_starts(free):
            nearby = self.family.stable_near(free[self.line.along])
            self._search(free, nearby, None)
        return self

    def from_probes(self) -> "CycleLine":
        for number, q in enumerate(_PROBES):
            self._search(self.free(q), self.family.stable_near(q), [number])
        for q in self.middles():
            if not self.family.stable_near(q):
                self._search(self.free(q), [], [])
        return self

    def free(self, q: float) -> np.ndarray:
        free = self.community.ode.free_at(self.line.values(self.line.axis.low))
        free[self.line.along] = q
        return free

    def hopf_points(self) -> Iterator[HopfPoint]:
        community = self.community
        for trace in self.line.traces:
            for row in trace.marked if community.includes(community.faces[trace.face]) else ():
                if trace.marks[row] == ws.HOPF:
                    free = community.ode.free_at(trace.values[row])
                    yield HopfPoint(trace.states[row].copy(), free, float(trace.frequency[row]))

    def middles(self) -> list[float]:
        """The middles of the widest stretches between bifurcations that could end an attractor."""
        ode, along = self.community.ode, self.line.along
        cuts = [0.0, 1.0]
        for trace in self.line.traces:
            cuts += [ode.free_at(trace.values[row])[along] for row in trace.marked]
        for branch in self.family.branches:
            cycles = [branch.cycles[0], branch.cycles[-1], *(each.cycle for each in branch.events)]
            cuts += [cycle.free[along] for cycle in cycles]
        edges = np.unique(np.clip(cuts, 0, 1))
        widths = np.diff(edges)
        widest = np.argsort(-widths, kind="stable")[:_MOST_STRETCHES]
        return [edges[k] + 0.53 * widths[k] for k in widest if widths[k] > _NARROWEST_STRETCH]

    def _search(self, free: np.ndarray, nearby: list[Cycle], numbers: list[int] | None) -> None:
        search = self.community.other_attractors(free, nearby, numbers)
        self.continua |= search.continua
        for attractor in search.found:
            if isinstance(attractor, Cycle) and not (
                self.family.stable_only and is_complex(attractor)
            ):
                self.family.add_cycle(attractor)
            elif isinstance(attractor, Irregular):
                self.irregular.append(attractor)
        if search.failures and not search.found and not search.given:
            self.unbounded.append(search.free)
