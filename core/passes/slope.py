"""The slope is the bits that it is worth to avoid flipping a bit of weight 1.

It is best for all bits of a source to share one. A source with memory keeps about the same share of
its exact size at a slope as fair coins do, which gives a first guess:

>>> round(first_slope(weight_counts(None), 0.5), 1)
3.0
>>> round(first_slope(weight_counts(np.array([0, 0.5])), 0.25), 1)
6.0
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.code import Weights
from core.passes.gates import BIT, SUREST
from core.passes.logistic import ENTROPIES, ZERO

_LIGHTEST = 2.0**-40
_FLATTEST, _STEEPEST = 2.0**-6, 2.0**46
_MOST_KEPT = 0.97
# A weight's level is its float32, cut to two bits of mantissa.
_LEVEL_SHIFT = 21
_LEVELS = (np.arange(127 * 4 + 1, dtype=np.int32) << _LEVEL_SHIFT).view(np.float32)
_UNIT = 4096
_KEPT = np.rint((1 - ENTROPIES[ZERO:]) * _UNIT).astype(np.int64)


def floored(weights: Weights) -> NDArray[np.float32]:
    """Weight 0 counts as vanishingly small, so those bits take only rate that no others can use."""
    return np.maximum(weights, _LIGHTEST).astype(np.float32)


def weight_counts(weights: Weights | None) -> NDArray[np.int64]:
    """How many are at each level."""
    levels = floored(np.ones(1) if weights is None else weights).view(np.int32) >> _LEVEL_SHIFT
    return np.bincount(levels, minlength=len(_LEVELS))


def kept_share(counts: NDArray[np.int64], slope: float) -> float:
    """The rate that fair coins with these weights take."""
    fields = np.rint(np.minimum(_LEVELS * (slope * BIT), SUREST)).astype(np.intp)
    return int(counts @ _KEPT[fields]) / (_UNIT * int(counts.sum()))


def first_slope(counts: NDArray[np.int64], kept: float) -> float:
    """The inverse of `kept_share`."""
    low, high, wanted = _FLATTEST, _STEEPEST, min(kept, _MOST_KEPT)
    if len(levels := np.flatnonzero(counts)) == 1:  # As with no weights, where a table answers.
        field = int(_KEPT.searchsorted(wanted * _UNIT))
        return min(max(field / BIT / float(_LEVELS[levels[0]]), low), high)
    for _ in range(14):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if kept_share(counts, middle) < wanted else (low, middle)
    return high


def steeper(slope: float, change: float) -> float:
    """About slope * exp(change), within a factor of 2."""
    change = max(min(change, 2 / 3), -2 / 3)
    return min(max(slope * (2 + change) / (2 - change), _FLATTEST), _STEEPEST)


def change_between(old: float, new: float) -> float:
    """The inverse of `steeper`."""
    return 2 * (new - old) / (new + old)


@dataclass(slots=True)  # Frozen, it would take twice as long to make, and each pass makes dozens.
class Forecast:
    """What some positions will take at a slope."""

    bits: float = 0.0
    growth: float = 0.0
    """The derivative of the bits by the logarithm of the slope."""

    def __add__(self, other: "Forecast") -> "Forecast":
        return Forecast(self.bits + other.bits, self.growth + other.growth)

    def times(self, factor: float) -> "Forecast":
        return Forecast(self.bits * factor, self.growth * factor)

    def after(self, change: float) -> "Forecast":
        return Forecast(max(self.bits + change * self.growth, 0.0), self.growth)

    def change_for(self, bits: float) -> float:
        return (bits - self.bits) / (self.growth + 1)
