"""Seeded random formulas with kinks and seasons, against Python's own arithmetic."""

import math
import random

import numpy as np
import pytest

from bifur import Model
from bifur.models._kinks import kinks, piece

FORMS = (
    ("({0} + {1})", lambda u, v: u + v),
    ("({0} - {1})", lambda u, v: u - v),
    ("({0}*{1})", lambda u, v: u * v),
    ("({0}/(1 + abs({1})))", lambda u, v: u / (1 + abs(v))),
    ("min({0}, {1})", min),
    ("max({0}, {1}, 1/2)", lambda u, v: max(u, v, 0.5)),
    ("if({0} > {1}, ({0} - {1})^2, 0)", lambda u, v: (u - v) ** 2 * (u > v)),
    ("(({0} - 1)*heaviside({0} - 1)*{1})", lambda u, v: max(u - 1, 0) * v),
)
LEAVES = (
    ("x", lambda x, y, t: x),
    ("y", lambda x, y, t: y),
    ("a", lambda x, y, t: 0.7),
    ("sin(2*t)", lambda x, y, t: math.sin(2 * t)),
    ("cos(3*t)", lambda x, y, t: math.cos(3 * t)),
)


def formula(rng, depth):
    if not depth:
        return rng.choice(LEAVES)
    (text, apply), (u, f), (v, g) = rng.choice(FORMS), *(formula(rng, depth - 1) for _ in "uv")
    return text.format(u, v), lambda *point: apply(f(*point), g(*point))


@pytest.mark.parametrize("seed", range(12))
def test_values_slopes_pieces_and_periods(seed):
    rng = random.Random(seed)
    text, exact = formula(rng, 2 + seed % 2)
    model = Model({"x": text, "y": "a*x - y"}, a=0.7)
    for _ in range(4):
        x, y, t = (rng.uniform(0.1, 3) for _ in "xyt")
        slope = (exact(x + 1e-7, y, t) - exact(x - 1e-7, y, t)) / 2e-7
        signs = np.where(model._function_of(kinks(model))([x, y], [0.7, t]) >= 0, 1, -1)
        for each in (model, piece(model, signs)):
            found = each._functions.linear()([x, y], [0.7, t])
            assert found[[0, 4]] == pytest.approx([exact(x, y, t), slope], rel=1e-6, abs=1e-7)
        if model._time is not None:
            assert exact(x, y, t + float(model._period)) == pytest.approx(exact(x, y, t))
