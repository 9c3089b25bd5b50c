"""The decorators of compiled code. Numba is imported only when something needs it.

A model reaches an engine as addresses of machine code, so no model ever recompiles it.
"""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from types import ModuleType
from typing import Any

from bifur.continuation import _cache, _loader

Function = Callable[..., Any]


def kernel(function: Function) -> Any:
    """Compile an entry point that Python calls. It is cached, and releases the GIL."""
    return _Kernel(function)


def nonallocating_kernel(function: Function) -> Any:
    """A `kernel` that makes no arrays, and so may hold those that `nonallocating` ones return.

    Once it is cached, it runs without Numba.
    """
    return _StandaloneKernel(function, _nrt=False)


def allocating(function: Function) -> Any:
    """Compile a helper that only compiled code calls, and that may make arrays."""
    return _Deferred(function, no_cpython_wrapper=True)


def nonallocating(function: Function) -> Any:
    """Compile a helper that makes no arrays. It counts no references, which is much faster."""
    return _Deferred(function, no_cpython_wrapper=True, _nrt=False)


def inlined(function: Function) -> Any:
    """A `nonallocating` piece of an inner loop, where a call would copy its many arguments."""
    return _Deferred(function, no_cpython_wrapper=True, _nrt=False, forceinline=True)


def _compiler() -> ModuleType:
    from bifur.continuation import _compiler

    return _compiler


def _cached(dispatcher: Any) -> Any:
    """Give one of Numba's own dispatchers the engines' cache."""
    return _compiler().cached(dispatcher, _cache.sources_digest(dispatcher.py_func.__module__))


class _Deferred:
    """Stands in for Numba's dispatcher of a function, and makes it on first use."""

    def __init__(self, function: Function, **options: Any) -> None:
        self.py_func, self._options = function, options
        update_wrapper(self, function)  # type: ignore[arg-type]

    @cached_property
    def dispatcher(self) -> Any:
        return _compiler().dispatcher(self.py_func, self._options)

    @property
    def _numba_type_(self) -> Any:
        return self.dispatcher._numba_type_

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.dispatcher(*arguments, **keywords)


class _Kernel(_Deferred):
    def __init__(self, function: Function, **options: Any) -> None:
        super().__init__(function, **options)
        # The sources are read now: by the first call they may have been edited.
        self._sources = _cache.sources_digest(function.__module__)

    @cached_property
    def dispatcher(self) -> Any:
        made = _compiler().dispatcher(self.py_func, self._options)
        return _compiler().cached(made, self._sources)


class _StandaloneKernel(_Kernel):
    def __init__(self, function: Function, **options: Any) -> None:
        super().__init__(function, **options)
        self._entries: dict[object, Function] = {}

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        layout = None if keywords else _loader.layout(arguments)
        if layout is None:
            return self.dispatcher(*arguments, **keywords)
        entry = self._entries.get(layout)
        if entry is None:
            entry = self._entries.setdefault(layout, self._entry(layout, arguments))
        return entry(arguments)

    def _entry(self, layout: object, arguments: tuple[Any, ...]) -> Function:
        path = _cache.path_of(self.py_func, self._sources, _loader.described(layout))
        stored = None
        if path is not None and _loader.is_available():
            stored = _cache.read(path) or _compiler().exported(self.dispatcher, arguments, path)
        return _loader.load(stored) if stored else lambda given: self.dispatcher(*given)


class _Intrinsic:
    """Stands in for a function that only compiled code has, which `_compiler` defines."""

    def __init__(self, name: str) -> None:
        self._name = name

    @cached_property
    def _numba_type_(self) -> Any:
        return _compiler().type_of_intrinsic(self._name)


def intrinsic(name: str) -> Any:
    return _Intrinsic(name)


#: `call(address, x, p, v, out)` calls `void f(double* x, p, v, out)`, with arrays or pointers.
call: Any = intrinsic("call")
#: `pointer_to(array)` is its first record, or its numbers, as one of the types of `_pointers`.
pointer_to: Any = intrinsic("pointer_to")
