"""The compiled intervals and forms hold the values that mpmath gives in 60 digits."""

import math
from fractions import Fraction

import mpmath
import numba
import numpy as np
import pytest

from bifur._proof.assembly import Assembler, machine_code
from bifur._proof.exact import ExactGraph, decimal, enclosure
from bifur.continuation._proof import affine, intervals, paving
from bifur.continuation._proof import tapes as tp
from bifur.models._codegen.operations import EXTREMES, OPERATIONS

FUNCTIONS = [k for k, op in OPERATIONS.items() if op.public and k not in ("abs", *EXTREMES)]
EXACT = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "neg": lambda a: -a,
    "inv": lambda a: 1 / a,
    "pow": lambda a, b: a**b,
} | {name: getattr(mpmath, name) for name in FUNCTIONS}


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(60):
        yield


@numba.njit
def run(t, box, tube, ranges, forms, narrowed, contracting):
    if contracting:
        return intervals.contract(t, t.programs[0, 0], box, ranges, narrowed)
    affine.linearise(t, t.programs[0, 0], box, tube, ranges, forms)
    return True


class Compiled:
    """One node of the two axes and two states."""

    def __init__(self, graph, node):
        self.graph, self.node, assembler = graph, node, Assembler(graph)
        program = assembler.program([node], [0, 1], slopes=True)
        self.tapes = assembler.tapes([program] * 5, [(2, 1, 0)], np.ones((1, 4, 3)))
        self.s, self.row = paving.scratch_for(self.tapes), self.tapes.outputs[0]

    def over(self, box, contracting=False):
        s = self.s
        s.tube[:, affine.CENTRE] = box.mean(axis=1)
        s.tube[:, affine.ERROR] = np.abs(box - box.mean(axis=1)[:, None]).max(axis=1) * (1 + 1e-15)
        return run(self.tapes, box, s.tube, s.ranges, s.forms, s.narrowed, contracting)

    def at(self, point):
        """None where it has no real value."""

        def leaf(node, kind, k):
            if kind == "const":
                return mpmath.mpf(k.numerator) / k.denominator
            return mpmath.mpf(point[k + tp.AXES * (kind == "state")])

        def apply(node, operation, *operands):
            value = EXACT[operation.name](*operands)
            if isinstance(value, mpmath.mpc) or not mpmath.isfinite(value):
                raise ArithmeticError
            if abs(value) > mpmath.mpf(10) ** 5000:
                raise ArithmeticError
            return value

        try:
            return self.graph.fold(self.graph.needed([self.node]), leaf, apply)[self.node]
        except ArithmeticError:
            return None

    def holds(self, box, point):
        value, form = self.at(point), self.s.forms[self.row]
        if value is None:
            return not np.isfinite(form).all()
        low, high = self.s.ranges[self.row]
        if not np.isfinite(form).all():
            return low <= value <= high
        centres = box.mean(axis=1)
        radii = [intervals_up(max(b - c, c - a)) for (a, b), c in zip(box, centres, strict=True)]
        radii[2:] = self.s.tube[2:, affine.ERROR]
        p, q, x, y = (
            (mpmath.mpf(v) - c) / r if r else 0
            for v, c, r in zip(point, centres, radii, strict=True)
        )
        line = mpmath.fdot(form[affine.LINEAR :].tolist(), [p, q, p * p, p * q, q * q, x, y])
        return low <= value <= high and abs(value - form[0] - line) <= form[affine.ERROR]


def intervals_up(x):
    return intervals.up.py_func(x)


def leaves(graph):
    return [graph.node(kind, k) for kind in ("param", "state") for k in (0, 1)]


def random_box(random, largest):
    centres = random.choice([-1, 1, 1], 4) * 10 ** random.uniform(-largest, largest, 4)
    box = centres[:, None] + np.outer(np.abs(centres) * 10 ** random.uniform(-9, 0.4, 4), [-1, 1])
    box[random.random(4) < 0.05, 0] = 0.0
    return np.sort(box, axis=1)


def points_of(box, random):
    corners = [box[range(4), random.integers(2, size=4)] for _ in range(3)]
    return [*corners, random.uniform(box[:, 0], box[:, 1])]


def random_node(graph, random, depth):
    if depth == 0:
        number = graph.const(decimal(round(random.uniform(-3, 3), 2)))
        return int(random.choice([*leaves(graph), number]))
    op = str(random.choice([*["add", "sub", "mul", "mul", "inv", "pow"] * 5, *FUNCTIONS]))
    a, b = (random_node(graph, random, random.integers(depth)) for _ in range(2))
    return graph.apply(op, a, b if OPERATIONS[op].arity == 2 else -1)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_platforms_library_is_as_good_as_assumed(name):
    random, (low, high) = np.random.default_rng(0), OPERATIONS[name].domain
    arguments = random.choice([-1, 1], 400) * 10 ** random.uniform(-12, 2.8, 400)
    for x in arguments[(low < arguments) & (arguments < high)]:
        exact = EXACT[name](mpmath.mpf(x))
        error = abs(machine_code(name)([x], ())[0] - exact)
        assert error <= intervals.LIBRARY_ERROR / 4 * abs(exact) + intervals.TINY


@pytest.mark.parametrize("name", list(EXACT))
def test_each_operation_holds_its_values(name):
    random, graph = np.random.default_rng(1), ExactGraph([(0, 0)] * 2)
    p, q, x, y = leaves(graph)
    pairs = [
        (x, y),
        (p, q),
        (x, x),
        (p, graph.const(decimal(2.05))),
        (p, graph.const(Fraction(-1, 3))),
    ]
    for a, b in pairs if OPERATIONS[name].arity == 2 else [(x, -1), (p, -1)]:
        compiled = Compiled(graph, graph.node(name, a, b))
        for largest in [1] * 25 + [2.5] * 10 + [300] * 15 * (name in ("add", "sub", "mul", "inv")):
            compiled.over(box := random_box(random, largest))
            assert all(compiled.holds(box, point) for point in points_of(box, random)), box


def test_random_expressions_hold_their_values_and_contraction_keeps_their_roots():
    random, finite, shrunk = np.random.default_rng(2), 0, 0
    for _ in range(250):
        graph = ExactGraph([(0, 0)] * 2)
        node = random_node(graph, random, 4)
        if node == graph.undefined:
            continue
        compiled = Compiled(graph, node)
        compiled.over(box := random_box(random, 0.4))
        finite += np.isfinite(compiled.s.forms[compiled.row]).all()
        assert all(compiled.holds(box, point) for point in points_of(box, random))
        root = random.uniform(box[:, 0], box[:, 1])
        if (value := compiled.at(root)) is not None and abs(value) < 1e200:
            ends = [math.nextafter(float(value), end) for end in (-math.inf, math.inf)]
            box[:2], box[2, 1] = root[:2, None], math.inf
            before = box.copy()
            with np.errstate(invalid="ignore"):
                assert Compiled(graph, graph.sub(node, graph.unknown(ends))).over(box, True)
            assert ((box[:, 0] <= root) & (root <= box[:, 1])).all()
            shrunk += (box != before).any()
    assert finite > 120 and shrunk > 40


def test_a_shrunken_enclosure_is_caught():
    graph = ExactGraph([(0, 0)] * 2)
    compiled, box = Compiled(graph, graph.inv(leaves(graph)[2])), np.array([[1.0, 3.0]] * 4)
    compiled.over(box)
    assert compiled.holds(box, box[:, 1])
    compiled.s.ranges[compiled.row, 0] = 1 / 3 + 1e-16
    assert not compiled.holds(box, box[:, 1])


def test_a_decimal_is_enclosed_and_not_rounded():
    low, high = enclosure(decimal(0.1))
    assert low < Fraction(1, 10) < high == math.nextafter(low, 1)
    assert enclosure(decimal(0.375)) == (0.375, 0.375)
