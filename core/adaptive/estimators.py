"""Adaptive probability estimators, one for each context, in fixed point and with back-off.

Each holds an estimate q, at first 0, and a learning rate r, at first 1/4. For each bit,

    q += r * (bit - q)        r -= r^2

so r falls about as 1 / (visits + 4), and the bits so far weigh 1 - 4r together. A new estimator
backs off: it gives the other 4r to its parent, the estimator of a shorter context. At
`BACKOFF_RATE` it takes that part into q for good, so most bits need only one estimator.

>>> new_estimators(2).tolist() == [0, ONE // 4] * 2
True
"""

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import inline, rarely, signed, unsigned

Estimators = NDArray[np.int32]
"""A table of them: slot i has its estimate at index 2i, and its rate at 2i + 1."""

POINT = 30
ONE = 1 << POINT
BACKOFF_RATE = ONE // 12
"""An estimator backs off while its rate is above this, which is for seven visits."""
_MARGIN = ONE >> 16  # Estimates stay so far from 0 and 1, as the arithmetic coder needs.


def new_estimators(count: int) -> Estimators:
    return np.full(count, ONE // 4 << 32, "<i8").view("<i4")


@inline
def estimate_and_rate(table: Estimators, slot: int) -> tuple[int, int]:
    return signed(table[unsigned(2 * slot)]), signed(table[unsigned(2 * slot + 1)])


@inline
def probability_of(table: Estimators, slot: int, parent: int) -> int:
    """Return the probability of a 1, in units of 1 / `ONE`, given the parent's probability."""
    estimate, rate = estimate_and_rate(table, slot)
    return estimate + (4 * rate * parent >> POINT) * (rate > BACKOFF_RATE)


@inline
def update(table: Estimators, slot: int, estimate: int, rate: int, bit: int, floor: int) -> None:
    """Learn a bit. The rate stays above `floor`, so as to follow a source that changes."""
    target = ONE - _MARGIN if bit else _MARGIN
    table[unsigned(2 * slot)] = estimate + ((target - estimate) * rate >> POINT)
    table[unsigned(2 * slot + 1)] = max(rate - (rate * rate >> POINT), floor)


@inline
def update_with_backoff(table: Estimators, slot: int, parent: int, bit: int, floor: int) -> None:
    """Learn a bit, and absorb the parent's probability if that ends the back-off."""
    estimate, rate = estimate_and_rate(table, slot)
    update(table, slot, estimate, rate, bit, floor)
    fallen = estimate_and_rate(table, slot)[1]
    if rarely((rate > BACKOFF_RATE) & (fallen <= BACKOFF_RATE)):
        table[unsigned(2 * slot)] += 4 * fallen * parent >> POINT
