"""Homoclinic and heteroclinic orbits, against closed forms and the matching of manifolds."""

import numpy as np
import pytest

import bifur
from tests.bifur.cycles.support import model_of, traced, values_of
from tests.bifur.cycles.test_diagrams import sparse  # noqa: F401

ALLEE = {"x": "x*(x - 0.5)*(1 - x) - x*y", "y": "c*(x - m)*y"}


def fish():
    """The level H = a − b² attracts, and the loop to the origin is the level H = 0."""
    level = "(y**2/2 - x**2/2 + x**3/3)"
    equations = {"x": "y", "y": f"x - x**2 - y*({level} - a + b**2)"}
    return model_of(equations, {"a": 0, "b": 0.2}, signed=["x", "y"])


@pytest.mark.parametrize("span", [(-0.3, 0.2), (0.0399, 0.0401), (-20, 0.1)])
def test_a_homoclinic_point_whatever_the_window(span):
    diagram = bifur.branch(fish(), a=span, cycles=True)
    (point,) = (each for each in diagram.points if each.kind == "homoclinic")
    assert point.parameters["a"] == pytest.approx(0.04, abs=1e-8)
    assert point.state == pytest.approx({"x": 0, "y": 0}, abs=1e-9)
    assert diagram.complete and all(each.period is None for each in diagram.points)


def test_a_homoclinic_curve():
    (curve,), _ = traced(fish(), 0, 0.2, a=(-0.3, 0.3), b=(-0.5, 0.4))
    assert curve.kind == "homoclinic" and sorted(curve.y[[0, -1]]) == [-0.5, 0.4]
    assert curve.x[::6] == pytest.approx(curve.y[::6] ** 2, abs=1e-7)


def test_a_loop_through_two_saddles_on_the_boundary():
    # The values come from matching the two saddles' manifolds by Runge–Kutta shooting.
    model = model_of(ALLEE, {"c": 1, "m": 0.74})
    diagram = bifur.branch(model, m=(0.4, 1.1), cycles=True)
    assert values_of(diagram, "homoclinic", False) == [pytest.approx(0.735442244, abs=1e-8)]
    (curve,), _ = traced(model, 0, 1.0, m=(0.6, 0.9), c=(0.1, 2))
    order = curve.y.argsort()
    found = np.interp([0.15, 0.25, 1.5], curve.y[order], curve.x[order])
    assert found == pytest.approx([0.746278842, 0.744243143, 0.732559175], abs=1e-6)


@pytest.mark.usefixtures("sparse")
def test_unstable_loops_leave_a_bogdanov_takens_point():
    equations = {"x": "y", "y": "a + b*x + x**2 + x*y"}
    model = model_of(equations, {"a": 0, "b": 0}, signed=["x", "y"])
    diagram = bifur.diagram(model, a=(-0.02, 0.02), b=(-0.2, 0.1), cycles=True)
    (curve,) = (each for each in diagram.curves if each.kind == "homoclinic")
    assert sorted(curve.y[[0, -1]]) == pytest.approx([-0.2, 0], abs=1e-9)
    assert not curve.otherwise_stable.any() and diagram.complete
    # Melnikov's method gives a = −6b²/25 + O(b³).
    near = (curve.y < -0.01) & (curve.y > -0.03)
    assert curve.x[near] / curve.y[near] ** 2 == pytest.approx(-6 / 25, rel=0.01) and near.any()


@pytest.mark.parametrize("span", [(-2.5, -1), (-1.9, -1.75)])
def test_a_loop_to_a_tame_saddle_focus_brings_no_folds(span):
    # Cortes et al. (2013). Multiple shooting shows both multipliers growing past 1e17.
    equations = {
        "v": "(-v + 1.4*log(1 + exp((3.07*u*x*v + p)/1.4)))/0.013",
        "x": "(1 - x)/0.2 - u*x*v",
        "u": "(0.3 - u)/1.5 + 0.3*(1 - u)*v",
    }
    diagram = bifur.branch(model_of(equations, {"p": -2}), p=span, cycles=True)
    assert min(values_of(diagram, "homoclinic", False)) == pytest.approx(-1.8198688, abs=1e-7)
    assert all(point.parameters["p"] > -1.7 for point in diagram.points if point.period)
    assert diagram.complete
