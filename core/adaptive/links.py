"""In a table, a 1 tells of the columns after it, through a cell for each of them.

That is a logistic regression of every column on those before it, learnt row by row. A cell is used
once in a row at most, so all of them can learn at its end, side by side in vector registers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.adaptive.learning import moved, narrowed
from core.simd.jit import inline, signed, unsigned

REACH_UNIT = 32


class Links(NamedTuple):
    reach: int
    width: int
    weights: NDArray[np.int32]
    variances: NDArray[np.int32]
    """`reach` of each for every column."""
    told_weights: NDArray[np.int64]
    told_variances: NDArray[np.int64]
    """For each column, the sums of what this row has told of it so far."""
    errors: NDArray[np.int32]
    curvatures: NDArray[np.int32]
    """Each column's lesson in this row."""


def new_links(width: int, reach: int, variance: int) -> Links:
    """`reach` is a multiple of `REACH_UNIT`."""
    width *= reach > 0
    columns = width + REACH_UNIT
    return Links(
        reach,
        width,
        np.zeros(width * reach, np.int32),
        np.full(width * reach, variance, np.int32),
        np.zeros(columns, np.int64),
        np.zeros(columns, np.int64),
        np.zeros(columns, np.int32),
        np.zeros(columns, np.int32),
    )


@inline
def tell(links: Links, x: int, bit: int, error: int, curvature: int) -> None:
    """Column x has been coded."""
    links.errors[x], links.curvatures[x] = error, curvature
    links.told_weights[x] = links.told_variances[x] = 0
    for step in range(bit * _count(links, x)):
        link, column = unsigned(x * links.reach + step), unsigned(x + 1 + step)
        links.told_weights[column] += links.weights[link]
        links.told_variances[column] += links.variances[link]


@inline
def learn_links(links: Links, bits: NDArray[np.uint8], first: int, floor: int) -> None:
    """The row that begins at `first` has been coded."""
    for x in range(links.width):
        for step in range(signed(bits[first + x]) * _count(links, x)):
            link, column = unsigned(x * links.reach + step), unsigned(x + 1 + step)
            weight, variance = signed(links.weights[link]), signed(links.variances[link])
            links.weights[link] = moved(weight, variance, signed(links.errors[column]))
            links.variances[link] = narrowed(variance, signed(links.curvatures[column]), floor)


@inline
def _count(links: Links, x: int) -> int:
    """Whole vectors are quicker, so some links run past the row's end, where nobody listens."""
    return min(links.reach, links.width - x - 2 + REACH_UNIT & -REACH_UNIT)
