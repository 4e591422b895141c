"""Finds the patterns of neighbours for which a weighted sum predicts badly, and corrects them.

Every correction is tried on every pattern, and the best is kept if it gains more than it takes to
store. Here the positions with the pattern 2 all wish to be 1, which even odds do not expect:

>>> patterns = np.arange(400, dtype=np.int16) % 4
>>> fields = 96 * np.where(patterns == 2, 1, np.arange(400) // 4 % 2 * 2 - 1).astype(np.int16)
>>> best_corrections(np.zeros(400, np.int16), patterns, 1, fields)
(1, ((2, 15),))
"""

import numpy as np
from numpy.typing import NDArray

from core.passes.logistic import SURPRISES, ZERO
from core.passes.model import CORRECTIONS
from core.simd.jit import vector_kernel
from core.simd.primitives import load, store
from core.simd.vector_types import Lanes

_CHOICES = len(CORRECTIONS)
_TABLE_BITS, _ENTRY_BITS = 8, 7
_SHIFTED = SURPRISES.take(np.add.outer(np.arange(len(SURPRISES)), CORRECTIONS), mode="clip")
_RISES = _SHIFTED - SURPRISES[:, None]


def best_corrections(
    odds: NDArray[np.int16],
    patterns: NDArray[np.int16],
    most_pairs: int,
    fields: NDArray[np.int16],
) -> tuple[int, tuple[tuple[int, int], ...]]:
    """The fields `pairs` and `corrections` of a predictor, given the odds without any."""
    gains = np.zeros((1 << 2 * most_pairs, _CHOICES), np.float32)
    _add_gains(Lanes(_CHOICES), _RISES, odds, patterns, fields, gains)
    most, best = _TABLE_BITS, (0, np.zeros(0, np.int64), np.zeros(0, np.int64))
    gains = gains.T.copy()
    for pairs in range(most_pairs, 0, -1):
        profits = gains.max(0).astype(np.int64) - (_ENTRY_BITS + pairs)
        kept = np.flatnonzero(profits > 0)
        if (profit := int(profits[kept].sum())) > most:
            most, best = profit, (pairs, kept, gains[:, kept].argmax(0))
        quarters = gains.reshape(_CHOICES, 4, -1)
        gains = (quarters[:, 0] + quarters[:, 1]) + (quarters[:, 2] + quarters[:, 3])
    return best[0], tuple(zip(best[1].tolist(), best[2].tolist(), strict=True))


@vector_kernel
def _add_gains(
    lanes: Lanes,
    rises: NDArray[np.float32],
    odds: NDArray[np.int16],
    patterns: NDArray[np.int16],
    fields: NDArray[np.int16],
    gains: NDArray[np.float32],
) -> None:
    for i in range(len(odds)):
        before, after = ZERO + odds[i], ZERO + odds[i] + fields[i]
        rise = load(rises, after, lanes) - load(rises, before, lanes)
        store(gains, patterns[i], load(gains, patterns[i], lanes) + rise)
