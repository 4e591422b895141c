"""Thresholds on the trellis's pseudo-random labels, which give codewords the predicted bias.

The likely and the rare bit are the more and the less probable symbol (MPS and LPS) of a position.
By its label, a position is *coded* (an arithmetic decision chooses its bit), *forced* to the rare
bit, or left at the likely bit. If the rare bit has the probability q, a share a is coded, where

    a / (1 - a) = 2^(density / 8 - 8) * 4q(1 - q)

Coded positions carry as much of q as a probability of up to 1/2 allows, and forced ones the rest.
So codewords follow the prediction at any density, from almost no rate to a lossless code:

>>> half_coded = thresholds(64)
>>> (half_coded[0] / [LABELS, LABELS, 2**PROBABILITY_BITS]).round(2).tolist()
[0.5, 0.25, 0.5]
>>> (half_coded[5 * LOGIT_SCALE] / [LABELS, LABELS, 2**PROBABILITY_BITS]).round(2).tolist()
[0.11, 0.0, 0.29]
"""

from functools import cache
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from core.entropy.arithmetic import PROBABILITY_BITS

LOGIT_SCALE = 32
"""Logits (base 2), log-likelihood ratios and path metrics are integers, so many to a bit."""
MAX_LOGIT = 16 * LOGIT_SCALE - 1
MAX_DENSITY = 255
LABELS = 1 << 16
CODED, FORCED, PROBABILITY = range(3)

# Entry k is about 2^(32 - k / 32), since 64132 / 2^16 is about 2^(-1 / 32).
_POWERS = np.array(
    list(accumulate(range(4 * MAX_DENSITY), lambda power, _: power * 64132 >> 16, initial=1 << 32))
)
_RARE = (_POWERS[: MAX_LOGIT + 1] << PROBABILITY_BITS) // (_POWERS[: MAX_LOGIT + 1] + (1 << 32))
"""The probability of the rare bit, in units of 2^-24, for each magnitude of the logit."""


@cache
def thresholds(density: int) -> NDArray[np.int64]:
    """Return a row (coded labels, forced labels, probability) for each magnitude of the logit."""
    variance = _RARE * ((1 << PROBABILITY_BITS) - _RARE) >> PROBABILITY_BITS - 2
    coded = -(-LABELS * variance // (variance + _POWERS[4 * density]))
    forced = np.maximum((_RARE >> 8) - (coded + 1 >> 1), 0)
    probabilities = np.minimum(_RARE * LABELS // coded, 1 << PROBABILITY_BITS - 1)
    return np.stack([coded, forced, probabilities], 1)
