"""Rows of up to four bytes. In so few bits, an entropy coder loses more than a trellis gains.

The bits after the scale are dealt out to the axes. With w of them, which hold the number u, an axis
is the scale times (2 u + 1) / 2^w - 1.

>>> short = ShortRows(1, HeaderForm(4, 0, 7, has_mode=False), dimensions=8)
>>> headers, multiples = short.read(np.uint8([[0b1000_1001]]))
>>> (headers.scales[0] * multiples[0, :, 0] / 2**short.point).tolist()
[1.0, -1.0, -1.0, 1.0]
"""

import numpy as np
from numpy.typing import NDArray

from core.simd.lanes import LANES
from core.vector.ectq.header import HeaderForm, Headers, Integers
from core.vector.ectq.range_decoder import Multiples
from core.vector.ectq.rotation import ONE
from core.vector.ectq.stream import by_row
from core.vector.row_code import Coded, Reals

MOST_BYTES = 4
_ERRORS = np.array([0.36, 0.11, 0.03])  # Of a normal value, with 1 to 3 bits.


class ShortRows:
    point = 3
    """The bits after the point in a multiple."""

    def __init__(self, size: int, form: HeaderForm, dimensions: int) -> None:
        bits = 8 * size - form.length
        self._size, self._form, self.axes = size, form, min(dimensions, bits)
        self._widths = bits // self.axes + (np.arange(self.axes) < bits % self.axes)
        self.greatest_norm = (1 << self.point) * self.axes**0.5
        self._shifts = 32 - form.length - np.cumsum(self._widths)
        self.expected_distortion = 1 - float((1 - _ERRORS[self._widths - 1]).sum()) / dimensions

    def read(self, rows: Coded) -> tuple[Headers, Multiples]:
        data = np.zeros((len(rows) + -len(rows) % LANES, MOST_BYTES), np.uint8)
        data[: len(rows), : self._size] = rows
        words = data.view(">u4").astype(np.int64)
        multiples = self._multiples(words >> self._shifts & (1 << self._widths) - 1)
        by_lane = multiples.reshape(-1, LANES, self.axes).transpose(0, 2, 1)
        return self._form.read(data), np.ascontiguousarray(by_lane, np.int16)

    def encode(self, rotated: NDArray[np.int32], deviations: Reals, *_: object) -> Coded:
        """Return coded rows, after trying each scale from half of the usual one to twice it."""
        values = by_row(rotated[:, : self.axes], len(deviations)) * (deviations[:, None] / ONE)
        values = np.ascontiguousarray(values)  # Or its sums would depend on the number of rows.
        least, words = np.square(values).sum(axis=1), np.zeros(len(values), np.int64)
        usual, octave = self._form.numbers(2 * deviations), 1 << self._form.mantissa_bits
        for change in range(-octave, octave + 1):
            numbers = (usual + change).clip(1, self._form.greatest_number)
            scales = self._form.scales(numbers)[:, None]
            places = (values / scales + 1) * (1 << self._widths - 1)
            fields = places.clip(0, (1 << self._widths) - 1).astype(np.int64)
            restored = scales * self._multiples(fields) / (1 << self.point)
            errors = np.square(values - restored).sum(axis=1)
            tried = (numbers << 32 - self._form.length) + (fields << self._shifts).sum(axis=1)
            words, least = np.where(errors < least, tried, words), np.minimum(errors, least)
        return words.astype(">u4").view(np.uint8).reshape(-1, MOST_BYTES)[:, : self._size].copy()

    def _multiples(self, fields: Integers) -> Integers:
        return (2 * fields + 1 << self.point - self._widths) - (1 << self.point)
