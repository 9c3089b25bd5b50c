"""The engine's short cuts give what the long way gives."""

import json

import numpy as np
import pytest

import bifur
from bifur.continuation import _threads
from bifur.continuation._equilibria import workspace as ws
from tests.continuation.support import engine_of, plane_of

POINTS = np.random.default_rng(0).uniform(0.05, 0.95, (60, 2))


def test_a_face_with_several_equilibria_is_never_searched_briskly():
    """The budworm's x has three roots in a part of the window. With y there is one or none."""
    equations = {"x": "r*x*(1 - x/K) - x**2/(1 + x**2) - x*y", "y": "y*(x - 2)"}
    engine = engine_of(equations, {"K": 10, "r": 0.5}, K=(0, 20), r=(0, 0.7))
    values = POINTS * (20, 0.7)
    patient = engine.search(values)()
    engine.calibrate(values[:24])
    brisk = engine.search(values)()
    assert engine._brisk.tolist() == (engine.present.sum(axis=1) != 1).tolist()
    assert np.array_equal(brisk.faces, patient.faces)
    assert brisk.states == pytest.approx(patient.states, rel=1e-12)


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
