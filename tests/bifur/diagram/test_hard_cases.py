"""Kinds of fault that users of other continuation tools have reported."""

import math

import numpy as np
import pytest

import bifur
from tests.bifur.diagram.support import assert_clean, close, model_of, values_of

SIR = {"S": "-b*S*I + w*R", "I": "b*S*I - g*I", "R": "g*I - w*R"}


def test_stability_is_right_beside_a_point_at_which_all_terms_vanish():
    found = bifur.branch(model_of({"x": "p*x - x^3"}, {"p": 0}, signed=["x"]), p=(-1, 1))
    middle, arms = sorted(found.branches, key=lambda branch: branch.values.min())
    assert found.complete and arms.stable.all()
    assert (middle.stable == (middle.values < 1e-12)).all()


def test_switching_leaves_the_old_branch():
    equations = {"u": "u*(0.1*v + 0.8*(1 - u - v) - g/(1 - v))", "v": "v*(0.56 - 1.1*u - v)"}
    result = bifur.branch(model_of(equations, {"g": 0.2}), g=(0.01, 1))
    assert values_of(result, "transcritical") == close([0.17952, 0.3927273, 0.8], 1e-7)
    assert {branch.species for branch in result.branches} == {(), ("u",), ("v",), ("u", "v")}
    assert_clean(result)


@pytest.mark.parametrize("signed", [[], "all"])
def test_close_points_are_not_stepped_over(signed):
    equations = {"u": "-u + p*(1 - u)*exp(v)", "v": "-1.74*v + 7.06*p*(1 - u)*exp(v)"}
    result = bifur.branch(model_of(equations, {"p": 0.5}, signed=signed), p=(0, 1))
    assert values_of(result, "hopf") == close([0.1315513, 0.1325024], 1e-7)
    assert values_of(result, "fold") == close([0.1312014, 0.1318027], 1e-7)


def test_a_pitchfork_is_found_from_its_arm():
    model = model_of({"u": "-u*(p + u^2)"}, {"p": -0.5}, signed="all")
    for result in (
        bifur.branch(model, p=(-1, 1)),
        bifur.branch(model, p=(-1, 1), through={"u": 0.7}),
    ):
        (point,) = result.points
        assert (point.kind, point.parameters["p"]) == ("pitchfork", close(0, 1e-10))
        reach = np.concatenate([branch.states["u"] for branch in result.branches])
        assert (reach.min(), reach.max()) == close((-1, 1), 1e-10)


def test_the_repressilator_hopf_line():
    equations = {f"x{j}": f"p/(1 + (x{(j - 1) % 3}/K)^3) - 0.1*x{j}" for j in range(3)}
    result = bifur.diagram(model_of(equations, {"p": 1, "K": 1}), K=(0, 5), p=(0, 3))
    (curve,) = result.curves
    assert curve.y == close(0.3 * 2 ** (1 / 3) * curve.x, 1e-9)
    assert curve.frequency == close(np.full(len(curve.x), 0.1 * math.sqrt(3)), 1e-9)
    assert_clean(result)


def test_a_stiff_model_with_signed_states():
    model = model_of({"u": "u - u^3/3 - v + p", "v": "0.08*(u - 0.8*v)"}, {"p": 0}, signed="all")
    result = bifur.branch(model, p=(-1, 1))
    assert values_of(result, "hopf") == close([-0.5437187, 0.5437187], 1e-7)


def test_a_conserved_total():
    start = {"S": 0.9, "I": 0.1, "R": 0}
    model = model_of(SIR, {"b": 2, "g": 0.5, "w": 0.1}, initial=start)
    assert values_of(bifur.branch(model, b=(0, 3)), "transcritical") == close([0.5], 1e-12)
    healthy, endemic = bifur.equilibria(model)
    assert endemic.state == close({"S": 0.25, "I": 0.125, "R": 0.625}, 1e-12)
    assert healthy.eigenvalues == close([1.5, -0.1], 1e-12)
    assert endemic.stable and not healthy.stable
    result = bifur.diagram(model, b=(0, 3), g=(0, 2))
    assert result.curves[0].y == close(result.curves[0].x, 1e-10)
    assert_clean(result)


def test_a_conserved_total_needs_a_start():
    with pytest.raises(bifur.InputError, match="conserves a total of S, I, R.*initial"):
        bifur.equilibria(model_of(SIR, {"b": 2, "g": 0.5, "w": 0.1}))


def test_two_overlapping_totals():
    equations = {"A": "k*C - A*B", "B": "k*C - A*B", "C": "A*B - k*C"}
    (found,) = bifur.equilibria(model_of(equations, {"k": 1}, initial={"A": 2, "B": 3, "C": 0}))
    assert found.state["C"] == close(3 - math.sqrt(3), 1e-12)
    assert found.eigenvalues == close([-2 * math.sqrt(3)], 1e-10)


def test_a_continuum_is_named_and_not_counted():
    model = model_of({"x": "x*(1 - x - y/k)", "y": "y*(1 - x - y/k)"}, {"k": 1})
    found = bifur.equilibria(model)
    assert [each.isolated for each in found] == [True, False, False, False]
    assert found.regime.coexistence_equilibria == 0
    assert "not isolated" in found.warnings[0] and "not isolated" in found.regime.label
    result = bifur.branch(model, k=(0.5, 2))
    assert "not isolated" in result.warnings[0] and result.points == ()


def test_centres_are_neutral():
    model = model_of({"x": "x*(a - y)", "y": "y*(x - m)"}, {"a": 1, "m": 0.5})
    assert bifur.equilibria(model)[-1].stability == "neutral"
    result = bifur.branch(model, m=(0, 2))
    assert result.points == () and "neutrally stable" in result.warnings[0]
    plane = bifur.diagram(model, a=(0, 2), m=(0, 2))
    assert plane.curves == () and plane.complete
    assert [region.label for region in plane.regions] == ["neutrally stable: coexistence"]


def test_neutral_saddles_and_double_real_eigenvalues_are_not_hopf_points():
    saddle = model_of({"x": "y", "y": "x + p*y"}, {"p": 0}, signed="all")
    assert bifur.branch(saddle, p=(-1, 1)).points == ()
    double = model_of({"x": "p*x - x^3", "y": "p*y - y^3"}, {"p": 0}, signed="all")
    assert {point.kind for point in bifur.branch(double, p=(-1, 1)).points} == {"pitchfork"}


def test_a_hopf_curve_ends_at_the_bogdanov_takens_point():
    model = model_of({"x": "y", "y": "a + b*x + x^2 - x*y"}, {"a": 0, "b": -1}, signed="all")
    result = bifur.diagram(model, a=(-1, 1), b=(-1, 1))
    fold, hopf = result.curves
    assert fold.x == close(fold.y**2 / 4, 1e-10)
    assert hopf.x == close(0 * hopf.x, 1e-10) and hopf.y.max() == close(0, 1e-9)
    assert [point.kind for point in result.points] == ["bogdanov-takens"]
    assert_clean(result)


def test_an_isola_and_its_closed_fold_curve():
    model = model_of({"x": "0.04 - (x - 2)^2 - (p - 0.5)^2 - (q - 1)^2"}, {"p": 0, "q": 1})
    assert values_of(bifur.branch(model, p=(0, 2)), "fold") == close([0.3, 0.7], 1e-12)
    result = bifur.diagram(model, p=(0, 2), q=(0, 2))
    (fold,) = result.curves
    assert np.hypot(fold.x - 0.5, fold.y - 1) == close(np.full(len(fold.x), 0.2), 1e-10)
    outside, inside = result.regions
    assert (len(outside.polygon), inside.coexistence_equilibria) == (2, 2)
    assert inside.share == pytest.approx(math.pi * 0.04 / 4, rel=1e-3)


def test_a_branch_that_joins_the_others_outside_the_range():
    model = model_of({"x": "x*(x/a - 1)*(1 - x) - h*x"}, {"a": 0.2, "h": 0.1})
    result = bifur.branch(model, h=(0.1, 0.5))
    assert sorted(len(branch.species) for branch in result.branches) == [0, 1, 1]
    assert all((branch.states["x"] >= 0).all() for branch in result.branches)


def test_a_curve_of_pitchforks_in_a_symmetric_model():
    equations = {"x": "a/(1 + y^b) - x", "y": "a/(1 + x^b) - y"}
    result = bifur.diagram(model_of(equations, {"a": 2, "b": 2}), a=(0, 6), b=(1.1, 4))
    (curve,) = result.curves
    assert curve.kind == "pitchfork"
    assert curve.x == close(curve.y * (curve.y - 1) ** (-1 - 1 / curve.y), 1e-8)
    assert sorted(region.stable_coexistence for region in result.regions) == [1, 2]
    assert_clean(result)


def test_an_equilibrium_that_escapes_to_infinity_bounds_a_region():
    equations = {"x": "x*(1 - x + a*y)", "y": "y*(1 - y + b*x)"}
    result = bifur.diagram(model_of(equations, {"a": 0.5, "b": 0.5}), a=(0, 3), b=(0, 3))
    (curve,) = result.curves
    assert curve.kind == "boundary"
    assert curve.x * curve.y == close(np.ones(len(curve.x)), 1e-7)
    assert_clean(result)


def test_ratio_dependence_is_undetermined_at_the_origin():
    equations = {"x": "x*(1 - x) - a*x*y/(x + y)", "y": "y*(x/(x + y) - m)"}
    model = model_of(equations, {"a": 0.5, "m": 0.5})
    assert bifur.equilibria(model)[0].stability == "undetermined"
    result = bifur.diagram(model, a=(0, 3), m=(0, 1.5))
    (collapse,) = (curve for curve in result.curves if curve.kind == "boundary")
    assert collapse.x * (1 - collapse.y) == close(np.ones(len(collapse.x)), 1e-7)
    assert result.complete and "not differentiable" in result.warnings[0]


@pytest.mark.parametrize("b", [-0.3, -0.03, -0.003, -3e-4])
def test_a_hopf_point_and_a_fold_beside_a_bogdanov_takens_point(b):
    model = model_of({"x": "y", "y": "a + b*x + x^2 - x*y"}, {"a": 0, "b": b}, signed="all")
    result = bifur.branch(model, a=(-1, 1))
    assert [(p.kind, p.parameters["a"]) for p in result.points] == [
        ("hopf", close(0, 1e-12)),
        ("fold", close(b * b / 4, 1e-12)),
    ]


def test_a_steep_branch_is_not_taken_for_one_that_ends():
    plateau = bifur.diagram("inducible-pre-encounter", K=(0, 20), a2=(0, 0.77), m=1e-6)
    for result in (plateau, bifur.diagram("web-7", mu=0.15)):
        assert "boundary" not in {curve.kind for curve in result.curves}
        assert_clean(result)


def test_oscillation_is_not_promised_where_orbits_can_crash():
    equations = {"x": "x*(1 - x/4) - x*y/(1 + x)", "y": "y*(x/(1 + x) - d) - h"}
    result = bifur.diagram(model_of(equations, {"d": 0.2, "h": 0.1}), d=(0, 1), h=(0, 0.6))
    labels = {region.label for region in result.regions}
    assert labels == {"no equilibrium", "stable coexistence", "unstable coexistence"}
    assert_clean(result)


@pytest.mark.parametrize("f", ["tanh(x)", "(1 - exp(-2*x))"])
def test_a_saturated_response_gives_no_folds_of_rounding_error(f):
    equations = {"x": f"x*(1 - x/K) - 1.5*{f}*y", "y": f"y*(0.75*{f} - m)"}
    result = bifur.diagram(model_of(equations, {"K": 5, "m": 0.2}), K=(0, 50), m=(0, 0.8))
    assert [curve.kind for curve in result.curves] == ["hopf", "transcritical"]
    assert_clean(result)


def test_a_window_that_reaches_negative_mortality():
    assert_clean(bifur.diagram("rosenzweig-macarthur", K=(1, 10), m=(-0.2, 0.8)))


def test_the_bautin_normal_form():
    growth = "(a + b*(x^2 + y^2) - (x^2 + y^2)^2)"
    model = model_of(
        {"x": f"{growth}*x - y", "y": f"{growth}*y + x"}, {"a": 0, "b": 0}, signed="all"
    )
    (point,) = bifur.diagram(model, a=(-1, 1), b=(-1, 1)).points
    assert (point.kind, point.parameters) == ("bautin", close({"a": 0, "b": 0}, 1e-10))


def test_a_continuum_at_one_parameter_value_carries_no_bifurcations():
    # The two plants fix Hu and so does the carnivore, so all four coexist at one m only.
    result = bifur.diagram("web-9", mu=0.15)
    assert ("Pu", "Pd", "Hu", "C") not in {curve.species for curve in result.curves}
    assert "unresolved" not in {point.kind for point in result.section(K=10).points}
    assert_clean(result)


def test_a_band_a_ten_millionth_of_the_window_wide():
    result = bifur.diagram("web-8", K=(0, 120), m=(0.2, 0.6))
    assert 2 in {region.coexistence_equilibria for region in result.regions if region.share < 1e-6}
    assert_clean(result)
