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

_CACHED_PIXELS = 1 << 18


@dataclass(frozen=True)
class CoarseCode:
    id: str = "coarse"
    n: int = MAX_SEGMENT_BITS

    def decode(self, info: Bits, length: int) -> Bits:
        header, at = read_header(info, length)
        if at + sum(header.sizes) != len(info):
            raise DamagedDataError("the compressed data is damaged: its grids do not fill it")
        height, width = header.height, header.width
        pictures = np.empty((len(header.grid_numbers), height * width), bool)
        at_once = max(_CACHED_PIXELS // (height * width), 1)
        for number, (grid, size) in enumerate(zip(header.grids, header.sizes, strict=True)):
            members = np.flatnonzero(header.grid_numbers == number)
            count, taps = len(members) * grid.rows * grid.columns, taps_of(grid, height, width)
            cells = AdaptiveCode().decode(info[at : at + size], count).unpack()
            cells = cells.reshape(-1, grid.rows, grid.columns)
            for first in range(0, len(members), at_once):
                field = interpolated(cells[first : first + at_once], *taps)[:-LANES]
                pictures[members[first : first + at_once]] = field.reshape(-1, height * width) > 0
            at += size
        return Bits.pack(pictures.ravel())
