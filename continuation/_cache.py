"""The store of compiled kernels on disk: a file for each, with a digest of its contents.

Numba's own cache misses changes in the files that a function calls, and runs whatever bytes it
finds, so that a damaged file crashes the process.
"""

import contextlib
import hashlib
import importlib.util
import os
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np
import platformdirs

#: Numba's settings that change the code which it makes.
_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK")
#: Imports at the top level of a file, which are all that compiled code can use.
_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)
_COMPILER_FILES = ("_compiler.py", "_builtins.py", "_pointers.py", "_shortcuts.py", "_simd.py")
_CHECKSUM_BYTES = hashlib.sha256().digest_size
#: Seconds: a process that compiles for longer than the first may have been suspended.
_LONGEST_WAIT, _PAUSE = 180.0, 0.05

#: Each is given the engine's name whenever a function starts to compile.
WATCHERS: list[Callable[[str], None]] = []


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def sources_digest(module: str) -> str:
    """Of a module and all that it imports from its own package, directly or not."""
    found, pending = {}, [module]
    while pending:
        name = pending.pop()
        if name not in found:
            found[name], imported = _scan(name)
            pending += imported
    return digest(sorted(found.items()), _compiler_digest())


@cache
def _compiler_digest() -> str:
    return digest(*(Path(__file__).with_name(name).read_bytes() for name in _COMPILER_FILES))


@cache
def _scan(name: str) -> tuple[str, list[str]]:
    """A module's digest, and the modules of its package that it imports."""
    file = getattr(sys.modules[name], "__file__", None)
    text = Path(file).read_text("utf-8") if file else ""
    named: list[str] = []
    for origin, listed in _IMPORT.findall(text):
        members = re.findall(r"[\w.]+", listed)
        named += [origin, *(f"{origin}.{each}" for each in members)] if origin else members
    package = name.partition(".")[0] + "."
    own = [each for each in named if each.startswith(package) and each in sys.modules]
    return digest(text), own


@cache
def folder() -> Path | None:
    """A writable folder for this processor and these libraries; a cluster's nodes may differ."""
    features = ""
    with contextlib.suppress(RuntimeError):  # LLVM cannot list them on every platform
        features = llvm.get_host_cpu_features().flatten()
    processor = llvm.get_process_triple(), llvm.get_host_cpu_name(), features
    versions = sys.version, _numba_version(), llvmlite.__version__, np.__version__
    name = digest(processor, versions, [os.environ.get(f"NUMBA_{each}") for each in _SETTINGS])
    # Never a shared temporary folder: a cache holds code, which another user could replace.
    for root in (os.environ.get("BIFUR_CACHE_DIR"), platformdirs.user_cache_dir("bifur")):
        if root:
            with contextlib.suppress(OSError):
                Path(root, name).mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=Path(root, name)).close()
                return Path(root, name)
    return None


def _numba_version() -> object:
    """Found without importing Numba, from the file that holds it."""
    package = importlib.util.find_spec("numba")
    with contextlib.suppress(OSError):
        if package and package.origin:
            return Path(package.origin).with_name("_version.py").read_bytes()
    return importlib.import_module("numba").__version__


def path_of(function: Any, sources: str, arguments: object) -> Path | None:
    """Where a kernel is stored, for arguments of these types."""
    root, key = folder(), digest(function.__module__, sources, arguments)
    return root and root / f"{function.__name__}-{key}.kernel"


@contextlib.contextmanager
def turn(path: Path | None) -> Iterator[None]:
    """Wait while another process compiles this kernel, where the system has locks."""
    with contextlib.ExitStack() as held:
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            started = time.monotonic()
            lock = path and held.enter_context(path.with_suffix(".lock").open("a"))
            while lock and time.monotonic() - started < _LONGEST_WAIT:
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(_PAUSE)
        yield


def read(path: Path) -> bytes | None:
    """What `write` stored under this name, or None if it is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    contents = stored[_CHECKSUM_BYTES:]
    return contents if stored[:_CHECKSUM_BYTES] == _checksum(path, contents) else None


def write(path: Path, contents: bytes) -> None:
    """Store atomically. A full disk costs a compilation next time, and not this run."""
    partial = path.with_name(f"{path.name}.{os.urandom(8).hex()}.part")
    with contextlib.suppress(OSError):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(_checksum(path, contents) + contents)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def _checksum(path: Path, contents: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + contents).digest()
