"""A binary arithmetic coder whose streams need no length: whatever follows one, it decodes alike.

A probability is that of a 1, in units of 2^-24. Streams have one element for each bit.

>>> stream = write_symbols(np.array([2, 2, 2, 0, 2, 2, 2, 2], np.uint8), 2)
>>> symbols, end = read_symbols(np.append(stream, np.uint8([1, 1, 1])), 0, 8, 2)
>>> symbols.tolist(), end == len(stream) < 16
([2, 2, 2, 0, 2, 2, 2, 2], True)
"""

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import hot_kernel, inline, kernel, rarely, signed, unsigned
from core.simd.arithmetic import leading_zeros

PROBABILITY_BITS = 24
MAX_DECISION_BITS = 18
"""The most bits that one decision can take, since no probability is below 2^-17."""
_WINDOW = 32
_WHOLE, _QUARTER = 1 << _WINDOW, 1 << _WINDOW - 2

Coder = tuple[int, int, int]
"""The interval's low end, or a reader's offset into it; its width; the place in the stream.

The stream is touched eight bits at a time, which spares most mispredicted branches. So the first
number also holds the bits between the place and a multiple of eight.
"""
NEW_WRITER: Coder = 0, _WHOLE, 0


@inline
def write(stream: NDArray[np.uint8], coder: Coder, bit: int, probability: int) -> Coder:
    low, width, at = coder
    split = width * probability >> PROBABILITY_BITS
    low, width = low + (split & signed(bit) - 1), split if bit else width - split
    pending, shift = at & 7, _doublings(width)
    low, width, at, pending = low << shift, width << shift, at + shift, pending + shift
    while rarely(pending >= 8):
        below = _WINDOW + pending - 8
        _put(stream, at - pending, low >> below, 8)
        low, pending = low & (1 << below) - 1, pending - 8
    return low, width, at


@hot_kernel
def finish_writing(stream: NDArray[np.uint8], coder: Coder) -> int:
    """Write two bits that name a quarter inside the interval, and return the stream's length."""
    low, _, at = coder
    _put(stream, at & -8, low + _QUARTER - 1 >> _WINDOW - 2, (at & 7) + 2)
    return at + 2


@inline
def _put(stream: NDArray[np.uint8], at: int, value: int, count: int) -> None:
    """Write `count` bits, and propagate any carry into those before them."""
    for i in range(count):
        stream[unsigned(at + i)] = value >> count - 1 - i & 1
    if rarely(value >> count != 0):
        while stream[at - 1]:
            stream[at - 1], at = 0, at - 1
        stream[at - 1] = 1


@hot_kernel
def start_reading(stream: NDArray[np.uint8], start: int) -> Coder:
    offset = 0
    for at in range(start, start + _WINDOW + 7 & -8):
        offset = offset << 1 | (signed(stream[unsigned(at)]) if at < len(stream) else 0)
    return offset, _WHOLE, start + _WINDOW


@inline
def read(stream: NDArray[np.uint8], coder: Coder, probability: int) -> tuple[int, Coder]:
    offset, width, at = coder
    split, spare = width * probability >> PROBABILITY_BITS, -at & 7
    rest = offset - (split << spare)
    offset, width = offset if rest < 0 else rest, split if rest < 0 else width - split
    shift = _doublings(width)
    while rarely(spare < shift):
        offset, spare = offset << 8 | _byte_at(stream, at + spare), spare + 8
    return signed(rest < 0), (offset, width << shift, at + shift)


@inline
def finish_reading(coder: Coder) -> int:
    """Return where the stream ends, which is past the end of the array if it is damaged."""
    return coder[2] - _WINDOW + 2


@inline
def _doublings(width: int) -> int:
    """Return the shift that renormalises a width to above half of the whole."""
    return signed(leading_zeros(width - 1)) - (64 - _WINDOW)


@inline
def _byte_at(stream: NDArray[np.uint8], at: int) -> int:
    """Return the next eight bits, of which those past the end are 0."""
    byte, there = 0, len(stream) - at
    if rarely(there < 8):
        for i in range(there):
            byte |= signed(stream[unsigned(at + i)]) << 7 - i
        return byte
    for i in range(8):
        byte = 2 * byte + signed(stream[unsigned(at + i)])
    return byte


@kernel
def write_symbols(symbols: NDArray[np.uint8], depth: int) -> NDArray[np.uint8]:
    """Code symbols of `depth` bits, with a Krichevsky-Trofimov estimator at each tree node."""
    stream = np.empty(MAX_DECISION_BITS * depth * len(symbols) + 2, np.uint8)
    seen, coder = np.zeros(2 << depth, np.int64), NEW_WRITER
    for symbol in symbols:
        node = 1
        for shift in range(depth - 1, -1, -1):
            bit = signed(symbol) >> shift & 1
            coder = write(stream, coder, bit, _kt_probability(seen, node))
            node = 2 * node + bit
            seen[node] += 1
    return stream[: finish_writing(stream, coder)]


@kernel
def read_symbols(
    stream: NDArray[np.uint8], start: int, count: int, depth: int
) -> tuple[NDArray[np.uint8], int]:
    symbols = np.empty(count, np.uint8)
    seen, coder = np.zeros(2 << depth, np.int64), start_reading(stream, start)
    for i in range(count):
        node = 1
        for _ in range(depth):
            bit, coder = read(stream, coder, _kt_probability(seen, node))
            node = 2 * node + bit
            seen[node] += 1
        symbols[i] = node - (1 << depth)
    return symbols, finish_reading(coder)


@inline
def _kt_probability(seen: NDArray[np.int64], node: int) -> int:
    zeros, ones = seen[2 * node], seen[2 * node + 1]
    return signed((2 * ones + 1 << PROBABILITY_BITS) // (2 * (zeros + ones) + 2))
