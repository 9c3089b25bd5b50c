"""Invasion rates and boundaries. Reference values come from shooting with DOP853 at 1e-12."""

import numpy as np
import pytest

import bifur
from tests.bifur.cycles.support import model_of, one_period


@pytest.mark.parametrize(
    ("invader", "settings", "kind", "rate"),
    [
        ("A1", {"p1": 0.45, "K1": 4.4}, "cycle", 0.20750625),
        ("A1", {"q1": 0.45, "K1": 4.4}, "cycle", 0.20750625),
        ("A1", {"p1": 0.05, "K1": 10}, "cycle", 0.27969236),
        ("A1", {"p1": 0.05, "K1": 2.2, "beta1": 1.064}, "cycle", 0.09099766),
        ("A1", {"p1": 0.1, "K1": 44}, "cycle", -0.10405411),
        ("A1", {"p1": 0.23, "K1": 36, "N_I": 240}, "cycle", -0.04927931),
        ("A2", {"p1": 0.45, "K1": 4.4}, "equilibrium", -0.39097478),
        ("A2", {"p1": 0.6, "K1": 10}, "equilibrium", -0.12894911),
        ("A2", {"p1": 0.5, "K1": 16, "N_I": 240}, "cycle", -0.32165156),
    ],
)
def test_rates_in_the_chemostat(invader, settings, kind, rate):
    (found,) = bifur.invade("chemostat", invader, **settings).rates
    assert (found.resident.kind, found.invades) == (kind, rate > 0)
    assert found.rate == pytest.approx(rate, abs=1e-8)
    assert found.error < 1e-8


def test_one_rate_for_each_resident_attractor():
    model = bifur.load("two-predators-3", EAy=0.492, EHz=4)
    x, w = model.symbols["x"], model_of({"w": "w"}, {}).symbols["w"]
    model = bifur.Model({**model.equations, w: w * (x - 0.2)}, model.parameters)
    low, high, cycle = sorted(
        bifur.invade(model, "w").rates, key=lambda each: each.resident.maximum["x"]
    )
    assert [low.rate, high.rate] == pytest.approx([0.16922498 - 0.2, 0.22337330 - 0.2], abs=1e-8)
    assert cycle.resident.period == pytest.approx(53.193020, rel=1e-7)
    assert cycle.rate == pytest.approx(cycle.resident.mean["x"] - 0.2, abs=1e-9)


def test_a_stage_structured_invader_grows_by_its_floquet_exponent():
    equations = {
        "x": "x*(1 - x/5) - x*(y + A)/(1 + x)",
        "y": "y*(x/(1 + x) - 0.4)",
        "J": "2*A*x/(1 + x) - 0.9*J",
        "A": "0.3*J - m*A",
    }
    model = model_of(equations, {"m": 0.25})
    invasion = bifur.invade(model, "A")
    (found,) = invasion.rates
    block = one_period(model, found.resident)[1][2:, 2:]
    assert invasion.invader == ("J", "A")
    growth = np.log(np.abs(np.linalg.eigvals(block)).max()) / found.resident.period
    assert found.rate == pytest.approx(growth, abs=1e-8)


def test_a_chaotic_resident_gives_a_mean_with_its_error():
    equations = {
        "x": "x*(1 - x) - 5*x*y/(1 + 3*x)",
        "y": "5*x*y/(1 + 3*x) - 0.1*y*z/(1 + 2*y) - 0.4*y",
        "z": "0.1*y*z/(1 + 2*y) - 0.01*z",
        "w": "w*(0.1*y/(1 + 2*y) - m)",
    }
    # Hastings & Powell (1991). Since z persists, the rate is exactly 0.01 − m.
    invasion = bifur.invade(model_of(equations, {"m": 0.008}), "w")
    (found,) = invasion.rates
    assert found.resident.kind == "irregular" and invasion.warnings
    assert abs(found.rate - 0.002) < 3 * found.error < 1e-4


def test_a_neutral_invader_is_undetermined():
    (found,) = bifur.invade("chemostat", "A1", K1=2.2).rates
    assert found.invades is None


def test_the_residents_can_be_chosen():
    (found,) = bifur.invade("chemostat", "A1", residents=["A2"], K1=4.4).rates
    assert found.resident.species == ("N", "A2")
    assert found.rate == pytest.approx(1.6 * 2.2 / 6.6 - 0.8, abs=1e-10)


@pytest.mark.parametrize(
    ("name", "axis", "threshold"),
    [("1a", "fA", 0.7148328), ("1b", "nH", 1.1563684), ("2a", "EAy", 0.3201187),
     ("2b", "EHy", 1.5112025), ("5b", "EAy", 0.3201187), ("4", "EAy", None)],
)  # fmt: skip
def test_thresholds_are_those_of_the_cycle_not_of_the_unstable_equilibrium(name, axis, threshold):
    model = bifur.load(f"two-predators-{name}")
    boundary = bifur.invasion_boundary(model, "y", {axis: model.window[axis]})
    found = [point.parameters[axis] for point in boundary.points]
    assert found == ([pytest.approx(threshold, abs=1e-7)] if threshold else [])
    assert boundary.complete and all(point.period for point in boundary.points)


def test_a_window_of_invasion_that_opens_on_the_equilibrium_and_closes_on_the_cycle():
    boundary = bifur.invasion_boundary(
        "chemostat", "A1", N_I=(30, 1000), p1=0.1, K1=2.2, beta1=0.96
    )
    first, second = boundary.points
    assert (first.period, first.parameters["N_I"]) == (None, pytest.approx(94.908316, rel=1e-7))
    assert second.period and second.parameters["N_I"] == pytest.approx(111.443030, rel=1e-7)


def test_the_boundary_runs_from_the_equilibrium_on_into_the_cycle():
    boundary = bifur.invasion_boundary("chemostat", "A1", N_I=(50, 250), K1=(2.2, 70), p1=0.45)
    steady, cycling = boundary.curves
    assert steady.period is None and cycling.period is not None and boundary.complete
    assert [steady.x.max(), cycling.x.min()] == pytest.approx([96.31502552] * 2, rel=1e-7)
    assert steady.y[steady.x.argmax()] == pytest.approx(cycling.y[cycling.x.argmin()], rel=1e-7)
    for curve, supply, expected, side in zip(
        boundary.curves, (80, 160), (5.8204904, 12.397472), boundary._sides, strict=True
    ):
        order = curve.x.argsort()
        assert np.interp(supply, curve.x[order], curve.y[order]) == pytest.approx(expected, 1e-4)
        # A1 invades below the curve.
        assert side == (1 if curve.x[0] > curve.x[-1] else -1)
