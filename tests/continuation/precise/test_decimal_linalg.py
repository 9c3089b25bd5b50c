"""Linear algebra in decimals."""

from decimal import Decimal

import numpy as np
import pytest
from pytest import approx

from bifur.continuation._precise.linalg import characteristic, hurwitz_conditions, solve
from bifur.models._codegen.precise import decimal_digits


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
