"""Turns a block's weights, of any scale, into the cost of each flip, by reverse water-filling.

An ideal encoder flips a bit of weight w with probability p = 1 / (1 + exp(slope * w)). The slope is
the Lagrange multiplier at which the mean of 1 - H(p) equals the block's rate. `flip_costs` finds it
by bisection, so equal weights cost `shannon_slope(rate)` each:

>>> flip_costs(np.array([7.0, 7.0, 7.0, 7.0]), 0.5).round(2).tolist()
[2.09, 2.09, 2.09, 2.09]
>>> flip_costs(np.array([0.0, 1.0, 1.0, 2.0]), 0.5).round(1).tolist()
[0.0, 2.2, 2.2, 4.5]
"""

import math

import numpy as np
from numpy.typing import NDArray

from core.code import Weights
from core.jit.decorators import hot_kernel

MAX_COST = 12.0
"""The cap in nats. Such a bit almost never flips, and the kernels' integers stay in range."""

_OCTAVES = 64
# A weight's level is its float32 rounded to four bits of mantissa: sixteen levels an octave.
_LEVEL_SHIFT = 19
_LEVEL_VALUES = (
    (np.arange(127 * 16 + 1, dtype=np.int32) << _LEVEL_SHIFT).view(np.float32).astype(float)
)


def flip_costs(weights: Weights, rate: float) -> NDArray[np.float64]:
    """Return the cost of flipping each bit of one block, in nats.

    Weight 0 counts as vanishingly small, so those bits take up only rate that no others can use.
    """
    # Levels make the scale irrelevant and the search for the slope cheap.
    relative = np.maximum(
        (weights / (weights.max() or 1.0)).astype(np.float32), np.float32(2.0**-_OCTAVES)
    )
    levels = (relative.view(np.int32) + (1 << _LEVEL_SHIFT - 1) >> _LEVEL_SHIFT).astype(np.intp)
    shares = np.bincount(levels, minlength=len(_LEVEL_VALUES)) / len(weights)
    slope = _slope(_LEVEL_VALUES[shares > 0], shares[shares > 0], rate)
    costs: NDArray[np.float64] = np.minimum(slope * _LEVEL_VALUES, MAX_COST).take(levels)
    return costs


@hot_kernel
def _slope(values: NDArray[np.float64], shares: NDArray[np.float64], rate: float) -> float:
    low, high = -8.0, _OCTAVES + 8.0
    for _ in range(18):
        middle = (low + high) / 2
        slope, used = 2.0**middle, 0.0
        for level in range(len(values)):
            cost = slope * values[level]
            odds = math.exp(-cost)
            entropy = (math.log1p(odds) + cost * odds / (1 + odds)) / math.log(2.0)
            used += shares[level] * (1 - entropy)
        if used < rate:
            low = middle
        else:
            high = middle
    return float(2.0**high)
