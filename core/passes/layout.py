"""The hierarchical order: which positions each pass holds, and which earlier ones predict them.

The bits lie in a flat, padded array, the grid, so that a neighbour has one offset for a whole
pass. With L levels, the first pass takes every 2^L-th bit, and each level fills the gaps:

>>> grid = Columns(levels=(2,)).grid(8)
>>> [(each.indices() - grid.axes[1].start).tolist() for each in grid.passes]
[[0, 4], [2, 6], [1, 3, 5, 7]]
>>> grid.passes[1].neighbours[:2]
(2, 6)
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product
from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

MAX_NEIGHBOURS = 16
"""The most pairs of neighbours. The two of a pair lie at opposite offsets."""
_REACH = 5
_CORNERS = (1, 1), (0, 1), (1, 0)
Indices = NDArray[np.int32]
_Value = TypeVar("_Value", bound=np.generic)


@dataclass(frozen=True)
class Pass:
    axes: tuple[range, ...]
    """The pass's indices into the grid are all sums of one number from each range."""
    neighbours: tuple[int, ...] = ()
    """The offset of each pair, nearest first."""
    references: range = range(0)
    """The offset to the same row in each earlier column of a table."""

    def indices(self) -> Indices:
        *outer, indices = (np.arange(a.start, a.stop, a.step, dtype=np.int32) for a in self.axes)
        for axis in reversed(outer):
            indices = (axis[:, None] + indices).ravel()
        return indices


@dataclass(frozen=True)
class Grid:
    size: int
    axes: tuple[range, ...]
    passes: list[Pass]

    def source_view(self, grid: NDArray[_Value]) -> NDArray[_Value]:
        """Return a view of `grid` in the source's order, padded to a whole row or picture."""
        first, shape = sum(axis.start for axis in self.axes), [len(axis) for axis in self.axes]
        return as_strided(grid[first:], shape, [axis.step * grid.itemsize for axis in self.axes])


@dataclass(frozen=True)
class Columns:
    """The layout of a table: column by column, each with its levels. A sequence is one column."""

    levels: tuple[int, ...]

    def grid(self, length: int) -> Grid:
        rows = -(-length // len(self.levels))
        margin = min(rows, MAX_NEIGHBOURS * ((1 << max(self.levels)) - 1 << 1))
        pitch, passes = rows + margin, []
        tops = range(margin, margin + len(self.levels) * pitch, pitch)
        for top, levels in zip(tops, self.levels, strict=True):
            references = range(margin - top, 0, pitch)
            passes.append(Pass((range(top, top + rows, 1 << levels),), (), references))
            for step in _steps(levels):
                pairs = tuple(min(step * (2 * i + 1), rows) for i in range(MAX_NEIGHBOURS))
                passes.append(Pass((range(top + step, top + rows, 2 * step),), pairs, references))
        return Grid(tops.stop, (range(rows), tops), passes)


@dataclass(frozen=True)
class Pictures:
    """The quincunx layout: each level takes the centres of the known squares, then their sides.

    With a depth, the pictures of a stack are themselves ordered hierarchically. Those that fill
    gaps also see the pictures on either side, as the B-frames of a video do.
    """

    width: int
    height: int
    levels: int
    depth: int = 0

    @lru_cache(4)  # noqa: B019 - to encode, to write the model, and to check.
    def grid(self, length: int) -> Grid:
        width, height = self.width, self.height
        count, reach = -(-length // (width * height)), max(_REACH * (1 << self.levels >> 1), 1)
        pitch = width + min(reach, width)
        area = (height + min(reach, height)) * pitch
        margin = min(1 << self.depth >> 1, count) * area + (min(reach, height) + 1) * pitch
        stack = range(margin, margin + count * area, area)

        def lattice(row: int, column: int, step: int) -> tuple[range, range]:
            return range(row * pitch, height * pitch, step * pitch), range(column, width, step)

        def offset(down: int, right: int) -> int:
            """Return a flat offset, clamped so that it never reaches past the padding."""
            return min(down, height) * pitch + max(min(right, width), -width)

        lattices: list[tuple[tuple[range, range], list[int]]] = []
        lattices.append((lattice(0, 0, 1 << self.levels), []))
        for step, (row, column) in product(_steps(self.levels), _CORNERS):
            around = [offset(step * y, step * x) for y, x in _known_around((row, column))]
            lattices.append((lattice(step * row, step * column, 2 * step), around))
        passes = [Pass((stack[:: 1 << self.depth], *axes), tuple(own)) for axes, own in lattices]
        for step, (axes, own) in product(_steps(self.depth), lattices):
            same, *beside = (min(step, count) * area + each for each in (0, 1, -1, pitch, -pitch))
            pairs = (same, *own[:2], *beside, *own[2:])[:MAX_NEIGHBOURS]
            passes.append(Pass((stack[step :: 2 * step], *axes), pairs))
        return Grid(stack.stop + margin, (stack, *lattice(0, 0, 1)), passes)


Layout = Columns | Pictures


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
    return sorted(offsets, key=lambda offset: offset[0] ** 2 + offset[1] ** 2)[:MAX_NEIGHBOURS]
