"""A cell follows the share of ones among the bits that it has seen. Every number is an integer.

It holds an estimate q, at first 0, and a rate r, at first 1/4. For each bit,

    q += r * (bit - q)        r -= r^2

so r falls about as 1 / (visits + 4), and the bits so far weigh 1 - 4r together. While a cell is
young, its parent's chance gets the other 4r. When it comes of age it takes that part into q, and
from then on needs no parent. That makes the usual bit cost one cell.

>>> new_cells(2).tolist() == [0, ONE // 4] * 2
True
"""

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import inline, signed, unsigned
from core.simd.primitives import rarely

Cells = NDArray[np.int32]
"""An estimate and a rate by turns."""

POINT = 30
ONE = 1 << POINT
ADULT_RATE = ONE // 12
"""It is reached after seven visits."""
_MARGIN = ONE >> 16  # Estimates stay so far from 0 and 1, as the arithmetic coder needs.


def new_cells(count: int) -> Cells:
    return np.full(count, ONE // 4 << 32, "<i8").view("<i4")


@inline
def estimate_and_rate(cells: Cells, cell: int) -> tuple[int, int]:
    return signed(cells[unsigned(2 * cell)]), signed(cells[unsigned(2 * cell + 1)])


@inline
def chance_of(cells: Cells, cell: int, parent: int) -> int:
    estimate, rate = estimate_and_rate(cells, cell)
    return estimate + (4 * rate * parent >> POINT) * (rate > ADULT_RATE)


@inline
def learn(cells: Cells, cell: int, estimate: int, rate: int, bit: int, floor: int) -> None:
    """The floor of the rate keeps a cell able to follow a source that changes."""
    target = ONE - _MARGIN if bit else _MARGIN
    cells[unsigned(2 * cell)] = estimate + ((target - estimate) * rate >> POINT)
    cells[unsigned(2 * cell + 1)] = max(rate - (rate * rate >> POINT), floor)


@inline
def learn_beside(cells: Cells, cell: int, parent: int, bit: int, floor: int) -> None:
    """For a cell that may be young."""
    estimate, rate = estimate_and_rate(cells, cell)
    learn(cells, cell, estimate, rate, bit, floor)
    fallen = estimate_and_rate(cells, cell)[1]
    if rarely((rate > ADULT_RATE) & (fallen <= ADULT_RATE)):
        cells[unsigned(2 * cell)] += 4 * fallen * parent >> POINT
