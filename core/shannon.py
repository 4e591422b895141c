"""Shannon's rate-distortion function for fair coins: R(D) = 1 - H(D).

>>> round(shannon_distortion(0.5), 4)
0.11
"""

import math
from functools import lru_cache


def binary_entropy(probability: float) -> float:
    """Return H(p) = -p log2(p) - (1 - p) log2(1 - p), in bits."""
    return -sum(x * math.log2(x) for x in (probability, 1 - probability) if x > 0)


@lru_cache(maxsize=1024)
def shannon_distortion(rate: float) -> float:
    """Return the lowest mean fraction of flipped bits that any code of this rate can reach."""
    if rate >= 1:
        return 0.0
    low, high = 0.0, 0.5
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if 1 - binary_entropy(middle) > rate else (low, middle)
    return high


def shannon_slope(rate: float) -> float:
    """Return ln((1 - D) / D), the Lagrange multiplier on the bound: a flip's cost in nats."""
    distortion = shannon_distortion(rate)
    return math.log((1 - distortion) / distortion)
