"""Cycles with closed forms, and those on which continuation tends to fail."""

import math

import numpy as np
import pytest

import bifur
from bifur.continuation._periodic.plane import _LINE_CONTROL
from tests.bifur.cycles.support import model_of, one_period, stable_cycles, values_of

HOPF, PERIOD = "shrinks to a Hopf point", "the period diverges"


def radial(growth, parameters, turning="1", **more):
    """r' = r·growth(s) with s = r², and θ' = turning."""
    growth = growth.replace("s", "(x**2 + y**2)")
    equations = {"x": f"x*({growth}) - ({turning})*y", "y": f"y*({growth}) + ({turning})*x"}
    return model_of(equations | more, parameters, signed=["x", "y", *more])


def test_a_fold_of_circles():
    diagram = bifur.branch(radial("p + s - s**2", {"p": 0}), p=(-1, 1), cycles=True)
    assert values_of(diagram, "cycle-fold") == [pytest.approx(-0.25, abs=1e-10)]
    for orbit, s in zip(diagram.cycles_at(-0.16), (0.8, 0.2), strict=True):
        assert orbit.maximum["x"] == pytest.approx(math.sqrt(s), rel=1e-7)
        assert orbit.multipliers == pytest.approx([math.exp(4 * math.pi * s * (1 - 2 * s))], 1e-7)
        assert orbit.stable == (s > 0.5)


def test_an_isola_that_no_hopf_point_leads_to():
    model = radial("0.5 - p**2 - (s - 1)**2", {"p": 0})
    diagram = bifur.branch(model, p=(-1, 1), cycles=True)
    (branch,) = diagram.cycles
    assert branch.ends == ("closes on itself",) * 2
    assert values_of(diagram, "cycle-fold") == pytest.approx([-(0.5**0.5), 0.5**0.5], abs=1e-9)
    assert len(diagram.cycles_at(0.3)) == 2


def test_the_period_diverges_at_a_saddle_node_on_the_cycle():
    diagram = bifur.branch(radial("1 - s", {"p": 2}, "p - x"), p=(0.5, 3), cycles=True)
    (branch,) = diagram.cycles
    assert PERIOD in branch.ends and diagram.complete
    assert branch.values.min() == pytest.approx(1, abs=1e-5)
    (orbit,) = diagram.cycles_at(1.001)
    assert orbit.period == pytest.approx(2 * math.pi / math.sqrt(1.001**2 - 1), rel=1e-7)


def test_multipliers_of_very_different_sizes():
    model = radial("p - s", {"p": 0}, z="9*z + x", w="-30*w + z + y")
    (orbit,) = bifur.branch(model, p=(-1, 2), through={"x": 0}, cycles=True).cycles_at(1)
    assert np.log(orbit.multipliers.real) / (2 * math.pi) == pytest.approx([9, -2, -30], rel=1e-5)


@pytest.mark.parametrize("slowness", [0.08, 1e-3])
def test_one_branch_joins_two_hopf_points_through_two_canard_explosions(slowness):
    equations = {"u": "u - u**3/3 - v + p", "v": "e*(u - 0.8*v)"}
    model = model_of(equations, {"p": 0, "e": slowness}, signed=["u", "v"])
    diagram = bifur.branch(model, p=(-1, 1), cycles=True)
    (branch,) = diagram.cycles
    u = math.sqrt(1 - 0.8 * slowness)
    hopf = u / 0.8 - u + u**3 / 3
    assert branch.ends == (HOPF, HOPF) and diagram.complete
    assert sorted(branch.values[[0, -1]]) == pytest.approx([-hopf, hopf], abs=1e-9)
    low, high = values_of(diagram, "cycle-fold")
    assert low == pytest.approx(-high, abs=1e-6) and high > hopf
    assert stable_cycles(diagram, 0)[0].maximum["u"] > 1.8


def test_troughs_far_below_the_smallest_double():
    diagram = bifur.branch("rosenzweig-macarthur", m=(0, 0.8), K=50, cycles=True)
    (branch,) = diagram.cycles
    assert branch.ends == (HOPF, PERIOD) and branch.stable.all() and diagram.complete
    for m, deepest in ((0.1, 1e-30), (0.005, 1e-308)):
        (orbit,) = diagram.cycles_at(m)
        assert orbit.minimum["x"] < deepest
        start = {"x": orbit.maximum["x"], "y": 1.0}
        run = bifur.simulate(
            bifur.load("rosenzweig-macarthur", K=50, m=m), 5 * orbit.period, initial=start
        )
        late = np.linspace(2, 4, 2001) * orbit.period
        assert run.at(late + orbit.period)["y"] == pytest.approx(run.at(late)["y"], rel=1e-4)


def test_a_period_that_only_grows_with_the_parameter_is_not_said_to_diverge():
    diagram = bifur.branch("rosenzweig-macarthur", K=(0, 1e6), cycles=True)
    (branch,) = diagram.cycles
    assert branch.ends == (HOPF, "leaves the window") and diagram.warnings == ()


def test_a_conserved_total():
    equations = {
        "N": "-2*N*P/(1 + N) + 0.1*P + 0.2*Z + 0.5*g*P*Z/(1 + P)",
        "P": "2*N*P/(1 + N) - 0.1*P - g*P*Z/(1 + P)",
        "Z": "0.5*g*P*Z/(1 + P) - 0.2*Z",
    }
    model = model_of(equations, {"g": 1}, initial={"N": 3, "P": 1, "Z": 1})
    (orbit,) = bifur.branch(model, g=(0.1, 3), cycles=True).cycles_at(1)
    assert sum(orbit.states.values()) == pytest.approx(5, rel=1e-12)
    gap, monodromy = one_period(model, orbit)
    assert np.abs(gap).max() < 1e-7
    assert orbit.stable and orbit.multipliers == pytest.approx([np.linalg.det(monodromy)], abs=1e-7)


def test_centres_give_no_stable_cycles():
    model = model_of({"x": "x*(a - y)", "y": "y*(x - m)"}, {"a": 1, "m": 1})
    diagram = bifur.branch(model, m=(0.5, 2), cycles=True)
    assert not diagram.cycles and not diagram.points


def test_a_cycle_that_crosses_zero():
    equations = {
        "x": "(x - 1)*(p - (x - 1)**2 - y**2) - y",
        "y": "y*(p - (x - 1)**2 - y**2) + x - 1",
    }
    diagram = bifur.branch(model_of(equations, {"p": 0}, signed=["y"]), p=(-1, 2), cycles=True)
    assert diagram.cycles[0].minima["x"][-1] == pytest.approx(1 - 2**0.5) and "x" in diagram.signed
    model = model_of(equations, {"p": 0}, signed=["y"], bounds={"x": (0, np.inf)})
    diagram = bifur.branch(model, p=(-1, 2), cycles=True)
    assert diagram.cycles[0].values.max() == pytest.approx(1, abs=1e-3)
    assert any("`signed`" in warning for warning in diagram.warnings)


@pytest.mark.parametrize(("K", "folds"), [(3.8, []), (3.9, []), (4.0, [0.018387, 0.021584])])
def test_the_tip_of_a_doubled_branch_is_no_fold_or_branch_point(monkeypatch, K, folds):
    """On the coarse mesh of a diagram's lines, the points are those of the usual mesh."""
    monkeypatch.setattr("bifur._cycles.along._control_on", lambda axis: _LINE_CONTROL)
    diagram = bifur.branch("exchange-diffusive", chi_max=(0.005, 0.035), K=K, cycles=True)
    assert values_of(diagram, "cycle-branch") == []
    assert values_of(diagram, "cycle-fold") == pytest.approx(folds, abs=1e-6)
    assert len(values_of(diagram, "period-doubling")) == 8
