"""Beside release 91ef495: `python -m benchmarks.release [PART …] [--python ITS_PYTHON]`.

Parts: redraw, small, command, compile, sweep, chain, catalogue. Without --python the release is
installed from this clone's history into a temporary environment. The two run in turn, so that both
meet the same load. It gives each one's best round, and the median of the rounds' ratios.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import bifur
from benchmarks.diagrams import food_web
from bifur._reproduce.simulations_rescue import GRID

RELEASE = "91ef495"
ROOT = Path(__file__).resolve().parent.parent
#: It evaluates each line that it reads, and prints the CPU seconds, wall seconds and value.
_SERVER = """
import json, sys, time, bifur
from functools import cache
load = cache(bifur.load)
def counts(cells):
    return [int(cells[name].sum()) for name in ("persistent", "steady")]
for line in sys.stdin:
    cpu, wall = time.process_time(), time.perf_counter()
    value = eval(line)
    print(json.dumps([time.process_time() - cpu, time.perf_counter() - wall, value]), flush=True)
"""
#: The food chain of Hastings and Powell, as a user would type it.
_OWN_FILE = """
[equations]
x = "x*(1 - x/K) - a1*x*y/(1 + b1*x)"
y = "a1*x*y/(1 + b1*x) - a2*y*z/(1 + b2*y) - d*y"
z = "a2*y*z/(1 + b2*y) - m*z"
[parameters]
K = 1
a1 = 5
b1 = 3
a2 = 0.1
b2 = 2
d = 0.4
m = 0.01
[window]
K = [0, 2]
m = [0, 0.05]
"""
_INDUCIBLE = "load('inducible-post-encounter')"


class Installation:
    def __init__(self, python: str, folder: str, path: str) -> None:
        self._python = python
        self._options = {"cwd": folder, "env": os.environ | {"PYTHONPATH": path}}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        self.server = subprocess.Popen([python, "-c", _SERVER], **pipes, **self._options)

    def evaluate(self, expression: str) -> list:
        print(expression, file=self.server.stdin)
        return json.loads(self.server.stdout.readline())

    def command(self, line: str, **environment: str) -> list:
        options = self._options | {"env": self._options["env"] | environment}
        before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
        arguments = [self._python, "-m", "bifur", *line.split()]
        done = subprocess.run(arguments, capture_output=True, **options)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return [sum(after[:2]) - sum(before[:2]), time.perf_counter() - started, done.returncode]


Pair = Sequence[Installation]


def compare(title: str, pair: Pair, run: Callable[[Installation, int], list], rounds: int) -> None:
    results = [[run(each, k) for each in pair] for k in range(rounds)]
    seconds = np.array([[each[:2] for each in both] for both in results])
    usual = np.median(seconds[:, 0] / seconds[:, 1], axis=0)
    times = (
        f"{clock} {old:.3g} s, here {new:.3g} s ({old / new:.2f}× as quick; median {ratio:.2f}×)"
        for clock, old, new, ratio in zip(("CPU", "wall"), *seconds.min(axis=0), usual, strict=True)
    )
    differ = [(old[2], new[2]) for old, new in results if old[2] != new[2]]
    print(f"{title}: {'; '.join(times)}; {differ[0] if differ else 'same answers'}", flush=True)


def evaluated(title: str, pair: Pair, expression: str, rounds: int) -> None:
    """In the expression, `{change}` is a factor that is new in each round."""

    def run(installation: Installation, k: int) -> list:
        return installation.evaluate(expression.format(change=1 + (k + 1) / 1000))

    compare(title, pair, run, rounds)


def _diagram(model: str, settings: str = "") -> str:
    return f"sorted({{{{r.label for r in bifur.diagram({model}, {settings}).regions}}}})"


def redraw(pair: Pair) -> None:
    Path("own.toml").write_text(_OWN_FILE)
    for name, setting, rounds in (
        ("inducible-post-encounter", "h2=1.04", 150),
        ("web-9", "mu=0.5", 15),
        ("own.toml", "b1=3", 150),
    ):
        evaluated(f"{name} again", pair, _diagram(f"load({name!r})", setting + "*{change}"), rounds)


def small(pair: Pair) -> None:
    curve = "K=(1.2, 50), through=dict(x1=0.15, x2=2.3, y=1), max_step=0.25, h2=1.04*{change}"
    for title, call in (
        ("branch", f"len(bifur.branch({_INDUCIBLE}, K=(0, 50)).points)"),
        ("equilibria", f"len(bifur.equilibria({_INDUCIBLE}, K=3))"),
        ("equilibria beside a cycle", f"len(bifur.equilibria({_INDUCIBLE}, K=9))"),
        ("one curve, new parameter", f"len(bifur.branch({_INDUCIBLE}, {curve}).points)"),
    ):
        evaluated(title, pair, call, 30)


def command(pair: Pair) -> None:
    line = "diagram rosenzweig-macarthur --json"
    compare(f"bifur {line}", pair, lambda each, _: each.command(line), 20)


def first_compile(pair: Pair) -> None:
    def run(installation: Installation, _: int) -> list:
        line = "diagram inducible-post-encounter --verdict -o diagram.png"
        return installation.command(line, BIFUR_CACHE_DIR=tempfile.mkdtemp(dir="."))

    compare("the README's command on an empty cache", pair, run, 3)


def sweep(pair: Pair) -> None:
    random = np.random.default_rng(0)
    for name in ("web-1", "web-8", "web-10"):
        axes = {key: values for key, values in GRID.items() if key in bifur.load(name).parameters}
        count = round(2500 ** (1 / len(axes)))
        grid = {key: sorted(random.permutation(v)[:count].tolist()) for key, v in axes.items()}
        call = f"counts(bifur.sweep({name!r}, {grid}, protocol='rescue'))"
        compare(f"a sample of Table 2.2, {name}", pair, lambda e, _, c=call: e.evaluate(c), 2)


def chain(pair: Pair) -> None:
    bifur.export(food_web(30), "chain.toml")
    for each in pair:
        each.evaluate("bifur.diagram('response-f2').complete")
    evaluated("a chain of 30", pair, _diagram("'chain.toml'"), 1)


def catalogue(pair: Pair) -> None:
    for name in pair[0].evaluate("list(bifur.catalogue())")[2]:
        evaluated(name, pair, _diagram(repr(name)), 5)


PARTS = {
    "redraw": redraw, "small": small, "command": command, "compile": first_compile,
    "sweep": sweep, "chain": chain, "catalogue": catalogue,
}  # fmt: skip


def installed_release(folder: Path) -> str:
    python, source = str(folder / "venv/bin/python"), str(folder / "source")
    for step in (
        ["git", "clone", "-q", str(ROOT), source],
        ["git", "-C", source, "checkout", "-q", RELEASE],
        [sys.executable, "-m", "venv", str(folder / "venv")],
        [python, "-m", "pip", "install", "-q", source],
    ):
        subprocess.run(step, check=True)
    return python


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--python", type=os.path.abspath)
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        other = given.python or installed_release(Path(folder))
        pair = Installation(other, folder, ""), Installation(sys.executable, folder, str(ROOT))
        for part in given.parts or PARTS:
            PARTS[part](pair)
        for each in pair:
            each.server.communicate()


if __name__ == "__main__":
    main()
