"""Install the last commit outside the checkout, as a user would; run its main job and `explore`.

    python -m benchmarks.install [PYTHON ...]

By default it tries python3.11, python3.12 and python3.13 from PATH. Each gets a new environment,
with the wheel and then with the git URL. Every run is made beside a user's own models.py and
continuation.py, with the installed package read-only and the engine's cache empty at first.
"""

import argparse
import json
import os
import re
import shutil
import signal
import stat
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
PYTHONS = ("python3.11", "python3.12", "python3.13")
PACKAGES = {"bifur": "bifur", "models": "bifur/models", "continuation": "bifur/continuation"}
USERS_MODELS = """
import sympy as sp
import bifur

x, y, K, m = sp.symbols("x y K m")
mine = bifur.Model({x: x*(1 - x/K) - x*y/(1 + x), y: (x/(1 + x) - m)*y}, {K: 2, m: 0.3})
"""
USERS_SCRIPT = """
import sys
import bifur, continuation, models

assert bifur.__file__.startswith(sys.prefix) and continuation.OWNER == "user"
assert bifur.classify(models.mine).verdict == "weak"
# Stable from the Hopf point at m = (K - 1)/(K + 1) to extinction at m = K/(K + 1).
assert abs(bifur.diagram(models.mine, K=(0, 10), m=(0, 1)).breadth(K=4) - 0.2) < 1e-8
"""
#: Opens a session as a browser does, and downloads the diagram that the page's workers compute.
PAGE_VISITOR = r"""
import asyncio, json, re, sys, urllib.request
from tornado.websocket import websocket_connect

url, fetch = sys.argv[1], urllib.request.build_opener(urllib.request.ProxyHandler({})).open


async def visit():
    token = re.search(r'"token": ?"([^"]+)"', fetch(url).read().decode())[1]
    session = await websocket_connect(f"ws{url[4:]}ws", subprotocols=["bokeh", token])
    await session.read_message()  # the server greets when it is ready
    for part in ({"msgid": "1", "msgtype": "PULL-DOC-REQ"}, {}, {}):
        await session.write_message(json.dumps(part))
    while (message := await session.read_message()) is not None:
        if link := re.search(r"download/\w+/json", str(message)):
            return fetch(url + link[0]).read()


contents = asyncio.run(visit())
assert sorted(each["kind"] for each in json.loads(contents)["curves"]) == ["hopf", "transcritical"]
"""
EXPLORE_SECONDS = 600
_NO_PROXY = urllib.request.ProxyHandler({})


class Failed(Exception):
    pass


def run(*command: object, **options: object) -> subprocess.CompletedProcess[str]:
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, timeout=1800, **options)  # type: ignore[call-overload]
    if done.returncode:
        raise Failed(f"{' '.join(words)} exited with {done.returncode}:\n{done.stderr[-1500:]}")
    return done


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Failed(otherwise)


class Installation:
    """A virtual environment, and a user's folder to work in."""

    def __init__(self, python: str, folder: Path) -> None:
        run(python, "-m", "venv", folder / "venv")
        self.bin = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
        self.work, self.cache = folder / "my work", folder / "cache"
        self.work.mkdir()
        (self.work / "models.py").write_text(USERS_MODELS)
        (self.work / "continuation.py").write_text("OWNER = 'user'\n")
        (self.work / "analysis.py").write_text(USERS_SCRIPT)

    def _place(self) -> dict[str, Any]:
        variables = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        return {"cwd": self.work, "env": variables | {"BIFUR_CACHE_DIR": str(self.cache)}}

    def run(self, program: str, *arguments: object) -> subprocess.CompletedProcess[str]:
        return run(self.bin / program, *arguments, **self._place())

    def install(self, source: object) -> None:
        shutil.rmtree(self.cache, ignore_errors=True)
        self.run("python", "-m", "pip", "uninstall", "--yes", "bifur")
        self.run("python", "-m", "pip", "install", source)

    @contextmanager
    def read_only(self) -> Iterator[None]:
        """Root ignores permissions, so this also checks that nothing was written."""
        package = Path(
            self.run("python", "-c", "import bifur; print(bifur.__file__)").stdout
        ).parent

        def listing() -> dict[Path, tuple[int, int]]:
            paths = [package, *package.rglob("*")]
            return {path: (path.stat().st_mode, path.stat().st_mtime_ns) for path in paths}

        before = listing()
        for path, (mode, _) in before.items():
            path.chmod(mode & ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH))
        try:
            yield
        finally:
            for path, (mode, _) in before.items():
                path.chmod(mode)
        require(listing() == before, "something was written into the installed package")

    def diagram(self, *options: str) -> str:
        """Check a diagram against its closed form. Returns what went to standard error."""
        done = self.run("bifur", "diagram", "response-f2", "--json", *options)
        (hopf,) = (c for c in json.loads(done.stdout)["curves"] if c["kind"] == "hopf")
        pairs = zip(hopf["x"], hopf["y"], strict=True)
        error = max(abs(m - 10 * (K - 10) / (K + 10)) for K, m in pairs)
        require(error < 1e-3, f"the Hopf curve is off by {error:g}")
        return done.stderr

    def cold_start(self, processes: int) -> None:
        with ThreadPoolExecutor(processes) as pool:
            notices = list(pool.map(lambda _: self.diagram(), range(processes)))
        # One process compiles, and the others wait for it.
        require(any("compiling" in text for text in notices), "the cache was not empty")

    def warm_start(self) -> None:
        require("compiling" not in self.diagram("-o", "plane.png"), "the cache was not used")
        require((self.work / "plane.png").read_bytes().startswith(b"\x89PNG"), "no figure")

    def explore(self) -> None:
        """The page and its scripts are served, its diagram is drawn, and Ctrl-C stops it."""
        command = [self.bin / "bifur", "explore", "response-f2", "--no-browser", "--json"]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, text=True, **self._place()
        ) as server:
            watchdog = threading.Timer(EXPLORE_SECONDS, server.kill)
            watchdog.start()
            try:
                line = server.stdout.readline()
                require(line, "explore printed no address")
                url, fetch = json.loads(line)["url"], urllib.request.build_opener(_NO_PROXY).open
                page = fetch(url, timeout=EXPLORE_SECONDS).read().decode()
                scripts = re.findall(r'<script[^>]* src="/([^"]+)"', page)
                require(scripts and all(fetch(url + each).read() for each in scripts), "no scripts")
                self.run("python", "-c", PAGE_VISITOR, url)
                if os.name != "nt":
                    server.send_signal(signal.SIGINT)
                    require(server.wait() in (0, 130), "Ctrl-C did not stop explore cleanly")
            finally:
                watchdog.cancel()
                server.kill()

    def jobs(self, processes: int) -> dict[str, Callable[[], object]]:
        return {
            f"{processes} at once on an empty cache": partial(self.cold_start, processes),
            "again from the cache, with a figure": self.warm_start,
            "a script that imports the user's models.py": partial(
                self.run, "python", "analysis.py"
            ),
            "explore": self.explore,
            "the PyDSTool back end": partial(self.diagram, "--backend", "pydstool"),
            "every command loads": partial(self.run, "python", "-m", "bifur", "--help"),
        }


def build_wheel(folder: Path) -> Path:
    """From a clone, so that the checkout stays clean and uncommitted files cannot help."""
    run("git", "clone", ROOT, folder / "clone")
    run(sys.executable, "-m", "build", "--outdir", folder, folder / "clone")
    (wheel,) = folder.glob("*.whl")
    expected = {
        f"{target}/{path.relative_to(folder / 'clone' / source).as_posix()}"
        for source, target in PACKAGES.items()
        for path in (folder / "clone" / source).rglob("*.py")
    }
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if name.endswith(".py")}
    require(held == expected, f"the wheel lacks or adds {sorted(held ^ expected)}")
    return wheel


def passes(label: str, job: Callable[[], object]) -> bool:
    started = time.monotonic()
    try:
        job()
    except (Failed, OSError, subprocess.TimeoutExpired) as error:
        print(f"FAILED  {label}: {error}", flush=True)
        return False
    print(f"ok      {label}, {time.monotonic() - started:.0f} s", flush=True)
    return True


def check(python: str, wheel: Path) -> None:
    sources = {"wheel": (wheel, 2), "git URL": (f"git+{(wheel.parent / 'clone').as_uri()}", 1)}
    with tempfile.TemporaryDirectory() as folder:
        user = Installation(python, Path(folder).resolve())
        version, results = user.run("python", "--version").stdout.strip(), []
        for name, (source, processes) in sources.items():
            require(passes(f"{version}, {name}: pip", partial(user.install, source)), "no install")
            with user.read_only():
                jobs = user.jobs(processes).items()
                results += [passes(f"{version}, {name}: {label}", job) for label, job in jobs]
    require(all(results), "see above")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pythons", nargs="*", default=PYTHONS, metavar="PYTHON")
    pythons = parser.parse_args().pythons
    with tempfile.TemporaryDirectory() as folder:
        wheel = build_wheel(Path(folder).resolve())
        print(f"built {wheel.name}, {wheel.stat().st_size / 1000:.0f} kB", flush=True)
        results = [passes(f"all of {each}", partial(check, each, wheel)) for each in pythons]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
