"""Downsamples pictures to a grid, as the start of the search for its cells.

>>> from core.code import StopFlag
>>> left_half = np.tile(np.uint8([1] * 7 + [0] * 5), (1, 4, 1))
>>> cells, is_mixed = downsampled(Target.of(left_half, None, StopFlag()), Grid(1, 3, radius=8))
>>> cells.tolist(), is_mixed.tolist()
([[[1, 1, 0]]], [[[False, True, False]]])
"""

import numpy as np
from numpy.typing import NDArray

from core.coarse.header import RADII, Grid
from core.coarse.interpolation import Cells, Taps, taps_of
from core.coarse.target import Target
from core.jit.decorators import inline, signed, unsigned, vector_kernel
from core.simd.arithmetic import trailing_zeros
from core.simd.lanes import LANES, splat
from core.simd.memory import load_at, store_at
from core.simd.pairs import pair_products
from core.simd.reductions import lane_sum, less_mask

_MIXED_SHARE = 12  # A cell is mixed if over one in so many of its pixels differ from it.


def downsampled(target: Target, grid: Grid) -> tuple[Cells, NDArray[np.bool_]]:
    """Return the weighted majority around each cell, and whether the outline passes near it."""
    count, height, width = target.shape
    down, across = taps_of(grid._replace(radius=RADII.start), height, width)
    cells = np.zeros((count, grid.rows, grid.columns), np.uint8)
    is_mixed, sums = np.zeros(cells.shape, bool), np.empty(width + 2 * LANES, np.int16)
    totals = down.weights.sum(1, np.int64), across.weights.sum(1, np.int64)
    _downsample(target.gains, down, across, totals, sums, cells, is_mixed)
    return cells, is_mixed


@vector_kernel
def _downsample(
    gains: NDArray[np.uint8],
    down: Taps,
    across: Taps,
    totals: tuple[NDArray[np.int64], NDArray[np.int64]],
    sums: NDArray[np.int16],
    cells: Cells,
    is_mixed: NDArray[np.bool_],
) -> None:
    """Downsample to cells of under 700 pixels. `sums` is scratch for a row's vertical pass."""
    width, columns = across.pixels, cells.shape[2]
    for picture in range(len(cells)):
        for row in range(cells.shape[1]):
            top = (picture * down.pixels + down.firsts[row]) * width
            for x in range(0, width, LANES):
                total = splat(0)
                for tap in range(down.counts[row]):
                    bits = load_at(gains, top + tap * width + x) >> 7  # Above `NEUTRAL` is a 1.
                    total = total + bits * splat(down.weights[row, tap])
                store_at(sums, x, total)
            column = 0
            while column < columns:
                ones, first = 0, across.firsts[column]
                for lane in range(0, across.counts[column], LANES):
                    weights = load_at(across.weights[column], lane)
                    ones += signed(lane_sum(pair_products(load_at(sums, first + lane), weights)))
                zeros = totals[0][row] * totals[1][column] - ones
                is_mixed[picture, row, column] = _MIXED_SHARE * min(ones, zeros) > ones + zeros
                stop = column + 1
                if not (ones and zeros):  # Most cells lie in long runs, far from any outline.
                    end = _end_of_run(sums, first, width, totals[0][row] if ones else 0)
                    stop = max(stop, end * columns // width - 1)
                if ones > zeros:
                    for each in range(column, stop):
                        cells[picture, row, unsigned(each)] = 1
                column = stop


@inline
def _end_of_run(sums: NDArray[np.int16], start: int, stop: int, level: int) -> int:
    """Return the first index from `start` on whose sum is not `level`, or else `stop`."""
    for at in range(start, stop, LANES):
        others = signed(less_mask(splat(0), load_at(sums, at) ^ splat(level)))
        if others:
            return min(at + trailing_zeros(others), stop)
    return stop
