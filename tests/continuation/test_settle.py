"""Where runs of the plain equations end, against closed forms."""

import numpy as np
import pytest
import sympy as sp

from bifur.continuation._integrate.settle import Ending, settle
from bifur.models._codegen.from_sympy import Translator
from bifur.models._codegen.llvm import MachineFunction

x, y, z, a = sp.symbols("x y z a")
STARTS = 10 ** np.random.default_rng(0).uniform(-2, 1, (20, 3))


def ends(rates, starts=STARTS, values=((1.0,),), floors=1e-9, **options):
    states = [x, y, z][: len(rates)]
    translator = Translator(states, [a])
    graph, nodes = translator.graph, [translator.translate(sp.S(rate)) for rate in rates]
    slopes = graph.jacobian(nodes, map(translator.translate, states))
    field, jacobian = MachineFunction(graph, nodes), MachineFunction(graph, slopes)
    starts = np.array(starts)[:, : len(rates)]
    return settle(field.address, jacobian.address, starts, values, floors, **options)


def predator_and_prey():
    return [x * (1 - x / a) - x * y / (1 + x), y * (x / (1 + x) - 0.5)]


@pytest.mark.parametrize(
    ("rates", "rest"),
    [
        ([x * (1 - x / 2) - x * y / (1 + x), y * (x / (1 + x) - 0.5)], [1, 1]),
        ([-1 - x, x - y], [-1, -1]),
        ([1e9 * (y - x), 1e-9 * (3 - y)], [3, 3]),
        ([1 - x + y**2.5, -y], [1, 0]),
        ([1 - x + sp.sqrt(y), -y], [1, 0]),
        ([-(x**3)], [0]),
        ([1 - x * (1 + y), y * (x - 2)], [1, 0]),
    ],
    ids=["focus", "signed", "stiff", "power", "root", "algebraic", "washout"],
)
def test_every_start_reaches_the_attractor(rates, rest):
    states, endings = ends(rates)
    assert (endings == Ending.AT_REST).all()
    assert states == pytest.approx(np.tile(rest, (len(states), 1)), abs=1e-8)


def test_each_row_has_its_own_parameters():
    states, endings = ends(predator_and_prey(), STARTS[:3], [[0.5], [2.0], [6.0]])
    assert endings.tolist() == [Ending.AT_REST, Ending.AT_REST, Ending.BUDGET_SPENT]
    assert states[:2] == pytest.approx(np.array([[0.5, 0], [1, 1]]), abs=1e-9)


def test_an_invader_below_its_floor_still_invades():
    states, _ = ends(predator_and_prey(), [[2, 1e-40], [2, 0]], [2.0])
    assert states == pytest.approx(np.array([[1, 1], [2, 0]]))


def test_a_total_is_kept_in_robertsons_kinetics():
    rates = [-0.04 * x + 1e4 * y * z, 0.04 * x - 1e4 * y * z - 3e7 * y**2, 3e7 * y**2]
    states, endings = ends(rates, [[1, 0, 0]], floors=1e-12)
    assert endings[0] == Ending.AT_REST
    assert states[0] == pytest.approx([0, 0, 1], abs=1e-6)


def test_a_counter_with_an_infinite_floor_does_not_prevent_rest():
    states, endings = ends([2 - x, x], floors=[1e-9, np.inf])
    assert (endings == Ending.AT_REST).all()
    assert states[:, 0] == pytest.approx(2)


@pytest.mark.parametrize(
    ("rate", "ending"),
    [(x, Ending.DIVERGED), (x**2, Ending.DIVERGED), (sp.log(-x), Ending.NOT_FINITE)],
)
def test_failures_are_named(rate, ending):
    assert (ends([rate])[1] == ending).all()
