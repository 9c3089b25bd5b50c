"""The cross-check must notice a wrong curve, a short curve and a missed point."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bifur
from bifur import _crosscheck
from bifur._progress import Progress
from bifur._pydstool import equations, tracing
from bifur._pydstool.agreement import Pair, discrepancies
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._pycont.face import PyContEquations
from bifur.continuation._pycont.messages import CurveTask
from bifur.models._codegen.operations import OPERATIONS
from tests.bifur.backend.support import BUDWORM, model_of

WINDOW = {"r": (0.05, 1), "K": (1, 30)}


@pytest.fixture(scope="module")
def fold():
    setting = _crosscheck._setting_of(BUDWORM, None, WINDOW)
    with Progress("") as progress:
        (trace,) = _crosscheck._native_traces(setting, progress)
    return setting, trace


def shift_pydstools_parameter(monkeypatch, index, amount):
    def shifted(setting, face, free, parameters):
        parameters[index] += amount
        return equations.face_source(setting, face, free, parameters)

    monkeypatch.setattr(tracing, "face_source", shifted)


def test_command_reports_a_known_distance(cli, tmp_path, monkeypatch):
    # The invasion line is b = c + a, and PyDSTool is given another c.
    text = '[equations]\nx = "x*(b - c - a - x)"\n[parameters]\na = 0.5\nb = 1\nc = 0.25\n'
    (tmp_path / "line.toml").write_text(text)
    arguments = ["diagram", "line.toml", "--x", "a=0:1", "--y", "b=0:2", "--cross-check"]
    agreed = cli(*arguments)
    assert agreed.status == 0 and "PyDSTool agree to 1e-05" in agreed.out
    shift_pydstools_parameter(monkeypatch, 2, 2e-4)
    done = cli(*arguments, "--json")
    check = done.json()["cross_check"]
    assert done.status == 1 and not check["agrees"] and check["version"] == 1
    assert check["curves"][0]["distance"] == pytest.approx(1e-4, rel=1e-3)


def test_a_diagram_that_differs_from_the_survey_is_incomplete(monkeypatch):
    model = model_of({"x": "x*(b - c - a - x)"}, {"a": 0.5, "b": 1, "c": 0.25})
    shift_pydstools_parameter(monkeypatch, 2, 0.05)
    result = bifur.diagram(model, a=(0, 1), b=(0, 2), backend="pydstool")
    assert result.curves[0].y - result.curves[0].x == pytest.approx(0.3)
    assert not result.complete and result.warnings[0].startswith("PyDSTool's transcritical curve")


def test_a_curve_that_stops_early_is_noticed(fold):
    setting, trace = fold
    assert Pair(setting, setting.engine(), trace, trace).farthest()[0] < 1e-12
    (sentence,) = discrepancies(setting, [trace], [trace.with_rows(trace.rows[:-10])])
    assert "fold curve of x stops" in sentence


def test_a_point_that_only_one_finds_is_noticed(fold):
    setting, trace = fold
    blind = trace.with_rows(trace.rows.copy())
    blind.marks[:] = ws.UNMARKED
    assert "Only the native engine finds a cusp" in discrepancies(setting, [trace], [blind])[0]
    assert "Only PyDSTool finds a cusp" in discrepancies(setting, [blind], [trace])[0]


def test_a_point_on_the_edge_of_the_window_is_no_disagreement():
    # At K1 = 2.2, where the window begins, the two prey grow alike.
    assert bifur.cross_check("chemostat").agrees


def test_bad_input_is_refused():
    with pytest.raises(bifur.InputError, match="positive share"):
        bifur.cross_check(BUDWORM, tolerance=0, **WINDOW)
    with pytest.raises(bifur.InputError, match="its own window"):
        bifur.cross_check(bifur.branch(BUDWORM, r=(0.1, 1)), K=(1, 2))


EVERY_FUNCTION = model_of(
    {
        "x": "x*(a - sqrt(x) - log(1 + x^2.5) + exp(-v^2)*tanh(b) - (1 - exp(-x)))",
        "v": "sin(v) - cos(x)*atan(v) + b*sinh(v)/cosh(x) + a^b",
    },
    {"a": 1, "b": 0.5},
    signed=["v"],
)


@settings(max_examples=20)
@given(st.lists(st.floats(0.05, 1.5), min_size=4, max_size=4).map(np.array))
def test_the_childs_equations_are_the_models(u):
    setting = _crosscheck._setting_of(EVERY_FUNCTION, None, {"a": (0, 2), "b": (0, 1)})
    source = equations.face_source(setting, setting.face_of(["x", "v"]), [0, 1], np.zeros(2))
    face = PyContEquations(CurveTask("branch", source, 2, -1, 0.0, u, u, u, detect=False))
    state = setting.units * [np.exp(u[0]), np.sinh(u[1])]
    values = [axis.from_u(each) for axis, each in zip(setting.axes, u[2:], strict=True)]
    rates = EVERY_FUNCTION._functions.field()(state, values)
    slopes = setting.units * [np.exp(u[0]), np.cosh(u[1])]
    assert face.field(u) * slopes == pytest.approx(rates, abs=1e-12)
    differences = [(face.field(u + h) - face.field(u - h)) / 2e-6 for h in 1e-6 * np.eye(4)]
    assert face.jacobian(u) == pytest.approx(np.transpose(differences), rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("name", OPERATIONS)
def test_the_child_has_every_operation(name):
    operation = OPERATIONS[name]
    for a in (0.0, 0.3):
        with np.errstate(all="ignore"):
            expected = operation.doubles(*np.array([a, 1.7])[: operation.arity])
        found = eval(equations.python_form(operation, "a", "b"), vars(math) | {"a": a, "b": 1.7})
        assert found == pytest.approx(float(expected), rel=1e-14)
