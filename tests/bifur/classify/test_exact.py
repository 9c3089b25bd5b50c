"""Prey-dependent responses. Catalogue values: Kovach-Orr (2014), recomputed in 40 digits."""

import itertools
import math
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy as sp
from pytest import approx

import bifur
from bifur._classify.exact import limits
from bifur._classify.exact.bounded import within_calls
from tests.bifur.classify.predator_prey import K, lasting, m, model, x, y

INF, LN2 = math.inf, math.log(2)


@pytest.mark.parametrize(
    "name, verdict, limit, edges",
    [
        ("rosenzweig-macarthur", "weak", 0, []),
        ("response-f2", "weak", 0, []),
        ("response-f3", "weak", 0, []),
        ("response-f4", "strong", LN2 / 0.53377, [INF, INF]),
        ("response-f4b", "weak", 0, []),
        ("response-f5a", "strong", 1 / (2 * 0.12488), [0, 4.0038437]),
        ("response-f5b", "strong", 2.1241951 - 0.9986255, [0.9986255, 2.1241951]),
        ("response-f6", "strong", 3.4974629, [0, 2.3426410, INF, INF]),
        ("response-f7", "weak", 0, []),
    ],
)
def test_thesis_verdicts(name, verdict, limit, edges):
    result = bifur.classify(bifur.load(name))
    assert (result.verdict, result.evidence) == (verdict, "exact")
    assert result.breadth_limit == approx(limit, abs=1e-7)
    assert lasting(result) == approx(edges, abs=1e-7)


def test_the_undefended_model_has_its_closed_forms():
    result = bifur.classify(bifur.load("rosenzweig-macarthur"))
    assert result.smallest_destabilising == approx(1 / (0.77 * 0.5 * (1 - 0.145 / 1.42)), rel=1e-11)
    (band,) = result.bands
    assert (band.lower, band.upper, band.breadth) == approx((0.72, 0.72, 0))
    assert (band.lower_kind, band.upper_kind) == ("hopf", "transcritical")


def test_the_fold_of_f7_is_reported():
    assert "9.278807, a fold" in bifur.classify(bifur.load("response-f7")).explanation


def test_any_floor_on_the_handling_time_makes_f4_weak():
    f4b = bifur.load("response-f4b")
    assert bifur.classify(f4b.with_parameters(beta=1e-300)).verdict == "weak"
    assert bifur.classify(f4b.with_parameters(beta=0)).breadth_limit == approx(LN2 / 0.53377)


@pytest.mark.parametrize(
    "c, limit, limit_for_a_2",
    [
        (0.13, 0.3731726, 0.5554736),
        (0.1, 1.115099, 1.72059),
        (0.05, 2.436776, 4.098251),
        (0.01, 5.085743, 9.735838),
        (0.005, 6.087191, 11.96838),
        (0.001, 8.162913, 16.4605),
    ],
)
def test_table_c2(c, limit, limit_for_a_2):
    f5b = bifur.load("response-f5b")
    found = [bifur.classify(f5b.with_parameters(a=a, c=c)).breadth_limit for a in (1, 2)]
    assert found == approx([limit, limit_for_a_2], rel=1e-6)


@pytest.mark.parametrize(
    "alpha, c, lower_band",
    [
        (1, 0.1, 17.6088),
        (1, 100, 0.00578226),
        (2, 0.5, 2.37091),
    ],
)
def test_table_c3(alpha, c, lower_band):
    # The table is at K = 1e6, where the lower band is within about 1e-5 of its limit.
    low, high = bifur.classify(bifur.load("response-f6").with_parameters(alpha=alpha, c=c)).bands
    assert low.breadth == approx(lower_band, rel=2e-5)
    assert high.breadth == approx(LN2 / c, rel=1e-11)


@pytest.mark.parametrize(
    "response, growth, verdict, limit, smallest",
    [
        pytest.param(x / 2, 1 - x / K, "complete", INF, None, id="type I"),
        pytest.param(2 - 2 * sp.exp(-x / 3), 1 - x / K, "weak", 0, 6, id="Ivlev"),
        pytest.param(x / (1 + x / 2 + x**2), 1 - x / K, "weak", 0, (45**0.5 - 1) / 4, id="type IV"),
        pytest.param(x * sp.exp(-x / 4), 1 - x / K, "weak", 0, 4, id="Ricker"),
        pytest.param(x**2 / (1 + x**2), 1 - x / K, "strong", 1 / 2, 27**0.5, id="type III"),
        pytest.param(sp.sqrt(x), 1 - x / K, "strong", INF, 0, id="herd"),
        pytest.param(sp.sqrt(1 + x) - 1, 1 - x / K, "strong", INF, 4, id="root"),
        pytest.param(x + x / (1 + x), 1 - x / K, "strong", INF, 2, id="linear in the end"),
        pytest.param(sp.log(1 + x), 1 - x / K, "strong", LN2, 2, id="logarithm"),
        pytest.param(sp.sqrt(1 + sp.log(1 + x)) - 1, 1 - x / K, "weak", 0, ..., id="slower"),
        pytest.param(x / (1 + x), 1 - (x / K) ** 2.5, "weak", 0, 0, id="theta 2.5"),
        pytest.param(x / (1 + x), 1 - sp.sqrt(x / K), "weak", 0, 3, id="theta 0.5"),
        pytest.param(sp.log(1 + x), 1 - (x / K) ** 3, "strong", math.log(4) / 3, 0, id="theta 3"),
        pytest.param(sp.log(1 + x), sp.log(K / x), "strong", 1, ..., id="Gompertz"),
    ],
)
def test_responses_outside_the_catalogue(response, growth, verdict, limit, smallest):
    result = bifur.classify(model(response, growth=growth))
    assert (result.verdict, result.evidence) == (verdict, "exact")
    assert result.breadth_limit == approx(limit, rel=1e-10)
    if smallest is not ...:
        assert result.smallest_destabilising == (smallest and approx(smallest, rel=1e-9))


@pytest.mark.parametrize("exponent", [1.001, 2.3, 40])
def test_hill_responses_keep_the_band_below_their_inflection(exponent):
    result = bifur.classify(model(x**exponent / (1 + x**exponent)))
    assert lasting(result) == approx([0, 1 - 1 / exponent], rel=1e-10)


def test_a_narrow_step_in_the_response_is_not_stepped_over():
    result = bifur.classify(model(x / (1 + x) * (1 + 0.05 / (1 + sp.exp(400 - 400 * x / 7.3)))))
    low, high = lasting(result)
    assert 7.3 / 8.3 < low + 0.005 < high < 1.05 * 7.4 / 8.4


def test_wasteful_killing_is_completely_stable():
    wasteful = bifur.Model({x: x * (1 - x / K - y), y: y * (3 * x / (1 + x) - m)}, {K: 1, m: 1})
    result = bifur.classify(wasteful)
    assert (result.verdict, result.breadth_limit) == ("complete", approx(3))


@pytest.mark.parametrize(
    "losses, verdict, edges",
    [
        (0.2, "strong", [0, 0.3]),
        (0.7, "weak", []),
        (-0.1, "strong", [0.1, 0.6]),
        (1, "no-coexistence", []),
    ],
)
def test_other_losses_shift_the_bands(losses, verdict, edges):
    result = bifur.classify(model(x**2 / (1 + x**2), losses=losses))
    assert (result.verdict, lasting(result)) == (verdict, approx(edges))


@pytest.mark.parametrize("unit, time", [(1e-9, 1e3), (1e12, 1e-6)])
def test_names_order_and_units_do_not_matter(unit, time):
    hare, lynx, capacity, death = sp.symbols("N P k delta", positive=True)
    eaten = time * hare**2 * lynx / (unit**2 + hare**2)
    equations = {
        lynx: eaten - death * lynx,
        hare: time * hare - time * hare**2 / capacity - 1e5 * eaten,
    }
    other = bifur.Model(equations, {capacity: 1, death: 1})
    result = bifur.classify(other, enrichment=capacity, mortality="delta")
    assert (result.verdict, result.evidence) == ("strong", "exact")
    assert result.breadth_limit == approx(time / 2, rel=1e-11)
    assert result.smallest_destabilising == approx(unit * 27**0.5, rel=1e-9)


def test_a_limit_is_still_found_when_sympy_runs_out_of_work(monkeypatch):
    monkeypatch.setattr(limits, "_CALLS_PER_LIMIT", 10)
    result = bifur.classify(bifur.load("response-f4"))
    assert (result.verdict, result.evidence) == ("strong", "numerical")
    assert result.breadth_limit == approx(LN2 / 0.53377, rel=1e-11)


def test_endless_sympy_work_is_stopped_in_any_thread():
    def endless():
        for power in itertools.count():
            sp.expand((x + y) ** power)

    def attempt():
        return within_calls(20_000, endless), within_calls(20_000, lambda: sp.diff(x**2, x))

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(attempt).result() == attempt() == (None, 2 * x)


def test_work_that_makes_no_calls_is_abandoned():
    release = threading.Event()
    assert within_calls(20_000, release.wait, seconds=0.01) is None
    release.set()
