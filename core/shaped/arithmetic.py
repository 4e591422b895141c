"""A binary arithmetic coder whose streams need no length: whatever follows one, it decodes alike.

A chance is the probability of a 1, in units of 2^-24. Streams have one element for each bit.

>>> stream = write_symbols(np.array([2, 2, 2, 0, 2, 2, 2, 2], np.uint8), 2)
>>> symbols, end = read_symbols(np.append(stream, np.uint8([1, 1, 1])), 0, 8, 2)
>>> symbols.tolist(), end == len(stream) < 16
([2, 2, 2, 0, 2, 2, 2, 2], True)
"""

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros
from numpy.typing import NDArray

from core.simd.jit import inline, kernel, signed, unsigned

CHANCE_BITS = 24
LONGEST_CODE = 18
"""The most bits that one decision can take, since no chance is below 2^-17."""
_WINDOW = 32
_WHOLE, _QUARTER = 1 << _WINDOW, 1 << _WINDOW - 2

Coder = tuple[int, int, int]
"""The interval's low end, or a reader's offset into it; its width; the place in the stream.

The stream is touched eight bits at a time, which spares most mispredicted branches. So the first
number also holds the bits between the place and a multiple of eight.
"""


@inline
def start_writing() -> Coder:
    return 0, _WHOLE, 0


@inline
def write(stream: NDArray[np.uint8], coder: Coder, bit: int, chance: int) -> Coder:
    low, width, at = coder
    split, if_zero = width * chance >> CHANCE_BITS, signed(bit) - 1
    low, width = low + (split & if_zero), split + (width - 2 * split & if_zero)
    written, shift = at & -8, _doublings(width)
    low, width, at = low << shift, width << shift, at + shift
    while written + 8 <= at:
        below = _WINDOW + at - written - 8
        _put(stream, written, low >> below, 8)
        low, written = low & (1 << below) - 1, written + 8
    return low, width, at


@inline
def finish_writing(stream: NDArray[np.uint8], coder: Coder) -> int:
    """Two more bits name a quarter that lies inside the interval. Returns the stream's length."""
    low, _, at = coder
    _put(stream, at & -8, low + _QUARTER - 1 >> _WINDOW - 2, (at & 7) + 2)
    return at + 2


@inline
def _put(stream: NDArray[np.uint8], at: int, value: int, count: int) -> None:
    """What overflows `count` bits is carried into those before them."""
    for i in range(count):
        stream[unsigned(at + i)] = value >> count - 1 - i & 1
    if value >> count:
        while stream[at - 1]:
            stream[at - 1], at = 0, at - 1
        stream[at - 1] = 1


@inline
def start_reading(stream: NDArray[np.uint8], start: int) -> Coder:
    offset = 0
    for at in range(start, start + _WINDOW + 7 & -8):
        offset = offset << 1 | _bit_at(stream, at)
    return offset, _WHOLE, start + _WINDOW


@inline
def read(stream: NDArray[np.uint8], coder: Coder, chance: int) -> tuple[int, Coder]:
    offset, width, at = coder
    split = width * chance >> CHANCE_BITS
    boundary = split << (-at & 7)
    if_zero = ~(offset - boundary >> 63)
    offset, width = offset - (boundary & if_zero), split + (width - 2 * split & if_zero)
    taken, shift = at + 7 & -8, _doublings(width)
    while taken < at + shift:
        for i in range(8):
            offset = offset << 1 | _bit_at(stream, taken + i)
        taken += 8
    return if_zero + 1, (offset, width << shift, at + shift)


@inline
def finish_reading(coder: Coder) -> int:
    """Where the stream ends. That is past the end of the array if the data is damaged."""
    return coder[2] - _WINDOW + 2


@inline
def _doublings(width: int) -> int:
    """How often a width must be doubled to be above half of the whole."""
    return signed(leading_zeros(width - 1)) - (64 - _WINDOW)


@inline
def _bit_at(stream: NDArray[np.uint8], at: int) -> int:
    return signed(stream[unsigned(at)]) if at < len(stream) else 0


@kernel
def write_symbols(symbols: NDArray[np.uint8], depth: int) -> NDArray[np.uint8]:
    """Symbols of `depth` bits, whose frequencies are learnt on the way."""
    stream = np.empty(LONGEST_CODE * depth * len(symbols) + 2, np.uint8)
    seen, coder = np.zeros(2 << depth, np.int64), start_writing()
    for symbol in symbols:
        node = 1
        for shift in range(depth - 1, -1, -1):
            bit = signed(symbol) >> shift & 1
            coder = write(stream, coder, bit, _learnt_chance(seen, node))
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
            bit, coder = read(stream, coder, _learnt_chance(seen, node))
            node = 2 * node + bit
            seen[node] += 1
        symbols[i] = node - (1 << depth)
    return symbols, finish_reading(coder)


@inline
def _learnt_chance(seen: NDArray[np.int64], node: int) -> int:
    zeros, ones = seen[2 * node], seen[2 * node + 1]
    return signed((2 * ones + 1 << CHANCE_BITS) // (2 * (zeros + ones) + 2))
