"""The pictures that the encoder aims at, with each pixel's cost, and how far a field is off."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from core.adaptive.flipping import PLAIN_COST, costs_of
from core.coarse.interpolation import Field
from core.code import StopFlag, Weights
from core.jit.decorators import hot_kernel
from core.simd.lanes import LANES

Pictures = NDArray[np.uint8]
"""Bits as 0 and 1: pictures x height x width."""
NEUTRAL = 128


class Target(NamedTuple):
    shape: tuple[int, ...]
    """Pictures x height x width."""
    gains: NDArray[np.uint8]
    """`NEUTRAL` plus the cost of flipping a 1, or minus that of a 0. Flat, padded by a vector."""
    stop: StopFlag

    @classmethod
    def of(cls, pictures: Pictures, weights: Weights | None, stop: StopFlag) -> Self:
        costs = PLAIN_COST if weights is None else costs_of(weights, pictures.size).clip(1, 127)
        gains = np.empty(pictures.size + LANES, np.uint8)
        np.multiply(pictures.ravel(), 2 * costs, out=gains[:-LANES])
        gains[:-LANES] += NEUTRAL - costs
        return cls(pictures.shape, gains, stop)

    def unweighted(self, members: NDArray[np.intp]) -> "Target":
        """Return the target of some of the pictures, in which all flips cost the same."""
        pictures = self.gains[:-LANES].reshape(self.shape)[members] > NEUTRAL
        return Target.of(pictures.view(np.uint8), None, self.stop)


class Losses(NamedTuple):
    flips: int
    distortion: int
    """The cost of the flips, of which one of average weight has `PLAIN_COST`."""
    has_vanished: NDArray[np.bool_]
    """For each picture, whether all its ones, or all its zeros, are flipped."""


def losses_of(target: Target, field: Field) -> Losses:
    count, area = target.shape[0], target.shape[1] * target.shape[2]
    sums = np.empty((4, count), np.int64)
    _compare(target.gains[:-LANES].reshape(count, area), field[:-LANES].reshape(count, area), sums)
    ones, lost_ones, flips, costs = sums
    zeros, lost_zeros = area - ones, flips - lost_ones
    has_vanished = (ones > 0) & (lost_ones == ones) | (zeros > 0) & (lost_zeros == zeros)
    return Losses(int(flips.sum()), int(costs.sum()), has_vanished)


@hot_kernel
def _compare(gains: NDArray[np.uint8], field: Field, sums: NDArray[np.int64]) -> None:
    """Sum in 32 bits, which a segment cannot overflow, so that a vector holds more pixels."""
    for picture in range(len(gains)):
        ones = lost_ones = flips = cost = np.int32(0)
        for pixel in range(gains.shape[1]):
            gain = np.int32(gains[picture, pixel] - NEUTRAL)
            is_one = gain > 0
            is_flipped = is_one != (field[picture, pixel] > 0)
            ones, lost_ones = np.int32(ones + is_one), np.int32(lost_ones + (is_one & is_flipped))
            flips, cost = np.int32(flips + is_flipped), np.int32(cost + is_flipped * abs(gain))
        sums[0, picture], sums[1, picture] = ones, lost_ones
        sums[2, picture], sums[3, picture] = flips, cost
