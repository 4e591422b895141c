"""Dot products and squared norms, straight from the multiples of rows.

The products are exact, so equal rows get equal scores, wherever they lie.
"""

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import vector_kernel
from core.simd.arithmetic import to_float32, to_float64
from core.simd.lanes import LANES, splat
from core.simd.memory import aligned, load, store
from core.simd.shuffles import interleave
from core.vector.ectq.range_decoder import Multiples
from core.vector.products import FixedPoint, Packed
from core.vector.row_code import Reals

_MANY_QUERIES = 24
_PRECISE_ENOUGH = 1 << 16


def fixed_point_queries(along_axes: NDArray[np.floating], greatest_norm: float) -> FixedPoint:
    """Prepare queries for rows of multiples whose norms are at most `greatest_norm`.

    Many queries take longer than reading the rows, so they keep only 16 bits. A product is then
    off by up to 1e-5 of the two norms, and with 384 similar values by 2e-6.
    """
    norm = 2**31 / greatest_norm * 0.9  # Rounding may lengthen a query.
    return FixedPoint(along_axes, len(along_axes) >= _MANY_QUERIES and norm > _PRECISE_ENOUGH, norm)


def packed_with_squares(
    multiples: Multiples, scales: Reals, weights: NDArray[np.float32]
) -> tuple[Packed, Reals]:
    """Return a row for each scale, packed for a product, and its sum of weight * (scale * n)^2."""
    blocks, axes, _ = multiples.shape
    panels = aligned((2 * blocks, -(-axes // 2), LANES), np.int16)
    squares = np.empty(blocks * LANES)
    _pack(multiples, weights, scales, panels, squares)
    return Packed(panels, len(scales)), squares[: len(scales)]


@vector_kernel
def _pack(
    multiples: Multiples,
    weights: NDArray[np.float32],
    scales: Reals,
    panels: NDArray[np.int16],
    squares: Reals,
) -> None:
    axes, pairs = len(weights), panels.shape[1]
    for block in range(len(multiples)):
        own, total = multiples[block], to_float32(splat(0))
        for pair in range(pairs):
            last = min(2 * pair + 1, axes - 1)
            even, odd = load(own, 2 * pair), load(own, last) * (last & 1)
            first_rows, last_rows = interleave(even, odd)
            store(panels, 2 * block * pairs + pair, first_rows)
            store(panels, (2 * block + 1) * pairs + pair, last_rows)
            x, y = to_float32(even), to_float32(odd)
            total = total + (x * x * weights[2 * pair] + y * y * weights[last])
        store(squares, block, to_float64(total))
    for row in range(len(scales)):
        squares[row] *= scales[row] * scales[row]
