"""How the bits of a part of a source lie, which says who a bit's neighbours are."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import pairwise
from typing import Self

import numpy as np

from core.container.layout import ArrayLayout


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
    channels: int = 1
    """How many pictures are interleaved bit by bit. `width` counts the bits of one of them."""

    @property
    def unit(self) -> int:
        """The bits of one picture of a stack, or else of one row or period."""
        return (self.width or 1) * (self.height or 1) * self.channels

    def planar(self, length: int) -> "Geometry":
        """Return the geometry of so many bits, once their channels follow one another."""
        if self.channels == 1:
            return self
        return Geometry(self.kind, self.width, self.height or length // self.unit)


def row_lengths(shape: tuple[int, ...]) -> list[int]:
    """Return the lengths that a row might have: the last axis, or all axes but the first."""
    return sorted({shape[-1], math.prod(shape[1:])} - {0}) if len(shape) > 1 else []


def bit_shape(layout: ArrayLayout | None) -> tuple[int, ...]:
    """Return an array's shape in bits, without axes of length 1, which change no neighbours.

    >>> bit_shape(ArrayLayout("bool", (50, 120, 160, 1))), bit_shape(ArrayLayout("uint8", (9, 1)))
    ((50, 120, 160), (9, 8))
    """
    if not layout:
        return ()
    *leading, last = layout.shape or (1,)
    return tuple(size for size in (*leading, last * layout.element_bits) if size != 1)


@dataclass(frozen=True)
class Stack:
    """An array seen as pictures: count x height x width x channels."""

    count: int
    height: int
    width: int
    channels: int

    @classmethod
    def of(cls, shape: tuple[int, ...], has_channels: bool) -> "Stack":
        *leading, height, width, channels = shape if has_channels else (*shape, 1)
        return cls(math.prod(leading), height, width, channels)

    def index_of(self, shape: tuple[int, ...], number: int, channel: int) -> str:
        """Return how NumPy indexes one slice, in the array of this shape.

        >>> Stack(6, 8, 9, 1).index_of((2, 3, 8, 9, 1), 4, 0)
        '[1, 1]'
        >>> Stack(1, 8, 9, 3).index_of((8, 9, 3), 0, 2)
        '[..., 2]'
        """
        axes = next(n for n in range(len(shape) + 1) if math.prod(shape[:n]) == self.count)
        leading = [str(each) for each in np.unravel_index(number, shape[:axes])]
        return f"[{', '.join(leading + ['...', str(channel)] * (self.channels > 1))}]"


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
        """Cut it into even pieces of whole units. A unit that is too long is still a piece.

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
