"""An LDGM code: a rate and the shares of its check degrees. Each length of block has its graph.

>>> code = LdgmCode("example", Fraction(1, 2), n=3200, degrees=(2, 3), shares=(3, 1))
>>> code.info_length(3200), code.info_length(3200 + 65)
(1600, 1664)
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.code import check_info_length
from core.jit.decorators import hot_kernel, unsigned
from core.ldgm.graph import WORD_BITS, Graph, draw_graph


def to_words(bits: Bits) -> NDArray[np.uint32]:
    return np.frombuffer(bits.data + bytes(-len(bits.data) % 4), ">u4").astype(np.uint32)


def from_words(words: NDArray[np.uint32], length: int) -> Bits:
    return Bits.prefix(words.astype(">u4").tobytes(), length)


@dataclass(frozen=True)
class LdgmCode:
    id: str
    rate: Fraction
    n: int
    """A multiple of 3,200, so that a whole block has exactly the rate."""
    degrees: tuple[int, ...]
    """Ascending, from 2."""
    shares: tuple[int, ...]
    """How many checks have each degree, at any scale."""

    def word_counts(self, length: int) -> tuple[int, int]:
        """Return the numbers of checks and of variables, in words, for a block of `length` bits."""
        checks = -(-length // WORD_BITS)
        return checks, math.ceil(self.rate * checks)

    def graph(self, length: int) -> Graph:
        return draw_graph(self.degrees, self.shares, *self.word_counts(length))

    def info_length(self, length: int) -> int:
        """Return the information bits that `length` source bits take."""
        blocks, tail = divmod(length, self.n)
        return WORD_BITS * (blocks * self.word_counts(self.n)[1] + self.word_counts(tail)[1])

    def blocks(self, length: int) -> Iterator[slice]:
        return (slice(start, min(start + self.n, length)) for start in range(0, length, self.n))

    def decode(self, info: Bits, length: int) -> Bits:
        check_info_length(self, info, length, self.info_length(length))
        words = to_words(info)
        restored = np.empty(-(-length // WORD_BITS), np.uint32)
        for block in self.blocks(length):
            first_word = self.info_length(block.start) // WORD_BITS
            graph = self.graph(block.stop - block.start)
            _generate(graph, words[first_word:], restored[block.start // WORD_BITS :])
        return from_words(restored, length)


@hot_kernel
def _generate(graph: Graph, info: NDArray[np.uint32], restored: NDArray[np.uint32]) -> None:
    check = edge = 0
    for group, degree in enumerate(graph.degrees):
        for _ in range(graph.counts[group]):
            word = unsigned(graph.dither[check])
            for at in range(edge, edge + degree):
                doubled = info[graph.variables[unsigned(at)]] * unsigned(1 << WORD_BITS | 1)
                word ^= doubled >> unsigned(graph.rotations[unsigned(at)])
            restored[graph.places[check]] = word
            check, edge = check + 1, edge + degree
