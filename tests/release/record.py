"""What a release offers and writes, in a form that later versions are held to.

To record a release, run this file with that release's Python, and name an empty folder. The tests
call the same functions on today's code, and compare.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import os
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path

import bifur
from bifur import _cli

MODEL = """\
[equations]
x = "r*x*(1 - x/K) - f*y"
y = "e*f*y - m*y"
[define]
f = "a*x/(1 + a*h*x)"
[parameters]
r = 1
K = 2
a = 1
h = 1
e = 1
m = 0.5
[initial]
x = 1
y = 0.25
[levels]
prey = ["x"]
predator = ["y"]
[window]
K = [0.5, 4]
m = [0.4, 0.9]
"""
TRIALS = "density,eaten\n5,2\n10,5\n20,7\n30,9\n50,12\n75,12\n100,14\n"
SWEEP = "sweep prey.toml --grid K=0.5,2,4 --grid y=0.5,1 --until 400 --measure mean,period"
#: Each command, and the files that it writes.
COMMANDS = {
    "models prey.toml": [],
    "equilibria prey.toml": [],
    "branch prey.toml --vary K=0.5:4": ["branch.json", "branch.csv"],
    "branch prey.toml --vary K=2.5:4 --cycles": ["branch-cycles.json"],
    "diagram prey.toml": ["diagram.json", "diagram.csv"],
    "diagram prey.toml --cycles": ["diagram-cycles.json"],
    "diagram prey.toml --verdict --cross-check": [],
    "classify prey.toml": [],
    "invade prey.toml --invader y": [],
    "invade prey.toml --invader y --vary K=0.5:4": ["invasion.json", "invasion.csv"],
    "invade prey.toml --invader y --x K=0.5:4 --y m=0.4:0.9": ["invasion-plane.json"],
    "simulate prey.toml --until 10 --samples 6": ["simulation.json", "simulation.csv"],
    SWEEP + " --store store": ["sweep.nc", "sweep.zarr", "sweep.csv"],
    "fit trials.csv --response f2 --verdict": ["fit.json", "fit.csv"],
    "export prey.toml": ["model.toml", "model.ode"],
    "reproduce": [],
    "reproduce thesis-table-3.2": [],
}
#: A call for each class of result. The objects inside a result are described too.
RESULTS = {
    "load": lambda: bifur.load("prey.toml"),
    "equilibria": lambda: bifur.equilibria("prey.toml"),
    "branch": lambda: bifur.branch("prey.toml", K=(0.5, 4), cycles=True),
    "diagram": lambda: bifur.diagram("prey.toml"),
    "cross_check": lambda: bifur.cross_check("prey.toml", K=(0.5, 4)),
    "classify": lambda: bifur.classify("prey.toml"),
    "invade": lambda: bifur.invade("prey.toml", "y"),
    "invasion_boundary": lambda: bifur.invasion_boundary("prey.toml", "y", K=(0.5, 4)),
    "simulate": lambda: bifur.simulate("prey.toml", 10),
    "fit": lambda: bifur.fit("trials.csv", "f2"),
    "verdicts": lambda: bifur.fit("trials.csv", "f2").classify(),
    "contents": lambda: bifur.reproduce(),
    "reproduce": lambda: bifur.reproduce("thesis-table-3.2"),
}


def write_inputs():
    Path("prey.toml").write_text(MODEL)
    Path("trials.csv").write_text(TRIALS)


def run(command):
    """Run a command in this folder, write its files, and give the document that it prints."""
    outputs = [word for name in COMMANDS[command] for word in ("-o", name)]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert _cli.run([*command.split(), *outputs, "--json"]) == 0
    return json.loads(printed.getvalue())


def keys(document, path=""):
    """Every path of keys in a JSON document."""
    if isinstance(document, list):
        return {key for item in document for key in keys(item, path)}
    found = set()
    for key, value in document.items() if isinstance(document, dict) else ():
        found |= {f"{path}/{key}"} | keys(value, f"{path}/{key}")
    return found


def signature(function):
    """Each parameter as "name kind", with "=default" if it has one."""
    return [
        f"{each.name} {each.kind.name.lower()}"
        + ("" if each.default is each.empty else f"={each.default!r}")
        for each in inspect.signature(function).parameters.values()
    ]


def described(name):
    """A public function's signature, or a public class's bases, constructor and members."""
    value = getattr(bifur, name)
    if not inspect.isclass(value):
        return {"call": signature(value)}
    if issubclass(value, Exception):
        return {"members": dict.fromkeys(base.__name__ for base in value.__mro__)}
    return {"call": signature(value), "members": members(value)}


def members(subject):
    """The public members of a class or an object: a method's signature, or else None."""
    kind = subject if inspect.isclass(subject) else type(subject)
    names = {name for name in dir(subject) if not name.startswith("_")}
    if dataclasses.is_dataclass(kind):
        names |= {each.name for each in dataclasses.fields(kind) if not each.name.startswith("_")}
    names |= {"__iter__", "__len__", "__getitem__", "_repr_html_"} & set(dir(kind))
    found = dict.fromkeys(sorted(names))
    for name in found:
        method = getattr(kind, name, None)
        if not name.startswith("_") and getattr(method, "__module__", "").startswith("bifur"):
            found[name] = signature(method) if inspect.isroutine(method) else None
    return found


def objects(value, path, seen=()):
    """The members of every object of bifur's that can be reached from `value`, by path."""
    found = {}
    if type(value).__module__.startswith("bifur"):
        if type(value) in seen or (seen and isinstance(value, bifur.Model)):
            return {}
        seen = (*seen, type(value))
        found[path] = members(value)
        for name in found[path]:
            if not name.startswith("_"):
                found |= objects(getattr(value, name), f"{path}.{name}", seen)
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple) or (found and hasattr(value, "__iter__")):
        for item in list(value)[:4]:
            found |= objects(item, f"{path}[]", seen)
    return found


def options(name):
    """A command's arguments and flags: whether each is required, repeats, and takes a value."""
    command = _cli._application(name).commands[name]
    return {
        flag if each.param_type_name == "option" else f"argument {place}": {
            "required": each.required,
            "repeats": bool(each.multiple or each.nargs == -1),
            "switch": bool(getattr(each, "is_flag", False)),
            "default": None if each.required or each.default is None else str(each.default),
        }
        for place, each in enumerate(command.params)
        for flag in each.opts
    }


def record(folder):
    os.chdir(folder)
    write_inputs()
    interface = {
        "names": {name: described(name) for name in bifur.__all__},
        "results": {name: objects(call(), name) for name, call in RESULTS.items()},
        "options": {name: options(name) for name in _cli._COMMANDS},
        "keys": {command: sorted(keys(run(command))) for command in COMMANDS},
        "catalogue": list(bifur.catalogue()),
        "items": list(bifur.reproduce()),
    }
    lines = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        + "\n}"
        if isinstance(entries, dict)
        else f"{json.dumps(part)}: {json.dumps(entries)}"
        for part, entries in interface.items()
    )
    Path("interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(sys.argv[1])
