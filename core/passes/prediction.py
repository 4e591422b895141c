"""Computes the logits of a pass from the bits that earlier passes restored on the grid.

SIMD computes them for 32 adjacent indices at once, and the pass keeps those that are its own.
Here the bias is 1, and the bit on the left has the weight 10:

>>> grid = blank_grid(4, outside=0)
>>> grid[[0, 2]] = 1, -1
>>> terms = Terms(np.array([-1]), np.array([10]), 1, np.zeros(1, np.int16))
>>> predicted(grid, np.int32([1, 3]), terms)[0].tolist()
[11, -9]
"""

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import inline, signed, unsigned, vector_kernel
from core.passes.labels import MAX_LOGIT
from core.passes.layout import Indices
from core.passes.model import Terms
from core.simd.arithmetic import maximum, minimum, to_int16, trailing_zeros
from core.simd.lanes import LANES, AnyVector, splat
from core.simd.memory import load_at, store_at
from core.simd.reductions import less_mask
from core.simd.shuffles import permute

Signs = NDArray[np.int16]
"""Bits as -1 and 1."""


def blank_grid(size: int, outside: int) -> Signs:
    """Return a grid filled with `outside`, padded so that a vector may load from its end."""
    return np.full(size + LANES, outside, np.int16)


@vector_kernel
def scatter(grid: Signs, indices: Indices, signs: Signs) -> None:
    """Write signs at these indices, without the copy to int64 that NumPy would make."""
    for i in range(len(indices)):
        grid[unsigned(indices[i])] = signs[i]


def predicted(
    grid: Signs, indices: Indices, terms: Terms
) -> tuple[NDArray[np.int16], NDArray[np.int16]]:
    """Return the logit of a 1 and the pattern of neighbours at each index. Indices must rise."""
    logits, patterns = np.empty((2, len(indices) + LANES), np.int16)
    _predict(grid, indices, *terms, logits, patterns)
    return logits[:-LANES], patterns[:-LANES]


@inline
def all_clipped(logits: AnyVector) -> AnyVector:
    return maximum(minimum(logits, splat(MAX_LOGIT)), splat(-MAX_LOGIT))


@inline
def window(indices: Indices, done: int) -> tuple[int, AnyVector]:
    """Return how many indices from number `done` on fit in one vector, and their lanes."""
    if done + LANES > len(indices):
        return 1, splat(0)
    ahead = load_at(indices, done) - indices[unsigned(done)]
    lanes = to_int16(minimum(ahead, splat(LANES, ahead)))
    count = trailing_zeros(~signed(less_mask(lanes, splat(LANES))))
    return count, lanes & splat(LANES - 1)


@vector_kernel
def _predict(
    grid: Signs,
    indices: Indices,
    offsets: NDArray[np.int64],
    weights: NDArray[np.int64],
    bias: int,
    corrections: NDArray[np.int16],
    logits: NDArray[np.int16],
    patterns: NDArray[np.int16],
) -> None:
    """Fill `logits` and `patterns`, which must be padded by one vector."""
    done, zero, pattern_bits = 0, splat(0), trailing_zeros(len(corrections))
    while done < len(indices):
        first, total, pattern = indices[unsigned(done)], splat(bias), zero
        for term in range(len(offsets)):
            signs = load_at(grid, first + offsets[term])
            total = total + signs * splat(weights[term])
            if term < pattern_bits:
                pattern = pattern + maximum(signs, zero) * splat(1 << term)
        count, lanes = window(indices, done)
        store_at(logits, done, permute(all_clipped(total), lanes))
        store_at(patterns, done, permute(pattern, lanes))
        done += count
    for each in range(len(corrections)):
        if corrections[each]:  # A table of zeros would change nothing.
            correct(logits[: len(indices)], patterns, corrections)
            break


@vector_kernel
def correct(
    logits: NDArray[np.int16], patterns: NDArray[np.int16], corrections: NDArray[np.int16]
) -> None:
    """Truncate the patterns to the table's order, and add their corrections to the logits."""
    for i in range(len(logits)):
        patterns[i] &= len(corrections) - 1
        logits[i] = max(min(logits[i] + corrections[unsigned(patterns[i])], MAX_LOGIT), -MAX_LOGIT)
