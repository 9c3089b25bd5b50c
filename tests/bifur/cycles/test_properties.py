"""Cycles and their stability against direct integration, and under changes that change nothing."""

import pickle

import numpy as np
import pytest
import sympy as sp

import bifur
from tests.bifur.cycles.support import model_of, one_period, values_of

CHAIN = {
    "x": "x*(1 - x/K) - a*x*y/(1 + b*x)",
    "y": "a*x*y/(1 + b*x) - c*y*z/(1 + 2*y) - d*y",
    "z": "c*y*z/(1 + 2*y) - m*z",
}


def random_chain(seed):
    a, b, c, d, m = np.random.default_rng(seed).uniform(
        [3, 2, 0.3, 0.3, 0.03], [5, 3, 0.6, 0.5, 0.08]
    )
    return model_of(CHAIN, {"K": 1, "a": a, "b": b, "c": c, "d": d, "m": m})


@pytest.mark.parametrize("seed", range(4))
def test_cycles_close_and_their_multipliers_match_integration(seed):
    model = random_chain(seed)
    diagram = bifur.branch(model, K=(0.1, 1.0), cycles=True)
    orbits = [(K, orbit) for K in (0.8, 0.97) for orbit in diagram.cycles_at(K)[:3]]
    assert orbits
    for K, orbit in orbits:
        gap, monodromy = one_period(model.with_parameters(K=K), orbit)
        direct = np.sort(np.abs(np.linalg.eigvals(monodromy)))
        ours = [
            1,
            *np.abs(orbit.multipliers),
            *np.exp(orbit.period * np.array([*orbit.invasion.values()])),
        ]
        assert np.abs(gap).max() < 1e-6 * direct[-1]
        assert np.sort(ours) == pytest.approx(direct, rel=1e-4, abs=1e-6)
        assert orbit.stable == (direct[-1] < 1 + 1e-5)


def test_stable_cycles_attract_and_unstable_ones_repel():
    model = bifur.load("two-predators-3", EHz=4)
    orbits = bifur.branch(model, EAy=(0, 1), cycles=True).cycles_at(0.55)
    orbits = [orbit for orbit in orbits if orbit.species == model.states]
    assert [orbit.stable for orbit in orbits] == [True, False]
    for orbit in orbits:
        start = {name: 1.001 * value for name, value in orbit.state.items()}
        run = bifur.simulate(model.with_parameters(EAy=0.55), 100 * orbit.period, initial=start)
        peak = run.at(np.linspace(99, 100, 4000) * orbit.period)["x"].max()
        assert (peak == pytest.approx(orbit.maximum["x"], rel=1e-4)) == orbit.stable


@pytest.mark.parametrize(("factor", "speed"), [(1e6, 1), (1e-6, 1e3)])
def test_units_and_order_change_nothing(factor, speed):
    model = bifur.load("two-predators-3", EHz=4)
    x = model.symbols["x"]
    equations = {
        state: speed * (factor if state == x else 1) * right.subs(x, x / sp.Float(factor))
        for state, right in reversed(model.equations.items())
    }
    plain, scaled = (
        bifur.branch(each, EAy=(0, 1), cycles=True)
        for each in (model, bifur.Model(equations, model.parameters))
    )
    assert len(scaled.cycles) == len(plain.cycles)
    assert values_of(scaled, "cycle-fold") == pytest.approx(values_of(plain, "cycle-fold"), 1e-8)
    assert scaled.cycles_at(0.9)[0].period * speed == pytest.approx(plain.cycles_at(0.9)[0].period)


def test_two_runs_agree_and_a_result_survives_pickling():
    first, second = (bifur.branch("two-predators-2a", EAy=(0, 1), cycles=True) for _ in range(2))
    assert first.to_dict() == second.to_dict()
    copy = pickle.loads(pickle.dumps(first))
    assert copy.cycles_at(0.5)[0].period == first.cycles_at(0.5)[0].period
