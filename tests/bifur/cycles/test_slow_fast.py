"""Canards, bursts and very long periods. Periods come from Runge–Kutta simulation at 1e-12."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bifur
from tests.bifur.cycles.support import model_of, values_of


def test_a_canard_explosion_at_a_ratio_of_1e_4():
    model = model_of({"x": "y - x**3/3 + x", "y": "1e-4*(a - x)"}, {"a": 0.5}, signed=["x", "y"])
    diagram = bifur.branch(model, a=(0, 1.5), cycles=True)
    (branch,) = diagram.cycles
    assert branch.periods[-1] == pytest.approx(16283.7071, rel=1e-7) and branch.stable.all()
    assert [point.kind for point in diagram.points] == ["hopf"] and not diagram.warnings
    exploding = (branch.minima["x"] < 0.5) & (branch.minima["x"] > -1.9)
    assert np.median(branch.values[exploding]) == pytest.approx(1 - 1e-4 / 8, abs=1e-6)


def test_the_folds_of_canards_with_a_second_fast_state():
    equations = {"u": "u - u**3/3 - v + p + (z - u)/2", "v": "1e-3*(u - 0.8*v)", "z": "3*(u - z)"}
    diagram = bifur.branch(model_of(equations, {"p": 0}, signed=[*"uvz"]), p=(-1, 1), cycles=True)
    low, high = values_of(diagram, "cycle-fold")
    assert low == pytest.approx(-high, abs=1e-6) and len(diagram.points) == 4
    assert len(diagram.cycles) == 1 and not diagram.warnings
    assert np.count_nonzero(np.diff(diagram.cycles[0].stable)) == 2


def test_a_period_of_millions():
    model = model_of({"x": "x*(x*(1 - x) - y)", "y": "y*(x - a)"}, {"a": 0.4})  # Odell (1980)
    (branch,) = bifur.branch(model, a=(0.09, 0.6), cycles=True).cycles
    assert branch.periods[-1] == pytest.approx(7247897.21, rel=1e-6)


def test_a_burst_gains_a_spike():
    equations = {"x": "y - x**3 + 3*x**2 - z + p", "y": "1 - 5*x**2 - y"}
    model = model_of(equations | {"z": "0.002*(4*(x + 1.6) - z)"}, {"p": 2}, signed=[*"xyz"])
    diagram = bifur.branch(model, p=(1.6, 1.95), cycles=True)
    periods = sorted(diagram.cycles[0].periods[[0, -1]])
    assert periods == pytest.approx([263.19179, 296.65682], rel=1e-6) and diagram.complete


def test_the_folds_and_doublings_of_hodgkin_and_huxley():
    """Two multipliers leave the real axis outside the unit circle, and come back negative."""
    equations = {
        "V": "p - 120*m**3*h*(V - 50) - 36*n**4*(V + 77) - 0.3*(V + 54.4)",
        "m": "0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m",
        "h": "0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))",
        "n": "0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n",
    }
    diagram = bifur.branch(model_of(equations, {"p": 9}, signed=["V"]), p=(0, 20), cycles=True)
    kinds = [point.kind for point in diagram.points if point.period]
    assert kinds == ["cycle-fold", "cycle-fold", "period-doubling", "period-doubling", "cycle-fold"]
    # The branch itself turns at each fold, which does not depend on any multiplier.
    values = diagram.cycles[0].values
    turns = values[1:-1][np.diff(values)[1:] * np.diff(values)[:-1] < 0]
    assert values_of(diagram, "cycle-fold") == pytest.approx(sorted(turns), rel=1e-9)


@np.errstate(all="ignore")
def test_a_density_that_is_fed_through_troughs_below_the_doubles():
    diagram = bifur.branch("inducible-post-encounter", K=(0, 1000), m=0.15, cycles=True)
    (orbit,) = diagram.cycles_at(K=500)
    assert diagram.complete and not diagram.warnings and orbit.stable

    def rates(_, u):
        """In logs, so nothing underflows."""
        x1, x2, y = np.exp(u)
        handling, induced = 1 + 0.77 * (0.5 * x1 + 1.04 * x2), 2.05 * (u[2] - np.log(0.06))
        growth = 1.42 * (1 - (x1 + x2) / 500) - 0.77 * y / handling
        up, down = -np.logaddexp(0, -induced), -np.logaddexp(0, induced)
        return [
            growth - 0.145 - np.exp(up) + np.exp(u[1] - u[0] + down),
            growth - 0.18 - np.exp(down) + np.exp(u[0] - u[1] + up),
            0.36 * 0.77 * (x1 + x2) / handling - 0.15,
        ]

    span, options = (0, 2.5 * orbit.period), {"rtol": 1e-8, "atol": 1e-8}
    run = solve_ivp(rates, span, np.zeros(3), "Radau", events=lambda _, u: u[2] + 1, **options)
    assert run.y.min() < -745
    assert run.t_events[0][-1] - run.t_events[0][-3] == pytest.approx(orbit.period, rel=1e-7)


def test_a_canard_with_deepening_troughs_is_no_homoclinic_end():
    # Bazykin's model has no interior saddle beyond alpha = 0.9012.
    grazing = "x*y/(1 + alpha*x)"
    equations = {"x": f"x - {grazing} - 0.01*x**2", "y": f"{grazing} - y - 0.003*y**2"}
    (branch,) = bifur.branch(
        model_of(equations, {"alpha": 0.3}), alpha=(0.5, 1), cycles=True
    ).cycles
    assert branch.ends == ("shrinks to a Hopf point", "leaves the window")


def test_a_sharp_turn_in_a_deep_trough_invents_no_doubling():
    diagram = bifur.branch("inducible-pre-encounter", m=(0.008, 0.014), K=15, cycles=True)
    assert diagram.cycles[0].stable.all() and not diagram.points and not diagram.warnings
