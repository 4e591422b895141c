"""The encoder's tables of the logistic function. The scaled logit z is at index z + ZERO.

They decide which bytes are written, so they come from the four basic operations, which round alike
on every processor, and not from a library's logarithm.

>>> float(SIGMOID[ZERO]), float(SOFTPLUS[ZERO]), round(float(SIGMOID[ZERO + 2 * LOGIT_SCALE]), 6)
(0.5, 1.0, 0.8)
>>> log2(np.array([0.25, 3.0])).round(9).tolist()
[-2.0, 1.584962501]
"""

import math

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import hot_kernel, inline, signed
from core.passes.labels import LOGIT_SCALE, MAX_LOGIT
from core.simd.lanes import LANES

LN2 = 0.6931471805599453
ZERO = 2 * MAX_LOGIT


def log2(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return base-2 logarithms from the series of artanh, alike on every processor."""
    fractions, exponents = np.frexp(values)
    ratio, series = (fractions - 1) / (fractions + 1), np.zeros(len(values))
    for power in range(31, 0, -2):
        series = series * ratio * ratio + 1 / power
    logarithms: NDArray[np.float64] = exponents + 2 / LN2 * ratio * series
    return logarithms


def _odds_table() -> NDArray[np.float64]:
    root = 2.0
    for _ in range(LOGIT_SCALE.bit_length() - 1):
        root = math.sqrt(root)
    rising = np.multiply.accumulate(np.full(ZERO, root))
    return np.concatenate([1 / rising[::-1], [1.0], rising])


SIGMOID = (_odds_table() / (1 + _odds_table())).astype(np.float32)
"""The probability of a 1."""
SOFTPLUS = log2(1 + _odds_table()).astype(np.float32)
"""log2(1 + 2^z), which is the code length of a 0 in bits."""
ENTROPIES = SIGMOID * SOFTPLUS[::-1] + SIGMOID[::-1] * SOFTPLUS


@inline
def llr_of(soft_value: float, slope: float) -> int:
    """Return the log-likelihood ratio slope * soft_value, scaled and clipped like a logit."""
    llr, limit = soft_value * np.float32(slope * LOGIT_SCALE), np.float32(MAX_LOGIT)
    return signed(np.int32(np.rint(max(min(llr, limit), -limit))))


def llrs_of(soft_values: NDArray[np.float32], slope: float) -> NDArray[np.int16]:
    """Apply `llr_of` to an array. The result is padded, so a vector may load from its end."""
    llrs = np.empty(len(soft_values) + LANES, np.int16)[: len(soft_values)]
    _fill_llrs(soft_values, slope, llrs)
    return llrs


@hot_kernel
def _fill_llrs(soft_values: NDArray[np.float32], slope: float, llrs: NDArray[np.int16]) -> None:
    for i in range(len(soft_values)):
        llrs[i] = llr_of(soft_values[i], slope)
