"""What an ideal code would do with a pass, which is quick to work out and needs no search.

A position with the log-odds z, whose wish for a 1 is worth h bits, becomes a 1 with the log-odds
z + h. That takes the divergence between the two in bits. What the position gains, rate and
distortion together, is log2(1 + 2^(z + h)) - log2(1 + 2^z), which depends on its neighbours through
z. So each neighbour has a reason of its own to be a 1 or a 0, and `pull` adds those up.

Fair coins that are worth 97 / 32 bits each are kept at rate 0.5:

>>> signs = np.empty(100, np.int16)
>>> bits, *_ = draw(np.zeros(100, np.int16), np.full(100, 97, np.int16), 0, signs)
>>> round(bits), int((signs < 0).sum())
(50, 11)
"""

import numpy as np
from numpy.typing import NDArray

from core.passes.gates import BIT
from core.passes.logistic import CHANCES, ENTROPIES, LN2, SURPRISES, ZERO
from core.passes.prediction import Signs, clipped
from core.simd.jit import signed, unsigned, vector_kernel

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


@vector_kernel
def pull(
    canvas: Signs,
    places: NDArray[np.int64],
    offsets: NDArray[np.int64],
    weights: NDArray[np.int64],
    corrections: NDArray[np.int16],
    odds: NDArray[np.int16],
    patterns: NDArray[np.int16],
    fields: NDArray[np.int16],
    pulls: NDArray[np.float32],
) -> None:
    """Adds to each neighbour in `pulls` what the pass gains if it is a 1 and not a 0, in bits."""
    for i in range(len(places)):
        wish, place, pattern = signed(fields[i]), places[i], signed(patterns[i])
        gain = SURPRISES[unsigned(ZERO + odds[i] + wish)] - SURPRISES[unsigned(ZERO + odds[i])]
        uncorrected = odds[i] - corrections[unsigned(pattern)]
        for term in range(len(offsets)):
            at = unsigned(place + offsets[term])
            correction = corrections[unsigned(pattern ^ 1 << term & len(corrections) - 1)]
            other = ZERO + clipped(uncorrected + correction - 2 * weights[term] * canvas[at])
            otherwise = SURPRISES[unsigned(other + wish)] - SURPRISES[unsigned(other)]
            pulls[at] += np.float32(canvas[at]) * (gain - otherwise)


@vector_kernel
def revise(
    wishes: NDArray[np.float32],
    own: NDArray[np.float32],
    pulls: NDArray[np.float32],
    places: NDArray[np.int64],
    slope: float,
    share: float,
) -> None:
    """Moves each wish this share of the way to the bit's own weight plus its pull."""
    per_bit = 1 / slope
    for i in range(len(places)):
        wishes[i] += share * (own[i] + pulls[unsigned(places[i])] * per_bit - wishes[i])
