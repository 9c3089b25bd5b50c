"""The examples in the docstrings run. Those of the public names are given nothing but `bifur`."""

import doctest
import importlib
import inspect

import pytest

import bifur
from tests.manual.pages import ROOT

MODULES = [
    ".".join(["bifur", *path.relative_to(ROOT).with_suffix("").parts[folder == "bifur" :]])
    for folder in ("bifur", "models", "continuation")
    for path in sorted((ROOT / folder).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", [name.removesuffix(".__init__") for name in MODULES])
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(name)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder().find(module, extraglobs={"bifur": bifur}):
        owner = test.name.removeprefix(name + ".").partition(".")[0]
        if owner in bifur.__all__ and getattr(bifur, owner) is getattr(module, owner):
            test.globs = {"bifur": bifur}
        runner.run(test)
    assert runner.tries and not runner.failures


def test_every_public_function_has_an_example():
    functions = filter(inspect.isfunction, (getattr(bifur, name) for name in bifur.__all__))
    assert [each.__name__ for each in functions if ">>> " not in each.__doc__] == []
