"""An RBP code: a parity-check matrix, read as a map from k information bits to n bits."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.code import check_info_length
from core.entropy.fixed_length import join_fields, split_fields
from core.lazy import lazy
from core.rbp.field import field
from core.rbp.leaf_removal import Elimination, back_substitute, eliminate
from core.rbp.matrix import Matrix


@dataclass(frozen=True, eq=False)
class RbpCode:
    id: str
    matrix: Matrix

    @property
    def p(self) -> int:
        """Bits in a symbol."""
        return field(self.matrix.q).p

    @property
    def n(self) -> int:
        return self.p * self.matrix.column_count

    @property
    def k(self) -> int:
        return self.n - self.p * len(self.matrix.row_weights)

    @lazy
    def elimination(self) -> Elimination:
        return eliminate(self.matrix)

    def block_count(self, length: int) -> int:
        return -(-length // self.n)

    def to_symbols(self, bits: Bits, blocks: int, block_bits: int) -> NDArray[np.uint16]:
        """Return `blocks` rows of `block_bits` / p symbols, padded with zeros."""
        symbols = split_fields(
            bits.array(), np.array([self.p], np.uint8), blocks * block_bits // self.p
        )
        return symbols.reshape(blocks, block_bits // self.p)

    def to_bits(self, symbols: NDArray[np.integer], length: int) -> Bits:
        """Return the first `length` bits of the symbols, each with its highest bit first."""
        fields = np.ascontiguousarray(symbols, np.uint16).ravel()
        return Bits.prefix(join_fields(fields, self.p), length)

    def decode(self, info: Bits, length: int) -> Bits:
        blocks = self.block_count(length)
        check_info_length(self, info, length, blocks * self.k)
        words = back_substitute(
            self.matrix.graph, self.elimination, self.to_symbols(info, blocks, self.k)
        )
        return self.to_bits(words, length)
