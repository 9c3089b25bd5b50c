"""Simulations and sweeps of maps, forced models and models with kinks."""

import math

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import bifur
from tests.bifur.simulation.models import model


def ricker(**values):
    equations = {"x": "x*exp(r*(1 - x/K))"}
    return model(equations, {"r": 1.5, "K": 10} | values, initial={"x": 3}, time="discrete")


def seasonal_sir(**values):
    equations = {"S": "mu*(1 - S) - b*(1 + a*cos(2*pi*t/T))*S*I"}
    equations["I"] = "b*(1 + a*cos(2*pi*t/T))*S*I - (g + mu)*I"
    parameters = {"mu": 0.02, "b": 1000, "a": 0.02, "g": 73, "T": 1} | values
    return model(equations, parameters, initial={"S": 0.073, "I": 2.5e-4})


def both_ways(system, until):
    """The final state by `simulate`, and by the vector method of a sweep."""
    protocol = bifur.Protocol(until, measures=["final"], tolerance=1e-9)
    cell = bifur.sweep(system, protocol=protocol)["final"].values
    return [list(bifur.simulate(system, until).final.values()), cell.tolist()]


@pytest.mark.parametrize("corner", np.linspace(0.31, 0.9, 7))
def test_a_kink_costs_no_accuracy(corner):
    system = model({"x": "min(x, c)"}, {"c": corner}, initial={"x": 0.1})
    exact = corner * (1 + 4 - math.log(corner / 0.1))
    for (found,) in both_ways(system, 4):
        assert found == pytest.approx(exact, rel=5e-9)


def test_an_oscillator_that_crosses_its_kink_keeps_its_period():
    system = model({"x": "v", "v": "-x - 3*max(x, 0)"}, initial={"x": -1, "v": 0}, signed=["v"])
    for x, v in both_ways(system, 20 * 1.5 * math.pi):
        assert (x, v) == pytest.approx((-1, 0), abs=1e-7)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("exp(-((t - 613)/w)^2)", math.sqrt(math.pi)),
        ("exp(-abs(t - 613)/w)", 2),
        ("max(0, 1 - abs(t - 613)/w)", 1),
        ("max(0, 1 - ((t - 613)/w)^4)", 1.6),
        ("(tanh((t - 613)/w*50) - tanh((t - 613 - w)/w*50))/2", 1),
        ("1/(1 + ((t - 613)/w)^40)", math.pi / 20 / math.sin(math.pi / 40)),
        ("2^(-((t^2 - 613^2)/1226/w)^2)", math.sqrt(math.pi / math.log(2))),
    ],
)
@pytest.mark.parametrize("start", [0, 1])
def test_no_pulse_is_stepped_over(pulse, area, start):
    system = model({"x": f"{pulse}/w - d*x"}, {"w": 1e-3, "d": 0}, initial={"x": start})
    for (found,) in both_ways(system, 1000):
        assert found == pytest.approx(start + area, rel=1e-7)


@pytest.mark.parametrize("season", ["max(0, sin(t) - 0.9999)", "exp(1e5*(sin(t) - 1))"])
def test_nor_is_a_short_season(season):
    shape = (lambda t: max(0, math.cos(t) - 0.9999), lambda t: math.exp(1e5 * (math.cos(t) - 1)))
    edge = math.acos(0.9999) if "max" in season else 0.05
    area = quad(shape["exp" in season], -edge, edge, epsabs=1e-16)[0]
    system = model({"x": f"x*{season}/{area!r}/10"}, initial={"x": 1})
    for (found,) in both_ways(system, 20 * math.pi):
        assert found == pytest.approx(math.e, rel=1e-7)


def test_a_stiff_forced_model_follows_its_closed_form():
    system = model({"x": "k*(2 + sin(t) - x)"}, {"k": 1e7}, initial={"x": 2})
    run = bifur.simulate(system, 30, max_steps=100_000)
    exact = 2 + np.sin(run.time[1:]) - np.cos(run.time[1:]) / 1e7
    assert run["x"][1:] == pytest.approx(exact, rel=1e-7)


def test_a_forced_epidemic_agrees_with_scipy_across_a_change():
    def rates(t, u):
        infection = 1000 * (1 + (0.1 if t < 2.5 else 0.2) * math.cos(2 * math.pi * t)) * u[0] * u[1]
        return 0.02 * (1 - u[0]) - infection, infection - 73.02 * u[1]

    exact = solve_ivp(rates, (0, 6), [0.073, 2.5e-4], "DOP853", rtol=1e-13, atol=1e-30).y[:, -1]
    run = bifur.simulate(seasonal_sir(), 6, a=0.1, changes={2.5: {"a": 0.2}})
    assert list(run.final.values()) == pytest.approx(exact, rel=1e-6)


def test_a_forced_model_is_steady_where_it_repeats_with_the_forcing():
    protocol = bifur.Protocol(400, threshold=1e-12, measures=["period", "lyapunov", "cv"])
    cases = [{"a": 0, "T": 1}, {"a": 0.02, "T": 1}, {"a": 0.02, "T": 0.3}, {"a": 0.06, "T": 1}]
    cells = bifur.sweep(seasonal_sir(), cases=cases, protocol=protocol)
    assert cells["steady"].values.tolist() == [1, 1, 1, 0]
    assert cells["period"].values == pytest.approx([math.nan, 1, 0.3, 2], rel=1e-4, nan_ok=True)
    # Without forcing, half the trace of the Jacobian.
    assert cells["lyapunov"].values[0] == pytest.approx(-0.01 * 1000 / 73.02, rel=1e-3)


def test_a_window_shorter_than_the_period_shows_no_repeat():
    system = model({"x": "2 + sin(t/10) - x"}, initial={"x": 2})
    assert bifur.sweep(system, protocol=bifur.Protocol(60))["steady"] == 0
    assert bifur.sweep(system, protocol=bifur.Protocol(200))["steady"] == 1


def test_a_map_is_iterated():
    run, x = bifur.simulate(ricker(), 20, r=2.3, changes={10: {"K": 5}}), [3.0]
    for step in range(20):
        x.append(x[-1] * math.exp(2.3 * (1 - x[-1] / (10 if step < 10 else 5))))
    assert run.time.tolist() == list(range(21))
    assert run["x"] == pytest.approx(x, rel=1e-12)
    assert run.at(7)["x"] == run["x"][7]
    assert run.final["x"] == run["x"][-1]


def test_a_long_map_keeps_the_times_asked_for():
    counting = model({"x": "x + t"}, initial={"x": 0}, time="discrete")
    times = np.array([0, 3, 65_536, 65_537, 150_000])
    assert (bifur.simulate(counting, 150_000, times=times)["x"] == times * (times - 1) / 2).all()
    assert (bifur.simulate(counting, 150_000).at(times)["x"] == times * (times - 1) / 2).all()


def test_a_map_comes_back_from_below_the_smallest_double():
    equations = {"x": "x*exp(r*(1 - x)) + inflow", "y": "x*(1 - exp(-y))"}
    start = {"x": 0.1, "y": 0.5}
    run = bifur.simulate(
        model(equations, {"r": 10, "inflow": 0}, initial=start, time="discrete"), 900
    )
    x, y, logs = mpmath.mpf(0.1), mpmath.mpf(0.5), []
    for _ in range(901):
        logs.append([float(mpmath.log10(each)) for each in (x, y)])
        x, y = x * mpmath.exp(10 * (1 - x)), -x * mpmath.expm1(-y)
    assert run.log10("x").min() < -3000 < -5 < run.log10("x")[3:].max()
    assert np.transpose([run.log10("x"), run.log10("y")])[:800] == pytest.approx(
        np.array(logs[:800])
    )


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("5*x*(1 - x)", "below zero at t = 2"),
        ("x*x + 1", "without bound"),
        ("1/(x - 0.5)^2", "not finite at t = 1"),
    ],
)
def test_a_map_names_its_failure(formula, message):
    system = model({"x": formula}, initial={"x": 0.5}, bounds={"x": (0, math.inf)}, time="discrete")
    with pytest.raises(bifur.ComputationError, match=message):
        bifur.simulate(system, 50)
    with pytest.warns(RuntimeWarning, match="1 of 1 cells failed"):
        bifur.sweep(system, protocol=bifur.Protocol(50))


@pytest.mark.parametrize("given", [{"until": 2.5}, {"times": [0.5]}, {"changes": {1.5: {"r": 1}}}])
def test_a_map_has_no_state_between_its_steps(given):
    with pytest.raises(bifur.InputError, match="whole number"):
        bifur.simulate(ricker(), **{"until": 5} | given)


def test_the_measures_of_a_map():
    logistic = model({"x": "r*x*(1 - x)"}, {"r": 3}, initial={"x": 0.3}, time="discrete")
    measures = ["period", "lyapunov", "mean", "extrema", "minimum"]
    r = [0.9, 2, 2.5, 3.2, 3.5, 3.835, 3.9]
    cells = bifur.sweep(logistic, r=r, protocol=bifur.Protocol(20_000, measures=measures))
    assert cells["outcome"].values.tolist() == [0, 2, 2, 1, 1, 1, 1]
    np.testing.assert_equal(cells["period"].values, [np.nan] * 3 + [2, 4, 3, np.nan])
    exact = [math.log(0.9), math.log(0.5), math.log(4 + 2 * 3.2 - 3.2**2) / 2]
    assert cells["lyapunov"].values[[0, 2, 3]] == pytest.approx(exact, rel=1e-6)
    assert cells["lyapunov"].values[1] < -30  # superstable
    assert cells["lyapunov"].values[-1] == pytest.approx(0.496, abs=0.02)
    assert cells["mean"].values[2:4, 0] == pytest.approx([0.6, 4.2 / 6.4])
    three = np.concatenate([cells[name].values[5, 0] for name in ("minima", "maxima")])
    assert len(set(three[np.isfinite(three)].round(6))) == 3


def test_the_exponent_of_henons_map():
    equations = {"x": "1 - 1.4*x^2 + y", "y": "0.3*x"}
    henon = model(equations, initial={"x": 0.1, "y": 0.1}, signed=["x", "y"], time="discrete")
    cell = bifur.sweep(henon, protocol=bifur.Protocol(400_000, measures=["lyapunov"]))
    assert cell["lyapunov"] == pytest.approx(0.4192, abs=0.003)


def test_a_forced_map_is_steady_where_it_repeats_with_the_forcing():
    equations = {"x": "x*exp(r*(1 + cos(2*pi*t/3)/20 - x))"}
    system = model(equations, {"r": 1}, initial={"x": 0.5}, time="discrete")
    cells = bifur.sweep(system, r=[1.5, 2.2], protocol=bifur.Protocol(1001))
    assert cells["steady"].values.tolist() == [1, 0]
    assert cells["period"].values.tolist() == [3, 6]


def test_parameters_are_keywords_and_a_misspelt_option_is_named(tmp_path):
    cells = bifur.sweep(ricker(), r=[1, 1.2], K=4, protocol=bifur.Protocol(100))
    assert cells.sizes["K"] == 1
    assert cells["mean"].sel(K=4).values == pytest.approx(np.full((2, 1), 4))
    bifur.export(ricker(), tmp_path / "a.toml", K=7)
    assert bifur.load(tmp_path / "a.toml").parameters["K"] == 7
    with pytest.raises(bifur.InputError, match="did you mean 'initial'"):
        bifur.simulate(ricker(), 5, intial={"x": 1})
    with pytest.raises(bifur.InputError, match="did you mean 'protocol'"):
        bifur.sweep(ricker(), r=[1, 2], protocl="rescue")
