"""The engines' own types and built-ins mean what Python's and NumPy's do."""

import itertools
import math

import numpy as np
import pytest

from bifur.continuation._jit import nonallocating_kernel, pointer_to
from bifur.continuation._lanes import LANES, quick_exp, quick_log, rows

INNER = np.dtype([("count", "i8"), ("roots", "c16", 3)], align=True)
RECORD = np.dtype([("scale", "f8"), ("inner", INNER), ("matrix", "f8", (2, 5))], align=True)


@nonallocating_kernel
def looped(start, stop, step, out):
    count, span = 0, range(start, stop, step)
    for _ in range(2):
        for number in span:
            out[count] = number
            count += 1
    return count


@nonallocating_kernel
def extremes(a, b, c):
    return min(a, b, c), max(a, b, c), min(1, a)


@nonallocating_kernel
def rearranged(space):
    record = pointer_to(space)
    record.inner.count += 2
    record.inner.roots[1:][1] = complex(record.matrix[1][3], record.scale)
    record.matrix[0, 4] = record.inner.count


@nonallocating_kernel
def exp_and_log(table):
    each = rows(table, LANES)
    each[0], each[1] = quick_exp(each[0]), quick_log(each[1], each[2])


def test_a_range_counts_as_pythons_does_and_can_be_looped_over_twice():
    out = np.empty(20, np.int64)
    for numbers in itertools.product((-3, 0, 4), (-3, 0, 5), (-2, -1, 1, 3)):
        assert out[: looped(*numbers, out)].tolist() == [*range(*numbers)] * 2


def test_min_and_max_keep_a_nan_only_where_python_does():
    for a, b, c in itertools.permutations((0.5, -2.0, 7.0, math.nan), 3):
        assert repr(extremes(a, b, c)) == repr((min(a, b, c), max(a, b, c), min(1.0, a)))


def test_a_pointer_reaches_the_fields_that_numpy_does():
    space = np.zeros(1, RECORD)
    space["scale"], space["matrix"] = 0.5, np.arange(10).reshape(2, 5)
    expected = space.copy()
    expected["inner"]["count"], expected["inner"]["roots"][0, 2] = 2, 8 + 0.5j
    expected["matrix"][0, 0, 4] = 2
    rearranged(space)
    assert space.tobytes() == expected.tobytes()


def test_quick_exp_and_log_are_as_good_as_they_say():
    random = np.random.default_rng(0)
    for _ in range(300):
        a, b, c = random.uniform(-1, 1, (3, LANES)) * [[690], [340], [340]]
        near_one = random.random(LANES) < 0.3
        b, c = np.exp(b), np.exp(np.where(near_one, b + 1e-12 * c, c))
        exp_and_log((table := np.array([a, b, c])).ravel())
        assert table[0] == pytest.approx(np.exp(a), rel=3e-10, abs=0)
        assert table[1] == pytest.approx(np.log(b / c), rel=3e-8, abs=3e-16)
