"""A user's type checker sees the real types in an installed wheel. It needs the `dev` extra."""

import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

import bifur
from tests.manual.pages import ROOT

#: Expressions, and the class that each must have.
EXPRESSIONS = {
    "bifur.load('web-1').with_parameters(K=2)": "Model",
    "bifur.diagram('web-1')": "Diagram",
    "bifur.diagram('web-1').curves[0]": "Curve",
    "bifur.branch('web-1', K=(0, 9)).points[0].kind": "str",
    "bifur.equilibria('web-1')[0]": "Equilibrium",
    "bifur.classify('web-1')": "Classification",
    "bifur.simulate('web-1', 9)": "Trajectory",
    "bifur.sweep('web-1', protocol=bifur.Protocol(9))": "Dataset",
    "bifur.fit('trials.csv').best.rss": "float",
    "bifur.cross_check('web-1').agrees": "bool",
    "bifur.reproduce('thesis')": "Reproduction",
}
MISTAKES = ["bifur.diagramm", "bifur.simulate('web-1')", "bifur.load('web-1').stats"]
CHECKERS = {"mypy": ["--config-file", os.devnull], "pyright": ["--pythonpath", sys.executable]}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    pytest.importorskip("setuptools", minversion="77")
    source, site = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    for name in ("bifur", "models", "continuation"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-P", "-c", build], cwd=source, check=True, capture_output=True)
    (wheel,) = (source / "dist").iterdir()
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    return site


def run_beside(installed, folder, *arguments):
    paths = os.pathsep.join([str(installed), *filter(None, [os.environ.get("PYTHONPATH")])])
    # The last setting stops pyright's wrapper from asking the index for a newer version.
    settings = os.environ | {"PYTHONPATH": paths, "PYRIGHT_PYTHON_IGNORE_WARNINGS": "1"}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True)


def test_the_wheel_has_every_public_name(installed, tmp_path):
    done = run_beside(installed, tmp_path, "-c", "from bifur import *; import bifur; print(bifur)")
    assert str(installed) in done.stdout, done.stderr
    assert (installed / "bifur/_explore/page/page.html").exists()


@pytest.mark.parametrize("checker", CHECKERS)
def test_real_types_reach_the_user(checker, installed, tmp_path):
    pytest.importorskip(checker)
    revealed = [*(f"bifur.{name}" for name in bifur.__all__), *EXPRESSIONS]
    lines = ["import bifur", *(f"reveal_type({each})" for each in revealed), *MISTAKES]
    (tmp_path / "script.py").write_text("\n".join(lines) + "\n")
    done = run_beside(installed, tmp_path, "-m", checker, *CHECKERS[checker], "script.py")
    said = re.findall(r"script\.py:(\d+)\S* (?:- )?(\w+): (.*)", done.stdout)
    errors = {lines[int(line) - 1] for line, kind, _ in said if kind == "error"}
    assert errors == set(MISTAKES), done.stdout + done.stderr
    types = {
        revealed[int(line) - 2]: found[1]
        for line, _, text in said
        if (found := re.search(r' is "(.*)"$', text))
    }
    assert list(types) == revealed
    assert [name for name, text in types.items() if re.search(r"(^|-> )(Any|Unknown)$", text)] == []
    assert {each: types[each].split(".")[-1] for each in EXPRESSIONS} == EXPRESSIONS
