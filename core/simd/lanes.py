"""Primitives for vectors of 32 numbers of any type, in which each lane works on a row of its own.

They add the operators << and >>, and let a scalar stand on the right of any operator. Integers are
signed and wrap. Each primitive gives the same lanes on every processor.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, type_callable

from core.simd.emit import (
    I32,
    array_field,
    call,
    call_llvm,
    row_pointer,
    shuffle,
    split,
)
from core.simd.vector_types import Vector

LANES = 32
_INTEGERS = Vector(types.int32, LANES)


def spread(builder: Any, scalar: Any) -> Any:
    seed = builder.insert_element(ir.VectorType(scalar.type, LANES)(ir.Undefined), scalar, I32(0))
    return shuffle(builder, seed, seed, [0] * LANES)


def _define(op: Callable[..., Any], right: type, on_integers: str, on_floats: str = "") -> None:
    @type_callable(op)
    def _type(_: Any) -> Any:
        return lambda a, b: a if isinstance(a, Vector) and isinstance(b, right) else None

    @lower_builtin(op, Vector, right)
    def _lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        dtype, (a, b) = signature.return_type.dtype, args
        if right is not Vector:
            b = spread(builder, context.cast(builder, b, signature.args[1], dtype))
        return getattr(builder, on_floats if isinstance(dtype, types.Float) else on_integers)(a, b)


_define(operator.add, types.Number, "add", "fadd")
_define(operator.sub, types.Number, "sub", "fsub")
_define(operator.mul, types.Number, "mul", "fmul")
_define(operator.and_, types.Number, "and_")
for _right in (types.Number, Vector):
    _define(operator.lshift, _right, "shl")
    _define(operator.rshift, _right, "ashr")


@intrinsic
def lanes_at(_: Any, array: Any, row: Any) -> Any:
    """Row `row` of a contiguous array, taken as rows of `LANES` elements."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return builder.load(row_pointer(context, builder, signature, args, vector), align=1)

    return Vector(array.dtype, LANES)(array, row), generate


@intrinsic
def lane_numbers(_: Any) -> Any:
    return _INTEGERS(), lambda *_: ir.VectorType(I32, LANES)(list(range(LANES)))


def emit_gather(builder: Any, data: Any, element: Any, indices: Any, vector: Any) -> Any:
    places = builder.gep(data, [indices], source_etype=element)
    places.type = ir.VectorType(ir.PointerType(), LANES)  # llvmlite expects one address.
    everywhere = ir.VectorType(ir.IntType(1), LANES)([1] * LANES)
    name = f"llvm.masked.gather.v{LANES}{vector.element.intrinsic_name}.v{LANES}p0"
    return call(builder, name, vector, places, I32(1), everywhere, vector(ir.Undefined))


@intrinsic
def gather(_: Any, array: Any, indices: Any) -> Any:
    """The four bytes that start at each index: a float32 of floats, and otherwise an int32."""
    result = Vector(types.float32, LANES) if array.dtype == types.float32 else _INTEGERS

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        data = array_field(context, builder, array, args[0], "data")
        element = context.get_data_type(array.dtype)
        return emit_gather(builder, data, element, args[1], context.get_value_type(result))

    return result(array, _INTEGERS), generate


@intrinsic
def has_negative(_: Any, vector: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        signs = builder.icmp_signed("<", args[0], args[0].type(None))
        return builder.icmp_unsigned("!=", builder.bitcast(signs, I32), I32(0))

    return types.boolean(_INTEGERS), generate


def _conversion(dtype: Any) -> Any:
    """Floats are rounded towards zero."""

    def define(_: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            if isinstance(dtype, types.Float):
                convert = builder.fpext if isinstance(vector.dtype, types.Float) else builder.sitofp
            elif isinstance(vector.dtype, types.Float):
                convert = builder.fptosi
            else:
                convert = builder.trunc if dtype.bitwidth < 32 else builder.sext
            return convert(args[0], context.get_value_type(signature.return_type))

        return Vector(dtype, LANES)(vector), generate

    return intrinsic(define)


to_int16, to_int32 = _conversion(types.int16), _conversion(types.int32)
to_float32, to_float64 = _conversion(types.float32), _conversion(types.float64)


@intrinsic
def sum_of_lanes(_: Any, floats: Any) -> Any:
    """Adds the halves, again and again, so that it rounds alike on every processor."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        total = args[0]
        while total.type.count > 1:
            total = builder.fadd(*split(builder, total, total.type.count // 2))
        return builder.extract_element(total, I32(0))

    return floats.dtype(floats), generate


@intrinsic
def quotient(_: Any, a: Any, b: Any) -> Any:
    """a // b, for a >= 0, b > 0 and a result up to 2^22. In float32 that is off by 1 at most."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        reals = (builder.sitofp(each, ir.VectorType(ir.FloatType(), LANES)) for each in args)
        guess = builder.fptosi(builder.fdiv(*reals), args[0].type)
        rest = builder.sub(args[0], builder.mul(guess, args[1]))
        is_high = builder.zext(builder.icmp_signed("<", rest, rest.type(None)), rest.type)
        is_low = builder.zext(builder.icmp_signed(">=", rest, args[1]), rest.type)
        return builder.add(builder.sub(guess, is_high), is_low)

    return _INTEGERS(_INTEGERS, _INTEGERS), generate


@intrinsic
def swap_bytes(_: Any, vector: Any) -> Any:
    return vector(vector), lambda _c, builder, _s, args: call_llvm(
        builder, "bswap", args[0].type, *args
    )


@intrinsic
def leading_zeros(_: Any, value: Any) -> Any:
    """Of an integer, or of each lane. None may be zero."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        if isinstance(value, Vector):
            return call_llvm(builder, "ctlz", args[0].type, args[0], cgutils.true_bit)
        return builder.ctlz(args[0], cgutils.true_bit)

    return value(value), generate
