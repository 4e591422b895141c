"""A row as bits: a header, and then its multiples under a range coder.

The row, followed by zeros, is a binary fraction. Each multiple narrows an interval by its
probability, so multiples of b bits fit into b bits with nothing to end them. Rows are read side by
side, one in each lane of a vector.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import signed, unsigned, vector_kernel
from core.simd.arithmetic import leading_zeros, minimum, quotient, swap_bytes, to_int16, to_int32
from core.simd.lanes import LANES, lane_numbers, splat
from core.simd.memory import aligned, gather, load, store
from core.simd.partitions import SLOTS, Partitions, find_part
from core.simd.reductions import has_negative
from core.vector.ectq.grades import PRECISION, ZERO, tables
from core.vector.ectq.header import HeaderForm, Headers, Integers
from core.vector.ectq.trellises import FEEDBACKS, FIRST_STATE, TAPS
from core.vector.row_code import Coded

Multiples = NDArray[np.int16]
"""Blocks x axes x lanes. Row r is lane r % LANES of block r // LANES."""

Number = TypeVar("Number", bound=np.integer)

WIDTH_BITS = 30
"""An interval is kept at least 2 to this power wide, and less than twice that."""
_PADDING = 8


def by_row(by_lane: NDArray[Number], count: int) -> NDArray[Number]:
    """The first rows of blocks x axes x lanes, as rows x axes."""
    return by_lane.transpose(0, 2, 1).reshape(-1, by_lane.shape[1])[:count]


class Paths(NamedTuple):
    """The multiples of some rows, among those of other tries."""

    multiples: Multiples
    places: Integers
    """Of each row, its block times LANES, plus its lane."""


@dataclass(frozen=True, eq=False)
class Stream:
    size: int
    form: HeaderForm
    grades: NDArray[np.uint8]
    codings: NDArray[np.int32]

    def read(self, rows: Coded) -> tuple[Headers, Multiples]:
        """Rows of zeros fill the last block."""
        blocks = -(-len(rows) // LANES)
        data = np.zeros((blocks * LANES, self.size + _PADDING), np.uint8)
        data[: len(rows), : self.size] = rows
        starts = np.ascontiguousarray(data[:, :8]).view(">i8")[:, 0].astype(np.int64)
        headers = self.form.read(starts >> 32 & 0xFFFFFFFF)
        points = starts >> 64 - WIDTH_BITS - headers.lengths & (1 << WIDTH_BITS) - 1
        trellises = FEEDBACKS[headers.trellises], TAPS[headers.trellises]
        openings = np.array([points, headers.lengths + WIDTH_BITS, *trellises], np.int32)
        multiples = aligned((blocks, len(self.grades), LANES), np.int16)
        _read(data, openings, self.codings, tables(), multiples)
        return headers, multiples

    def write(self, headers: Integers, lengths: Integers, paths: Paths) -> Coded:
        """The multiples must fit."""
        words = np.zeros((len(headers), self.size // 4 + 3), np.int64)
        words[:, 0] = headers << 32 - lengths
        words[:, self.size // 4] += (1 << 32 - 8 * (self.size % 4)) - 1  # These round the row up.
        words[:, self.size // 4 + 1 :] = 0xFFFFFFFF
        _write(*paths, lengths, self.codings, tables().spans, words)
        return np.ascontiguousarray(words.astype(">u4").view(np.uint8)[:, : self.size])


@vector_kernel
def _read(
    data: Coded,
    openings: NDArray[np.int32],
    codings: NDArray[np.int32],
    partitions: Partitions,
    multiples: Multiples,
) -> None:
    """Gathering is slow, so bits are fetched only once some lane runs out."""
    blocks, axes, stride = len(multiples), len(codings), data.shape[1]
    firsts = lane_numbers() * stride
    end = splat(stride - _PADDING, firsts)
    for block in range(blocks):
        rows, width = data[block * LANES], splat(1 << WIDTH_BITS, firsts)
        point, position = load(openings, block), load(openings, blocks + block)
        feedback = to_int16(load(openings, 2 * blocks + block))
        tap = to_int16(load(openings, 3 * blocks + block))
        state, ahead, fetched = splat(FIRST_STATE, tap), position, position
        for axis in range(axes):
            even, odd, raw_bits = codings[axis, 0], codings[axis, 1], codings[axis, 2]
            unit = width >> PRECISION + raw_bits
            point = minimum(point, (unit << PRECISION + raw_bits) - 1)
            slot = quotient(point, unit)
            which, raw = (state & odd - even) + (even & 1), slot >> PRECISION
            symbol, start, count = find_part(
                partitions, odd >> 1, which, to_int16(slot) & SLOTS - 1
            )

            index, parity = (symbol - ZERO << raw_bits) + to_int16(raw), state & 1
            store(multiples, block * axes + axis, index + index + parity)
            state = (state ^ feedback & parity * -1 ^ tap & (index & 1) * -1) >> 1

            point = point - unit * ((raw << PRECISION) + to_int32(start))
            width = unit * to_int32(count)
            shift = leading_zeros(width) - 1
            if has_negative(fetched - position - shift):
                ahead = swap_bytes(gather(rows, firsts + minimum(position >> 3, end)))
                ahead, fetched = ahead << (position & 7), (position & -8) + 32
            point = (point << shift) + ((ahead >> 1 & 0x7FFFFFFF) >> splat(31, shift) - shift)
            width, position, ahead = width << shift, position + shift, ahead << shift


@vector_kernel
def _write(
    multiples: Multiples,
    places: Integers,
    lengths: Integers,
    codings: NDArray[np.int32],
    spans: NDArray[np.int32],
    words: Integers,
) -> None:
    """Each word stands for 32 bits, and holds its carries until the end."""
    for row in range(len(places)):
        block, lane = unsigned(places[row] // LANES), unsigned(places[row] % LANES)
        width, last = 1 << WIDTH_BITS, lengths[row] + WIDTH_BITS - 1
        for axis in range(len(codings)):
            multiple, raw_bits = signed(multiples[block, axis, lane]), signed(codings[axis, 2])
            table, index = codings[axis, unsigned(multiple & 1)], multiple >> 1
            span = signed(spans[unsigned(table), unsigned((index >> raw_bits) + ZERO)])
            unit = width >> PRECISION + raw_bits
            slot = (index & (1 << raw_bits) - 1) << PRECISION | span & 0xFFFF
            words[row, unsigned(last >> 5)] += unit * slot << (~last & 31)
            width = unit * (span >> 16)
            shift = leading_zeros(width) - (63 - WIDTH_BITS)
            width, last = width << shift, last + shift
        carry, word = 0, words.shape[1]
        while word:
            word -= 1
            words[row, unsigned(word)] += carry
            carry = words[row, unsigned(word)] >> 32
