"""Operations that treat each lane by itself."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from core.jit.emit import I32, call, call_llvm, has_feature, join, split
from core.jit.vector_types import Vector
from core.simd.lanes import INTS, LANES, SHORTS, SHORTS_IR

_MASK = ir.VectorType(ir.IntType(1), LANES)
_ROUNDING_MULTIPLIES = [
    ("avx512bw", 32, "llvm.x86.avx512.pmul.hr.sw.512"),
    ("avx2", 16, "llvm.x86.avx2.pmul.hr.sw"),
]
_ROUNDING_MEANS = [
    ("avx512bw", 32, "llvm.x86.avx512.pavg.w.512"),
    ("avx2", 16, "llvm.x86.avx2.pavg.w"),
]


def _by_instruction(
    context: Any, builder: Any, instructions: list[tuple[str, int, str]], a: Any, b: Any
) -> Any:
    """Emit the first of the instructions that the processor has, or else return None."""
    for feature, size, name in instructions:
        if has_feature(context, feature) and a.type.count >= size:
            pairs = zip(split(builder, a, size), split(builder, b, size), strict=True)
            return join(builder, [call(builder, name, x.type, x, y) for x, y in pairs])
    return None


def _lanewise(name: str) -> Any:
    def define(_: Any, a: Any, b: Any) -> Any:
        full_name = ("s" if a.dtype.signed else "u") + name
        return a(a, a), lambda _c, builder, _s, args: call_llvm(
            builder, full_name, args[0].type, *args
        )

    return intrinsic(define)


minimum, maximum = _lanewise("min"), _lanewise("max")
add_saturating, subtract_saturating = _lanewise("add.sat"), _lanewise("sub.sat")


def _conversion(dtype: Any) -> Any:
    """Make the conversion of each lane to `dtype`. Floats are rounded towards zero."""

    def define(_: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            if isinstance(dtype, types.Float):
                convert = builder.fpext if isinstance(vector.dtype, types.Float) else builder.sitofp
            elif isinstance(vector.dtype, types.Float):
                convert = builder.fptosi
            else:
                convert = builder.trunc if dtype.bitwidth < 32 else builder.sext
            return convert(args[0], context.get_value_type(signature.return_type))

        return Vector(dtype, vector.count)(vector), generate

    return intrinsic(define)


to_int16, to_int32 = _conversion(types.int16), _conversion(types.int32)
to_float32, to_float64 = _conversion(types.float32), _conversion(types.float64)


@intrinsic
def absolute(_: Any, vector: Any) -> Any:
    return SHORTS(SHORTS), lambda _c, builder, _s, args: call_llvm(
        builder, "abs", SHORTS_IR, args[0], ir.IntType(1)(0)
    )


@intrinsic
def multiply_high(_: Any, a: Any, b: Any) -> Any:
    """Return floor(a * b / 65536), for two int16 vectors."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        wide = ir.VectorType(I32, a.count)
        product = builder.mul(builder.sext(args[0], wide), builder.sext(args[1], wide))
        return builder.trunc(builder.ashr(product, wide([16] * a.count)), args[0].type)

    return a(a, a), generate


@intrinsic
def multiply_rounded(_: Any, a: Any, b: Any) -> Any:
    """Return floor(a * b / 32768 + 1/2), for two int16 vectors."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        if result := _by_instruction(context, builder, _ROUNDING_MULTIPLIES, *args):
            return result
        wide = ir.VectorType(I32, a.count)
        product = builder.mul(*(builder.sext(each, wide) for each in args))
        rounded = builder.add(product, wide([1 << 14] * a.count))
        return builder.trunc(builder.ashr(rounded, wide([15] * a.count)), args[0].type)

    return a(a, a), generate


@intrinsic
def quotient(_: Any, a: Any, b: Any) -> Any:
    """Return a // b, for int32 with a >= 0, b > 0 and a result up to 2^22."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        guess = _divide_as_floats(builder, *args)
        rest = builder.sub(args[0], builder.mul(guess, args[1]))
        is_high = builder.zext(builder.icmp_signed("<", rest, rest.type(None)), rest.type)
        is_low = builder.zext(builder.icmp_signed(">=", rest, args[1]), rest.type)
        return builder.add(builder.sub(guess, is_high), is_low)

    return INTS(INTS, INTS), generate


@intrinsic
def rough_quotient(_: Any, a: Any, b: Any) -> Any:
    """Return what `quotient` does, or 1 more or less."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _divide_as_floats(builder, *args)

    return a(a, a), generate


def _divide_as_floats(builder: Any, a: Any, b: Any) -> Any:
    reals = (builder.sitofp(each, ir.VectorType(ir.FloatType(), a.type.count)) for each in (a, b))
    return builder.fptosi(builder.fdiv(*reals), a.type)


@intrinsic
def shift_right_unsigned(_: Any, vector: Any, by: Any) -> Any:
    """Return vector >> by, with zeros coming in at the top."""
    return vector(vector, vector), lambda _c, builder, _s, args: builder.lshr(*args)


@intrinsic
def shift_in_less(_: Any, bits: Any, a: Any, b: Any) -> Any:
    """Return `bits` moved down by one, with the top bit set where a < b. The lowest must be 0."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        bits, mask = args[0], builder.sext(builder.icmp_signed("<", *args[1:]), SHORTS_IR)
        if mean := _by_instruction(context, builder, _ROUNDING_MEANS, bits, mask):
            return mean
        one, top = SHORTS_IR([1] * LANES), SHORTS_IR([-1 << 15] * LANES)
        return builder.or_(builder.lshr(bits, one), builder.and_(mask, top))

    return SHORTS(SHORTS, SHORTS, SHORTS), generate


@intrinsic
def swap_bytes(_: Any, vector: Any) -> Any:
    """Return each lane with its bytes in reverse order."""
    return vector(vector), lambda _c, builder, _s, args: call_llvm(
        builder, "bswap", args[0].type, *args
    )


@intrinsic
def negate_where(_: Any, word: Any, vector: Any) -> Any:
    """Return the vector, with lane i negated if bit i of the word is set."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        negated = builder.sub(SHORTS_IR(None), args[1])
        return builder.select(builder.bitcast(args[0], _MASK), negated, args[1])

    return SHORTS(types.uint32, SHORTS), generate


@intrinsic
def keep_where(_: Any, word: Any, vector: Any) -> Any:
    """Return the vector, with lane i zeroed unless bit i of the word is set."""
    return SHORTS(types.uint32, SHORTS), lambda _c, builder, _s, args: builder.select(
        builder.bitcast(args[0], _MASK), args[1], SHORTS_IR(None)
    )


@intrinsic
def leading_zeros(_: Any, value: Any) -> Any:
    """Count the zero bits above the highest 1, in an integer or in each lane."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        if isinstance(value, Vector):
            return call_llvm(builder, "ctlz", args[0].type, args[0], cgutils.false_bit)
        return builder.ctlz(args[0], cgutils.false_bit)

    return value(value), generate


@intrinsic
def trailing_zeros(_: Any, integer: Any) -> Any:
    return integer(integer), lambda _c, builder, _s, args: builder.cttz(args[0], cgutils.false_bit)
