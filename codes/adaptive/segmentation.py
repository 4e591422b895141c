"""Cuts a source into stationary regions, and tells quickly which of them are fair coins.

Change points come from a likelihood-ratio test on the histogram of four-bit patterns, in sampled
windows. That costs so little that every source can afford it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.container import MAX_SEGMENT_BITS
from core.source import Source

Counts = NDArray[np.int64]

_WINDOW_BITS = 1 << 14
_STEP_BITS = 1 << 16
_STEP_BITS_WITH_ROWS = 1 << 19  # A picture varies from row to row, and is still one picture.
_SIGNIFICANT_BITS = 40  # Counts of 16 patterns save about 11 bits by chance, and this once in 10^6.
_NOTABLE_CHANGE, _NOTABLE_GAIN = 0.02, 0.004  # In bits for each bit.


@dataclass(frozen=True)
class Region:
    start: int
    stop: int
    counts: Counts

    @property
    def length(self) -> int:
        return self.stop - self.start

    @property
    def share_of_ones(self) -> float:
        ones = self.counts @ np.bitwise_count(np.arange(16))
        return float((ones + 0.5) / (4 * self.counts.sum() + 1))

    @property
    def looks_fair(self) -> bool:
        seen = 4 * int(self.counts.sum())
        return seen - entropy_of(self.counts) < _SIGNIFICANT_BITS + _NOTABLE_GAIN * seen


def regions_of(source: Source, row_lengths: list[int]) -> Iterator[Region]:
    """Yield regions that each fit a segment, and hold whole rows of every length."""
    row = max(row_lengths, default=1)
    step = max((_STEP_BITS_WITH_ROWS if row_lengths else _STEP_BITS) // row, 1) * row
    current = None
    for start in range(0, source.length, step):
        stop = min(start + step, source.length)
        counts = _pattern_counts(source, start, stop)
        if current and stop - current.start <= MAX_SEGMENT_BITS and _alike(current.counts, counts):
            current = Region(current.start, stop, current.counts + counts)
        else:
            yield from [current] if current else []
            current = Region(start, stop, counts)
    yield from [current] if current else []


def _pattern_counts(source: Source, start: int, stop: int) -> Counts:
    """Count the 16 patterns in one window of whole bytes for every `_STEP_BITS`."""
    windows = (
        source.read(at, min(at + _WINDOW_BITS, stop - stop % 8)).data
        for at in range(start - start % 8, stop - stop % 8, _STEP_BITS)
    )
    values = np.frombuffer(b"".join(windows), np.uint8)
    by_halves = np.bincount(values, minlength=256).reshape(16, 16)
    counts: Counts = by_halves.sum(axis=0) + by_halves.sum(axis=1)
    return counts


def _alike(so_far: Counts, counts: Counts) -> bool:
    saved = entropy_of(so_far + counts) - entropy_of(so_far) - entropy_of(counts)
    return saved < _SIGNIFICANT_BITS + _NOTABLE_CHANGE * 4 * int(counts.sum())


def entropy_of(counts: Counts) -> float:
    """Return the empirical entropy of all that was counted together, in bits."""
    present = [count for count in counts.tolist() if count]
    total = sum(present)
    return sum(count * math.log2(total / count) for count in present)
