"""The first use: show the compiling, and compile on the spare cores what will be needed next."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from bifur._progress import Progress
from bifur.continuation import _cache
from bifur.continuation._threads import available_cores

#: Each of these modules compiles an engine when it is run.
_CYCLES, _TRACER = "bifur._cycles.warm_up", "bifur.continuation._warm_up"


@contextmanager
def compiling_shown(progress: Progress, *, cycles: bool) -> Iterator[None]:
    """It costs nothing once the engines are cached. The cache's locks keep work from doubling."""
    helpers: list[subprocess.Popen[bytes]] = []
    modules = [_CYCLES, _TRACER] if cycles else [_TRACER]
    count = 0

    def watch(engine: str) -> None:
        nonlocal count
        if not count and _cache.folder():
            with suppress(OSError):
                for module in modules[: available_cores() - 1]:
                    helpers.append(_start_helper(module))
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


def _start_helper(module: str) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
