"""A model's community for the numerics, and what they find in it under the model's names."""

from collections.abc import Iterable, Sequence

import numpy as np

from bifur._cycles.equations import CycleEquations
from bifur._cycles.regimes import NamedAttractor
from bifur._cycles.results import CYCLE, EQUILIBRIUM, IRREGULAR, Orbit
from bifur._points import Point
from bifur._steady.setting import Setting
from bifur._tables import assignments
from bifur.continuation._periodic.attractors import Irregular, RestPoint
from bifur.continuation._periodic.community import Community
from bifur.continuation._periodic.cycle import Cycle
from bifur.continuation._periodic.events import INVASION, Event
from bifur.continuation._periodic.ode import ODE, Face
from bifur.continuation._periodic.transients import Attractor

#: In the units of `ODE.work`.
_BUDGET = 30.0


class NamedCommunity(Community):
    def __init__(self, setting: Setting, budget: float = _BUDGET) -> None:
        super().__init__(ODE(setting.engine(), CycleEquations(setting), budget))
        self.setting = setting

    def species(self, face: Face) -> tuple[str, ...]:
        """The states that are present."""
        return self.names(member for member in face if member >= 0)

    def names(self, members: Iterable[int]) -> tuple[str, ...]:
        """The other type of a frequency x is called 1 - x."""
        states, upper = self.setting.model.states, self.ode.upper
        return tuple(states[k] if k >= 0 else f"{upper[~k]:g} - {states[~k]}" for k in members)

    def columns(self, states: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(self.setting.model.states, states.T, strict=True))

    def where(self, free: np.ndarray) -> str:
        return assignments(self.setting.position(self.ode.values(free)))

    def places(self, attractors: Sequence[Cycle | Irregular]) -> str:
        """Where the first few of them are."""
        return "; ".join(self.where(each.free) for each in attractors[:3])

    def settled(self, motion: str, face: Face, state: np.ndarray) -> NamedAttractor:
        return NamedAttractor(motion, self.species(face), state.tolist())

    def point(self, event: Event) -> Point:
        cycle = event.cycle
        return Point(
            public_kind(event.kind),
            self.setting.position(self.ode.values(cycle.free)),
            self.setting.state(cycle.states()[0, 0]),
            invader=self.names(event.invaders),
            period=cycle.period,
        )

    def orbit(self, attractor: Attractor) -> Orbit:
        (time, states), by_name = attractor.time_series(), self.setting.state
        kind = EQUILIBRIUM if isinstance(attractor, RestPoint) else IRREGULAR
        stable, period, multipliers = True, None, np.empty(0, complex)
        low, high = states.min(axis=0), states.max(axis=0)
        if isinstance(attractor, Cycle):
            kind, stable, period = CYCLE, attractor.attracts(self.within), attractor.period
            (low, high), multipliers = attractor.ranges(), attractor.multipliers
        rates = zip(self.ode.groups(attractor.face), attractor.rates, strict=True)
        return Orbit(
            kind,
            self.species(attractor.face),
            stable,
            by_name(states[0]),
            by_name(low),
            by_name(high),
            by_name(attractor.mean),
            {name: float(rate) for group, rate in rates for name in self.names(group)},
            period,
            multipliers,
            time,
            self.columns(states),
            self.names(self.ode.fixed(attractor.face)),
        )

    def own_starts(self, free: np.ndarray) -> list[np.ndarray]:
        model = self.setting.model
        if len(model._starts) < len(model.states):
            return []
        if model._start_formulas:
            model = model.with_parameters(self.setting.position(self.ode.values(free)))
        return [np.array([model.initial[name] for name in model.states])]


def public_kind(kind: str) -> str:
    return "transcritical" if kind == INVASION else kind
