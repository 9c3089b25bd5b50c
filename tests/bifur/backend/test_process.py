"""The child process leaves nothing behind, and its failures are told."""

import subprocess
import sys
import tempfile
import threading

import numpy as np
import pytest

import bifur
from bifur._pydstool import tracing
from bifur._pydstool.process import TIME_LIMIT_VARIABLE, Child
from tests.bifur.backend.support import BUDWORM


def budworm_branch():
    return bifur.branch(BUDWORM, r=(0.1, 1), backend="pydstool")


def test_nothing_is_left_in_the_users_process(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    bifur.branch(BUDWORM, r=(0.1, 1))
    capfd.readouterr()
    random_state, threads = np.random.get_state()[1].copy(), set(threading.enumerate())
    first, second = budworm_branch(), budworm_branch()
    assert [point.kind for point in first.points] == ["fold", "fold"]
    assert first.to_dict() == second.to_dict()
    assert capfd.readouterr() == ("", "")
    assert list(tmp_path.iterdir()) == []
    assert not {"PyDSTool", "parser", "symbol"} & set(sys.modules) and "Inf" not in vars(np)
    assert (np.random.get_state()[1] == random_state).all()
    assert set(threading.enumerate()) <= threads


def test_the_child_runs_pydstool_and_not_the_native_engine():
    code = (
        "import sys, bifur.continuation._pycont.__main__ as child; child.import_pydstool();"
        "import bifur.continuation._pycont.tracer; print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    modules = set(done.stdout.split())
    assert "PyDSTool.PyCont.Continuation" in modules
    assert (
        not {"numba", "llvmlite", "sympy", "bifur.continuation._engine", "bifur.models"} & modules
    )


def test_a_broken_pydstool_is_reported_and_not_replaced(tmp_path, monkeypatch, cli):
    (tmp_path / "PyDSTool.py").write_text("raise ImportError('broken on purpose')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    done = cli("branch", "rosenzweig-macarthur", "--backend", "pydstool", "--json")
    assert (done.status, done.out) == (1, "")
    assert "PyDSTool failed (ImportError: broken on purpose)" in done.err.splitlines()[-1]


def test_the_time_limit_ends_the_child(monkeypatch):
    monkeypatch.setenv(TIME_LIMIT_VARIABLE, "0.02")
    with pytest.raises(bifur.ComputationError, match="did not finish within 0.02 s"):
        budworm_branch()


def test_an_interruption_ends_the_child():
    with pytest.raises(KeyboardInterrupt), Child() as child:
        raise KeyboardInterrupt
    assert child._process.returncode is not None and not child._log.parent.exists()


@pytest.mark.parametrize("text", ["soon", "0", "-1", "nan"])
def test_a_bad_time_limit_is_refused(monkeypatch, text):
    monkeypatch.setenv(TIME_LIMIT_VARIABLE, text)
    with pytest.raises(bifur.InputError, match="positive number"):
        budworm_branch()


def test_a_misspelt_back_end_is_refused():
    with pytest.raises(bifur.InputError, match="did you mean 'pydstool'"):
        bifur.diagram("rosenzweig-macarthur", backend="PyDSTools")


def test_the_points_that_refine_a_curve_are_pydstools_too(monkeypatch):
    answered, curves, ask, trace_all = [], [], Child.ask, tracing.trace_all

    def recorded(child, request, *arguments):
        answer = ask(child, request, *arguments)
        answered.extend(each.u for each in (answer[0] if request == "trace" else answer) if each)
        return answer

    def kept(*arguments):
        curves.extend(trace_all(*arguments))
        return curves

    monkeypatch.setattr(Child, "ask", recorded)
    monkeypatch.setattr(tracing, "trace_all", kept)
    bifur.diagram("rosenzweig-macarthur", backend="pydstool")
    assert len(curves) == 2
    for curve in curves:
        assert np.isin(curve.u[1:-1, -1], np.concatenate(answered)).all()
