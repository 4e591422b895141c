"""Tables of the logistic function, for the encoder. Log-odds z, in `BIT`s, are at index z + ZERO.

They decide which bytes are written, so they come from the four basic operations, which round alike
on every processor, and not from a library's logarithm.

>>> float(CHANCES[ZERO]), float(SURPRISES[ZERO]), round(float(CHANCES[ZERO + 2 * BIT]), 6)
(0.5, 1.0, 0.8)
>>> log2(np.array([0.25, 3.0])).round(9).tolist()
[-2.0, 1.584962501]
"""

import math

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import hot_kernel, inline, signed
from core.passes.gates import BIT, SUREST
from core.simd.words import WORD_BITS

LN2 = 0.6931471805599453
ZERO = 2 * SUREST


def log2(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """By the series of artanh."""
    fractions, exponents = np.frexp(values)
    ratio, series = (fractions - 1) / (fractions + 1), np.zeros(len(values))
    for power in range(31, 0, -2):
        series = series * ratio * ratio + 1 / power
    logarithms: NDArray[np.float64] = exponents + 2 / LN2 * ratio * series
    return logarithms


def _odds() -> NDArray[np.float64]:
    root = 2.0
    for _ in range(BIT.bit_length() - 1):
        root = math.sqrt(root)
    rising = np.multiply.accumulate(np.full(ZERO, root))
    return np.concatenate([1 / rising[::-1], [1.0], rising])


CHANCES = (_odds() / (1 + _odds())).astype(np.float32)
"""Of a 1."""
SURPRISES = log2(1 + _odds()).astype(np.float32)
"""The bits that a 0 takes."""
ENTROPIES = CHANCES * SURPRISES[::-1] + CHANCES[::-1] * SURPRISES


@inline
def field(wish: float, slope: float) -> int:
    """How many `BIT`s it is worth to restore a 1 and not a 0."""
    limit = np.float32(SUREST)
    return signed(np.int32(np.rint(max(min(wish * np.float32(slope * BIT), limit), -limit))))


def fields_of(wishes: NDArray[np.float32], slope: float) -> NDArray[np.int16]:
    """With room behind them for a vector that starts at the last."""
    fields = np.empty(len(wishes) + WORD_BITS, np.int16)[: len(wishes)]
    _fill_fields(wishes, slope, fields)
    return fields


@hot_kernel
def _fill_fields(wishes: NDArray[np.float32], slope: float, fields: NDArray[np.int16]) -> None:
    for i in range(len(wishes)):
        fields[i] = field(wishes[i], slope)
