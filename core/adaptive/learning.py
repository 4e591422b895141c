"""How a bit is predicted, and what is learnt from it. Every number is an integer.

Each of a bit's contexts picks a cell, which holds a weight w and the variance v of that weight.
The chance of a 1 is p = 1 / (1 + exp(-sum of w)). Once the bit is known, each cell takes one step
of a Kalman filter:

    w += v * (bit - p)        v -= v^2 * p * (1 - p)

So a new context starts from what the others say and learns fast, and a well-known one holds still.

>>> (CHANCES[[0, LOGIT_LIMIT, LOGIT_LIMIT + 64]] / ONE).round(5).tolist()
[1e-05, 0.5, 0.73106]
"""

import numpy as np
from numpy.typing import NDArray

from core.shaped.arithmetic import CHANCE_BITS, Coder, read, write
from core.simd.jit import inline, signed, unsigned

ONE = 1 << CHANCE_BITS
"""For chances and for variances."""
LOGIT_LIMIT = 752
"""In 64ths of a nat. Beyond it, a chance would be too small for the arithmetic coder."""
_WEIGHT_BITS = 20
_WEIGHT_LIMIT = 16 << _WEIGHT_BITS
_LOGIT_SHIFT = _WEIGHT_BITS - 6
_STEP_SHIFT = 2 * CHANCE_BITS - _WEIGHT_BITS
_DECAY = 16_517_109  # exp(-1/64)


def _chances() -> NDArray[np.int32]:
    odds, below_half = 1 << 48, []
    for _ in range(LOGIT_LIMIT + 1):
        below_half.append(odds * ONE // (odds + (1 << 48)))
        odds = odds * _DECAY // ONE
    return np.array([*below_half[::-1], *(ONE - each for each in below_half[1:])], np.int32)


CHANCES = _chances()


@inline
def chance_of(weight: int) -> int:
    logit = weight + (1 << _LOGIT_SHIFT - 1) >> _LOGIT_SHIFT
    return signed(CHANCES[unsigned(min(max(logit, -LOGIT_LIMIT), LOGIT_LIMIT) + LOGIT_LIMIT)])


@inline
def decide(
    stream: NDArray[np.uint8], coder: Coder, is_reading: bool, bit: int, chance: int
) -> tuple[int, Coder]:
    """Reads a bit or writes this one, so that one loop serves both ends."""
    if is_reading:
        return read(stream, coder, chance)
    return bit, write(stream, coder, bit, chance)


@inline
def lesson(bit: int, chance: int, variance: int) -> tuple[int, int]:
    """The error and the curvature, halved until the cells' steps together cannot overshoot."""
    error, curvature = (bit << CHANCE_BITS) - chance, chance * (ONE - chance) >> CHANCE_BITS
    load = max(curvature, abs(error) >> 2) * variance
    while load > ONE * ONE // 2:
        load, error, curvature = load >> 1, error >> 1, curvature >> 1
    return error, curvature


@inline
def moved(weight: int, variance: int, error: int) -> int:
    step = variance * error + (1 << _STEP_SHIFT - 1) >> _STEP_SHIFT
    return min(max(weight + step, -_WEIGHT_LIMIT), _WEIGHT_LIMIT)


@inline
def narrowed(variance: int, curvature: int, floor: int) -> int:
    """The floor keeps a cell able to follow a source that changes."""
    return max(variance - ((variance * curvature >> CHANCE_BITS) * variance >> CHANCE_BITS), floor)
