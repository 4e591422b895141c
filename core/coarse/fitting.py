"""Chooses a grid's cells by analysis by synthesis, for the least distortion + slope * rate.

A sweep tries to flip each cell near the outline. The change of distortion is exact: it comes from
the field, which is kept up to date. That of the rate comes from a static table of code lengths.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.adaptive.flipping import BIT_UNITS, PLAIN_COST, code_lengths, flip, saving_of
from core.adaptive.patterns import Counts, Patterns, counts_of, patterns_of
from core.coarse.downsampling import downsampled
from core.coarse.header import RADII, Grid
from core.coarse.interpolation import Cells, Field, Taps, add_taps, interpolated, taps_of
from core.coarse.target import NEUTRAL, Losses, Target, losses_of
from core.coarse.templates import PRICED_ORDER, least_size, size_of, size_under, templates_for
from core.jit.decorators import inline, signed, unsigned, vector_kernel
from core.simd.lanes import LANES, splat
from core.simd.memory import load_at
from core.simd.pairs import pair_products
from core.simd.reductions import lane_sum

LOSSLESS_STEP, MAX_STEP = 0.9, 64
"""Any step below 1 keeps the pixels themselves."""
_SLOPE_AT_STEP_1 = 0.09  # The best slope is about 0.09 * step^2 flips for a bit.
_RADIUS_BASE, _RADIUS_RISE, _MIN_RADIUS = 5, 11, 7
_SHARE_AFTER_SWEEPS, _SHARE_EXPONENT = 1.3, -0.15  # On a fine grid, sweeps spend more bits.
_HEADER_BITS = 150
_UNLIMITED = 1 << 40
_HOPELESS_BITS = 9  # A flip that adds so many hardly ever pays.
_CELLS_AT_ONCE = 1 << 13


class _Search(NamedTuple):
    """What the kernel works on. Bit k of a pattern is the cell `offsets[k]` back."""

    patterns: Patterns
    offsets: NDArray[np.int64]
    field: Field
    gains: NDArray[np.uint8]
    down: Taps
    across: Taps


class Fit:
    """Pictures on a grid of about `step` pixels to a cell, and the field that its cells restore."""

    def __init__(self, target: Target, step: float, radius: int, sweeps: int) -> None:
        self.target, self.step, self.sweeps = target, step, sweeps
        self.grid = _grid(target, step, radius)
        cells, is_mixed = downsampled(target, self.grid)
        self._shape, self._mixed = cells.shape, np.flatnonzero(is_mixed)
        self.template, *others = templates_for(cells, len(self._mixed))
        if others:
            self.template = min(self.template, *others, key=lambda each: size_under(each, cells))
        distances = self.template.all_distances[:PRICED_ORDER]
        patterns, offsets = patterns_of(cells.ravel(), distances), np.array([0, *distances])
        taps = taps_of(self.grid, *target.shape[1:])
        self._search = _Search(patterns, offsets, interpolated(cells, *taps), target.gains, *taps)
        self._patterns = patterns[: cells.size]
        self._counts: Counts | None = None
        self._losses: Losses | None = None
        for _ in range(sweeps):
            self.sweep()

    @property
    def cells(self) -> Cells:
        return (self._patterns.astype(np.uint8) & np.uint8(1)).reshape(self._shape)

    @property
    def losses(self) -> Losses:
        """What the decoder will get wrong, if the cells stay as they are."""
        self._losses = self._losses or losses_of(self.target, self._search.field)
        return self._losses

    @property
    def counts(self) -> Counts:
        """Of the zeros and ones among the cells, in each context."""
        if self._counts is None:
            self._counts = counts_of(self._patterns, len(self._search.offsets) - 1)
        return self._counts

    @property
    def estimated_bits(self) -> float:
        return size_of(self.counts) + _HEADER_BITS

    def sweep(
        self, steepness: float = 1, max_flips: int = _UNLIMITED, max_saving: int = _UNLIMITED
    ) -> None:
        """Flip each cell that pays, at `steepness` times the slope that suits the step.

        The sweep adds no more than `max_flips`, and ends once it has saved `max_saving` bits.
        """
        slope = steepness * _SLOPE_AT_STEP_1 * self.step**2 * PLAIN_COST / BIT_UNITS
        lengths = code_lengths(self.counts)
        self._counts = self._losses = None
        left = max_flips * PLAIN_COST, max_saving * BIT_UNITS
        for start in range(0, len(self._mixed), _CELLS_AT_ONCE):
            self.target.stop.pause()
            candidates = self._mixed[start : start + _CELLS_AT_ONCE]
            left = _sweep(self._search, lengths, candidates, slope, *left)


def radius_for(step: float) -> int:
    """Return the kernel's radius. A fine grid takes a wide one, as outlines span many cells."""
    return max(round(_RADIUS_BASE + _RADIUS_RISE / max(step, 1)), _MIN_RADIUS)


def _grid(target: Target, step: float, radius: int) -> Grid:
    _, height, width = target.shape
    if step < 1:
        return Grid(height, width, RADII.start)
    rows, columns = (max(round(side / step), 1) for side in (height, width))
    return Grid(rows, columns, radius)


def estimated_bits(target: Target, step: float) -> float:
    """Estimate the size of a fit from its start, which takes a fraction of the time."""
    cells, is_mixed = downsampled(target, _grid(target, step, RADII.start))
    share = _SHARE_AFTER_SWEEPS * min(step, 10) ** _SHARE_EXPONENT if step >= 1 else 1
    return float(share * least_size(cells, int(np.count_nonzero(is_mixed))) + _HEADER_BITS)


@vector_kernel
def _sweep(
    search: _Search,
    lengths: NDArray[np.int32],
    candidates: NDArray[np.int64],
    slope: float,
    loss_left: int,
    saving_left: int,
) -> tuple[int, int]:
    """Return what is left of the two limits."""
    down, across = search.down, search.across
    for at in candidates:
        saving = saving_of(search.patterns, search.offsets, lengths, at)
        if saving_left <= 0 or saving < -_HOPELESS_BITS * BIT_UNITS:
            continue
        line, column = divmod(unsigned(at), unsigned(len(across.firsts)))
        picture, row = divmod(line, unsigned(len(down.firsts)))
        top = (signed(picture) * down.pixels + down.firsts[row]) * across.pixels
        change = 2 - 4 * (search.patterns[at] & 1)
        loss = _loss_of(search, top, signed(row), signed(column), change)
        if loss < slope * saving and loss <= loss_left:
            loss_left, saving_left = loss_left - loss, saving_left - saving
            flip(search.patterns, search.offsets, at)
            for tap in range(down.counts[row]):
                factor = change * down.weights[row, tap]
                add_taps(search.field, top + tap * across.pixels, across, signed(column), factor)
    return loss_left, saving_left


@inline
def _loss_of(search: _Search, top: int, row: int, column: int, change: int) -> int:
    """Return the distortion that it would add if this cell, as -1 or 1, moved by `change`."""
    down, across, zero, loss = search.down, search.across, splat(0), 0
    for lane in range(0, across.counts[column], LANES):
        weights, at = load_at(across.weights[column], lane), top + across.firsts[column] + lane
        total = pair_products(zero, zero)
        for tap in range(down.counts[row]):
            before = zero - load_at(search.field, at)  # Negated, so that a 1 is the sign bit.
            after = before - weights * splat(change * down.weights[row, tap])
            gains = load_at(search.gains, at) - splat(NEUTRAL)
            total = total + pair_products((before ^ after) >> 15, gains)
            at += across.pixels
        loss += signed(lane_sum(total))
    return loss if change > 0 else -loss
