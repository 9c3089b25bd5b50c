"""The architecture's rules, held against the source. Imports inside functions count."""

import ast
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = {"bifur": "bifur", "models": "bifur.models", "continuation": "bifur.continuation"}
PATHS = {
    ".".join([package, *path.relative_to(ROOT / folder).with_suffix("").parts]).removesuffix(
        ".__init__"
    ): path
    for folder, package in FOLDERS.items()
    for path in (ROOT / folder).rglob("*.py")
}
TREES = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in PATHS.items()}


def imported(node):
    """Every module that can be imported at run time."""
    if isinstance(node, ast.If) and "TYPE_CHECKING" in ast.dump(node.test):
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert node.level == 0, "imports are absolute"
        for alias in node.names:
            whole = f"{node.module}.{alias.name}"
            yield whole if whole in TREES else node.module
    for child in ast.iter_child_nodes(node):
        yield from imported(child)


def within(name, package):
    return name == package or name.startswith(package + ".")


def with_packages(importer, modules):
    """Importing a module runs its packages too, unless the importer is already inside them."""
    parents = {name.rsplit(".", k)[0] for name in modules for k in range(1, name.count(".") + 1)}
    return {*modules, *(name for name in parents if not within(importer, name))}


IMPORTS = {name: with_packages(name, set(imported(tree))) for name, tree in TREES.items()}


def cycle_in(imports):
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_no_import_cycles():
    assert cycle_in(IMPORTS) is None


def test_a_cycle_through_a_function_would_be_seen():
    late = set(imported(ast.parse("def f():\n    from bifur._diagram.compute import diagram")))
    assert cycle_in(IMPORTS | {"bifur._steady.setting": late})


@pytest.mark.parametrize("layer", ["bifur.models", "bifur.continuation"])
def test_models_and_numerics_import_no_other_layer(layer):
    crossings = [
        (name, other)
        for name in IMPORTS
        for other in IMPORTS[name]
        if within(name, layer) and within(other, "bifur") and not within(other, layer)
    ]
    assert crossings == []


@pytest.mark.parametrize(
    ("library", "homes"),
    [
        ("matplotlib", ["bifur._views"]),
        ("numba", ["bifur.continuation"]),
        ("scipy.optimize", ["bifur.continuation"]),
        ("scipy.integrate", ["bifur.continuation"]),
        ("click", ["bifur._cli"]),
        ("bokeh", ["bifur._explore"]),
        ("tornado", ["bifur._explore"]),
    ],
)
def test_a_library_stays_in_its_layer(library, homes):
    users = [name for name in IMPORTS if any(within(other, library) for other in IMPORTS[name])]
    assert [name for name in users if not any(within(name, home) for home in homes)] == []


def test_numerics_know_nothing_of_sympy():
    assert [n for n in IMPORTS if within(n, "bifur.continuation") and "sympy" in IMPORTS[n]] == []


def test_a_class_name_has_one_meaning():
    nodes = (node for tree in TREES.values() for node in ast.walk(tree))
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert sorted(name for name, count in counts.items() if count > 1) == []
