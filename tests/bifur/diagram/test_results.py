"""What a diagram answers, how it is stored, and how it is drawn."""

import csv
import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp

import bifur
from benchmarks.diagrams import food_web
from bifur._diagram import builder
from bifur.continuation._plane import Plane
from tests.bifur.diagram.support import assert_clean, close, diagram_of, model_of

RM = "rosenzweig-macarthur"


def mortality(x):
    return 0.36 * 0.77 * x / (1 + 0.385 * x)


def edges(K):
    x = K * (1 - 0.145 / 1.42)
    return mortality((x - 1 / 0.385) / 2), mortality(x)


def legend_of(owner):
    legend = owner.get_legend() if hasattr(owner, "get_legend") else owner.legends[0]
    return [text.get_text().replace("\n", " ") for text in legend.get_texts()]


def test_regimes_are_right_within_a_hair_of_a_curve():
    hopf, transcritical = edges(10)
    places = (hopf - 1e-9, hopf + 1e-9, transcritical - 1e-9, transcritical + 1e-9)
    assert [diagram_of(RM).regime_at(K=10, m=m).label for m in places] == [
        "unstable coexistence (oscillation expected)",
        "stable coexistence",
        "stable coexistence",
        "x only",
    ]


def test_breadth_counts_all_mortalities_whatever_the_window():
    narrow = bifur.diagram(RM, K=(0, 20), m=(0.4, 0.45))
    for K in (10, 1e5):
        assert narrow.breadth(K) == close(edges(K)[1] - edges(K)[0], 1e-12)
    assert narrow.breadth(K=2) == close(edges(2)[1], 1e-12)


def test_the_first_keyword_is_horizontal():
    result = bifur.diagram(RM, m=(0, 0.8), K=(0, 50))
    assert list(result.window) == ["m", "K"] and result.curves[0].y.max() == 50


def test_an_interior_minimum_of_the_hopf_curve_is_polished():
    model = model_of({"x": "g*x - y - x^3", "y": "x"}, {"g": 0}, signed="all")
    g, (p, q) = model.symbols["g"], sp.symbols("p q")
    bent = {k: v.subs(g, p - 1 - (q - 0.337) ** 2) for k, v in model.equations.items()}
    result = bifur.diagram(bifur.Model(bent, {p: 0, q: 0}, signed=["x", "y"]), p=(0, 3), q=(0, 1))
    assert result.smallest_destabilising == close(1, 1e-11)


def test_following_one_point():
    model = bifur.load(RM, m=0.3)
    transcritical, hopf = bifur.branch(model, K=(0, 20)).points
    for point, side in ((hopf, 0), (transcritical, 1)):
        curve = bifur.follow(model, point, K=(0, 20), m=(0, 0.8))
        assert curve.y == close(edges(curve.x)[side], 1e-8)
    with pytest.raises(bifur.ComputationError, match="no curve passes"):
        bifur.follow(model.with_parameters(m=0.1), hopf, K=(0, 20), m=(0, 0.8))


def test_the_audit_repairs_a_survey_that_missed_everything(monkeypatch):
    monkeypatch.setattr(builder.DiagramBuilder, "cut_lines", lambda self: None)
    result = bifur.diagram("web-6")
    assert_clean(result)
    assert [r.share for r in result.regions] == close(
        [r.share for r in diagram_of("web-6").regions], 1e-5
    )


def test_what_the_audit_cannot_repair_is_reported_and_drawn(monkeypatch, cli):
    monkeypatch.setattr(Plane, "absorb", lambda self, *lines: None)
    result = bifur.diagram(RM)
    assert not result.complete and "probes disagree" in result.warnings[0]
    assert "the label is wrong here" in legend_of(result.plot())
    assert cli("diagram", RM).status == 1


def test_what_needs_every_face_is_refused_where_there_are_too_many():
    with pytest.raises(bifur.InputError, match="sub-communities"):
        bifur.branch(food_web(10, 3), K=(0, 1), cycles=True)
    with pytest.raises(bifur.InputError, match="more than 128 sub-communities"):
        bifur.diagram(food_web(2, 4), cycles=True)


def test_a_saved_diagram_opens_whole(tmp_path):
    original = diagram_of("two-predators-3")
    original.save(tmp_path / "d.json")
    opened = bifur.load_diagram(tmp_path / "d.json")
    opened.save(tmp_path / "again.json")
    assert (tmp_path / "d.json").read_text() == (tmp_path / "again.json").read_text()
    assert repr(opened) == repr(original)
    assert opened.regime_at(EAy=0.492, EHz=4).stable_coexistence == 2


def test_format_version_1_still_opens():
    opened = bifur.load_diagram(Path(__file__).with_name("diagram_v1.json"))
    assert opened.breadth(K=10) == close(edges(10)[1] - edges(10)[0], 1e-12)
    assert [curve.kind for curve in opened.curves] == ["hopf", "transcritical"]
    assert "stable coexistence" in legend_of(opened.plot())


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": 2}, "upgrade"), ({"format": "x"}, "not a saved"), ({"curves": [{}]}, "damaged")],
)
def test_a_foreign_file_is_refused(tmp_path, change, message):
    diagram_of(RM).save(tmp_path / "d.json")
    (tmp_path / "d.json").write_text(
        json.dumps(json.loads((tmp_path / "d.json").read_text()) | change)
    )
    with pytest.raises(bifur.InputError, match=message):
        bifur.load_diagram(tmp_path / "d.json")


def test_csv_holds_every_vertex(tmp_path):
    diagram_of(RM).save(tmp_path / "d.csv")
    rows = list(csv.DictReader((tmp_path / "d.csv").read_text().splitlines()))
    assert [float(r["m"]) for r in rows if r["kind"] == "hopf"] == diagram_of(RM).curves[
        0
    ].y.tolist()


def test_the_default_figure_draws_only_what_changes_the_outcome():
    result = diagram_of("web-6")
    _, (plain, full) = plt.subplots(1, 2)
    assert result.plot(plain) is plain
    result.plot(full, all_curves=True, log="x")

    def hopf_height(ax):
        return max(line.get_ydata().max() for line in ax.lines if line.get_color() == "#D55E00")

    assert hopf_height(plain) == close(0.295638, 1e-5)
    assert sum(len(line.get_xdata()) for line in full.lines) > sum(
        len(line.get_xdata()) for line in plain.lines
    )
    assert {"stable coexistence", "transcritical", "Hopf, subcritical"} <= set(legend_of(plain))
    assert full.get_xscale() == "log"


def test_comparisons_and_breadth_figures():
    both = {"plain": diagram_of(RM), "costs $5 or $6": diagram_of("inducible-post-encounter")}
    assert legend_of(bifur.plot_diagrams(both, overlay=True))[:2] == ["plain", r"costs \$5 or \$6"]
    assert [ax.get_xlabel() for ax in bifur.plot_diagrams(both)] == ["carrying capacity, $K$"] * 2
    K, breadth = diagram_of(RM).plot_breadth().lines[0].get_data()
    assert breadth == close(edges(K)[1] - np.maximum(edges(K)[0], 0), 1e-10)


def test_reprs():
    for result in (diagram_of(RM), bifur.branch(RM), bifur.equilibria(RM)):
        assert "oexistence" in repr(result) and "<table>" in result._repr_html_()
