"""Cycles that cross the kinks of min, max and abs."""

import numpy as np
import pytest
from scipy.integrate import quad

import bifur
from tests.bifur.cycles.support import model_of, one_period, traced, values_of
from tests.bifur.cycles.test_hard_cases import radial


def mean_excess(h):
    """Of cos θ over h."""
    angle = np.arccos(np.minimum(h, 1))
    return (np.sin(angle) - h * angle) / np.pi


def test_a_period_across_two_kinks():
    model = radial("1 - s", {"h": 0}, "1 + 3*Max(x - h, 0) + Abs(y)")
    diagram = bifur.branch(model, h=(-0.5, 1.5), cycles=True)
    assert len(diagram.cycles) == 1 and diagram.complete
    for h in (-0.3, 0.6, 0.999, 1.2):
        half, _ = quad(
            lambda angle, h=h: 1 / (1 + 3 * max(np.cos(angle) - h, 0) + np.sin(angle)),
            *(0, np.pi),
            points=[np.arccos(min(h, 1))],
        )
        assert diagram.cycles_at(h)[0].period == pytest.approx(2 * half, rel=1e-8)


@pytest.mark.parametrize("h", [0.85, 1.1])
def test_a_multiplier_and_its_curve_across_a_kink_and_through_grazing(h):
    growth = "a - Max(x - h, 0) - z**2 - w**2"
    across = {"z": f"z*({growth}) - 0.3*w", "w": f"w*({growth}) + 0.3*z"}
    model = radial("1 - s", {"a": 0, "h": h}, **across)
    diagram = bifur.branch(model, a=(-0.1, 0.03), cycles=True)
    assert values_of(diagram, "torus") == [pytest.approx(mean_excess(h), abs=1e-8)]
    (curve,), _ = traced(model, 0, h, a=(-0.1, 0.4), h=(0.8, 1.2))
    assert sorted(curve.y[[0, -1]]) == [0.8, 1.2]
    # The one step in which the crossings appear is taken before they have mesh points.
    misses = np.sort(np.abs(curve.x - mean_excess(curve.y))[::6])
    assert misses[-2] < 1e-6 and misses[-1] < 1e-5


def test_a_grazer_that_is_limited_by_quantity_or_quality():
    # Loladze, Kuang & Elser (2000).
    grazing, free = "0.81*x/(0.25 + x)", "(0.025 - 0.03*y)"
    equations = {
        "x": f"1.2*x*(1 - x/Min(K, {free}/0.0038)) - {grazing}*y",
        "y": f"0.8*Min(1, {free}/x/0.03)*{grazing}*y - 0.25*y",
    }
    model = model_of(equations, {"K": 0.75})
    diagram = bifur.branch(model, K=(0.1, 1.2), cycles=True)
    assert diagram.cycles[0].values[-1] == pytest.approx(0.9794348582, abs=1e-6)
    for K in (0.75, 0.95):
        (orbit,) = diagram.cycles_at(K)
        quality = (0.025 - 0.03 * orbit.states["y"]) / orbit.states["x"] / 0.03
        gap, monodromy = one_period(model.with_parameters(K=K), orbit)
        assert quality.min() < 1 < quality.max() and np.abs(gap).max() < 1e-8
        assert orbit.multipliers == pytest.approx([np.linalg.det(monodromy)], rel=1e-5)
