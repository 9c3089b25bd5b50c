import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bifur
from tests.bifur.simulation.models import logistic, model, scipy_solution


@settings(max_examples=30)
@given(st.floats(-3, 3), st.floats(-12, 12), st.floats(-30, 2))
def test_logistic_growth_in_any_units(log_r, log_K, log_share):
    r, K, share = 10**log_r, 10**log_K, 10**log_share
    run = bifur.simulate(logistic(r=r, K=K), 100 / r, initial={"x": share * K})
    exact = K / (1 + (1 / share - 1) * np.exp(-r * run.time))
    np.testing.assert_allclose(run["x"], exact, rtol=1e-7)


@pytest.mark.parametrize("tolerance", [1e-5, 1e-8, 1e-11])
def test_error_follows_the_tolerance_between_steps_too(tolerance):
    spring = model({"x": "v", "v": "-x"}, signed=["x", "v"], initial={"x": 0, "v": 1})
    run = bifur.simulate(spring, 20, tolerance=tolerance)
    assert np.abs(run["x"] - np.sin(run.time)).max() < 3 * tolerance


@pytest.mark.parametrize(
    "name", ["web-10", "inducible-post-encounter", "exchange-fitness", "response-f7", "chemostat"]
)
def test_agrees_with_scipy(name):
    run = bifur.simulate(name, 100, times=np.linspace(0, 100, 41))
    expected = scipy_solution(run.model, run.time, run.model.initial)
    np.testing.assert_allclose(list(run.states.values()), expected, rtol=2e-7)


def test_lotka_volterra_keeps_its_invariant_through_troughs_below_any_double():
    system = model({"x": "x*(1 - y)", "y": "y*(x - 1)"}, initial={"x": 2000, "y": 1})
    run = bifur.simulate(system, 10_000)
    log_x, log_y = run.log10("x") * math.log(10), run.log10("y") * math.log(10)
    invariant = run["x"] - log_x + run["y"] - log_y
    assert log_x.min() < -1900 and run["x"].min() > 0
    assert log_x[np.argmin(log_x) :].max() > -100
    np.testing.assert_allclose(invariant, invariant[0], rtol=1e-7)


def test_stages_that_feed_each_other_recover_from_far_below_any_double():
    stages = model({"J": "2*A - (1 + d)*J", "A": "J/2 - (1 + d)*A"}, {"d": 5})
    run = bifur.simulate(stages, 2000, initial={"J": 2, "A": 1}, changes={1000: {"d": -5}})
    assert run.log10("A").min() == pytest.approx(-5000 / math.log(10), rel=1e-9)
    assert run.final == pytest.approx({"J": 2, "A": 1}, rel=1e-7)


@pytest.mark.parametrize(
    ("loss", "rate"),
    [("1 - exp(-3*x)", 3), ("log(1 + 2*x)", 2), ("tanh(x)", 1), ("x + x^1.5", 1), ("x + x^2", 1)],
)
def test_per_capita_rates_keep_their_limit_in_a_trough(loss, rate):
    run = bifur.simulate(model({"x": f"-({loss})"}, initial={"x": 1e-30}), 1000)
    assert run.log10("x")[-1] == pytest.approx(-30 - 1000 * rate / math.log(10), rel=1e-10)


def test_a_ratio_of_densities_survives_their_collapse():
    system = model({"x": "-x*(1 + 2*y/(x + y))", "y": "-2*y"}, initial={"x": 1, "y": 1})
    run = bifur.simulate(system, 2000)
    assert run.log10("x")[-1] == pytest.approx(-4000 / math.log(10), rel=1e-9)


def test_gompertz_growth():
    run = bifur.simulate(model({"x": "x*log(K/x)"}, {"K": 3}, initial={"x": 1e-200}), 30)
    exact = math.log10(3) + (-200 - math.log10(3)) * np.exp(-run.time)
    np.testing.assert_allclose(run.log10("x"), exact, atol=1e-7)


def test_a_species_that_reaches_zero_in_finite_time_stays_there():
    system = model({"x": "-sqrt(x)", "y": "-y"}, initial={"x": 1, "y": 1})
    run = bifur.simulate(system, 4)
    np.testing.assert_allclose(run["x"], np.maximum(1 - run.time / 2, 0) ** 2, atol=1e-8)
    assert run.final == pytest.approx({"x": 0, "y": math.exp(-4)}, rel=1e-9, abs=0)


def test_an_absent_species_stays_absent():
    run = bifur.simulate("web-8", 500, initial={"C": 0, "Hd": 0})
    assert not run["C"].any() and not run["Hd"].any() and run["Hu"].min() > 0
    assert bifur.simulate(logistic(), 5, initial={"x": 0}).final == {"x": 0}


def test_compartments_fill_from_zero():
    names = [f"x{i}" for i in range(9)]
    chain = {"x0": "-x0"} | {b: f"{a} - {b}" for a, b in zip(names, names[1:], strict=False)}
    run = bifur.simulate(model(chain), 50, initial=dict.fromkeys(names, 0) | {"x0": 1})
    exact = run.time**8 * np.exp(-run.time) / math.factorial(8)
    np.testing.assert_allclose(run["x8"], exact, rtol=1e-6)


def test_an_epidemic_keeps_its_total():
    equations = {"S": "R/500 - 3*S*I", "E": "3*S*I - E", "I": "E - I", "R": "I - R/500"}
    run = bifur.simulate(model(equations), 3000, initial={"S": 0.999, "E": 0, "I": 0.001, "R": 0})
    np.testing.assert_allclose(sum(run.states.values()), 1, rtol=1e-7)
    start = run.model.initial
    expected = scipy_solution(run.model, run.time, start, atol=1e-40)
    np.testing.assert_allclose(run["I"], expected[2], rtol=1e-5)
    assert run["I"].min() < 1e-15


def test_an_inflow_that_is_rounding_noise_does_not_stall_the_run():
    equations = {"y": "-y", "z": "(2 + y)*(3 + y)/6 - 1 - z"}
    run = bifur.simulate(model(equations), 500, initial={"y": 1, "z": 1}, max_steps=50_000)
    assert 0 <= run.final["z"] < 1e-14
    assert run.at(5)["z"] == pytest.approx((2 + 25 / 6 - 5 / 6) * math.exp(-5) - math.exp(-10) / 6)


def test_robertson_kinetics():
    """Values at t = 1e11 from Hairer & Wanner's test set for stiff problems."""
    equations = {
        "a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2",
    }  # fmt: skip
    start = {"a": 1, "b": 0, "c": 0}
    run = bifur.simulate(model(equations), 1e11, initial=start, max_steps=20_000)
    expected = {"a": 0.2083340149701255e-7, "b": 0.8333360770334713e-13, "c": 0.999999979166505}
    assert run.final == pytest.approx(expected, rel=1e-6, abs=0)


def test_stiff_relaxation_oscillations_agree_with_radau():
    system = model({"x": "v", "v": "200*(1 - x^2)*v - x"}, signed=["x", "v"])
    start, times = {"x": 2, "v": 0}, np.array([100.0, 250.0, 400.0])
    run = bifur.simulate(system, 400, initial=start, times=times, max_steps=20_000)
    expected = scipy_solution(system, times, start, "LSODA", rtol=1e-11, atol=1e-13)
    np.testing.assert_allclose(run["x"], expected[0], rtol=1e-6)


def test_long_stiff_steps_do_not_hide_a_weak_instability():
    equations = {
        "x": "0.01*x - y - x*(x^2 + y^2)", "y": "x + 0.01*y - y*(x^2 + y^2)",
        "z": "1e6*(1 - z)",
    }  # fmt: skip
    shifted = {k: v.replace("x", "(x - 1)").replace("y", "(y - 1)") for k, v in equations.items()}
    run = bifur.simulate(model(shifted), 4000, initial={"x": 1 + 1e-11, "y": 1, "z": 2})
    assert math.hypot(run.final["x"] - 1, run.final["y"] - 1) == pytest.approx(0.1, rel=1e-5)


def test_thesis_figure_3_3_at_a_carrying_capacity_of_a_million():
    refuge = bifur.load("inducible-pre-encounter", K=1e6, a2=0, m=0.71)
    run = bifur.simulate(refuge, 1e6, max_steps=10_000)
    assert run.final["x1"] == pytest.approx(0.71 / (0.77 * (0.36 - 0.71 * 0.5)), rel=1e-8)
    crashing = bifur.simulate(refuge.with_parameters(a2=0.01), 200_000, tolerance=1e-7)
    assert all(values.min() > 0 for values in crashing.states.values())
    late = crashing.log10("y")[crashing.time > 10_000]
    assert late.min() < -300 and late.max() > 3
    assert np.isnan(crashing.log10("x2")).any() and np.isfinite(crashing.log10("prey")).all()


def test_parameters_change_at_exactly_the_given_times():
    decay = model({"x": "-k*x"}, {"k": 1}, initial={"x": 1})
    run = bifur.simulate(decay, 3, changes={2: {"k": -2}, 0: {"k": 3}, 1 / 3: {"k": 0}})
    expected = np.exp(np.interp(run.time, [0, 1 / 3, 2, 3], [0, -1, -1, 1]))
    np.testing.assert_allclose(run["x"], expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("equation", "signed", "message"),
    [
        ("x^2", [], "x grows without bound by t = 1;"),
        ("x^2", ["x"], "x grows without bound by t = 1;"),
        ("x", [], "x grows without bound"),
        ("-0.5", [], "drive the density x below zero near t = 2;"),
        ("-sqrt(x - 0.5) - 1", [], "rate of x is not finite"),
        ("1/(x - 1)", [], "rate of x is not finite at t = 0;"),
        ("-1/x", ["x"], "rate of x is not finite at t = 0.5;"),
    ],
)
def test_a_failure_says_what_and_when(equation, signed, message):
    system = model({"x": equation}, signed=signed, bounds={} if signed else {"x": (0, math.inf)})
    with pytest.raises(bifur.ComputationError, match=message):
        bifur.simulate(system, 1000, initial={"x": 1})


def test_an_undeclared_stock_is_not_harvested_below_zero():
    with pytest.raises(bifur.ComputationError, match="drive the density x below zero"):
        bifur.simulate(model({"x": "x*(1 - x) - 0.5"}), 1000, initial={"x": 1})


def test_too_many_steps():
    with pytest.raises(bifur.ComputationError, match="100 steps.*raise max_steps"):
        bifur.simulate("web-1", 1000, max_steps=100)
