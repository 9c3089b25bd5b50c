"""Running a cached kernel without Numba, whose import takes longer than a small diagram does.

The cache holds the kernel's object code with Numba's own wrapper for Python. That needs a few C
functions from one of Numba's extensions, which loads by itself.
"""

import builtins
import ctypes
import importlib.util
import json
import sys
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib.machinery import PathFinder
from typing import Any

import llvmlite.binding as llvm
import numpy as np

#: PyObject* wrapper(PyObject* closure, PyObject* arguments, PyObject* keywords).
_WRAPPER = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
#: Numba makes one type of each pair.
_NUMBERS: dict[type, type] = {
    bool: bool, np.bool_: bool, int: int, np.int64: int, float: float, np.float64: float
}  # fmt: skip
#: The flags of an array that are part of its type: contiguous either way, aligned, writeable.
_TYPED_FLAGS = 0x1 | 0x2 | 0x100 | 0x400
_HELPERS = "numba._helperlib"
#: Machine code lives as long as its engine.
_ENGINES: list[Any] = []


def layout(values: tuple[Any, ...]) -> tuple[Any, ...] | None:
    """All that decides the arguments' compiled types; None if one is of another kind than these."""
    parts: list[Any] = []
    for value in values:
        kind = type(value)
        if kind is np.ndarray:
            # An array that is contiguous both ways counts as C's.
            flags = value.flags.num & _TYPED_FLAGS
            parts.append((value.dtype, value.ndim, flags & ~0x2 if flags & 0x1 else flags))
        elif kind in _NUMBERS:
            parts.append(_NUMBERS[kind])
        elif isinstance(value, tuple) and (members := layout(value)) is not None:
            parts.append((kind, getattr(kind, "_fields", None), members))
        else:
            return None
    return tuple(parts)


def described(parts: object) -> object:
    """A layout as a key for files. A dtype's own text leaves out the end of a long record."""
    if isinstance(parts, tuple):
        return [*map(described, parts)]
    return parts.descr if isinstance(parts, np.dtype) else repr(parts)


def is_available() -> bool:
    return sys.platform == "linux" and bool(_helpers())


def can_link(symbols: Sequence[str]) -> bool:
    """Whether all that the code calls is at hand. LLVM ends the process at a missing symbol."""
    process = ctypes.CDLL(None)
    return all(_address(name) or hasattr(process, name) for name in symbols)


def packed(code: bytes, wrapper: str, environment: str, symbols: Sequence[str]) -> bytes:
    return json.dumps([wrapper, environment, list(symbols)]).encode() + b"\n" + code


def load(stored: bytes) -> Callable[[tuple[Any, ...]], Any]:
    """What `packed` gave, as a function of the tuple of arguments."""
    header, _, code = stored.partition(b"\n")
    wrapper, environment, symbols = json.loads(header)
    for name in symbols:
        if address := _address(name):
            llvm.add_symbol(name, address)
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_default_triple().create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _ENGINES.append(engine)
    # The wrapper only checks that there is an environment: these kernels keep nothing in theirs.
    ctypes.c_void_p.from_address(engine.get_global_value_address(environment)).value = id(engine)
    return partial(_call, _WRAPPER(engine.get_function_address(wrapper)))


def _call(wrapper: Any, arguments: tuple[Any, ...]) -> Any:
    return wrapper(None, arguments, None)


def _address(symbol: str) -> int | None:
    """Of the symbols that Numba defines for its code; the process has the rest."""
    if symbol.startswith("PyExc_"):
        return id(getattr(builtins, symbol.removeprefix("PyExc_")))
    return _helpers().get(symbol.removeprefix("numba_")) if symbol.startswith("numba_") else None


@cache
def _helpers() -> dict[str, int]:
    module = sys.modules.get(_HELPERS)
    if module is None:
        package = importlib.util.find_spec("numba")
        spec = package and PathFinder.find_spec(_HELPERS, package.submodule_search_locations)
        if not spec:
            return {}
        module = importlib.util.module_from_spec(spec)
        # Numba must import it in the usual way, should it be needed later.
        if "numba" not in sys.modules:
            sys.modules.pop(_HELPERS, None)
    return getattr(module, "c_helpers", {})
