"""The arithmetic and the extrapolation that the verdict rests on."""

import decimal
import math
from decimal import Decimal

import mpmath
import numpy as np
import pytest
import sympy as sp
from pytest import approx

import bifur
from bifur._classify.extrapolate import limit_of
from bifur._classify.far.algebra import characteristic, hurwitz_conditions, solve
from bifur.models._codegen.graph import FUNCTIONS
from bifur.models._codegen.precise import (
    DECIMALS,
    PreciseGraph,
    decimal_digits,
    precise_function,
    unbounded,
)
from tests.bifur.classify.predator_prey import model, x, y

LADDER = [10.0**decades for decades in (6, 12, 24, 48, 96)]


@pytest.mark.parametrize("name", [n for n in FUNCTIONS if hasattr(sp, n)])
@pytest.mark.parametrize("arithmetic", [DECIMALS, unbounded(60)], ids=["decimal", "mpmath"])
def test_functions_and_their_slopes_match_sympy(name, arithmetic):
    expression = getattr(sp, name)(x / 4) * x**2.25
    functions = bifur.Model({x: expression})._functions
    graph = PreciseGraph(functions.graph)
    nodes = [*functions.outputs, *graph.jacobian(functions.outputs, [graph.node("state", 0)])]
    exact = sp.nsimplify(expression)
    with decimal_digits(60):
        found = precise_function(graph, nodes, arithmetic)([arithmetic.number(0.7)], [])
    # The slope of erf holds 2/√π as a double.
    tolerances = 1e-55, 1e-15 if name == "erf" else 1e-55
    for value, part, tolerance in zip(found, (exact, exact.diff(x)), tolerances, strict=True):
        assert (
            abs(sp.Float(str(value), 70) / part.subs(x, sp.Rational(7, 10)).n(70) - 1) < tolerance
        )


def test_exponentials_of_huge_numbers_keep_their_sign():
    with decimal_digits(50):
        assert 0 < DECIMALS.exp(Decimal("-1e90")) < Decimal("1e-1000000")
        assert DECIMALS.expm1(Decimal("1e-200")) == Decimal("1e-200")
    wide = unbounded(60)
    assert wide.exp(-wide.exp(wide.number(1e30))) > 0


@pytest.mark.parametrize("seed", range(30))
def test_linear_algebra_matches_numpy(seed):
    random = np.random.default_rng(seed)
    size = 1 + seed % 6
    matrix = random.normal(size=(size, size)) * (random.random((size, size)) < 0.7) - np.eye(size)
    rows = [[Decimal(value) for value in row] for row in matrix.tolist()]
    with decimal_digits(40):
        coefficients = characteristic(rows)
        is_stable = all(value > 0 for value in hurwitz_conditions(coefficients))
        (solution,) = solve([[*row, Decimal(1)] for row in rows])
    assert [*map(float, coefficients)] == approx(np.poly(matrix).tolist(), abs=1e-10)
    assert is_stable == (np.linalg.eigvals(matrix).real.max() < 0)
    assert matrix @ [*map(float, solution)] == approx(np.ones(size))


@pytest.mark.parametrize(
    "breadth, limit",
    [
        (lambda K: 3 + 1 / K, 3),
        (lambda K: 3 - K**-0.2, 3),
        (lambda K: 3 + 1 / (1 + math.log(K)), 3),
        (lambda K: 3 + 1 / math.sqrt(math.log(K)), 3),
        (lambda K: 1e-20 + 1 / K, 1e-20),
        (lambda K: 1 / K, 0),
        (lambda K: K**-0.02, 0),
        (lambda K: 1 / (1 + math.log(K)), 0),
        (lambda K: K**0.5, math.inf),
        (lambda K: math.log(math.log(K)), math.inf),
    ],
)
def test_limits_lie_within_their_error(breadth, limit):
    values = [breadth(K) for K in LADDER]
    found = next(filter(None, (limit_of(values[:count], 1.0) for count in (3, 4, 5))))
    assert found.value == approx(limit, abs=found.error)
    assert (found.value == 0) == (limit == 0)


@pytest.mark.parametrize(
    "values", [[1, 2, 1, 2, 1], [1e-36, 1e-24, 1], [1, 1, 0], [5, 4.9, 4.7, 4.3, 3.5], [1, 1]]
)
def test_unclear_trends_have_no_limit(values):
    assert limit_of(values, 1.0) is None


def test_the_callers_precision_is_neither_used_nor_changed():
    interference = model(3 * x / (3 * x + y), efficiency=0.5)
    strict = decimal.Context(prec=3, traps=[decimal.Inexact, decimal.FloatOperation])
    with decimal.localcontext(strict):
        assert bifur.classify(interference).breadth_limit == approx(0.1, rel=1e-9)
        assert decimal.getcontext().prec == 3
    assert mpmath.mp.dps == 15
