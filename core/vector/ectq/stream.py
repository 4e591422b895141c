"""A row as bits: a header, and then its multiples under a range coder.

The row, followed by zeros, is a binary fraction. Each multiple narrows an interval by its
probability, so multiples of b bits fit into b bits with nothing to end them. Rows are read side by
side, one in each lane of a vector.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import unsigned, vector_kernel
from core.lazy import lazy
from core.simd.arithmetic import minimum, to_int32
from core.simd.lanes import LANES, lane_numbers, splat
from core.simd.logarithm import floor_log2
from core.simd.memory import gather, load, store
from core.vector.ectq.grades import PRECISION, SYMBOLS, ZERO, reach, tables
from core.vector.ectq.header import HeaderForm, Headers, Integers
from core.vector.ectq.range_decoder import PADDING, WIDTH_BITS, Multiples, read_multiples
from core.vector.row_code import Coded

Number = TypeVar("Number", bound=np.integer)


def by_row(by_lane: NDArray[Number], count: int) -> NDArray[Number]:
    """Return the first `count` rows of blocks x axes x lanes, as rows x axes."""
    return by_lane.transpose(0, 2, 1).reshape(-1, by_lane.shape[1])[:count]


@dataclass(frozen=True, eq=False)
class Stream:
    size: int
    form: HeaderForm
    grades: NDArray[np.uint8]
    codings: NDArray[np.int32]

    @lazy
    def greatest_norm(self) -> float:
        """Return a bound on the norm of the multiples that any bytes can stand for."""
        _, odd_tables, raw_bits = self.codings.T
        return float(np.linalg.norm(2 * reach(odd_tables // 2) << raw_bits))

    def read(self, rows: Coded) -> tuple[Headers, Multiples]:
        """Return the rows' headers and multiples, padded to whole blocks."""
        data = np.zeros((len(rows) + -len(rows) % LANES, self.size + PADDING), np.uint8)
        data[: len(rows), : self.size] = rows
        headers = self.form.read(data)
        return headers, read_multiples(data, len(rows), headers, self.codings)

    def write(self, headers: Integers, lengths: Integers, multiples: Multiples) -> Coded:
        """Return rows of these headers, which have `lengths` bits, and of these multiples.

        A row whose multiples do not fit gets bytes that mean nothing.
        """
        count, padded = len(headers), len(multiples) * LANES
        words = np.zeros((padded, self.size // 4 + 3), np.int64)
        words[:count, 0] = headers << 32 - lengths
        words[:, self.size // 4] += (1 << 32 - 8 * (self.size % 4)) - 1  # These round the row up.
        words[:, self.size // 4 + 1 :] = 0xFFFFFFFF
        lasts = np.full(padded, WIDTH_BITS - 1, np.int32)
        lasts[:count] += lengths
        terms = np.empty((3, LANES), np.int32)
        _write(multiples, lasts, self.codings, tables().spans, terms, words)
        return words[:count].astype(">u4").view(np.uint8)[:, : self.size]


@vector_kernel
def _write(
    multiples: Multiples,
    lasts: NDArray[np.int32],
    codings: NDArray[np.int32],
    spans: NDArray[np.int32],
    terms: NDArray[np.int32],
    words: Integers,
) -> None:
    """Add each symbol's start to `words`, which stand for 32 bits each, and carry at the end.

    `lasts` are the bits at which the rows' first widths count 1.
    """
    stride = words.shape[1]
    for block in range(len(multiples)):
        last, own = load(lasts, block), words[block * LANES]
        width, firsts = splat(1 << WIDTH_BITS, last), lane_numbers() * stride
        for axis in range(len(codings)):
            even, odd, raw_bits = codings[axis, 0], codings[axis, 1], codings[axis, 2]
            multiple = to_int32(load(multiples[block], axis))
            table, index = (multiple & odd - even) + even, multiple >> 1
            span = gather(spans, table * SYMBOLS + (index >> raw_bits) + ZERO)
            unit = width >> PRECISION + raw_bits
            store(terms, 0, unit * (((index & (1 << raw_bits) - 1) << PRECISION) + (span & 0xFFFF)))
            store(terms, 1, (last * -1 - 1) & 31)
            store(terms, 2, firsts + minimum(last >> 5, splat(stride - 1, last)))
            for lane in range(LANES):
                own[np.uint32(terms[2, lane])] += np.int64(terms[0, lane]) << terms[1, lane]
            width = unit * (span >> 16)
            shift = splat(WIDTH_BITS, width) - floor_log2(width)
            width, last = width << shift, last + shift
    for row in range(len(words)):
        for word in range(words.shape[1] - 1, 0, -1):
            words[row, unsigned(word - 1)] += words[row, unsigned(word)] >> 32
