"""The step of an integer matrix product: two int16 of one row, times two of each of 16 others."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from core.jit.emit import I32, call, has_feature, join, row_pointer, shuffle, split, spread
from core.jit.vector_types import Vector
from core.simd.lanes import INTS_IR, LANES, SHORTS, SHORTS_IR

PAIRS = LANES // 2
_INSTRUCTIONS = [
    ("avx512bw", 32, "llvm.x86.avx512.pmaddw.d.512"),
    ("avx2", 16, "llvm.x86.avx2.pmadd.wd"),
]


@intrinsic
def load_pair(_: Any, array: Any, pair: Any) -> Any:
    """Return array[2 * pair] in the even lanes and the next int16 in the odd ones."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        both = builder.load(row_pointer(context, builder, signature, args, I32), align=2)
        return builder.bitcast(spread(builder, both, PAIRS), SHORTS_IR)

    return (SHORTS(array, pair), generate) if array.dtype == types.int16 else None


@intrinsic
def pair_products(_: Any, a: Any, b: Any) -> Any:
    """Return a[2i] * b[2i] + a[2i + 1] * b[2i + 1] in lane i of 16 int32."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        for feature, size, name in _INSTRUCTIONS:
            if has_feature(context, feature):
                parts = zip(*(split(builder, each, size) for each in args), strict=True)
                result = ir.VectorType(I32, size // 2)
                return join(builder, [call(builder, name, result, x, y) for x, y in parts])
        product = builder.mul(*(builder.sext(each, INTS_IR) for each in args))
        even, odd = (shuffle(builder, product, product, range(i, LANES, 2)) for i in (0, 1))
        return builder.add(even, odd)

    return Vector(types.int32, PAIRS)(SHORTS, SHORTS), generate
