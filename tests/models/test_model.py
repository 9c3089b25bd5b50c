import math

import pytest
import sympy as sp

import bifur

x, y, r, K, a, h, e, m = sp.symbols("x y r K a h e m", positive=True)
EATEN = a * x / (1 + a * h * x)
EQUATIONS = {x: r * x * (1 - x / K) - EATEN * y, y: e * EATEN * y - m * y}
VALUES = {r: 1.42, K: 5, a: 0.77, h: 0.5, e: 0.36, m: 0.2}


def test_jacobian_and_higher_derivatives():
    model = bifur.Model(EQUATIONS, parameters=VALUES)
    assert sp.simplify(model.jacobian()[1, 0] - e * a * y / (1 + a * h * x) ** 2) == 0
    assert sp.simplify(model.derivative(x, "y", e)[1] - a / (1 + a * h * x) ** 2) == 0


def test_changing_a_value_leaves_the_original_and_compiles_nothing():
    model = bifur.Model(EQUATIONS, VALUES)
    other = model.with_parameters({K: 7}, m=0.1)
    assert (model.parameters["K"], other.parameters["K"], other.parameters["m"]) == (5, 7, 0.1)
    assert other._functions is model._functions


def test_equilibria_and_their_closed_forms():
    extinct, prey, both = bifur.equilibria(bifur.Model(EQUATIONS, VALUES))
    assert (extinct.species, prey.state, both.stable) == (
        (),
        {"x": pytest.approx(5), "y": 0},
        False,
    )
    assert sp.simplify(both.closed_form["x"] - m / (a * (e - h * m))) == 0
    assert float(both.closed_form["y"].subs(VALUES)) == pytest.approx(both.state["y"], rel=1e-12)


def test_a_quadratic_closed_form_picks_each_root():
    low, high = bifur.equilibria(bifur.Model({x: x * (1 - x) - h}, {h: 0.21}))
    assert float(low.closed_form["x"].subs(h, 0.16)) == pytest.approx(0.2)
    assert float(high.closed_form["x"].subs(h, 0.16)) == pytest.approx(0.8)


def test_no_closed_form_is_no_error():
    assert bifur.equilibria("inducible-post-encounter")[-1].closed_form is None


@pytest.mark.parametrize(
    ("equations", "values", "options", "message"),
    [
        (EQUATIONS, VALUES | {"q": 1}, {}, "'q' is unused"),
        (EQUATIONS, {k: v for k, v in VALUES.items() if k != h}, {}, "no value for 'h'"),
        (EQUATIONS, VALUES | {K: math.inf}, {}, "finite"),
        (EQUATIONS, VALUES | {K: "5"}, {}, "real number"),
        (EQUATIONS, VALUES | {x: 1}, {}, "both a state and a parameter"),
        (EQUATIONS, VALUES, {"signed": ["X"]}, "did you mean 'x'"),
        (EQUATIONS, VALUES, {"initial": {x: -1}, "levels": {"prey": [x]}}, "negative"),
        (EQUATIONS, VALUES, {"initial": {x: 2}, "bounds": {x: (0, 1)}}, "outside its bounds"),
        (EQUATIONS, VALUES, {"initial": {x: K * y}}, "uses the state 'y'"),
        (EQUATIONS, VALUES, {"bounds": {x: (1, 0)}}, "lower one first"),
        (EQUATIONS, VALUES, {"bounds": {x: 1}}, "give two"),
        (EQUATIONS, VALUES, {"bounds": {x: (0, 1)}, "signed": [x]}, "change one"),
        (EQUATIONS, VALUES, {"levels": {"a": [x], "b": [x]}}, "two levels"),
        ({x: sp.Symbol("time") - x}, {}, {}, "write t for time"),
        ({x: sp.Heaviside(x - 1)}, {}, {}, "jumps"),
        ({x: sp.Function("f")(x)}, {}, {}, "cannot evaluate"),
        ({x: x / sp.S.Zero}, {}, {}, "not real and finite"),
        ({x: "__import__('os')"}, {}, {}, "no meaning in a formula"),
        ({x: None}, {}, {}, "sympy expression"),
        ({x: sp.Symbol("x")}, {}, {}, "two different symbols"),
        ({}, {}, {}, "no equations"),
    ],
)
def test_a_bad_declaration_names_its_fault(equations, values, options, message):
    with pytest.raises(bifur.InputError, match=message):
        bifur.Model(equations, values, **options)


def test_plastic_types_are_absent_only_together():
    faces = {each.species for each in bifur.equilibria("web-10", K=10, m=0.2)}
    assert faces == {(), ("Pu",), ("Pu", "Pd", "Hu"), ("Pu", "Pd", "Hu", "Hd", "C")}


def test_the_catalogue_is_complete():
    assert len(bifur.catalogue()) == 42
    assert all(len(model.window) == 2 and model.source for model in bifur.catalogue().values())
