"""Finds, in each lane, which of 128 parts of the numbers below 2^15 holds a slot.

With AVX-512 that is a binary search by shuffles of a tree that lies in registers. Other processors
gather the answer from tables. Partitions come in pairs, and each lane names one of a pair.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from core.jit.emit import I32, array_field, call, emit_gather, has_feature, spread
from core.simd.lanes import INTS_IR, LANES, SHORTS, SHORTS_IR

PARTS, SLOTS = 128, 1 << 15


class Partitions(NamedTuple):
    spans: NDArray[np.int32]
    """For each part, its length times 2^16, plus its start."""
    owners: NDArray[np.uint8]
    """The part of each slot. A spare row lets the last be read as four bytes."""
    trees: NDArray[np.uint16]
    """For each pair, a heap of starts. Nodes 2 and 3 are the roots."""

    @classmethod
    def of(cls, lengths: NDArray[np.int64]) -> Self:
        starts = lengths.cumsum(axis=1) - lengths
        owners = np.zeros((len(lengths) + 1, SLOTS), np.uint8)
        for row, each in enumerate(lengths):
            owners[row] = np.arange(PARTS, dtype=np.uint8).repeat(each)
        pairs = starts.reshape(-1, 2 * PARTS)
        levels = [pairs[:, step // 2 :: step] for step in (128, 64, 32, 16, 8, 4, 2)]
        trees = np.hstack([np.zeros((len(pairs), 2)), *levels]).astype(np.uint16)
        return cls(np.array(lengths << 16 | starts, np.int32), owners, trees)


@intrinsic
def find_part(_: Any, partitions: Any, pair: Any, which: Any, slots: Any) -> Any:
    """Return the part, its start and its length. `which` is 0 or 1. All vectors are of int16."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        spans, owners, trees = (
            array_field(context, builder, kind, builder.extract_value(args[0], at), "data")
            for at, kind in enumerate(partitions)
        )
        if has_feature(context, "avx512bw"):
            found = _search(builder, trees, *args[1:])
        else:
            found = _look_up(builder, spans, owners, *args[1:])
        return context.make_tuple(builder, signature.return_type, found)

    return types.UniTuple(SHORTS, 3)(partitions, types.int32, SHORTS, SHORTS), generate


def _all(value: int, kind: Any = SHORTS_IR) -> Any:
    return kind([value] * LANES)


def _look_up(builder: Any, spans: Any, owners: Any, pair: Any, which: Any, slots: Any) -> Any:
    rows = builder.add(
        spread(builder, builder.add(pair, pair), LANES), builder.zext(which, INTS_IR)
    )
    places = builder.add(builder.mul(rows, _all(SLOTS, INTS_IR)), builder.zext(slots, INTS_IR))
    parts = emit_gather(builder, owners, ir.IntType(8), places, INTS_IR)
    parts = builder.and_(parts, _all(255, INTS_IR))
    places = builder.add(builder.mul(rows, _all(PARTS, INTS_IR)), parts)
    found = emit_gather(builder, spans, I32, places, INTS_IR)
    lengths = builder.lshr(found, _all(16, INTS_IR))
    return [builder.trunc(each, SHORTS_IR) for each in (parts, found, lengths)]


def _search(builder: Any, trees: Any, pair: Any, which: Any, slots: Any) -> Any:
    """Level n of the heap has the nodes from 2^n, and a register holds 32 nodes."""
    tree = builder.gep(builder.bitcast(trees, SHORTS_IR.as_pointer()), [builder.mul(pair, I32(8))])
    heap = [builder.load(builder.gep(tree, [I32(at)]), align=2) for at in range(8)]

    def among_64(first: int) -> Any:
        name = "llvm.x86.avx512.vpermi2var.hi.512"
        return call(builder, name, SHORTS_IR, heap[first], nodes, heap[first + 1])

    nodes, start, end = builder.add(which, _all(2)), _all(0), _all(-SLOTS)
    for level in range(1, 8):
        if level <= 5:
            name = "llvm.x86.avx512.permvar.hi.512"
            middle = call(builder, name, SHORTS_IR, heap[level == 5], nodes)
        elif level == 6:
            middle = among_64(2)
        else:
            is_first = builder.icmp_unsigned("<", nodes, _all(192))
            middle = builder.select(is_first, among_64(4), among_64(6))
        is_above = builder.icmp_unsigned(">=", slots, middle)
        start, end = builder.select(is_above, middle, start), builder.select(is_above, end, middle)
        nodes = builder.add(builder.add(nodes, nodes), builder.zext(is_above, SHORTS_IR))
    return [builder.and_(nodes, _all(PARTS - 1)), start, builder.sub(end, start)]
