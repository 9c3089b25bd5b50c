"""Forced models, against closed forms, the unforced model, and shooting with scipy."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import bifur
from tests.bifur.kinds.support import model_of, places, vertices

GRAZER = "A' = r*A*(1 - A/{K}) - g*A*Z/(h + A); Z' = e*g*A*Z/(h + A) - m*Z"
SEASONAL = GRAZER.format(K="(K*(1 + eps*sin(2*pi*t/T)))")
MEASLES = model_of(
    "S' = mu - mu*S - b*(1 + eps*cos(2*pi*t))*S*I; "
    "E' = b*(1 + eps*cos(2*pi*t))*S*I - (mu + 1/0.0279)*E; I' = E/0.0279 - (mu + 100)*I",
    {"mu": 0.02, "b": 1575, "eps": 0.05},
)


def multipliers_by_scipy(rates, guess, period):
    def image(x):
        return solve_ivp(rates, (0, period), x, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]

    x = fsolve(lambda x: image(x) - x, guess, xtol=1e-12)
    steps = 1e-5 * np.diag(np.abs(x) + 0.01)
    return np.linalg.eigvals([(image(x + h) - image(x - h)) / (2 * h.max()) for h in steps])


@pytest.mark.parametrize("seed", range(3))
def test_at_zero_amplitude_the_thresholds_are_the_unforced_models(seed):
    random = np.random.default_rng(seed)
    time, size = 10 ** random.uniform(-2, 2), 10 ** random.uniform(-3, 4)
    values = {"r": time, "g": 2 * time, "m": random.uniform(0.2, 0.4) * time, "e": 0.5}
    values |= {"h": size, "K": size}
    span = (0.1 * size, 4 * size)
    plain = bifur.branch(model_of(GRAZER.format(K="K"), values), K=span)
    forced = bifur.branch(model_of(SEASONAL, values | {"eps": 0, "T": 3 / time}), K=span)
    assert forced.complete
    assert places(forced, "transcritical") == approx(places(plain, "transcritical"), rel=1e-8)
    assert places(forced, "torus") == approx(places(plain, "hopf"), rel=1e-8)
    assert {point.period for point in forced.points} == {3 / time}


def test_a_linear_model_has_its_closed_form_orbit_and_no_equilibrium():
    model = model_of("x' = 3 + sin(w*t) - k*x", {"w": 2, "k": 0.5})
    found = bifur.equilibria(model)
    (orbit,) = found.orbits
    assert (len(found), found.regime.label) == (0, "stable forced orbit")
    assert (orbit.period, orbit.mean["x"]) == approx((math.pi, 6))
    assert orbit.maximum["x"] == approx(6 + 1 / math.hypot(2, 0.5), rel=1e-4)
    assert orbit.multipliers == approx([math.exp(-0.5 * math.pi)])
    (branch,) = bifur.branch(model, w=(0.5, 4)).branches
    assert branch.periods == approx(2 * math.pi / branch.values)
    assert branch.states["x"] == approx(6 - branch.values / (branch.values**2 + 0.25))


def test_the_duffing_oscillator_folds_where_scipy_finds_a_multiplier_of_one():
    model = model_of(
        "x' = v; v' = F*cos(w*t) - 0.2*v - x - x^3",
        {"F": 0.5, "w": 1},
        options={"signed": ["x", "v"]},
    )
    found = bifur.branch(model, w=(1, 2.5))
    folds = [point for point in found.points if point.kind == "cycle-fold"]
    assert found.complete and len(folds) == 2
    for point in folds:
        w, start = point.parameters["w"], [*point.state.values(), 1, 0, 0, 1]

        def rates(t, z, w=w):
            jacobian = np.array([[0, 1], [-1 - 3 * z[0] ** 2, -0.2]])
            pull = 0.5 * np.cos(w * t) - 0.2 * z[1] - z[0] - z[0] ** 3
            return [z[1], pull, *(jacobian @ z[2:].reshape(2, 2)).ravel()]

        end = solve_ivp(rates, (0, point.period), start, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
        assert end[:2] == approx(start[:2], abs=1e-8)
        assert np.linalg.eigvals(end[2:].reshape(2, 2)).real.max() == approx(1, abs=1e-7)
    plane = bifur.diagram(model, w=(1, 2.5), F=(0.05, 0.8))
    assert plane.complete and [point.kind for point in plane.points] == ["cycle-cusp"]


def test_a_torus_curve_has_multipliers_on_the_unit_circle():
    values = {"r": 1, "g": 2, "m": 0.4, "e": 0.5, "h": 1, "K": 2, "eps": 0.2, "T": 4}
    plane = bifur.diagram(model_of(SEASONAL, values), eps=(0, 0.6), K=(1, 4))
    assert plane.complete
    (curve,) = (curve for curve in plane.curves if curve.kind == "torus")
    row = np.abs(curve.x - 0.4).argmin()

    def rates(t, x):
        eaten = 2 * x[0] * x[1] / (1 + x[0])
        capacity = curve.y[row] * (1 + curve.x[row] * np.sin(np.pi * t / 2))
        return [x[0] * (1 - x[0] / capacity) - eaten, 0.5 * eaten - 0.4 * x[1]]

    guess = [column[row] for column in curve.states.values()]
    assert np.abs(multipliers_by_scipy(rates, guess, 4)) == approx(1, abs=1e-6)


def test_measles_doubles_and_has_an_isolated_three_year_orbit():
    """Schwartz & Smith (1983). The values are from shooting on the stroboscopic map."""
    found = bifur.branch(MEASLES, eps=(0, 0.12), cycles=True)
    assert found.complete
    assert places(found, "period-doubling") == approx([0.114810245])
    assert places(found, "cycle-fold", 3) == approx([0.07190128035])


def test_an_invader_that_grows_by_e_to_the_700_in_a_year_has_its_mean_rate():
    model = model_of("A' = A*(r*(1 + 0.8*sin(2*pi*t/365)) - A)", {"r": 2}, initial={"A": 1})
    (found,) = bifur.invade(model, "A").rates
    assert found.rate == approx(2, rel=1e-8)
    assert bifur.equilibria(model).orbits[0].mean["A"] == approx(2, rel=1e-6)


def test_a_seasonal_epidemic_with_a_fixed_total_starts_at_its_mean_threshold():
    text = "S' = g*I - b*max(sin(2*pi*t), 0)*S*I/N; I' = b*max(sin(2*pi*t), 0)*S*I/N - g*I"
    model = model_of(text, {"b": 9, "g": 2, "N": 500}, initial={"S": 499, "I": 1})
    plane = bifur.diagram(model, b=(1, 20), g=(1, 3))
    assert plane.complete
    b, g = vertices(plane, "transcritical")
    assert b == approx(math.pi * g, rel=1e-7)


def test_forcing_without_a_period_is_refused_with_what_can_be_done():
    with pytest.raises(bifur.InputError, match="simulate or sweep"):
        bifur.branch(model_of("x' = x*(r - 0.01*t - x)", {"r": 1}), r=(0, 1))


def test_a_fast_invader_leaves_the_other_absent_states_multipliers_alone():
    infection = "b*(1 + 0.05*cos(2*pi*t))*S*I"
    text = f"S' = 0.02*(1 - S) - {infection}; I' = {infection} - 28.02*I; R' = 28*I - 0.02*R"
    model = model_of(text, {"b": 200}, initial={"S": 0.06, "I": 0.001, "R": 0.939})
    found = bifur.branch(model, b=(20, 300))
    assert [(p.kind, p.parameters["b"]) for p in found.points] == [("transcritical", approx(28.02))]


def test_curves_of_orbits_that_cross_a_kink_are_followed():
    """At no forcing the fold is that of Loladze, Kuang & Elser (2000)."""
    model = model_of(
        "x' = 1.2*x*(1 - x/min(K*(1 + eps*sin(pi*t/6)), (0.025 - 0.03*y)/0.0038))"
        " - 0.81*x*y/(0.25 + x); "
        "y' = 0.648*min(x, (0.025 - 0.03*y)/0.03)*y/(0.25 + x) - 0.25*y",
        {"K": 0.5, "eps": 0.2},
    )
    points = bifur.branch(model, K=(0.5, 1.1), eps=0).points
    torus, fold = (
        bifur.follow(model.with_parameters(eps=0), p, K=(0.5, 1.1), eps=(0, 0.4)) for p in points
    )
    assert fold.x.min() == approx(0.9794348582) and torus.y.max() == 0.4
