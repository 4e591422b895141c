"""Operations that combine or compare lanes into fewer numbers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from core.jit.emit import I32, call_llvm, split


def _across_lanes(name: str) -> Any:
    def define(_: Any, a: Any) -> Any:
        full_name = "vector.reduce." + ("s" if a.dtype.signed else "u") + name
        return a.dtype(a), lambda _c, builder, _s, args: call_llvm(
            builder, full_name, args[0].type.element, *args
        )

    return intrinsic(define)


smallest, largest = _across_lanes("min"), _across_lanes("max")


@intrinsic
def lane_sum(_: Any, vector: Any) -> Any:
    """Return the sum of the lanes. That of integers is an int32, which wraps."""

    def add_integers(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        wide = builder.sext(args[0], ir.VectorType(I32, vector.count))
        return call_llvm(builder, "vector.reduce.add", I32, wide)

    def add_floats(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        total = args[0]
        while total.type.count > 1:  # A fixed order rounds alike on every processor.
            total = builder.fadd(*split(builder, total, total.type.count // 2))
        return builder.extract_element(total, I32(0))

    if isinstance(vector.dtype, types.Float):
        return vector.dtype(vector), add_floats
    return types.int32(vector), add_integers


@intrinsic
def less_mask(_: Any, a: Any, b: Any) -> Any:
    """Return an unsigned integer whose bit i tells whether a[i] < b[i], for 16 to 64 integers."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        compare = builder.icmp_signed if a.dtype.signed else builder.icmp_unsigned
        return builder.bitcast(compare("<", *args), ir.IntType(a.count))

    return types.Integer.from_bitwidth(a.count, signed=False)(a, a), generate


@intrinsic
def has_negative(_: Any, vector: Any) -> Any:
    """Tell whether any lane of an integer vector is below zero."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        signs = builder.icmp_signed("<", args[0], args[0].type(None))
        return call_llvm(builder, "vector.reduce.or", signs.type.element, signs)

    return types.boolean(vector), generate


@intrinsic
def first_equal(_: Any, a: Any, b: Any) -> Any:
    """Return the lowest lane in which two integer vectors agree. There must be one."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        mask = builder.bitcast(builder.icmp_unsigned("==", *args), ir.IntType(a.count))
        lane = builder.cttz(mask, cgutils.false_bit)
        return (builder.trunc if a.count > 64 else builder.zext)(lane, ir.IntType(64))

    return types.int64(a, a), generate
