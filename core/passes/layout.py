"""Which positions each pass holds, and which earlier ones it may be predicted from.

The bits lie on a flat canvas with margins, so that a neighbour is at one offset from every place
of a pass. With L levels, the first pass takes every 2^L-th bit, and each level fills the gaps:

>>> canvas = Columns(levels=(2,)).canvas(8)
>>> [(each.places() - canvas.axes[1].start).tolist() for each in canvas.passes]
[[0, 4], [2, 6], [1, 3, 5, 7]]
>>> canvas.passes[1].neighbours[:2]
(2, 6)
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product
from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

MOST_NEIGHBOURS = 16
"""Pairs of them, at opposite offsets."""
_REACH = 5
_CORNERS = (1, 1), (0, 1), (1, 0)
Places = NDArray[np.int32]
_Value = TypeVar("_Value", bound=np.generic)


@dataclass(frozen=True)
class Pass:
    axes: tuple[range, ...]
    """A place is the sum of one number from each."""
    neighbours: tuple[int, ...] = ()
    """The offset of each pair, nearest first."""
    partners: range = range(0)
    """The offset of the same row in each earlier column."""

    def places(self) -> Places:
        *outer, places = (np.arange(a.start, a.stop, a.step, dtype=np.int32) for a in self.axes)
        for axis in reversed(outer):
            places = (axis[:, None] + places).ravel()
        return places


@dataclass(frozen=True)
class Canvas:
    size: int
    axes: tuple[range, ...]
    passes: list[Pass]

    def homes(self, canvas: NDArray[_Value]) -> NDArray[_Value]:
        """A view in the source's order. It ends with what completes the last row or picture."""
        first, shape = sum(axis.start for axis in self.axes), [len(axis) for axis in self.axes]
        return as_strided(
            canvas[first:], shape, [axis.step * canvas.itemsize for axis in self.axes]
        )


@dataclass(frozen=True)
class Columns:
    """One column after another, each with its own levels. A sequence is a single column."""

    levels: tuple[int, ...]

    def canvas(self, length: int) -> Canvas:
        rows = -(-length // len(self.levels))
        margin = min(rows, MOST_NEIGHBOURS * ((1 << max(self.levels)) - 1 << 1))
        pitch, passes = rows + margin, []
        tops = range(margin, margin + len(self.levels) * pitch, pitch)
        for top, levels in zip(tops, self.levels, strict=True):
            partners = range(margin - top, 0, pitch)
            passes.append(Pass((range(top, top + rows, 1 << levels),), (), partners))
            for step in _steps(levels):
                pairs = tuple(min(step * (2 * i + 1), rows) for i in range(MOST_NEIGHBOURS))
                passes.append(Pass((range(top + step, top + rows, 2 * step),), pairs, partners))
        return Canvas(tops.stop, (range(rows), tops), passes)


@dataclass(frozen=True)
class Pictures:
    """Each level takes the centres of the squares that are known, and then their sides.

    With a depth, the pictures of a stack are themselves split like the bits of a sequence. Those
    that fill gaps also see the pictures on either side, as in a film or a scan of a volume.
    """

    width: int
    height: int
    levels: int
    depth: int = 0

    def canvas(self, length: int) -> Canvas:
        return _remembered_canvas(self, length)

    def _canvas(self, length: int) -> Canvas:
        width, height = self.width, self.height
        count, reach = -(-length // (width * height)), max(_REACH * (1 << self.levels >> 1), 1)
        pitch = width + min(reach, width)
        area = (height + min(reach, height)) * pitch
        margin = min(1 << self.depth >> 1, count) * area + (min(reach, height) + 1) * pitch
        stack = range(margin, margin + count * area, area)

        def lattice(row: int, column: int, step: int) -> tuple[range, range]:
            return range(row * pitch, height * pitch, step * pitch), range(column, width, step)

        def offset(down: int, right: int) -> int:
            """One that leaves every picture is cut short, so that it ends in the margin."""
            return min(down, height) * pitch + max(min(right, width), -width)

        lattices: list[tuple[tuple[range, range], list[int]]] = []
        lattices.append((lattice(0, 0, 1 << self.levels), []))
        for step, (row, column) in product(_steps(self.levels), _CORNERS):
            around = [offset(step * y, step * x) for y, x in _known_around((row, column))]
            lattices.append((lattice(step * row, step * column, 2 * step), around))
        passes = [Pass((stack[:: 1 << self.depth], *axes), tuple(own)) for axes, own in lattices]
        for step, (axes, own) in product(_steps(self.depth), lattices):
            same, *beside = (min(step, count) * area + each for each in (0, 1, -1, pitch, -pitch))
            pairs = (same, *own[:2], *beside, *own[2:])[:MOST_NEIGHBOURS]
            passes.append(Pass((stack[step :: 2 * step], *axes), pairs))
        return Canvas(stack.stop + margin, (stack, *lattice(0, 0, 1)), passes)


Layout = Columns | Pictures
_remembered_canvas = lru_cache(4)(Pictures._canvas)  # To encode, to write the model, and to check.


def _steps(levels: int) -> list[int]:
    return [1 << level for level in reversed(range(levels))]


@cache
def _known_around(corner: tuple[int, int]) -> list[tuple[int, int]]:
    known = (0, 0), *_CORNERS[: _CORNERS.index(corner)]
    offsets = [
        (down, right)
        for down, right in product(range(-_REACH, _REACH + 1), repeat=2)
        if (down, right) > (0, 0) and ((corner[0] + down) % 2, (corner[1] + right) % 2) in known
    ]
    return sorted(offsets, key=lambda offset: offset[0] ** 2 + offset[1] ** 2)[:MOST_NEIGHBOURS]
