"""The codes that need no fit: `vector-d{D}-b{B}`. Their two numbers say all about them.

A row is scale * (its multiples, turned back by a fixed rotation) + offset.

>>> code, row = rotated_code(64, 32), np.arange(64, dtype=np.float32)[None]
>>> restored = code.decode_rows(code.encode_rows(row, Search(trellis=1, tries=3)))
>>> code.id, bool(abs(restored - row).max() < 5)
('vector-d64-b32', True)
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.ectq.design import EXCESS, design
from core.ectq.grades import codings
from core.ectq.header import OFFSET_BITS, HeaderForm, Reals
from core.ectq.quantiser import Quantiser, Search
from core.ectq.rotation import ONE, POINT, Rotation
from core.ectq.scoring import sums_over_axes
from core.ectq.stream import Stream
from core.ectq.viterbi import Values
from core.simd.lanes import LANES
from core.vector.memory import cached_by_bytes
from core.vector.row_code import Coded, RowCode, Rows, Scorer, Scores, batches, row_sums

DIMENSIONS = range(8, 8193)
_LEAST_GRADE = 4
_LEAST_SHARE_BESIDE_AN_OFFSET = 1 / 16


def sizes_of(dimensions: int) -> range:
    """From 1/8 to 8 bits for each dimension."""
    return range(-(-dimensions // 64), dimensions + 1)


class RotatedCode(RowCode):
    file = b""

    def __init__(self, dimensions: int, size: int) -> None:
        self.id, self.dimensions, self.size = f"vector-d{dimensions}-b{size}", dimensions, size
        exponent_bits = min(2 + 2 * size, 8)
        bias, sharpness = (1 << exponent_bits - 1) - 1, 16 * size // dimensions
        form = HeaderForm.for_row(size, dimensions, sharpness, exponent_bits, bias)
        bits = 8 * size - form.length
        grade = max((8 * bits + dimensions // 2) // dimensions, _LEAST_GRADE)
        grades = np.full(min(dimensions, 5 * bits // 3), grade, np.uint8)
        self._rotation, self._shift = Rotation.of(dimensions), POINT - grade // 8
        self._stream = Stream(size, form, grades, codings(grades))
        self._quantiser = Quantiser.of(self._stream, np.ones(len(grades)))
        # At a gain of 1, a row's scale is its deviation times this.
        self._unit = design().steps[grade] / np.sqrt(design().variances[grade]) * 2 ** (grade // 8)
        kept = len(grades) * (1 - EXCESS * 4 ** (-bits / len(grades)))
        self.expected_distortion = 1 - kept / dimensions

    def __reduce__(self) -> tuple[Any, ...]:
        return rotated_code, (self.dimensions, self.size)

    @property
    def nbytes(self) -> int:
        return 4000 + 70 * self.dimensions

    def decode_rows(self, rows: Coded) -> Rows:
        restored = np.empty((len(rows), self.dimensions), np.float32)
        for batch in batches(len(rows), self.dimensions):
            headers, multiples = self._stream.read(rows[batch])
            self._rotation.restore(multiples, self._shift, headers, restored[batch])
        return restored

    def encode_rows(self, rows: Rows, search: Search) -> Coded:
        means, squares = row_sums(rows) / self.dimensions
        offsets = self._offsets(means, squares)
        deviations = np.sqrt(squares - offsets * (2 * means - offsets))
        turned = self._rotation.turn(rows, offsets, ONE / np.where(deviations, deviations, 1))
        blocks, lanes = np.divmod(np.arange(len(rows)), LANES)
        values = Values(turned, blocks * self.dimensions * LANES + lanes, LANES)
        return self._quantiser.encode(values, deviations * self._unit, offsets, search)

    def scorer(self, queries: NDArray[np.floating]) -> Scorer:
        """The offset's share of a norm takes one more query, of all ones."""
        count, axes = len(queries), len(self._stream.grades)
        rows = np.vstack([queries, np.ones(self.dimensions)], dtype=np.float32)
        totals, squares = row_sums(rows)
        units = np.sqrt(np.where(squares, squares, 1)) / (1 << 28)
        turned = self._rotation.turn(rows, np.zeros(count + 1), 1 / units)
        turned = turned.transpose(0, 2, 1).reshape(-1, self.dimensions)[: count + 1, :axes]
        factors = np.vstack([np.ones(axes), turned], dtype=np.float32)

        def score(coded: Coded) -> Scores:
            headers, multiples = self._stream.read(coded)
            sums = sums_over_axes(multiples, factors)[: len(coded)]
            steps = headers.scales[: len(coded), None] * ((1 << self._shift) / ONE)
            offsets, turned_dots = headers.offsets[: len(coded), None], sums[:, 1:] * units * steps
            dots = turned_dots + offsets * totals
            norms = sums[:, :1] * steps**2 + offsets * (turned_dots[:, -1:] + dots[:, -1:])
            return dots[:, :-1], np.maximum(norms[:, 0], 0)

        return score

    def _offsets(self, means: Reals, squares: Reals) -> Reals:
        """Each row's mean where that gains more bits than it takes, and otherwise 0.

        An offset cannot be far larger than its scale, so some of a constant row is left over.
        """
        gained_bits = 0.72 * len(self._stream.grades) * means**2
        pays = (gained_bits > 1.2 * OFFSET_BITS * squares) & (squares > 2.0**-200)
        if not (self._stream.form.has_mode and pays.any()):
            return np.zeros(len(means))
        deviations = np.sqrt(np.maximum(squares - means**2, 0))
        is_flat = deviations < _LEAST_SHARE_BESIDE_AN_OFFSET * np.abs(means)
        fractions, octaves = np.frexp(means * (1 - 2 * _LEAST_SHARE_BESIDE_AN_OFFSET * is_flat))
        offsets: Reals = np.ldexp(np.rint(16 * fractions), octaves - 4) * pays
        return offsets


@cached_by_bytes(lambda code: code.nbytes)
def rotated_code(dimensions: int, size: int) -> RotatedCode:
    return RotatedCode(dimensions, size)
