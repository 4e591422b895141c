"""Loads a vector with its lanes rotated, which is all that an edge of an LDGM graph does."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from core.jit.emit import (
    I8,
    I32,
    call,
    has_feature,
    join,
    pick_bytes,
    row_pointer,
    split,
    swap_halves,
)
from core.simd.lanes import LANES, SHORTS, SHORTS_IR


@intrinsic
def load_rotated(_: Any, array: Any, row: Any, by: Any) -> Any:
    """Return lane (i + by) % 32 of a row of int16 in lane i, for `by` from 0 to 31.

    Without AVX2 this blends two unaligned loads, so a row must lie before and after the array.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start, shift = row_pointer(context, builder, signature, args, SHORTS_IR), args[2]
        if has_feature(context, "avx2") and not has_feature(context, "avx512bw"):
            return _load_rotated_avx2(builder, start, shift)
        lanes = builder.load(builder.gep(_ramps(builder), [I32(0), shift]))
        if has_feature(context, "avx512bw"):
            whole = builder.load(start, align=2)
            return call(builder, "llvm.x86.avx512.permvar.hi.512", SHORTS_IR, whole, lanes)

        def shifted_by(lane: Any) -> Any:
            element = builder.gep(builder.bitcast(start, SHORTS_IR.element.as_pointer()), [lane])
            return builder.load(builder.bitcast(element, SHORTS_IR.as_pointer()), align=2)

        wraps = builder.icmp_signed(">", lanes, SHORTS_IR([LANES - 1] * LANES))
        wrapped = shifted_by(builder.sub(shift, shift.type(LANES)))
        return builder.select(wraps, wrapped, shifted_by(shift))

    return SHORTS(array, row, types.int64), generate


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

    rows = ir.Constant.literal_array([controls(by) for by in range(LANES)])
    table = cgutils.global_constant(builder, "turns", rows)
    halves, quarters, turn = (
        builder.load(builder.gep(table, [I32(0), shift, I32(at)])) for at in range(3)
    )
    low, high = split(
        builder, builder.bitcast(builder.load(start, align=2), ir.VectorType(I8, 64)), 32
    )
    parts = []
    for part in blend(low, high, halves), blend(high, low, halves):
        parts.append(pick_bytes(builder, blend(part, swap_halves(builder, part), quarters), turn))
    return builder.bitcast(join(builder, parts), SHORTS_IR)


def _ramps(builder: Any) -> Any:
    """Return a constant table whose row r counts up from r."""
    rows = [SHORTS_IR(list(range(first, first + LANES))) for first in range(LANES)]
    return cgutils.global_constant(builder, "ramps", ir.Constant.literal_array(rows))
