import math

import numpy as np
import pytest

from bifur.models._codegen.graph import Graph
from bifur.models._codegen.lanes import LaneFunction
from bifur.models._codegen.llvm import MachineFunction
from bifur.models._codegen.operations import functions

LANES = 256
RANDOM = np.random.default_rng(0)
SIZES = 10 ** RANDOM.uniform(-300, 300, LANES)
SIGNS = RANDOM.choice([-1, 1], LANES)
NEAR_ZERO = SIGNS * 10 ** RANDOM.uniform(-20, -0.01, LANES)


def both(op, *operands, quick=False):
    """An operation by the vector code and by libm."""
    graph = Graph()
    node = graph.node(op, *(graph.node("state", i) for i in range(len(operands))))
    table = np.array([np.resize(each, LANES) for each in operands], float)
    scalar = MachineFunction(graph, [node])
    vector = LaneFunction(graph, [node], LANES, quick=quick)(table, np.zeros(1))[0]
    return vector, np.array([scalar(column, ())[0] for column in table.T])


@pytest.mark.parametrize(("quick", "error"), [(False, 1e-15), (True, 2e-8)])
@pytest.mark.parametrize(
    ("op", "values"),
    [
        ("exp", RANDOM.uniform(-700, 700, LANES)),
        ("expm1", np.r_[NEAR_ZERO[:128], RANDOM.uniform(-50, 50, 128)]),
        ("log", np.r_[SIZES[:128], 1 + NEAR_ZERO[:128]]),
        ("log1p", np.r_[SIZES[:128], NEAR_ZERO[:128]]),
        ("tanh", np.r_[SIGNS[:64] * SIZES[:64], 3 * NEAR_ZERO[:192]]),
    ],
)
def test_relative_accuracy(op, values, quick, error):
    np.testing.assert_allclose(*both(op, values, quick=quick), rtol=error)


@pytest.mark.parametrize(
    "op", [*(f.name for f in functions().values() if f.arity == 1), "neg", "inv", "positive"]
)
def test_every_function_agrees_with_libm_at_special_values(op):
    values = [0, 1, -1, 0.3, -2, 800, -800, 1e300, -1e300, math.inf, -math.inf, math.nan]
    np.testing.assert_allclose(*both(op, values), rtol=1e-15)


def test_powers():
    bases, exponents = 10 ** RANDOM.uniform(-20, 20, LANES), RANDOM.uniform(-5, 5, LANES)
    np.testing.assert_allclose(*both("pow", bases, exponents), rtol=1e-13)
    np.testing.assert_array_equal(*both("pow", [0, 0, 0, 1, -1], [2.05, 0, -1, 7.5, 0.5]))


def test_zero_times_infinity_is_zero_where_asked():
    np.testing.assert_array_equal(*both("mul0", [0, math.inf, 2], [math.inf, 0, 3]))
