"""Nothing fails after the work that could have been checked before it."""

import errno
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import bifur
from bifur._fit import api
from bifur._sweep import run

#: Each command that writes, and the function that does its work.
WORK = {
    "branch web-1 -o {}.csv": (bifur, "branch"),
    "diagram web-1 -o {}.png": (bifur, "diagram"),
    "invade web-1 --invader C --vary K=1:5 -o {}.json": (bifur, "invasion_boundary"),
    "simulate web-1 --until 9 -o {}.csv": (bifur, "simulate"),
    "sweep web-1 --until 9 -o {}.nc": (run, "run_job"),
    "fit --curve f2 -o {}.json": (api, "fit_groups"),
    "reproduce thesis -o {}": (bifur, "reproduce"),
}


def forbid(monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail("the work was begun"))


@pytest.mark.parametrize("command", WORK)
def test_a_name_that_is_too_long(cli, monkeypatch, command):
    forbid(monkeypatch, *WORK[command])
    result = cli(*command.format("n" * 300).split())
    assert result.status == 2 and "too long" in result.err


@pytest.mark.parametrize("command", WORK)
def test_a_folder_that_is_read_only(cli, monkeypatch, command):
    # Permissions do not stop root, so the disk's refusal is imitated.
    def refuse(**_):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    forbid(monkeypatch, *WORK[command])
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    result = cli(*command.format("out").split())
    assert result.status == 2 and os.strerror(errno.EROFS) in result.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--by site --response f2 -o a.png", "26 panels"),
        ("--set e=-1 --verdict", "must be positive"),
        ("--set r=0 -o a.toml", "must be positive"),
        ("--by site --response f2 --response a*x^b/(c+x^d)", "add trials"),
    ],
)
def test_a_fit(cli, monkeypatch, options, message):
    rows = [f"s{site},{x},{x / 2}" for site in range(13) for x in range(1, 7)]
    Path("trials.csv").write_text("\n".join(["site,density,eaten", *rows]))
    forbid(monkeypatch, api, "fit_trials")
    result = cli("fit", "trials.csv", *options.split())
    assert result.status == 2 and message in result.err


def test_a_missing_pydstool(monkeypatch):
    monkeypatch.setitem(sys.modules, "PyDSTool", None)
    monkeypatch.setattr("bifur._steady.setting.Setting.engine", None)
    with pytest.raises(bifur.ComputationError, match="PyDSTool is missing"):
        bifur.diagram("web-1", backend="pydstool")
    with pytest.raises(bifur.ComputationError, match="PyDSTool is missing"):
        bifur.cross_check("web-1")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX pipes")
def test_files_are_written_though_nobody_reads_the_output(tmp_path):
    arguments = ["fit", "--curve", "f2", "--response", "f2", "-o", "fits.csv"]
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "bifur", *arguments], cwd=tmp_path, stdout=writer)
    os.close(writer)
    assert done.returncode == 0 and (tmp_path / "fits.csv").exists()
