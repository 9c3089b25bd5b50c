"""Curves on which an absent group can just invade a cycle."""

from bifur.continuation._periodic.curves.system import CurveSystem
from bifur.continuation._periodic.cycle import Cycle, log_growth


class CycleInvasionSystem(CurveSystem):
    """The group's mean growth rate is zero."""

    def condition(self, cycle: Cycle) -> float:
        growth = log_growth(cycle.chart, cycle.orbit, self.event.group)
        return growth / cycle.period / cycle.ode.rate
