"""What an ideal code would do with a pass, which is quick to work out and needs no search.

A position with the log-odds z, whose wish for a 1 is worth h bits, becomes a 1 with the log-odds
z + h. That takes the divergence between the two in bits.

Fair coins that are worth 97 / 32 bits each are kept at rate 0.5:

>>> signs = np.empty(100, np.int16)
>>> bits, *_ = draw(np.zeros(100, np.int16), np.full(100, 97, np.int16), 0, signs)
>>> round(bits), int((signs < 0).sum())
(50, 11)
"""

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import signed, unsigned, vector_kernel
from core.passes.gates import BIT
from core.passes.logistic import CHANCES, ENTROPIES, LN2, SURPRISES, ZERO
from core.passes.prediction import Signs

_SPREADS = CHANCES * CHANCES[::-1]
_THRESHOLDS = (CHANCES * (1 << 24)).astype(np.int32)
_MULTIPLIER = 6364136223846793005  # Of Knuth's linear congruential generator.


@vector_kernel
def draw(
    odds: NDArray[np.int16],
    fields: NDArray[np.int16],
    seed: int,
    signs: Signs,
) -> tuple[float, float, float]:
    """Fills `signs` with restored bits.

    Returns their rate, the entropy that is left in them, and the rate's derivative by ln(slope).
    """
    surprise = entropy = growth = 0.0
    noise = unsigned(seed)
    for i in range(len(odds)):
        before, wish = signed(odds[i]), signed(fields[i])
        after = unsigned(ZERO + before + wish)
        rare = CHANCES[unsigned(ZERO + (before + wish) * (1 - 2 * signed(before > 0)))]
        size = np.float32(abs(before)) * np.float32(1 / BIT)
        surprise += SURPRISES[unsigned(ZERO - abs(before))] + rare * size
        entropy += ENTROPIES[after]
        growth += _SPREADS[after] * np.float32(wish * wish)
        noise = noise * unsigned(_MULTIPLIER) + unsigned(1)
        signs[i] = 2 * signed(signed(noise >> unsigned(40)) < _THRESHOLDS[after]) - 1
    return max(surprise - entropy, 0.0), entropy, growth * LN2 / BIT / BIT
