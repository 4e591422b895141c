"""What opens a segment of `adaptive`: how its bits lie, and how fast each context learns.

>>> header = Header(Geometry(Kind.TABLE, 167), ((0, 15), (1, 12)), 3, 13, 192)
>>> read_header(header.bits(), length=167 * 50) == (header, len(header.bits()))
True
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.adaptive.links import GROUP, HIGHEST_LEVEL
from core.adaptive.templates import TEMPLATES
from core.errors import DamagedDataError
from core.geometry import Geometry, Kind

KIND_BITS = 2
MAX_TABLE_WIDTH = 1 << 13
_SIZE_BITS, _CONTEXT_BITS, _LEVEL_BITS, _REACH_BITS = 5, 4, 4, 4


@dataclass(frozen=True)
class Header:
    geometry: Geometry
    slots: tuple[tuple[int, int], ...]
    """Two or four. Each names a context of `TEMPLATES`, and the level of a new cell's variance."""
    floor: int
    """The level below which no variance falls."""
    link_level: int = 0
    """In a table, that of the cells by which a 1 tells of the columns after it."""
    reach: int = 0
    """Of how many columns it tells: a multiple of `GROUP`."""

    def bits(self) -> NDArray[np.uint8]:
        geometry = self.geometry
        fields = [(int(geometry.kind), KIND_BITS)]
        for size in (geometry.width, geometry.height):
            fields += [(size.bit_length(), _SIZE_BITS), (size, size.bit_length())]
        fields += [(len(self.slots) // 2 - 1, 1)]
        for context, level in self.slots:
            fields += [(context, _CONTEXT_BITS), (level, _LEVEL_BITS)]
        fields += [(self.floor, _LEVEL_BITS)]
        if geometry.kind is Kind.TABLE:
            fields += [(self.link_level, _LEVEL_BITS), (self.reach // GROUP, _REACH_BITS)]
        digits = [value >> shift & 1 for value, width in fields for shift in range(width)[::-1]]
        return np.array(digits, np.uint8)


def variance_of(level: int) -> int:
    """From 2^-13 at level 0 to 4 at level 15, in the units of `learning.ONE`."""
    return 1 << 11 + level


def read_header(info: NDArray[np.uint8], length: int) -> tuple[Header, int]:
    """Also where it ends. `length` is the segment's."""
    at = 0

    def take(width: int) -> int:
        nonlocal at
        at += width
        return sum(bit << shift for shift, bit in enumerate(info[at - width : at].tolist()[::-1]))

    kind = Kind(take(KIND_BITS))
    width, height = take(take(_SIZE_BITS)), take(take(_SIZE_BITS))
    slots = tuple((take(_CONTEXT_BITS), take(_LEVEL_BITS)) for _ in range(2 + 2 * take(1)))
    floor = take(_LEVEL_BITS)
    links = (take(_LEVEL_BITS), GROUP * take(_REACH_BITS)) if kind is Kind.TABLE else ()
    header = Header(Geometry(kind, width, height), slots, floor, *links)
    has_rows = width > 0 and length % width == 0
    fits = {
        Kind.SEQUENCE: not height,
        Kind.PICTURE: has_rows and height != 1,
        Kind.TABLE: has_rows and not height and width <= MAX_TABLE_WIDTH,
    }[kind]
    is_known = max(slots)[0] < len(TEMPLATES[kind]) and header.link_level <= HIGHEST_LEVEL
    if at > len(info) or not (fits and is_known):
        raise DamagedDataError(
            f"the compressed data is damaged: its adaptive header does not suit {length} bits"
        )
    return header, at
