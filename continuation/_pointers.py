"""Numba types by which a record, or an array of fixed shape in it, is one bare pointer.

Numba's own array is seven words that each access and call copies. For the small arrays of a
workspace that is most of the code, to compile and to run. These have no length and no negative
indices: only `v[i]`, `v[i:]`, `m[i]`, `m[i, j]` and a record's fields. A matrix as wide as LANES
is rows of lanes.
"""

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)

from bifur.continuation._simd import RowsType
from bifur.continuation._width import LANES

_WORD = ir.IntType(64)


class RecordPointer(types.Type):
    def __init__(self, record: Any) -> None:
        self.record, self.element = record, types.uint8
        super().__init__(f"RecordPointer{record.size}")

    @property
    def key(self) -> Any:
        return self.record


class ArrayPointer(types.Type):
    """A vector, or with a `width` a matrix."""

    def __init__(self, element: Any, width: int = 0) -> None:
        self.element, self.width = element, width
        super().__init__(f"ArrayPointer_{element}_{width}")


@register_model(RecordPointer)
@register_model(ArrayPointer)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, manager.lookup(kind.element).get_data_type().as_pointer())


@intrinsic
def pointer_to(context: Any, array: Any) -> Any:
    """The first record of an array of records, or a contiguous vector of numbers."""
    if array.layout != "C" or array.ndim != 1:
        return None
    is_record = isinstance(array.dtype, types.Record)
    kind = (RecordPointer if is_record else ArrayPointer)(array.dtype)

    def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = target.make_array(array)(target, builder, arguments[0]).data
        return builder.bitcast(data, target.get_value_type(kind))

    return kind(array), emit


def _field_type(pointer: RecordPointer, name: str) -> Any:
    kind = pointer.record.typeof(name)
    if isinstance(kind, types.NestedArray) and kind.shape[1:] == (LANES,):
        return RowsType(LANES)
    if isinstance(kind, types.NestedArray):
        return ArrayPointer(kind.dtype, *kind.shape[1:])
    return RecordPointer(kind) if isinstance(kind, types.Record) else kind


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordPointer

    def generic_resolve(self, pointer: RecordPointer, name: str) -> Any:  # type: ignore[override]
        return _field_type(pointer, name) if name in pointer.record.fields else None


@lower_getattr_generic(RecordPointer)
def _get_field(context: Any, builder: Any, pointer: RecordPointer, start: Any, name: str) -> Any:
    kind = _field_type(pointer, name)
    place = builder.gep(start, [_WORD(pointer.record.offset(name))], inbounds=True)
    if isinstance(kind, types.Number):
        return builder.load(builder.bitcast(place, context.get_value_type(kind).as_pointer()))
    return builder.bitcast(place, context.get_value_type(kind))


@lower_setattr_generic(RecordPointer)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    pointer, given = signature.args
    value = context.cast(builder, arguments[1], given, _field_type(pointer, name))
    place = builder.gep(arguments[0], [_WORD(pointer.record.offset(name))], inbounds=True)
    builder.store(value, builder.bitcast(place, value.type.as_pointer()))


def _item_type(array: Any, index: Any) -> Any:
    if not isinstance(array, ArrayPointer):
        return None
    if isinstance(index, types.Integer):
        return ArrayPointer(array.element) if array.width else array.element
    if array.width:
        return array.element if isinstance(index, types.BaseTuple) and len(index) == 2 else None
    return array if index == types.slice2_type else None


@type_callable(operator.getitem)
def _type_item(context: Any) -> Any:
    return _item_type


@type_callable(operator.setitem)
def _type_assignment(context: Any) -> Any:
    def typer(array: Any, index: Any, value: Any) -> Any:
        return types.void if isinstance(_item_type(array, index), types.Number) else None

    return typer


def _place(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (array, kind), (start, index) = signature.args[:2], arguments[:2]
    if isinstance(kind, types.SliceType):
        return builder.gep(start, [context.make_helper(builder, kind, index).start], inbounds=True)
    parts = [(index, kind)]
    if isinstance(kind, types.BaseTuple):
        parts = [*zip(cgutils.unpack_tuple(builder, index), signature.args[1], strict=True)]
    first, *others = (context.cast(builder, *part, types.int64) for part in parts)
    offset = builder.mul(first, _WORD(array.width), flags=["nsw"]) if array.width else first
    for column in others:
        offset = builder.add(offset, column, flags=["nsw"])
    return builder.gep(start, [offset], inbounds=True)


@lower_builtin(operator.getitem, ArrayPointer, types.Any)
def _get_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    place = _place(context, builder, signature, arguments)
    return place if isinstance(signature.return_type, ArrayPointer) else builder.load(place)


@lower_builtin(operator.setitem, ArrayPointer, types.Any, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, _, given = signature.args
    value = context.cast(builder, arguments[2], given, array.element)
    builder.store(value, _place(context, builder, signature, arguments))
    return context.get_dummy_value()
