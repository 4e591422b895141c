"""The slope is the Lagrange multiplier: the bits that it is worth to avoid one flip of weight 1.

At the optimum, all bits of a source share one slope. A source with memory keeps about the same
share of its exact size at a slope as fair coins do, which gives a first guess:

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
from core.passes.labels import LOGIT_SCALE, MAX_LOGIT
from core.passes.logistic import ENTROPIES, ZERO

_LIGHTEST = 2.0**-40
_FLATTEST, _STEEPEST = 2.0**-6, 2.0**46
_MAX_KEPT = 0.97
# A weight's level is its float32, cut to two bits of mantissa.
_LEVEL_SHIFT = 21
_LEVELS = (np.arange(127 * 4 + 1, dtype=np.int32) << _LEVEL_SHIFT).view(np.float32)
_UNIT = 4096
_KEPT = np.rint((1 - ENTROPIES[ZERO:]) * _UNIT).astype(np.int64)


def floored(weights: Weights) -> NDArray[np.float32]:
    """Raise weights of 0 to a tiny one, so those bits take only rate that no others can use."""
    return np.maximum(weights, _LIGHTEST).astype(np.float32)


def weight_counts(weights: Weights | None) -> NDArray[np.int64]:
    """Return a histogram of the weights, with four bins to an octave."""
    levels = floored(np.ones(1) if weights is None else weights).view(np.int32) >> _LEVEL_SHIFT
    return np.bincount(levels, minlength=len(_LEVELS))


def kept_share(counts: NDArray[np.int64], slope: float) -> float:
    """Return the rate of fair coins at this slope, given the histogram of their weights."""
    llrs = np.rint(np.minimum(_LEVELS * (slope * LOGIT_SCALE), MAX_LOGIT)).astype(np.intp)
    return int(counts @ _KEPT[llrs]) / (_UNIT * int(counts.sum()))


def first_slope(counts: NDArray[np.int64], kept: float) -> float:
    """Return the slope at which `kept_share` is `kept`."""
    low, high, wanted = _FLATTEST, _STEEPEST, min(kept, _MAX_KEPT)
    if len(levels := np.flatnonzero(counts)) == 1:  # As with no weights, where a table answers.
        llr = int(_KEPT.searchsorted(wanted * _UNIT))
        return min(max(llr / LOGIT_SCALE / float(_LEVELS[levels[0]]), low), high)
    for _ in range(14):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if kept_share(counts, middle) < wanted else (low, middle)
    return high


def steeper(slope: float, change: float) -> float:
    """Return about slope * exp(change), by a Padé approximant, and within a factor of 2."""
    change = max(min(change, 2 / 3), -2 / 3)
    return min(max(slope * (2 + change) / (2 - change), _FLATTEST), _STEEPEST)


def change_between(old: float, new: float) -> float:
    """Return the change with which `steeper` takes `old` to `new`."""
    return 2 * (new - old) / (new + old)


@dataclass(slots=True)  # Frozen, it would take twice as long to make, and each pass makes dozens.
class RateEstimate:
    """The bits that some positions take at a slope, linearised in the slope's logarithm."""

    bits: float = 0.0
    derivative: float = 0.0

    def __add__(self, other: "RateEstimate") -> "RateEstimate":
        return RateEstimate(self.bits + other.bits, self.derivative + other.derivative)

    def times(self, factor: float) -> "RateEstimate":
        return RateEstimate(self.bits * factor, self.derivative * factor)

    def after(self, change: float) -> "RateEstimate":
        return RateEstimate(max(self.bits + change * self.derivative, 0.0), self.derivative)

    def change_for(self, bits: float) -> float:
        return (bits - self.bits) / (self.derivative + 1)
