"""The integer logarithm of each lane, which AVX2 has no instruction for."""

from typing import Any

from llvmlite import ir
from numba.extending import intrinsic


@intrinsic
def floor_log2(_: Any, vector: Any) -> Any:
    """Return the place of the highest 1 in each positive int32. It is a float's exponent."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        ints = args[0].type
        one, mantissa_bits, bias = (ints([each] * vector.count) for each in (1, 23, 127))
        # With a 0 after the highest 1, rounding cannot reach the next power of two.
        sparse = builder.and_(args[0], builder.not_(builder.lshr(args[0], one)))
        floats = builder.sitofp(sparse, ir.VectorType(ir.FloatType(), vector.count))
        return builder.sub(builder.lshr(builder.bitcast(floats, ints), mantissa_bits), bias)

    return vector(vector), generate
