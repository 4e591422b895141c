"""The decoder of `coarse`. A segment is a header, then an `adaptive` segment for each grid."""

from dataclasses import dataclass

import numpy as np

from core.adaptive.code import AdaptiveCode
from core.bits import Bits
from core.coarse.header import read_header
from core.coarse.interpolation import interpolated, taps_of
from core.container import MAX_SEGMENT_BITS
from core.errors import DamagedDataError
from core.simd.lanes import LANES


@dataclass(frozen=True)
class CoarseCode:
    id: str = "coarse"
    n: int = MAX_SEGMENT_BITS

    def decode(self, info: Bits, length: int) -> Bits:
        header, at = read_header(info, length)
        if at + sum(header.sizes) != len(info):
            raise DamagedDataError("the compressed data is damaged: its grids do not fill it")
        pictures = np.empty((len(header.grid_numbers), header.height * header.width), bool)
        for number, (grid, size) in enumerate(zip(header.grids, header.sizes, strict=True)):
            members = np.flatnonzero(header.grid_numbers == number)
            shape = len(members), grid.rows, grid.columns
            cells = AdaptiveCode().decode(info[at : at + size], int(np.prod(shape))).unpack()
            field = interpolated(cells.reshape(shape), *taps_of(grid, header.height, header.width))
            pictures[members] = (field[:-LANES] > 0).reshape(len(members), -1)
            at += size
        return Bits.pack(pictures.ravel())
