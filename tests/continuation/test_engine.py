"""The engine's short cuts give what the long way gives."""

import json

import numpy as np
import pytest

import bifur
from bifur.continuation import _threads
from bifur.continuation._engine import Engine
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._kernels import Kernels
from tests.continuation.support import engine_of, plane_of

POINTS = np.random.default_rng(0).uniform(0.05, 0.95, (60, 2))


def budworm():
    """Alone, x has three equilibria in a part of the window. With y there is one or none."""
    equations = {"x": "r*x*(1 - x/K) - x**2/(1 + x**2) - x*y", "y": "y*(x - 2)"}
    return engine_of(equations, {"K": 10, "r": 0.5}, K=(0, 20), r=(0, 0.7))


def test_a_calibrated_search_finds_what_the_patient_one_does():
    engine, values = budworm(), POINTS * (20, 0.7)
    patient = engine.search(values)()
    engine.calibrate(values[:24])
    brisk = engine.search(values)()
    assert engine._brisk.any() and np.array_equal(brisk.faces, patient.faces)
    assert np.sort(brisk.states, 0) == pytest.approx(np.sort(patient.states, 0), rel=1e-12)


def test_a_brisk_search_ends_once_a_probe_misses_what_is_known(monkeypatch):
    """Here it misses the pair of large roots wherever b is above 0.6."""
    search, engines = Kernels.search, []

    def lame(self, faces, brisk, points, hints, ends, effort):
        rows, counts = search(self, faces, brisk, points, hints, ends, effort)
        is_hard = (rows[:, ws.STATE] > 5) & (rows[:, ws.VALUES + 1] > 0.6)
        kept = ~(is_hard & brisk.any() & (len(hints) == 0))
        owners = np.repeat(np.arange(len(counts)), counts)
        return rows[kept], np.bincount(owners[kept], minlength=len(counts))

    def credulous(engine, values):
        engine._brisk[:] = True
        engines.append(engine)

    monkeypatch.setattr(Kernels, "search", lame)
    monkeypatch.setattr(Engine, "calibrate", credulous)
    model = bifur.Model({"x": "(2 - x)*((x - 8)**2 + a - b)"}, {"a": 0, "b": 0})
    plane = bifur.diagram(model, a=(0, 1), b=(0, 1))
    assert plane.complete and not engines[0]._brisk.any()
    assert sorted(len(region.stable_states) for region in plane.regions) == [1, 2]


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


def test_no_result_depends_on_the_number_of_cores(monkeypatch):
    drawn = []
    for cores in (1, 4):
        monkeypatch.setattr(_threads, "available_cores", lambda cores=cores: cores)
        drawn.append(json.dumps(bifur.diagram("web-8").to_dict()))
    assert drawn[0] == drawn[1]
