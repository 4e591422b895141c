"""Selects the model's structure: the layout of the passes, and each column's reference columns.

A column that repeats another gets it as a reference, and columns of noise need no levels:

>>> noise = np.random.default_rng(0).random((500, 2)) < 0.5
>>> table = Bits.pack(noise[:, [0, 1, 0]])
>>> (only,) = structures(table, Geometry(Kind.TABLE, 3), 4, StopFlag())
>>> only.layout.levels, only.references
((0, 0, 0), ((), (), (0,)))
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.code import StopFlag
from core.jit.decorators import hot_kernel
from core.passes.layout import Columns, Layout, Pictures
from core.passes.model import MAX_COLUMNS, MAX_DEPTH, MAX_LEVELS, MAX_PASSES
from core.source.geometry import Geometry, Kind

_LEVEL_EVIDENCE = 40  # A threshold on chi-squared, of which 1.4 units are worth a bit.
_LAGS = 1, 2, 3, 4
_COLUMNS_AT_ONCE = 16
_REFERENCE_EVIDENCE = 25
_MIN_COINCIDENCES = 8  # Chi-squared overrates rare ones, which are worth a few bits each.
_EDGE_MAJORITY = 0.8
_ALIKE = 0.6
_MIN_ROWS, _AMPLE_ROWS = 16, 256  # In between, a model for each column may not pay.


@dataclass(frozen=True)
class Structure:
    layout: Layout
    outside: int = 0
    references: tuple[tuple[int, ...], ...] = ((),)
    """For each column, the earlier columns that may predict it, the best first."""


BIAS_ONLY = Structure(Columns((0,)))
"""The smallest model: one pass, predicted by a constant."""


def columns_of(geometry: Geometry, length: int) -> int:
    """Return how many columns get a predictor each. Too wide a table counts as a sequence."""
    fits = 0 < geometry.width <= min(MAX_COLUMNS, length // _MIN_ROWS)
    return geometry.width if fits and geometry.kind != Kind.PICTURE else 1


def structures(
    source: Bits, geometry: Geometry, max_references: int, stop: StopFlag, min_first_pass: int = 0
) -> list[Structure]:
    """Return the structures worth fitting. A short table is also tried as a sequence."""
    bits, width = source.unpack(), geometry.width
    if geometry.kind == Kind.PICTURE and 0 < width <= len(bits):
        return [_pictures(bits, width, geometry.height, min_first_pass)]
    if columns_of(geometry, len(bits)) == 1:
        return [_sequence(bits)]
    table = _table(bits, width, max_references, stop)
    is_sure = geometry.kind == Kind.TABLE and len(bits) >= _AMPLE_ROWS * width
    return [table] if is_sure else [table, _sequence(bits)]


def _pictures(bits: NDArray[np.uint8], width: int, height: int, min_first_pass: int) -> Structure:
    rows = len(bits) // width
    height = height if 0 < height <= rows else rows
    stack = bits[: rows // height * height * width].reshape(-1, height, width)
    levels = min(MAX_LEVELS, (max(width, height) - 1).bit_length())
    while levels and len(bits) >> 2 * levels < min_first_pass:
        levels -= 1
    while levels and not _pays_for_a_level(stack[:, :: 1 << levels - 1, :: 1 << levels - 1]):
        levels -= 1
    edges = np.concatenate([stack[:, [0, -1]].ravel(), stack[..., [0, -1]].ravel()])
    ones = int(np.count_nonzero(edges)) / len(edges)
    outside = (ones > _EDGE_MAJORITY) - (1 - ones > _EDGE_MAJORITY)
    return Structure(Pictures(width, height, levels, _depth(stack)), outside)


def _pays_for_a_level(grid: NDArray[np.uint8]) -> bool:
    """Return whether neighbours on this lattice depend enough to pay for three more passes."""
    return any(
        _chi_squared(grid[:, lag:], grid[:, :-lag])
        + _chi_squared(grid[..., lag:], grid[..., :-lag])
        > 3 * _LEVEL_EVIDENCE
        for lag in _LAGS
    )


def _depth(stack: NDArray[np.uint8]) -> int:
    """Return how often the stack can be halved while its adjacent pictures stay correlated."""
    ones, depth = int(np.count_nonzero(stack)) / stack.size, 0
    while depth < MAX_DEPTH and len(pictures := stack[:: 1 << depth]) > 1:
        differing = int(np.count_nonzero(pictures[1:] != pictures[:-1]))
        if differing >= _ALIKE * 2 * ones * (1 - ones) * pictures[1:].size:
            break
        depth += 1
    return depth


def _chi_squared(a: NDArray[np.uint8], b: NDArray[np.uint8]) -> float:
    """Return Pearson's statistic against the hypothesis that `a` and `b` are independent."""
    size, in_a, in_b, in_both = a.size, *(int(np.count_nonzero(x)) for x in (a, b, a & b))
    spread = in_a * (size - in_a) * in_b * (size - in_b)
    return size * (size * in_both - in_a * in_b) ** 2 / spread if spread else 0


def _sequence(bits: NDArray[np.uint8]) -> Structure:
    return Structure(Columns((_levels(bits),)))


def _table(bits: NDArray[np.uint8], width: int, max_references: int, stop: StopFlag) -> Structure:
    rows = len(bits) // width
    columns = bits[: rows * width].reshape(rows, width).T.copy()
    words = np.packbits(np.pad(columns, ((0, 0), (0, -rows % 64))), 1).view(np.uint64).T.copy()
    ones, covariances = np.bitwise_count(words).sum(0, np.int64), np.empty((width, width))
    axes, chosen = np.empty((max_references + 2, width)), np.empty(max_references, np.int64)
    levels, references, may_need_levels = [], [], _is_autocorrelated(columns, ones / rows)
    for column in range(width):
        stop.pause()
        if column % _COLUMNS_AT_ONCE == 0:
            new, known = slice(column, column + _COLUMNS_AT_ONCE), slice(column + _COLUMNS_AT_ONCE)
            both = np.bitwise_count(words[:, new, None] & words[:, None, known]).sum(0, np.int64)
            shared = (rows * both - ones[new, None] * ones[known]) / (rows * rows)
            covariances[new, known], covariances[known, new] = shared, shared.T
        count = _choose_references(covariances, rows, column, axes, chosen)
        references.append(tuple(chosen[:count].tolist()))
        own_levels = _levels(columns[column]) if may_need_levels[column] else 0
        levels.append(min(own_levels, MAX_PASSES // width - 1))
    return Structure(Columns(tuple(levels)), 0, tuple(references))


def _is_autocorrelated(
    columns: NDArray[np.uint8], shares: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """Screen all columns at once for whether `_levels` may find any. It errs towards yes."""
    rows, excess = columns.shape[1], np.zeros(len(columns))
    for lag in _LAGS:
        both = np.bitwise_count(np.packbits(columns[:, lag:] & columns[:, :-lag], 1)).sum(1)
        excess = np.maximum(excess, np.square(both - (rows - lag) * shares * shares))
    least: NDArray[np.float64] = _LEVEL_EVIDENCE / 2 * rows * np.square(shares * (1 - shares))
    return excess > least


def _levels(column: NDArray[np.uint8]) -> int:
    """Return the fewest levels at which the bits of the first pass look independent."""
    levels = 0
    while levels < MAX_LEVELS:
        grid = column[:: 1 << levels]
        if all(_chi_squared(grid[lag:], grid[:-lag]) < _LEVEL_EVIDENCE for lag in _LAGS):
            break
        levels += 1
    return levels


@hot_kernel
def _choose_references(
    covariances: NDArray[np.float64],
    rows: int,
    column: int,
    axes: NDArray[np.float64],
    chosen: NDArray[np.int64],
) -> int:
    """Fill `chosen` by forward stepwise selection, and return how many columns it holds.

    It is a pivoted Cholesky factorisation, whose columns go to `axes`. `shared` and `own` are each
    column's partial covariance with this one, and its partial variance, given those chosen.
    """
    shared, own, variance = axes[-1], axes[-2], covariances[column, column]
    for other in range(column + 1):
        shared[other], own[other] = covariances[column, other], covariances[other, other]
    for count in range(len(chosen)):
        best, most = -1, _REFERENCE_EVIDENCE * (shared[column] + variance / 8) / rows
        for other in range(column):
            is_common = abs(shared[other]) * rows >= _MIN_COINCIDENCES
            if is_common and shared[other] * shared[other] > most * (own[other] + 1e-9):
                best, most = other, shared[other] * shared[other] / (own[other] + 1e-9)
        if best < 0:
            return count
        chosen[count], axis, scale = best, axes[count], 1 / np.sqrt(own[best] + 1e-9)
        for other in range(column + 1):
            axis[other] = covariances[best, other]
            for earlier in range(count):
                axis[other] -= axes[earlier, best] * axes[earlier, other]
            axis[other] *= scale
        for other in range(column + 1):
            shared[other] -= axis[column] * axis[other]
            own[other] = max(own[other] - axis[other] * axis[other], 0.0)
    return len(chosen)
