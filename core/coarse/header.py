"""The header of a segment of `coarse`: the size of its pictures, and the grid that each is on.

>>> header = Header(120, 160, (Grid(30, 40, 10), Grid(120, 160, 4)), np.uint8([0, 1, 0]), (90, 7))
>>> read, end = read_header(header.bits(), length=3 * 120 * 160)
>>> read.grids == header.grids, read.grid_numbers.tolist(), end
(True, [0, 1, 0], 84)
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.container import MAX_SEGMENT_BITS
from core.entropy.fixed_length import join_fields, split_fields
from core.entropy.golomb import Reader, as_bits, fixed, number

MAX_SIDE, MAX_GRIDS = 1 << 15, 8
RADII = range(4, 17)
_MAX_FIELD_BITS = 1 << 11  # Eight grids take less.


class Grid(NamedTuple):
    """Cells that cover a picture evenly. A cell need not be a whole number of pixels."""

    rows: int
    columns: int
    radius: int
    """The reach of the interpolation kernel, in quarters of a cell."""


class Header(NamedTuple):
    height: int
    width: int
    grids: tuple[Grid, ...]
    grid_numbers: NDArray[np.uint8]
    """For each picture, the index of its grid."""
    sizes: tuple[int, ...]
    """For each grid, the bits of the `adaptive` segment that holds its pictures' cells."""

    def bits(self) -> Bits:
        text = number(self.height - 1, 7) + number(self.width - 1, 7)
        text += number(len(self.grids) - 1, 0)
        for grid, size in zip(self.grids, self.sizes, strict=True):
            text += fixed(grid.rows - 1, (self.height - 1).bit_length())
            text += fixed(grid.columns - 1, (self.width - 1).bit_length())
            text += fixed(grid.radius - RADII.start, 4) + number(size, 10)
        depth = (len(self.grids) - 1).bit_length()
        numbers = join_fields(self.grid_numbers.astype(np.uint16), depth)
        return Bits.join([as_bits(text), Bits.prefix(numbers, depth * len(self.grid_numbers))])


def read_header(info: Bits, length: int) -> tuple[Header, int]:
    """Parse untrusted bits. Return the header, and the index of the bit after it."""
    reader = Reader(info[:_MAX_FIELD_BITS], f"its coarse grids do not suit {length} bits")
    height, width = (reader.number(7, MAX_SIDE - 1) + 1 for _ in range(2))
    grids, sizes = [], []
    for _ in range(reader.number(0, MAX_GRIDS - 1) + 1):
        rows, columns = (reader.fixed((side - 1).bit_length()) + 1 for side in (height, width))
        grids.append(Grid(rows, columns, reader.fixed(4) + RADII.start))
        sizes.append(reader.number(10, 2 * MAX_SEGMENT_BITS))
        reader.require(rows <= height and columns <= width and grids[-1].radius in RADII)
    count, depth = length // (height * width), (len(grids) - 1).bit_length()
    end = reader.at + count * depth
    reader.require(count * height * width == length and end <= len(info))
    numbers = split_fields(info[reader.at : end].array(), np.array([depth], np.uint8), count)
    reader.require(np.unique(numbers).tolist() == list(range(len(grids))))
    return Header(height, width, tuple(grids), numbers.astype(np.uint8), tuple(sizes)), end
