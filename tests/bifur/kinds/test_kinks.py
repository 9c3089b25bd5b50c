"""Models with min, max and abs, against the closed forms of their pieces."""

import numpy as np
import pytest
from pytest import approx

import bifur
from tests.bifur.kinds.support import map_of, model_of, places, vertices

SIGNED = {"signed": ["x", "y"]}
GRAZER = "x' = x*(1 - x/{K}) - x*y/(1 + x); y' = {e}*x*y/(1 + x) - m*y"
TILMAN = (
    "R' = D*(SR - R) - 1.0*{a}*A - 2.0*{b}*B; Q' = D*(SQ - Q) - 2.0*{a}*A - 1.0*{b}*B; "
    "A' = A*({a} - D); B' = B*({b} - D)"
).format(a="min(R/(1 + R), Q/(2 + Q))", b="min(R/(2 + R), Q/(1 + Q))")


def switches(result):
    return [(*p.parameters.values(), p.effect) for p in result.points if p.kind == "switch"]


def test_two_equilibria_meet_at_a_corner():
    model = model_of("x' = p - abs(x - q)", {"p": 1, "q": 0.3}, options={"signed": ["x"]})
    found = bifur.branch(model, p=(-1, 2))
    assert switches(found) == [(approx(0, abs=1e-8), "two equilibria meet")]
    assert found.complete and not places(found, "fold")
    assert found.bands == (approx((0, 2), abs=1e-8),)


def test_stability_jumps_with_no_hopf_point():
    text = "x' = y - 0.5*x + max(x, 0); y' = p - x"
    found = bifur.branch(model_of(text, {"p": -1}, options=SIGNED), p=(-1, 1.3))
    assert switches(found) == [(approx(0, abs=1e-8), "stability jumps")]
    assert found.complete and len(found.points) == 1


def test_an_equilibrium_on_a_kink_is_undetermined():
    model = model_of("x' = -x + p*max(x, 0) - x^3", {"p": 3}, options={"signed": ["x"]})
    assert [each.stability for each in bifur.equilibria(model)] == ["undetermined", "stable"]
    assert [b.stable.any() for b in bifur.branch(model, p=(2, 4)).branches].count(True) == 1
    assert [each.stability for each in bifur.equilibria(model, p=0.5)] == ["stable"]


@pytest.mark.parametrize("seed", range(3))
def test_a_kink_that_is_never_reached_changes_nothing(seed):
    e, far = np.random.default_rng(seed).uniform([0.4, 30], [0.9, 300])
    values, window = {"K": 3, "m": 0.2}, {"K": (0.2, 12), "m": (0.05, 0.6)}
    smooth = bifur.diagram(model_of(GRAZER.format(K="K", e=e), values), **window)
    text = GRAZER.format(K=f"min(K, {far})", e=f"{e}*min(1, {far}/(1 + x))")
    kinked = bifur.diagram(model_of(text, values), **window)
    assert kinked.complete and [c.kind for c in kinked.curves] == [c.kind for c in smooth.curves]
    assert [(r.label, approx(r.share, abs=1e-5)) for r in smooth.regions] == [
        (r.label, r.share) for r in kinked.regions
    ]


def test_curves_go_on_through_a_kink_of_a_parameter():
    model = model_of(GRAZER.format(K="min(K, 4 + K/4)", e=0.6), {"K": 3, "m": 0.2})
    plane = bifur.diagram(model, K=(0.2, 12), m=(0.05, 0.55))
    K, m = vertices(plane, "hopf")
    assert plane.complete and K.max() == 12
    assert np.minimum(K, 4 + K / 4) == approx((0.6 + m) / (0.6 - m), rel=1e-7)


def test_a_kink_behind_a_smaller_argument_is_no_switch():
    model = model_of("x' = min(2 + x, p + 2*x, 1) - x", {"p": 0.5})
    assert bifur.branch(model, p=(0.2, 3)).points == ()


def test_tilmans_competitors_coexist_in_the_wedge_of_their_consumption():
    """Each needs twice as much of one resource. Their isoclines cross at R = Q = 1/2."""
    model = model_of(TILMAN, {"D": 0.2, "SR": 3, "SQ": 3})
    plane = bifur.diagram(model, SR=(0.1, 6), SQ=(0.1, 6))
    assert plane.complete
    for SR, SQ in np.random.default_rng(0).uniform(0.6, 6, (25, 2)):
        in_wedge = 0.5 < (SQ - 0.5) / (SR - 0.5) < 2
        assert plane.regime_at(SR=SR, SQ=SQ).stable_coexistence == in_wedge
    wedge = sum(region.share for region in plane.regions if region.stable_coexistence)
    assert wedge == approx(0.5 * 5.5**2 / 5.9**2, abs=1e-4)
    # Alone, A passes from one limitation to the other where its supply is (1/4, 1/2) + (1, 2) s.
    (alone,) = (c for c in plane.curves if c.kind == "switch" and c.species == ("R", "Q", "A"))
    assert alone.y == approx(2 * alone.x, rel=1e-8)


@pytest.mark.parametrize("unit", [1, 1e-7, 1e6])
def test_a_stoichiometric_grazer_in_any_units(unit):
    """Loladze, Kuang & Elser (2000). The values are closed forms, or roots on each piece."""
    text = (
        "x' = 1.2*x*(1 - x/min(K, (P - 0.03*y)/0.0038)) - 0.81*x*y/(a + x); "
        "y' = 0.8*min(1, (P - 0.03*y)/(0.03*x))*0.81*x*y/(a + x) - 0.25*y"
    )
    model = model_of(text, {"K": 0.75 * unit, "P": 0.025 * unit, "a": 0.25 * unit})
    found = bifur.branch(model, K=(0.1 * unit, 2.5 * unit))
    assert found.complete
    assert [(p.kind, p.parameters["K"] / unit) for p in found.points] == [
        ("transcritical", approx(0.1570351759)),
        ("hopf", approx(0.5640703518)),
        ("fold", approx(0.9794348582)),
        ("switch", approx(1.569866728)),
        ("transcritical", approx(1.91)),
        ("switch", approx(2.163800113)),
    ]


def test_a_refuge_leaves_the_faces_of_the_smooth_model():
    text = "x' = x*(1 - x/K) - max(x - R, 0)*y; y' = y*(0.5*max(x - R, 0) - 0.2)"
    found = bifur.branch(model_of(text, {"K": 2, "R": 0.5}), K=(0.1, 3))
    assert found.complete and [b.species for b in found.branches] == [(), ("x",), ("x", "y")]
    assert places(found, "transcritical") == approx([0.9])


def test_starving_stages_are_followed_through_their_kink():
    """De Roos et al. (2008): maturation is 0/0 where net production ends."""
    nuJ, nuA = "(5*R/(3 + R) - 1)", "(3.5*R/(3 + R) - 1)"
    gamma = f"(max({nuJ}, 0) - muJ)/(1 - 0.1^(1 - muJ/max({nuJ}, 0)))"
    text = (
        "R' = Rmax - R - 10*R/(3 + R)*(J + 0.7*A); "
        f"J' = max({nuA}, 0)*A + ({nuJ} - {gamma} - muJ)*J; "
        f"A' = {gamma}*J + ({nuA} - max({nuA}, 0) - 0.1)*A"
    )
    plane = bifur.diagram(model_of(text, {"Rmax": 10, "muJ": 0.1}), Rmax=(0.3, 12), muJ=(0.05, 7))
    assert plane.complete and [curve.kind for curve in plane.curves] == ["transcritical"]


def test_a_fixed_point_of_a_map_collides_with_a_border():
    """Harvesting down to T holds the stock there while T is below its capacity."""
    model = map_of("N' = min(N*exp(r*(1 - N)), T)", {"r": 2.3, "T": 0.5})
    found = bifur.branch(model, T=(0.2, 1.6), cycles=True)
    assert found.complete and switches(found)[0] == (approx(1), "stability jumps")
    assert found.cycles_at(1.2)[0].maximum["N"] == approx(1.2)
