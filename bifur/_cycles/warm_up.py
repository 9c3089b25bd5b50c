"""Compile the engine of cycles, on a cycle that is known, without the engine of equilibria."""

import numpy as np

from bifur._cycles.community import NamedCommunity
from bifur._steady.setting import Setting, make_axis
from bifur.continuation._periodic.cycle import Cycle
from bifur.continuation._periodic.starts import HopfPoint, from_hopf
from bifur.models._model import Model


def small_cycle() -> Cycle:
    """Of the Hopf normal form, with its multipliers worked out."""
    rates = {"x": "a*x - y - x*(x^2 + y^2)", "y": "x + a*y - y*(x^2 + y^2)"}
    model = Model(rates, {"a": 0}, signed=["x", "y"])
    ode = NamedCommunity(Setting(model, [make_axis(model, "a", (-1, 1))])).ode
    first = from_hopf(ode, HopfPoint(np.zeros(2), ode.free_at([0.0]), 1.0), 0)
    assert first is not None
    cycle = first.finer().cycle
    cycle.multipliers, cycle.ranges()  # noqa: B018 (each compiles its kernels)
    return cycle


if __name__ == "__main__":
    small_cycle()
