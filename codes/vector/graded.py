"""Transform coding: shares a row's bits among principal axes, by reverse water-filling."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from codes.vector.spectrum import Reals, Spectrum
from core.vector.ectq.design import design
from core.vector.ectq.fitted import BIASES, FittedTables
from core.vector.ectq.header import HeaderForm
from core.vector.ectq.principal import GREATEST_AXIS_NORM
from core.vector.ectq.rotation import ONE
from core.vector.row_code import batches

LEAST_SIZE = 2
AXES_PER_BYTE = 16
"""No axis takes less than half a bit."""
_LEAST_GRADE, _MOST_MANTISSA_BITS = 2, 12
_LEAST_VARIANCE = 1.5  # Times the error. Below it, half a bit is better spent elsewhere.
_HEADROOM = 32  # Standard deviations of a dimension that the decoder's sums must hold.


def with_mean_alone(spectrum: Spectrum, size: int) -> FittedTables:
    grades, axes = np.zeros(0, np.uint8), np.zeros((0, len(spectrum.mean)), np.int16)
    return FittedTables(size, HeaderForm(1, 0, 0, False), 0, spectrum.mean, grades, axes)


class Allocation(NamedTuple):
    """How the bytes of a row are shared between its header and the axes."""

    size: int
    form: HeaderForm
    coded: NDArray[np.intp]
    """The axes that get bits."""
    grades: NDArray[np.uint8]


def with_axes(spectrum: Spectrum, size: int) -> FittedTables:
    """Return a code of `size` bytes along the spectrum's axes, each as long as its step."""
    return with_allocation(spectrum, allocate(spectrum, size), np.ones(len(spectrum.axes)))


def allocate(spectrum: Spectrum, size: int, finer_bits: int = 0) -> Allocation:
    """Share the bits. A row's scale gets `finer_bits` more than suit its squared error."""
    low, typical, high = _octaves(spectrum)
    exponent_bits = min(math.ceil(math.log2(2 * max(typical - low, high - typical) + 5)), 7)
    form = HeaderForm(exponent_bits, 0, 0, False)
    for _ in range(2):  # The header and the axes share the bits, and each depends on the other.
        level = _water_level(spectrum.variances, 8 * size - form.length)
        coded, grades = _graded(spectrum.variances / level)
        sharpness = int(math.log2(spectrum.variances[coded].mean() / level))
        form = HeaderForm.for_row(size, len(coded), sharpness, exponent_bits, 0)
        form = replace(
            form, mantissa_bits=min(form.mantissa_bits + finer_bits, _MOST_MANTISSA_BITS)
        )
    return Allocation(size, form, coded, grades)


def with_allocation(spectrum: Spectrum, allocation: Allocation, lengths: Reals) -> FittedTables:
    """Round the axes, which have these `lengths`, to integers that are as large as fit."""
    size, form, coded, grades = allocation
    variances, axes = spectrum.variances[coded], spectrum.axes[coded]
    steps = design().steps[grades] * np.sqrt(variances / design().variances[grades])

    deviation = np.sqrt(np.einsum("i,ij,ij->j", variances.astype(np.float32), axes, axes).max())
    unit = min(
        32767 / (steps * np.maximum(axes.max(axis=1), -axes.min(axis=1))).max(),
        0.99 * GREATEST_AXIS_NORM / (steps * lengths[coded]).max(),
        2**31 / (_HEADROOM * deviation),
    )
    integers = np.empty(axes.shape, np.int16)
    for part in batches(*axes.shape):
        integers[part] = np.rint(axes[part] * (unit * steps[part, None]))
    typical = _octaves(spectrum)[1]
    bias = round((1 << form.exponent_bits - 1) + 0.5 - typical - math.log2(ONE / unit))
    form = replace(form, bias=min(max(bias, BIASES[0]), BIASES[-1]))
    return FittedTables(size, form, 0, spectrum.mean, grades, integers)


def _octaves(spectrum: Spectrum) -> Reals:
    """Return log2 of a low, the median and a high distance from the mean."""
    octaves: Reals = np.log2(np.quantile(spectrum.norms, [0.002, 0.5, 0.998]).clip(1e-38))
    return octaves


def _graded(ratios: Reals) -> tuple[NDArray[np.intp], NDArray[np.uint8]]:
    """Return the axes that get bits, and their grades, for their variances over the error."""
    coded = np.flatnonzero(ratios >= min(_LEAST_VARIANCE, ratios.max()))
    suited = design().variances[_LEAST_GRADE:]
    grades = _LEAST_GRADE + np.searchsorted(np.sqrt(suited[1:] * suited[:-1]), ratios[coded])
    return coded, grades.astype(np.uint8)


def _water_level(variances: Reals, bits: int) -> float:
    """Return the error on each axis at which all take these bits, or the top grade is reached."""
    low, high = variances.max() / design().variances[-1], variances.max()
    for _ in range(30):
        middle = math.sqrt(low * high)
        taken = design().bits[_graded(variances / middle)[1]].sum()
        low, high = (middle, high) if taken > bits else (low, middle)
    return float(high)
