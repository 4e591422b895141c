"""Counts patterns, each a bit and its context as one number, to estimate sizes without coding.

Counting is several times as quick as coding, so model selection and `flipping` judge by counts.

>>> patterns = patterns_of(np.uint8([1, 1, 0, 1]), distances=[1])
>>> patterns.tolist(), counts_of(patterns[:4], 1).tolist()
([1, 3, 2, 1, 2], [[0, 2], [1, 1]])
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import inline, unsigned, vector_kernel
from core.simd.lanes import LANES, AnyVector, splat
from core.simd.memory import load_at, store
from core.simd.reductions import less_mask

Patterns = NDArray[np.int16]
Counts = NDArray[np.int64]

MAX_DISTANCES = 14
_BITS_PER_CONTEXT = 0.72  # 1 / (2 ln 2): the bias of the empirical entropy, for each context seen.


def patterns_of(bits: NDArray[np.uint8], distances: Sequence[int]) -> Patterns:
    """Return each bit's pattern, with itself lowest, and `max(distances)` more past the end."""
    furthest = max(distances)
    padded = np.zeros(len(bits) + 2 * furthest + LANES, np.uint8)
    padded[furthest:][: len(bits)] = bits
    patterns = np.empty(len(bits) + furthest + LANES, np.int16)
    _fill(padded, furthest, np.array([0, *distances], np.int64), patterns)
    return patterns[:-LANES]


def counts_of(patterns: Patterns, order: int) -> Counts:
    """Return the counts of zeros and ones in each context, with the shape (2^order, 2)."""
    counts = np.zeros(2 << order, np.int64)
    _count(patterns, counts)
    return counts.reshape(-1, 2)


@vector_kernel
def empirical_size(counts: Counts, order: int) -> float:
    """Return the empirical entropy in bits given `order` bits of context, corrected for bias."""
    size = 0.0
    for context in range(1 << order):
        zeros = ones = 0
        for longer in range(context, len(counts), 1 << order):
            zeros += counts[longer, 0]
            ones += counts[longer, 1]
        seen = zeros + ones
        if seen:
            size += _BITS_PER_CONTEXT
            size += zeros * math.log2(seen / max(zeros, 1)) + ones * math.log2(seen / max(ones, 1))
    return size


@inline
def gather_patterns(bits: NDArray[np.uint8], at: int, distances: NDArray[np.int64]) -> AnyVector:
    """Return a vector for the 32 positions from `at` on. Bit k is the bit `distances[k]` back."""
    patterns = splat(0)
    for k in range(len(distances) - 1, -1, -1):
        patterns = patterns + patterns + load_at(bits, at - distances[unsigned(k)])
    return patterns


@vector_kernel
def _fill(bits: NDArray[np.uint8], first: int, distances: NDArray[np.int64], out: Patterns) -> None:
    for row in range(len(out) // LANES):
        store(out, row, gather_patterns(bits, first + row * LANES, distances))


@vector_kernel
def _count(patterns: Patterns, counts: Counts) -> None:
    """Count patterns, a vector of equal ones at once, as one counter cannot be raised quickly."""
    mask = len(counts) - 1
    for start in range(0, len(patterns), LANES):
        stop, first = min(start + LANES, len(patterns)), patterns[unsigned(start)]
        is_whole = stop - start == LANES
        if is_whole and not less_mask(splat(0), load_at(patterns, start) ^ splat(first)):
            counts[unsigned(first & mask)] += LANES
            continue
        for at in range(start, stop):
            counts[unsigned(patterns[unsigned(at)] & mask)] += 1
