"""Fits additive corrections for the contexts that the logistic regression predicts badly.

A pattern is the context of the nearest neighbours. Its best correction is kept if it saves more
bits than it takes to store. Here pattern 2 is always followed by a 1, which logits of 0 miss:

>>> patterns = np.arange(400, dtype=np.int16) % 4
>>> llrs = 96 * np.where(patterns == 2, 1, np.arange(400) // 4 % 2 * 2 - 1).astype(np.int16)
>>> best_corrections(np.zeros(400, np.int16), patterns, 1, llrs)
(1, ((2, 15),))
"""

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import inline, vector_kernel
from core.jit.vector_types import Lanes
from core.passes.logistic import SOFTPLUS, ZERO
from core.passes.model import CORRECTIONS
from core.simd.memory import load, store

_CHOICES = len(CORRECTIONS)
_LANES = Lanes(_CHOICES)
_TABLE_BITS, _ENTRY_BITS = 8, 6
_SHIFTED = SOFTPLUS.take(np.add.outer(np.arange(len(SOFTPLUS)), CORRECTIONS), mode="clip")
_RISES = _SHIFTED - SOFTPLUS[:, None]


def best_corrections(
    logits: NDArray[np.int16], patterns: NDArray[np.int16], most_pairs: int, llrs: NDArray[np.int16]
) -> tuple[int, tuple[tuple[int, int], ...]]:
    """Return a predictor's `pairs` and `corrections`, given its uncorrected logits."""
    gains = np.zeros((1 << 2 * most_pairs, _CHOICES), np.float32)
    best = np.empty((len(gains), 2), np.int64)
    _add_gains(_RISES, logits, patterns, llrs, gains)
    pairs, count = _choose(gains, most_pairs, best)
    return pairs, tuple((pattern, index) for pattern, index in best[:count].tolist())


@vector_kernel
def _add_gains(
    rises: NDArray[np.float32],
    logits: NDArray[np.int16],
    patterns: NDArray[np.int16],
    llrs: NDArray[np.int16],
    gains: NDArray[np.float32],
) -> None:
    for i in range(len(logits)):
        before, after = ZERO + logits[i], ZERO + logits[i] + llrs[i]
        rise = load(rises, after, _LANES) - load(rises, before, _LANES)
        store(gains, patterns[i], load(gains, patterns[i], _LANES) + rise)


@vector_kernel
def _choose(
    gains: NDArray[np.float32], most_pairs: int, best: NDArray[np.int64]
) -> tuple[int, int]:
    """Try ever fewer pairs. Return the best number, and how many rows of `best` it filled."""
    chosen, most = (0, 0), float(_TABLE_BITS)
    for pairs in range(most_pairs, 0, -1):
        patterns, price, profit = 1 << 2 * pairs, _ENTRY_BITS + pairs, 0.0
        for pattern in range(patterns):
            profit += max(gains[pattern, _best_of(gains[pattern])] - price, 0)
        if profit > most:
            count, most = 0, profit
            for pattern in range(patterns):
                best[count, 0], best[count, 1] = pattern, _best_of(gains[pattern])
                count += gains[pattern, best[count, 1]] > price
            chosen = pairs, count
        for pattern in range(patterns // 4, patterns):
            shorter = pattern & patterns // 4 - 1
            store(gains, shorter, load(gains, shorter, _LANES) + load(gains, pattern, _LANES))
    return chosen


@inline
def _best_of(gains: NDArray[np.float32]) -> int:
    best, most = 0, gains[0]
    for choice in range(1, _CHOICES):
        best, most = choice if gains[choice] > most else best, max(gains[choice], most)
    return best
