import math
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy import optimize, stats

import bifur
from bifur._fit.ratio import ratio_check
from bifur.continuation._fitting.depletion import depth
from bifur.continuation._fitting.trials import Trials
from tests.bifur.fit.synthetic import DENSITIES, noisy, rogers, type2, type3

# Kovach-Orr (2014), Table C1: least-squares fits to f2 with a = 1 and Th = 0.1.
TABLE_C1 = {
    "f3": {"alpha": 0.93755, "Th": 0.09810},
    "f4": {"a": 1.82745, "c": 0.53377},
    "f5a": {"alpha": 0.20387, "Th": 0.12488},
    "f5b": {"a": 1.06805, "c": 0.10182},
    "f6": {"alpha": 0.66926, "c": 0.60022},
    "f7": {"a": 0.89206, "c": 0.12251},
}
# These data sets are under the GPL, so the project does not hold them.
FOLDER = os.environ.get("BIFUR_TRIALS", "")
needs_data = pytest.mark.skipif(not FOLDER, reason="BIFUR_TRIALS names no folder of public data")


def test_table_c1():
    fits = bifur.fit(curve="f2")
    assert fits.best.parameters == pytest.approx({"a": 1, "Th": 0.1}, rel=1e-9)
    for name, published in TABLE_C1.items():
        assert fits[name].parameters == pytest.approx(published, rel=0.02)
    assert fits.best.weight is None
    assert "f3, f4, f5b, f6, f7 would fit differently" in fits.warnings[0]


@needs_data
def test_reed_frogs():
    """Vonesh & Bolker (2005), as in the R package emdbook; values from a separate script."""
    path = Path(FOLDER, "reedfrog.csv")
    fits = bifur.fit(path)
    names = ("f2", "f3", "f4", "f5a", "f5b", "f6", "f7")
    rss = (366.85087, 366.89193, 363.87317, 485.63971, 366.76373, 447.37755, 367.41969)
    aicc = (58.1179, 58.1197, 57.9875, 62.6061, 58.1141, 61.2930, 58.1427)
    assert [fits[name].rss for name in names] == pytest.approx(rss, abs=1e-5)
    assert [fits[name].aicc for name in names] == pytest.approx(aicc, abs=1e-4)
    assert fits["f2"].parameters == pytest.approx({"a": 0.455451, "Th": 0.0122442}, abs=1e-6)
    best = bifur.fit(path, "f2", method="binomial").best
    assert best.parameters == pytest.approx({"a": 0.525893, "Th": 0.016603}, abs=1e-6)
    assert best.log_likelihood == pytest.approx(-46.7214, abs=1e-4)


@needs_data
def test_gammarus():
    """Paterson et al. (2015), as in the R package frair; values from a separate script."""
    design = {"by": "spp", "method": "binomial", "replaced": False, "time": 40 / 24}
    pulex, celticus = bifur.fit(Path(FOLDER, "gammarus.csv"), "f2", **design)
    assert pulex.parameters == pytest.approx({"a": 1.477597, "Th": 0.142687}, abs=1e-6)
    assert celticus.parameters == pytest.approx({"a": 1.417733, "Th": 0.233824}, abs=1e-6)
    found = (pulex.log_likelihood, celticus.log_likelihood)
    assert found == pytest.approx((-291.5765, -249.0639), abs=1e-4)


@pytest.mark.parametrize("name", TABLE_C1)
def test_each_response_is_recovered_from_noisy_trials(name):
    truth = bifur.load(f"response-{name}")
    x, y = map(truth.symbols.get, "xy")
    rate = (truth.equations[y] / y).subs({**truth.parameters, "m": 0})
    data = noisy(sp.lambdify(x, rate), repeats=30, spread=0.05, densities=DENSITIES / 2)
    fits = bifur.fit(data, ["f2", name])
    assert (fits.best.response, round(fits.best.weight, 3)) == (name, 1)
    assert fits.best.parameters == pytest.approx(TABLE_C1[name], rel=0.02)


def test_a_linear_response_matches_the_closed_forms():
    data = noisy(lambda x: 0.2 * x)
    x, y, n = data["density"], data["eaten"], len(data["eaten"])
    slope = x @ y / (x @ x)
    rss = np.sum((y - slope * x) ** 2)
    half = stats.t.ppf(0.975, n - 1) * math.sqrt(rss / (n - 1) / (x @ x))
    fit = bifur.fit(data, "a*x").best
    assert (fit.parameters["a"], fit.rss) == pytest.approx((slope, rss), rel=1e-9)
    assert fit.intervals["a"] == pytest.approx((slope - half, slope + half), rel=1e-7)
    assert fit.aicc == pytest.approx(n * math.log(rss / n) + 4 + 12 / (n - 3))
    assert fit.log_likelihood == pytest.approx(
        stats.norm.logpdf(y, slope * x, (rss / n) ** 0.5).sum()
    )


def test_weights_follow_from_aicc():
    fits = bifur.fit(noisy(type2, spread=1), ["f2", "f4", "a*x^b"])
    support = np.exp([(fits.best.aicc - fit.aicc) / 2 for fit in fits])
    assert [fit.weight for fit in fits] == pytest.approx(support / support.sum())
    assert list(support) == sorted(support, reverse=True)


def test_rogers_fit_and_interval_agree_with_the_lambert_form():
    density = np.repeat(DENSITIES, 20)
    chance = rogers(density, 0.6, 0.15, 3) / density
    eaten = np.random.default_rng(1).binomial(density.astype(int), chance)

    def loss(a, h):
        return -stats.binom.logpmf(eaten, density, rogers(density, a, h, 3) / density).sum()

    design = {"method": "binomial", "replaced": False, "time": 1.5, "predators": 2}
    fits = bifur.fit(None, "f2", density=density, eaten=eaten, **design)
    fit = fits.best
    other = optimize.minimize(lambda p: loss(*p), [0.6, 0.15], method="Nelder-Mead", tol=1e-10)
    assert list(fit.parameters.values()) == pytest.approx(other.x, rel=1e-6)
    assert fit.log_likelihood == pytest.approx(-other.fun, abs=1e-8)
    assert fit.parameters == pytest.approx({"a": 0.6, "Th": 0.15}, rel=0.1)
    for end in fit.intervals["a"]:
        profile = optimize.minimize_scalar(lambda h, a=end: loss(a, h), bounds=(0.05, 0.3))
        assert 2 * (profile.fun - other.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)
    assert not fits.warnings


@pytest.mark.parametrize("exposure", [1e-9, 0.1, 3, 30, 300])
def test_depletion_satisfies_the_integrated_equations(exposure):
    a, h, start = 0.7, 0.2, np.geomspace(0.01, 1e4, 30)
    exposures = np.full(30, exposure, dtype=float)
    with np.errstate(all="ignore"):
        s = depth(lambda x: a * x / (1 + a * h * x), start, exposures)
        assert s / a - h * start * np.expm1(-s) == pytest.approx(exposures, rel=1e-11, abs=0)
        s = depth(lambda x: a * x**2 / (1 + a * h * x**2), start, exposures)
    spent = np.expm1(s) / (a * start) - h * start * np.expm1(-s)
    assert spent == pytest.approx(exposures, rel=1e-11, abs=0)


def test_intervals_cover_the_truth():
    trials = [noisy(type2, seed=seed) for seed in range(60)]
    data = {key: np.concatenate([each[key] for each in trials]) for key in trials[0]}
    fits = bifur.fit(data | {"run": np.repeat(range(60), 28)}, "f2", by="run")
    for name, truth in {"a": 1, "Th": 0.1}.items():
        covered = sum(fit.intervals[name][0] < truth < fit.intervals[name][1] for fit in fits)
        assert 52 <= covered < 60  # 57 expected


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e6, 1), (1e-5, 1e4), (1e8, 1e-7)])
def test_units_change_only_the_units(x_unit, y_unit):
    data = noisy(type3)
    plain = bifur.fit(data, "f5a").best
    scaled = {"density": data["density"] * x_unit, "eaten": data["eaten"] * y_unit}
    other = bifur.fit(scaled, "f5a").best
    assert other.rss == pytest.approx(plain.rss * y_unit**2, rel=1e-9, abs=0)
    expected = np.array(plain.intervals["alpha"]) * y_unit / x_unit**2
    assert other.intervals["alpha"] == pytest.approx(expected, rel=1e-5, abs=0)


def test_a_response_in_sympy_with_fixed_and_signed_parameters():
    x, a, h, q = sp.symbols("x a h q", positive=True)
    hill = a * x ** (1 + q) / (1 + a * h * x ** (1 + q))
    data = noisy(lambda x: x**0.7 / (1 + 0.1 * x**0.7), spread=0.001)
    fits = bifur.fit(data, {"hill": hill}, signed=[q])
    assert fits["hill"].parameters == pytest.approx({"a": 1, "h": 0.1, "q": -0.3}, rel=0.01)
    assert not fits.warnings  # in particular, it does not depend on the unit of density
    held = bifur.fit(noisy(type2), {"hill": hill, "f2": "f2"}, fixed={q: 0})
    assert held["hill"].aicc == pytest.approx(held["f2"].aicc)
    assert pickle.loads(pickle.dumps(fits)).to_dict() == fits.to_dict()


def test_a_best_fit_in_a_limit_is_not_passed_off_as_an_estimate():
    fits = bifur.fit(noisy(lambda x: 0.1 * x**1.3), "f2")
    assert (fits.best.limit, fits.best.intervals["Th"][0]) == ("Th → 0", 0)
    assert "no estimate" in fits.warnings[0]


def test_overdispersion_is_reported():
    density, rng = np.repeat(DENSITIES, 10), np.random.default_rng(0)
    eaten = rng.binomial(density.astype(int), rng.beta(2, 2 + density / 10))
    fits = bifur.fit({"density": density, "eaten": eaten}, "f2", method="binomial")
    assert "intervals are too narrow" in fits.warnings[0]


def test_the_ratio_is_a_line_for_type_2_only():
    line = ratio_check(Trials.of_curve(DENSITIES, type2(DENSITIES)), True)
    assert line.shape == "linear"
    assert line.line.convert().coef == pytest.approx([1, 0.1])  # 1/a and Th
    depleted = ratio_check(Trials.of_curve(DENSITIES, rogers(DENSITIES, 2, 0.1, 1)), False)
    assert depleted.shape == "linear"
    assert depleted.line.convert().coef == pytest.approx([0.5, 0.1])
    eaten = type3(DENSITIES) * (DENSITIES > 2)
    sigmoid = ratio_check(Trials.of_curve(DENSITIES, eaten), True)
    assert (sigmoid.shape, sigmoid.left_out) == ("convex", 1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"responses": "f8"}, "unknown response 'f8'"),
        ({"responses": "a*N"}, "write prey density as x"),
        ({"responses": "2*x"}, "0 parameters"),
        ({"responses": "a*log(-x)"}, "no finite value"),
        ({"responses": sp.zeta(sp.Symbol("x")) * sp.Symbol("a")}, "zeta.*cannot evaluate"),
        ({"fixed": {"th": 1}}, "did you mean 'Th'"),
        ({"method": "binomal"}, "did you mean 'binomial'"),
        ({"method": "binomial"}, "row 1.*whole numbers"),
        ({"replaced": False, "data": {"x": [1, 2], "y": [1, 3]}}, "row 2: 3 prey.*out of 2"),
        ({"time": 0}, "positive"),
        ({"by": "site"}, "unknown column 'site'"),
        ({"curve": "f2"}, "takes the place of trials"),
        ({"data": {"density": [1, 2, 3], "eaten": [1, 1, 2]}}, "5 trials at 3 densities"),
        ({"data": {"density": [1, 2, 3], "eaten": [0, 0, 0]}}, "no prey were eaten"),
        ({"data": {"density": [1, 2, 3], "eaten": [1]}}, "differ in length"),
        ({"data": [1, 2, 3]}, "give a file"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(bifur.InputError, match=words):
        bifur.fit(**{"data": noisy(type2), **options})


def test_y_is_a_parameter_where_the_predators_do_not_vary(tmp_path):
    """Programs for the first release could give a parameter that name."""
    density = np.array([5.0, 10, 20, 30, 50, 75, 100])
    fits = bifur.fit(density=density, eaten=14 * density / (20 + density), responses="b*x/(y + x)")
    assert fits.best.parameters == pytest.approx({"b": 14, "y": 20})
    assert fits.best.model().parameters["y_f"] == pytest.approx(20)
    fits.save(tmp_path / "fits.json")
    assert bifur.load_result(tmp_path / "fits.json").best.rate(20) == pytest.approx(7)
