"""Work that Numba does for any code, and that the engines do not need. It is over half of all.

Numba's private parts only make things faster here. Each is looked up, and where one is missing
the public route is taken.
"""

import contextlib
import gc
import importlib
from collections.abc import Iterator
from functools import partial
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.registry import cpu_target

#: Compiling makes millions of objects and little garbage, so collections come this seldom.
_OBJECTS_A_COLLECTION = 500_000
#: These modules, as their symbols begin, never count an index from the end, so Numba's test of
#: each one's sign is left out. Their loops are too short to gain by unrolling or by vectors.
_OF_SHORT_LOOPS = tuple(
    "_ZN5bifur12continuation" + "".join(f"{len(part)}{part}" for part in name.split("."))
    for name in (
        *("_equilibria", "_linalg", "_chords", "_extrema"),
        *("_integrate.settle", "_integrate.rosenbrock"),
    )
)
_IDLE_PASSES = (
    "WithLifting", "InlineClosureLikes", "InlineInlinables", "InlineOverloads", "NopythonRewrites",
    "RewriteSemanticConstants", "DeadBranchPrune", "MakeFunctionToJitFunction", "LiteralUnroll",
    "FindLiterallyCalls", "IRLegalization",
)  # fmt: skip
_OPERATOR_TYPES: dict[tuple[Any, ...], Any] = {}


def private(module: str, *names: str) -> Any:
    """An attribute of a module of Numba, or None if this version has none."""
    try:
        found: Any = importlib.import_module(f"numba.{module}")
    except ImportError:
        return None
    for name in names:
        found = getattr(found, name, None)
    return found


@contextlib.contextmanager
def changed(owner: Any, name: str, value: object) -> Iterator[None]:
    """Change a part of Numba for a moment, so the user's own functions are unaffected."""
    usual = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, usual)


_FIX_INDEX = private("cpython.slicing", "fix_index")
_CALL_TYPE = private("core.types", "Function", "get_call_type")


@contextlib.contextmanager
def taken() -> Iterator[None]:
    """Take the short cuts. The caller holds Numba's lock."""
    with contextlib.ExitStack() as changes:
        # Each pass writes out its function's types, and the workspace's takes a millisecond.
        changes.enter_context(changed(types.Record, "__repr__", lambda record: record.name))
        codegen = cpu_target.target_context.codegen()
        if _HelperLibrary.suits(codegen):
            changes.enter_context(changed(codegen, "create_library", partial(_library, codegen)))
            changes.enter_context(changed(types.Function, "get_call_type", _call_type))
        if _FIX_INDEX:
            slicing = private("cpython.slicing")
            changes.enter_context(changed(slicing, "fix_index", _index_from_start))
        # Each template that does not fit raises an error, whose text would be put in colour.
        if private("core.errors", "HighlightColorScheme", "_markup"):
            scheme = private("core.errors", "HighlightColorScheme")
            changes.enter_context(changed(scheme, "_markup", lambda _, text, *colour: text))
        thresholds = gc.get_threshold()
        changes.callback(gc.set_threshold, *thresholds)
        gc.set_threshold(thresholds[0] and _OBJECTS_A_COLLECTION)
        yield


class ShortPipeline(CompilerBase):
    """Code that makes no arrays has none to free, and no closures or array expressions."""

    def define_pipelines(self) -> list[Any]:
        manager = DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [each for each in manager.passes if each[0].__name__ not in _IDLE_PASSES]
        manager.finalize()
        return [manager]


def _nonallocating_flags() -> Any:
    """Those of the function that is being compiled, unless it counts references."""
    flags = private("core.targetconfig", "ConfigStack").top_or_none()
    return None if flags is None or flags.nrt else flags


def _call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    """Numba would try dozens of templates each time that it meets an operator."""
    is_operator = getattr(function.typing_key, "__module__", None) == "_operator"
    if keywords or not is_operator or _nonallocating_flags() is None:
        return _CALL_TYPE(function, context, arguments, keywords)
    key = function, context, *arguments
    if key not in _OPERATOR_TYPES:
        _OPERATOR_TYPES[key] = _CALL_TYPE(function, context, arguments, keywords)
    return _OPERATOR_TYPES[key]


def _index_from_start(builder: Any, index: Any, size: Any) -> Any:
    is_exempt = builder.function.name.startswith(_OF_SHORT_LOOPS)
    return index if is_exempt else _FIX_INDEX(builder, index, size)


def _library(codegen: Any, name: str) -> Any:
    # Code that counts references needs Numba's own order of passes, which removes most counts.
    if (flags := _nonallocating_flags()) is None:
        return JITCodeLibrary(codegen, name)
    return (_HelperLibrary if flags.no_cpython_wrapper else _KernelLibrary)(codegen, name)


def _has_short_loops(module: Any) -> bool:
    """Judged by its first function, which is the one that it was made for."""
    return next(iter(module.functions)).name.startswith(_OF_SHORT_LOOPS)


class _KernelLibrary(JITCodeLibrary):
    """Numba optimises a kernel twice, the first time only to find counts of references."""

    def finalize(self) -> None:
        """Its helpers are linked as one, or each would bring its own copy of those they share."""
        helpers, called = _HelperLibrary(self._codegen, "helpers"), self._linking_libraries
        helpers._linking_libraries = [each for each in called if isinstance(each, _HelperLibrary)]
        others = [each for each in called if not isinstance(each, _HelperLibrary)]
        self._linking_libraries = [helpers, *others]
        super().finalize()

    def _optimize_final_module(self) -> None:
        if _has_short_loops(self._final_module):
            tuning = llvm.create_pipeline_tuning_options(2)
            tuning.loop_vectorization = tuning.loop_unrolling = tuning.loop_interleaving = False
            builder = llvm.create_pass_builder(self._codegen._tm, tuning)
            manager = builder.getModulePassManager()
        else:
            manager, builder = self._codegen._module_pass_manager()
        manager.run(self._final_module, builder)


class _HelperLibrary(JITCodeLibrary):
    """A helper's code, left for the kernel that calls it to optimise.

    Numba would optimise each function, with all that it calls, and make machine code of it. Time
    would then grow with the square of an engine's size.
    """

    @staticmethod
    def suits(codegen: Any) -> bool:
        parts = ("_module_pass_manager", "_function_pass_manager", "_data_layout", "_tm")
        return all(hasattr(codegen, name) for name in parts) and all(
            private(*path)
            for path in (
                ("core.codegen", "JITCodeLibrary", "_get_module_for_linking"),
                ("core.codegen", "JITCodeLibrary", "_ensure_finalized"),
                ("core.targetconfig", "ConfigStack", "top_or_none"),
                ("core.types", "Function", "get_call_type"),
            )
        )

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                manager, builder = self._codegen._function_pass_manager(opt=1)
                if _has_short_loops(module):  # it need only shrink, to be linked sooner
                    manager = llvm.create_new_function_pass_manager()
                    manager.add_sroa_pass()
                    manager.add_simplify_cfg_pass()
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
