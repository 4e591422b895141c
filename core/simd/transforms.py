"""The transforms of an RBP message: to its spectrum, and to its logarithm."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from core.jit.emit import I32, call_llvm, has_feature, join, shuffle, split, swap_halves
from core.jit.vector_types import Vector


@intrinsic
def walsh_hadamard(_: Any, vector: Any) -> Any:
    """Return the sum over a of (-1)^popcount(a & w) * vector[a] in lane w."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        size = min(vector.count, 16 if has_feature(context, "avx512f") else 8)
        is_avx2 = size == 8 and has_feature(context, "avx2")
        return join(builder, _butterflies(builder, split(builder, args[0], size), is_avx2))

    return vector(vector), generate


def _butterflies(builder: Any, registers: list[Any], is_avx2: bool) -> list[Any]:
    """Transform each half, and then combine them. Going depth first spills the fewest registers."""
    if half := len(registers) // 2:
        low = _butterflies(builder, registers[:half], is_avx2)
        high = _butterflies(builder, registers[half:], is_avx2)
        pairs = [(builder.fadd(a, b), builder.fsub(a, b)) for a, b in zip(low, high, strict=True)]
        return [each[side] for side in (0, 1) for each in pairs]
    x, lanes = registers[0], range(registers[0].type.count)
    for bit in (1 << i for i in range(len(lanes).bit_length() - 1)):
        signs = x.type([-1.0 if lane & bit else 1.0 for lane in lanes])
        if is_avx2 and bit == 4:
            partners = swap_halves(builder, x)
        else:
            partners = shuffle(builder, x, x, [lane ^ bit for lane in lanes])
        # Multiplying by a sign is exact, so a fused multiply-add rounds like a plain add.
        x = call_llvm(builder, "fmuladd", x.type, x, signs, partners)
    return [x]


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
    """Invert `high_halves`, to within 1%: the low bits of half the floats are not cleared."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        half = halves.count // 2
        pairs = builder.bitcast(args[0], ir.VectorType(I32, half))
        even = builder.shl(pairs, pairs.type([16] * half))
        return builder.bitcast(
            join(builder, [even, pairs]), context.get_value_type(signature.return_type)
        )

    return Vector(types.float32, halves.count)(halves), generate
