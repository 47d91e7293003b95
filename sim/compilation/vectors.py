"""A value of WIDTH singles that a kernel holds in registers, and works on with the usual operators.

The compiler vectorises only innermost loops, and keeps all else in memory. With these values a kernel follows WIDTH
paths through loops of any shape, and reads as if it followed one. LLVM fits them to the processor's own vectors.
With NUMBA_DISABLE_JIT=1 they are NumPy arrays, so write `x = x + y` and never `x += y`.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16  # a cache line, and the widest vector of any processor
_HALVINGS = WIDTH.bit_length() - 1

Vector: TypeAlias = Any  # a comparison of them gives a mask, for `where` and `any_of`

_SINGLE, _WORD, _BIT = ir.FloatType(), ir.IntType(32), ir.IntType(1)
_FLAGS = ("contract", "nsz")  # as in jit.py


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, element: ir.Type) -> None:
        super().__init__(name)
        self.compiled = ir.VectorType(element, WIDTH)


register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.compiled))
_VECTOR, _MASK = _VectorType("vector", _SINGLE), _VectorType("mask", _BIT)


def _like(value: ir.Value, element: ir.Type) -> ir.Type:
    return ir.VectorType(element, WIDTH) if isinstance(value.type, ir.VectorType) else element


def _shuffled(builder: ir.IRBuilder, first: ir.Value, second: ir.Value, lanes: Iterable[int]) -> ir.Value:
    """The second vector's lanes count on from the first's."""
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_WORD, WIDTH), list(lanes)))


def _cast(context: Any, builder: ir.IRBuilder, value: ir.Value, kind: Any, wanted: Any) -> ir.Value:
    """A number becomes a vector by standing in every lane."""
    if wanted != _VECTOR or kind == _VECTOR:
        return context.cast(builder, value, kind, wanted)
    single = context.cast(builder, value, kind, types.float32)
    vector = builder.insert_element(_VECTOR.compiled(None), single, _WORD(0))
    return _shuffled(builder, vector, vector, [0] * WIDTH)


def _operator(function: Any, result: Any, operand: Any, emit: Callable[..., ir.Value]) -> None:
    pairs = [(operand, operand), *([(_VECTOR, types.Number), (types.Number, _VECTOR)] if operand == _VECTOR else [])]
    type_callable(function)(lambda _: lambda a, b: result if operand in (a, b) else None)

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return emit(builder, *(_cast(context, builder, *x, operand) for x in zip(values, signature.args, strict=True)))

    for pair in pairs:
        lower_builtin(function, *pair)(lower)


for _function, _name in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _operator(_function, _VECTOR, _VECTOR, lambda builder, a, b, name=_name: getattr(builder, name)(a, b, flags=_FLAGS))
for _function, _name in (operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.eq, "=="):
    _operator(_function, _MASK, _VECTOR, lambda builder, a, b, name=_name: builder.fcmp_ordered(name, a, b))
_operator(operator.and_, _MASK, _MASK, lambda builder, a, b: builder.and_(a, b))
_operator(operator.or_, _MASK, _MASK, lambda builder, a, b: builder.or_(a, b))
type_callable(operator.neg)(lambda _: lambda a: _VECTOR if a == _VECTOR else None)
lower_builtin(operator.neg, _VECTOR)(lambda _context, builder, _signature, values: builder.fneg(values[0]))


def _primitive(in_numpy: Callable[..., Any]) -> Callable[[Any], Any]:
    """The function below gives a signature and the code for it. `in_numpy` is what it means."""
    return lambda typed: in_numpy if numba.config.DISABLE_JIT else intrinsic(typed)


def _llvm(builder: ir.IRBuilder, name: str, value: ir.Value, result: ir.Type | None = None) -> ir.Value:
    name = f"llvm.{name}.{f'v{WIDTH}' if isinstance(value.type, ir.VectorType) else ''}f32"
    kind = ir.FunctionType(result or value.type, [value.type])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, [value], fastmath=("nnan",) if result else ())  # or a reduction goes lane by lane


def _lane_by_lane(in_numpy: Callable[..., Any], emit: Callable[..., ir.Value]) -> Any:
    """A function of one single, or of a vector."""

    def typed(_: Any, x: Any) -> Any:
        kind = _VECTOR if x == _VECTOR else types.float32
        return kind(kind), lambda _context, builder, _signature, values: emit(builder, values[0])

    return _primitive(in_numpy)(typed)


def _from_exponent(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    word = _like(x, _WORD)
    return builder.bitcast(builder.shl(builder.add(builder.fptosi(x, word), word(127)), word(23)), x.type)


def _to_exponent(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    word = _like(x, _WORD)
    return builder.sitofp(builder.sub(builder.lshr(builder.bitcast(x, word), word(23)), word(127)), x.type)


root = _lane_by_lane(np.sqrt, lambda builder, x: _llvm(builder, "sqrt", x))
floor = _lane_by_lane(np.floor, lambda builder, x: _llvm(builder, "floor", x))
magnitude = _lane_by_lane(np.abs, lambda builder, x: _llvm(builder, "fabs", x))
power_of_two = _lane_by_lane(np.exp2, _from_exponent)  # of a whole number from -126 to 127
binary_exponent = _lane_by_lane(lambda x: np.float32(np.frexp(x)[1] - 1), _to_exponent)  # of a positive, normal number


@_primitive(lambda number: np.full(WIDTH, number, np.float32))
def filled(_: Any, number: Any) -> Any:
    return _VECTOR(number), lambda context, builder, _, values: _cast(context, builder, values[0], number, _VECTOR)


@_primitive(lambda test, a, b: np.asarray(np.where(test, a, b))[()])
def where(typing: Any, test: Any, a: Any, b: Any) -> Any:
    """`a if test else b`, for numbers or lane by lane."""
    kind = _VECTOR if test == _MASK else typing.unify_types(a, b)

    def lower(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> ir.Value:
        return builder.select(values[0], *(_cast(context, builder, *x, kind) for x in ((values[1], a), (values[2], b))))

    return kind(test, a, b), lower


@_primitive(np.any)
def any_of(_: Any, mask: Any) -> Any:
    bits = ir.IntType(WIDTH)
    return types.boolean(mask), lambda _c, builder, _s, x: builder.icmp_unsigned(
        "!=", builder.bitcast(x[0], bits), bits(0)
    )


@_primitive(lambda mask: sum(1 << int(lane) for lane in np.flatnonzero(mask)))
def as_bits(_: Any, mask: Any) -> Any:
    """An integer with a bit for each lane, the first lowest."""
    bits = ir.IntType(WIDTH)
    return types.int64(mask), lambda _c, builder, _s, x: builder.zext(builder.bitcast(x[0], bits), ir.IntType(64))


@_primitive(lambda bits: (int(bits) & -int(bits)).bit_length() - 1)
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set. There must be one."""
    return types.int64(types.int64), lambda _c, builder, _s, x: builder.cttz(x[0], _BIT(1))


@_primitive(lambda number, vector: np.append(np.float32(number), vector[:-1]))
def pushed(_: Any, number: Any, vector: Any) -> Any:
    """The number, and then all of the vector but its last lane."""

    def lower(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> ir.Value:
        first = _cast(context, builder, values[0], number, _VECTOR)
        return _shuffled(builder, first, values[1], range(WIDTH - 1, 2 * WIDTH - 1))

    return _VECTOR(number, vector), lower


@_primitive(np.cumsum)
def running_sum(_: Any, vector: Any) -> Any:
    """Each lane sums in an order of its own, so adding a zero can change the sum by a rounding."""

    def lower(_context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> ir.Value:
        total, zeros = values[0], _VECTOR.compiled([0.0] * WIDTH)
        for gap in (2**n for n in range(_HALVINGS)):
            total = builder.fadd(total, _shuffled(builder, zeros, total, range(WIDTH - gap, 2 * WIDTH - gap)))
        return total

    return _VECTOR(vector), lower


@_primitive(np.max)
def greatest(_: Any, vector: Any) -> Any:
    return types.float32(vector), lambda _c, builder, _s, x: _llvm(builder, "vector.reduce.fmax", x[0], _SINGLE)


def _address(context: Any, builder: ir.IRBuilder, kind: Any, array: ir.Value, first: ir.Value) -> ir.Value:
    element, data = context.get_data_type(kind.dtype), context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [first]), ir.VectorType(element, WIDTH).as_pointer())


def _read(builder: ir.IRBuilder, address: ir.Value, kind: Any) -> ir.Value:
    found = builder.load(address, align=4)
    return (builder.sitofp if isinstance(kind.dtype, types.Integer) else builder.fptrunc)(found, _VECTOR.compiled)


@_primitive(lambda array, first: array[first : first + WIDTH].astype(np.float32))
def load(_: Any, array: Any, first: Any) -> Any:
    """WIDTH neighbours in a contiguous row of singles, doubles or integers. No bounds are checked."""

    def lower(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> ir.Value:
        return _read(builder, _address(context, builder, array, *values), array)

    return _VECTOR(array, types.intp), lower


@_primitive(lambda array, first, vector: np.copyto(array[first : first + WIDTH], vector))
def store(_: Any, array: Any, first: Any, vector: Any) -> Any:
    """Into a contiguous row of singles."""

    def lower(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return (types.none(array, types.intp, _VECTOR), lower) if array.dtype == types.float32 else None


@_primitive(
    lambda source, into: np.copyto(into[:WIDTH, :WIDTH], source[:, :WIDTH].take(range(WIDTH), 0, mode="clip").T)
)
def transpose(_: Any, source: Any, into: Any) -> Any:
    """A table's first WIDTH by WIDTH, into one of singles. Rows are contiguous, and the last repeats if need be."""

    def lower(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> None:
        def row(kind: Any, value: ir.Value, n: int) -> ir.Value:
            table, size = context.make_array(kind)(context, builder, value), context.get_value_type(types.intp)
            last = builder.sub(builder.extract_value(table.shape, 0), size(1))
            index = builder.select(builder.icmp_signed("<", last, size(n)), last, size(n))
            offset = builder.mul(index, builder.extract_value(table.strides, 0))
            vector = ir.VectorType(context.get_data_type(kind.dtype), WIDTH)
            return cgutils.pointer_add(builder, table.data, offset, vector.as_pointer())

        rows, half = [_read(builder, row(source, values[0], n), source) for n in range(WIDTH)], WIDTH // 2
        riffles = [[first + n // 2 + n % 2 * WIDTH for n in range(WIDTH)] for first in (0, half)]
        for _ in range(_HALVINGS):  # each riffle turns the bits of (row, lane) by one place
            rows = [_shuffled(builder, rows[n], rows[n + half], lanes) for n in range(half) for lanes in riffles]
        for n, vector in enumerate(rows):
            builder.store(vector, row(into, values[1], n), align=4)

    return (types.none(source, into), lower) if into.dtype == types.float32 else None
