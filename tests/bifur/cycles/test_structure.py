"""Invasion and cycles where states are not plain populations, against closed forms."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import expit

import bifur
from tests.bifur.cycles.support import model_of, values_of

#: For mu > 0, the circle u² + w² = mu with the period π. Neither state is declared signed.
OSCILLATOR = {"u": "mu*u - 2*w - u*(u**2 + w**2)", "w": "2*u + mu*w - w*(u**2 + w**2)"}
NPZ = {
    "P": "2*N*P/(0.5 + N) - 0.1*P - 1.5*P*Z/(1 + P)",
    "Z": "0.6*P*Z/(1 + P) - 0.2*Z",
}


def test_a_quota_outlives_its_population():
    uptake = "0.6*N/(1.5 + N)"
    equations = {
        "N": f"D*(2 - N) - {uptake}*B",
        "Q": f"{uptake} - 1.2*(Q - 0.1)",
        "B": "(1.2*(1 - 0.1/Q) - D)*B",
    }
    model = model_of(equations, {"D": 0.5})
    (found,) = bifur.invade(model, "B").rates
    assert (found.resident.state["Q"], found.rate) == approx((27 / 70, 8 / 9 - 0.5))
    (point,) = bifur.invasion_boundary(model, "B", D=(0.1, 1.1)).points
    assert point.parameters["D"] == approx(8 / 9)
    with pytest.raises(bifur.InputError, match="Q does not stay at zero"):
        bifur.invade(model, "Q")


def test_a_state_that_is_bounded_away_from_zero_is_never_absent():
    equations = {"x": "x*(x - a)*(1 - x) - x*y", "y": "y*(x - d)"}
    model = model_of(equations, {"a": 0.4, "d": 0.5}, bounds={"x": (0.1, 5)})
    (found,) = bifur.invade(model, "y").rates
    assert (found.resident.state["x"], found.rate) == approx((1, 0.5))


def test_a_trait_at_whose_zero_its_owner_has_a_pole_is_never_absent():
    model = model_of({"n": "n*(1 - c/t - n)", "t": "t*(2 - t)"}, {"c": 0.4})
    (found,) = bifur.invade(model, "n").rates
    assert (found.resident.state["t"], found.rate) == approx((2, 0.8))


def test_a_trait_settles_before_its_owner_arrives():
    model = model_of({"N": "N*(r - d*z - 0.9/z - N)", "z": "0.9/z**2 - d"}, {"r": 1, "d": 0.4})
    (curve,) = bifur.invasion_boundary(model, "N", d=(0.1, 1), r=(0.1, 3)).curves
    assert curve.y == approx(2 * np.sqrt(0.9 * curve.x))


def test_stages_invade_a_cycle_of_undeclared_signed_states_beside_a_counter():
    growth = "(a + u**2 - J - A)"
    stages = {"J": f"{growth}*J + 4*A - J", "A": f"{growth}*A + J - A", "C": "A + u**2"}
    model = model_of(OSCILLATOR | stages, {"mu": 0.5, "a": -1.1})
    result = bifur.invade(model, "A")
    assert (result.invader, result.signed, result.counters) == (("J", "A"), ("u", "w"), ("C",))
    assert result.to_dict()["signed"] == ["u", "w"]
    (found,) = result.rates
    # The stages' matrix has the leading eigenvalue 1, and u² has the mean mu/2.
    assert (found.resident.period, found.rate) == approx((math.pi, -1.1 + 1 + 0.25))
    boundary = bifur.invasion_boundary(model, "J", mu=(-1, 1), a=(-2, -0.5))
    assert boundary.complete and boundary.to_dict()["counters"] == ["C"]
    assert [curve.period is None for curve in boundary.curves] == [True, False]
    for curve in boundary.curves:
        assert curve.y == approx(-1 - np.maximum(curve.x, 0) / 2, abs=1e-5)
    with pytest.raises(bifur.InputError, match="C only counts"):
        bifur.invade(model, "C")


def frequency(speed):
    """Selection s + u − x has the mean s − x, so x is lost at s = 0 and fixed at s = 1."""
    equations = OSCILLATOR | {"x": f"{speed}*x*(1 - x)*(s + u - x)"}
    return model_of(equations, {"mu": 1, "s": 0.5}, bounds={"x": (0, 1)})


@pytest.mark.parametrize("speed", [1, 150])
def test_a_frequency_invades_from_either_end(speed):
    diagram = bifur.branch(frequency(speed), s=(-0.5, 1.5), cycles=True)
    points = [point for point in diagram.points if point.period]
    assert diagram.complete and [point.invader for point in points] == [("x",), ("1 - x",)]
    assert values_of(diagram, "transcritical") == approx([0, 1], abs=1e-7)
    for s in (-0.3, 0.1, 0.9, 1.3):
        (cycle,) = (each for each in diagram.cycles_at(s) if each.stable)
        assert cycle.mean["x"] == approx(min(max(s, 0), 1), abs=1e-6)
    assert cycle.label.startswith("cycle of u, w, x at x = 1")
    assert cycle.invasion == approx({"1 - x": -0.3 * speed})


def test_regions_of_a_frequency_are_no_coexistence():
    diagram = bifur.diagram(frequency(1), mu=(-1, 1), s=(-0.5, 1.5), cycles=True)
    labels = [diagram.regime_at(mu=0.5, s=s).label for s in (-0.01, 0.01, 0.99, 1.01)]
    assert diagram.complete and labels == ["cycle at x = 0", "cycle", "cycle", "cycle at x = 1"]


def test_vaccination_that_comes_within_rounding_of_everyone():
    equations = {
        "S": "0.02*(1 - x) - 3*S*I - 0.02*S",
        "I": "3*S*I - 0.52*I",
        "x": "kappa*x*(1 - x)*(I - 0.005)",
    }
    model = model_of(equations, {"kappa": 2}, bounds={"x": (0, 1)})
    (cycle,) = bifur.branch(model, kappa=(1, 1000), cycles=True).cycles_at(1000)

    def motion(_, z):
        S, I = np.exp(z[:2])  # noqa: E741
        return [0.02 * expit(-z[2]) / S - 3 * I - 0.02, 3 * S - 0.52, 1000 * (I - 0.005)]

    run = solve_ivp(
        motion,
        (0, 4000),
        [-1, -5, 0],
        "DOP853",
        max_step=2,
        rtol=1e-11,
        atol=1e-11,
        events=lambda _, z: z[2],
    )
    assert run.y[2].max() > 40
    assert cycle.stable and cycle.period == approx(run.t_events[0][-1] - run.t_events[0][-3])


@pytest.mark.parametrize("varied", [{"total": (0.1, 4)}, {"q": (0.3, 1.5)}])
def test_a_varied_total_is_the_model_with_the_total_put_in(varied):
    parameters = {"total": 3.5, "q": 1.0}
    closed = model_of(
        NPZ | {"N": f"-({NPZ['P']}) - q*({NPZ['Z']})"},
        parameters,
        initial={"P": 0.01, "Z": 0.01, "N": sp.sympify("total - 0.01 - 0.01*q")},
    )
    reduced = {name: text.replace("N", "(total - P - q*Z)") for name, text in NPZ.items()}
    reduced = model_of(reduced, parameters)
    ((name, (_, high)),) = varied.items()
    diagram = pickle.loads(pickle.dumps(bifur.branch(closed, cycles=True, **varied)))
    at = parameters | {name: 0.8 * high}
    (found,) = diagram.cycles_at(at[name])
    (expected,) = bifur.branch(reduced, cycles=True, **varied).cycles_at(at[name])
    assert diagram.complete and found.period == approx(expected.period, rel=1e-8)
    assert found.multipliers == approx(expected.multipliers)
    assert found.states["N"] + found.states["P"] + at["q"] * found.states["Z"] == approx(
        at["total"]
    )


def test_cycles_end_at_a_declared_bound():
    model = model_of(OSCILLATOR, {"mu": 0.1}, bounds={"u": (-0.5, 2)})
    diagram = bifur.branch(model, mu=(-1, 1), cycles=True)
    (cycles,) = diagram.cycles
    assert cycles.ends[1] == "a state reaches its bound"
    assert cycles.values[-1] == approx(0.25, abs=1e-4)
    assert any("bound" in warning for warning in diagram.warnings)


def test_shares_that_sum_to_one():
    payoffs = {"x": "win*z - y", "y": "win*x - z", "z": "win*y - x"}
    mean = " + ".join(f"{name}*({payoff})" for name, payoff in payoffs.items())
    equations = {name: f"{name}*({payoff} - ({mean}))" for name, payoff in payoffs.items()}
    model = model_of(equations, {"win": 2}, initial={"x": 0.5, "y": 0.3, "z": 0.2})
    for invader, survivor in ("xz", "yx", "zy"):
        (found,) = bifur.invade(model, invader).rates
        assert found.resident.species == (survivor,) and found.rate == approx(2)
    (warning,) = bifur.branch(model, win=(0.5, 0.9), cycles=True).warnings
    assert "heteroclinic" in warning


@pytest.mark.parametrize("states", ["SI", "SIR"])
def test_on_a_continuum_the_rate_is_that_at_the_start(states):
    equations = {"S": "-beta*S*I", "I": "beta*S*I - 0.2*I", "R": "0.2*I"}
    equations = {name: equations[name] for name in states}
    initial = dict(zip(states, (0.7, 1e-6, 0.3), strict=False))
    model = model_of(equations, {"beta": 0.5}, initial=initial)
    result = bifur.invade(model, "I")
    assert [each.rate for each in result.rates] == approx([0.5 * 0.7 - 0.2], abs=1e-6)
    assert "depends on the start" in result.warnings[0]
    boundary = bifur.invasion_boundary(model, "I", beta=(0.1, 1))
    assert not boundary.complete and "not isolated" in boundary.warnings[0]
