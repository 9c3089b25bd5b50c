"""Kinds of model whose bands pass between faces, or are thin, remote or newly born."""

import math

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.optimize import brentq

import bifur
from benchmarks.verdict_kinds import KINDS, BruteForce, disagreements, in_other_units, trial
from tests.bifur.classify.predator_prey import K, lasting, m, model, x, y

INF = math.inf
n, p, v, w, z = sp.symbols("n p v w z")


def classify(equations, **options):
    result = bifur.classify(bifur.Model(equations, {K: 3, m: 0.1}, **options))
    assert result.complete, result.warnings
    return result


def chain(first, second, *, r=1, e1=0.5, d=0.2, e2=0.5, losses=m):
    return {
        x: r * x * (1 - x / K) - first * y,
        y: (e1 * first - d) * y - second * z,
        z: (e2 * second - losses) * z,
    }


def test_an_allee_effect_is_unstable_as_soon_as_the_prey_can_persist():
    growth = 1.3 * x / (x + 0.5) - 0.3 - x / K
    result = classify(model(x / (1 + x), growth=growth, efficiency=0.5).equations)
    assert (result.verdict, result.breadth_limit) == ("weak", 0)
    assert result.smallest_destabilising == approx(0.5 / (1.3**0.5 - 0.3**0.5) ** 2, rel=2e-7)


def test_a_harvest_is_unstable_as_soon_as_the_prey_can_bear_it():
    eaten = 0.8 * x / (1 + 0.4 * x)
    result = classify({x: 1.2 * x * (1 - x / K) - eaten * y - 0.1, y: (0.4 * eaten - m) * y})
    assert (result.verdict, result.signed) == ("weak", ())
    assert result.smallest_destabilising == approx(4 * 0.1 / 1.2, rel=2e-7)


@pytest.mark.parametrize("c", [0.997, 0.9999, 0.9999999])
def test_a_thin_band_of_instability_rules_out_complete(c):
    # Crowley–Martin. At c = 0.997 it lasts from K = 1.003 to 1.116, for m below 1e-4.
    result = classify(model(x / (1 + x) / (1 + c * y)).equations)
    assert (result.verdict, lasting(result)) == ("strong", approx([0, 1], abs=1e-9))
    assert result.smallest_destabilising == approx(1 / (1 - c * (1 - c)), rel=2e-7)


@pytest.mark.parametrize("interference, verdict", [(0.69, "strong"), (0.71, "complete")])
def test_interference_is_complete_beyond_a_h_over_e(interference, verdict):
    response = 1.2 * x / (1 + 0.42 * x + interference * y)
    equations = model(response, growth=0.8 * (1 - x / K), efficiency=0.6).equations
    assert classify(equations).verdict == verdict


@pytest.mark.parametrize(
    "rates, levels",
    [
        (
            {
                x: 1.53 * (1 - x / K) - 0.22 * y - 1.21 * z,
                y: 0.61 * 0.22 * x - m - 0.23 * y,
                z: 0.61 * 1.21 * x - 0.06 - 0.39 * z,
            },
            {"consumers": [y, z]},
        ),
        (
            {
                x: 0.93 * (1 - x / K) - 0.25 * y,
                w: 1.1 * (1 - w / (1.77 * K)) - 0.74 * y,
                y: 0.1425 * x + 0.1702 * w - m,
            },
            {"prey": [x, w]},
        ),
    ],
    ids=["two consumers", "two prey"],
)
def test_a_band_passes_from_face_to_face_in_one_piece(rates, levels):
    # Both webs are Volterra–Lyapunov stable (Goh 1977).
    result = classify({state: state * rate for state, rate in rates.items()}, levels=levels)
    assert (result.verdict, result.smallest_destabilising) == ("complete", None)
    assert [(band.lower, band.upper) for band in result.bands] == [(0, INF)]


@pytest.mark.parametrize("seed", range(3))
def test_webs_whose_consumers_exclude_each_other_are_complete(seed):
    # With one efficiency, Σ e_i (x_i − x_i* ln x_i) never rises, and the prey's crowding damps it.
    random = np.random.default_rng(seed)
    prey, consumers = [x, w][: 1 + seed % 2], {y: m, z: [0.3, 0.2, m][seed]}
    attack = {(i, j): round(random.uniform(0.1, 1.5), 2) for i in prey for j in consumers}
    equations = {
        i: i * (1 - (1 + k) * i / K - sum(attack[i, j] * j for j in consumers))
        for k, i in enumerate(prey)
    }
    for j, loss in consumers.items():
        equations[j] = j * (sum(attack[i, j] * i for i in prey) / 2 - loss)
    result = classify(equations, levels={"prey": prey, "consumers": list(consumers)})
    assert (result.verdict, result.breadth_limit, len(result.bands)) == ("complete", INF, 1)


def test_omnivory_is_first_unstable_at_the_tip_of_its_hopf_region():
    # The onset is from the Routh–Hurwitz condition of the three-species equilibrium.
    equations = {
        x: x * (1.3 * (1 - x / K) - 0.9 * y - 0.25 * z),
        y: y * (0.54 * x - 0.15 - 0.8 * z),
        z: z * (0.0375 * x + 0.4 * y - m),
    }
    result = classify(equations, levels={"consumers": [y, z]})
    assert (result.verdict, result.breadth_limit) == ("strong", INF)
    assert result.smallest_destabilising == approx(39.81269, rel=2e-7)
    assert [(b.lower_kind, b.upper_kind) for b in result.bands] == [(None, "hopf"), ("hopf", None)]


def test_a_chain_with_quadratic_closure_is_born_unstable():
    result = classify(chain(x / (1 + x / 2), 0.6 * y / (1 + 0.12 * y), losses=m * z + 0.4))
    assert (result.verdict, lasting(result)) == ("strong", approx([0.1079585, 0.33075], rel=1e-6))
    # The hump of the plant's isocline must reach the y at which the top predator breaks even.
    born = brentq(lambda K: (K + 2) ** 2 / (8 * K) - 0.4 / (0.3 - 0.048), 3, 20)
    assert result.smallest_destabilising == approx(born, rel=2e-7)


@pytest.mark.parametrize("margin", [2.0**-21, 2.0**-33])
def test_coexistence_may_begin_at_a_remote_enrichment(margin):
    result = classify(chain(x / (1 + x / 2), 0.6 * y / (1 + 0.48 * y), d=1 - margin))
    assert (result.verdict, result.breadth_limit) == ("weak", 0)
    assert result.smallest_destabilising == approx(2 / margin - 2, rel=1e-5)


def test_instability_may_start_where_a_fold_passes_the_edge_of_a_band():
    a, c = 1.59, 1.59 * 0.68
    first, second = a * x**2 / (1 + c * x**2), 0.38 * y**2 / (1 + 0.38 * 1.47 * y**2)
    result = classify(chain(first, second, r=1.21, e1=0.6, d=0.26, e2=0.51))
    edge = math.sqrt(0.26 / (0.6 * a - 0.26 * c))
    onset = edge + 2 * (1 + math.sqrt(1 + c * edge**2)) / (c * edge)
    assert (result.verdict, result.smallest_destabilising) == ("strong", approx(onset, rel=2e-7))


def test_two_staged_predators_exclude_each_other():
    equations = {
        x: x * (1 - x / K - y - 0.4 * z),
        v: 0.6 * x * y - 0.6 * v,
        y: 0.5 * v - m * y,
        w: 0.2 * x * z - 0.95 * w,
        z: 0.8 * w - m * z,
    }
    result = classify(equations)
    assert (result.verdict, result.evidence) == ("no-coexistence", "numerical")
    assert result.searched["K"][1] >= 1e24 and "any K" not in result.headline


def test_coexistence_at_a_single_mortality_is_none():
    # Two specialists break even together only at m = 0.3, on a line of equilibria.
    result = classify({x: x * (1 - x / K - y - z), y: y * (x - m), z: z * (x - 0.3)})
    assert result.verdict == "no-coexistence"


def test_a_level_that_must_decline_needs_no_search():
    result = classify({x: x * (1 - x / K - y), y: y * (x - m), z: -z * (y + 0.1)})
    assert (result.verdict, result.evidence, result.searched) == ("no-coexistence", "exact", None)


def test_a_counter_is_left_out_and_the_exact_route_applies():
    result = classify({**model(x / (1 + x)).equations, n: x * y / (1 + x)})
    assert (result.verdict, result.evidence, result.counters) == ("weak", "exact", ("n",))
    assert result.smallest_destabilising == approx(1, rel=1e-9)


def test_a_signed_state_is_found():
    # v follows 1 − y, and so is negative where predators abound. Nothing else changes.
    equations = model(3 * x / (1 + 3 * x + y), efficiency=0.5).equations
    result = classify({**equations, v: 1 - y - v}, initial={v: -1})
    assert (result.signed, lasting(result)) == (("v",), approx([0.4, 0.5], rel=1e-9))


def test_a_bound_ends_a_band():
    # Prey rest at x = m, which the bound cuts off at 2.
    result = classify({x: x * (1 - x / K - y), y: y * (x - m)}, bounds={x: (0, 2)})
    assert (result.verdict, lasting(result)) == ("complete", approx([0, 2], rel=1e-9))
    assert result.bands[0].upper_kind == "boundary"


def test_the_enrichment_may_be_a_conserved_total():
    # With linear uptake, x = m and the Jacobian on the total's plane is always stable.
    cycle = {n: m * y + x / 10 - n * x, x: x * (n - 0.1 - y), y: y * (x - m)}
    result = classify(cycle, initial={n: K / 2, x: K / 4, y: K / 4})
    assert (result.verdict, result.breadth_limit) == ("complete", INF)
    assert [breadth for _, breadth in result.trend] == approx([K - 0.1 for K, _ in result.trend])


def test_a_band_passes_on_to_a_fixed_frequency():
    # The type p is favoured when prey are common, and is fixed from x = m = 2 on.
    equations = {x: x * (1 - x / K - y), y: y * (x - m), p: p * (1 - p) * (x - 1 - p)}
    result = classify(equations, bounds={p: (0, 1)})
    assert result.verdict == "complete"
    assert [(band.lower, band.upper) for band in result.bands] == [(0, INF)]


@pytest.mark.parametrize("kind", KINDS)
def test_a_fresh_model_agrees_with_the_brute_force(kind):
    assert trial(kind, 2)[1] == []


def test_the_brute_force_can_disagree():
    random = np.random.default_rng(0)
    case = KINDS["harvest"](random)
    changed, amount, rate = in_other_units(case, random)
    result = bifur.classify(changed)
    assert BruteForce(case).is_unstable(2 * result.smallest_destabilising / amount)
    assert "below the onset" in next(disagreements(case, result, amount / 1.01, rate))
    assert "no instability" in next(disagreements(case, result, amount * 1.01, rate))
