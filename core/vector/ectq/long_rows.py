"""Rows of five bytes and more, with no fit: every axis has the grade that just fills the row.

Below about half a bit a dimension, only the first axes are kept.
"""

import math

import numpy as np
from numpy.typing import NDArray

from core.simd.lanes import LANES
from core.vector.ectq.design import EXCESS, design
from core.vector.ectq.grades import codings
from core.vector.ectq.header import HeaderForm
from core.vector.ectq.quantiser import GainSearch, Quantiser
from core.vector.ectq.rotation import ONE
from core.vector.ectq.stream import Stream
from core.vector.ectq.viterbi import Values
from core.vector.row_code import Coded, Reals


class LongRows:
    def __init__(self, size: int, form: HeaderForm, dimensions: int) -> None:
        bits = 8 * size - form.length
        # With no mode, a row has only the smallest trellis, which does badly at half a bit.
        least_grade, axes_in_three_bits = (4, 5) if form.has_mode else (6, 4)
        grade = max((8 * bits + dimensions // 2) // dimensions, least_grade)
        self.axes, self.point = min(dimensions, axes_in_three_bits * bits // 3), grade // 8
        grades = np.full(self.axes, grade, np.uint8)
        stream = Stream(size, form, grades, codings(grades))
        self.read, self._quantiser = stream.read, Quantiser.of(stream, np.ones(self.axes))
        self.greatest_norm = stream.greatest_norm
        # At a gain of 1, a row's scale is its deviation times this.
        self._unit = design().steps[grade] / np.sqrt(design().variances[grade]) * 2**self.point
        # Paths that are much shorter than the row are of no use, and that costs some bits.
        useful_bits = bits - 0.6 - math.log2(self.axes) / 2
        kept = self.axes * (1 - EXCESS * 4 ** (-useful_bits / self.axes))
        self.expected_distortion = 1 - kept / dimensions

    def encode(
        self, rotated: NDArray[np.int32], deviations: Reals, offsets: Reals, search: GainSearch
    ) -> Coded:
        blocks, lanes = np.divmod(np.arange(len(deviations)), LANES)
        starts = blocks * rotated.shape[1] * LANES + lanes
        values = Values(rotated.ravel(), starts, LANES, np.full(len(starts), float(ONE)))
        return self._quantiser.encode(values, deviations * self._unit, offsets, search)
