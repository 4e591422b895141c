"""Reads the multiples of many rows side by side, as docs/format/vector-graded.md specifies.

One step of a range decoder is a long chain of operations that wait for each other. So each step is
taken for a batch of rows, in three passes: divide in vectors, look up the symbols one by one, and
narrow the intervals in vectors.
"""

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import inline, rarely, unsigned, vector_kernel
from core.simd.arithmetic import minimum, quotient, to_int16, to_int32
from core.simd.lanes import LANES, AnyVector, lane_numbers, splat
from core.simd.logarithm import floor_log2
from core.simd.memory import aligned, load, load_at, store
from core.vector.ectq.grades import BUCKET_BITS, PRECISION, SHARED, SYMBOLS, ZERO, tables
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
_BLOCKS = 4
_ROWS = _BLOCKS * LANES
# What the decoder holds for each row of a batch.
_POINT, _WIDTH, _POSITION, _STATE, _FEEDBACK, _TAP = range(6)
# What one pass leaves for the next.
_RAW, _KEY, _BYTE, _SYMBOL, _SPAN, _AHEAD = range(6, 12)
_SPACE = 12, _ROWS


def read_multiples(data: Bytes, count: int, headers: Headers, codings: Ints) -> Multiples:
    """Decode the first `count` rows of `data`, which is whole blocks of padded rows and one more.

    The other lanes of the last block get multiples that mean nothing.
    """
    multiples = np.empty((len(data) // LANES, len(codings), LANES), np.int16)
    windows = np.empty(_ROWS * data.shape[1], np.int32)
    lengths, trellises, space = headers.lengths, headers.trellises, aligned(_SPACE, np.int32)
    _read(data, count, lengths, trellises, codings, *tables(), windows, space, multiples)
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
    bucket_owners: Bytes,
    windows: Ints,
    space: Ints,
    multiples: Multiples,
) -> None:
    stride = data.shape[1]
    for first in range(0, len(multiples), _BLOCKS):
        blocks, row = min(_BLOCKS, len(multiples) - first), first * LANES
        _fill_windows(data[row], blocks * stride, windows)
        for lane in range(blocks * LANES):
            _start(
                space, lane, windows[lane * stride :], lengths[row + lane], trellises[row + lane]
            )
        for axis in range(len(codings)):
            even, odd, raw_bits = codings[axis, 0], codings[axis, 1], codings[axis, 2]
            for block in range(blocks):
                _divide(space, block, even & 1, raw_bits, stride)
            rows, grade = min(count - row, _ROWS), odd >> 1
            _look_up(space, rows, spans[2 * grade], owners[grade], bucket_owners[grade], windows)
            for block in range(blocks):
                store(multiples[first + block], axis, to_int16(_narrow(space, block, raw_bits)))


@inline
def _fill_windows(data: Bytes, vectors: int, windows: Ints) -> None:
    """Write the 32 bits that start at each byte."""
    for at in range(vectors):
        high = (load_at(data, at * LANES) << 8) + load_at(data, at * LANES + 1)
        low = (load_at(data, at * LANES + 2) << 8) + load_at(data, at * LANES + 3)
        store(windows, at, (to_int32(high) << 16) + (to_int32(low) & 0xFFFF))


@inline
def _start(space: Ints, lane: int, windows: Ints, header_bits: int, trellis: int) -> None:
    first_bits = np.int64(windows[0]) << 32 | np.int64(windows[4]) & 0xFFFFFFFF
    space[_POINT, lane] = first_bits >> 64 - WIDTH_BITS - header_bits & (1 << WIDTH_BITS) - 1
    space[_WIDTH, lane], space[_POSITION, lane] = 1 << WIDTH_BITS, header_bits + WIDTH_BITS
    space[_FEEDBACK, lane], space[_TAP, lane] = FEEDBACKS[trellis], TAPS[trellis]
    space[_STATE, lane] = FIRST_STATE
    # A lane that holds no row keeps these.
    space[_SYMBOL, lane], space[_SPAN, lane], space[_AHEAD, lane] = ZERO, 1 << 16, 0


@inline
def _divide(space: Ints, block: int, is_always_odd: int, raw_bits: int, stride: int) -> None:
    """Find the slot that holds each point, and the byte that holds each row's next bit."""
    unit = _get(space, _WIDTH, block) >> PRECISION + raw_bits
    point = minimum(_get(space, _POINT, block), (unit << PRECISION + raw_bits) - 1)
    slot = quotient(point, unit)
    table = (_get(space, _STATE, block) & 1 - is_always_odd) + is_always_odd
    byte = minimum(_get(space, _POSITION, block) >> 3, splat(stride - PADDING, slot))
    _set(space, _POINT, block, point)
    _set(space, _RAW, block, slot >> PRECISION)
    _set(space, _KEY, block, (table << PRECISION) + (slot & (1 << PRECISION) - 1))
    _set(space, _BYTE, block, lane_numbers() * stride + block * LANES * stride + byte)


@inline
def _look_up(
    space: Ints, rows: int, spans: Ints, owners: Bytes, bucket_owners: Bytes, windows: Ints
) -> None:
    """Fetch each slot's symbol and span, and each row's next bits. The odd spans follow `spans`."""
    keys, places = space[_KEY], space[_BYTE]
    symbols, found, ahead = space[_SYMBOL], space[_SPAN], space[_AHEAD]
    for quad in range((rows + 3) // 4):
        for each in range(4):
            lane = unsigned(4 * quad + each)
            key = np.uint32(keys[lane])
            symbol = bucket_owners[key >> np.uint32(BUCKET_BITS)]
            if rarely(symbol == SHARED):
                symbol = owners[key]
            symbols[lane], found[lane] = symbol, spans[symbol]
            ahead[lane] = windows[np.uint32(places[lane])]


@inline
def _narrow(space: Ints, block: int, raw_bits: int) -> AnyVector:
    """Narrow each interval to its symbol's, step the trellis, and return the multiples."""
    raw, span = _get(space, _RAW, block), _get(space, _SPAN, block)
    state, position = _get(space, _STATE, block), _get(space, _POSITION, block)
    unit = _get(space, _WIDTH, block) >> PRECISION + raw_bits
    point = _get(space, _POINT, block) - unit * ((raw << PRECISION) + (span & 0xFFFF))
    width = unit * (span >> 16)
    shift = splat(WIDTH_BITS, width) - floor_log2(width)
    ahead = (_get(space, _AHEAD, block) << (position & 7)) >> 1 & 0x7FFFFFFF
    _set(space, _POINT, block, (point << shift) + (ahead >> splat(31, shift) - shift))
    _set(space, _WIDTH, block, width << shift)
    _set(space, _POSITION, block, position + shift)

    index = ((_get(space, _SYMBOL, block) & SYMBOLS - 1) - ZERO << raw_bits) + raw
    parity = state & 1
    feedback, tap = _get(space, _FEEDBACK, block), _get(space, _TAP, block)
    _set(space, _STATE, block, (state ^ feedback & parity * -1 ^ tap & (index & 1) * -1) >> 1)
    return index + index + parity


@inline
def _get(space: Ints, field: int, block: int) -> AnyVector:
    return load(space, field * _BLOCKS + block)


@inline
def _set(space: Ints, field: int, block: int, lanes: AnyVector) -> None:
    store(space, field * _BLOCKS + block, lanes)
