"""The code `shaped`. A segment is a header, then blocks that the header says how to read."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.errors import DamagedDataError
from core.jit.decorators import kernel
from core.noise import noise_order
from core.shaped.header import Header, read_header
from core.shaped.tree_code import read_tree
from core.shaped.trellis import read_trellis
from core.trellis.labels import label_tables

BLOCK_BITS = 1 << 16


@dataclass(frozen=True)
class ShapedCode:
    id: str = "shaped"
    n: int = BLOCK_BITS

    def decode(self, info: Bits, length: int) -> Bits:
        unpacked = info.unpack()
        header, end = read_header(unpacked)
        return ShapedBlocks(header).decode_unpacked(unpacked[end:], length)


@dataclass(frozen=True)
class ShapedBlocks:
    """The same code once its header is known: blocks alone, from `offset` bits into the segment."""

    header: Header
    offset: int = 0
    id: str = ShapedCode.id
    n: int = BLOCK_BITS

    def classes(self, start: int, length: int) -> NDArray[np.uint8]:
        """Return the class of each position of one block, in interleaved order."""
        if len(self.header.classes) == 1:
            return np.full(length, self.header.classes[0])
        in_place = _classes(self.header.classes, self.header.run, self.offset + start, length)
        return in_place.take(interleaver(length))

    def decode(self, info: Bits, length: int) -> Bits:
        return self.decode_unpacked(info.unpack(), length)

    def decode_unpacked(self, info: NDArray[np.uint8], length: int) -> Bits:
        codings, tables = self.header.by_class, label_tables(self.header.memory)
        blocks, at = [], 0
        for start in range(0, length, BLOCK_BITS):
            classes = self.classes(start, min(BLOCK_BITS, length - start))
            rare = np.zeros(len(classes), np.uint8)
            at = read_trellis(codings, tables, classes, info, at, rare) + 1
            if at <= len(info) and info[at - 1]:
                at = read_tree(codings, classes, info, at, rare)
            if at > len(info):
                break
            blocks.append(
                Bits.pack(_deinterleaved(rare, codings.likely, classes, interleaver(len(rare))))
            )
        if at != len(info):
            raise DamagedDataError(
                f"the compressed data is damaged: its shaped blocks do not hold {length} bits"
            )
        return Bits.join(blocks)


@lru_cache(maxsize=8)
def interleaver(length: int) -> NDArray[np.intp]:
    """Return a fixed pseudo-random permutation, so that losses fall on all rows alike."""
    return noise_order("positions", length)


@kernel
def _classes(cells: NDArray[np.uint8], run: int, first: int, length: int) -> NDArray[np.uint8]:
    classes, cell, left = np.empty(length, np.uint8), first // run % len(cells), run - first % run
    for position in range(length):
        classes[position], left = cells[cell], left - 1
        if not left:
            cell, left = cell + 1 if cell + 1 < len(cells) else 0, run
    return classes


@kernel
def _deinterleaved(
    rare: NDArray[np.uint8],
    likely: NDArray[np.int64],
    classes: NDArray[np.uint8],
    order: NDArray[np.intp],
) -> NDArray[np.uint8]:
    bits = np.empty(len(rare), np.uint8)
    for position in range(len(rare)):
        bits[order[position]] = rare[position] ^ likely[classes[position]]
    return bits
