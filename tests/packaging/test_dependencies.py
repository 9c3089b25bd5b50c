"""What the source imports is declared, and nothing heavy is imported before it is used."""

import ast
import re
import subprocess
import sys
import tomllib

import pytest

from tests.manual.pages import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
#: Distributions that are imported under another name, or only as another's back end.
PROVIDES = {"charset-normalizer": "charset_normalizer", "dask": "distributed"}
BACK_ENDS = {"netcdf4", "zarr"}


def imported_packages():
    names = set()
    for folder in ("bifur", "models", "continuation"):
        for path in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import):
                    names |= {alias.name for alias in node.names}
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    names.add(node.module)
    packages = {name.partition(".")[0] for name in names} - sys.stdlib_module_names
    return {name.lower() for name in packages - {"bifur"}}


def test_imports_and_declarations_agree():
    extras = PROJECT["optional-dependencies"]
    requirements = PROJECT["dependencies"] + extras["dask"] + extras["zarr"]
    declared = {re.match(r"[\w-]+", each)[0].lower() for each in requirements}
    assert imported_packages() | BACK_ENDS == {PROVIDES.get(name, name) for name in declared}


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import bifur; dir(bifur)", "numpy sympy numba click"),
        ("import bifur._cli as c; c.run(['--help'])", "numpy sympy numba"),
        ("import bifur; bifur.load('web-1')", "numba scipy matplotlib xarray"),
        (
            "from bifur import *",
            "matplotlib xarray pandas distributed zarr netCDF4 openpyxl PyDSTool rich",
        ),
    ],
)
def test_imports_are_lazy(code, absent):
    program = f"{code}; import sys; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    assert set(absent.split()) & set(done.stdout.splitlines()[-1].split()) == set()
