"""Dot products and squared norms, straight from the multiples of rows."""

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import vector_kernel
from core.simd.arithmetic import to_float32
from core.simd.lanes import LANES
from core.simd.memory import load, store
from core.vector.ectq.header import Reals
from core.vector.ectq.stream import Multiples


def sums_over_axes(multiples: Multiples, factors: NDArray[np.float32]) -> Reals:
    """For each row, the sum of factor * multiple^2 for the first factors, and of factor * multiple
    for each of the others. Equal rows get equal sums, wherever they lie."""
    sums = np.empty((len(factors), len(multiples) * LANES), np.float32)
    _sum(multiples, factors, sums)
    return sums.T.astype(np.float64)


@vector_kernel
def _sum(multiples: Multiples, factors: NDArray[np.float32], sums: NDArray[np.float32]) -> None:
    blocks, axes = len(multiples), multiples.shape[1]
    for block in range(blocks):
        for which in range(len(factors)):
            total = to_float32(load(multiples, 0) & 0)
            for axis in range(axes):
                values = to_float32(load(multiples, block * axes + axis))
                terms = values * factors[which, axis]
                total = total + (terms if which else terms * values)
            store(sums, which * blocks + block, total)
