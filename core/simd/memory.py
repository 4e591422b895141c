"""Moves vectors between arrays and registers. Arrays are contiguous, and bounds are unchecked."""

import ctypes
import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

from core.jit.emit import (
    I8,
    I32,
    array_field,
    call,
    emit_gather,
    row_pointer,
)
from core.jit.vector_types import Vector
from core.simd.lanes import LANES, SHORTS, SHORTS_IR

CACHE_LINE = 64
SCRATCH_ROWS = 384


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Allocate an uninitialised array that starts on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + CACHE_LINE, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(raw.data))  # `raw.ctypes` is slow.
    return np.ndarray(shape, dtype, raw, -address % CACHE_LINE)


@intrinsic
def load(_: Any, array: Any, row: Any, lanes: Any = None) -> Any:
    """Return row `row` of an array, taken as rows of `lanes` elements, by default 32."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return builder.load(row_pointer(context, builder, signature, args, vector), align=1)

    vector = Vector(array.dtype, lanes.count if lanes else LANES)
    return vector(array, row, lanes or types.none), generate


@intrinsic
def store(_: Any, array: Any, row: Any, vector: Any) -> Any:
    """Write `vector` as row `row`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(
            args[2], row_pointer(context, builder, signature, args, args[2].type), align=1
        )

    return (types.void(array, row, vector), generate) if array.dtype == vector.dtype else None


@intrinsic
def prefetch(_: Any, array: Any, row: Any, lanes: Any = None) -> Any:
    """Start to bring the row that `load` would return into the cache. It need not exist."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        size = (lanes.count if lanes else LANES) * array.dtype.bitwidth // 8
        start = row_pointer(context, builder, signature, args, ir.ArrayType(I8, size))
        for offset in range(0, size, CACHE_LINE):
            line = builder.gep(start, [I32(0), I32(offset)])
            call(builder, "llvm.prefetch.p0", ir.VoidType(), line, I32(0), I32(3), I32(1))

    return types.void(array, row, lanes or types.none), generate


@intrinsic
def load_at(_: Any, array: Any, index: Any) -> Any:
    """Return the 32 elements that start at any index. Those of uint8 are widened to int16."""
    is_narrow = array.dtype == types.uint8

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = builder.load(_pointer_at(context, builder, signature, args), align=1)
        return builder.zext(lanes, SHORTS_IR) if is_narrow else lanes

    return (SHORTS if is_narrow else Vector(array.dtype, LANES))(array, index), generate


@intrinsic
def store_at(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write 32 elements, starting at any index."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer_at(context, builder, signature, args), align=1)

    return types.void(array, index, Vector(array.dtype, LANES)), generate


def _pointer_at(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    element = context.get_data_type(signature.args[0].dtype)
    start = row_pointer(context, builder, signature, args, element)
    return builder.bitcast(start, ir.VectorType(element, LANES).as_pointer())


@intrinsic
def gather(_: Any, array: Any, indices: Any) -> Any:
    """Return the four bytes at each index, as float32 from floats, and otherwise as int32."""
    result = Vector(types.float32 if array.dtype == types.float32 else types.int32, indices.count)

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        data = array_field(context, builder, array, args[0], "data")
        element = context.get_data_type(array.dtype)
        return emit_gather(builder, data, element, args[1], context.get_value_type(result))

    return result(array, Vector(types.int32, indices.count)), generate


@intrinsic
def scratch_rows(_: Any) -> Any:
    """Return `SCRATCH_ROWS` rows of int16 on the stack. Constant indices make them registers."""
    rows = types.Array(types.int16, 1, "C")

    def generate(context: Any, builder: Any, _signature: Any, _args: Any) -> Any:
        with builder.goto_entry_block():
            space = builder.alloca(ir.ArrayType(SHORTS_IR, SCRATCH_ROWS))
        array = context.make_array(rows)(context, builder)
        array.data = builder.bitcast(space, SHORTS_IR.element.as_pointer())
        return array._getvalue()

    return rows(), generate
