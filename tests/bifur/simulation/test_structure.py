"""States that are not populations, against scipy and closed forms."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy.special import expit

import bifur
from tests.bifur.simulation.models import model, scipy_solution

TOTAL = sp.Symbol("total")
NERVE = {"v": "v - v^3/3 - w + I", "w": "0.08*(v + 0.7 - 0.8*w)"}
EPIDEMIC = {"S": "0.1*(1 - S) - b*S*I", "I": "b*S*I - I", "cases": "b*S*I"}
CLOSED = {"N": "P/2 - N*P", "P": "N*P - P/2"}
#: Equations, parameters, start, and the states that are signed.
MODELS = {
    "nerve": (NERVE, {"I": 0.5}, {"v": 1, "w": 1}, ("v", "w")),
    "rotation": (
        {"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)"}, {}, {"x": 0.1, "y": 0},
        ("x", "y"),
    ),
    "negative start": ({"V": "V*(1 - V^2)", "n": "V^2 - n"}, {}, {"V": -0.1, "n": 0}, ("V",)),
    "quota": (
        {"R": "1 - R - B*R/(1 + R)", "Q": "R/(1 + R) - 2*(Q - 0.1)", "B": "B*(1 - 0.2/Q)"}, {},
        {"R": 1, "Q": 0.15, "B": 0.01}, (),
    ),
    "imitation": (
        {"S": "0.1*(1 - x - S) - 3*S*I", "I": "3*S*I - I", "x": "9*x*(1 - x)*(I - 0.02)"}, {},
        {"S": 0.5, "I": 0.1, "x": 0.4}, (),
    ),
    "counter": (EPIDEMIC, {"b": 3}, {"S": 1, "I": 0.01, "cases": 0}, ()),
    "formula": (CLOSED, {"total": 2}, {"N": TOTAL - 0.1, "P": 0.1}, ()),
    "no visible factor": ({"y": "1 - 2/(1 + exp(-y)) - y/9"}, {}, {"y": 2}, ()),
}  # fmt: skip


def named(name):
    equations, parameters, start, _ = MODELS[name]
    return model(equations, parameters, initial=start)


@pytest.mark.parametrize("name", MODELS)
def test_simulate_and_sweep_agree_with_scipy(name):
    system, times = named(name), np.linspace(0, 60, 61)
    expected = scipy_solution(system, times, system.initial, atol=1e-16)
    run = bifur.simulate(system, 60, times=times)
    np.testing.assert_allclose(list(run.states.values()), expected, rtol=1e-6, atol=1e-8)
    assert run.signed == MODELS[name][3] == tuple(run.to_dict()["signed"])
    cell = bifur.sweep(system, protocol=bifur.Protocol(60, measures=["final"], tolerance=1e-9))
    np.testing.assert_allclose(cell["final"], expected[:, -1], rtol=1e-5, atol=1e-7)


def test_an_assumption_is_stated_until_the_model_settles_it():
    assert "signed = " in str(bifur.simulate(named("nerve"), 1))
    assert not bifur.simulate(model(NERVE, {"I": 0.5}, signed=["v", "w"]), 1).assumptions


def test_a_later_parameter_value_can_make_a_state_signed():
    relaxing = model({"V": "E - V"}, {"E": 1}, initial={"V": 1})
    run = bifur.simulate(relaxing, 3, changes={1: {"E": -1}})
    assert run.final["V"] == pytest.approx(2 * math.exp(-2) - 1)
    swept = bifur.sweep(relaxing, E=[-1, 2], protocol=bifur.Protocol(50, measures=["final"]))
    assert swept["final"].values.ravel() == pytest.approx([-1, 2])


@pytest.mark.parametrize(
    ("rate", "top"),
    [
        ("s*x*(1 - x)", 1),
        ("-s*x*(x - 1)", 1),
        ("s*x - s*x^2", 1),
        ("x*(s + tanh(x) - x*(s + tanh(x)) - (1 - x)*tanh(x))", 1),
        ("s*x*(100 - x)/100", 100),
    ],
)
def test_a_frequency_returns_from_the_brink_of_fixation(rate, top):
    """Its logit goes up to 500 and down again, at a speed of 1."""
    selected = model({"x": rate}, {"s": 1}, initial={"x": top / 2}, bounds={"x": (0, top)})
    run = bifur.simulate(selected, 1010, changes={500: {"s": -1}})
    exact = top * expit(np.minimum(run.time, 1000 - run.time))
    np.testing.assert_allclose(run["x"], exact, rtol=1e-6)
    assert run["x"].max() <= top


def test_an_earlier_start_above_one_does_not_hide_a_frequency():
    selected = model({"x": "s*x*(1 - x)*(3 - x)"}, {"s": 1})
    assert bifur.simulate(selected, 50, initial={"x": 2}).final["x"] == pytest.approx(1)
    run = bifur.simulate(selected, 200, initial={"x": 0.5}, changes={100: {"s": -1}})
    assert run.final["x"] == pytest.approx(0.5, rel=1e-6)


def test_a_sweep_may_start_a_frequency_anywhere():
    selected = model({"x": "x*(1 - x)*(a - x)"}, {"a": 0.5})
    starts = [0, 0.2, 1 - 1e-9, 1]
    swept = bifur.sweep(selected, x=starts, protocol=bifur.Protocol(300, measures=["final"]))
    assert swept["final"].values.ravel() == pytest.approx([0, 0.5, 0.5, 1], abs=1e-6)


def test_a_sweep_varies_a_total_through_the_start():
    protocol = bifur.Protocol(200, measures=["final"])
    final = bifur.sweep(named("formula"), total=[1, 3], protocol=protocol)["final"]
    np.testing.assert_allclose(final, [[0.5, 0.5], [0.5, 2.5]], rtol=1e-5)


def test_a_counter_neither_fluctuates_nor_dies_out():
    protocol = bifur.Protocol(1000, transient=0, measure_from=900)
    assert bifur.sweep(named("counter"), b=[3], protocol=protocol)["steady"].item() == 1


def test_a_missing_start_is_chosen_within_the_bounds():
    trait = model({"q": "100 - q", "V": "-50 - V"}, bounds={"q": (90, 110), "V": (-80, -20)})
    start = bifur.simulate(trait, 1).model.initial
    assert 90 < start["q"] < 110 and -80 < start["V"] < -20


def test_a_state_that_only_absent_ones_feed_has_a_logarithm():
    fed = model({"x": "x*(1 - x)", "y": "x - y"}, initial={"x": 0, "y": 1})
    assert bifur.simulate(fed, 2000).log10("y")[-1] == pytest.approx(-2000 / math.log(10))
