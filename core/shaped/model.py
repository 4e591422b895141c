"""A model of independent bits: the probability of a one in each column, or in each stretch.

Cells of like probability share a class. Of the ways to cut the bits into cells, `estimate` takes
the one with the minimum description length, so fair coins get a single class:

>>> rng = np.random.default_rng(0)
>>> len(estimate(Bits.pack(rng.random(30_000) < 0.5), row_lengths=[3]).totals.sizes)
1
>>> totals = estimate(Bits.pack(rng.random((10_000, 3)) < [0, 0.8, 0]), [3]).totals
>>> totals.cells.tolist(), (totals.ones / totals.sizes).round(1).tolist()
([2, 1], [0.0, 0.8])
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.jit.decorators import hot_kernel, kernel, signed

MAX_CELLS = 1 << 16
CLASS_BITS = 24
"""The most that a class takes in a segment's header."""
GRID_BITS = 39
"""What it takes there to say how the bits are cut into cells."""

_SHORTEST_STRETCH = 256
_STRETCH_GROWTH = 4
_LEVELS = 250


@dataclass(frozen=True)
class ClassCounts:
    """The cells, bits and ones that each class holds."""

    cells: NDArray[np.int64]
    sizes: NDArray[np.int64]
    ones: NDArray[np.int64]
    exact_bits: float
    """What the bits take, with their model, if nothing is lost."""

    @property
    def likely(self) -> NDArray[np.int64]:
        return (2 * self.ones > self.sizes).astype(np.int64)

    @property
    def rarities(self) -> NDArray[np.float64]:
        """The probability of each class's less likely bit."""
        rare: NDArray[np.int64] = np.minimum(self.ones, self.sizes - self.ones)
        return rare / self.sizes


@dataclass(frozen=True)
class Model:
    run: int
    classes: NDArray[np.uint8]
    """Position i is in cell (i // run) % len(classes), and this is each cell's class."""
    totals: ClassCounts


def estimate(bits: Bits, row_lengths: Sequence[int] = ()) -> Model:
    """Return the model with the shortest description. `bits` must not be empty."""
    cuts = [
        *_stretches(bits),
        *(_columns(bits, row) for row in row_lengths if 1 < row <= MAX_CELLS),
    ]
    best = min(map(_levelled, cuts), key=lambda each: each.exact_bits)
    is_used = best.counts[0] > 0
    class_of = (np.cumsum(is_used) - 1).astype(np.uint8)
    cells, sizes, ones = best.counts.compress(is_used, axis=1)
    return Model(
        best.run, class_of.take(best.levels), ClassCounts(cells, sizes, ones, best.exact_bits)
    )


_Cells = tuple[int, NDArray[np.int64], NDArray[np.int64]]
"""The run, and each cell's size and ones."""


def _stretches(bits: Bits) -> Iterator[_Cells]:
    """Yield cuts into ever longer stretches, up to the whole."""
    run = _SHORTEST_STRETCH
    words = np.frombuffer(bits.data + bytes(-len(bits.data) % 8), np.uint64)
    ones = _sums(np.bitwise_count(words).astype(np.int64), run // 64)
    while True:
        sizes = np.full(len(ones), run)
        sizes[-1] -= run * len(ones) - len(bits)
        yield run, sizes, ones
        if len(ones) == 1:
            return
        run, ones = run * _STRETCH_GROWTH, _sums(ones, _STRETCH_GROWTH)


def _columns(bits: Bits, row: int) -> _Cells:
    sizes = len(bits) // row + (np.arange(row) < len(bits) % row)
    return 1, sizes, _column_sums(bits.unpack(), row)


def _sums(values: NDArray[np.int64], group: int) -> NDArray[np.int64]:
    return np.add.reduceat(values, np.arange(0, len(values), group))


@kernel
def _column_sums(bits: NDArray[np.uint8], row: int) -> NDArray[np.int64]:
    sums = np.zeros(row, np.int64)
    for start in range(0, len(bits), row):
        part = bits[start : start + row]
        for column in range(len(part)):
            sums[column] += part[column]
    return sums


class _Levelled(NamedTuple):
    run: int
    levels: NDArray[np.uint8]
    """The quantised probability of each cell."""
    counts: NDArray[np.int64]
    """Each level's cells, size and ones."""
    exact_bits: float


def _levelled(cells: _Cells) -> _Levelled:
    """Quantise the cells' probabilities on the variance-stabilising scale arcsin sqrt(p).

    Levels are spaced so that a finer one would cost more to name than it saves.
    """
    run, sizes, ones = cells
    spacing = max(math.sqrt(3 / int(sizes[0])), math.pi / 2 / _LEVELS)
    levels, counts = np.empty(len(sizes), np.uint8), np.zeros((3, 256), np.int64)
    return _Levelled(run, levels, counts, _count_levels(sizes, ones, spacing, levels, counts))


@hot_kernel
def _count_levels(
    sizes: NDArray[np.int64],
    ones: NDArray[np.int64],
    spacing: float,
    levels: NDArray[np.uint8],
    counts: NDArray[np.int64],
) -> float:
    for cell in range(len(sizes)):
        share = ones[cell] / sizes[cell] if sizes[cell] else 0.0
        levels[cell] = level = signed(math.asin(math.sqrt(share)) / spacing + 0.5)
        counts[0, level] += 1
        counts[1, level] += sizes[cell]
        counts[2, level] += ones[cell]
    bits = GRID_BITS if len(sizes) > 1 else 0.0
    for level in range(counts.shape[1]):
        cells, size, count = counts[0, level], counts[1, level], counts[2, level]
        if cells:
            bits += CLASS_BITS + cells * math.log2(len(sizes) / cells)
            if 0 < count < size:
                others = size - count
                bits += count * math.log2(size / count) + others * math.log2(size / others)
    return bits
