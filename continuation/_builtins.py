"""`range`, `min` and `max` of numbers for the engines: what Python means, in far less code.

Numba's own serve every case, such as a step of zero or an iterable, and took a fifth of a compile.
"""

import operator
from collections.abc import Callable
from types import FunctionType
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import RefType, iternext_impl
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

_WORD = ir.IntType(64)
_THREE_WORDS = ir.LiteralStructType([_WORD] * 3)


def with_light_builtins(function: Any) -> Any:
    """A copy of a function that finds these in place of the usual."""
    # Numba insists on its own `range`, so this one goes by another name.
    used = tuple("light range" if name == "range" else name for name in function.__code__.co_names)
    code = function.__code__.replace(co_names=used)
    names = {"light range": _range, "min": _min, "max": _max} | function.__globals__
    return FunctionType(code, names, None, function.__defaults__, function.__closure__)


def _range(*numbers: int) -> None:
    """It can only be looped over. The step is not zero."""


def _min(*numbers: float) -> None: ...


def _max(*numbers: float) -> None: ...


class _Counter(types.SimpleIteratorType):
    """The address of the next number, the end and the step."""


class _Span(types.SimpleIterableType):
    """The start, the end and the step."""


_COUNTER = _Counter("counter", types.int64)
_SPAN = _Span("span", _COUNTER)


@register_model(_Span)
@register_model(_Counter)
class _LoopModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(
            manager, kind, _THREE_WORDS if kind == _SPAN else _THREE_WORDS.as_pointer()
        )


@infer_global(_range)
class _RangeTemplate(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        if 1 <= len(arguments) <= 3 and all(isinstance(a, types.Integer) for a in arguments):
            return signature(_SPAN, *[types.int64] * len(arguments))
        return None


@lower_builtin(_range, types.VarArg(types.int64))
def _lower_range(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
    start, stop, *step = arguments if len(arguments) > 1 else (_WORD(0), *arguments)
    return cgutils.make_anonymous_struct(builder, [start, stop, *(step or [_WORD(1)])])


@lower_builtin("getiter", _Span)
def _begin_loop(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
    counter = cgutils.alloca_once(builder, _THREE_WORDS)
    builder.store(arguments[0], counter)
    return counter


@lower_builtin("iternext", _Counter)
@iternext_impl(RefType.UNTRACKED)
def _next_number(context: Any, builder: Any, called: Any, arguments: Any, result: Any) -> None:
    state = builder.load(arguments[0])
    number, stop, step = (builder.extract_value(state, k) for k in range(3))
    before, after = (builder.icmp_signed(relation, number, stop) for relation in "<>")
    result.set_valid(builder.select(builder.icmp_signed(">", step, _WORD(0)), before, after))
    result.yield_(number)
    following = builder.add(number, step, flags=["nsw"])
    builder.store(builder.insert_value(state, following, 0), arguments[0])


def _define_extreme(function: Callable[..., None], is_beyond: Any) -> None:
    @infer_global(function)
    class ExtremeTemplate(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            if len(arguments) < 2 or not all(isinstance(a, types.Number) for a in arguments):
                return None
            kind = self.context.unify_types(*arguments)
            return signature(kind, *[kind] * len(arguments))

    @lower_builtin(function, types.VarArg(types.Number))
    def lower(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
        kind, (extreme, *others) = called.return_type, arguments
        compare = context.get_function(is_beyond, signature(types.boolean, kind, kind))
        for other in others:
            extreme = builder.select(compare(builder, (other, extreme)), other, extreme)
        return extreme


_define_extreme(_min, operator.lt)
_define_extreme(_max, operator.gt)
