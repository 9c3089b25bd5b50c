"""The expression graph in many digits."""

from decimal import Decimal

import pytest
import sympy as sp

import bifur
from bifur.models._codegen.operations import functions
from bifur.models._codegen.precise import DECIMALS, decimal_digits, precise_function, unbounded

x = sp.Symbol("x")


@pytest.mark.parametrize("name", [n for n in functions() if hasattr(sp, n) and n.islower()])
@pytest.mark.parametrize("arithmetic", [DECIMALS, unbounded(60)], ids=["decimal", "mpmath"])
def test_functions_and_their_slopes_match_sympy(name, arithmetic):
    expression = getattr(sp, name)(x / 4) * x**2.25
    functions = bifur.Model({x: expression})._functions
    graph = functions.graph.copy(precise=True)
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
