"""Turns a block's weights, of any scale, into what a flip costs the search.

An ideal encoder flips a bit of weight w with probability 1 / (1 + exp(slope * w)), at the slope
where the block's rate, the mean of 1 - H(that probability), is used up. `flip_costs` finds that
slope, so equal weights cost `shannon_slope(rate)` each:

>>> flip_costs(np.array([7.0, 7.0, 7.0, 7.0]), 0.5).round(2).tolist()
[2.09, 2.09, 2.09, 2.09]
>>> flip_costs(np.array([0.0, 1.0, 1.0, 2.0]), 0.5).round(1).tolist()
[0.0, 2.3, 2.3, 4.6]
"""

import numpy as np
from numpy.typing import NDArray

from core.code import Weights
from core.errors import InvalidInputError
from core.jit import kernel

MAX_COST = 12.0
"""In nats. Such a bit is all but never flipped, and the kernels' integers stay in range."""

_LEVELS_PER_OCTAVE = 16
_OCTAVES = 64
_ZERO_LEVEL = _LEVELS_PER_OCTAVE * _OCTAVES
# With rate to spare the slope would be infinite. Aim at this share of what the bits can absorb.
_MOST_USABLE = 0.93


def check_weights(weights: Weights) -> None:
    if not np.isfinite(weights).all():
        raise InvalidInputError("weights must be finite, but some are NaN or infinite")
    if (weights < 0).any():
        raise InvalidInputError("weights must not be negative; 0 marks a bit that does not matter")


def flip_costs(weights: Weights, rate: float) -> NDArray[np.float64]:
    """The cost of flipping each bit of one block, in nats."""
    # Logarithmic levels make the scale irrelevant and the search for the slope cheap.
    with np.errstate(divide="ignore"):
        octaves = -np.log2((weights / (weights.max() or 1.0)).astype(np.float32))
    levels = np.minimum(octaves * _LEVELS_PER_OCTAVE + 0.5, _ZERO_LEVEL).astype(np.intp)
    shares = np.bincount(levels, minlength=_ZERO_LEVEL + 1)[:_ZERO_LEVEL] / len(weights)
    values = np.exp2(np.arange(_ZERO_LEVEL) / -_LEVELS_PER_OCTAVE)
    used = shares > 0
    slope = _slope(values[used], shares[used], min(rate, _MOST_USABLE * shares.sum()))
    return np.append(np.minimum(slope * values, MAX_COST), 0.0)[levels]


@kernel
def _slope(values: NDArray[np.float64], shares: NDArray[np.float64], rate: float) -> float:
    low, high = -8.0, _OCTAVES + 8.0
    for _ in range(18):
        middle = (low + high) / 2
        costs = 2.0**middle * values
        odds = np.exp(-costs)
        entropies = (np.log1p(odds) + costs * odds / (1 + odds)) / np.log(2.0)
        if (shares * (1 - entropies)).sum() < rate:
            low = middle
        else:
            high = middle
    return float(2.0**high)
