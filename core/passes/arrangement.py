"""Looks at the bits, to choose a layout and the partners that each column might be predicted from.

A column that repeats another gets it as a partner, and columns of noise need no levels:

>>> noise = np.random.default_rng(0).random((500, 2)) < 0.5
>>> table = Bits.pack(noise[:, [0, 1, 0]])
>>> (only,) = arrangements(table, Geometry(Kind.TABLE, 3), 4, StopFlag())
>>> only.layout.levels, only.partners
((0, 0, 0), ((), (), (0,)))
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.code import StopFlag
from core.jit.decorators import hot_kernel
from core.passes.layout import Columns, Layout, Pictures
from core.passes.model import MOST_COLUMNS, MOST_DEPTH, MOST_LEVELS, MOST_PASSES
from core.source.geometry import Geometry, Kind

_LEVEL_EVIDENCE = 40  # In units of chi-squared, of which 1.4 are worth a bit.
_LAGS = 1, 2, 3, 4
_COLUMNS_AT_ONCE = 16
_PARTNER_EVIDENCE = 25
_LEAST_COINCIDENCES = 8  # Chi-squared overrates rare ones, which are worth a few bits each.
_EDGE_MAJORITY = 0.8
_ALIKE = 0.6
_LEAST_ROWS, _AMPLE_ROWS = 16, 256  # In between, a model for each column may not pay.


@dataclass(frozen=True)
class Arrangement:
    layout: Layout
    outside: int = 0
    partners: tuple[tuple[int, ...], ...] = ((),)
    """For each column, some before it. The best is first."""


PLAINEST = Arrangement(Columns((0,)))
"""One pass, with nothing but a bias."""


def columns_of(geometry: Geometry, length: int) -> int:
    """How many get a model each. A table that is too wide for that counts as a sequence."""
    fits = 0 < geometry.width <= min(MOST_COLUMNS, length // _LEAST_ROWS)
    return geometry.width if fits and geometry.kind != Kind.PICTURE else 1


def arrangements(
    source: Bits, geometry: Geometry, most_partners: int, stop: StopFlag, sparsest: int = 0
) -> list[Arrangement]:
    """Those that are worth trying."""
    bits, width = source.unpack(), geometry.width
    if geometry.kind == Kind.PICTURE and 0 < width <= len(bits):
        return [_pictures(bits, width, geometry.height, sparsest)]
    if columns_of(geometry, len(bits)) == 1:
        return [_sequence(bits)]
    table = _table(bits, width, most_partners, stop)
    is_sure = geometry.kind == Kind.TABLE and len(bits) >= _AMPLE_ROWS * width
    return [table] if is_sure else [table, _sequence(bits)]


def _pictures(bits: NDArray[np.uint8], width: int, height: int, sparsest: int) -> Arrangement:
    rows = len(bits) // width
    height = height if 0 < height <= rows else rows
    stack = bits[: rows // height * height * width].reshape(-1, height, width)
    levels = min(MOST_LEVELS, (max(width, height) - 1).bit_length())
    while levels and len(bits) >> 2 * levels < sparsest:
        levels -= 1
    while levels and not _pays_for_a_level(stack[:, :: 1 << levels - 1, :: 1 << levels - 1]):
        levels -= 1
    edges = np.concatenate([stack[:, [0, -1]].ravel(), stack[..., [0, -1]].ravel()])
    ones = int(np.count_nonzero(edges)) / len(edges)
    outside = (ones > _EDGE_MAJORITY) - (1 - ones > _EDGE_MAJORITY)
    return Arrangement(Pictures(width, height, levels, _depth(stack)), outside)


def _pays_for_a_level(grid: NDArray[np.uint8]) -> bool:
    """A level of a picture has three passes."""
    return any(
        _evidence(grid[:, lag:], grid[:, :-lag]) + _evidence(grid[..., lag:], grid[..., :-lag])
        > 3 * _LEVEL_EVIDENCE
        for lag in _LAGS
    )


def _depth(stack: NDArray[np.uint8]) -> int:
    """As long as pictures so far apart differ much less than unrelated bits would."""
    ones, depth = int(np.count_nonzero(stack)) / stack.size, 0
    while depth < MOST_DEPTH and len(pictures := stack[:: 1 << depth]) > 1:
        differing = int(np.count_nonzero(pictures[1:] != pictures[:-1]))
        if differing >= _ALIKE * 2 * ones * (1 - ones) * pictures[1:].size:
            break
        depth += 1
    return depth


def _evidence(a: NDArray[np.uint8], b: NDArray[np.uint8]) -> float:
    """Chi-squared, against the two being independent."""
    size, in_a, in_b, in_both = a.size, *(int(np.count_nonzero(x)) for x in (a, b, a & b))
    spread = in_a * (size - in_a) * in_b * (size - in_b)
    return size * (size * in_both - in_a * in_b) ** 2 / spread if spread else 0


def _sequence(bits: NDArray[np.uint8]) -> Arrangement:
    return Arrangement(Columns((_levels(bits),)))


def _table(bits: NDArray[np.uint8], width: int, most_partners: int, stop: StopFlag) -> Arrangement:
    rows = len(bits) // width
    columns = bits[: rows * width].reshape(rows, width).T.copy()
    words = np.packbits(np.pad(columns, ((0, 0), (0, -rows % 64))), 1).view(np.uint64).T.copy()
    ones, covariances = np.bitwise_count(words).sum(0, np.int64), np.empty((width, width))
    axes, chosen = np.empty((most_partners + 2, width)), np.empty(most_partners, np.int64)
    levels, partners, may_lean = [], [], _leans_on_earlier_rows(columns, ones / rows)
    for column in range(width):
        stop.pause()
        if column % _COLUMNS_AT_ONCE == 0:
            new, known = slice(column, column + _COLUMNS_AT_ONCE), slice(column + _COLUMNS_AT_ONCE)
            both = np.bitwise_count(words[:, new, None] & words[:, None, known]).sum(0, np.int64)
            shared = (rows * both - ones[new, None] * ones[known]) / (rows * rows)
            covariances[new, known], covariances[known, new] = shared, shared.T
        count = _choose_partners(covariances, rows, column, axes, chosen)
        partners.append(tuple(chosen[:count].tolist()))
        own_levels = _levels(columns[column]) if may_lean[column] else 0
        levels.append(min(own_levels, MOST_PASSES // width - 1))
    return Arrangement(Columns(tuple(levels)), 0, tuple(partners))


def _leans_on_earlier_rows(
    columns: NDArray[np.uint8], shares: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """For all columns at once, whether `_levels` may find any. It errs towards yes."""
    rows, excess = columns.shape[1], np.zeros(len(columns))
    for lag in _LAGS:
        both = np.bitwise_count(np.packbits(columns[:, lag:] & columns[:, :-lag], 1)).sum(1)
        excess = np.maximum(excess, np.square(both - (rows - lag) * shares * shares))
    least: NDArray[np.float64] = _LEVEL_EVIDENCE / 2 * rows * np.square(shares * (1 - shares))
    return excess > least


def _levels(column: NDArray[np.uint8]) -> int:
    """Enough that the bits of the first pass say next to nothing about each other."""
    levels = 0
    while levels < MOST_LEVELS:
        grid = column[:: 1 << levels]
        if all(_evidence(grid[lag:], grid[:-lag]) < _LEVEL_EVIDENCE for lag in _LAGS):
            break
        levels += 1
    return levels


@hot_kernel
def _choose_partners(
    covariances: NDArray[np.float64],
    rows: int,
    column: int,
    axes: NDArray[np.float64],
    chosen: NDArray[np.int64],
) -> int:
    """Greedily, the earlier columns that explain most of what is left. Returns their number."""
    shared, own, variance = axes[-1], axes[-2], covariances[column, column]
    for other in range(column + 1):
        shared[other], own[other] = covariances[column, other], covariances[other, other]
    for count in range(len(chosen)):
        best, most = -1, _PARTNER_EVIDENCE * (shared[column] + variance / 8) / rows
        for other in range(column):
            is_common = abs(shared[other]) * rows >= _LEAST_COINCIDENCES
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
