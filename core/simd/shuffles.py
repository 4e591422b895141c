"""Operations that move values between lanes."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from core.jit.emit import I8, I32, call, has_feature, join, pick_bytes, shuffle, split


@intrinsic
def interleave(_: Any, a: Any, b: Any) -> Any:
    """Return a[0], b[0], a[1], b[1], ... as two vectors."""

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
    """Return vector[index[i]] in lane i, for int16 vectors."""
    return vector(vector, index), lambda context, builder, _s, args: emit_permute(
        context, builder, *args
    )


def emit_permute(context: Any, builder: Any, vector: Any, index: Any) -> Any:
    count = vector.type.count
    if has_feature(context, "avx512bw") and has_feature(context, "avx512vl") and count >= 8:
        return _permute_avx512(builder, vector, index)
    if has_feature(context, "avx2") and 16 <= count <= 128:
        return _permute_avx2(builder, vector, index)
    return _permute_portably(builder, vector, index)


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
    """Look up the low bytes and the high bytes apart, in tables of 16.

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


def _permute_portably(builder: Any, vector: Any, index: Any) -> Any:
    table = cgutils.alloca_once(builder, vector.type)
    builder.store(vector, table)
    table, result = builder.bitcast(table, vector.type.element.as_pointer()), vector
    for lane in map(I32, range(vector.type.count)):
        source = builder.zext(builder.extract_element(index, lane), I32)
        result = builder.insert_element(result, builder.load(builder.gep(table, [source])), lane)
    return result
