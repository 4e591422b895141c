"""The first bits of a row: its scale, its trellis, and perhaps an offset for all of its values.

The scale is a small unsigned float. An offset lets a row whose values are all positive spend its
bits on how they differ.

>>> form = HeaderForm(exponent_bits=4, mantissa_bits=1, bias=8, has_mode=False)
>>> form.scales(np.array([0, 16, 17, 18])).tolist()
[0.0, 1.0, 1.5, 2.0]
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import inline, signed, vector_kernel
from core.lazy import lazy
from core.vector.ectq.trellises import STATES
from core.vector.row_code import Coded, Reals

Integers = NDArray[np.int64]
Grid = tuple[int, int, int]
"""The scales that a header can hold, for kernels: mantissa bits, bias and the greatest number."""

MODE_BITS, OFFSET_BITS = 2, 10
"""The last mode says that the trellis follows, with an offset's sign, exponent and mantissa."""
_WITH_OFFSET = 3
_GREATEST_OCTAVE = 114  # Whatever is multiplied with a scale stays a finite float32.
_OFFSET_BIAS = 8
_LEAST_AXES_FOR_A_MODE = 64


class Headers(NamedTuple):
    scales: Reals
    trellises: Integers
    offsets: Reals
    lengths: Integers


@dataclass(frozen=True)
class HeaderForm:
    exponent_bits: int
    mantissa_bits: int
    bias: int
    has_mode: bool
    """Without one, every row has the first trellis and no offset."""

    @classmethod
    def for_row(
        cls, size: int, axes: int, sharpness: int, exponent_bits: int, bias: int
    ) -> "HeaderForm":
        """Return the form whose scale is as precise as pays, since its bits are lost to the axes.

        `sharpness` is how often the row's squared norm must be halved to give its error.
        """
        axes = min(axes, 8 * size)
        octaves = axes.bit_length() - 1
        mantissa_bits = max(min(octaves - 1, (sharpness + octaves - 4) // 2), 0)
        return cls(exponent_bits, mantissa_bits, bias, axes >= _LEAST_AXES_FOR_A_MODE)

    @property
    def scale_bits(self) -> int:
        return self.exponent_bits + self.mantissa_bits

    @property
    def length(self) -> int:
        """Of a header with no offset."""
        return self.scale_bits + MODE_BITS * self.has_mode

    @property
    def greatest_number(self) -> int:
        exponents = min(1 << self.exponent_bits, self.bias + _GREATEST_OCTAVE + 1)
        return (exponents << self.mantissa_bits) - 1

    @lazy
    def grid(self) -> Grid:
        return self.mantissa_bits, self.bias, self.greatest_number

    def scales(self, numbers: Integers) -> Reals:
        _fill_scales(numbers, self.grid, scales := np.empty(len(numbers)))
        return scales

    def numbers(self, scales: Reals) -> Integers:
        """Return the numbers of the nearest scales."""
        _fill_numbers(scales, self.grid, numbers := np.empty(len(scales), np.int64))
        return numbers

    def read(self, rows: Coded) -> Headers:
        """Parse the headers of rows of at least four bytes."""
        count = len(rows)
        headers = Headers(
            np.empty(count), np.empty(count, np.int64), np.zeros(count), np.empty(count, np.int64)
        )
        _read(rows, self.scale_bits, self.grid, self.has_mode, *headers)
        return headers

    def write(self, numbers: Integers, trellis: int, offsets: Reals) -> Integers:
        """Return each header as a number of `length` bits, or `OFFSET_BITS` more with an offset.

        An offset must have four significant bits, and lie within 2^7 of its scale either way.
        """
        if not self.has_mode:
            return numbers
        headers = numbers << MODE_BITS | trellis
        if len(rows := np.flatnonzero(offsets)):
            fractions, octaves = np.frexp(np.abs(offsets[rows]))
            octaves = octaves - 1 - self._octaves(numbers[rows] >> self.mantissa_bits)
            tails = trellis << 8 | (offsets[rows] < 0) << 7 | (16 * fractions - 8).astype(np.int64)
            tails |= (octaves + _OFFSET_BIAS).clip(0, 15) << 3
            headers[rows] = (headers[rows] | _WITH_OFFSET) << OFFSET_BITS | tails
        return headers

    def _octaves(self, exponents: Integers) -> Integers:
        return np.minimum(exponents - self.bias, _GREATEST_OCTAVE)


@inline
def scale_of(number: int, grid: Grid) -> float:
    mantissa_bits, bias, _ = grid
    exponent = max(number >> mantissa_bits, 1)
    mantissa = number - (exponent - 1 << mantissa_bits)
    return math.ldexp(float(mantissa), min(exponent - bias, _GREATEST_OCTAVE) - mantissa_bits)


@inline
def number_of(scale: float, grid: Grid, rounding: float) -> int:
    """Return the number of the nearest scale, or if `rounding` is near 1, of the next up."""
    mantissa_bits, bias, greatest = grid
    exponent = max(math.frexp(max(scale, 1e-300))[1] - 1 + bias, 1)
    mantissa = int(math.ldexp(scale, bias + mantissa_bits - exponent) + rounding)
    return min((exponent - 1 << mantissa_bits) + mantissa, greatest)


@vector_kernel
def _fill_scales(numbers: Integers, grid: Grid, scales: Reals) -> None:
    for at in range(len(numbers)):
        scales[at] = scale_of(numbers[at], grid)


@vector_kernel
def _fill_numbers(scales: Reals, grid: Grid, numbers: Integers) -> None:
    for at in range(len(scales)):
        numbers[at] = number_of(scales[at], grid, 0.5)


@vector_kernel
def _read(
    rows: Coded,
    scale_bits: int,
    grid: Grid,
    has_mode: bool,
    scales: Reals,
    trellises: Integers,
    offsets: Reals,
    lengths: Integers,
) -> None:
    mantissa_bits, bias, _ = grid
    for row in range(len(rows)):
        start = signed(rows[row, 0] << 24 | rows[row, 1] << 16 | rows[row, 2] << 8 | rows[row, 3])
        number = start >> 32 - scale_bits
        scales[row] = scale_of(number, grid)
        tail = start >> 32 - scale_bits - MODE_BITS - OFFSET_BITS
        trellises[row] = tail >> OFFSET_BITS & 3 * has_mode
        lengths[row] = scale_bits + MODE_BITS * has_mode
        if trellises[row] == _WITH_OFFSET:
            octave = min((number >> mantissa_bits) - bias, _GREATEST_OCTAVE) + (tail >> 3 & 15)
            sign = 1 - (tail >> 6 & 2)
            offsets[row] = sign * (8 + (tail & 7)) * 2.0 ** (octave - _OFFSET_BIAS - 3)
            trellises[row] = min(tail >> 8 & 3, len(STATES) - 1)
            lengths[row] += OFFSET_BITS
