"""In a table, a 1 tells of the columns after it, through a cell for each of them.

That is a logistic regression of every column on those before it, learnt row by row. A cell is used
once in a row at most, so all of them can learn at its end, side by side in vector registers.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from core.simd.jit import inline, signed, unsigned
from core.simd.primitives import aligned

GROUP = 32
"""Columns are linked in whole groups, which are aligned vectors. A link backwards goes unheard."""
HIGHEST_LEVEL = 13
"""Of a link's variance, so that products fit 32 bits."""
_WEIGHT_LIMIT = 1 << 22
_COARSE = 9  # Links multiply numbers that have lost so many of their 24 bits.
_narrow = cast(Callable[[Any], int], np.int32)


class Links(NamedTuple):
    reach: int
    width: int
    weights: NDArray[np.int32]
    variances: NDArray[np.int32]
    """`reach` of each for every column."""
    told_weights: NDArray[np.int32]
    told_variances: NDArray[np.int32]
    """For each column, the sums of what this row has told of it so far."""
    errors: NDArray[np.int32]
    curvatures: NDArray[np.int32]
    """Of each column in this row."""


def new_links(width: int, reach: int, variance: int) -> Links:
    """`reach` is a multiple of `GROUP`, and counts from the start of a column's own group."""
    width *= reach > 0
    links = (_filled(width * reach, value) for value in (0, variance))
    by_column = (_filled(width + GROUP - 1 & -GROUP, 0) for _ in range(4))
    return Links(reach, width, *links, *by_column)


def _filled(size: int, value: int) -> NDArray[np.int32]:
    array = aligned((size,), np.int32)
    array[:] = value
    return array


@inline
def told(links: Links, x: int) -> tuple[int, int]:
    """The weight and the variance that links add in column x."""
    return signed(links.told_weights[x]), signed(links.told_variances[x]) << _COARSE


@inline
def tell(links: Links, x: int, bit: int, error: int, curvature: int) -> None:
    """Column x has been coded."""
    links.errors[x], links.curvatures[x] = error >> _COARSE, curvature >> _COARSE
    for step in range(bit * _count(links, x)):
        link, column = unsigned(x * links.reach + step), unsigned((x & -GROUP) + step)
        links.told_weights[column] += links.weights[link]
        links.told_variances[column] += links.variances[link] >> _COARSE


@inline
def learn_links(links: Links, bits: NDArray[np.uint8], first: int) -> None:
    """The row that begins at `first` has been coded. This is the step of `learning`, in 32 bits."""
    for x in range(len(links.errors)):
        links.told_weights[x] = links.told_variances[x] = 0
    for x in range(links.width):
        for step in range(signed(bits[first + x]) * _count(links, x)):
            link, column = unsigned(x * links.reach + step), unsigned((x & -GROUP) + step)
            variance = links.variances[link] >> _COARSE
            move = _narrow(variance * links.errors[column] + 512) >> 10
            weight = _narrow(links.weights[link] + move)
            links.weights[link] = min(max(weight, -_WEIGHT_LIMIT), _WEIGHT_LIMIT)
            gain = _narrow(variance * links.curvatures[column]) >> 15
            links.variances[link] -= _narrow(gain * variance) >> 6


@inline
def _count(links: Links, x: int) -> int:
    return min(links.reach, len(links.errors) - (x & -GROUP))
