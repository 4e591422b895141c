"""Vector primitives for the kernels: a row of an array as one LLVM vector.

A whole RBP message, or 64 trellis metrics, is one value with the operators + - * & ^.
LLVM splits it over whatever registers the processor has. Here only `permute` names an
instruction, and it has a portable form with the same result.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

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

CACHE_LINE = 64


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Allocate an uninitialised array that starts on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


@intrinsic
def rarely(_: Any, condition: Any) -> Any:
    """The condition. The compiler then saves its registers for the other branch."""
    return types.boolean(types.boolean), lambda _c, builder, _s, args: call(
        builder, "llvm.expect.i1", args[0].type, args[0], cgutils.false_bit
    )


@intrinsic
def lane_count(_: Any, lanes: Any) -> Any:
    """`lanes.count`, as a constant that loops can be unrolled by."""
    return types.int64(lanes), lambda *_: ir.IntType(64)(lanes.count)


@intrinsic
def load(_: Any, array: Any, row: Any, lanes: Any) -> Any:
    """Read row `row` of a contiguous array whose rows have `lanes` elements."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return builder.load(row_pointer(context, builder, signature, args, vector), align=1)

    return Vector(array.dtype, lanes.count)(array, row, lanes), generate


@intrinsic
def store(_: Any, array: Any, row: Any, vector: Any) -> Any:
    """Write `vector` as row `row`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(
            args[2], row_pointer(context, builder, signature, args, args[2].type), align=1
        )

    return (types.void(array, row, vector), generate) if array.dtype == vector.dtype else None


@intrinsic
def splat(_: Any, value: Any, like: Any) -> Any:
    """A vector of the type of `like` with `value` in every lane."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        scalar = context.cast(builder, args[0], value, like.dtype)
        seed = builder.insert_element(args[1].type(ir.Undefined), scalar, I32(0))
        return shuffle(builder, seed, seed, [0] * like.count)

    return like(value, like), generate


@intrinsic
def first(_: Any, vector: Any) -> Any:
    """Lane 0."""
    return vector.dtype(vector), lambda _c, builder, _s, args: builder.extract_element(
        args[0], I32(0)
    )


def _lanewise(name: str) -> Any:
    def define(_: Any, a: Any, b: Any) -> Any:
        full_name = ("s" if a.dtype.signed else "u") + name
        return a(a, a), lambda _c, builder, _s, args: call_llvm(
            builder, full_name, args[0].type, *args
        )

    return intrinsic(define)


def _across_lanes(name: str) -> Any:
    def define(_: Any, a: Any) -> Any:
        full_name = "vector.reduce." + ("s" if a.dtype.signed else "u") + name
        return a.dtype(a), lambda _c, builder, _s, args: call_llvm(
            builder, full_name, args[0].type.element, *args
        )

    return intrinsic(define)


minimum, maximum = _lanewise("min"), _lanewise("max")
add_saturating, subtract_saturating = _lanewise("add.sat"), _lanewise("sub.sat")
smallest, largest = _across_lanes("min"), _across_lanes("max")


@intrinsic
def multiply_high(_: Any, a: Any, b: Any) -> Any:
    """floor(a * b / 65536) in every lane of two int16 vectors."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        wide = ir.VectorType(I32, a.count)
        product = builder.mul(builder.sext(args[0], wide), builder.sext(args[1], wide))
        return builder.trunc(builder.ashr(product, wide([16] * a.count)), args[0].type)

    return a(a, a), generate


@intrinsic
def less_mask(_: Any, a: Any, b: Any) -> Any:
    """A uint64 whose bit i tells whether a[i] < b[i], for 64 unsigned lanes."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.icmp_unsigned("<", *args), ir.IntType(64))

    return types.uint64(a, a), generate


@intrinsic
def first_equal(_: Any, a: Any, b: Any) -> Any:
    """The lowest lane in which two integer vectors agree. There must be one."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        mask = builder.bitcast(builder.icmp_unsigned("==", *args), ir.IntType(a.count))
        lane = builder.cttz(mask, cgutils.false_bit)
        return (builder.trunc if a.count > 64 else builder.zext)(lane, ir.IntType(64))

    return types.int64(a, a), generate


@intrinsic
def interleave(_: Any, a: Any, b: Any) -> Any:
    """a[0], b[0], a[1], b[1], ... as two vectors."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = [i // 2 + i % 2 * a.count for i in range(2 * a.count)]
        halves = [
            shuffle(builder, args[0], args[1], part)
            for part in (lanes[: a.count], lanes[a.count :])
        ]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(a, 2)(a, a), generate


@intrinsic
def permute(_: Any, vector: Any, index: Any) -> Any:
    """vector[index[i]] in lane i, for int16 vectors."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        is_wide = has_feature(context, "avx512bw") and has_feature(context, "avx512vl")
        if is_wide and vector.count >= 8:
            return _permute_avx512(builder, *args)
        if has_feature(context, "avx2") and 16 <= vector.count <= 128:
            return _permute_avx2(builder, *args)
        if has_feature(context, "avx2") and vector.count == 256:
            return _permute_halves_avx2(builder, *args)
        return _permute_portably(builder, *args)

    return vector(vector, index), generate


def _permute_avx512(builder: Any, vector: Any, index: Any) -> Any:
    count = vector.type.count
    if count <= 32:
        return call(builder, f"llvm.x86.avx512.permvar.hi.{16 * count}", vector.type, vector, index)
    registers, results = split(builder, vector, 32), []
    for part in split(builder, index, 32):
        # One instruction picks from 64 lanes. The higher bits of the index choose among the picks.
        picks = [
            call(builder, "llvm.x86.avx512.vpermi2var.hi.512", part.type, low, part, high)
            for low, high in zip(registers[::2], registers[1::2], strict=True)
        ]
        bit = 64
        while len(picks) > 1:
            is_set = builder.icmp_unsigned(
                "!=", builder.and_(part, part.type([bit] * 32)), part.type(None)
            )
            picks = [
                builder.select(is_set, b, a) for a, b in zip(picks[::2], picks[1::2], strict=True)
            ]
            bit *= 2
        results += picks
    return join(builder, results)


def _permute_avx2(builder: Any, vector: Any, index: Any) -> Any:
    """The low bytes and the high bytes are looked up apart, in tables of 16.

    An index hits its own table and all before it, so each table is XORed with the one before.
    """
    count, size = vector.type.count, min(vector.type.count, 32)
    pairs = builder.bitcast(vector, ir.VectorType(I8, 2 * count))
    indices = split(builder, builder.trunc(index, ir.VectorType(I8, count)), size)
    planes = []
    for byte in (0, 1):
        plane = shuffle(builder, pairs, pairs, range(byte, 2 * count, 2))
        picked, before = [part.type(None) for part in indices], indices[0].type(None)
        for start in range(0, count, 16):
            table = shuffle(builder, plane, plane, [start + i % 16 for i in range(size)])
            change, before = builder.xor(table, before), table
            for at, part in enumerate(indices):
                within = builder.sub(part, part.type([start] * size))
                picked[at] = builder.xor(picked[at], pick_bytes(builder, change, within))
        planes.append(join(builder, picked))
    lanes = [i // 2 + i % 2 * count for i in range(2 * count)]
    return builder.bitcast(shuffle(builder, planes[0], planes[1], lanes), vector.type)


def _permute_halves_avx2(builder: Any, vector: Any, index: Any) -> Any:
    """An index byte has seven bits for the lookup, so the eighth chooses between two halves."""
    halves, results = split(builder, vector, 128), []
    for part in split(builder, index, 128):
        within = builder.and_(part, part.type([127] * 128))
        low, high = (_permute_avx2(builder, half, within) for half in halves)
        results.append(builder.select(builder.icmp_unsigned("==", part, within), low, high))
    return join(builder, results)


def _permute_portably(builder: Any, vector: Any, index: Any) -> Any:
    table = cgutils.alloca_once(builder, vector.type)
    builder.store(vector, table)
    table, result = builder.bitcast(table, vector.type.element.as_pointer()), vector
    for lane in map(I32, range(vector.type.count)):
        source = builder.zext(builder.extract_element(index, lane), I32)
        result = builder.insert_element(result, builder.load(builder.gep(table, [source])), lane)
    return result


@intrinsic
def walsh_hadamard(_: Any, vector: Any) -> Any:
    """The sum over a of (-1)^popcount(a & w) * vector[a] in lane w: one butterfly for each bit."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        size = min(vector.count, 16)
        parts = split(builder, args[0], size)
        for bit in (1 << i for i in range(size.bit_length() - 1)):
            signs = parts[0].type([-1.0 if lane & bit else 1.0 for lane in range(size)])
            partners = [lane ^ bit for lane in range(size)]
            # Multiplying by a sign is exact, so a fused multiply-add rounds like a plain add.
            parts = [
                call_llvm(builder, "fmuladd", x.type, x, signs, shuffle(builder, x, x, partners))
                for x in parts
            ]
        for bit in (1 << i for i in range(len(parts).bit_length() - 1)):
            parts = [
                builder.fsub(parts[i ^ bit], x) if i & bit else builder.fadd(x, parts[i ^ bit])
                for i, x in enumerate(parts)
            ]
        return join(builder, parts)

    return vector(vector), generate


@intrinsic
def high_halves(_: Any, floats: Any) -> Any:
    """The upper 16 bits of every float32, as int16: a piecewise-linear 128 * (log2(x) + 127).

    The two halves of the vector come out interleaved, which needs no shuffle.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        half = floats.count // 2
        even, odd = split(builder, builder.bitcast(args[0], ir.VectorType(I32, floats.count)), half)
        pairs = builder.or_(
            builder.lshr(even, even.type([16] * half)), builder.and_(odd, odd.type([-65536] * half))
        )
        return builder.bitcast(pairs, context.get_value_type(signature.return_type))

    return Vector(types.int16, floats.count)(floats), generate


@intrinsic
def from_high_halves(_: Any, halves: Any) -> Any:
    """The inverse of `high_halves`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        half = halves.count // 2
        pairs = builder.bitcast(args[0], ir.VectorType(I32, half))
        even = builder.shl(pairs, pairs.type([16] * half))
        odd = builder.and_(pairs, pairs.type([-65536] * half))
        return builder.bitcast(
            join(builder, [even, odd]), context.get_value_type(signature.return_type)
        )

    return Vector(types.float32, halves.count)(halves), generate
