"""How Numba compiles the engines and stores them.

Numba's private parts only make things faster or safer here. Each is looked up, and where one is
missing the public route is taken.
"""

import contextlib
import gc
import importlib
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.cpython import slicing
from numba.extending import intrinsic

from bifur.continuation import _cache, _loader

Function = Callable[..., Any]
#: Compiling makes millions of objects and little garbage, so collections come this seldom.
_OBJECTS_A_COLLECTION = 500_000
#: These modules, as their symbols begin, never count an index from the end,
#: so Numba's test of each one's sign is left out.
_WITHOUT_NEGATIVE_INDICES = (
    "_ZN5bifur12continuation11_equilibria",
    "_ZN5bifur12continuation7_linalg",
)
_IDLE_PASSES = (
    "WithLifting", "InlineClosureLikes", "InlineInlinables", "InlineOverloads", "NopythonRewrites",
    "RewriteSemanticConstants", "DeadBranchPrune", "MakeFunctionToJitFunction", "LiteralUnroll",
)  # fmt: skip
_FIX_INDEX: Any = getattr(slicing, "fix_index", None)


def dispatcher(function: Function, options: Mapping[str, Any]) -> Any:
    wanted = {"no_cfunc_wrapper": True, **options}
    chosen = {name: on for name, on in wanted.items() if _private("cpu", "CPUTargetOptions", name)}
    is_helper = "no_cpython_wrapper" in options
    if chosen.get("_nrt") is False:
        chosen["pipeline_class"] = _ShortPipeline
    # The engines call machine code and use vector types, so they cannot run as plain Python.
    with _changed(numba.config, "DISABLE_JIT", False):
        made: Any = numba.njit(error_model="numpy", nogil=not is_helper, **chosen)(function)
    made.compile = _compiling()(made.compile)
    # Numba would compile a function again for each constant that it is called with.
    if template := getattr(made, "get_call_template", None):
        made.get_call_template = lambda arguments, keywords: template(
            tuple(map(types.unliteral, arguments)), keywords
        )
    return made


class _ShortPipeline(CompilerBase):
    """Code that makes no arrays has no closures or array expressions to rewrite."""

    def define_pipelines(self) -> list[Any]:
        manager = DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [each for each in manager.passes if each[0].__name__ not in _IDLE_PASSES]
        manager.finalize()
        return [manager]


def cached(made: Any, sources: str) -> Any:
    folder = _cache.folder()
    if folder is None:
        return made
    if _KernelCache.suits(made):
        made._cache = _KernelCache(made.py_func, sources)
        made.compile = _turn(_cache.path_of(made.py_func, sources, None))(made.compile)
    else:
        with _changed(numba.config, "CACHE_DIR", str(folder / sources)):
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


def type_of_call() -> Any:
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(_call)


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
def _changed(owner: Any, name: str, value: object) -> Iterator[None]:
    """Change a part of Numba for a moment, so the user's own functions are unaffected."""
    usual = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, usual)


@contextlib.contextmanager
def _turn(path: Path | None) -> Iterator[None]:
    # Numba's lock comes first, or two threads could each wait for the other.
    with global_compiler_lock, _cache.turn(path):
        yield


@contextlib.contextmanager
def _compiling() -> Iterator[None]:
    with global_compiler_lock, contextlib.ExitStack() as changes:
        changes.enter_context(_changed(numba.config, "DISABLE_JIT", False))
        # Each pass writes out its function's types, and the workspace's takes a millisecond.
        changes.enter_context(_changed(types.Record, "__repr__", lambda record: record.name))
        if _HelperLibrary.suits():
            codegen = cpu_target.target_context.codegen()
            changes.enter_context(_changed(codegen, "create_library", partial(_library, codegen)))
        if _FIX_INDEX:
            changes.enter_context(_changed(slicing, "fix_index", _index_from_start))
        thresholds = gc.get_threshold()
        changes.callback(gc.set_threshold, *thresholds)
        gc.set_threshold(thresholds[0] and _OBJECTS_A_COLLECTION)
        yield


def _index_from_start(builder: Any, index: Any, size: Any) -> Any:
    is_exempt = builder.function.name.startswith(_WITHOUT_NEGATIVE_INDICES)
    return index if is_exempt else _FIX_INDEX(builder, index, size)


def _library(codegen: Any, name: str) -> Any:
    flags = _private("targetconfig", "ConfigStack").top_or_none()
    # Code that counts references needs Numba's own order of passes, which removes most counts.
    if flags is None or flags.nrt:
        return JITCodeLibrary(codegen, name)
    return (_HelperLibrary if flags.no_cpython_wrapper else _KernelLibrary)(codegen, name)


class _KernelLibrary(JITCodeLibrary):
    """Numba optimises a kernel twice, the first time only to find counts of references."""

    def _optimize_final_module(self) -> None:
        manager, builder = self._codegen._module_pass_manager()
        manager.run(self._final_module, builder)


class _HelperLibrary(JITCodeLibrary):
    """A helper's code, left for the kernel that calls it to optimise.

    Numba would optimise each function, with all that it calls, and make machine code of it. Time
    would then grow with the square of an engine's size.
    """

    @staticmethod
    def suits() -> bool:
        return all(
            _private(*path)
            for path in (
                ("codegen", "JITCodeLibrary", "_get_module_for_linking"),
                ("codegen", "JITCodeLibrary", "_ensure_finalized"),
                ("codegen", "JITCPUCodegen", "_module_pass_manager"),
                ("targetconfig", "ConfigStack", "top_or_none"),
            )
        )

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                manager, builder = self._codegen._function_pass_manager(opt=1)
                manager.run(function, builder)

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        if self._shared_module is None:
            libraries = [self]
            for each in libraries:
                if isinstance(each, _HelperLibrary):
                    called = dict.fromkeys(each._linking_libraries)
                    libraries += [library for library in called if library not in libraries]
            # Numba's own come last, since the linker takes from them only what is called by then.
            libraries.sort(key=lambda library: not isinstance(library, _HelperLibrary))
            module = self._final_module.clone()
            for each in libraries[1:]:
                is_helper = isinstance(each, _HelperLibrary)
                part = each._final_module if is_helper else each._get_module_for_linking()
                module.link_in(part, preserve=True)
            for function in module.functions:
                if not function.is_declaration and function.linkage.name == "external":
                    function.linkage = "linkonce_odr"
            self._shared_module = module
        return self._shared_module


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
            _private(*path)
            for path in (
                ("compiler", "CompileResult", "_reduce"),
                ("compiler", "CompileResult", "_rebuild"),
                ("codegen", "CPUCodeLibrary", "has_dynamic_globals"),
                ("codegen", "CPUCodeLibrary", "_get_compiled_object"),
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
        if result.library.has_dynamic_globals:
            return
        if signature in self.standalone and (code := _standalone_code(result)):
            _cache.write(self.standalone[signature], code)
        else:
            _cache.write(self._path(signature), _private("serialize", "dumps")(result._reduce()))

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
