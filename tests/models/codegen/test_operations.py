"""Every evaluator and every stated fact of the table of operations, against mpmath."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

import bifur
from bifur.models._codegen.graph import Graph
from bifur.models._codegen.intervals import ANYTHING, all_bounds, bounds
from bifur.models._codegen.lanes import LaneFunction
from bifur.models._codegen.llvm import MachineFunction
from bifur.models._codegen.operations import ODD, OPERATIONS, RISING, Operation
from bifur.models._codegen.precise import DECIMALS, decimal_digits, precise_function, unbounded
from bifur.models._codegen.python import array_function
from bifur.models._files import parse_expression
from bifur.models._files.printer import Printer

INF = math.inf
UNARY = [name for name, each in OPERATIONS.items() if each.arity == 1]
EXACT = {
    "add": lambda a, b: mpmath.fadd(a, b, exact=True),
    "sub": lambda a, b: mpmath.fsub(a, b, exact=True),
    "mul": mpmath.fmul,
    "mul0": mpmath.fmul,
    "pow": mpmath.power,
    "neg": mpmath.fneg,
    "inv": lambda a: 1 / a,
    "inv0": lambda a: 1 / a if a else a,
    "abs": abs,
    "min": min,
    "max": max,
    "when": lambda a, b: b * (a >= 0),
    "unless": lambda a, b: b * (a < 0),
    "positive": lambda a: max(a, mpmath.mpf(0)),
    "erf": lambda a: mpmath.erf(max(-30, min(a, 30))),
}


def exact(name, *operands):
    """The true value, or None where it is not real and finite."""
    with mpmath.workdps(60):
        try:
            value = (EXACT.get(name) or getattr(mpmath, name))(*map(mpmath.mpf, operands))
        except ZeroDivisionError:
            return None
    return value if isinstance(value, mpmath.mpf) and mpmath.isfinite(value) else None


def one_node(name):
    graph = Graph()
    leaves = [graph.node("state", i) for i in range(OPERATIONS[name].arity)]
    return graph, graph.node(name, *leaves), leaves


def by_every_evaluator(graph, nodes, point):
    table = np.repeat(np.array(point)[:, None], 8, axis=1)
    rows = [
        MachineFunction(graph, nodes)(point, ()),
        LaneFunction(graph, nodes, 8)(table, np.zeros(1))[:, 3],
        array_function(graph, nodes)(np.array(point), ()),
    ]
    with decimal_digits(40):
        for numbers in (DECIMALS, unbounded(40)):
            rows.append(precise_function(graph, nodes, numbers)([*map(numbers.number, point)], ()))
    boxes = all_bounds(graph, graph.needed(nodes), [(x, x) for x in point], ())
    rows += [[boxes[node][side] for node in nodes] for side in (0, 1)]
    return np.array([[float(value) for value in row] for row in rows])


@pytest.mark.parametrize("name", OPERATIONS)
def test_all_evaluators_give_the_value_and_the_derivatives(name):
    graph, node, leaves = one_node(name)
    point = [0.37, 1.9][: len(leaves)]
    with mpmath.workdps(60):
        steps = mpmath.eye(len(point)) * mpmath.mpf("1e-20")
        value = exact(name, *point)
        moved = [exact(name, *(mpmath.matrix(point) + steps[:, i])) for i in range(len(point))]
        expected = [float(value), *(float((each - value) * 10**20) for each in moved)]
    for each in (graph, graph.copy(precise=True)):
        for row in by_every_evaluator(each, [node, *each.jacobian([node], leaves)], point):
            assert row == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("name", UNARY)
def test_the_facts_are_true(name):
    facts = OPERATIONS[name]
    points = [sign * size for sign in (-1, 1) for size in (1e-9, 0.3, 0.9, 1.2, 2.5, 4, 9)]
    values = {x: exact(name, x) for x in sorted(points)}
    assert all(
        (y is not None) == (facts.domain[0] < x < facts.domain[1]) for x, y in values.items()
    )
    values = {x: float(y) for x, y in values.items() if y is not None}
    assert all(facts.image[0] <= y <= facts.image[1] for y in values.values())
    changes = np.diff(list(values.values()))
    assert facts.monotone == int((changes >= 0).all()) - int((changes <= 0).all())
    for parity in (-1, 1):
        holds = all(values.get(-x) == parity * y for x, y in values.items())
        assert holds == (facts.parity == parity)
    assert facts.like_identity == (values.get(-1e-9, 0) == pytest.approx(-1e-9, rel=1e-6, abs=0))
    assert facts.keeps_sign == all(x * y >= 0 for x, y in values.items())
    at_zero = exact(name, 0)
    assert math.isinf(facts.at_zero) if at_zero is None else facts.at_zero == float(at_zero)
    assert facts.root is None or exact(name, facts.root) == 0
    assert facts.degree is None or values[1.2] == pytest.approx(4**facts.degree * values[0.3])


@pytest.mark.parametrize("name", OPERATIONS)
def test_bounds_hold_every_value(name):
    random = np.random.default_rng(len(name))
    graph, node, leaves = one_node(name)
    special = [0, 1, 2, 3, 0.5, 0.1, math.pi / 2, math.pi, 1e-200, 1e-320, 800, 1e200, INF]
    for _ in range(300):
        sizes = [*special, *random.uniform(0, 7, 8)]
        ends = np.sort(random.choice(sizes, (2, 2)) * random.choice([-1, 1, 1], (2, 2)))
        if random.random() < 0.3:
            ends[-1] = np.clip(ends[-1, 0], -1e3, 1e3)
        low, high = bounds(graph, graph.needed([node]), ends.tolist(), ())
        finite = np.clip(ends, -1e250, 1e250)[: len(leaves)] + 0.0
        inside = [[a, b, random.uniform(a, b), np.clip(round(a / 2), a, b)] for a, b in finite]
        for _ in range(6 * np.isfinite(ends).any(axis=1).all()):
            point = [float(random.choice(each)) for each in inside]
            if name == "pow" and abs(point[1]) > 1e3:
                continue
            value = exact(name, *point)
            assert value is None or low <= value <= high, (ends, point)


def bounds_of(formula, **boxes):
    symbols = sp.symbols(list(boxes))
    functions = bifur.Model(dict.fromkeys(symbols, parse_expression(formula)))._functions
    nodes = functions.graph.needed(functions.outputs[:1])
    return bounds(functions.graph, nodes, list(boxes.values()), ())


@pytest.mark.parametrize(
    ("formula", "x", "expected"),
    [
        ("x^2", (-1, 2), (0, 4)),
        ("1/(1 + x^4)", ANYTHING, (0, 1)),
        ("1/x", (-4, -2), (-0.5, -0.25)),
        ("1/x", (-4, 0), (-INF, -0.25)),
        ("1/x", (-4, 1), ANYTHING),
        ("x^2.5", (0, 1), (0, 1)),
        ("x^100", (-1, 0), (0, 1)),
        ("x^101", (-1, 0), (-1, 0)),
        ("cosh(x)", ANYTHING, (1, INF)),
        ("1 - exp(-x)", (0, INF), (0, 1)),
        ("x*(1 - x)", (1, 1), (0, 0)),
        ("log(x)", (-3, 1), (-INF, 0)),
        ("sqrt(x)", (-3, -1), ANYTHING),
        ("x*log(x)", (0, 0), ANYTHING),
        ("x/(x + x^2)", (0, 0), ANYTHING),
        ("sin(x)", (0, 2), (0, 1)),
    ],
)
def test_bounds_are_exact_where_a_sign_or_a_zero_depends_on_it(formula, x, expected):
    assert bounds_of(formula, x=x) == expected


def test_bounds_are_rounded_outwards():
    assert bounds_of("exp(-x^2)", x=(40, 50))[1] > 0
    assert bounds_of("x*y", x=(1e-200, 1e-200), y=(1e-200, 1e-200))[1] > 0
    low, high = bounds_of("x + y", x=(0.1, 0.1), y=(0.2, 0.2))
    assert low < Fraction(0.1) + Fraction(0.2) < high < low + 2e-16


def test_one_new_row_reaches_the_parser_and_every_evaluator(monkeypatch, tmp_path):
    row = Operation(
        "atanh",
        lambda g, y, a, b, d: g.mul(g.inv(g.sub(g.one, g.mul(a, a))), d[a]),
        np.arctanh,
        aliases=("artanh",),
        domain=(-1.0, 1.0),
        trend=RISING,
        parity=ODD,
        like_identity=True,
    )
    path = tmp_path / "new.toml"
    path.write_text('[equations]\nx = "x/2 - x*artanh(x)"\n[initial]\nx = 0.1\n')
    with pytest.raises(bifur.InputError, match="unknown function"):
        bifur.load(path)
    monkeypatch.setitem(OPERATIONS, "atanh", row)
    model = bifur.load(path)
    (rate,) = model.equations.values()
    assert parse_expression(Printer(()).formula(rate)) == rate
    graph, (node,) = model._functions.graph.copy(), model._functions.outputs
    nodes = [node, *graph.jacobian([node], [graph.node("state", 0)])]
    per_capita = 0.5 - math.atanh(0.3)
    for values in by_every_evaluator(graph, nodes, [0.3]):
        assert values == pytest.approx([0.3 * per_capita, per_capita - 0.3 / 0.91], rel=1e-12)
    assert bifur.simulate(model, 200).final["x"] == pytest.approx(math.tanh(0.5))
