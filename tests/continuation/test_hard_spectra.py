"""Poles, slow rates and wide spreads of rates. Values are by hand, or from mpmath."""

import math

import mpmath
import numpy as np
import pytest

import bifur
from tests.bifur.diagram.support import assert_clean, close, model_of, values_of

BIFURCATIONS = {"fold", "transcritical", "pitchfork", "hopf"}
#: A slow rate that has no say in the states' units.
SLOW = {"v": "exp(-k)"}


def kinds_of(result):
    return [point.kind for point in result.points if point.kind in BIFURCATIONS]


def test_a_pole_of_a_secant_is_no_pitchfork():
    equations = {"phi": "a - phi", "y": "y*(2 - 1/cos(phi)) - y^3"}
    result = bifur.branch(model_of(equations, {"a": 0.5}, signed="all"), a=(0, 3))
    assert kinds_of(result) == ["pitchfork"]
    assert values_of(result, "pitchfork") == close([math.pi / 3], 1e-9)
    (rest,) = (b for b in result.branches if np.abs(b.states["y"]).max() < 1e-9)
    a = rest.states["phi"]
    clear = np.abs(a[:, None] - [math.pi / 3, math.pi / 2]).min(axis=1) > 1e-6
    assert (rest.stable == ((math.pi / 3 < a) & (a < math.pi / 2)))[clear].all()


@pytest.mark.parametrize(
    ("equations", "signed"),
    [
        ({"R": "s - R", "N": "N*(1/(R - 2) - N)"}, []),  # an invasion rate
        ({"u": "u/(s - 2) - v", "v": "u + v/(s - 2)"}, "all"),  # a complex pair
    ],
)
def test_other_poles_are_no_bifurcations(equations, signed):
    result = bifur.branch(model_of(equations, {"s": 1}, signed=signed), s=(1, 3.3))
    assert kinds_of(result) == []
    assert min(abs(s - 2) for s in values_of(result, "boundary")) < 1e-9


def test_a_pole_bounds_a_region_and_makes_no_point_on_a_curve():
    equations = {"u": "a*u - v - u^3", "v": "u", "z": "z/(b - 1 - a/2)"}
    model = model_of(equations, {"a": 0, "b": 0}, signed="all")
    result = bifur.diagram(model, a=(-1, 1), b=(0, 2.2))
    pole, hopf = result.curves
    assert (pole.kind, hopf.kind, result.points) == ("boundary", "hopf", ())
    assert pole.y == close(1 + pole.x / 2, 1e-7)
    stable = sum(region.share for region in result.regions if region.stable_states)
    assert stable == close(0.75 / 4.4, 1e-6) and result.complete


DEFENCE = {
    "N": "N*(1 - 0.3*x - N/K) - (1 - x/2)*N*P",
    "P": "(1 - x/2)*N*P/2 - m*P",
    "x": "v*x*(1 - x)*(P/2 - 0.3)",
}


@pytest.mark.parametrize("v", [1, 1e-4, 1e-7, 1e-10, 1e-13, 1e-16])
def test_slow_evolution_keeps_the_kinds_of_points(v):
    result = bifur.branch(model_of(DEFENCE, {"K": 3, "m": 0.4, "v": v}), K=(0.1, 8))
    assert "pitchfork" not in kinds_of(result) and "fold" not in kinds_of(result)
    for capacity in (2, 4):
        assert min(abs(k - capacity) for k in values_of(result, "transcritical")) < 1e-8


@pytest.mark.parametrize("v", [1e-6, 1e-11, 1e-16])
def test_a_slow_pitchfork_fold_and_hopf_point_beside_fast_states(v):
    fast = {"f": "x - f + g/2", "g": "x/2 - g"}  # f = 1.25 x at rest
    for slow, kind, place in [
        ({"x": "v*(a*f - x - x^3)"}, "pitchfork", 0.8),
        ({"x": "v*(a - 2*f + 2*x^2)"}, "fold", 25 / 32),
        ({"x": "v*(a*f - x - y - x^3)", "y": "v*x"}, "hopf", 0.8),
    ]:
        model = model_of(slow | fast, {"a": 0, "k": -math.log(v)}, signed="all", define=SLOW)
        result = bifur.branch(model, a=(0.1, 1.5))
        assert kinds_of(result) == [kind]
        assert values_of(result, kind) == close([place], 1e-8 + 5 * v)


@pytest.mark.parametrize("v", [1e-4, 1e-6, 1e-8, 1e-10])
def test_a_slow_pitchfork_whose_rate_distorts_the_units(v):
    equations = {"x": "v*(a*f - x - x^3)", "f": "x - f + g/2", "g": "x/2 - g"}
    result = bifur.branch(model_of(equations, {"a": 0, "v": v}, signed="all"), a=(0.1, 1.5))
    assert kinds_of(result) == ["pitchfork"]
    assert values_of(result, "pitchfork") == close([0.8], 1e-7)


@pytest.mark.parametrize("v", [1, 1e-9, 1e-15])
def test_the_curves_of_a_slow_state(v):
    equations = {"x": "v*(a + b*f - x^3)", "f": "x - f + g - x/2", "g": "f/2 - g"}
    model = model_of(equations, {"a": 0, "b": 0, "k": -math.log(v)}, signed="all", define=SLOW)
    result = bifur.diagram(model, a=(-1, 1), b=(-1, 1))
    (fold,) = result.curves
    assert 27 * fold.x**2 == close(4 * fold.y**3, 1e-9)
    assert [point.kind for point in result.points] == ["cusp"]
    assert sorted(len(region.stable_states) for region in result.regions) == [1, 2]
    assert_clean(result)


@pytest.mark.parametrize("rate", ["c*p*(1 - p) - e*p*(1 - p)", "(c^2 - e^2)*p*(40 - p)/(1 + p)"])
def test_a_continuum_at_one_value_has_no_fold_or_pitchfork(rate):
    result = bifur.branch(model_of({"p": rate}, {"c": 0.5, "e": 0.3}), e=(0.1, 1))
    assert {point.kind for point in result.points} == {"transcritical"}
    assert values_of(result, "transcritical") == close([0.5, 0.5], 1e-9)


@pytest.mark.parametrize("k", [1e3, 1e9])
def test_a_titration_is_stable_and_not_neutral(k):
    equations = {"X": "1 - k*X*Y", "Y": "2 - k*X*Y - Y/10^6", "Z": "k*X*Y - Z/100"}
    (found,) = bifur.equilibria(model_of(equations, {"k": k}))
    assert found.stable
    assert found.eigenvalues == pytest.approx([-1e-6, -0.01, -k * 1e6], rel=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_graded_eigenvalues_agree_with_many_digits(seed):
    rng, n = np.random.default_rng(seed), 5
    matrix = rng.uniform(-1, 1, (n, n)).round(2) - 1.5 * np.eye(n)
    rates = 10.0 ** rng.permutation([9, 1, 0, -7, -15])
    equations = {
        f"x{i}": f"r{i}*(" + " + ".join(f"({matrix[i, j]})*(x{j} - 1)" for j in range(n)) + ")"
        for i in range(n)
    }
    parameters = {f"r{i}": rate for i, rate in enumerate(rates)}
    (found,) = bifur.equilibria(model_of(equations, parameters, signed="all"))
    with mpmath.workdps(80):
        exact = mpmath.eig(mpmath.matrix((rates[:, None] * matrix).tolist()), right=False)
    right = np.array([complex(z) for z in exact])
    assert sorted(np.real(found.eigenvalues)) == pytest.approx(sorted(right.real), rel=1e-7, abs=0)
    assert found.stability == ("stable" if right.real.max() < 0 else "unstable")


def test_a_slow_centre_beside_a_fast_state_is_still_neutral():
    equations = {"x": "x*(a - y)/10^9", "y": "y*(x - 0.7)/10^9", "z": "x + y - z"}
    model = model_of(equations, {"a": 1.3})
    assert bifur.equilibria(model)[-1].stability == "neutral"
    assert bifur.branch(model, a=(0.1, 2)).points == ()


def test_a_slow_rate_that_is_zero_throughout_has_no_sign():
    equations = {"q": "a/3 - q", "y": "y*(3*q - a)/10^4 - y^3", "z": "q - z"}
    result = bifur.branch(model_of(equations, {"a": 1}, signed="all"), a=(0.1, 2))
    assert result.points == ()


def test_both_mirror_images_are_found_far_from_their_units():
    model = model_of({"s": "s*(2 - w)", "w": "a + 4*s^2 - w/2"}, {"a": 1e-9}, signed="all")
    assert sorted(e.state["s"] for e in bifur.equilibria(model)) == close([-0.5, 0, 0.5], 1e-8)


def test_an_equation_that_only_absent_states_move_rests_everywhere():
    found = bifur.equilibria(model_of({"S": "-b*S*I", "I": "b*S*I - I/5"}, {"b": 0.5}))
    assert len(found) > 1 and not any(each.isolated for each in found)
