"""What the workers send to the page, against closed forms."""

import ast
import tomllib
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from bifur._explore.jobs import files, plane, point, reading
from bifur._explore.page import markup
from bifur._explore.page.controls import ParameterRow
from bifur._explore.page.plane import PlanePart
from bifur._explore.question import Question, Span


def question(equations, parameters, rest=""):
    return Question(f"[equations]\n{equations}\n[parameters]\n{parameters}\n{rest}", "test")


def lines(columns):
    rows = zip(columns["label"], columns["xs"], columns["ys"], strict=True)
    return {label: (x[np.isfinite(x)], y[np.isfinite(x)]) for label, x, y in rows}


CHEMOSTAT = question('R = "D*(S - R) - N*R/(1 + R)"\nN = "N*R/(1 + R) - D*N"', "D = 0.4\nS = 3")
PLANE = replace(CHEMOSTAT, axes=(Span("S", 0.1, 5), Span("D", 0.1, 1)))


@pytest.mark.parametrize("names", [("R", "N"), ("N", "R")])
def test_nullclines_are_zeros_and_never_poles(names):
    view = ((-3.0, 4.0), (-3.0, 4.0))  # the uptake has a pole at R = −1
    guides = lines(point.dynamics(CHEMOSTAT, names, [], 5, view)["portrait"]["guides"])
    R, N = guides["N nullcline"][:: 1 if names[0] == "R" else -1]
    assert np.minimum(abs(N), abs(R - 2 / 3))[abs(R + 1) > 0.2].max() < 0.03
    assert (abs(R - 2 / 3) < 0.03).sum() > 100
    assert not ((abs(R + 1) < 0.2) & (abs(N) > 0.2)).any()


def test_one_state_is_drawn_against_its_rate():
    logistic = question('n = "r*n*(1 - n/8)"', "r = 2", "[initial]\nn = 1")
    answer = point.dynamics(logistic, ("n", "n"), [{"n": -0.1}], None, None)
    n, rate = lines(answer["portrait"]["guides"])["rate of change of n"]
    assert rate == pytest.approx(2 * n * (1 - n / 8))
    assert not lines(answer["series"])["n"][1].any()  # a click beyond the axis starts on it
    assert answer["until"] == 5


def test_a_run_that_fails_says_so_and_keeps_the_rest():
    blowing_up = question('x = "x*(x - a)"', "a = 1", "[initial]\nx = 0.5")
    answer = point.dynamics(blowing_up, ("x", "x"), [{"x": 2.0}], 50, None)
    assert "without bound" in answer["notes"][0] and answer["series"]["xs"] == []
    assert len(answer["listing"]["rows"]) == 2


def test_a_model_needs_no_window():
    outline = reading.outline(question('x = "a + b*x - x^3"', "a = -0.2\nb = 0"))
    assert outline["axes"] == (Span("a", -0.6, 0), Span("b", 0, 1))


def test_an_incomplete_diagram_looks_incomplete(monkeypatch):
    whole = plane.diagram_of(PLANE)
    audit = replace(whole.audit, disagreements=((2.0, 0.5),))
    broken = replace(whole, complete=False, warnings=("A <b> curve was lost.",), audit=audit)
    desk = SimpleNamespace(
        ask=lambda topic, lane, job, answered, *_, **__: answered(plane.picture(job[1])),
        drop=lambda *topics: None,
    )
    for diagram in (whole, broken):
        monkeypatch.setattr(plane, "diagram_of", lambda question, diagram=diagram: diagram)
        part = PlanePart(desk, lambda: None)
        part.update(PLANE)
        signs = [
            part.plot._stamp.visible,
            "A &lt;b&gt; curve was lost." in part._notes.text,
            part.plot.layers["faults"].data_source.data["x"] == [2.0],
        ]
        assert signs == [not diagram.complete] * 3


def test_the_veil_covers_just_what_is_unproved():
    boxes = [
        SimpleNamespace(x=(0.1, 2.0003), y=(0.1, 1)),
        SimpleNamespace(x=(2.0003, 5), y=(0.1, 0.4)),
    ]
    ((image, *place),) = plane._veil(
        replace(plane.diagram_of(PLANE), proof=SimpleNamespace(boxes=boxes))
    )
    assert place == pytest.approx([0.1, 0.1, 4.9, 0.9])
    assert image.mean() / 255 == pytest.approx(2.9997 * 0.6 / (4.9 * 0.9), abs=1e-5)
    assert (image[0, -1], image[-1, 0], image[-1, -1]) == (0, 0, 255)


def test_a_map_has_a_cobweb_and_a_forced_model_its_orbits():
    logistic = question(
        'x = "r*x*(1 - x)"', "r = 2.5", '[initial]\nx = 0.2\n[options]\ntime = "discrete"'
    )
    answer = point.dynamics(logistic, ("x", "x"), [], None, None)
    x, y = lines(answer["portrait"]["runs"])["latest run"]
    assert np.c_[x, y][:4].ravel() == pytest.approx([0.2, 0.2, 0.2, 0.4, 0.4, 0.4, 0.4, 0.6])
    assert answer["listing"]["rows"][-1] == ({"x": pytest.approx(0.6)}, "stable")

    seasonal = question('x = "2 + a*cos(t) - x"', "a = 1")  # x = 2 + a (cos t + sin t)/2
    assert point.equilibria(seasonal)["rows"] == [({"x": pytest.approx(2.5)}, "stable")]
    answer = point.dynamics(seasonal, ("x", "x"), [], None, None)
    (t, x), (_, rate) = (
        lines(answer["series"])["x"],
        lines(answer["portrait"]["runs"])["latest run"],
    )
    assert t[-1] == 125.7 and rate == pytest.approx(2 + np.cos(t) - x)


def test_no_text_escapes_from_the_script():
    name = "''' + str(1) + ''' \\ \"\"\" {version} \n é"
    source = files.contents(replace(PLANE, name=name), "py").decode()
    (text,) = (
        node.value
        for node in ast.parse(source).body
        if isinstance(node, ast.Assign) and node.targets[0].id == "MODEL"
    )
    assert tomllib.loads(ast.literal_eval(text))["options"]["name"] == name


def test_names_stay_text():
    name = "<script>"
    listing = {"regime": name, "rows": [({name: 1.0}, "stable")], "notes": [name]}
    listing |= {"heading": "equilibrium", "audited": True, "complete": False}
    strokes = {"label": [name], "color": ["black"], "width": [1], "dash": [[]]}
    for html in (markup.listing(listing), markup.key(strokes), markup.alarm(name)):
        assert name not in html and "&lt;script&gt;" in html


@pytest.mark.parametrize("value", [1.42, 3e-12, -7e8, 0.0])
def test_a_slider_suits_any_size_of_value(value):
    heard = []
    row = ParameterRow("p", value, 1, lambda name, new: heard.append(new))
    _, slider, box = row.view.children
    assert (box.value, heard) == (value, [])
    slider.value = slider.end
    assert heard == [box.value] == [pytest.approx(3 * abs(value) or 1, rel=0.01, abs=0)]
    box.value = far = 100 * box.value
    assert heard[1:] == [far] and slider.start < slider.value < slider.end
