"""The first use: show the compiling, and compile the engine of cycles beside that of equilibria."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from bifur._progress import Progress
from bifur.continuation import _cache
from bifur.continuation._threads import available_cores


@contextmanager
def compiling_shown(progress: Progress, *, cycles: bool) -> Iterator[None]:
    """It costs nothing once the engines are cached. The cache's locks keep work from doubling."""
    helpers: list[subprocess.Popen[bytes]] = []
    count = 0

    def watch(engine: str) -> None:
        nonlocal count
        is_worth_it = cycles and engine == "equilibria" and available_cores() > 1
        if not count and is_worth_it and _cache.folder():
            with suppress(OSError):
                helpers.append(_start_helper())
        count += 1
        progress.hold_up(f"Compiling the '{engine}' engine, function {count}")

    _cache.WATCHERS.append(watch)
    try:
        yield
    finally:
        _cache.WATCHERS.remove(watch)
        for helper in helpers:
            helper.kill()
            helper.wait()


def _start_helper() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "bifur._cycles.warm_up"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
