"""Limits of sequences whose ln K doubles."""

import math

import pytest
from pytest import approx

from bifur.continuation._extrapolation import limit_of

ENRICHMENTS = [10.0**decades for decades in (6, 12, 24, 48, 96)]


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
    values = [breadth(K) for K in ENRICHMENTS]
    found = next(filter(None, (limit_of(values[:count], 1.0) for count in (3, 4, 5))))
    assert found.value == approx(limit, abs=found.error)
    assert (found.value == 0) == (limit == 0)


@pytest.mark.parametrize(
    "values", [[1, 2, 1, 2, 1], [1e-36, 1e-24, 1], [1, 1, 0], [5, 4.9, 4.7, 4.3, 3.5], [1, 1]]
)
def test_unclear_trends_have_no_limit(values):
    assert limit_of(values, 1.0) is None
