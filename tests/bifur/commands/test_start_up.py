"""Slips are refused before the heavy libraries load, and cached engines need no Numba."""

import subprocess
import sys

import pytest

import bifur
from bifur.models._formulas import arithmetic
from bifur.models._formulas.names import JUMPING, smooth_functions
from bifur.models._lookup import CATALOGUE_NAMES
from bifur.models._outline import outline_of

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
    "diagram web-1 --x K=2:1",
    "diagram web-1 --x K=0:1 --y K=0:2",
    "diagram web-1 --backend other",
    "diagram web-1 --log z",
    "diagram web-1 --budget 3",
    "diagram own.toml",
    "diagram own.ode",
    "equilibria own.ode --set q=1",
    "invade web-1 --invader C --x K=0:1",
    "simulate web-1 --until -1",
    "simulate web-1 --until 1 --change 3",
    "sweep web-1 --grid K=1:2:3",
    "sweep web-1 --grid K=1:2 --until 1",
    "fit nowhere.csv",
]
_RATE = '[equations]\nx = "{}"\n[parameters]\nr = 1\n'
FAULTY = {
    **{
        f"formula{k}.toml": _RATE.format(text)
        for k, text in enumerate(["r*(1 - x", "rr - x", "r - expp(x)", "r - delay(x, 1)", "r $ x"])
    },
    "definition.toml": _RATE.format("r - x") + '[define]\nf = "q*x"',
    "table.toml": _RATE.format("r - x") + "[windw]\nr = [0, 1]",
    "option.toml": _RATE.format("r - x") + '[options]\ntime = "weekly"',
    "number.toml": _RATE.format("r - x") + 's = "abc"',
    "twice.toml": _RATE.format("r - x") + "x = 2",
    "map.toml": '[equations]\n"N(t+1)" = "r*N_t*k"\n[parameters]\nr = 1',
    "bracket.ode": "x'=r*(1-x\npar r=1",
    "name.ode": "x'=R*(q-X)\npar r=1",
    "noise.ode": "x'=w\nwiener w",
}
#: Each holds a name without a value, or a call of no function, where none is needed.
DOUBTFUL = {
    "branch.toml": _RATE.format("r - x*(1 if 2 > 1 else q)"),
    "unused.toml": _RATE.format("f(r) - x*pi") + '[define]\n"f(u)" = "u"\n"g(u)" = "q"',
    "timed.toml": '[equations]\n"N(n+1)" = "r*N(n)*exp(-N[n])"\n[parameters]\nr = "pi"',
    "sum.ode": "x[1..2]'=R-sum(0,1)of(shift(x1,i'))*x[j]\nunused=q\npar r=1",
}


def last_line(*lines):
    done = subprocess.run([sys.executable, "-c", SCRIPT, *lines], capture_output=True, text=True)
    return done.stdout.splitlines()[-1]


def test_help_and_refusals_import_neither_sympy_nor_numba(tmp_path, monkeypatch):
    (tmp_path / "own.toml").write_text('[equations]\nx = "r - x"\n[parameters]\nr = 1')
    (tmp_path / "broken.toml").write_text('[equations\nx = "r - x"')
    (tmp_path / "own.ode").write_text("x'=r-x\npar r=1")
    for name, text in FAULTY.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    slips = [*SLIPS, *(f"equilibria {name}" for name in FAULTY)]
    assert last_line("--help", *slips) == f"{[0] + [2] * len(slips)} []"


@pytest.mark.parametrize("name", FAULTY)
def test_the_first_reading_refuses_in_the_words_of_the_full_one(name, tmp_path):
    (path := tmp_path / name).write_text(FAULTY[name])
    messages = []
    for read in (outline_of, bifur.load):
        with pytest.raises(bifur.InputError) as refusal:
            read(str(path))
        messages.append(str(refusal.value))
    assert messages[0] == messages[1]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", DOUBTFUL)
def test_the_first_reading_passes_what_the_full_one_does(name, tmp_path):
    (path := tmp_path / name).write_text(DOUBTFUL[name])
    assert outline_of(str(path)).parameters == [*bifur.load(path).parameters] == ["r"]


def test_the_first_reading_knows_every_function():
    assert smooth_functions() == [*arithmetic.functions()]
    assert {*JUMPING} == {*arithmetic.CONDITIONS, *arithmetic.STAIRS}


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere Numba loads the code")
def test_a_diagram_needs_no_numba_once_the_engine_is_cached():
    bifur.diagram("rosenzweig-macarthur")
    assert last_line("diagram rosenzweig-macarthur --json") == "[0] ['sympy']"


def test_the_names_are_those_of_the_catalogue():
    own = [(name, " ".join(model.parameters)) for name, model in bifur.catalogue().items()]
    assert own == [*CATALOGUE_NAMES.items()]
