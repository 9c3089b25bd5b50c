"""How Numba compiles the engines and stores them.

Numba's private parts only make things faster or safer here. Each is looked up, and where one is
missing the public route is taken.
"""

import contextlib
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from bifur.continuation import _builtins, _cache, _loader, _pointers, _shortcuts, _simd
from bifur.continuation._shortcuts import changed, private

Function = Callable[..., Any]


def dispatcher(function: Function, options: Mapping[str, Any]) -> Any:
    wanted = {"no_cfunc_wrapper": True, **options}
    chosen = {
        name: on for name, on in wanted.items() if private("core.cpu", "CPUTargetOptions", name)
    }
    is_helper = "no_cpython_wrapper" in options
    if chosen.get("_nrt") is False:
        chosen["pipeline_class"] = _shortcuts.ShortPipeline
        function = _builtins.with_light_builtins(function)
    # The engines call machine code and use vector types, so they cannot run as plain Python.
    with changed(numba.config, "DISABLE_JIT", False):
        made: Any = numba.njit(error_model="numpy", nogil=not is_helper, **chosen)(function)
    made.compile = _compiling()(made.compile)
    # Numba would compile a function again for each constant that it is called with.
    if template := getattr(made, "get_call_template", None):
        made.get_call_template = lambda arguments, keywords: template(
            tuple(map(types.unliteral, arguments)), keywords
        )
    return made


def cached(made: Any, sources: str) -> Any:
    folder = _cache.folder()
    if folder is None:
        return made
    if _KernelCache.suits(made):
        made._cache = _KernelCache(made.py_func, sources)
        made.compile = _turn(_cache.path_of(made.py_func, sources, None))(made.compile)
    else:
        with changed(numba.config, "CACHE_DIR", str(folder / sources)):
            made.enable_caching()
    return made


def exported(made: Any, arguments: tuple[Any, ...], path: Path) -> bytes | None:
    """Compile a kernel and store it for `_loader`. None if it cannot run without Numba."""
    store = made._cache
    if not isinstance(store, _KernelCache):
        return None
    with _turn(path):
        if (stored := _cache.read(path)) is None:
            signature = tuple(map(numba.typeof, arguments))
            store.standalone[signature] = path
            made.compile(signature)
            stored = _cache.read(path)
    return stored


def type_of_intrinsic(name: str) -> Any:
    cpu_target.typing_context.refresh()
    function = {"call": _call, "pointer_to": _pointers.pointer_to, **_simd.INTRINSICS}[name]
    return cpu_target.typing_context.resolve_value_type(function)


@intrinsic
def _call(context: Any, address: Any, x: Any, p: Any, v: Any, out: Any) -> Any:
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


@contextlib.contextmanager
def _turn(path: Path | None) -> Iterator[None]:
    # Numba's lock comes first, or two threads could each wait for the other.
    with global_compiler_lock, _cache.turn(path):
        yield


@contextlib.contextmanager
def _compiling() -> Iterator[None]:
    with global_compiler_lock, changed(numba.config, "DISABLE_JIT", False), _shortcuts.taken():
        yield


class _KernelCache:
    """Stands in for Numba's cache of one function."""

    def __init__(self, function: Function, sources: str) -> None:
        self.cache_path, self._function, self._sources = str(_cache.folder()), function, sources
        #: Where to store the signatures that `_loader` is to run.
        self.standalone: dict[Any, Path] = {}

    @staticmethod
    def suits(made: Any) -> bool:
        usual = getattr(made, "_cache", None)
        return all(hasattr(usual, name) for name in ("load_overload", "save_overload")) and all(
            private(*path)
            for path in (
                ("core.compiler", "CompileResult", "_reduce"),
                ("core.compiler", "CompileResult", "_rebuild"),
                ("core.codegen", "CPUCodeLibrary", "has_dynamic_globals"),
                ("core.codegen", "CPUCodeLibrary", "_get_compiled_object"),
                ("core.serialize", "dumps"),
            )
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        stored = _cache.read(self._path(signature))
        if stored is None:
            return None
        # A refresh imports all that compiling could need, which takes half a second.
        start_runtime = private("core.runtime", "rtsys", "initialize")
        start_runtime(context) if start_runtime else context.refresh()
        return private("core.compiler", "CompileResult", "_rebuild")(context, *pickle.loads(stored))

    def save_overload(self, signature: Any, result: Any) -> None:
        # Dynamic globals are addresses in this process.
        if result.library.has_dynamic_globals:
            return
        if signature in self.standalone and (code := _standalone_code(result)):
            _cache.write(self.standalone[signature], code)
        else:
            _cache.write(
                self._path(signature), private("core.serialize", "dumps")(result._reduce())
            )

    def _path(self, signature: Any) -> Any:
        arguments = [_layout(kind) for kind in getattr(signature, "args", signature)]
        return _cache.path_of(self._function, self._sources, arguments)


def _standalone_code(result: Any) -> bytes | None:
    module, described = result.library._final_module, result.fndesc
    declared = (
        each.name for each in (*module.functions, *module.global_variables) if each.is_declaration
    )
    symbols = [name for name in declared if not name.startswith("llvm.")]
    if result.environment.consts or not _loader.can_link(symbols):
        return None
    names = described.llvm_cpython_wrapper_name, described.env_name
    return _loader.packed(result.library._get_compiled_object(), *names, symbols)


def _layout(kind: Any) -> object:
    """A type as text, with the fields of its records, which a caller's file may define."""
    if not isinstance(kind, types.BaseTuple):
        return str(kind)
    record, members = getattr(kind, "instance_class", tuple), getattr(kind, "types", ())
    return record.__module__, str(kind), getattr(kind, "fields", ()), [*map(_layout, members)]


class _CompileNotice(event.Listener):
    """Says, once for each engine, why the first run is slow, and tells those who watch."""

    def __init__(self) -> None:
        self._announced: set[str] = set()

    def on_start(self, started: Any) -> None:
        names = str(started.data["dispatcher"].py_func.__module__).split(".")
        if names[0] != "bifur" or len(names) < 4:
            return
        engine = names[2].strip("_")
        if engine not in self._announced:
            self._announced.add(engine)
            if _cache.folder():
                when = "once after installing; under a minute"
            else:
                when = "on every run, until BIFUR_CACHE_DIR names a writable folder"
            print(f"bifur: compiling the '{engine}' engine ({when})…", file=sys.stderr)
        for watcher in list(_cache.WATCHERS):
            watcher(engine)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
