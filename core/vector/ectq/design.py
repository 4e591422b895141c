"""What the encoder and a fit expect of each grade. Unlike the grades themselves, it may change.

Lengths are in units of the error that is left on an axis. An axis of R bits then suits a variance
of 4^R / EXCESS, and a bit is worth 2 ln 2 of squared error.

>>> round(float(design().bits[32]), 2), round(float(design().steps[32]), 1)
(4.0, 2.0)
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.vector.ectq.grades import GRADES, PRECISION, SYMBOLS, ZERO, codings, reach, tables
from core.vector.ectq.range_decoder import WIDTH_BITS
from core.vector.row_code import Reals

EXCESS = 1.065
"""The error of a long row over the bound, with 64 states."""
BIT_UNITS = 1 << 13
BITS_PER_VARIANCE = 1 / (2 * math.log(2))
"""What an axis takes more, for each share by which its variance exceeds its grade's."""


class Design(NamedTuple):
    """The expected rate and the quantiser of each grade, as arrays over the grades."""

    bits: Reals
    fixed_bits: Reals
    """The raw bits, and the most that the range coder's rounding loses."""
    variances: Reals
    steps: Reals
    penalties: Reals
    """The bits of the multiple n are worth n^2 times this, and the odd penalty more if n is odd."""
    odd_penalties: Reals
    limits: Reals
    """Every multiple within 2 of a value as large as this has a symbol."""


@cache
def symbol_costs() -> NDArray[np.int32]:
    """Return each symbol's code length in `BIT_UNITS`, rounded up, as tables x symbols."""
    counts = (tables().spans >> 16).clip(1)
    return np.array(np.ceil(BIT_UNITS * (PRECISION - np.log2(counts))), np.int32)


@cache
def design() -> Design:
    """Return the design, rounded to float32 so that no logarithm's last digit changes a search."""
    columns = np.array([_design_of(grade) for grade in range(GRADES)], np.float32)
    return Design(*columns.T.astype(np.float64))


def _design_of(grade: int) -> tuple[float, ...]:
    even, odd, raw_bits = codings(np.array([grade]))[0].tolist()
    chances = (tables().spans[[even, odd]] >> 16) / (2 << PRECISION)
    costs = symbol_costs()[[even, odd]] / BIT_UNITS
    multiples = 2 * (np.arange(SYMBOLS) - ZERO) + np.array([[even % 2], [1]]) << raw_bits
    is_usual = chances > 1 / (2 << PRECISION)  # The others only keep far values within reach.
    chances = chances * is_usual / chances[is_usual].sum()
    bits = float((chances * costs).sum()) + raw_bits
    variance = 4**bits / EXCESS
    penalty = math.pi * math.e / 2 / 4 ** (grade / 8)
    odd_penalty = (costs[1, ZERO] - costs[0, ZERO]) / BITS_PER_VARIANCE - penalty
    rounding = -math.log2(1 - 2.0 ** (PRECISION + raw_bits - WIDTH_BITS))
    return (
        bits + rounding,
        raw_bits + rounding,
        variance,
        math.sqrt((variance - 1) / (chances * multiples**2).sum()),
        penalty,
        odd_penalty if grade < 16 else 0,
        (2 * reach(odd // 2) << raw_bits) - 3,
    )
