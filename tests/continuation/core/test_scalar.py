"""Roots, minima, Newton's method and interpolation, against closed forms."""

import doctest
import math
from decimal import Decimal, localcontext

import numpy as np
import pytest

from bifur.continuation._core import corrector, events, interpolation, scalar, tracer
from bifur.continuation._core.corrector import NewtonControl, newton, newton_iterates
from bifur.continuation._core.interpolation import hermite
from bifur.continuation._core.scalar import bracket_root, minimum, root, threshold


@pytest.mark.parametrize("module", [corrector, events, interpolation, scalar, tracer])
def test_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


@pytest.mark.parametrize(
    ("function", "exact", "most"),
    [
        (math.cos, math.pi / 2, 12),
        (lambda x: math.exp(200 * x) - 2, math.log(2) / 200, 60),
        (lambda x: (x - 1) ** 9, 1, 200),
        (lambda x: 1 if x > 0.3 else -1, 0.3, 100),
        (lambda x: -math.inf if x == 0 else math.log(x), 1, 20),
        (lambda x: Decimal("1e-900") * (Decimal(x) - 2), 2, 6),
    ],
)
def test_roots(function, exact, most):
    places = []
    assert root(lambda x: places.append(x) or function(x), 0, 3) == pytest.approx(exact, abs=3e-14)
    assert len(places) <= most


def test_a_root_that_cannot_be_evaluated_is_straddled():
    def function(x):
        return None if abs(x - 0.3) < 1e-6 else x - 0.3

    assert bracket_root(function, 0, 1) == (0, 1)
    low, high = bracket_root(function, 0, 1, overshoot=0.01)
    assert low < 0.3 < high < low + 1e-3


def test_minimum_and_threshold():
    place, value = minimum(lambda x: x * math.log(x), 0.01, 2)
    assert (place, value) == pytest.approx((1 / math.e, -1 / math.e), abs=2e-7)
    assert threshold(lambda x: x > 3e17, 1e-5, 1e90, 1e-9) == pytest.approx(3e17, rel=1e-9)


def test_hermite_is_exact_for_cubics():
    cubic = np.polynomial.Polynomial(np.random.default_rng(0).normal(size=4))
    slope, shares = cubic.deriv(), np.linspace(-0.2, 1.2, 9)
    assert hermite(cubic(0), cubic(1), slope(0), slope(1), shares) == pytest.approx(cubic(shares))
    assert hermite(*map(Decimal, ("0", "1", "0", "3", "0.1"))) == Decimal("0.001")


def scalar_step(function, slope):
    return lambda x: (change := -function(x) / slope(x), abs(change))


def test_newton_at_five_hundred_digits():
    with localcontext(prec=500):
        solve = scalar_step(lambda x: x * x - 2, lambda x: 2 * x)
        control = NewtonControl(Decimal("1e-400"), 12, Decimal(1), contracts_after=1)
        assert abs(newton(solve, Decimal(1), control).point - Decimal(2).sqrt()) < Decimal("1e-498")
        assert newton(solve, Decimal(0), control) is None


def test_newton_damps_or_gives_up():
    solve, control = scalar_step(math.atan, lambda x: 1 / (1 + x * x)), NewtonControl(1e-9, 20)
    assert newton(solve, 2.0, control) is None
    assert abs(newton(solve, 2.0, control._replace(damped_above=1.0)).point) < 1e-15
    assert len(list(newton_iterates(solve, 2.0, control._replace(contracts_after=2)))) == 2
    assert newton(solve, 1.0, control) and not newton(solve, 1.0, control._replace(longest=1.0))
    assert newton(lambda x: (0.0, math.nan), 1.0, control) is None
    assert newton(lambda x: (np.linalg.solve([[0.0]], x), 0.0), np.ones(1), control) is None
