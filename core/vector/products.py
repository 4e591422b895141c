"""Products of integer matrices. They are exact, so no processor or batch size can change them.

As in BLAS, the right matrix is packed into panels of 16 rows, and the sums of a panel with six rows
of the left one stay in registers. Floats take part in fixed point, as two int16 each.

>>> products(np.int16([[1, 2], [3, 4]]), np.int16([[10, 1]])).tolist()
[[12], [34]]
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import hot_kernel, inline, vector_kernel
from core.simd.lanes import LANES, splat
from core.simd.memory import aligned, load, store
from core.simd.pairs import PAIRS, load_pair, pair_products
from core.vector.row_code import Reals, Rows, read_only, sums_of

Shorts = NDArray[np.int16]
ROW_NORM = 16_000
"""The norm that a row of floats is scaled to, before it is rounded to integers."""
_TILE_ROWS = 6
_CACHED_ELEMENTS = 1 << 16
_LOW_UNITS, _GREATEST_SHORT = 256, 32_767


class Packed(NamedTuple):
    """A matrix in panels, as a product needs its right one. Keep one that is multiplied often."""

    panels: Shorts
    """Panels x pairs of columns x 32: that pair of each of the panel's rows."""
    rows: int

    @classmethod
    def of(cls, matrix: Shorts) -> Self:
        rows, columns = matrix.shape
        panels, pairs = -(-rows // PAIRS), -(-columns // 2)
        whole = np.zeros((panels * PAIRS, 2 * pairs), np.int16)
        whole[:rows, :columns] = matrix
        packed = aligned((panels, pairs, PAIRS), np.int32)
        packed[:] = whole.view(np.int32).reshape(panels, PAIRS, pairs).transpose(0, 2, 1)
        return cls(packed.view(np.int16), rows)

    def first(self, rows: int) -> "Packed":
        return Packed(self.panels[: -(-rows // PAIRS)], rows)


class FixedPoint:
    """Rows of floats as the left matrix of a product: a high int16 and a low one for each float.

    Each row is scaled to the norm `greatest_norm`, or less if a value would not fit. That times the
    norm of a row on the right must be below 2^31. If `is_coarse` there is no low part, which loses
    eight bits and half of a product's time.
    """

    def __init__(
        self, rows: NDArray[np.floating], is_coarse: bool = False, greatest_norm: float = ROW_NORM
    ) -> None:
        rows, (count, columns) = read_only(rows), rows.shape
        self._digits = np.zeros(((2 - is_coarse) * count, columns + columns % 2), np.int16)
        self._units = np.empty(count)
        _split(rows, float(greatest_norm), self._units, self._digits)

    def times(self, right: Packed, scales: Reals | None = None) -> Reals:
        """Return each row times each row of `right`, and times that row's scale."""
        joined = np.empty((len(self._units), right.rows))
        scales = np.ones(right.rows) if scales is None else scales
        _join(_sums(self._digits, right), self._units, scales, joined)
        return joined

    def times_in_units(self, right: Packed) -> tuple[NDArray[np.int32], Reals]:
        """Return the same products as integers, and what 1 stands for in each row.

        Columns beyond `right.rows` are zeros.
        """
        high, low = np.split(_sums(self._digits, right), [len(self._units)])
        return high + low // _LOW_UNITS if len(low) else high, self._units


def products(left: Shorts | Packed, right: Shorts | Packed) -> NDArray[np.int32]:
    """Return each row of `left` times each row of `right`, modulo 2^32."""
    right = _packed(right)
    return np.ascontiguousarray(_sums(left, right)[:, : right.rows])


def projections(rows: NDArray[np.floating], axes: Shorts | Packed) -> Reals:
    """Return each row of floats times each axis, to 22 bits. Axes have norms below 2^17."""
    return FixedPoint(rows).times(_packed(axes))


def padded(rows: NDArray[Any]) -> NDArray[Any]:
    """Return the rows with zeros appended, up to a whole number of vectors."""
    count, columns = rows.shape
    if not columns % LANES:
        return np.ascontiguousarray(rows)
    whole = np.zeros((count, columns + -columns % LANES), rows.dtype)
    whole[:, :columns] = rows
    return whole


def _packed(matrix: Shorts | Packed) -> Packed:
    return matrix if isinstance(matrix, Packed) else Packed.of(matrix)


def _sums(left: Shorts | Packed, right: Packed) -> NDArray[np.int32]:
    """Return the products with whole panels."""
    if not isinstance(left, Packed):  # Each row then passes for a panel.
        whole = padded(left) if left.shape[1] % 2 else np.ascontiguousarray(left)
        left = Packed(whole.reshape(len(whole), whole.shape[1] // 2, 2), len(whole))
    sums = np.empty((left.rows, PAIRS * len(right.panels)), np.int32)
    _multiply(left.panels, right.panels, sums)
    return sums


@vector_kernel
def _multiply(left: Shorts, panels: Shorts, sums: NDArray[np.int32]) -> None:
    batch = _TILE_ROWS * (_CACHED_ELEMENTS // (2 * _TILE_ROWS * left.shape[1] + 1) + 1)
    for first in range(0, len(sums), batch):
        for panel in range(len(panels)):
            for row in range(first, min(first + batch, len(sums)), _TILE_ROWS):
                _multiply_tile(left, row, panels[panel], sums, panel)


@inline
def _first_pair(panels: Shorts, row: int) -> int:
    """Return where a row starts, counted in pairs. A panel's rows are a power of two."""
    within = row & panels.shape[2] // 2 - 1
    return int((row - within) * panels.shape[1] + within)


@inline
def _multiply_tile(left: Shorts, i: int, panel: Shorts, sums: NDArray[np.int32], at: int) -> None:
    """Multiply the rows from `i`. Past the end, the last row is taken again."""
    end, stride = len(sums) - 1, left.shape[2] // 2
    j, k, m = min(i + 1, end), min(i + 2, end), min(i + 3, end)
    n, o = min(i + 4, end), min(i + 5, end)
    a, b, c = _first_pair(left, i), _first_pair(left, j), _first_pair(left, k)
    d, e, f = _first_pair(left, m), _first_pair(left, n), _first_pair(left, o)
    u = v = w = x = y = z = pair_products(splat(0), splat(0))
    for pair in range(len(panel)):
        right, place = load(panel, pair), pair * stride
        u = u + pair_products(load_pair(left, a + place), right)
        v = v + pair_products(load_pair(left, b + place), right)
        w = w + pair_products(load_pair(left, c + place), right)
        x = x + pair_products(load_pair(left, d + place), right)
        y = y + pair_products(load_pair(left, e + place), right)
        z = z + pair_products(load_pair(left, f + place), right)
    panels = sums.shape[1] // PAIRS
    store(sums, i * panels + at, u)
    store(sums, j * panels + at, v)
    store(sums, k * panels + at, w)
    store(sums, m * panels + at, x)
    store(sums, n * panels + at, y)
    store(sums, o * panels + at, z)


@hot_kernel
def _split(rows: Rows, norm: float, units: Reals, digits: Shorts) -> None:
    """Write what 1 stands for in each row, the high digits of all rows, and then any low ones."""
    for i in range(len(rows)):
        row, high, unit = rows[i], digits[i], np.sqrt(sums_of(rows[i])[1]) / norm
        for k in range(len(row) if norm > _GREATEST_SHORT else 0):
            unit = max(unit, abs(row[k]) * (1 / _GREATEST_SHORT))
        units[i], gain = unit, 1 / unit if unit else 0.0
        for k in range(len(row)):
            high[k] = np.int32(np.rint(row[k] * gain))
        if len(digits) > len(rows):
            low = digits[len(rows) + i]
            for k in range(len(row)):
                low[k] = np.int32(np.rint((row[k] * gain - high[k]) * _LOW_UNITS))


@hot_kernel
def _join(sums: NDArray[np.int32], units: Reals, scales: Reals, joined: Reals) -> None:
    lows = len(sums) - len(joined)
    low_unit = 1 / _LOW_UNITS if lows else 0.0
    for i in range(len(joined)):
        row, high, low, unit = joined[i], sums[i], sums[lows + i], units[i]
        for k in range(len(row)):
            row[k] = (high[k] + low[k] * low_unit) * unit * scales[k]
