"""Loads a cycle of 32 int16, rotated, which is all that an edge of an LDGM graph does.

The cycle is dealt out to the four quarters of a vector, like cards. A rotation then moves whole
quarters, which only changes the addresses that are loaded, and turns each quarter within itself.

>>> ORDER[:10].tolist()
[0, 4, 8, 12, 16, 20, 24, 28, 1, 5]
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from core.jit.emit import I8, I32, call, has_feature, join, pick_bytes, row_pointer, split
from core.simd.lanes import LANES, SHORTS, SHORTS_IR

_QUARTER = LANES // 4
ORDER = np.arange(LANES).reshape(_QUARTER, 4).T.ravel()
"""The element of the cycle that each lane holds."""
_SOURCES = np.argsort(ORDER)[(ORDER + np.arange(LANES)[:, None]) % LANES]
"""For each rotation, the lane that each lane comes from."""
_QUARTER_IR = ir.VectorType(SHORTS_IR.element, _QUARTER)


@intrinsic
def load_rotated(_: Any, array: Any, row: Any, by: Any) -> Any:
    """Return a row with element (i + by) % 32 of its cycle in place of i, for `by` from 0 to 31.

    Without AVX2 this blends unaligned loads, so a row must lie before and after the array.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start, by = row_pointer(context, builder, signature, args, SHORTS_IR), args[2]
        if has_feature(context, "avx512bw"):
            whole = _load(builder, start, SHORTS_IR)
            sources = _look_up(builder, "sources", _SOURCES, by, SHORTS_IR)
            return call(builder, "llvm.x86.avx512.permvar.hi.512", SHORTS_IR, whole, sources)
        turn = _turn_by_shuffles if has_feature(context, "avx2") else _turn_by_blends
        return turn(builder, _quarters(builder, start, by), by)

    return SHORTS(array, row, types.int64), generate


def _quarters(builder: Any, start: Any, by: Any) -> list[Any]:
    """Return the address that each quarter comes from."""
    size, number = 2 * _QUARTER, by.type
    offsets = [
        builder.and_(builder.mul(builder.add(by, number(each)), number(size)), number(3 * size))
        for each in range(2)
    ]
    offsets += [builder.xor(each, number(2 * size)) for each in offsets]
    return [builder.gep(builder.bitcast(start, I8.as_pointer()), [each]) for each in offsets]


def _turn_by_shuffles(builder: Any, places: list[Any], by: Any) -> Any:
    whole = ir.VectorType(I8, 2 * LANES)
    within = (2 * (_SOURCES[..., None] % _QUARTER) + [0, 1]).reshape(LANES, -1)
    controls = split(builder, _look_up(builder, "turns", within, by, whole), LANES)
    quarters = [_load(builder, each, ir.VectorType(I8, 2 * _QUARTER)) for each in places]
    halves = [
        pick_bytes(builder, join(builder, quarters[2 * at : 2 * at + 2]), controls[at])
        for at in range(2)
    ]
    return builder.bitcast(join(builder, halves), SHORTS_IR)


def _turn_by_blends(builder: Any, places: list[Any], by: Any) -> Any:
    number, ahead, wrapped = by.type, [], []
    for quarter, place in enumerate(places):
        turn = builder.and_(builder.lshr(builder.add(by, number(quarter)), number(2)), number(7))
        place = builder.gep(place, [builder.add(turn, turn)])
        ahead.append(_load(builder, place, _QUARTER_IR))
        wrapped.append(_load(builder, builder.gep(place, [number(-2 * _QUARTER)]), _QUARTER_IR))
    wraps = np.arange(LANES) % _QUARTER > _SOURCES % _QUARTER
    signs = _look_up(builder, "wraps", -1 * wraps, by, SHORTS_IR)
    mask = builder.icmp_signed("<", signs, SHORTS_IR(None))
    return builder.select(mask, join(builder, wrapped), join(builder, ahead))


def _load(builder: Any, place: Any, vector: Any) -> Any:
    return builder.load(builder.bitcast(place, vector.as_pointer()), align=2)


def _look_up(builder: Any, name: str, table: Any, row: Any, vector: Any) -> Any:
    """Return a row of a constant table, as a vector."""
    rows = ir.Constant.literal_array([vector(each) for each in table.tolist()])
    return builder.load(builder.gep(cgutils.global_constant(builder, name, rows), [I32(0), row]))
