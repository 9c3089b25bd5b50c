import csv
import json
import math

import numpy as np
import pytest

import bifur
from tests.bifur.fit.synthetic import DENSITIES, noisy, type2, type3, write


def test_weights_add_up_by_verdict_and_limits_are_the_closed_forms():
    fits = bifur.fit(noisy(type2, spread=1.5, seed=2), ["f2", "f4", "f5a"])
    verdicts = fits.classify(e=0.5)
    found = {fit.response: classification for fit, classification in verdicts}
    assert [found[name].verdict for name in ("f2", "f4", "f5a")] == ["weak", "strong", "strong"]
    # Kovach-Orr (2014), chapter 4: e ln 2/c and e/(2 Th).
    assert found["f4"].breadth_limit == pytest.approx(
        0.5 * math.log(2) / fits["f4"].parameters["c"]
    )
    assert found["f5a"].breadth_limit == pytest.approx(0.25 / fits["f5a"].parameters["Th"])
    weak = fits["f2"].weight
    assert verdicts.weights == pytest.approx({"weak": weak, "strong": 1 - weak})
    doubts = " ".join(verdicts.warnings)
    assert "f4 is strong by extrapolation" in doubts
    assert "f2 is" not in doubts and "f5a is" not in doubts  # the trials show plateau and sigmoid
    assert "rest on the unit of density" in doubts


def test_a_plateau_beyond_the_data_is_pointed_out():
    fits = bifur.fit(noisy(type2, spread=0.001, densities=[1.0, 2, 5, 10]), "f2")
    (warning,) = fits.classify().warnings
    assert "by density 10 it is 50% of the way" in warning


def test_a_sigmoid_below_the_data_is_pointed_out():
    fits = bifur.fit(noisy(type3, spread=0.01, densities=[40.0, 60, 100, 200]), "f5a")
    assert "mostly below 40" in fits.classify().warnings[0]


def test_a_verdict_that_changes_within_the_intervals_is_pointed_out():
    fits = bifur.fit(noisy(type2), "hill = x^q/(b + 0.1*x^q)")
    low, high = fits.best.intervals["q"]
    assert low < 1 < high
    assert "on the edge of the 95% intervals" in " ".join(fits.classify().warnings)


def test_a_fit_in_a_limit_is_undetermined():
    verdicts = bifur.fit(noisy(lambda x: 0.1 * x**1.3), "f2").classify()
    assert verdicts.weights["undetermined"] == 1
    assert "Th → 0" in verdicts.warnings[0]


def test_a_responses_own_names_do_not_clash_with_the_models():
    fit = bifur.fit(noisy(type2), "m*x/(K + x)").best
    model = fit.model(m=2)
    half, most = fit.parameters["K"], fit.parameters["m"]
    assert (model.parameters["K_f"], model.parameters["m_f"]) == (half, most)
    (hopf,) = (point for point in bifur.branch(model, K=(0, 50)).points if point.kind == "hopf")
    assert hopf.parameters["K"] == pytest.approx(half + 2 * 2 * half / (most - 2), rel=1e-8)


def test_one_command_gives_verdict_diagram_and_model(cli, tmp_path):
    write(tmp_path / "trials.csv", noisy(type3))
    outputs = ("-o", "all.svg", "-o", "best.toml", "-o", "all.json")
    chosen = ("--response", "f2", "--response", "f5a", "--set", "e=0.5", "--set", "Th=0.1")
    result = cli("fit", "trials.csv", *chosen, "--verdict", "--json", *outputs)
    document = result.json()
    best = document["fits"][0]
    assert result.status == 0
    assert {"response", "parameters", "rss", "aicc", "weight"} <= best.keys()
    assert (best["response"], best["verdict"]) == ("f5a", "strong")
    assert best["breadth_limit"] == pytest.approx(2.5)
    assert document["groups"][0]["verdict_weights"]["strong"] == pytest.approx(1)
    assert json.loads((tmp_path / "all.json").read_text()) == document
    assert "f5a: strong" in (tmp_path / "all.svg").read_text(encoding="utf-8")
    assert bifur.load(tmp_path / "best.toml").parameters["alpha"] == best["parameters"]["alpha"]


def test_groups_are_fitted_apart_and_their_names_stay_text(cli, tmp_path):
    labels = ["=1+1", r"$\broken{$ <b>"]
    density = np.tile(DENSITIES, 2)
    eaten = type2(density) * np.repeat([1, 2], 7) + 0.001 * np.sin(density)
    write(tmp_path / "t.csv", {"x": density, "y": eaten, "kind": np.repeat(labels, 7)})
    result = cli("fit", "t.csv", "--by", "kind", "--response", "f2", "-o", "f.csv", "-o", "f.svg")
    assert result.status == 0
    with open(tmp_path / "f.csv", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["parameter"] == "a"]
    assert [row["group"] for row in rows] == ["'=1+1", labels[1]]
    assert [float(row["value"]) for row in rows] == pytest.approx([1, 2], rel=1e-2)
    assert r"$\broken{$ &lt;b&gt;" in (tmp_path / "f.svg").read_text(encoding="utf-8")
    fits = bifur.fit(tmp_path / "t.csv", "f2", by="kind")
    assert "<b>:" not in fits._repr_html_()
    with pytest.raises(bifur.InputError, match="by group"):
        fits["f2"]


def test_rows_left_out_reach_the_user_but_not_the_json_stream(cli, tmp_path):
    data = noisy(type2)
    data["eaten"][3] = np.nan
    result = cli("fit", write(tmp_path / "t.csv", data), "--response", "f2", "--json")
    assert "left out 1: 1 with a missing value (line 5)" in result.err
    assert result.json()["groups"][0]["trials"] == 27


def test_a_curve_from_the_command_line(cli):
    arguments = ("--curve", "3*x/(2 + x)", "--at", "0.1:50:20", "--response", "f2", "--json")
    (fit,) = cli("fit", *arguments).json()["fits"]
    assert fit["parameters"] == pytest.approx({"a": 1.5, "Th": 1 / 3})


@pytest.mark.parametrize(
    "arguments",
    [
        (),
        ("absent.csv",),
        ("t.csv", "-o", "t.csv"),
        ("t.csv", "-o", "t.docx"),
        ("t.csv", "--time", "1/0"),
        ("t.csv", "--set", "e=-1", "--response", "f2", "--verdict"),
        ("--curve", "a*x"),
        ("--curve", "f2", "--at", "1:2:1e12"),
    ],
)
def test_bad_commands_give_one_line_and_lose_nothing(cli, tmp_path, arguments):
    before = write(tmp_path / "t.csv", noisy(type2)).read_bytes()
    result = cli("fit", *arguments)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert (tmp_path / "t.csv").read_bytes() == before
