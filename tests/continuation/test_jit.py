"""The compile cache, on a toy engine in processes of its own."""

import os
import subprocess
import sys

import pytest

FILES = {
    "toy/__init__.py": "",
    "toy/parts/__init__.py": "",
    "toy/parts/constants.py": "FACTOR = 2.0",
    "toy/parts/helper.py": """
from bifur.continuation._jit import inlined
from toy.parts import (
    constants,
)

@inlined
def scaled(x):
    return constants.FACTOR * x
""",
    "toy/unrelated.py": "",
    "toy/entry.py": """
import numpy as np
from bifur.continuation._jit import kernel
from toy.parts.helper import scaled

@kernel
def run(x):
    return np.full(3, scaled(x)).sum()
""",
    "toy/standalone.py": """
from typing import NamedTuple
import numpy as np
from bifur.continuation._jit import nonallocating_kernel
from toy.parts.helper import scaled

class Pair(NamedTuple):
    values: np.ndarray
    shift: float

@nonallocating_kernel
def total(pair):
    if pair.shift < 0:
        raise ValueError("negative")
    result = pair.shift
    for i in range(len(pair.values)):
        result += scaled(pair.values[i])
    return result, len(pair.values)
""",
}
STANDALONE = """
import sys, numpy as np
from toy.standalone import Pair, total
x = np.arange(6.0)
print([total(Pair(each, 0.5)) for each in (x, x[::2], x.astype(int))], "numba" in sys.modules)
try:
    total(Pair(x, -1.0))
except ValueError as error:
    print(error)
import numba
print(numba.njit(lambda: 7)())
"""
SCRIPT = """
import numba
{before}
import toy.unrelated
from toy.entry import run
print(run(1.0), "compiled" if run.dispatcher.stats.cache_misses else "loaded")
{after}
"""


@pytest.fixture
def toy(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)

    def run(before="", after="", script=SCRIPT, **environment):
        done = subprocess.run(
            [sys.executable, "-B", "-c", script.format(before=before, after=after)],
            env=os.environ | {"BIFUR_CACHE_DIR": str(tmp_path / "cache")} | environment,
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    return run


def test_a_damaged_file_is_compiled_anew(toy, tmp_path):
    assert toy() == "6.0 compiled"
    (path,) = (tmp_path / "cache").rglob("*.kernel")
    stored = bytearray(path.read_bytes())
    middle = len(stored) // 2
    stored[middle - 2048 : middle + 2048] = bytes(4096)
    path.write_bytes(stored)
    assert [toy(), toy()] == ["6.0 compiled", "6.0 loaded"]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere Numba loads the code")
def test_a_cached_kernel_runs_without_numba_and_tells_its_arguments_apart(toy, tmp_path):
    expected = "[(30.5, 6), (12.5, 3), (30.5, 6)] {}\nnegative\n7"
    assert toy(script=STANDALONE) == expected.format(True)
    assert toy(script=STANDALONE) == expected.format(False)
    path = next((tmp_path / "cache").rglob("*.kernel"))
    path.write_bytes(path.read_bytes()[:-100] + bytes(100))
    assert toy(script=STANDALONE) == expected.format(True)


def test_the_key_holds_what_the_code_depends_on_and_no_more(toy, tmp_path):
    toy()
    (tmp_path / "toy/unrelated.py").write_text("x = 1")
    assert toy() == "6.0 loaded"
    assert toy("import llvmlite; llvmlite.__version__ += '.1'") == "6.0 compiled"
    other_processor = "import llvmlite.binding as b; b.get_host_cpu_name = lambda: 'generic'"
    assert toy(other_processor) == "6.0 compiled"
    (tmp_path / "toy/parts/constants.py").write_text("FACTOR = 3.0")
    assert toy() == "9.0 compiled"


def test_without_numbas_private_parts_the_public_cache_serves(toy, tmp_path):
    before = (
        "from bifur.continuation import _compiler, _shortcuts\n"
        "_compiler.private = _shortcuts.private = lambda *path: None; _shortcuts._FIX_INDEX = None"
    )
    assert [toy(before), toy(before)] == ["6.0 compiled", "6.0 loaded"]
    assert {path.suffix for path in (tmp_path / "cache").rglob("*.*")} == {".nbi", ".nbc"}


def test_one_missing_private_part_is_noticed(toy):
    before = "import numba.core.compiler as c; del c.CompileResult._rebuild"
    assert (
        toy(before, "print(type(run.dispatcher._cache).__name__)") == "6.0 compiled\nFunctionCache"
    )


def test_disabling_the_jit_affects_only_the_users_functions(toy):
    after = "print(type(numba.njit(lambda: 0)).__name__)"
    assert toy(after=after, NUMBA_DISABLE_JIT="1") == "6.0 compiled\nfunction"
