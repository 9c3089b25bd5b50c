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
]


def last_line(*lines):
    done = subprocess.run([sys.executable, "-c", SCRIPT, *lines], capture_output=True, text=True)
    return done.stdout.splitlines()[-1]


def test_help_and_refusals_import_neither_sympy_nor_numba():
    assert last_line("--help", *SLIPS) == f"{[0] + [2] * len(SLIPS)} []"


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere Numba loads the code")
def test_a_diagram_needs_no_numba_once_the_engine_is_cached():
    bifur.diagram("rosenzweig-macarthur")
    assert last_line("diagram rosenzweig-macarthur --json") == "[0] ['sympy']"


def test_the_names_are_those_of_the_catalogue():
    assert tuple(bifur.catalogue()) == CATALOGUE_NAMES
