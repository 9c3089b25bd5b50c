"""Admissible ranges of states. All values are worked out by hand."""

import itertools

import numpy as np
import pytest

import bifur
from bifur.continuation._equilibria import workspace as ws
from tests.bifur.diagram.support import assert_clean, close, model_of, values_of
from tests.continuation.support import engine_of, is_finished, line_of, places, plane_of

COSTLY = {"n": "n*(r - c*x - n)", "x": "v*x*(1 - x)*(b*n - c - k*x)"}
COSTS = {"r": 1.2, "c": 0.3, "b": 1, "k": 0.2, "v": 0.1}
SHARE = {"x": (0, 1)}


def states_of(engine):
    return sorted(map(tuple, engine.solve(effort=4).states.tolist()))


def test_roots_on_a_bound_are_exact_and_those_beyond_it_are_dropped():
    found = states_of(engine_of(COSTLY, COSTS, bounds=SHARE))
    assert np.array(found) == close(np.array([(0, 0), (0, 1), (0.9, 1), (1.2, 0)]), 1e-14)
    assert [x for _, x in found] == [0, 1, 1, 0]


def test_a_state_is_zero_because_another_is_at_its_bound():
    equations = {
        "S": "mu*(1 - x) - 3*S*I - mu*S",
        "I": "3*S*I - (0.5 + mu)*I",
        "x": "2*x*(1 - x)*(I - 0.04 + 0.1*(2*x - 1))",
    }
    bounds = SHARE | {"S": (0, np.inf)}
    found = states_of(engine_of(equations, {"mu": 0.02}, bounds=bounds, signed=["S"]))
    assert len(found) == 5 and found[0] == (0, 0, 1)


@pytest.mark.parametrize(("supply", "least"), [(0, [0]), (1e-9, [2e-9]), (-1e-9, [])])
def test_a_small_value_is_not_taken_for_its_bound(supply, least):
    equations = {"s": "s*(2 - w)", "w": "a + 4*s^2 - w/2"}
    engine = engine_of(equations, {"a": supply}, bounds={"w": (0, np.inf)}, signed="all")
    assert [w for _, w in states_of(engine) if w < 1] == pytest.approx(least, 1e-6, 0)


def test_every_corner_of_several_frequencies_is_found():
    equations = {f"x{k}": f"x{k}*(1 - x{k})*(a/{k + 2} - x{k})" for k in range(4)}
    engine = engine_of(equations, {"a": 1}, bounds=dict.fromkeys(equations, (0, 1)))
    found = sorted(map(tuple, engine.solve(effort=4).states.round(10).tolist()))
    right = sorted(itertools.product(*((0, 1 / (k + 2), 1) for k in range(4))))
    assert np.array(found) == close(np.array(right), 1e-9)


def test_a_branch_ends_at_the_branch_point_on_an_invariant_bound():
    line = line_of(COSTLY, COSTS, bounds=SHARE, r=(0.35, 2))
    assert places(line, ws.BRANCHING) == close([0.8], 1e-10)
    assert places(line, ws.BOUNDARY) == [] and line.loose_ends() == []
    (mixed,) = (trace for trace in line.traces if ws.STATE_BOUND in trace.ends)
    assert mixed.states[:, 1].max() == 1 and mixed.values[:, 0].max() == close(0.8, 1e-10)


@pytest.mark.parametrize("top", [0.5, -0.499, 0.9999])
def test_every_admissible_piece_is_kept(top):
    line = line_of({"x": "sin(a) - x"}, {"a": 1}, bounds={"x": (-0.5, top)}, signed="all", a=(1, 9))
    rise, fall = np.arcsin([top, -0.5]), np.pi - np.arcsin([top, -0.5])
    right = [a for a in np.r_[rise, fall, rise + 2 * np.pi, fall + 2 * np.pi] if 1 < a < 9]
    assert places(line, ws.BOUNDARY) == close(sorted(right), 1e-9)
    assert all(line.engine.problem.admits(trace.states).all() for trace in line.traces)


def test_a_closed_branch_is_cut_into_one_arc():
    circle = {"x": "1 - x^2 - a^2"}
    line = line_of(circle, {"a": 0}, bounds={"x": (-0.6, 2)}, signed="all", a=(-2, 2))
    assert len(line.traces) == 1
    assert places(line, ws.BOUNDARY) == close([-0.8, 0.8], 1e-10)
    assert places(line, ws.FOLD) == close([-1, 1], 1e-10)


def test_the_curve_on_which_a_state_meets_its_bound():
    equations, bounds = {"x": "a + b*x - x^2"}, {"x": (-5, 0.5)}
    plane = plane_of(equations, {"a": 0, "b": 0}, bounds=bounds, signed="all", a=(-1, 1), b=(0, 2))
    fold, boundary = sorted(plane.curves, key=lambda curve: curve.kind)
    assert (fold.kind, boundary.kind) == (ws.FOLD, ws.BOUNDARY)
    assert fold.values[:, 1].max() == close(1, 1e-9)
    assert boundary.values @ [1, 0.5] == close(np.full(len(boundary), 0.25), 1e-10)


def test_the_curves_of_two_frequencies_stay_in_range():
    equations = {"x": "x*(1 - x)*(a - x - y/2)", "y": "y*(1 - y)*(b - y - x/3)"}
    bounds = dict.fromkeys("xy", (0, 1))
    plane = plane_of(equations, {"a": 1, "b": 1}, bounds=bounds, a=(-0.5, 2), b=(-0.5, 2))
    assert is_finished(plane.curves) and plane.failed_starts == []
    # Each frequency meets 0 and 1, with the other at 0, mixed, or at 1.
    assert sorted(curve.kind for curve in plane.curves) == [ws.INVASION] * 6 + [ws.BRANCHING] * 6
    assert all(plane.engine.problem.admits(curve.states).all() for curve in plane.curves)


def test_a_frequency_reaches_one_in_transcritical_curves_only():
    result = bifur.diagram(model_of(COSTLY, COSTS, bounds={"x": [0, 1]}), r=(0, 2), k=(-0.5, 1))
    assert [curve.kind for curve in result.curves] == ["transcritical"] * 5
    assert_clean(result)


def test_the_diagram_of_a_population_with_two_frequencies():
    equations = {
        "n": "n*(r - 0.3*x - 0.2*y - n)",
        "x": "x*(1 - x)*(n - 0.3 - k*x - 0.1*y)",
        "y": "0.01*y*(1 - y)*(0.7*n - 0.2 - 0.4*y + 0.2*x)",
    }
    result = bifur.diagram(model_of(equations, {"r": 1, "k": 0.2}), r=(0, 2), k=(-0.25, 1))
    assert {curve.kind for curve in result.curves} <= {"transcritical", "hopf"}
    assert result.complete


def test_equations_that_end_at_the_bound():
    model = model_of({"x": "a*sqrt(1 - x) + b - x"}, {"a": 1, "b": 0.2}, bounds={"x": [0, 1]})
    assert values_of(bifur.branch(model, b=(0.1, 1.5)), "boundary") == close([1], 1e-6)
    result = bifur.diagram(model, a=(0.1, 2), b=(0.1, 1.5))
    (curve,) = result.curves
    assert curve.y == close(np.ones(len(curve.y)), 1e-5) and result.complete
