"""The commands `models`, `equilibria`, `branch` and `diagram`."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import bifur
from bifur import _progress
from tests.bifur.diagram.support import close

RM = "rosenzweig-macarthur"
FILE = '[equations]\nx = "r*x*(1 - x/K) - m*x{}"\n[parameters]\nr = 1\nK = 5\nm = 0.2\n{}'


def test_json_keys(cli):
    assert set(cli("models", "--json").json()["models"][0]) == {"name", "description", "source"}
    last = cli("equilibria", RM, "--set", "K=10", "--json").json()["equilibria"][-1]
    assert (set(last["state"]), last["stable"], len(last["eigenvalues"][0])) == (
        {"x", "y"},
        False,
        2,
    )
    result = cli("branch", RM, "--vary", "K=0:50", "--json").json()
    assert [point["kind"] for point in result["points"]] == ["transcritical", "hopf"]
    assert len(result["branches"]) == 3
    result = cli("diagram", RM, "--x", "K=0:20", "--y", "m=0:0.6", "--json", "-o", "d.png").json()
    assert result["warnings"] == result["points"] == []
    assert max(result["curves"][0]["x"]) == close(20, 0)
    counts = {(r["coexistence_equilibria"], r["stable_coexistence"]) for r in result["regions"]}
    assert counts == {(0, 0), (1, 0), (1, 1)}
    assert all(len(region["polygon"][0][0]) == 2 for region in result["regions"])


@pytest.mark.parametrize("command", ["branch", "diagram"])
def test_every_kind_of_output(cli, command):
    starts = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF", "json": b"{", "csv": b""}
    assert cli(command, RM, *(f"--output=f.{suffix}" for suffix in starts)).status == 0
    assert all(Path(f"f.{k}").read_bytes().startswith(start) for k, start in starts.items())
    assert len(os.listdir()) == len(starts)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("diagram rosenzweig", "did you mean 'rosenzweig-macarthur'"),
        ("diagrm web-1", "did you mean 'diagram'"),
        ("diagram web-1 --set k=1", "did you mean 'K'"),
        ("diagram web-1 --set K", "NAME=VALUE"),
        ("diagram web-1 --set K=nan", "finite"),
        ("diagram web-1 --x K=50:0", "reversed"),
        ("diagram web-1 --x K=50", "NAME=LOW:HIGH"),
        ("diagram web-1 --x K=0:1 --y K=0:2", "both axes"),
        ("diagram web-1 --log x", "positive lower end"),
        ("diagram web-1 --backend pydstol", "did you mean 'pydstool'"),
        ("diagram web-1 -o d.gif", ".png"),
        ("diagram web-1 -o nowhere/d.png", "folder"),
        ("diagram plain.toml", "[window]"),
        ("branch web-1 --vary K=1:1", "empty"),
        ("branch web-1 --vary", "--vary"),
        ("equilibria web-1 --set K=0", "denominator"),
        ("equilibria absent.toml", "absent.toml"),
        ("equilibria time.toml", "forcing has no period"),
        ("equilibria unused.toml", "unused"),
        ("equilibria missing.toml", "'q'"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, arguments, message):
    files = {
        "plain": ("", ""),
        "time": ("*t", ""),
        "unused": ("", "q = 1"),
        "missing": ("*q", ""),
    }
    for name, parts in files.items():
        Path(f"{name}.toml").write_text(FILE.format(*parts))
    result = cli(*arguments.split())
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err


def test_a_bar_appears_on_a_terminal_after_the_delay(monkeypatch):
    monkeypatch.setattr(_progress, "_watched", lambda: True)
    with _progress.Progress("Working", 2) as progress:
        progress.advance()
        assert progress._bar is None
        monkeypatch.setattr(_progress, "DELAY_SECONDS", -1)
        progress.advance()
        assert progress._bar.tasks[0].completed == 2


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_stops_a_long_diagram():
    script = (
        "import signal, bifur, benchmarks.diagrams as d\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "bifur.diagram('web-1'); print(flush=True); bifur.diagram(d.food_web(30))"
    )
    root, pipe = Path(__file__).parents[3], subprocess.PIPE
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=root, stdout=pipe, stderr=pipe
    ) as child:
        child.stdout.readline()
        time.sleep(1)
        child.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in child.communicate(timeout=30)[1]


def test_the_axes_stand_in_for_enrichment_and_mortality(cli, tmp_path):
    """Droop's chemostat. Its cells grow at most at 1.2 (1 − 0.1/0.6) = 1."""
    (tmp_path / "droop.toml").write_text(
        '[equations]\nN = "D*(S - N) - 0.6*N/(1.5 + N)*B"\nQ = "0.6*N/(1.5 + N) - 1.2*(Q - 0.1)"\n'
        'B = "(1.2*(1 - 0.1/Q) - D)*B"\n[parameters]\nD = 0.9\nS = 2\n'
    )
    done = cli("diagram", "droop.toml", "--x", "S=0:9", "--y", "D=0.1:2", "--verdict", "--json")
    verdict = done.json()["classification"]
    assert (verdict["verdict"], verdict["breadth_limit"]) == ("complete", close(1, 1e-8))
    assert done.status == 0 and "takes S as the enrichment" in done.err


def test_equilibria_and_invasion_rates_are_written_as_data(cli, tmp_path):
    assert cli("equilibria", "rosenzweig-macarthur", "-o", "rests.json").status == 0
    assert len(bifur.load_result(tmp_path / "rests.json")) == 3
    assert cli("equilibria", "rosenzweig-macarthur", "-o", "rests.png").status == 2
    assert cli("invade", "ricker", "--invader", "N", "-o", "rates.json").status == 0
    assert bifur.load_result(tmp_path / "rates.json").rates[0].invades
