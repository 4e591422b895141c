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
from core.lazy import lazy
from core.simd.arithmetic import leading_zeros
from core.simd.lanes import LANES
from core.vector.ectq.grades import PRECISION, ZERO, reach, tables
from core.vector.ectq.header import HeaderForm, Headers, Integers
from core.vector.ectq.range_decoder import PADDING, WIDTH_BITS, Multiples, read_multiples
from core.vector.row_code import Coded

Number = TypeVar("Number", bound=np.integer)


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

    @lazy
    def greatest_norm(self) -> float:
        """Return a bound on the norm of the multiples that any bytes can stand for."""
        _, odd_tables, raw_bits = self.codings.T
        return float(np.linalg.norm(2 * reach(odd_tables // 2) << raw_bits))

    def read(self, rows: Coded) -> tuple[Headers, Multiples]:
        """Return the rows' headers and multiples, padded to whole blocks."""
        data = np.zeros((len(rows) + -len(rows) % LANES + 1, self.size + PADDING), np.uint8)
        data[: len(rows), : self.size] = rows
        headers = self.form.read(data[:-1, :4].view(">u4")[:, 0].astype(np.int64))
        return headers, read_multiples(data, len(rows), headers, self.codings)

    def write(self, headers: Integers, lengths: Integers, paths: Paths) -> Coded:
        """The multiples must fit."""
        words = np.zeros((len(headers), self.size // 4 + 3), np.int64)
        words[:, 0] = headers << 32 - lengths
        words[:, self.size // 4] += (1 << 32 - 8 * (self.size % 4)) - 1  # These round the row up.
        words[:, self.size // 4 + 1 :] = 0xFFFFFFFF
        _write(*paths, lengths, self.codings, tables().spans, words)
        return np.ascontiguousarray(words.astype(">u4").view(np.uint8)[:, : self.size])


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
