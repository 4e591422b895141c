"""The pattern of a bit and of some before it, as one number, and how often each pattern occurs.

Counting is several times as quick as coding, so the look and thinning judge by counts.

>>> patterns = patterns_of(np.uint8([1, 1, 0, 1]), distances=[1])
>>> patterns.tolist(), counts_of(patterns[:4], 1).tolist()
([1, 3, 2, 1, 2], [[0, 2], [1, 1]])
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import unsigned, vector_kernel
from core.simd.primitives import store
from core.simd.words import WORD_BITS, everywhere, load_from

Patterns = NDArray[np.int16]
Counts = NDArray[np.int64]

MOST_DISTANCES = 14
_BITS_PER_CONTEXT = 0.72  # What a share that is fitted to fair coins seems to save.


def patterns_of(bits: NDArray[np.uint8], distances: Sequence[int]) -> Patterns:
    """A bit itself is the lowest of its pattern. They go on until `bits` are out of reach."""
    furthest = max(distances)
    padded = np.zeros(len(bits) + 2 * furthest + WORD_BITS, np.uint8)
    padded[furthest:][: len(bits)] = bits
    patterns = np.empty(len(bits) + furthest + WORD_BITS, np.int16)
    _gather(padded, furthest - np.array([*distances[::-1], 0], np.int64), patterns)
    return patterns[:-WORD_BITS]


def counts_of(patterns: Patterns, order: int) -> Counts:
    """For each value of the next `order` bits, how often the lowest is 0 and how often 1."""
    counts = np.zeros(2 << order, np.int64)
    _count(patterns, counts)
    return counts.reshape(-1, 2)


@vector_kernel
def size_under(counts: Counts, order: int) -> float:
    """In bits, knowing only the lowest `order` bits of each context, with what that overfits."""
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


@vector_kernel
def _gather(bits: NDArray[np.uint8], starts: NDArray[np.int64], patterns: Patterns) -> None:
    for row in range(len(patterns) // WORD_BITS):
        pattern = everywhere(0)
        for each in range(len(starts)):
            pattern = pattern + pattern + load_from(bits, starts[each] + row * WORD_BITS)
        store(patterns, row, pattern)


@vector_kernel
def _count(patterns: Patterns, counts: Counts) -> None:
    for at in range(len(patterns)):
        counts[unsigned(patterns[unsigned(at)] & len(counts) - 1)] += 1
