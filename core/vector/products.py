"""Products of integer matrices. They are exact, so no processor or batch size can change them.

>>> products(np.int16([[1, 2], [3, 4]]), np.int16([[10, 1]])).tolist()
[[12], [34]]
"""

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import inline, kernel
from core.simd.lanes import LANES, splat
from core.simd.memory import load
from core.simd.reductions import lane_sum, pair_products
from core.vector.row_code import read_only, row_norms

_CACHED_ELEMENTS = 1 << 14
_ROW_NORM = 16_000


def products(left: NDArray[np.int16], right: NDArray[np.int16]) -> NDArray[np.int32]:
    """Each row of `left` times each row of `right`, modulo 2^32."""
    return _products(padded(left), padded(right))


def projections(rows: NDArray[np.floating], axes: NDArray[np.int16]) -> NDArray[np.float64]:
    """Rows of floats, kept to 22 bits, times axes whose norms are below 2^17."""
    norms = row_norms(read_only(rows))[:, None]
    units = np.where(norms, norms, 1) / _ROW_NORM
    scaled = rows / units
    high = np.rint(scaled)
    sums = products(np.vstack([high, np.rint((scaled - high) * 256)]).astype(np.int16), axes)
    projected: NDArray[np.float64] = (sums[: len(rows)] + sums[len(rows) :] / 256) * units
    return projected


def padded(rows: NDArray[np.int16]) -> NDArray[np.int16]:
    """To whole vectors. A matrix that is multiplied often is best kept in this form."""
    if not rows.shape[1] % LANES:
        return np.ascontiguousarray(rows)
    wider = np.zeros((len(rows), rows.shape[1] + -rows.shape[1] % LANES), np.int16)
    wider[:, : rows.shape[1]] = rows
    return wider


@kernel
def _products(left: NDArray[np.int16], right: NDArray[np.int16]) -> NDArray[np.int32]:
    sums = np.empty((len(left), len(right)), np.int32)
    batch = 2 * max(_CACHED_ELEMENTS // max(2 * left.shape[1], 1), 1)
    for first in range(0, len(left), batch):
        for j in range(0, len(right), 4):
            for i in range(first, min(first + batch, len(left)), 2):
                _two_by_four(left, right, i, j, sums)
    return sums


@inline
def _two_by_four(
    left: NDArray[np.int16], right: NDArray[np.int16], i: int, j: int, sums: NDArray[np.int32]
) -> None:
    """Each loaded element serves several sums. Past an edge, the last row is taken again."""
    i1, last = min(i + 1, len(left) - 1), len(right) - 1
    j1, j2, j3 = min(j + 1, last), min(j + 2, last), min(j + 3, last)
    a, b, w, x, y, z = left[i], left[i1], right[j], right[j1], right[j2], right[j3]
    aw = ax = ay = az = bw = bx = by = bz = pair_products(splat(0), splat(0))
    for k in range(len(a) // LANES):
        p, q = load(a, k), load(b, k)
        r, s, t, u = load(w, k), load(x, k), load(y, k), load(z, k)
        aw, ax = aw + pair_products(p, r), ax + pair_products(p, s)
        ay, az = ay + pair_products(p, t), az + pair_products(p, u)
        bw, bx = bw + pair_products(q, r), bx + pair_products(q, s)
        by, bz = by + pair_products(q, t), bz + pair_products(q, u)
    for column, upper, lower in ((j, aw, bw), (j1, ax, bx), (j2, ay, by), (j3, az, bz)):
        sums[i, column], sums[i1, column] = lane_sum(upper), lane_sum(lower)
