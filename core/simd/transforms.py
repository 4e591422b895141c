"""The transforms of an RBP message: to its spectrum, and to its logarithm."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from core.jit.emit import I32, call_llvm, join, shuffle, split
from core.jit.vector_types import Vector


@intrinsic
def walsh_hadamard(_: Any, vector: Any) -> Any:
    """Return the sum over a of (-1)^popcount(a & w) * vector[a] in lane w."""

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
    """Return the upper 16 bits of each float32, as int16: roughly 128 * (log2(x) + 127).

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
    """Invert `high_halves`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        half = halves.count // 2
        pairs = builder.bitcast(args[0], ir.VectorType(I32, half))
        even = builder.shl(pairs, pairs.type([16] * half))
        odd = builder.and_(pairs, pairs.type([-65536] * half))
        return builder.bitcast(
            join(builder, [even, odd]), context.get_value_type(signature.return_type)
        )

    return Vector(types.float32, halves.count)(halves), generate
