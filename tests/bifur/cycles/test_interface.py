"""Commands, files, figures and refusals."""

import csv
from pathlib import Path

import pytest

import bifur


def test_branch_command(cli):
    result = cli(
        "branch", "two-predators-2a", "--vary", "EAy=0:1", "--cycles", "--json", "-o", "b.csv"
    )
    document = result.json()
    assert result.status == 0
    cycles = [branch for branch in document["branches"] if branch["kind"] == "cycle"]
    assert {tuple(branch["species"]) for branch in cycles} == {("x", "z"), ("x", "y", "z")}
    (point,) = (point for point in document["points"] if "period" in point)
    assert (point["invader"], point["period"]) == (["y"], pytest.approx(84.062633, rel=1e-7))
    assert point["parameters"]["EAy"] == pytest.approx(0.3201187, abs=1e-7)
    assert "cycle maximum" in Path("b.csv").read_text()


def test_the_figure_has_envelopes_and_a_panel_of_periods():
    diagram = bifur.branch("rosenzweig-macarthur", K=(1, 10), cycles=True)
    x, _, period = diagram.plot()
    (branch,) = diagram.cycles
    assert any(list(line.get_ydata()) == list(branch.maxima["x"]) for line in x.lines)
    assert list(period.lines[0].get_ydata()) == list(branch.periods)
    assert diagram.plot("period").get_ylabel() == "period"


def test_max_step_bounds_the_steps_of_cycles():
    (branch,) = bifur.branch("rosenzweig-macarthur", K=(4, 8), max_step=0.02, cycles=True).cycles
    assert abs(branch.values[1:] - branch.values[:-1]).max() <= 0.02


def test_cycles_at_refuses_what_it_cannot_answer():
    with pytest.raises(bifur.InputError, match="cycles=True"):
        bifur.branch("rosenzweig-macarthur", K=(1, 10)).cycles_at(K=6)
    diagram = bifur.branch("rosenzweig-macarthur", K=(1, 10), cycles=True)
    assert diagram.cycles_at(K=2) == []
    for position, message in [({"K": 11}, "outside"), ({"m": 0.1}, "of K"), ({}, "of K")]:
        with pytest.raises(bifur.InputError, match=message):
            diagram.cycles_at(**position)


def test_invade_command(cli):
    result = cli("invade", "chemostat", "--invader", "A1", "--set", "p1=0.45", "--json")
    (rate,) = result.json()["rates"]
    assert rate["rate"] == pytest.approx(0.20750625, abs=1e-8)
    assert rate["resident"]["period"] == pytest.approx(13.94109019, rel=1e-8)
    assert "cannot invade" in cli("invade", "chemostat", "--invader", "A1").out


@pytest.mark.parametrize(
    "ranges", [("--vary", "EAz=0:1"), ("--x", "EAy=0.2:0.6", "--y", "EAz=0.3:0.7")]
)
def test_invade_command_writes_boundaries(cli, ranges):
    outputs = ("-o", "i.csv", "-o", "i.svg")
    result = cli("invade", "two-predators-2a", "--invader", "y", *ranges, *outputs)
    assert result.status == 0
    with open("i.csv", newline="") as file:
        assert {row["resident"] for row in csv.DictReader(file)} == {"equilibrium", "cycle"}
    assert "residents cycling" in Path("i.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--invader", "a1"), "did you mean 'A1'"),
        (("--invader", "N"), "never absent"),
        (("--invader", "A1", "--residents", "A1,P"), "leave those out"),
        (("--invader", "A1", "--x", "p1=0:1"), "both --x and --y"),
        (("--invader", "A1", "--x", "p1=0:1", "--y", "p1=0:1"), "two different"),
        (("--invader", "A1", "-o", "a.png"), "need a range"),
    ],
)
def test_invade_refuses_bad_input_in_one_line(cli, arguments, message):
    result = cli("invade", "chemostat", *arguments)
    assert result.status == 2 and message in result.err and result.err.count("\n") == 1
