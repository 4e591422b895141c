"""The usual vectors, and the operations that make a vector or read one of its lanes."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from core.jit.emit import I32, spread
from core.jit.vector_types import Vector

LANES = 32
"""The length of a vector, unless a kernel gives another as `Lanes`."""
AnyVector = Any
SHORTS, INTS = Vector(types.int16, LANES), Vector(types.int32, LANES)
SHORTS_IR, INTS_IR = ir.VectorType(ir.IntType(16), LANES), ir.VectorType(I32, LANES)


@intrinsic
def splat(_: Any, value: Any, like: Any = None) -> Any:
    """Return `value` in every lane of a vector of the type of `like`, by default 32 int16."""
    vector = like or SHORTS

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return spread(builder, context.cast(builder, args[0], value, vector.dtype), vector.count)

    return vector(value, like or types.none), generate


@intrinsic
def lane_numbers(_: Any) -> Any:
    """Return the int32 vector 0, 1, ..., 31."""
    return INTS(), lambda *_: ir.VectorType(I32, LANES)(list(range(LANES)))


@intrinsic
def lane_count(_: Any, lanes: Any) -> Any:
    """Return `lanes.count`, as a constant that loops can be unrolled by."""
    return types.int64(lanes), lambda *_: ir.IntType(64)(lanes.count)


@intrinsic
def first(_: Any, vector: Any) -> Any:
    """Return lane 0."""
    return vector.dtype(vector), lambda _c, builder, _s, args: builder.extract_element(
        args[0], I32(0)
    )
