"""Numba's side of `_lanes`: the vector types, and the instructions that they compile to."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from bifur.continuation._width import LANES

_DOUBLE, _WORD = ir.DoubleType(), ir.IntType(64)


class _Vector(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"{type(self).__name__}{width}")


class RowsType(_Vector):
    def in_llvm(self) -> Any:
        return _DOUBLE.as_pointer()


class LanesType(_Vector):
    def in_llvm(self) -> Any:
        return ir.VectorType(_DOUBLE, self.width)


class MaskType(_Vector):
    def in_llvm(self) -> Any:
        return ir.VectorType(ir.IntType(1), self.width)


class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.in_llvm())


for _kind in (RowsType, LanesType, MaskType):
    register_model(_kind)(_Model)


def _spread(context: Any, builder: Any, value: Any, kind: Any, width: int) -> Any:
    """A row as it is, or a number in every lane."""
    if isinstance(kind, _Vector):
        return value
    empty = ir.VectorType(_DOUBLE, width)(ir.Undefined)
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(empty, number, _WORD(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), width)(None))


def _define_binary(function: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    def typer(a: Any, b: Any) -> Any:
        vectors = [each for each in (a, b) if isinstance(each, operand)]
        return result(vectors[0].width) if vectors else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width, pairs = signature.return_type.width, zip(arguments, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair, width) for pair in pairs))

    type_callable(function)(lambda context: typer)
    for kinds in ((operand, operand), (operand, types.Float), (types.Float, operand)):
        lower_builtin(function, *kinds)(lower)


def _fused(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _compare(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(relation, a, b)


def _choose(relation: str) -> Callable[..., Any]:
    """The larger or the smaller in each lane; b if either is NaN."""

    def typer(context: Any, a: Any, b: Any) -> Any:
        kind = a if isinstance(a, LanesType) else b

        def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arguments, signature.args, strict=True)
            x, y = (_spread(target, builder, *pair, kind.width) for pair in pairs)
            return _select(builder, builder.fcmp_ordered(relation, x, y), x, y)

        return kind(a, b), emit

    return typer


def _select(builder: Any, mask: Any, a: Any, b: Any) -> Any:
    # The fence costs nothing, and stops LLVM from making a masked store: those crawl on AMD.
    return _llvm_intrinsic(builder, "arithmetic.fence", builder.select(mask, a, b))


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _prefix in ("", "i"):
        _define_binary(
            getattr(operator, _prefix + _name), LanesType, LanesType, _fused(_instruction)
        )
for _name, _relation in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">=")):
    _define_binary(getattr(operator, _name), LanesType, MaskType, _compare(_relation))
for _name in ("and_", "or_", "xor"):
    _define_binary(getattr(operator, _name), MaskType, MaskType, getattr(ir.IRBuilder, _name))


@type_callable(abs)
def _type_abs(context: Any) -> Any:
    return lambda value: value if isinstance(value, LanesType) else None


@lower_builtin(abs, LanesType)
def _lower_abs(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _llvm_intrinsic(builder, "fabs", arguments[0])


@type_callable(operator.invert)
def _type_invert(context: Any) -> Any:
    return lambda value: value if isinstance(value, MaskType) else None


@lower_builtin(operator.invert, MaskType)
def _lower_invert(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.xor(arguments[0], arguments[0].type(1))


def _llvm_intrinsic(builder: Any, name: str, value: Any) -> Any:
    function, name = (
        ir.FunctionType(value.type, [value.type]),
        f"llvm.{name}.v{value.type.count}f64",
    )
    return builder.call(cgutils.get_or_insert_function(builder.module, function, name), [value])


@type_callable(operator.getitem)
def _type_getitem(context: Any) -> Any:
    def typer(table: Any, index: Any) -> Any:
        if not isinstance(table, RowsType):
            return None
        return LanesType(table.width) if isinstance(index, types.Integer) else types.float64

    return typer


@type_callable(operator.setitem)
def _type_setitem(context: Any) -> Any:
    return lambda table, index, value: types.void if isinstance(table, RowsType) else None


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The place of `table[row]` or of `table[row, lane]`."""
    (table, kind), (start, index) = signature.args[:2], arguments[:2]
    if isinstance(kind, types.Integer):
        row = builder.mul(context.cast(builder, index, kind, types.int64), _WORD(table.width))
        vector = LanesType(table.width).in_llvm()
        return builder.bitcast(builder.gep(start, [row]), vector.as_pointer())
    parts = zip(cgutils.unpack_tuple(builder, index), kind, strict=True)
    row, lane = (context.cast(builder, *part, types.int64) for part in parts)
    return builder.gep(start, [builder.add(builder.mul(row, _WORD(table.width)), lane)])


@lower_builtin(operator.getitem, RowsType, types.Any)
def _lower_getitem(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature, arguments), align=8)


@lower_builtin(operator.setitem, RowsType, types.Any, types.Any)
def _lower_setitem(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table, index, kind = signature.args
    if isinstance(index, types.Integer):
        value = _spread(context, builder, arguments[2], kind, table.width)
    else:
        value = context.cast(builder, arguments[2], kind, types.float64)
    builder.store(value, _address(context, builder, signature, arguments), align=8)
    return context.get_dummy_value()


def _rows(context: Any, array: Any, width: Any) -> Any:
    """A contiguous array of doubles as rows of a constant width."""

    def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return target.make_array(array)(target, builder, arguments[0]).data

    return RowsType(width.literal_value)(array, width), emit


def _skip(context: Any, table: Any, count: Any) -> Any:
    """The table without its first `count` rows."""

    def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [builder.mul(arguments[1], _WORD(table.width))])

    return table(table, types.int64), emit


def _width(context: Any, table: Any) -> Any:
    return types.int64(table), lambda *unused: _WORD(table.width)


def _where(context: Any, mask: Any, then: Any, otherwise: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments[1:], signature.args[1:], strict=True)
        choices = (_spread(target, builder, *pair, mask.width) for pair in pairs)
        return _select(builder, arguments[0], *choices)

    return LanesType(mask.width)(mask, then, otherwise), emit


def _everywhere(context: Any, number: Any) -> Any:
    """A number in each of the usual count of lanes."""

    def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(target, builder, arguments[0], number, LANES)

    return LanesType(LANES)(number), emit


def _sqrt(context: Any, x: Any) -> Any:
    return x(x), lambda target, builder, signature, given: _llvm_intrinsic(builder, "sqrt", *given)


def _bits(context: Any, mask: Any) -> Any:
    """A mask as an integer, lane 0 in its lowest bit."""

    def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.zext(builder.bitcast(arguments[0], ir.IntType(mask.width)), _WORD)

    return types.int64(mask), emit


def _rough_log2(context: Any, x: Any) -> Any:
    """log2 to within 0.09, read off the bits of a non-negative number. NaN gives 1024 or more."""

    def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real, whole = x.in_llvm(), ir.VectorType(_WORD, x.width)
        upper = builder.lshr(builder.bitcast(arguments[0], whole), whole(12))
        number = builder.bitcast(builder.or_(upper, whole((1023 + 12) << 52)), real)
        return builder.fsub(number, real(2.0**12 + 1023))

    return x(x), emit


def _rough_exp2(context: Any, x: Any) -> Any:
    """The inverse of `rough_log2`, for arguments within ±1000."""

    def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real, whole = x.in_llvm(), ir.VectorType(_WORD, x.width)
        number = builder.bitcast(builder.fadd(arguments[0], real(2.0**12 + 1023)), whole)
        return builder.bitcast(builder.shl(number, whole(12)), real)

    return x(x), emit


INTRINSICS: dict[str, Any] = {
    "rows": intrinsic(prefer_literal=True)(_rows),
    "larger": intrinsic(_choose(">")),
    "smaller": intrinsic(_choose("<")),
} | {
    each.__name__.lstrip("_"): intrinsic(each)
    for each in (_skip, _width, _where, _everywhere, _sqrt, _bits, _rough_log2, _rough_exp2)
}
