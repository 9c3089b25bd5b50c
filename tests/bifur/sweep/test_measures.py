import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bifur
from bifur import Protocol
from bifur._sweep.chunks import integrate_chunk
from bifur._sweep.grid import Grid
from bifur._sweep.job import Job
from bifur._sweep.outcomes import summarise
from bifur._views.sweep_format import EXTINCT, FAILED, FLUCTUATING, STEADY
from tests.bifur.simulation.models import logistic, model

EVERYTHING = ["mean", "std", "cv", "minimum", "maximum", "final", "period", "extrema"]


def circle(bounds=None, **extra):
    """x = 2 + A cos(wt), y = 2 + A sin(wt), an attracting cycle."""
    pull = "(1 - ((x - 2)^2 + (y - 2)^2)/A^2)"
    equations = {"x": f"(x - 2)*{pull} - w*(y - 2)", "y": f"(y - 2)*{pull} + w*(x - 2)"}
    return model(equations | extra, {"A": 1, "w": 1}, initial={"x": 3, "y": 2}, bounds=bounds)


@settings(max_examples=10)
@given(st.floats(0.05, 1.5), st.floats(0.5, 5))
def test_measures_of_a_sine_wave(A, w):
    period = 2 * math.pi / w
    protocol = Protocol(
        40 * period, measures=EVERYTHING, totals={"both": ["x", "y"]}, initial={"x": "2 + A"},
        synchrony=[("x + 0*y", "x + y")],
    )  # fmt: skip
    cell = bifur.sweep(circle().with_parameters(A=A, w=w), protocol=protocol)
    amplitude, mean = A * np.array([1, 1, 2**0.5]), np.array([2, 2, 4])
    expected = {
        "mean": mean, "std": amplitude / 2**0.5, "cv": amplitude / 2**0.5 / mean,
        "minimum": mean - amplitude, "maximum": mean + amplitude, "period": period,
        "synchrony": [0.5**0.5],
    }  # fmt: skip
    for name, value in expected.items():
        np.testing.assert_allclose(cell[name], value, rtol=1e-5, err_msg=name)
    np.testing.assert_allclose(cell["maxima"].sel(series="y").dropna("turn"), [2 + A] * 20, 1e-5)
    assert cell["outcome"] == FLUCTUATING


def test_a_stiff_cell_gets_the_same_measures():
    stiff = circle(z="1e7*(x - z)").with_initial(z=0)
    cell = bifur.sweep(stiff, protocol=Protocol(40 * math.pi, measures=EVERYTHING)).sel(series="z")
    found = [cell[name].item() for name in ("mean", "std", "minimum", "maximum", "period")]
    assert found == pytest.approx([2, 0.5**0.5, 1, 3, 2 * math.pi], rel=1e-5)


def test_the_mean_of_pure_exponential_change():
    growth = model({"x": "g*x"}, {"g": 0}, initial={"x": 1})
    g = np.array([-3, -0.1, 0.2, 1])
    cells = bifur.sweep(growth, g=g, protocol=Protocol(50, transient=0))
    np.testing.assert_allclose(cells["mean"][:, 0], np.expm1(50 * g) / (50 * g), rtol=1e-6)
    assert cells["period"].isnull().all()


def test_a_dip_between_steps_counts_as_extinction():
    def outcome(threshold, **more):
        protocol = Protocol(7, transient=0, threshold=threshold, **more)
        return bifur.sweep(circle(), protocol=protocol)["outcome"].item()

    for more in ({"measures": []}, {}):
        assert (outcome(1 + 1e-5, **more), outcome(1 - 1e-5, **more)) == (EXTINCT, FLUCTUATING)


def test_a_level_needs_one_member_that_never_dips():
    together = bifur.Model(circle().equations, {"A": 1, "w": 1}, levels={"all": ["x", "y"]})
    starts = {"x": 3, "y": 2}
    for until, expected in ((4, FLUCTUATING), (5, EXTINCT)):
        protocol = Protocol(until, transient=0, threshold=1.1, initial=starts, measures=[])
        assert bifur.sweep(together, protocol=protocol)["outcome"] == expected


def test_a_dip_before_the_window_does_not_count():
    protocol = Protocol(100, transient=40, threshold=1e-3, measures=[])
    cells = bifur.sweep(logistic(), x=[0, 1e-30, 1e-15, 1], protocol=protocol)
    assert cells["outcome"].values.tolist() == [EXTINCT, EXTINCT, FLUCTUATING, STEADY]
    assert cells["initial_x"].values.tolist() == [0, 1e-30, 1e-15, 1]


def test_steadiness_is_judged_on_the_true_range():
    amplitudes = [0.0499, 0.0501]
    protocol = Protocol(14, transient=7, steady_range=0.1, initial={"x": "2 + A"}, measures=[])
    cells = bifur.sweep(circle(), A=amplitudes, protocol=protocol)
    assert cells["outcome"].values.tolist() == [STEADY, FLUCTUATING]


def test_parameters_change_in_every_cell():
    protocol = Protocol(200, transient=150, changes={100: {"K": 7}}, measures=["final"])
    cells = bifur.sweep(logistic(), r=[1, 2], K=[1, 2], protocol=protocol)
    np.testing.assert_allclose(cells["final"], 7, rtol=1e-6)


@pytest.mark.parametrize("measures", [[], ["mean"]])
def test_a_failed_cell_is_never_extinct(measures):
    system = model({"x": "a*x^2 - x - h + sqrt(s)"}, {"a": 0, "h": 0, "s": 1}, initial={"x": 3})
    rows = [(0, 0, 1), (0, 0, 0), (1, 0, 1), (0, 2, 1), (0, 0, -1)]
    cases = [dict(zip("ahs", row, strict=True)) for row in rows]
    with pytest.warns(RuntimeWarning, match="3 of 5 cells failed"):
        cells = bifur.sweep(system, cases=cases, protocol=Protocol(100, measures=measures))
    assert cells["outcome"].values.tolist() == [STEADY, EXTINCT, FAILED, FAILED, FAILED]
    np.testing.assert_array_equal(cells["persistent"], [1, 0, np.nan, np.nan, np.nan])
    meanings = cells["failure"].attrs["flag_meanings"].split()
    assert [meanings[code] for code in cells["failure"].values[2:]] == [
        "unbounded_growth", "density_driven_below_zero", "rates_not_finite",
    ]  # fmt: skip


def test_a_bad_start_and_a_step_limit_fail_only_their_cells():
    protocol = Protocol(3000, initial={"x": "3 - A^4"}, max_steps=20_000)
    densities = circle(bounds=dict.fromkeys("xy", (0, math.inf)))
    with pytest.warns(RuntimeWarning, match="1: too many steps, 2: start negative"):
        cells = bifur.sweep(densities, A=[0.5, 1.5], w=[0.1, 100], protocol=protocol)
    assert cells["outcome"].values.tolist() == [[FLUCTUATING, FAILED], [FAILED, FAILED]]


def test_a_species_that_reaches_zero_in_finite_time_is_extinct():
    herd = model({"x": "x*(1 - x) - a*sqrt(x)"}, {"a": 1}, initial={"x": 0.9})
    cells = bifur.sweep(herd, a=[0.1, 1], protocol=Protocol(100))
    assert cells["outcome"].values.tolist() == [STEADY, EXTINCT]
    assert cells["maximum"][1, 0] == 0


def test_lyapunov_exponent_of_the_lorenz_system():
    """0.9056 at rho = 28 (Viswanath 1998); at rest it is the leading eigenvalue's real part."""
    equations = {"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8*z/3"}
    lorenz = model(equations, {"rho": 28}, signed=["x", "y", "z"], initial=dict.fromkeys("xyz", 1))
    protocol = Protocol(3000, transient=100, measures=["lyapunov", "period"])
    cells = bifur.sweep(lorenz, rho=[0.5, 28], protocol=protocol)
    assert cells["lyapunov"][0] == pytest.approx((-11 + 101**0.5) / 2, rel=1e-4)
    assert cells["lyapunov"][1] == pytest.approx(0.9056, rel=0.02)
    assert cells["period"].isnull().all()


def test_lyapunov_exponent_where_a_species_dies_out():
    cell = bifur.sweep(
        bifur.load("rosenzweig-macarthur", K=0.5), protocol=Protocol(20_000, measures=["lyapunov"])
    )
    prey = 0.5 * (1 - 0.145 / 1.42)
    assert cell["lyapunov"] == pytest.approx(0.36 * 0.77 * prey / (1 + 0.385 * prey) - 0.2, 1e-5)


def test_a_cycle_with_troughs_below_any_double_has_a_period_but_no_false_exponent():
    deep = bifur.load("rosenzweig-macarthur", K=500, m=0.05)
    cell = bifur.sweep(deep, protocol=Protocol(44_000, measures=["lyapunov", "period"]))
    run = bifur.simulate(deep, 30_000, times=np.linspace(15_000, 30_000, 300_001))
    assert run.log10("x").min() < -400
    rises = run.time[1:][np.diff(np.sign(run["x"] - 100)) > 0]
    assert cell["period"] == pytest.approx(np.diff(rises).mean(), rel=1e-4)
    assert cell["lyapunov"].isnull()


def test_a_damped_oscillation_has_no_period():
    damped = model({"x": "v", "v": "-x - v/100"}, signed=["x", "v"], initial={"x": 1, "v": 0})
    assert bifur.sweep(damped, protocol=Protocol(400))["period"].isnull()


def test_van_velzen_with_diffusive_exchange():
    """Exact averages over a period, by shooting; a 10,000-day window moves them by up to 1.3e-3."""
    growth = "r*(1 - (P1 + P2)/K) - a*C{0}/(1 + h*a*P{0})"
    pairs = [("P1", "P2"), (growth.format(1), growth.format(2)), ("C1", "C2")]
    protocol = Protocol(30_000, transient=20_000, synchrony=pairs)
    cells = bifur.sweep("exchange-diffusive", chi_max=[0.005, 0.05, 0.5], protocol=protocol)
    np.testing.assert_allclose(cells["period"], [52.7866399, 55.3193729, 59.5994095], rtol=1e-6)
    cvs = [[0.7533798, 0.3349781], [1.0649737, 0.6831942], [1.2564279, 0.8746423]]
    np.testing.assert_allclose(cells["cv"].sel(series=["prey", "predator"]), cvs, atol=1.3e-3)
    correlations = [[-0.148781, -0.728327, -0.690594], [0.496716, 0.211349, 0.521933], [1, 1, 1]]
    np.testing.assert_allclose(cells["synchrony"], correlations, atol=1.3e-3)


def test_van_velzen_torus_chaos_and_complex_cycles():
    protocol = Protocol(80_000, transient=20_000, measures=["lyapunov", "period"], tolerance=1e-6)
    cells = bifur.sweep("exchange-avoidant", chi_max=[0.04, 0.07, 0.2], protocol=protocol)
    assert cells["lyapunov"].values == pytest.approx([0, 0.0130, 0], rel=0.1, abs=1e-5)
    np.testing.assert_allclose(cells["period"], [np.nan, np.nan, 130.249452], rtol=1e-6)


def sample_job(name, **changed):
    random = np.random.default_rng(1)
    cases = [{"K": random.uniform(1, 20), "m": random.uniform(0.05, 0.5)} for _ in range(30)]
    system = bifur.load(name)
    return Job(system, Grid(system, [], cases), Protocol.rescue(until=3000, **changed))


@pytest.mark.parametrize("name", ["web-7", "web-10"])
def test_neither_the_early_exit_nor_the_vectors_change_an_outcome(name):
    quick, whole = sample_job(name), sample_job(name, early_exit=False)
    runs = [integrate_chunk(quick, 0), integrate_chunk(whole, 0)]
    runs.append(integrate_chunk(quick, 0, vectors=False))
    first, *others = (summarise(quick, run)["outcome"].tolist() for run in runs)
    assert others == [first, first] and {EXTINCT, STEADY} <= set(first)
    lost = np.array(first) == EXTINCT
    assert (runs[0].attempts < runs[1].attempts)[lost].all()
    assert (runs[0].attempts <= runs[1].attempts).all()


def test_a_cell_does_not_depend_on_its_neighbours():
    protocol = Protocol(1500, measures=[*EVERYTHING, "synchrony", "lyapunov"])
    many = bifur.sweep("web-8", K=(1, 20, 20), m=[0.1, 0.3], protocol=protocol)
    alone = bifur.sweep("web-8", K=[17], m=[0.1], protocol=protocol)
    assert alone.equals(many.sel(K=[17], m=[0.1]))
