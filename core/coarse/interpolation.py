"""Interpolates a grid's cells to a field of pixels, with a separable biweight kernel in integers.

A cell's weight at a distance d is 32 * (1 - (d / radius)^2)^2, for each of the two axes:

>>> Taps.of(pixels=8, cells=2, radius=4).weights[:, :8].tolist()
[[24, 31, 31, 24, 12, 2, 0, 0], [2, 12, 24, 31, 31, 24, 0, 0]]
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.coarse.header import Grid
from core.jit.decorators import inline, signed, unsigned, vector_kernel
from core.simd.lanes import LANES, splat
from core.simd.memory import load_at, store_at

Cells = NDArray[np.uint8]
"""The bits on a grid: pictures x rows x columns."""
Field = NDArray[np.int16]
"""A sum for each pixel, flat and padded by one vector. A pixel is 1 where it is positive."""


class Taps(NamedTuple):
    """The kernel along one axis: the pixels that each cell reaches, and its weights there."""

    pixels: int
    firsts: NDArray[np.int64]
    counts: NDArray[np.int64]
    weights: NDArray[np.int16]
    """A row for each cell, from its first pixel on, padded with zeros to whole vectors."""

    @staticmethod
    @lru_cache(16)  # The encoder's taps serve the decoder that checks it.
    def of(pixels: int, cells: int, radius: int) -> "Taps":
        centres = (2 * np.arange(cells) + 1) * pixels  # In units of 1 / (2 * cells) pixel.
        reach = radius * pixels // 2
        firsts = ((centres - reach + cells - 1) // (2 * cells)).clip(0)
        counts = ((centres + reach + cells) // (2 * cells)).clip(max=pixels) - firsts
        lanes = np.arange(-(-counts.max() // LANES) * LANES)
        distances = abs((2 * (firsts[:, None] + lanes) + 1) * cells - centres[:, None])
        scaled = np.minimum(128 * distances // (radius * pixels), 64)
        weights = ((4096 - scaled**2) ** 2 + (1 << 18) >> 19) * (lanes < counts[:, None])
        return Taps(pixels, firsts, counts, weights.astype(np.int16))


def taps_of(grid: Grid, height: int, width: int) -> tuple[Taps, Taps]:
    """Return the vertical and the horizontal taps."""
    return Taps.of(height, grid.rows, grid.radius), Taps.of(width, grid.columns, grid.radius)


def interpolated(cells: Cells, down: Taps, across: Taps) -> Field:
    """Return the field of these cells. Even at the largest radius, its sums fit an int16."""
    field = np.zeros(len(cells) * down.pixels * across.pixels + LANES, np.int16)
    line, signs = np.zeros(across.pixels + LANES, np.int16), np.zeros(cells.shape[2], np.int8)
    _interpolate(cells, down, across, line, signs, field)
    return field


@inline
def add_taps(field: Field, at: int, across: Taps, column: int, factor: int) -> None:
    """Add `factor` times a column's weights to the row of `field` that starts at `at`."""
    weights, first = across.weights[unsigned(column)], at + across.firsts[unsigned(column)]
    for lane in range(0, across.counts[unsigned(column)], LANES):
        added = load_at(weights, lane) * splat(factor)
        store_at(field, first + lane, load_at(field, first + lane) + added)


@vector_kernel
def _interpolate(
    cells: Cells, down: Taps, across: Taps, line: Field, signs: NDArray[np.int8], field: Field
) -> None:
    """Draw the pixels. `line` keeps the horizontal pass, as few cells change between rows."""
    for picture in range(len(cells)):
        for row in range(cells.shape[1]):
            bits = cells[picture, row]
            for column in range(len(bits)):
                sign = 2 * signed(bits[column]) - 1
                if sign != signs[column]:
                    add_taps(line, 0, across, column, sign - signs[column])
                    signs[column] = sign
            for tap in range(down.counts[row]):
                at = (picture * down.pixels + down.firsts[row] + tap) * across.pixels
                weight = splat(down.weights[row, tap])
                for x in range(0, across.pixels, LANES):
                    store_at(field, at + x, load_at(field, at + x) + load_at(line, x) * weight)
