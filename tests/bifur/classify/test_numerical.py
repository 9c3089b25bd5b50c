"""Models outside the Rosenzweig–MacArthur form.

Catalogue values are from Kovach-Orr (2014), recomputed by root finding and eigenvalues.
"""

import math

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.optimize import minimize_scalar

import bifur
from tests.bifur.classify.predator_prey import K, lasting, m, model, numerically, x, y

INF = math.inf
w, z = sp.symbols("w z")


@pytest.mark.parametrize(
    "defence, verdict, edges, smallest",
    [
        ("pre-encounter", "weak", [], 6.1883),
        ("post-encounter", "strong", [0.36 / 1.04, 0.72], 1.4308),
        ("post-consumption", "strong", [0.173077 / 0.5, 0.72], 2.9765),
    ],
)
def test_inducible_defences(defence, verdict, edges, smallest):
    result = bifur.classify(f"inducible-{defence}")
    assert (result.verdict, result.evidence) == (verdict, "numerical")
    assert lasting(result) == approx(edges, abs=1e-9)
    limit = edges[1] - edges[0] if edges else 0
    assert abs(result.breadth_limit - limit) <= result.breadth_error < 1e-8
    assert result.smallest_destabilising == approx(smallest, abs=5e-5)


def test_only_a_perfect_refuge_is_completely_stable():
    perfect, leaky, barely = (
        bifur.classify(bifur.load("inducible-pre-encounter", a2=a2)) for a2 in (0, 0.01, 1e-9)
    )
    assert (perfect.verdict, perfect.smallest_destabilising) == ("complete", None)
    assert perfect.breadth_limit == approx(0.72, abs=1e-9)
    assert leaky.verdict == barely.verdict == "weak"
    assert leaky.smallest_destabilising > 50
    # Once every prey is defended, the onset is 1/(a2 h) times a constant.
    assert barely.smallest_destabilising == approx(1e7 * leaky.smallest_destabilising, rel=1e-6)


def test_indigestible_prey_leave_an_unstable_sliver():
    result = bifur.classify(bifur.load("inducible-post-consumption", e2=0))
    assert (result.verdict, result.breadth_limit) == ("strong", approx(0.72, abs=1e-9))
    assert result.smallest_destabilising < 5


@pytest.mark.parametrize("web", [1, 2, 3, 4, 5, 7, 8, 9])
def test_weak_webs(web):
    # The thesis calls web 8 strong, but with its printed equations the band closes before K = 100.
    result = bifur.classify(f"web-{web}")
    assert (result.verdict, result.breadth_limit) == ("weak", 0)


def test_web_7_is_weak_with_a_cheap_defence_too():
    assert bifur.classify(bifur.load("web-7", mu=0.15)).verdict == "weak"


@pytest.mark.parametrize("web, edges", [(6, [0.344343, 0.364838]), (10, [0.100705, 0.364838])])
def test_strong_webs(web, edges):
    # These edges are at K = 1e5, and still move by about 2/K.
    result = bifur.classify(f"web-{web}")
    assert (result.verdict, lasting(result)) == ("strong", approx(edges, abs=3e-5))


@pytest.mark.parametrize("constant", [1, 0], ids=["Beddington-DeAngelis", "ratio-dependent"])
@pytest.mark.parametrize("attack, top", [(3, 0.5), (1.5, 1.1), (0.7, 0.3), (3, 4)])
def test_interference(constant, attack, top):
    # With s = m/top, the trace tends to −1 + attack (1 − s²) − top s (1 − s).
    result = bifur.classify(model(attack * x / (constant + attack * x + y), efficiency=top))
    if attack > max(1, top):
        hopf = min(s for s in np.roots([top - attack, -top, attack - 1]) if s > 0)
        assert (result.verdict, lasting(result)) == ("strong", approx([top * hopf, top], rel=1e-9))
    else:
        assert result.verdict == "complete"
        lowest = 0 if constant else top * max(0, 1 - 1 / attack)
        assert lasting(result) == approx([lowest, top], rel=1e-9)


@pytest.mark.parametrize("interference, verdict", [(0.2, "strong"), (3, "complete")])
def test_crowley_martin(interference, verdict):
    # The predator is bounded, so rich prey sit near K, where they are stable at every m.
    result = bifur.classify(model(x / (1 + x) / (1 + interference * y)))
    assert (result.verdict, lasting(result)) == (verdict, approx([0, 1], abs=1e-9))


@pytest.mark.parametrize("exponent, top", [(0.25, 6), (0.5, 1.5)])
def test_hassell_varley(exponent, top):
    # With s = m/top, the trace tends to s (1 − exponent top (1 − s)).
    result = bifur.classify(model(x / (y**exponent + x), efficiency=top))
    limit = max(0, top - 1 / exponent)
    assert result.verdict == ("strong" if limit else "weak")
    assert abs(result.breadth_limit - limit) <= result.breadth_error < 1e-7


@pytest.mark.parametrize("crowding", [1e-8, 0.2])
def test_self_limited_predators(crowding):
    # At 0.2 instability lasts only from K = 10.3 to 14.2, which is between two scanned values.
    def hopf(x):
        gain, loss = x / (1 + x), crowding * (1 + x)
        return x * (1 + gain - loss) / (gain - loss)

    lowest = minimize_scalar(
        hopf, bounds=(1.01 * crowding * (1 + crowding) ** 3, 1), options={"xatol": 1e-12}
    )
    result = bifur.classify(model(x / (1 + x), losses=crowding * y))
    assert (result.verdict, lasting(result)) == ("strong", approx([0, 1], abs=1e-9))
    assert result.smallest_destabilising == approx(lowest.fun, rel=2e-7)


def test_instability_may_start_as_a_gap_between_two_bands():
    # On a grid of two million equilibria the gap is absent at K = 2.05, and open at 2.08.
    result = bifur.classify(model(x / (1 + x**2), losses=0.1 * y))
    assert 2.05 < result.smallest_destabilising < 2.08


def test_instability_may_start_at_a_bogdanov_takens_point():
    # Klausmeier's water and plants: the Hopf curve leaves the fold K = 2m at m = 2.
    klausmeier = bifur.Model({w: K - w - w * x**2, x: w * x**2 - m * x}, {K: 2, m: 0.45})
    result = bifur.classify(klausmeier)
    assert (result.verdict, result.breadth_limit) == ("strong", INF)
    assert result.smallest_destabilising == approx(4, rel=2e-7)


def test_growth_that_levels_off_is_not_called_infinite():
    result = bifur.classify(model(x / (1 + x), losses=1e-15 * y))
    assert (result.verdict, result.breadth_limit) == ("strong", approx(1, abs=1e-9))


def test_a_saddle_beside_a_stable_equilibrium_is_no_instability():
    # Mate-finding: a saddle and a stable equilibrium meet in a fold, and share their mortalities.
    mating = {x: K - x - x * y, y: y * (x / (1 + x) * y / (1 + y) - m * (1 + y))}
    result = bifur.classify(bifur.Model(mating, {K: 3, m: 0.1}))
    assert (result.verdict, result.breadth_limit) == ("complete", approx(1 / 4, rel=1e-8))


def test_enough_self_limitation_is_complete():
    assert bifur.classify(model(x / (1 + x), losses=0.3 * y)).verdict == "complete"


def test_a_band_without_end():
    # Holling–Tanner. At infinite K the trace is x/(1 + x) − 0.1, where x/(1 + x) = 2m < 1.
    tanner = {x: x * (1 - x / K) - 5 * x * y / (1 + x), y: y * (sp.Rational(1, 10) - m * y / x)}
    result = bifur.classify(bifur.Model(tanner, {K: 3, m: 0.1}))
    assert (result.verdict, result.breadth_limit) == ("strong", INF)
    assert lasting(result) == approx([0, 0.05, 1 / 1.1, INF], rel=1e-8)


def test_a_lotka_volterra_chain_is_complete():
    chain = {x: x * (1 - x / K - y), y: y * (x - z - 0.1), z: z * (y - m)}
    result = bifur.classify(bifur.Model(chain, {K: 3, m: 0.1}))
    assert (result.verdict, result.breadth_limit) == ("complete", approx(1))


def test_a_conserved_total_and_a_signed_state_change_nothing():
    response = 3 * x / (1 + 3 * x + y)
    v = sp.Symbol("v")
    extras = {w: z - x * w, z: x * w - z, v: 1 - y - v}
    equations = {**model(response, efficiency=0.5).equations, **extras}
    larger = bifur.Model(equations, {K: 3, m: 0.1}, initial={w: 1, z: 2}, signed=[v])
    result = bifur.classify(larger)
    assert (result.verdict, lasting(result)) == ("strong", approx([0.4, 0.5], rel=1e-9))


def test_an_exponential_switch_may_leave_one_type_at_exp_of_minus_k():
    room, saturation = 1 - (x + w) / K, 1 + x + 2 * w
    induced = x / (1 + sp.exp(2 - y)) - w / (1 + sp.exp(y - 2))
    equations = {
        x: x * (room - y / saturation) - induced,
        w: w * (room - 0.1 - y / saturation) + induced,
        y: y * ((x + w) / saturation - m),
    }
    result = bifur.classify(bifur.Model(equations, {K: 3, m: 0.1}, levels={"prey": [x, w]}))
    assert result.verdict == "strong"
    assert result.bands[0].lower == approx(1 / 2, rel=1e-9)


def test_no_coexistence():
    result = bifur.classify(model(x / (1 + x + y), losses=2))
    assert (result.verdict, result.breadth_limit, result.bands) == ("no-coexistence", 0, ())


def test_centres_are_undetermined():
    result = bifur.classify(bifur.Model({x: x * (K - y), y: y * (x - m)}, {K: 3, m: 0.1}))
    assert (result.verdict, result.breadth_limit) == ("undetermined", None)
    assert result.headline.startswith("undetermined, because") and "neutral" in result.headline


def test_a_continuum_is_undetermined():
    twins = {x: x * (1 - x / K - y - z), y: y * (x - m), z: z * (x - m)}
    result = bifur.classify(bifur.Model(twins, {K: 3, m: 0.1}))
    assert result.verdict == "undetermined" and "not isolated" in result.explanation


def test_a_floor_beyond_any_slice_is_not_called_strong():
    result = numerically(bifur.load("response-f4b"))
    assert result.verdict == "undetermined" and "still growing" in result.explanation


@pytest.mark.parametrize(
    "case",
    [
        bifur.load("response-f4"),
        bifur.load("response-f5b"),
        model(1 - sp.exp(-x)),
        model(x),
        model(x / (1 + x), growth=1 - (x / K) ** 1.3),
    ],
    ids=["f4", "f5b", "Ivlev", "type I", "theta 1.3"],
)
def test_both_routes_agree(case):
    exact, numerical = bifur.classify(case), numerically(case)
    assert (exact.evidence, numerical.verdict) == ("exact", exact.verdict)
    assert numerical.breadth_limit == approx(exact.breadth_limit, abs=numerical.breadth_error)
    assert lasting(numerical) == approx(lasting(exact), rel=1e-8)
    onset = exact.smallest_destabilising
    assert numerical.smallest_destabilising == (onset and approx(onset, rel=2e-7))


@pytest.mark.parametrize("seed", range(2))
def test_units_order_and_the_values_of_k_and_m_change_nothing(seed):
    random = np.random.default_rng(seed)
    prey, predator, time, usual_k, usual_m = (10.0 ** random.uniform(-6, 6, 5)).tolist()
    plain = model(3 * x / (1 + 3 * x + y), efficiency=0.5)
    change = {x: x / prey, y: y / predator, K: K / prey, m: m / time}
    equations = {
        state: time * unit * plain.equations[state].xreplace(change)
        for state, unit in ((y, predator), (x, prey))
    }
    result = bifur.classify(bifur.Model(equations, {K: usual_k, m: usual_m}))
    assert (result.verdict, lasting(result)) == (
        "strong",
        approx([0.4 * time, 0.5 * time], rel=1e-8),
    )
    assert result.smallest_destabilising == approx(0.6 * prey, rel=2e-7)
