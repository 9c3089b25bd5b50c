"""Every result is asked for, tabulated, saved, opened and printed in the same way."""

import contextlib
import csv
import io
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
import sympy as sp

import bifur

RM = "rosenzweig-macarthur"
RELEASED = Path(__file__).parents[2] / "release/91ef495"
SAVED = [
    *("equilibria", "branch", "cycles", "diagram", "verdict", "invasion", "rates", "boundary"),
    *("trajectory", "fits", "map", "forced"),
]
VERBS = {
    "load": lambda **k: bifur.load(**k).parameters,
    "equilibria": lambda **k: bifur.equilibria(**k).model.parameters,
    "invade": lambda **k: bifur.invade(invader="y", **k).model.parameters,
    "simulate": lambda **k: bifur.simulate(until=1, **k).model.parameters,
    "classify": lambda **k: bifur.classify(**k).parameters,
    "branch": lambda **k: bifur.branch(K=(1, 2), **k).model.parameters,
    "diagram": lambda **k: bifur.diagram(K=(1, 2), m=(0.1, 0.2), **k).model.parameters,
    "boundary": lambda **k: bifur.invasion_boundary(invader="y", K=(1, 2), **k).model.parameters,
}


@pytest.mark.parametrize("verb", VERBS)
def test_every_verb_takes_values_as_keywords_and_as_a_dict(verb):
    name = "parameters" if verb in ("load", "equilibria", "invade", "simulate") else "vary"
    values = VERBS[verb](model=RM, h=0.6, **{name: {sp.Symbol("a"): 0.9}})
    assert (values["h"], values["a"]) == (0.6, 0.9)
    with pytest.raises(bifur.InputError, match="did you mean 'mx'"):
        VERBS[verb](model=RM, mxx=1)


@pytest.mark.parametrize("name", SAVED)
def test_what_is_saved_opens_as_it_was(result, name, tmp_path):
    found, path = result(name), tmp_path / "result.json"
    found.save(path)
    opened = bifur.load_result(path)
    assert type(opened) is type(found) and repr(opened) == repr(found)
    assert opened.to_dataframe().equals(found.to_dataframe()) and len(found.to_dataframe())
    opened.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(path.read_text())
    with pytest.raises(bifur.InputError, match="replace the input"):
        opened.save(path)
    if name in ("cycles", "rates", "map"):
        assert opened.plot() is not None


@pytest.mark.parametrize("name", ["branch-cycles", "invasion", "invasion-plane", "simulation"])
def test_files_of_the_first_release_are_plotted_again(name):
    opened = bifur.load_result(RELEASED / f"{name}.json")
    assert opened.plot() is not None and "K" in opened.to_dataframe()


def test_a_sweep_opens():
    assert "outcome" in bifur.load_result(RELEASED / "sweep.nc").to_dataframe()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("K,m\n1,2", "not a saved result"),
        ('{"format": []}', "not a saved result"),
        ('{"format": "bifur-branch", "version": 9}', "upgrade"),
        ('{"format": "bifur-branch", "version": 1}', "damaged"),
    ],
)
def test_other_files_are_refused(tmp_path, content, words):
    (tmp_path / "f.json").write_text(content)
    with pytest.raises(bifur.InputError, match=words):
        bifur.load_result(tmp_path / "f.json")


def test_tables_hold_the_right_numbers(result):
    rests = result("equilibria").to_dataframe()
    assert rests["x"].iloc[-1] == pytest.approx(0.2 / (0.77 * (0.36 - 0.5 * 0.2)))
    assert set(rests["K"]) == {5} and rests["stable"].tolist() == [False, False, True]
    prey = result("branch").to_dataframe().query("species == 'x'")
    assert prey["x"].to_numpy() == pytest.approx(prey["K"] * (1 - 0.145 / 1.42), abs=1e-9)
    assert result("branch").to_dataframe("points")["kind"].tolist() == ["transcritical", "hopf"]
    assert result("diagram").to_dataframe("regions")["share"].sum() == pytest.approx(1)
    assert result("trajectory").to_dataframe()["K"][[19, 20]].tolist() == [5, 8]
    fixed = result("map").to_dataframe().query("species == 'N'")
    assert fixed["multiplier_real"].to_numpy() == pytest.approx(1 - fixed["r"], abs=1e-8)
    assert result("forced").to_dataframe()["N"].iloc[-1] == pytest.approx(1, rel=1e-5)
    with pytest.raises(bifur.InputError, match="did you mean 'points'"):
        result("diagram").to_dataframe("point")


def test_the_models_names_win_over_ours():
    model = bifur.Model({"time": "stable - time"}, {"stable": 2})
    assert bifur.equilibria(model).to_dataframe()[["stable", "stable_"]].values.tolist() == [[2, 1]]
    assert list(bifur.simulate(model, 1).to_dataframe()) == ["time_", "time", "stable"]


def test_printing_works_on_a_legacy_console(result):
    greek = bifur.Model({"ψ": "λ - ψ"}, {"λ": 2})
    found = [*map(result, SAVED), *result("branch").points, greek, bifur.equilibria(greek)]
    console = io.TextIOWrapper(io.BytesIO(), "cp1252")
    with contextlib.redirect_stdout(console):
        print(*found, found[-1][0], bifur.branch(greek, λ=(1, 2)).branches, flush=True)
        print(result("verdict").headline, result("verdict").explanation, flush=True)
    text = console.buffer.getvalue().decode("cp1252")
    assert "K -> inf" in text and "omega = " in text and "lambda = 2" in text


@pytest.mark.parametrize(
    "command",
    [
        "equilibria web-8",
        f"branch {RM} --vary K=4:7 --cycles",
        f"diagram {RM} --verdict",
        f"invade {RM} --invader y --vary K=0.5:4",
        f"simulate {RM} --until 5",
        f"models {RM}",
    ],
)
def test_no_python_leaks_into_a_commands_output(cli, command):
    done = cli(*command.split())
    assert done.status == 0
    assert not re.search(r"<\w|np\.|array\(|\('|\['|\bNone\b|\w\(\w+=", done.out + done.err)


def test_users_text_stays_text(tmp_path):
    name = "<script>alert(1)</script>$}"
    x, y, a = sp.Symbol(name), sp.Symbol("=1+1"), sp.Symbol("a$b")
    model = bifur.Model({x: a - x, y: x - y}, {a: 2}, initial={x: 1, y: 1}, name=name + "[a](b)$")
    found = bifur.branch(model, {a: (1, 2)})
    run = bifur.simulate(model, 1)
    for page in model._repr_markdown_(), *(r._repr_html_() for r in (bifur.equilibria(model), run)):
        assert "<script" not in page and not re.search(
            r"\$[^<$]*\$", re.sub(r"\$\$.*\$\$", "", page)
        )
    formula = model._repr_markdown_().split("$$")[1]
    bare = re.sub(r"\\[{}$]", "", formula)
    assert bare.count("{") == bare.count("}") and "$" not in bare
    for each in found, run:
        each.save(tmp_path / "f.svg")
        texts = [text.text for text in ElementTree.parse(tmp_path / "f.svg").iter()]
        assert name in texts
        each.save(tmp_path / "f.csv")
        assert "'=1+1" in next(csv.reader((tmp_path / "f.csv").read_text().splitlines()))


def test_no_result_replaces_its_model(tmp_path):
    bifur.export(RM, tmp_path / "m.toml")
    path = (tmp_path / "m.toml").rename(tmp_path / "model.csv")
    before = path.read_text()
    for found in bifur.equilibria(path), bifur.simulate(path, 1), bifur.classify(path):
        with pytest.raises(bifur.InputError, match="replace the input"):
            found.save(path)
    assert path.read_text() == before
