"""Compile the engine of cycles, on a cycle that is known, without the engine of equilibria."""

import numpy as np

from bifur._cycles.community import NamedCommunity
from bifur._steady.setting import Setting, make_axis
from bifur.continuation._periodic.compiled.flow import advance
from bifur.continuation._periodic.cycle import Cycle
from bifur.continuation._periodic.orbits import Mesh, unit
from bifur.continuation._periodic.starts import HopfPoint, from_hopf
from bifur.models._model import Model


def small_cycle() -> Cycle:
    """Of the Hopf normal form beside a decay, with all that a diagram asks of a cycle."""
    rates = {"x": "a*x - y - x*(x^2 + y^2)", "y": "x + a*y - y*(x^2 + y^2)", "z": "-z"}
    model = Model(rates, {"a": 0}, signed=["x", "y", "z"])
    ode = NamedCommunity(Setting(model, [make_axis(model, "a", (-1, 1))])).ode
    first = from_hopf(ode, HopfPoint(np.zeros(3), ode.free_at([0.0]), 1.0), 0)
    assert first is not None
    cycle = first.finer().cycle
    cycle.multipliers, cycle.ranges()  # noqa: B018 (each compiles its kernels)
    cycle.better_mesh(Mesh())
    unit(cycle.chart, cycle.orbit, cycle.orbit)
    advance(cycle.chart, cycle.orbit.nodes[0, 0].copy(), cycle.free, 1e-2, 1.0, 2)
    return cycle


if __name__ == "__main__":
    small_cycle()
