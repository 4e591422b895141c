"""What a position may become, by its prediction and by the label that the stream's state gives it.

A position is *open*, and read from the stream, or it is *forced* to the rare bit, or it is neither
and gets the likely one. If the rare bit is predicted with probability q, a share a is open, where

    a / (1 - a) = 2^(openness / 8 - 8) * 4q(1 - q)

Open positions hold as much of q as a chance of up to a half allows, and forced ones hold the rest.
So the restored bits follow the prediction at any openness, from almost no rate to an exact code:

>>> half_open = gates(64)
>>> (half_open[0] / [LABELS, LABELS, 2**CHANCE_BITS]).round(2).tolist()
[0.5, 0.25, 0.5]
>>> (half_open[5 * BIT] / [LABELS, LABELS, 2**CHANCE_BITS]).round(2).tolist()
[0.11, 0.0, 0.29]
"""

from functools import cache
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from core.entropy.arithmetic import CHANCE_BITS

BIT = 32
"""Log-odds and costs are in these parts of a bit."""
SUREST = 16 * BIT - 1
MOST_OPENNESS = 255
LABELS = 1 << 16
OPEN, FORCED, CHANCE = range(3)

# Entry k is about 2^(32 - k / BIT).
_POWERS = np.array(
    list(
        accumulate(range(4 * MOST_OPENNESS), lambda power, _: power * 64132 >> 16, initial=1 << 32)
    )
)
RARITIES = (_POWERS[: SUREST + 1] << CHANCE_BITS) // (_POWERS[: SUREST + 1] + (1 << 32))
"""The chance of the rare bit, for each size of the log-odds."""


@cache
def gates(openness: int) -> NDArray[np.int64]:
    """For each size of the log-odds: how many labels are open, how many forced, and the chance."""
    spread = RARITIES * ((1 << CHANCE_BITS) - RARITIES) >> CHANCE_BITS - 2
    opened = -(-LABELS * spread // (spread + _POWERS[4 * openness]))
    forced = np.maximum((RARITIES >> 8) - (opened + 1 >> 1), 0)
    chances = np.minimum(RARITIES * LABELS // opened, 1 << CHANCE_BITS - 1)
    return np.stack([opened, forced, chances], 1)
