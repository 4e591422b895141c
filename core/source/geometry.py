"""How the bits of a part of a source lie, which says who a bit's neighbours are."""

from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import pairwise
from typing import Self


class Kind(IntEnum):
    SEQUENCE = 0
    """A bit depends on those just before and after it."""
    PICTURE = 1
    """A bit depends on those around it, in the same way everywhere."""
    TABLE = 2
    """A bit depends on others in its row, in a way that is its column's own."""


@dataclass(frozen=True)
class Geometry:
    kind: Kind
    width: int = 0
    """The bits of a row. In a sequence, the period of its positions, such as 8 for text, or 0."""
    height: int = 0
    """The rows of each picture of a stack, or 0 if the part is one picture."""

    @property
    def unit(self) -> int:
        """The bits of one picture of a stack, or else of one row or period."""
        return (self.width or 1) * (self.height or 1)


@dataclass(frozen=True)
class Part:
    """A stretch of a source that one model can serve. It holds whole rows."""

    start: int
    stop: int
    geometry: Geometry
    exact_bits: float
    """An estimate of what it takes if nothing is lost."""

    @property
    def length(self) -> int:
        return self.stop - self.start

    def cut(self, longest: int) -> list[Self]:
        """Into even pieces of whole units. A unit that is too long is still a piece.

        >>> [piece.length for piece in Part(0, 700, Geometry(Kind.TABLE, 100), 0).cut(350)]
        [200, 200, 300]
        """
        unit = self.geometry.unit
        units = -(-self.length // unit)
        count = -(-units // max(longest // unit, 1))
        starts = [self.start + units * i // count * unit for i in range(count)]
        return [
            replace(self, start=a, stop=b, exact_bits=self.exact_bits * (b - a) / self.length)
            for a, b in pairwise([*starts, self.stop])
        ]
