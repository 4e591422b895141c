"""Reads the multiples of many rows side by side, as docs/format/vector-graded.md specifies.

One step of a range decoder is a long chain of operations that wait for each other. So each step is
taken for a batch of rows, in three passes: divide roughly in vectors, look up a guess at each
symbol one by one, and narrow the intervals in vectors. The last pass checks the guesses, and the
few that are wrong are found again exactly.
"""

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import inline, rarely, unsigned, vector_kernel
from core.jit.vector_types import Lanes
from core.simd.arithmetic import (
    minimum,
    rough_quotient,
    shift_right_unsigned,
    swap_bytes,
    to_int16,
    trailing_zeros,
)
from core.simd.lanes import LANES, AnyVector, splat
from core.simd.logarithm import floor_log2
from core.simd.memory import aligned, gather, load, store
from core.simd.reductions import has_negative, less_mask
from core.vector.ectq.grades import BUCKET_BITS, PRECISION, SYMBOLS, ZERO, tables
from core.vector.ectq.header import Headers, Integers
from core.vector.ectq.trellises import FEEDBACKS, FIRST_STATE, TAPS

Multiples = NDArray[np.int16]
"""Blocks x axes x lanes. Row r is lane r % LANES of block r // LANES."""
Ints = NDArray[np.int32]
Bytes = NDArray[np.uint8]

WIDTH_BITS = 30
"""An interval is kept at least 2 to this power wide, and less than twice that."""
PADDING = 8
"""The zeros that must follow each row."""
_GROUP_ROWS = LANES // 2  # With AVX2, a whole block would not stay in the registers.
_GROUP, _GROUPS = Lanes(_GROUP_ROWS), 8
_ROWS = _GROUPS * _GROUP_ROWS
_SLOTS = 1 << PRECISION
# What the decoder holds for each row of a batch.
_POINT, _WIDTH, _STATE, _FEEDBACK, _TAP = range(5)
# The row's next bits are in a window of four bytes, which start at _BYTE. _USED bits are spent.
_WINDOW, _USED, _BYTE, _END = range(5, 9)
# What one pass leaves for the next.
_RAW, _BUCKET, _SYMBOL, _SPAN = range(9, 13)
_SPACE = 13, _ROWS


def read_multiples(data: Bytes, count: int, headers: Headers, codings: Ints) -> Multiples:
    """Decode the first `count` rows of `data`, which is whole blocks of padded rows.

    The other lanes of the last block get multiples that mean nothing.
    """
    multiples = np.empty((len(data) // LANES, len(codings), LANES), np.int16)
    space = aligned(_SPACE, np.int32)
    _read(data, count, headers.lengths, headers.trellises, codings, *tables(), space, multiples)
    return multiples


@vector_kernel
def _read(
    data: Bytes,
    count: int,
    lengths: Integers,
    trellises: Integers,
    codings: Ints,
    spans: Ints,
    owners: Bytes,
    space: Ints,
    multiples: Multiples,
) -> None:
    for first in range(0, count, _ROWS):
        batch, groups = data[first:], min(-((first - count) // _GROUP_ROWS), _GROUPS)
        for lane in range(groups * _GROUP_ROWS):
            row = min(first + lane, count - 1)  # Spare lanes read the last row again.
            _start(space, lane, batch, row - first, lengths[row], trellises[row])
        for axis in range(len(codings)):
            even, odd, raw_bits = codings[axis, 0], codings[axis, 1], codings[axis, 2]
            own_spans, own_owners = spans[odd - 1], owners[odd >> 1]
            for group in range(groups):
                _divide(space, group, even & 1, raw_bits)
            _look_up(space, groups, own_spans, own_owners)
            for group in range(groups):
                if rarely(has_negative(_margins(space, group, raw_bits))):
                    _correct(space, group, raw_bits, own_spans, own_owners)
                _narrow(space, group, raw_bits, batch)
                block = multiples[unsigned(first // LANES + (group >> 1))]
                store(block, 2 * axis + (group & 1), to_int16(_step(space, group, raw_bits)))


@inline
def _start(space: Ints, lane: int, batch: Bytes, row: int, header_bits: int, trellis: int) -> None:
    first_bits, position = 0, header_bits + WIDTH_BITS
    for at in range(8):
        first_bits = first_bits << 8 | batch[row, at]
    space[_POINT, lane] = first_bits >> 64 - position & (1 << WIDTH_BITS) - 1
    space[_WIDTH, lane], space[_STATE, lane] = 1 << WIDTH_BITS, FIRST_STATE
    space[_FEEDBACK, lane], space[_TAP, lane] = FEEDBACKS[trellis], TAPS[trellis]
    space[_WINDOW, lane], space[_USED, lane] = first_bits >> 8 & 0xFFFFFFFF, position - 24
    space[_BYTE, lane] = row * batch.shape[1] + 3
    space[_END, lane] = (row + 1) * batch.shape[1] - PADDING


@inline
def _divide(space: Ints, group: int, is_always_odd: int, raw_bits: int) -> None:
    """Guess the raw bits of each point, and the bucket that holds its slot."""
    slot = rough_quotient(_get(space, _POINT, group), _unit(space, group, raw_bits))
    slot = minimum(slot, splat((_SLOTS << raw_bits) - 1, slot))
    parity = (_get(space, _STATE, group) & 1 - is_always_odd) + is_always_odd
    _set(space, _RAW, group, slot & -_SLOTS)
    _set(space, _BUCKET, group, (parity << PRECISION) + (slot & _SLOTS - 1) >> BUCKET_BITS)


@inline
def _look_up(space: Ints, groups: int, spans: Ints, owners: Bytes) -> None:
    """Fetch each bucket's first symbol, and its span. The odd spans follow `spans`."""
    buckets, symbols, found = space[_BUCKET], space[_SYMBOL], space[_SPAN]
    for group in range(groups):
        for each in range(_GROUP_ROWS):
            lane = unsigned(group * _GROUP_ROWS + each)
            symbol = owners[np.uint32(buckets[lane])]
            symbols[lane], found[lane] = symbol, spans[symbol]


@inline
def _margins(space: Ints, group: int, raw_bits: int) -> AnyVector:
    """Return how far each point lies inside the interval of its guess."""
    point, width = _narrowed(space, group, raw_bits)
    return minimum(point, width - 1 - point)


@inline
def _correct(space: Ints, group: int, raw_bits: int, spans: Ints, owners: Bytes) -> None:
    """Find the symbols that were guessed wrongly, by the rule of the format."""
    margins = _margins(space, group, raw_bits)
    wrong = less_mask(margins, splat(0, margins))
    while wrong:
        lane, wrong = unsigned(group * _GROUP_ROWS + trailing_zeros(wrong)), wrong & wrong - 1
        unit = space[_WIDTH, lane] >> PRECISION + raw_bits
        point = min(space[_POINT, lane], (unit << PRECISION + raw_bits) - 1)
        raw, slot = divmod(np.int64(np.uint32(point) // np.uint32(unit)), _SLOTS)
        parity = space[_BUCKET, lane] >> PRECISION - BUCKET_BITS
        symbol = np.int64(owners[(parity << PRECISION) + slot >> BUCKET_BITS])
        while (spans[unsigned(symbol)] & 0xFFFF) + (spans[unsigned(symbol)] >> 16) <= slot:
            symbol += 1
        space[_POINT, lane], space[_RAW, lane] = point, raw * _SLOTS
        space[_SYMBOL, lane], space[_SPAN, lane] = symbol, spans[unsigned(symbol)]


@inline
def _narrow(space: Ints, group: int, raw_bits: int, batch: Bytes) -> None:
    """Narrow each interval to its symbol's, and widen it again by the row's next bits."""
    point, width = _narrowed(space, group, raw_bits)
    shift = splat(WIDTH_BITS, width) - floor_log2(width)
    window, used = _get(space, _WINDOW, group), _get(space, _USED, group)
    if has_negative(splat(31, used) - used - shift):
        byte = minimum(_get(space, _BYTE, group) + (used >> 3), _get(space, _END, group))
        window, used = swap_bytes(gather(batch, byte)), used & 7
        _set(space, _BYTE, group, byte)
        _set(space, _WINDOW, group, window)
    ahead = shift_right_unsigned(window << used, splat(1, used)) >> splat(31, used) - shift
    _set(space, _POINT, group, (point << shift) + ahead)
    _set(space, _WIDTH, group, width << shift)
    _set(space, _USED, group, used + shift)


@inline
def _step(space: Ints, group: int, raw_bits: int) -> AnyVector:
    """Step each row's trellis, and return its multiple."""
    leading = (_get(space, _SYMBOL, group) & SYMBOLS - 1) - ZERO
    index = (leading << raw_bits) + (_get(space, _RAW, group) >> PRECISION)
    state, feedback = _get(space, _STATE, group), _get(space, _FEEDBACK, group)
    parity, tap = state & 1, _get(space, _TAP, group)
    _set(space, _STATE, group, (state ^ feedback & parity * -1 ^ tap & (index & 1) * -1) >> 1)
    return index + index + parity


@inline
def _narrowed(space: Ints, group: int, raw_bits: int) -> tuple[AnyVector, AnyVector]:
    """Return each point and width within the interval of its symbol."""
    unit, span = _unit(space, group, raw_bits), _get(space, _SPAN, group)
    start = _get(space, _RAW, group) + (span & 0xFFFF)
    return _get(space, _POINT, group) - unit * start, unit * (span >> 16)


@inline
def _unit(space: Ints, group: int, raw_bits: int) -> AnyVector:
    """Return the width of one slot."""
    return _get(space, _WIDTH, group) >> PRECISION + raw_bits


@inline
def _get(space: Ints, field: int, group: int) -> AnyVector:
    return load(space, field * _GROUPS + group, _GROUP)


@inline
def _set(space: Ints, field: int, group: int, lanes: AnyVector) -> None:
    store(space, field * _GROUPS + group, lanes)
