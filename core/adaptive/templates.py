"""The contexts of each kind of source. They are part of the format, and never change.

A bit's neighbours are gathered in one word of 64 bits. A context is a mask over that word, with or
without the bit's place: its column, its phase in a sequence, or its position in a picture.

>>> f"{_mask_of([(0, -1), (0, -2), (1, 3)]):b}"
'100000011'
"""

from collections.abc import Iterable
from dataclasses import dataclass

from core.geometry import Kind

EARLIER_PICTURE_SHIFT = 60
"""The word's four highest bits are pixels of the picture before this one in a stack."""


@dataclass(frozen=True)
class Context:
    mask: int
    has_place: bool = False


def _mask_of(neighbours: Iterable[tuple[int, int]]) -> int:
    """Of pixels so many rows up and columns to the right.

    The word's lowest byte is the row so far. Each other byte is a column of the eight rows above.
    """
    return sum(1 << (8 * (4 - right) + up - 1 if up else -right - 1) for up, right in neighbours)


_WINDOW = [(up, right) for up in range(5) for right in range(-3, 4) if up or right < 0]


def _disc(squared_radius: int) -> int:
    return _mask_of(each for each in _WINDOW if each[0] ** 2 + each[1] ** 2 <= squared_radius)


_LEFT = [*((0, -back) for back in range(1, 7)), *((1, -back) for back in range(4))]
_ABOVE = [each for each in _WINDOW if abs(each[1]) < 2]
_HALFTONE = [(0, -2), (0, -4), (0, -8), (2, -2), (2, 0), (2, 2), (4, 0), (8, 0)]

_RECENT = [Context((1 << order) - 1, True) for order in (0, 1, 2, 4, 6, 8, 12, 16, 20, 24, 32, 48)]

TEMPLATES = {
    Kind.SEQUENCE: _RECENT,
    Kind.PICTURE: [
        *(Context(_disc(squared_radius)) for squared_radius in (2, 5, 8, 13)),
        *(Context(_mask_of(neighbours)) for neighbours in (_LEFT, _ABOVE, _HALFTONE)),
        Context(_disc(1), has_place=True),
        Context(_disc(2) | 15 << EARLIER_PICTURE_SHIFT),
    ],
    Kind.TABLE: _RECENT,
}
