"""The model of sequences and pictures: a hashed table of estimators, with one level of back-off.

A context has recent bits, just before the bit, and far bits, such as those in the rows above. SIMD
gathers the far bits for up to 32 positions at once. Only the recent ones must wait for the coder.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from core.adaptive.estimators import (
    BACKOFF_RATE,
    ONE,
    Estimators,
    estimate_and_rate,
    new_estimators,
    probability_of,
    update,
    update_with_backoff,
)
from core.adaptive.header import ContextHeader
from core.adaptive.patterns import gather_patterns
from core.adaptive.scan_state import (
    RECENT,
    TO_CODER,
    ScanState,
    code_bit,
    code_row_repeat,
    paused,
    resumed,
)
from core.entropy.arithmetic import Coder
from core.jit.decorators import inline, rarely, signed, unsigned, vector_kernel
from core.simd.arithmetic import to_int32
from core.simd.lanes import LANES
from core.simd.memory import load_at, store

_MIXER = 0x2545F4914F6CDD1D

_Table = tuple[int, int, int, int]
"""A table's context order, its first slot, and the multiplier and shift of its hash."""


class ContextModel(NamedTuple):
    width: int
    recent: int
    floor: int
    children: _Table
    parents: _Table
    estimators: Estimators
    distances: NDArray[np.int64]
    stride: int
    """How many positions have all their far bits known at once."""
    phases: NDArray[np.int16]
    """Each position in the period, padded by one vector."""
    upper: NDArray[np.int32]
    """For each bit of a stride, its key without the recent bits."""

    @classmethod
    def of(cls, header: ContextHeader, length: int, is_reading: bool) -> Self:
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
            new_estimators(count),
            np.array(distances, np.int64),
            min([LANES, *distances]) if is_reading else LANES,
            np.arange(header.period + LANES, dtype=np.int16) % header.period,
            np.empty(LANES, np.int32),
        )


@vector_kernel
def scan_contexts(model: ContextModel, state: ScanState, start: int, stop: int) -> int:
    """Code the whole rows from bit `start` to `stop`, and return the stream's length so far."""
    coder, row = resumed(state, start), model.width or stop - start
    while start < stop:
        is_repeat, coder = code_row_repeat(state, coder, start, model.width)
        at, start = start, start + row
        while at < start and not is_repeat:
            count = min(model.stride, start - at)
            _fill_upper(model, state, at)
            if state.is_reading:
                coder = _code(model, state, True, coder, state.origin + at, count)
            else:
                coder = _code(model, state, False, coder, state.origin + at, count)
            at += count
    return paused(state, coder, stop)


@inline
def _fill_upper(model: ContextModel, state: ScanState, at: int) -> None:
    count, period = len(model.distances), len(model.phases) - LANES
    far = gather_patterns(state.bits, state.origin + at, model.distances)
    phases = load_at(model.phases, unsigned(at) % unsigned(period) if period > 1 else unsigned(0))
    store(model.upper, 0, to_int32(far) + (to_int32(phases) << count))


@inline
def _code(
    model: ContextModel, state: ScanState, is_reading: bool, coder: Coder, first: int, count: int
) -> Coder:
    table, (_, _, multiplier, shift) = model.estimators, model.children
    recent, mask, lane = state.saved[RECENT], (1 << model.recent) - 1, 0
    while lane < count:
        at = unsigned(first + lane)
        key = signed(model.upper[unsigned(lane)]) << model.recent | recent
        slot, bit = signed(unsigned(key * multiplier) >> unsigned(shift)), signed(state.bits[at])
        estimate, rate = estimate_and_rate(table, slot)
        if rarely(rate > BACKOFF_RATE):
            bit, coder = _code_with_backoff(model, state, is_reading, coder, key, slot, bit)
        else:
            bit, coder = code_bit(state, is_reading, coder, bit, estimate >> TO_CODER)
            update(table, slot, estimate, rate, bit, model.floor)
        if is_reading:
            state.bits[at] = bit
        recent, lane = 2 * recent + bit & mask, lane + 1
    state.saved[RECENT] = recent
    return coder


@inline
def _code_with_backoff(
    model: ContextModel,
    state: ScanState,
    is_reading: bool,
    coder: Coder,
    key: int,
    slot: int,
    bit: int,
) -> tuple[int, Coder]:
    table, (order, first, multiplier, shift) = model.estimators, model.parents
    shorter = key >> model.children[0] << order | key & (1 << order) - 1
    parent = first + signed(unsigned(shorter * multiplier) >> unsigned(shift))
    inherited = probability_of(table, parent, ONE // 2)
    probability = probability_of(table, slot, inherited) >> TO_CODER
    bit, coder = code_bit(state, is_reading, coder, bit, probability)
    update_with_backoff(table, slot, inherited, bit, model.floor)
    update_with_backoff(table, parent, ONE // 2, bit, model.floor)
    return bit, coder
