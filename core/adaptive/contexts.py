"""The model of sequences and pictures: a cell for each context, with a shorter one as its parent.

The far bits of a context lie well before its bit, so a vector gathers them for up to 32 bits at
once. Only the recent ones must wait for the coder.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from core.adaptive.cells import (
    ADULT_RATE,
    ONE,
    Cells,
    chance_of,
    estimate_and_rate,
    learn,
    learn_beside,
    new_cells,
)
from core.adaptive.header import Contexts
from core.adaptive.walk import RECENT, TO_CODER, Walk, decide, paused, repeats, resumed
from core.entropy.arithmetic import Coder
from core.jit.decorators import inline, signed, unsigned, vector_kernel
from core.simd.lanes import to_int32
from core.simd.primitives import rarely, store
from core.simd.words import WORD_BITS, everywhere, load_from

_MIXER = 0x2545F4914F6CDD1D

_Table = tuple[int, int, int, int]
"""Its contexts' order, its first cell, and the multiplier and the shift that pick a cell."""


class ContextModel(NamedTuple):
    width: int
    recent: int
    floor: int
    children: _Table
    parents: _Table
    cells: Cells
    distances: NDArray[np.int64]
    stride: int
    """For so many bits, all far bits are known at once."""
    phases: NDArray[np.int16]
    """The positions in the period, and a vector's length more."""
    upper: NDArray[np.int32]
    """For each bit of a stride, its key without the recent bits."""

    @classmethod
    def of(cls, header: Contexts, length: int, is_reading: bool) -> Self:
        index_bits, count, tables = min(max(length.bit_length() - 2, 16), 20), 0, []
        for order in header.order, header.parent:
            keys = header.period << order
            picking = (1, 0) if keys <= 1 << index_bits else (_MIXER, 64 - index_bits)
            tables.append((order, count, *picking))
            count += min(keys, 1 << index_bits)
        distances = header.distances
        return cls(
            header.width,
            header.recent,
            ONE >> header.memory,
            tables[0],
            tables[1],
            new_cells(count),
            np.array(distances, np.int64),
            min([WORD_BITS, *distances]) if is_reading else WORD_BITS,
            np.arange(header.period + WORD_BITS, dtype=np.int16) % header.period,
            np.empty(WORD_BITS, np.int32),
        )


@vector_kernel
def scan_contexts(model: ContextModel, walk: Walk, start: int, stop: int) -> int:
    """Codes whole rows. Returns the stream's length so far."""
    coder, row = resumed(walk, start), model.width or stop - start
    while start < stop:
        is_repeat, coder = repeats(walk, coder, start, model.width)
        at, start = start, start + row
        while at < start and not is_repeat:
            count = min(model.stride, start - at)
            _gather(model, walk, at)
            if walk.is_reading:
                coder = _code(model, walk, True, coder, walk.origin + at, count)
            else:
                coder = _code(model, walk, False, coder, walk.origin + at, count)
            at += count
    return paused(walk, coder, stop)


@inline
def _gather(model: ContextModel, walk: Walk, at: int) -> None:
    far, count, period = everywhere(0), len(model.distances), len(model.phases) - WORD_BITS
    for each in range(count):
        distance = model.distances[unsigned(count - 1 - each)]
        far = far + far + load_from(walk.bits, walk.origin + at - distance)
    phases = load_from(model.phases, unsigned(at) % unsigned(period) if period > 1 else unsigned(0))
    store(model.upper, 0, to_int32(far) + (to_int32(phases) << count))


@inline
def _code(
    model: ContextModel, walk: Walk, is_reading: bool, coder: Coder, first: int, count: int
) -> Coder:
    cells, (_, _, multiplier, shift) = model.cells, model.children
    recent, mask, lane = walk.kept[RECENT], (1 << model.recent) - 1, 0
    while lane < count:
        at = unsigned(first + lane)
        key = signed(model.upper[unsigned(lane)]) << model.recent | recent
        cell, bit = signed(unsigned(key * multiplier) >> unsigned(shift)), signed(walk.bits[at])
        estimate, rate = estimate_and_rate(cells, cell)
        if rarely(rate > ADULT_RATE):
            bit, coder = _code_young(model, walk, is_reading, coder, key, cell, bit)
        else:
            bit, coder = decide(walk, is_reading, coder, bit, estimate >> TO_CODER)
            learn(cells, cell, estimate, rate, bit, model.floor)
        if is_reading:
            walk.bits[at] = bit
        recent, lane = 2 * recent + bit & mask, lane + 1
    walk.kept[RECENT] = recent
    return coder


@inline
def _code_young(
    model: ContextModel, walk: Walk, is_reading: bool, coder: Coder, key: int, cell: int, bit: int
) -> tuple[int, Coder]:
    cells, (order, first, multiplier, shift) = model.cells, model.parents
    shorter = key >> model.children[0] << order | key & (1 << order) - 1
    parent = first + signed(unsigned(shorter * multiplier) >> unsigned(shift))
    inherited = chance_of(cells, parent, ONE // 2)
    chance = chance_of(cells, cell, inherited) >> TO_CODER
    bit, coder = decide(walk, is_reading, coder, bit, chance)
    learn_beside(cells, cell, inherited, bit, model.floor)
    learn_beside(cells, parent, ONE // 2, bit, model.floor)
    return bit, coder
