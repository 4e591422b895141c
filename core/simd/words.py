"""Primitives for vectors of 32 int16, whose lanes stand for the bits of one 32-bit word.

Lane i belongs to bit i, counted from the least significant. Each primitive gives the same lanes
with AVX-512, with AVX2 and with neither.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from core.simd.emit import (
    I8,
    I32,
    call,
    call_llvm,
    has_feature,
    join,
    pick_bytes,
    row_pointer,
    shuffle,
    split,
)
from core.simd.vector_types import Vector

Words = Any
"""A vector, in the annotations of kernels."""

WORD_BITS = 32
SCRATCH_ROWS = 384
_VECTOR = Vector(types.int16, WORD_BITS)
_MASK = ir.VectorType(ir.IntType(1), WORD_BITS)
_LANES = ir.VectorType(ir.IntType(16), WORD_BITS)
_WIDE = ir.VectorType(I32, WORD_BITS)
_ROUNDING_MULTIPLIES = [
    ("avx512bw", 32, "llvm.x86.avx512.pmul.hr.sw.512"),
    ("avx2", 16, "llvm.x86.avx2.pmul.hr.sw"),
]


@intrinsic
def load_row(_: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(row_pointer(context, builder, signature, args, _LANES), align=2)

    return (_VECTOR(array, row), generate) if array.dtype == types.int16 else None


@intrinsic
def load_from(_: Any, array: Any, index: Any) -> Any:
    """The 32 elements that start at any index. Those of uint8 are widened to int16."""
    is_narrow = array.dtype == types.uint8

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = builder.load(_vector_from(context, builder, signature, args), align=1)
        return builder.zext(lanes, _LANES) if is_narrow else lanes

    return (_VECTOR if is_narrow else Vector(array.dtype, WORD_BITS))(array, index), generate


@intrinsic
def store_from(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _vector_from(context, builder, signature, args), align=1)

    return types.void(array, index, Vector(array.dtype, WORD_BITS)), generate


def _vector_from(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    element = context.get_data_type(signature.args[0].dtype)
    start = row_pointer(context, builder, signature, args, element)
    return builder.bitcast(start, ir.VectorType(element, WORD_BITS).as_pointer())


@intrinsic
def scratch_rows(_: Any) -> Any:
    """`SCRATCH_ROWS` rows on the stack. Where their indices are constants they become registers."""
    rows = types.Array(types.int16, 1, "C")

    def generate(context: Any, builder: Any, _signature: Any, _args: Any) -> Any:
        with builder.goto_entry_block():
            space = builder.alloca(ir.ArrayType(_LANES, SCRATCH_ROWS))
        array = context.make_array(rows)(context, builder)
        array.data = builder.bitcast(space, _LANES.element.as_pointer())
        return array._getvalue()

    return rows(), generate


@intrinsic
def everywhere(_: Any, value: Any) -> Any:
    """`value` in every lane."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        seed = builder.insert_element(_LANES(ir.Undefined), args[0], I32(0))
        return shuffle(builder, seed, seed, [0] * WORD_BITS)

    return _VECTOR(types.int16), generate


@intrinsic
def multiply_rounded(_: Any, a: Any, b: Any) -> Any:
    """floor(a * b / 32768 + 1/2) in every lane."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        for feature, size, name in _ROUNDING_MULTIPLIES:
            if has_feature(context, feature):
                pairs = zip(*(split(builder, each, size) for each in args), strict=True)
                return join(builder, [call(builder, name, x.type, x, y) for x, y in pairs])
        product = builder.mul(*(builder.sext(each, _WIDE) for each in args))
        rounded = builder.add(product, _WIDE([1 << 14] * WORD_BITS))
        return builder.trunc(builder.ashr(rounded, _WIDE([15] * WORD_BITS)), _LANES)

    return _VECTOR(_VECTOR, _VECTOR), generate


@intrinsic
def absolute(_: Any, vector: Any) -> Any:
    return _VECTOR(_VECTOR), lambda _c, builder, _s, args: call_llvm(
        builder, "abs", _LANES, args[0], ir.IntType(1)(0)
    )


@intrinsic
def lane_sum(_: Any, vector: Any) -> Any:
    """Modulo 2^32."""
    return types.int32(vector), lambda _c, builder, _s, args: call_llvm(
        builder, "vector.reduce.add", I32, builder.sext(args[0], ir.VectorType(I32, vector.count))
    )


@intrinsic
def pair_products(_: Any, a: Any, b: Any) -> Any:
    """a[2i] * b[2i] + a[2i + 1] * b[2i + 1] in lane i of 16 int32."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        product = builder.mul(*(builder.sext(each, _WIDE) for each in args))
        even, odd = (shuffle(builder, product, product, range(i, WORD_BITS, 2)) for i in (0, 1))
        return builder.add(even, odd)

    return Vector(types.int32, WORD_BITS // 2)(_VECTOR, _VECTOR), generate


@intrinsic
def negate_where(_: Any, word: Any, vector: Any) -> Any:
    """The vector, negated in the lanes where the word has a 1."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        negated = builder.sub(_LANES(None), args[1])
        return builder.select(builder.bitcast(args[0], _MASK), negated, args[1])

    return _VECTOR(types.uint32, _VECTOR), generate


@intrinsic
def keep_where(_: Any, word: Any, vector: Any) -> Any:
    """The vector in the lanes where the word has a 1, and 0 in the others."""
    return _VECTOR(types.uint32, _VECTOR), lambda _c, builder, _s, args: builder.select(
        builder.bitcast(args[0], _MASK), args[1], _LANES(None)
    )


@intrinsic
def less_word(_: Any, a: Any, b: Any) -> Any:
    """The word that has a 1 for each lane in which a < b."""
    return types.uint32(_VECTOR, _VECTOR), lambda _c, builder, _s, args: builder.bitcast(
        builder.icmp_signed("<", *args), I32
    )


@intrinsic
def load_rotated(_: Any, array: Any, row: Any, by: Any) -> Any:
    """Lane (i + by) % 32 of a row in lane i, for `by` from 0 to 31.

    Without AVX2 this blends two unaligned loads, so a row must lie before and after the array.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start, shift = row_pointer(context, builder, signature, args, _LANES), args[2]
        if has_feature(context, "avx2") and not has_feature(context, "avx512bw"):
            return _load_rotated_avx2(builder, start, shift)
        lanes = builder.load(builder.gep(_ramps(builder), [I32(0), shift]))
        if has_feature(context, "avx512bw"):
            whole = builder.load(start, align=2)
            return call(builder, "llvm.x86.avx512.permvar.hi.512", _LANES, whole, lanes)

        def shifted_by(lane: Any) -> Any:
            element = builder.gep(builder.bitcast(start, _LANES.element.as_pointer()), [lane])
            return builder.load(builder.bitcast(element, _LANES.as_pointer()), align=2)

        wraps = builder.icmp_signed(">", lanes, _LANES([WORD_BITS - 1] * WORD_BITS))
        wrapped = shifted_by(builder.sub(shift, shift.type(WORD_BITS)))
        return builder.select(wraps, wrapped, shifted_by(shift))

    return _VECTOR(array, row, types.int64), generate


def _load_rotated_avx2(builder: Any, start: Any, shift: Any) -> Any:
    """Unaligned loads would touch three cache lines, and wait for any recent store to the row.

    The first blend gathers the lanes of each half of the result, and the rest turns that half.
    """
    half = ir.VectorType(I8, 32)

    def controls(by: int) -> Any:
        lanes = [byte // 2 for byte in range(32)]
        from_other_half = [-((lane < by % 16) ^ by // 16) for lane in lanes]
        from_other_quarter = [-((lane % 8 < by % 8) ^ by // 8 % 2) for lane in lanes]
        turn = [(byte + 2 * by) % 16 for byte in range(32)]
        return ir.Constant.literal_array(
            list(map(half, (from_other_half, from_other_quarter, turn)))
        )

    def blend(a: Any, b: Any, mask: Any) -> Any:
        return call(builder, "llvm.x86.avx2.pblendvb", half, a, b, mask)

    rows = ir.Constant.literal_array([controls(by) for by in range(WORD_BITS)])
    table = cgutils.global_constant(builder, "turns", rows)
    halves, quarters, turn = (
        builder.load(builder.gep(table, [I32(0), shift, I32(at)])) for at in range(3)
    )
    low, high = split(
        builder, builder.bitcast(builder.load(start, align=2), ir.VectorType(I8, 64)), 32
    )
    parts = []
    for part in blend(low, high, halves), blend(high, low, halves):
        swapped = shuffle(builder, part, part, range(16, 48))
        parts.append(pick_bytes(builder, blend(part, swapped, quarters), turn))
    return builder.bitcast(join(builder, parts), _LANES)


def _ramps(builder: Any) -> Any:
    """A constant table whose row r counts up from r."""
    rows = [_LANES(list(range(first, first + WORD_BITS))) for first in range(WORD_BITS)]
    return cgutils.global_constant(builder, "ramps", ir.Constant.literal_array(rows))
