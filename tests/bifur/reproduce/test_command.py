"""The item format, and `bifur reproduce` around it."""

import csv
import re
from pathlib import Path

import pytest

import bifur
import bifur._reproduce as registry
from bifur._reproduce.findings import Findings, item
from tests.manual.pages import ROOT


@pytest.mark.parametrize(
    ("published", "computed", "options", "agreement"),
    [
        ("4.99", 4.9993, {}, "agrees"),
        ("4.99", 5.001, {}, "unexplained"),
        ("1.720", 1.722, {}, "unexplained"),
        ("1.6e-4", 1.65e-4, {}, "agrees"),
        ("2", 3, {"within": 0}, "unexplained"),
        ("2", 3, {"within": 0, "reason": "why"}, "departs"),
        ("2", 2, {"within": 0, "reason": "why"}, "agrees"),
        ("2", None, {}, "unexplained"),
        ("2", float("nan"), {}, "unexplained"),
    ],
)
def test_agreement_is_computed(published, computed, options, agreement):
    findings = Findings()
    findings.number("q", published, computed, **options)
    (row,) = findings.comparisons
    assert (row.agreement, row.reason) == (agreement, "why" * (agreement == "departs"))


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
        findings.claim("verdict", "strong", "weak", reason="The band closes.")

    monkeypatch.setattr(registry, "all_items", lambda: [fails, departs])
    result = cli("reproduce", "all")
    assert result.status == 1
    assert "the branch was lost" in result.out and "[1] The band closes." in result.out
    assert cli("reproduce", "thesis-fig-2").status == 0


def test_a_file_that_cannot_be_written_is_refused_before_any_work(cli, monkeypatch):
    Path("out/thesis-fig-4.1.png").mkdir(parents=True)
    monkeypatch.delattr(registry, "recomputed")
    result = cli("reproduce", "thesis-fig-4.1", "-o", "out")
    assert result.status == 2 and "it is a folder" in result.err
