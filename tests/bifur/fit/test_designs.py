"""Trials as they are published: several predators, durations, means, and overdispersed counts.

The samples are made up, from a x/(1 + a Th x + c y) with a = 0.02, Th = 1.5 and c = 0.4.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import lambertw

import bifur
from bifur._fit.table import read_table
from bifur._fit.table.sheets import memory_sheet
from bifur._stored import load_result
from tests.bifur.fit.synthetic import DENSITIES, noisy, rogers, type2, write

SAMPLES = Path(__file__).parent / "samples"
BD = "beddington-deangelis"
pytestmark = pytest.mark.filterwarnings("ignore::bifur.InputWarning")


def beddington(table, a, c, Th):
    x, y = table["Nprey"], table["Npredator"]
    return y * table["Time"] * a * x / (1 + a * Th * x + c * y)


def read(header, **parts):
    columns = {name: 1.0 + k + np.arange(12) % 3 for k, name in enumerate(header.split(","))}
    return read_table([memory_sheet(columns)], parts)


def test_counts_work_at_the_first_try_and_every_column_is_named(cli):
    result = cli("fit", SAMPLES / "counts.csv")
    assert (result.status, result.err) == (0, "")
    for words in ("density = 'Nprey'", "eaten = 'Nconsumed'", "= 'Npredator'", "duration = 'Time'"):
        assert words in result.out
    assert "crowley-martin" in result.out and "hassell-varley" in result.out
    assert result.out.splitlines()[2].split()[0] == BD


@pytest.mark.parametrize("name", ["counts", "means"])
def test_estimates_are_those_of_scipy(name):
    table = pd.read_csv(SAMPLES / f"{name}.csv")
    eaten, sigma = table.iloc[:, 3], table.get("Nconsumed.se")
    expected, _ = optimize.curve_fit(
        lambda _, *p: beddington(table, *p), eaten, eaten, [0.02, 0.4, 1.5], sigma, ftol=1e-14
    )
    fit = bifur.fit(SAMPLES / f"{name}.csv", BD).best
    assert list(fit.parameters.values()) == pytest.approx(expected, rel=1e-5)
    scale = np.ones(len(eaten)) if sigma is None else sigma
    errors = eaten - beddington(table, *expected)
    spread = scale * np.sqrt(np.mean((errors / scale) ** 2))
    assert fit.log_likelihood == pytest.approx(stats.norm.logpdf(errors, 0, spread).sum())


@pytest.mark.parametrize(
    ("header", "parts"),
    [
        ("X,Npredator,Nprey,Nconsumed,Time", "- predators density eaten time"),
        ("Nprey,Nconsumed.mean,Nconsumed.se,n", "density eaten se replicates"),
        ("n,Prey,Mean eaten,SD", "replicates density eaten sd"),
        ("n,prey,eaten", "- density eaten"),
        ("n,eaten", "density eaten"),
        ("N,P,T,Ne", "density predators time eaten"),
        ("density,T,killed", "density - eaten"),
        ("Hosts,Parasitoids,Parasitized,Hours", "density predators eaten time"),
        ("prey_density,predator_density,eaten,duration (h)", "density predators eaten time"),
        ("density,No. of predators,eaten,handling time", "density predators eaten -"),
        ("density,density_se,eaten,predator mass,day", "density - eaten - -"),
        ("density,eaten (mean),eaten (SE),replicates", "density eaten se replicates"),
    ],
)
def test_columns_are_recognised(header, parts):
    pairs = zip(parts.split(), header.split(","), strict=True)
    assert read(header).columns == {part: title for part, title in pairs if part != "-"}


@pytest.mark.parametrize("header", ["food,n,eaten", "n,eaten.mean,se", "Nprey1,Nprey2,Nconsumed"])
def test_a_sample_size_is_not_taken_for_the_density(header):
    with pytest.raises(bifur.InputError, match="--density NAME"):
        read(header)


def test_columns_that_might_matter_are_named():
    (note,) = read("density,eaten,temperature,n,replicate").notes
    assert "'temperature', 'n';" in note
    columns = {"density": np.arange(1, 9), "eaten": np.ones(8), "predator": np.arange(1, 9)}
    found = read_table([memory_sheet(columns | {"time": ["2 h", "4 h"] * 4})], {})
    assert set(found.columns) == {"density", "eaten"}  # these predators are individuals
    assert "--predators" in found.notes[0] and "plain numbers" in found.notes[1]


@pytest.mark.parametrize(
    ("title", "total"),
    [("eaten", 5), ("eaten per predator", 10), ("Eaten (/h)", 15), ("feeding rate", 30)],
)
def test_prey_eaten_per_predator_are_not_divided_again(title, total):
    columns = {"density": [50], title: [5], "predators": [2], "hours": [3]}
    assert read_table([memory_sheet(columns)], {}).trials.eaten == [total]


def test_controls_without_predators_are_left_out():
    columns = {"density": [5, 5], "eaten": [0, 2], "predators": [0, 2]}
    assert "1 without predators" in read_table([memory_sheet(columns)], {}).notes[0]


def test_a_given_duration_overrules_the_column(cli):
    arguments = ("fit", SAMPLES / "counts.csv", "--response", "holling-2", "--json")
    result = cli(*arguments, "--time", "1")
    assert "time" not in result.json()["columns"] and "'Time' was not used" in result.err
    assert "time" not in bifur.fit(SAMPLES / "counts.csv", "f2", time=1).columns


def test_means_without_errors_give_the_fit_to_their_trials():
    trials = pd.DataFrame(noisy(type2)).drop([0, 1, 9, 27])
    means = trials.groupby("density")["eaten"].agg(["mean", "count", "std"]).reset_index()
    means.columns = ["density", "eaten.mean", "n", "sd"]
    expected = bifur.fit(trials, "f2").best.parameters
    for data in (means.assign(sd=np.nan), means.assign(sd=0.3)):
        assert bifur.fit(data, "f2").best.parameters == pytest.approx(expected, rel=1e-6)
    assert bifur.fit(means, "f2", sd=False).best.parameters == pytest.approx(expected, rel=1e-6)


def test_a_vague_mean_counts_for_little_and_an_error_of_zero_pins_nothing():
    eaten, errors = type2(DENSITIES), np.full(7, 0.1)
    eaten[4], errors[4], errors[0], errors[1] = 20, 100, 0, np.nan
    fits = bifur.fit({"density": DENSITIES, "eaten": eaten, "se": errors}, "f2")
    assert fits.best.parameters == pytest.approx({"a": 1, "Th": 0.1}, rel=1e-4)
    assert "standard error of 0" in fits.notes[0] and "no standard error" in fits.notes[1]


def test_the_binomial_of_means_is_that_of_their_counts():
    density = np.repeat(DENSITIES, 4)
    eaten = np.random.default_rng(0).binomial(density.astype(int), 0.6 / (1 + 0.05 * density))
    means = {"density": DENSITIES, "mean eaten": eaten.reshape(7, 4).mean(1), "n": [4] * 7}
    one, other = (
        bifur.fit(data, "f2", method="binomial").best
        for data in ({"density": density, "eaten": eaten}, means)
    )
    assert other.intervals["a"] == pytest.approx(one.intervals["a"], rel=1e-6)


@pytest.mark.parametrize("correlation", [0.2, 1e-9])
def test_the_beta_binomial_agrees_with_scipy(correlation):
    n, random, size = (
        np.repeat(DENSITIES, 12).astype(int),
        np.random.default_rng(3),
        1 / correlation,
    )
    chance = rogers(n, 0.9, 0.05, 1) / n
    eaten = random.binomial(n, random.beta(chance * size, (1 - chance) * size))

    def loss(a, h, rho):
        p, size = rogers(n, a, h, 1) / n, 1 / rho - 1
        return -stats.betabinom.logpmf(eaten, n, p * size, (1 - p) * size).sum()

    data, design = {"density": n, "eaten": eaten}, {"responses": "f2", "replaced": False}
    fit = bifur.fit(data, method="beta-binomial", **design).best
    plain = bifur.fit(data, method="binomial", **design)
    if correlation < 0.1:
        assert fit.parameters == pytest.approx(plain.best.parameters, rel=0.02)
        assert fit.log_likelihood > plain.best.log_likelihood - 1e-4 and fit.overdispersion < 0.01
        return
    best = optimize.minimize(lambda p: loss(*p), [0.9, 0.05, 0.2], method="Nelder-Mead", tol=1e-9)
    assert [*fit.parameters.values(), fit.overdispersion] == pytest.approx(best.x, rel=1e-4)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-6)
    for end in fit.intervals["a"]:
        edge = optimize.minimize(lambda p, a=end: loss(a, *p), best.x[1:], method="Nelder-Mead")
        assert 2 * (edge.fun - best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)
    assert "--method beta-binomial" in plain.warnings[0]


def test_several_columns_of_groups(cli, tmp_path):
    density, speed = np.tile(DENSITIES, 4), np.repeat([1, 2, 3, 4], 7)
    columns = {"x": density, "y": speed * type2(density) + 1e-4 * np.sin(density)}
    columns |= {"kind": np.repeat(["a", "b"], 14), "warmth": np.tile(np.repeat([10, 20], 7), 2)}
    path = write(tmp_path / "t.csv", columns)
    fits = cli("fit", path, "--by", "kind", "--by", "warmth", "--response", "f2", "--json").json()
    found = {fit["group"]: round(fit["parameters"]["a"], 2) for fit in fits["fits"]}
    assert found == {"a / 10": 1, "a / 20": 2, "b / 10": 3, "b / 20": 4}
    assert list(bifur.fit(columns, "f2", by=["kind", "warmth"]).groups) == list(found)
    assert "'warmth'" in bifur.fit(columns, "f2", by="kind").notes[0]


@pytest.mark.parametrize(
    ("name", "rate", "values"),
    [
        ("Holling type II", lambda x, y: x / (1 + 0.1 * x), [1, 0.1]),
        ("holling-3", lambda x, y: x**2 / (1 + 0.1 * x**2), [1, 0.1]),
        ("Ivlev", lambda x, y: 10 * (1 - np.exp(-0.1 * x)), [1, 0.1]),
        ("Crowley–Martin", lambda x, y: x / (1 + 0.1 * x) / (1 + 0.3 * y), [1, 0.3, 0.1]),
        ("hassell-varley", lambda x, y: x * y**-0.6 / (1 + 0.1 * x * y**-0.6), [1, 0.1, 0.6]),
    ],
)
def test_responses_have_the_names_that_people_know(name, rate, values):
    x, y = np.tile(DENSITIES, 3), np.repeat([1.0, 2, 5], 7)
    fits = bifur.fit(None, name, density=x, predators=y, eaten=y * rate(x, y) + 1e-6 * np.sin(x))
    assert list(fits[name].parameters.values()) == pytest.approx(values, rel=1e-4)


def test_interference_with_depletion_agrees_with_lamberts_form():
    x, y = np.tile(DENSITIES, 3), np.repeat([1.0, 2, 5], 7)
    a = 0.5 / (1 + 0.4 * y)
    eaten = x - lambertw(a * 0.1 * x * np.exp(-a * (y - 0.1 * x))).real / (a * 0.1)
    fit = bifur.fit(None, BD, density=x, predators=y, eaten=eaten, replaced=False, c=0.4).best
    assert fit.parameters == pytest.approx({"a": 0.5, "c": 0.4, "Th": 0.1}, rel=1e-7)


def test_a_falling_ratio_is_not_called_type_2():
    fits = bifur.fit(noisy(lambda x: x / (3 - 0.02 * x), spread=1e-12), "f2")
    assert fits.ratio.shape == "falling" and "unlike type 2" in repr(fits)


def test_interference_decides_the_verdict():
    """It is complete if c is at least the lesser of a Th/e and a/r, and otherwise strong."""
    fits = bifur.fit(SAMPLES / "means.csv", [BD, "holling-2"])
    verdicts = fits.classify(r=0.01, e=0.01)
    assert [found.verdict for _, found in verdicts] == ["strong", "weak"]
    assert not any("growth rate r" in text for text in verdicts.warnings)
    verdicts = fits.classify()
    assert verdicts.weights["complete"] > 0.99 and "growth rate r" in verdicts.warnings[0]


def test_interference_that_vanishes_leaves_the_plain_response():
    x, y = np.tile(DENSITIES, 2), np.repeat([1.0, 3], 7)
    fits = bifur.fit(None, BD, density=x, predators=y, eaten=y**1.05 * type2(x))
    assert (fits.best.limit, fits.classify().weights["weak"]) == ("c → 0", 1)


def test_a_band_is_as_wide_as_theory_says():
    data = noisy(lambda x: 0.2 * x, repeats=40)
    fit = bifur.fit(data, "holling-1", bootstrap=400).best
    low, high = fit.band([10.0])[:, 0]
    assert [low, high] == pytest.approx(10 * np.array(fit.intervals["a"]), abs=0.15 * (high - low))


def test_shares_of_verdicts_follow_the_resamples_and_survive_a_file(tmp_path):
    data = noisy(lambda x: x**1.3 / (2 + 0.1 * x**1.3), spread=1.2, seed=4)
    fits = bifur.fit(data, ["f2", "f5a"], bootstrap=20)
    verdicts = fits.classify()
    weak = np.mean([each.is_best for each in fits["f2"]._resamples])
    assert 0 < weak < 1 and verdicts.shares == pytest.approx({"weak": weak, "strong": 1 - weak})
    assert bifur.fit(data, ["f2", "f5a"], bootstrap=20).to_dict() == fits.to_dict()
    verdicts.save(tmp_path / "v.json")
    opened = load_result(tmp_path / "v.json")
    assert repr(opened) == repr(verdicts) and opened.to_dict() == verdicts.to_dict()
    assert opened.to_dataframe().equals(verdicts.to_dataframe())
    assert len(opened.fits.plot().collections) == 1  # the band


def test_no_save_replaces_the_trials(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = write(tmp_path / "t.csv", noisy(type2)).read_bytes()
    fits = bifur.fit("t.csv", "f2")
    (tmp_path / "link.csv").symlink_to("t.csv")
    for result, path in (
        (fits, "t.csv"),
        (fits.groups[None], "link.csv"),
        (fits.classify(), "t.csv"),
    ):
        with pytest.raises(bifur.InputError, match="replace the input"):
            result.save(path)
    assert (tmp_path / "t.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"responses": "holing-2"}, "did you mean 'holling-2'"),
        ({"responses": BD}, "several numbers of predators"),
        ({"bootstrap": 3}, "such as 200"),
        ({"data": SAMPLES / "means.csv", "method": "beta-binomial"}, "these are means"),
        ({"data": {"density": [1], "eaten": [1], "sd": [1]}}, "--replicates"),
        ({"data": {"density": [1], "eaten": [1], "hours": [1], "days": [1]}}, "--time"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(bifur.InputError, match=words):
        bifur.fit(**{"data": noisy(type2), "responses": "f2", **options})
