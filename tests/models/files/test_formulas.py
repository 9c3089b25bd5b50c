import math

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from bifur import InputError
from bifur.models._files import parse_expression
from bifur.models._files.numeric import evaluator
from bifur.models._files.printer import Printer
from bifur.models._formulas.scope import parse_constant

x, y, a = sp.symbols("x y a")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512),
        ("2**3**2", 512),
        ("-2^2", -4),
        ("2^-1*4", 2),
        ("8/2/2", 2),
        ("8/(4/2)", 4),
        ("1 - 2 - 3", -4),
        ("2*-3", -6),
        ("2 - -3", 5),
        (".5 + 5. + 1e1 + 1E-1", 15.6),
        ("[1 + {2}]*3", 9),
        ("−2 × 10⁻³", -0.002),
        ("3² · 2 ÷ 4 – 1", 3.5),
        ("１２＋１", 13),
        ("log(exp(2)) + ln(1) + log10(1000) + log2(8)", 8),
        ("cos(pi) + max(1, 2) + abs(-3)", 4),
        ("2^(1/997)", 2 ** (1 / 997)),
    ],
)
def test_arithmetic(text, value):
    assert parse_constant(text, "test") == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize("name", ["E", "I", "N", "S", "beta", "gamma", "lambda", "μ", "x₁", "exp"])
def test_any_identifier_is_a_symbol(name):
    assert parse_expression(f"2*{name}") == 2 * sp.Symbol(name)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("2x", r"no operator between '2' and 'x'; write \*"),
        ("(x", "left open"),
        ("x)", "closes no bracket"),
        ("x +", "missing after '\\+'"),
        ("0,5*x", "decimals with a point"),
        ("x = 1", "write == to compare"),
        ("max(x)", "'max' takes 2 arguments"),
        ("floor(x)", "'floor' jumps"),
        ("exp(x, 1)", "takes 1 argument, not 2"),
        ("sqr(x)", "did you mean 'sqrt'"),
        ("x/0", "divides by zero"),
        ("x/(1 - 1.0)", "divides by zero"),
        ("x*log(0)", "no real value"),
        ("x*sqrt(-1)", "no real value"),
        ("1e999", "outside"),
        ("1e-999", "outside"),
        ("exp(exp(exp(9)))", "outside"),
        ("9^9^9^9", "power above 1000"),
        ("(x^999)^999", "power above 1000"),
        ("x.real", "no meaning"),
        ("lambda: 1", "no meaning"),
    ],
)
def test_faults_are_named(text, words):
    with pytest.raises(InputError, match=words):
        parse_expression(text)


def test_hyperbolic_functions_are_not_multiplied_out():
    # Asked directly, sympy spends minutes on whether this cosh is positive.
    value = parse_expression("log(1 + cosh((x + y)^40))")
    assert evaluator(value, [x, y])([0.5, 0.5]) == pytest.approx(math.log(1 + math.cosh(1)))


def test_evaluation_keeps_its_digits_near_zero():
    for formula in (1 - sp.exp(-x), sp.exp(x) - 1, sp.log(1 + x)):
        assert evaluator(formula, [x])([np.float64(1e-20)]) == pytest.approx(1e-20, abs=0)


def _combined(parts):
    pairs = st.tuples(parts, parts)
    powers = st.sampled_from([2, -1, -2, sp.S.Half, -sp.S.Half, 2.05, a, -a, a + 1])
    functions = st.sampled_from([sp.exp, sp.log, sp.tanh, sp.cosh, sp.sin, sp.erf])
    return st.one_of(
        pairs.map(lambda pair: pair[0] + pair[1]),
        pairs.map(lambda pair: pair[0] - pair[1]),
        pairs.map(lambda pair: pair[0] * pair[1]),
        pairs.map(lambda pair: pair[0] / (pair[1] + a)),
        st.tuples(parts, powers).map(lambda pair: (pair[0] + y) ** pair[1]),
        st.tuples(functions, parts).map(lambda pair: pair[0](pair[1] + x)),
    )


ATOMS = [x, y, a, sp.Symbol("a`b c"), sp.pi, sp.E, *map(sp.S, (2, "-3/7", 0.1, -1e-7))]


@settings(max_examples=150)
@given(st.recursive(st.sampled_from(ATOMS), _combined, max_leaves=8))
def test_what_is_written_reads_back(expression):
    if expression.has(sp.zoo, sp.nan, sp.I):
        return
    again = parse_expression(Printer(()).formula(expression))
    symbols = [x, y, a, ATOMS[3]]
    point = list(np.array([0.3, 1.7, 0.9, 0.6]))
    with np.errstate(all="ignore"):
        values = [evaluator(each, symbols)(point) for each in (expression, again)]
    assert again.free_symbols == expression.free_symbols
    assert values[1] == pytest.approx(values[0], rel=1e-12, nan_ok=True)
