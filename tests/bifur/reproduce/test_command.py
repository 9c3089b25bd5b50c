"""The item format, and `bifur reproduce` around it."""

import csv
import re
from pathlib import Path

import pytest

import bifur
import bifur._reproduce as registry
from bifur._reproduce.findings import Findings, Reason, item
from tests.manual.pages import ROOT


@pytest.mark.parametrize(
    ("published", "computed", "options", "agreement"),
    [
        ("4.99", 4.9993, {}, "agrees"),
        ("4.99", 5.001, {}, "unexplained"),
        ("1.720", 1.722, {}, "unexplained"),
        ("1.6e-4", 1.65e-4, {}, "agrees"),
        ("2.0", 3, {"reason": Reason("why", 2.05)}, "departs"),
        ("2.0", 3, {"reason": Reason("why", 2.5)}, "unexplained"),
        ("2.0", 3, {"reason": Reason("why", 2, holds=False)}, "unexplained"),
        ("2.0", 2, {"reason": Reason("why", 2)}, "agrees"),
        ("4.06", 4.9, {"error": 0.3}, "agrees"),
        ("4.06", 4.9, {"error": 0.3, "thinned": True}, "not decided"),
        ("4.06", 5.0, {"error": 0.3, "thinned": True}, "unexplained"),
        ("2", None, {}, "unexplained"),
        ("2", float("nan"), {}, "unexplained"),
    ],
)
def test_agreement_is_computed(published, computed, options, agreement):
    findings = Findings()
    findings.number("q", published, computed, **options)
    (row,) = findings.comparisons
    assert row.agreement == agreement
    assert bool(row.reason) == (agreement in ("departs", "not decided"))


def test_no_name_lists_every_item_once(cli):
    names = [each["name"] for each in cli("reproduce", "--json").json()["items"]]
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "bifur/_reproduce").glob("*.py"))
    declared = re.findall(r'@item\(\s*"([^"]+)"', sources)
    assert len(declared) == len(set(declared)) and set(declared) <= set(names)
    assert {name.split("-")[0] for name in names} == {"thesis", "ramos", "ehrlich", "velzen"}
    assert all(name in cli("reproduce").out for name in names[:2])
    assert not Path("reproduced").exists()


def test_a_beginning_selects_whole_parts_of_names():
    assert [each.name for each in registry.selected(["Thesis-Table-3", "thesis-table-3.1"])] == [
        "thesis-table-3.1",
        "thesis-table-3.2",
    ]
    with pytest.raises(bifur.InputError, match="thesis"):
        bifur.reproduce("thes")


def test_it_writes_the_figure_and_the_table(cli):
    result = cli("reproduce", "thesis-table-3.2", "-o", "new/folder", "--json")
    (found,) = result.json()["items"]
    with open("new/folder/thesis-table-3.2.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert result.status == 0
    assert [float(row["computed"]) for row in rows] == [c["computed"] for c in found["comparisons"]]
    assert Path("new/folder/thesis-table-3.2.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "arguments", [["thesis-fig-9"], ["all", "--set", "K=1"], ["all", "-o", "taken"]]
)
def test_bad_input_gets_one_line_before_any_work(cli, arguments):
    Path("taken").write_text("mine")
    result = cli("reproduce", *arguments)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert [path.name for path in Path().iterdir()] == ["taken"]


def test_a_failure_fails_the_command_but_not_the_other_items(cli, monkeypatch):
    @item("thesis-fig-1", "fails")
    def fails(findings):
        raise bifur.ComputationError("the branch was lost")

    @item("thesis-fig-2", "departs")
    def departs(findings):
        findings.claim("verdict", "strong", "weak", Reason("The band closes.", "strong"))

    monkeypatch.setattr(registry, "all_items", lambda: [fails, departs])
    result = cli("reproduce", "all")
    assert result.status == 1
    assert "the branch was lost" in result.out and "[1] The band closes." in result.out
    assert cli("reproduce", "thesis-fig-2").status == 0


def test_an_interrupted_run_keeps_its_items_and_resumes(cli, monkeypatch):
    runs = []

    @item("thesis-fig-1", "ends")
    def ends(findings):
        runs.append("ends")
        findings.number("lost", "2", None)
        findings.note("A note.")

    @item("thesis-fig-2", "is interrupted once")
    def interrupted(findings):
        runs.append("interrupted")
        if runs.count("interrupted") == 1:
            raise KeyboardInterrupt
        findings.count("bands", 1, 1)

    monkeypatch.setattr(registry, "all_items", lambda: [ends, interrupted])
    assert cli("reproduce", "all").status != 0
    assert "A note." in Path("reproduced/summary.md").read_text("utf-8")
    resumed = cli("reproduce", "all", "--resume")
    assert runs == ["ends", "interrupted", "interrupted"]
    assert (resumed.status, resumed.out) == (1, cli("reproduce", "all").out)
    runs[:] = ["interrupted"]
    Path("reproduced/thesis-fig-1.json").write_text("{")
    cli("reproduce", "all", "--resume")
    cli("reproduce", "thesis-fig-2", "--resume", "--full")
    assert runs[1:] == ["ends", "interrupted"]


def test_a_file_that_cannot_be_written_is_refused_before_any_work(cli, monkeypatch):
    Path("out/thesis-fig-4.1.png").mkdir(parents=True)
    monkeypatch.delattr(registry, "recomputed")
    result = cli("reproduce", "thesis-fig-4.1", "-o", "out")
    assert result.status == 2 and "it is a folder" in result.err
