"""How the engines are compiled, cached on disk, and handed a model.

A model reaches an engine as addresses of machine code, so no model ever recompiles it.

Numba's private parts only make things faster or safer here. Each is looked up, and where one is
missing the public route is taken.
"""

import contextlib
import importlib
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import event
from numba.extending import intrinsic

from bifur.continuation import _cache

Function = Callable[..., Any]


def kernel(function: Function) -> Any:
    """Compile an entry point that Python calls. It is cached, and releases the GIL."""
    return _cached(_dispatcher(function))


def nonallocating_kernel(function: Function) -> Any:
    """A `kernel` that makes no arrays, and so may hold those that `nonallocating` ones return."""
    return _cached(_dispatcher(function, _nrt=False))


def allocating(function: Function) -> Any:
    """Compile a helper that only compiled code calls, and that may make arrays."""
    return _dispatcher(function, no_cpython_wrapper=True)


def nonallocating(function: Function) -> Any:
    """Compile a helper that makes no arrays. It counts no references, which is much faster."""
    return _dispatcher(function, no_cpython_wrapper=True, _nrt=False)


def inlined(function: Function) -> Any:
    """A `nonallocating` piece of an inner loop, where a call would copy its many arguments."""
    return _dispatcher(function, no_cpython_wrapper=True, _nrt=False, forceinline=True)


def _call(context: Any, address: Any, x: Any, p: Any, v: Any, out: Any) -> Any:
    """Call `void f(double* x, p, v, out)` on contiguous arrays, or on pointers."""

    def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        pointers = []
        for kind, value in zip(signature.args[1:], arguments[1:], strict=True):
            if isinstance(kind, types.Array):
                value = target.make_array(kind)(target, builder, value).data
            pointers.append(builder.bitcast(value, pointer))
        function = ir.FunctionType(ir.VoidType(), [pointer] * 4)
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), pointers)

    return types.void(types.int64, x, p, v, out), emit


call: Any = intrinsic(_call)


def _private(module: str, *names: str) -> Any:
    """An attribute of `numba.core.module`, or None if this version has none."""
    try:
        found: Any = importlib.import_module(f"numba.core.{module}")
    except ImportError:
        return None
    for name in names:
        found = getattr(found, name, None)
    return found


@contextlib.contextmanager
def _setting(name: str, value: object) -> Iterator[None]:
    """Change one of Numba's settings for a moment, so the user's own functions are unaffected."""
    usual = getattr(numba.config, name)
    setattr(numba.config, name, value)
    try:
        yield
    finally:
        setattr(numba.config, name, usual)


def _dispatcher(function: Function, **hints: bool) -> Any:
    hints["no_cfunc_wrapper"] = True
    options: dict[str, Any] = {"error_model": "numpy", "nogil": "no_cpython_wrapper" not in hints}
    options |= {name: on for name, on in hints.items() if _private("cpu", "CPUTargetOptions", name)}
    # The engines call machine code and use vector types, so they cannot run as plain Python.
    with _setting("DISABLE_JIT", False):
        dispatcher: Any = numba.njit(**options)(function)
    if getattr(numba.config, "DISABLE_JIT", False):
        dispatcher.compile = _setting("DISABLE_JIT", False)(dispatcher.compile)
    # Numba would compile a function again for each constant that it is called with.
    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda arguments, keywords: template(
            tuple(map(types.unliteral, arguments)), keywords
        )
    return dispatcher


def _cached(dispatcher: Any) -> Any:
    function, folder = dispatcher.py_func, _cache.folder()
    if folder is None:
        return dispatcher
    # The sources are read now: by the first call they may have been edited.
    sources = _cache.sources_digest(function.__module__)
    if _KernelCache.suits(dispatcher):
        dispatcher._cache = _KernelCache(folder, function, sources)
    else:
        with _setting("CACHE_DIR", str(folder / sources)):
            dispatcher.enable_caching()
    return dispatcher


class _KernelCache:
    """Stands in for Numba's cache of one function."""

    def __init__(self, folder: Path, function: Function, sources: str) -> None:
        self.cache_path, self._function, self._sources = str(folder), function, sources

    @staticmethod
    def suits(dispatcher: Any) -> bool:
        usual = getattr(dispatcher, "_cache", None)
        return all(hasattr(usual, name) for name in ("load_overload", "save_overload")) and all(
            _private(*path)
            for path in (
                ("compiler", "CompileResult", "_reduce"),
                ("compiler", "CompileResult", "_rebuild"),
                ("codegen", "CPUCodeLibrary", "has_dynamic_globals"),
                ("serialize", "dumps"),
            )
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        stored = _cache.read(self._path(signature))
        if stored is None:
            return None
        # A refresh imports all that compiling could need, which takes half a second.
        start_runtime = _private("runtime", "rtsys", "initialize")
        start_runtime(context) if start_runtime else context.refresh()
        return _private("compiler", "CompileResult", "_rebuild")(context, *pickle.loads(stored))

    def save_overload(self, signature: Any, result: Any) -> None:
        # Dynamic globals are addresses in this process.
        if not result.library.has_dynamic_globals:
            _cache.write(self._path(signature), _private("serialize", "dumps")(result._reduce()))

    def _path(self, signature: Any) -> Path:
        arguments = [_layout(kind) for kind in getattr(signature, "args", signature)]
        key = _cache.digest(self._function.__module__, self._sources, arguments)
        return Path(self.cache_path, f"{self._function.__name__}-{key}.kernel")


def _layout(kind: Any) -> object:
    """A type as text, with the fields of its records, which a caller's file may define."""
    if not isinstance(kind, types.BaseTuple):
        return str(kind)
    record, members = getattr(kind, "instance_class", tuple), getattr(kind, "types", ())
    return record.__module__, str(kind), getattr(kind, "fields", ()), [*map(_layout, members)]


class _CompileNotice(event.Listener):
    """Says, once for each engine, why the first run is slow."""

    def __init__(self) -> None:
        self._announced: set[str] = set()

    def on_start(self, started: Any) -> None:
        names = str(started.data["dispatcher"].py_func.__module__).split(".")
        if names[0] != "bifur" or len(names) < 4 or names[2] in self._announced:
            return
        self._announced.add(names[2])
        if _cache.folder():
            when = "once after installing; under a minute"
        else:
            when = "on every run, until BIFUR_CACHE_DIR names a writable folder"
        print(f"bifur: compiling the '{names[2].strip('_')}' engine ({when})…", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
