"""Slips are refused before the heavy libraries load, and cached engines need no Numba."""

import subprocess
import sys

import pytest

import bifur
from bifur.models._lookup import CATALOGUE_NAMES

SCRIPT = """
import sys
from bifur._cli import run
statuses = [run(line.split()) for line in sys.argv[1:]]
print(statuses, sorted({"sympy", "numba"} & set(sys.modules)))
"""
SLIPS = [
    "diagramm web-1",
    "diagram web-99",
    "diagram web-1 --nope",
    "diagram web-1 --x K=0",
    "diagram web-1 -o figure.doc",
    "branch web-1 --vary K=a:b",
    "branch web-1 -o figure.doc",
    "equilibria nowhere.toml",
    "simulate web-1 --until 1 --set K",
    "sweep web-99 --grid K=1:2:3",
    "sweep web-1 --grid K=1:2:3 --set beta=1",
    "diagram web-1 --set k=3",
    "diagram web-1 --x Q=0:1",
    "branch own.toml --vary K=0:1",
    "equilibria own.toml --set R=2",
    "equilibria broken.toml",
    "classify web-1 --vary Q=0:1",
    "invade web-1 --invader C --vary Q=0:1",
    "simulate web-1 --until 1 --set Q=1",
    "export web-1 --set Q=1",
]


def last_line(*lines):
    done = subprocess.run([sys.executable, "-c", SCRIPT, *lines], capture_output=True, text=True)
    return done.stdout.splitlines()[-1]


def test_help_and_refusals_import_neither_sympy_nor_numba(tmp_path, monkeypatch):
    (tmp_path / "own.toml").write_text('[equations]\nx = "r - x"\n[parameters]\nr = 1')
    (tmp_path / "broken.toml").write_text('[equations\nx = "r - x"')
    monkeypatch.chdir(tmp_path)
    assert last_line("--help", *SLIPS) == f"{[0] + [2] * len(SLIPS)} []"


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere Numba loads the code")
def test_a_diagram_needs_no_numba_once_the_engine_is_cached():
    bifur.diagram("rosenzweig-macarthur")
    assert last_line("diagram rosenzweig-macarthur --json") == "[0] ['sympy']"


def test_the_names_are_those_of_the_catalogue():
    own = [(name, " ".join(model.parameters)) for name, model in bifur.catalogue().items()]
    assert own == [*CATALOGUE_NAMES.items()]
