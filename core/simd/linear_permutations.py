"""Permutes a vector of int16 by a map of lane numbers that is linear over GF(2).

AVX-512 has an instruction for any permutation. AVX2 shuffles only within a group of 8 lanes, but a
linear map factors into steps that it has:

1. Shuffle each group, so that lanes which must end up together lie in different columns.
2. In each column, exchange lanes between groups, by one round of blends for each bit of a group's
   number. Each group now has the lanes of one group of the result.
3. Shuffle each group into order, and store it at its place.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from core.jit.emit import I8, I32, array_field, call, has_feature, pick_bytes, split, swap_halves
from core.simd.memory import aligned
from core.simd.shuffles import emit_permute

_GROUP = 8
_LEAST_LANES = 64  # Shorter vectors need only a few lookups.
_REGISTER = ir.VectorType(I8, 32)


class LinearPermutations(NamedTuple):
    """Row p of each array describes permutation p."""

    indices: NDArray[np.int16]
    """The lane that each lane of the result comes from."""
    controls: NDArray[np.int16]
    """The byte shuffles of steps 1 and 3, and then a register of masks for each round of step 2."""
    places: NDArray[np.uint16]
    """The offset in bytes at which step 3 stores each group."""

    @classmethod
    def of(cls, indices: NDArray[np.integer]) -> Self:
        """Factor each row of `indices`. Row 0 is not used, and need not be a permutation."""
        count, lanes = indices.shape
        groups = max(lanes // _GROUP, 1)
        tables = cls(
            aligned((count, lanes), np.int16),
            aligned((count, 2 * lanes + 2 * _GROUP * (groups.bit_length() - 1)), np.int16),
            np.zeros((count, groups), np.uint16),
        )
        tables.indices[:] = indices
        for row in range(1, count) if lanes >= _LEAST_LANES else ():
            tables.controls[row], tables.places[row] = _factor(indices[row].astype(np.intp))
        return tables


def _factor(indices: NDArray[np.intp]) -> tuple[NDArray[np.int64], NDArray[np.intp]]:
    """Return the controls and the places of one permutation, by following each lane's way."""
    rounds = (len(indices) // _GROUP).bit_length() - 1
    groups, columns = np.divmod(indices.reshape(-1, _GROUP), _GROUP)
    skews = _separating_skews(groups[0], columns[0], rounds)
    columns ^= skews[groups]
    moves = groups[0, np.argsort(columns[0])]  # Of each column: what its groups are XORed with.
    places = np.argsort(groups[:, 0] ^ moves[columns[:, 0]])
    shuffles = np.concatenate([np.arange(_GROUP) ^ skews[:, None], columns[places]], axis=None)
    masks = -(np.tile(moves, 2) >> np.arange(rounds)[:, None] & 1)
    return np.append(0x0202 * shuffles + 0x0100, masks), 2 * _GROUP * places


def _separating_skews(
    groups: NDArray[np.intp], columns: NDArray[np.intp], rounds: int
) -> NDArray[np.intp]:
    """Return what to XOR each group's columns with, so that these 8 lanes get a column each.

    The lanes form a subspace. Each bit that tells two in column 0 apart doubles the columns in use.
    """
    skews = np.zeros(1 << rounds, np.intp)
    for bit in range(rounds):
        skewed = columns ^ skews[groups]
        if (groups[skewed == 0] >> bit & 1).any():
            unused = np.bincount(skewed, minlength=_GROUP).argmin()
            skews ^= unused * (np.arange(len(skews)) >> bit & 1)
    return skews


@intrinsic
def store_permuted(_: Any, array: Any, row: Any, vector: Any, tables: Any, which: Any) -> Any:
    """Write `vector` as row `row`, with its lanes in the order of permutation `which`."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        def pointer(kind: Any, value: Any, at: Any, element: Any, count: int) -> Any:
            """Point into an array whose rows have `count` such elements."""
            data = array_field(context, builder, kind, value, "data")
            start = builder.bitcast(data, element.as_pointer())
            return builder.gep(start, [builder.mul(at, at.type(count))])

        def table(field: int, element: Any, count: int) -> Any:
            value = builder.extract_value(args[3], field)
            return pointer(tables[field], value, args[4], element, count)

        lanes, groups = args[2].type, vector.count // _GROUP
        is_avx2 = has_feature(context, "avx2") and not has_feature(context, "avx512bw")
        if is_avx2 and vector.count >= _LEAST_LANES:
            controls = table(1, _REGISTER, groups + groups.bit_length() - 1)
            start = pointer(array, args[0], args[1], I8, 2 * vector.count)
            _store_by_steps(builder, args[2], controls, table(2, ir.IntType(16), groups), start)
        else:
            indices = builder.load(table(0, lanes, 1), align=1)
            permuted = emit_permute(context, builder, args[2], indices)
            builder.store(permuted, pointer(array, args[0], args[1], lanes, 1), align=1)

    return types.void(array, types.intp, vector, tables, types.intp), generate


def _store_by_steps(builder: Any, vector: Any, controls: Any, places: Any, start: Any) -> None:
    """Emit the three steps. A register holds two groups, so the first round swaps its halves."""

    def control(at: int) -> Any:
        return builder.load(builder.gep(controls, [I32(at)]))

    def blend(a: Any, b: Any, mask: Any) -> Any:
        return call(builder, "llvm.x86.avx2.pblendvb", _REGISTER, a, b, mask)

    parts = split(builder, builder.bitcast(vector, ir.VectorType(I8, 2 * vector.type.count)), 32)
    count = len(parts)
    parts = [pick_bytes(builder, part, control(at)) for at, part in enumerate(parts)]
    mask = control(2 * count)
    parts = [blend(x, swap_halves(builder, x), mask) for x in parts]
    for bit in range(count.bit_length() - 1):
        mask = control(2 * count + 1 + bit)
        parts = [blend(x, parts[at ^ 1 << bit], mask) for at, x in enumerate(parts)]
    for at, part in enumerate(parts):
        ordered = pick_bytes(builder, part, control(count + at))
        for half, group in enumerate(split(builder, ordered, 16)):
            place = builder.zext(builder.load(builder.gep(places, [I32(2 * at + half)])), I32)
            target = builder.bitcast(builder.gep(start, [place]), group.type.as_pointer())
            builder.store(group, target, align=1)
