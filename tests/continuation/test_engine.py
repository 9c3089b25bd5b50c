"""The engine's short cuts give what the long way gives."""

import json

import numpy as np
import pytest

import bifur
from bifur.continuation import _kernels, _threads
from bifur.continuation._equilibria import workspace as ws
from tests.continuation.support import engine_of, plane_of

POINTS = np.random.default_rng(0).uniform(0.05, 0.95, (60, 2))


def budworm():
    """Alone, x has three equilibria in a part of the window. With y there is one or none."""
    equations = {"x": "r*x*(1 - x/K) - x**2/(1 + x**2) - x*y", "y": "y*(x - 2)"}
    return engine_of(equations, {"K": 10, "r": 0.5}, K=(0, 20), r=(0, 0.7))


@pytest.mark.parametrize("at_once", [1, 5, 60])
def test_the_search_in_lanes_finds_the_roots_of_the_budworms_cubic(at_once):
    engine, values, counts = budworm(), POINTS * (20, 0.7), set()
    parts = [engine.search(part)() for part in np.split(values, len(values) // at_once)]
    for k, (K, r) in enumerate(values):
        roots = np.roots([r / K, -r, r / K + 1, -r])
        x, y = parts[k // at_once].at(k % at_once).states.T
        alone = np.sort(x[(x > 0) & (y == 0)])
        assert alone == pytest.approx(np.sort(roots[roots.imag == 0].real), rel=1e-11)
        assert y[y > 0].sum() == pytest.approx(max(r * (1 - 2 / K) - 0.4, 0), abs=1e-14)
        counts.add(len(alone))
    assert counts == {1, 3}


def test_no_lane_affects_another():
    engine, values = budworm(), POINTS * (20, 0.7)
    whole, part = engine.search(values)().at(31, 9), engine.search(values[31:40])()
    assert np.array_equal(whole.states, part.states)


def test_a_power_that_has_no_value_in_lanes_is_evaluated_alone():
    """The base is negative, and the exponent whole only by its value."""
    engine = engine_of({"x": "a + b*(x - 9)**n"}, {"a": 1, "b": 1, "n": 3}, a=(0, 8), b=(1, 2))
    values = POINTS * (8, 1) + (0, 1)
    x = engine.search(values)().states[:, 0]
    assert x == pytest.approx(9 - np.cbrt(values[:, 0] / values[:, 1]), rel=1e-13)


def test_a_point_with_more_equilibria_than_the_usual_room_loses_none(monkeypatch):
    equations = {f"x{k}": f"x{k}*(1 - x{k})*(x{k} - a)*(2 - x{k})*(x{k} - 3)" for k in range(3)}
    engine = engine_of(equations, {"a": 0.4}, a=(0.3, 0.5))
    found = engine.solve([0.4]).states
    assert len(found) > _kernels._USUAL_ROWS + 2 * len(engine.present)
    monkeypatch.setattr(_kernels, "_USUAL_ROWS", 5**3)
    assert np.array_equal(found, engine.solve([0.4]).states)


@pytest.mark.parametrize("dense", [False, True])
def test_eigenvalues_that_are_carried_along_a_branch_agree_with_lapack(dense):
    """On the way pairs turn real and real ones pair up."""
    n, random = 9, np.random.default_rng(1)
    fixed, varied = np.round(random.normal(size=(2, n, n)), 2)
    if not dense:
        fixed, varied = (np.triu(np.tril(each, 1), -1) for each in (fixed, varied))
    fixed -= 9 * np.eye(n)
    equations = {
        f"x{i}": " + ".join(f"({fixed[i, j]} + a*{varied[i, j]})*(x{j} - 1)" for j in range(n))
        for i in range(n)
    }
    engine = engine_of(equations, {"a": 0}, signed=list(equations), a=(-1, 1))
    branch = engine.trace(engine.points(ws.EQUILIBRIUM, 0, np.ones(n), [0.0]))
    for a, values in zip(branch.values[:, 0], branch.eigenvalues, strict=True):
        gaps = np.abs(values[:, None] - np.linalg.eigvals(fixed + a * varied))
        assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 1e-11
    assert len(branch) > 80 and len({*(branch.eigenvalues.imag == 0).sum(axis=1)}) > 1


@pytest.mark.parametrize("n", [5, 7, 10])
def test_the_hopf_curve_of_a_long_loop_is_the_secant_condition(n):
    """A ring of n steps with negative feedback loses stability at the gain sec(π/n)ⁿ."""
    steps = {f"x{k}": f"x{k - 1} - m*x{k}" for k in range(1, n)}
    equations = {"x0": f"1 - K*x{n - 1} - m*x0", **steps}
    plane = plane_of(equations, {"K": 1, "m": 1}, signed=["x0"], K=(0.5, 5), m=(0.7, 1.3))
    (curve,) = (each for each in plane.curves if each.kind == ws.HOPF)
    gain, m = curve.values.T
    assert gain == pytest.approx((m / np.cos(np.pi / n)) ** n, rel=1e-11)
    assert curve.frequency == pytest.approx(m * np.tan(np.pi / n), rel=1e-10)


@pytest.mark.parametrize("name", ["web-8", "stoichiometric-grazer", "host-parasitoid"])
def test_no_result_depends_on_what_the_memory_held_before(name, monkeypatch):
    class Soiled(_kernels._Room):
        def __init__(self):
            super().__init__()
            self.space.view(float)[:] = self.lanes.view(float)[:] = np.nan

    usual = json.dumps(bifur.diagram(name).to_dict())
    monkeypatch.setattr(_kernels, "_ROOMS", [])
    monkeypatch.setattr(_kernels, "_Room", Soiled)
    assert json.dumps(bifur.diagram(name).to_dict()) == usual


def test_no_result_depends_on_the_number_of_cores(monkeypatch):
    drawn = []
    for cores in (1, 4):
        monkeypatch.setattr(_threads, "available_cores", lambda cores=cores: cores)
        drawn.append(json.dumps(bifur.diagram("web-8").to_dict()))
    assert drawn[0] == drawn[1]
