import functools

import pytest

import bifur
from tests.bifur.fit.synthetic import noisy, type2

RM = "rosenzweig-macarthur"
RICKER = {"N": "N*exp(r*(1 - N))"}
FORCED = {"N": "N*(r + sin(t) - N)"}
MAKERS = {
    "equilibria": lambda: bifur.equilibria(RM),
    "branch": lambda: bifur.branch(RM, K=(0, 12)),
    "cycles": lambda: bifur.branch(RM, K=(4, 7), cycles=True),
    "diagram": lambda: bifur.diagram("web-8"),
    "verdict": lambda: bifur.classify(RM),
    "invasion": lambda: bifur.invade(RM, "y"),
    "rates": lambda: bifur.invasion_boundary(RM, "y", K=(0.5, 4)),
    "boundary": lambda: bifur.invasion_boundary(RM, "y", K=(0.5, 4), m=(0.1, 0.5)),
    "trajectory": lambda: bifur.simulate(RM, 40, times=range(41), changes={20: {"K": 8}}),
    "fits": lambda: bifur.fit(noisy(type2), ["holling-2", "ivlev"]),
    "map": lambda: bifur.branch(bifur.Model(RICKER, {"r": 1}, time="discrete"), r=(1, 2.3)),
    "forced": lambda: bifur.equilibria(bifur.Model(FORCED, {"r": 1})),
    "sweep": lambda: bifur.sweep(RM, K=[1, 4, 9], m=[0.2, 0.7], protocol=bifur.Protocol(200)),
}


@pytest.fixture(scope="session")
def result():
    """A result of each kind, by name, computed once."""
    return functools.cache(lambda name: MAKERS[name]())
