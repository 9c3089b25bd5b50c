"""Machine code and its derivatives against sympy's own differentiation."""

import pickle

import numpy as np
import pytest
import sympy as sp

import bifur
from bifur.models._codegen.operations import functions
from bifur.models._codegen.scales import natural_units

x, y, a, b = sp.symbols("x y a b")


def every_function():
    terms = [
        getattr(sp, name)(a * x * y) for name in functions() if hasattr(sp, name) and name.islower()
    ]
    hill = 1 - 1 / (1 + (y / a) ** b)
    return bifur.Model(
        {x: sp.Add(*terms), y: hill * sp.log(1 + x) * (1 - sp.exp(-b * y)) - x**y}, {a: 0.7, b: 2.5}
    )


@pytest.mark.parametrize("model", [every_function(), bifur.load("inducible-post-encounter")])
def test_derivatives_agree_with_sympy(model):
    n, rng = len(model.states), np.random.default_rng(1)
    state, along = rng.uniform(0.2, 0.9, n), rng.normal(size=n + 2)
    variables = [model.symbols[name] for name in [*model.states, *list(model.parameters)[:2]]]
    values = dict(zip(model.equations, state, strict=True))
    values |= {model.symbols[name]: value for name, value in model.parameters.items()}

    def at(matrix):
        return np.array(matrix.xreplace(values), float).ravel()

    def directional(column, count):
        return column.jacobian(variables[:count]) * sp.Matrix(along[:count])

    field, functions, p = model.derivative(), model._functions, model._parameter_vector()
    linear = functions.linear((0, 1))(state, p)
    assert linear[:n] == pytest.approx(at(field), rel=1e-12)
    assert linear[2 * n :] == pytest.approx(at(field.jacobian(variables)), rel=1e-11)
    curvature = at(directional(field, n + 2).jacobian(variables))
    assert functions.curvature((0, 1))(state, p, along) == pytest.approx(curvature, rel=1e-10)
    second = directional(directional(field, n), n)
    expected = [*at(second), *at(directional(second, n))]
    assert functions.taylor()(state, p, along) == pytest.approx(expected, rel=1e-9)
    parts = functions.balance(frozenset())(state, p)
    assert parts[:n] - parts[n : 2 * n] == pytest.approx(at(field), rel=1e-11)


def test_fractional_powers_are_safe_at_zero():
    model = bifur.load("web-10")
    functions, p = model._functions, model._parameter_vector()
    free = (model._parameter_index("b_C"), model._parameter_index("g_H"))
    assert np.isfinite(functions.linear(free)([3, 0, 0, 0, 0], p)).all()


def test_one_minus_a_hill_function_does_not_cancel():
    model = bifur.Model({y: 1 - 1 / (1 + y**b)}, {b: 2})
    assert model._functions.field()([1e-20], [2])[0] == pytest.approx(1e-40, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("rate", "slope"),
    [(3 - 3 * sp.exp(-y), 3), (2.5 * sp.exp(y) - 2.5, 2.5), (2 / (2 + y) - 1, -0.5)],
)
def test_other_differences_that_vanish_at_zero_do_not_cancel(rate, slope):
    field = bifur.Model({y: rate})._functions.field()
    assert field([1e-20], [])[0] == pytest.approx(slope * 1e-20, rel=1e-12, abs=0)


def test_natural_units_follow_the_users_units():
    def units(factor):
        prey = x / factor
        eaten = a * prey * y / (1 + prey)
        model = bifur.Model(
            {x: factor * (prey * (1 - prey / b) - eaten), y: eaten - y}, {a: 2, b: 5}
        )
        return natural_units(model._functions, model._parameter_vector())[0]

    assert units(1e6) == pytest.approx(units(1.0) * [1e6, 1], rel=1e-9)


def test_a_model_survives_pickling():
    model = bifur.load("web-8", mu=0.2)
    twin = pickle.loads(pickle.dumps(model))
    state, p = [1, 2, 3, 4], twin._parameter_vector()
    assert twin._functions.field()(state, p) == pytest.approx(model._functions.field()(state, p))


@pytest.mark.parametrize(
    ("name", "tiny"), [("inducible-pre-encounter", {"a2": 1e-40}), ("web-1", {"h_PH": 1e-30})]
)
def test_one_negligible_term_leaves_the_units_alone(name, tiny):
    usual, extreme = (
        natural_units(model._functions, model._parameter_vector())[0]
        for model in (bifur.load(name), bifur.load(name, **tiny))
    )
    assert np.abs(np.log10(extreme / usual)).max() < 1


@pytest.mark.parametrize("exponent", ["b", "2.05"])
@pytest.mark.parametrize("x", [0.0, 1e-200, 1e-3, 0.7, 1e150, 1e200])
def test_the_slope_of_a_power_is_right_where_the_power_underflows_or_overflows(exponent, x):
    parameters = {"b": 2.05} if exponent == "b" else {}
    functions = bifur.Model({"x": f"x**{exponent}"}, parameters)._functions
    slope = functions.linear()([x], [2.05])[2]
    assert slope == pytest.approx(2.05 * x**1.05, rel=1e-12, abs=0)
