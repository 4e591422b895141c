"""The codes that need no fit: `vector-d{D}-b{B}`. Their two numbers say all about them.

A row is scale * (its multiples, under the inverse of a fixed rotation) + offset.

>>> code, row = rotated_code(64, 32), np.arange(64, dtype=np.float32)[None]
>>> restored = code.decode_rows(code.encode_rows(row, GainSearch(trellis=1, tries=3)))
>>> code.id, bool(abs(restored - row).max() < 5)
('vector-d64-b32', True)
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.vector.cache import cached_by_bytes
from core.vector.ectq.design import BITS_PER_VARIANCE
from core.vector.ectq.header import OFFSET_BITS, HeaderForm
from core.vector.ectq.long_rows import LongRows
from core.vector.ectq.quantiser import GainSearch
from core.vector.ectq.rotation import ONE, Rotation
from core.vector.ectq.scoring import fixed_point_queries, packed_with_squares
from core.vector.ectq.short_rows import MOST_BYTES, ShortRows
from core.vector.products import FixedPoint
from core.vector.row_code import Coded, Reals, RowCode, Rows, Scorer, Scores, batches, row_sums

DIMENSIONS = range(8, 8193)
_LEAST_SHARE_BESIDE_AN_OFFSET = 1 / 16


def sizes_of(dimensions: int) -> range:
    """Return the allowed bytes of a row: from 1/8 to 8 bits for each dimension."""
    return range(-(-dimensions // 64), dimensions + 1)


class RotatedCode(RowCode):
    file = b""

    def __init__(self, dimensions: int, size: int) -> None:
        self.id, self.dimensions, self.size = f"vector-d{dimensions}-b{size}", dimensions, size
        exponent_bits = min(2 + 2 * size, 8)
        bias, sharpness = (1 << exponent_bits - 1) - 1, 16 * size // dimensions
        self._form = HeaderForm.for_row(size, dimensions, sharpness, exponent_bits, bias)
        kind = ShortRows if size <= MOST_BYTES else LongRows
        self._rows: ShortRows | LongRows = kind(size, self._form, dimensions)
        self._rotation = Rotation.of(dimensions)
        self._weights = np.ones(self._rows.axes, np.float32)
        self.expected_distortion = self._rows.expected_distortion

    def __reduce__(self) -> tuple[Any, ...]:
        return rotated_code, (self.dimensions, self.size)

    @property
    def nbytes(self) -> int:
        return 4000 + 70 * self.dimensions

    def decode_rows(self, rows: Coded, out: Rows | None = None) -> Rows:
        restored = np.empty((len(rows), self.dimensions), np.float32) if out is None else out
        for batch in batches(len(rows), self.dimensions):
            headers, multiples = self._rows.read(rows[batch])
            self._rotation.restore(multiples, self._rows.point, headers, restored[batch])
        return restored

    def encode_rows(self, rows: Rows, search: GainSearch) -> Coded:
        means, squares = row_sums(rows) / self.dimensions
        offsets = self._offsets(means, squares)
        deviations = np.sqrt(squares - offsets * (2 * means - offsets))
        rotated = self._rotation.turn(rows, offsets, ONE / np.where(deviations, deviations, 1))
        return self._rows.encode(rotated, deviations, offsets, search)

    def scorer(self, queries: NDArray[np.floating], exact_norms: bool = True) -> Scorer:
        rotated = self._rotated(queries)

        def score(coded: Coded) -> Scores:
            headers, multiples = self._rows.read(coded)
            steps = headers.scales[: len(coded)] * 2.0**-self._rows.point
            packed, squares = packed_with_squares(multiples, steps, self._weights)
            dots = rotated.times(packed, steps)
            if np.count_nonzero(offsets := headers.offsets[: len(coded)]):
                # An offset adds a row of ones, and its share of a norm takes that as a query.
                totals = self._rotated(np.ones((1, self.dimensions))).times(packed, steps)[0]
                dots += np.outer(queries.sum(axis=1, dtype=np.float64), offsets)
                squares += offsets * (2 * totals + offsets * self.dimensions)
                squares = np.maximum(squares, 0)
            return dots.T, squares

        return score

    def _rotated(self, queries: NDArray[np.floating]) -> FixedPoint:
        rotated = self._rotation.rotate_floats(queries)[:, : self._rows.axes]
        return fixed_point_queries(rotated, self._rows.greatest_norm)

    def _offsets(self, means: Reals, squares: Reals) -> Reals:
        """Return each row's mean where that gains more bits than it takes, and otherwise 0.

        An offset cannot be far larger than its scale, so some of a constant row is left over.
        """
        gained_bits = BITS_PER_VARIANCE * self._rows.axes * means**2
        pays = (gained_bits > 1.2 * OFFSET_BITS * squares) & (squares > 2.0**-200)
        if not (self._form.has_mode and pays.any()):
            return np.zeros(len(means))
        deviations = np.sqrt(np.maximum(squares - means**2, 0))
        is_flat = deviations < _LEAST_SHARE_BESIDE_AN_OFFSET * np.abs(means)
        fractions, octaves = np.frexp(means * (1 - 2 * _LEAST_SHARE_BESIDE_AN_OFFSET * is_flat))
        offsets: Reals = np.ldexp(np.rint(16 * fractions), octaves - 4) * pays
        return offsets


@cached_by_bytes(lambda code: code.nbytes)
def rotated_code(dimensions: int, size: int) -> RotatedCode:
    return RotatedCode(dimensions, size)
