"""The store of compiled kernels on disk: a file for each, with a digest of its contents.

Numba's own cache misses changes in the files that a function calls, and runs whatever bytes it
finds, so that a damaged file crashes the process.
"""

import contextlib
import hashlib
import os
import re
import sys
import tempfile
from functools import cache
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
import platformdirs

#: Numba's settings that change the code which it makes.
_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK")
#: Imports at the top level of a file, which are all that compiled code can use.
_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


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
    return digest(sorted(found.items()))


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
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    name = digest(processor, versions, [getattr(numba.config, each, None) for each in _SETTINGS])
    # Never a shared temporary folder: a cache holds code, which another user could replace.
    for root in (os.environ.get("BIFUR_CACHE_DIR"), platformdirs.user_cache_dir("bifur")):
        if root:
            with contextlib.suppress(OSError):
                Path(root, name).mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=Path(root, name)).close()
                return Path(root, name)
    return None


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
