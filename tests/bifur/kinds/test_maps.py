"""Maps, against closed forms and against iterating them."""

import math

import numpy as np
import pytest
from pytest import approx

import bifur
from tests.bifur.kinds.support import map_of, places, region_at, vertices

LOGISTIC = map_of("N' = r*N*(1 - N/K)", {"r": 2.5, "K": 7000})
HENON = map_of("u' = 1 - a*u^2 + w; w' = b*u", {"a": 0.2, "b": 0.3}, {"signed": ["u", "w"]})
PREY_AND_PREDATOR = "H' = r*H*(1 - H/K) - c*H*P; P' = H*P/(d*K)"


def prey_and_predator(K=1.0, c=1.0):
    return map_of(PREY_AND_PREDATOR, {"r": 2.5, "d": 0.31, "K": K, "c": c})


def test_a_fixed_point_has_multipliers():
    empty, full = bifur.equilibria(LOGISTIC)
    assert (empty.stable, full.stable, full.state["N"]) == (False, True, approx(4200))
    assert full.to_dict()["multipliers"] == [[approx(-0.5), 0]]
    assert "eigenvalues" not in full.to_dict()
    assert not bifur.equilibria(LOGISTIC, r=3.2)[1].stable  # as a flow it would be stable


def test_the_logistic_map_has_its_published_windows():
    """Folds and doublings from the tables of Metropolis, Stein & Stein (1973) and May (1976)."""
    found = bifur.branch(LOGISTIC, r=(0.5, 3.99), cycles=True)
    assert found.complete
    assert places(found, "transcritical") == approx([1])
    assert places(found, "period-doubling", None) == approx([3], rel=1e-9)
    assert places(found, "period-doubling", 2) == approx([1 + math.sqrt(6)], rel=1e-9)
    assert places(found, "period-doubling", 4)[0] == approx(3.5440903596, rel=1e-9)
    assert places(found, "cycle-fold", 3) == approx([1 + math.sqrt(8)], rel=1e-9)
    assert places(found, "cycle-fold", 5)[:2] == approx([3.7381723753, 3.9055718702], rel=1e-9)
    assert found.orbit_diagram.ranges[0][0] == approx(3.56995, abs=0.01)
    (orbit, *_) = found.cycles_at(3.2)
    assert (orbit.period, orbit.multipliers[0]) == (2, approx(4 + 2 * 3.2 - 3.2**2))


def test_every_window_that_opens_at_a_fold_closes_at_a_doubling():
    """Some are so narrow that one step of the continuation spans them."""
    found = bifur.branch(map_of("x' = x*exp(r*(1 - x/10))", {"r": 1}), r=(0.5, 3.2), cycles=True)
    assert all(branch.stable.any() for branch in found.cycles)
    for steps in range(3, 9):
        doublings = np.array(places(found, "period-doubling", steps))
        for fold in places(found, "cycle-fold", steps):
            assert ((doublings > fold) & (doublings < fold + 0.06)).any()


def test_the_henon_map_folds_and_doubles_on_its_closed_forms():
    plane = bifur.diagram(HENON, a=(-0.4, 1.2), b=(-0.6, 0.6))
    assert plane.complete
    a, b = vertices(plane, "fold")
    assert a == approx(-((1 - b) ** 2) / 4, abs=1e-8)
    a, b = vertices(plane, "period-doubling")
    assert a == approx(3 * (1 - b) ** 2 / 4, abs=1e-8)


def test_a_map_that_may_go_negative_says_what_was_assumed():
    found = bifur.equilibria(map_of("u' = 1 - a*u^2 + w; w' = b*u", {"a": 0.2, "b": 0.3}))
    assert len(found) == 2 or "below zero" in " ".join(found.assumptions)


def test_the_delayed_logistic_map_has_a_supercritical_torus():
    """Kuznetsov, Elements of Applied Bifurcation Theory, example 4.2."""
    model = map_of("N' = r*N*(1 - M); M' = N", {"r": 1.5})
    (point,) = (p for p in bifur.branch(model, r=(1.1, 2.4)).points if p.kind == "torus")
    assert (point.parameters["r"], point.frequency) == approx((2, math.pi / 3))
    assert point.criticality == "supercritical"


@pytest.mark.parametrize(("K", "c"), [(1, 1), (3e7, 2e-5), (1e-6, 4e3)])
def test_strong_resonances_lie_where_they_should_in_any_units(K, c):
    plane = bifur.diagram(prey_and_predator(K, c), r=(0.5, 10), d=(0.15, 0.7))
    assert plane.complete
    r, d = vertices(plane, "torus")
    assert r == approx(1 / (1 - 2 * d), rel=1e-7)
    found = {p.kind: p.parameters["r"] for p in plane.points}
    assert found == approx({"resonance-1:4": 5, "resonance-1:3": 7, "resonance-1:2": 9})
    assert plane.regions[1].share == approx(0.207, abs=1e-3)


def test_the_normal_form_of_a_flip_shows_its_generalised_flip():
    """The cubic coefficient of x → −(1 + p) x + q x² − x³ is q² − 1."""
    model = map_of("x' = -(1 + p)*x + q*x^2 - x^3", {"p": 0, "q": 0}, {"signed": ["x"]})
    plane = bifur.diagram(model, p=(-0.3, 0.3), q=(0.2, 1.6))
    found = [p.parameters for p in plane.points if p.kind == "generalised-flip"]
    assert found == [approx({"p": 0, "q": 1}, abs=1e-7)]


def test_a_fold_meets_a_flip_and_a_torus():
    """The fixed points of this map have the trace 2x + q and the determinant b."""
    model = map_of(
        "x' = a + q*x + x^2 - b*y; y' = x", {"a": 0, "b": 0, "q": 0}, {"signed": ["x", "y"]}
    )
    plane = bifur.diagram(model, a=(-1, 2), b=(-1.5, 1.5))
    found = {p.kind: p.parameters for p in plane.points}
    assert found["resonance-1:1"] == approx({"a": 1, "b": 1}, abs=1e-7)
    assert found["fold-flip"] == approx({"a": 0, "b": -1}, abs=1e-7)


def test_a_map_keeps_its_total():
    model = map_of(
        "S' = S*exp(-b*I/N) + g*I; I' = S*(1 - exp(-b*I/N)) + (1 - g)*I",
        {"b": 0.5, "g": 0.2, "N": 100},
        initial={"S": 99, "I": 1},
    )
    found = bifur.branch(model, b=(0.05, 2))
    assert found.complete and places(found, "transcritical") == approx([0.2])
    assert bifur.equilibria(model, b=0.1)[0].multipliers == approx([0.9])


@pytest.mark.parametrize("seed", range(3))
def test_labels_agree_with_iterating(seed):
    random = np.random.default_rng(seed)
    c, K = random.uniform(0.7, 2), 10 ** random.uniform(-2, 3)
    text = "H' = H*exp(r*(1 - H/K) - a*P/K); P' = c*H*(1 - exp(-a*P/K))"
    model = map_of(text, {"r": 1, "a": 2, "c": c, "K": K})
    plane = bifur.diagram(model, r=(0.1, 3), a=(0.2, 4))
    assert plane.complete
    r, a = random.uniform([0.1, 0.2], [3, 4], (150, 2)).T
    H, P = np.full((2, len(r)), 0.4 * K)
    for _ in range(6000):
        last = H
        H, P = H * np.exp(r * (1 - H / K) - a * P / K), c * H * (1 - np.exp(-a * P / K))
    rests = (np.abs(H - last) < 1e-7 * K) & (P > 1e-6 * K)
    regions = [region_at(plane, *place, 0.01) for place in zip(r, a, strict=True)]
    told = [(rest, bool(g.stable_coexistence)) for rest, g in zip(rests, regions, strict=True) if g]
    assert len(told) > 100 and all(label for rest, label in told if rest)
    # A stable fixed point can share its region with a cycle, which this one start may reach.
    assert np.mean([rest == label for rest, label in told]) > 0.97


def test_regions_with_cycles_follow_the_henon_maps_closed_forms():
    plane = bifur.diagram(HENON, a=(0, 1.3), b=(0.1, 0.4), cycles=True)
    assert plane.complete
    (second,) = (c for c in plane.curves if c.period is not None and c.period[0] == 2)
    assert second.x == approx((1 - second.y) ** 2 + (1 + second.y) ** 2 / 4, abs=1e-8)
    assert plane.regime_at(a=0.6, b=0.3).label == "cycle (2 steps)"
    assert plane.regime_at(a=1.15, b=0.3).irregular
    assert plane.regime_at(a=1.24, b=0.3).label == "cycle (7 steps)"


def test_invasion_on_a_fixed_point_a_cycle_and_chaos():
    """Whatever a Ricker population does, its mean is K."""
    model = map_of(
        "N' = N*exp(r*(1 - N/K)); M' = M*exp(s - c*N)", {"r": 1, "K": 4, "s": 1, "c": 0.2}
    )
    for r, kind in ((1.5, "equilibrium"), (2.3, "cycle"), (3.0, "irregular")):
        (found,) = bifur.invade(model, "M", r=r).rates
        assert (found.resident.kind, found.rate) == (kind, approx(0.2, abs=1e-4))
    boundary = bifur.invasion_boundary(model, "M", s=(0.1, 2), r=2.3)
    assert [(p.parameters["s"], p.period) for p in boundary.points] == [(approx(0.8), 2)]
    plane = bifur.invasion_boundary(model, "M", s=(0.1, 2), r=(1, 2.5))
    assert plane.complete and len(plane.curves) == 2
    for curve, side in zip(plane.curves, plane._sides, strict=True):
        assert curve.x == approx(0.8) and side == (1 if curve.y[-1] < curve.y[0] else -1)


def test_a_map_that_changes_with_time_is_refused():
    with pytest.raises(bifur.InputError, match="simulate or sweep"):
        bifur.equilibria(map_of("N' = r*N*(1 + cos(pi*t))/(1 + N)", {"r": 2}))


def test_year_classes_that_take_turns_are_a_cycle():
    """Competition between the classes excludes one (Bulmer 1977). No branch is traced for it."""
    model = map_of("J' = f*A/(1 + A + 3*J); A' = 0.5*J/(1 + 2*A)", {"f": 4})
    found = bifur.branch(model, f=(2.5, 6), cycles=True)
    assert not found.orbit_diagram.irregular.any()
    assert not found.complete and "no branch holds" in found.warnings[0]
