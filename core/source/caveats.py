"""Warnings that an array was not meant as it is read. Each check returns one warning or none."""

import numpy as np
from numpy.typing import NDArray

from core.container.layout import ArrayLayout
from core.errors import Caveat
from core.source.flat_array import CHUNK, FlatArray
from core.source.magnitudes import Magnitudes

_ENOUGH_VALUES = 64
_ENOUGH_ROWS = 16
_ENOUGH_BYTES = 256


def about_packing(array: FlatArray) -> tuple[Caveat, ...]:
    """Warn of 8-bit values: unlike packed bits, their high nibble has less entropy than the low."""
    sample = array.read(0, min(array.size, CHUNK)).view(np.uint8)
    counts = np.bincount(sample, minlength=256)
    # Of rare packed bits, nearly every byte has one at most.
    has_few_values = (
        np.count_nonzero(counts) <= 3 and counts[np.bitwise_count(np.arange(256)) > 1].any()
    )
    counts[counts.argmax()] = 0  # A background of zeros, say, would hide the rest.
    nibbles = counts.reshape(16, 16)
    entropy_gap = _entropy(nibbles.sum(axis=0)) - _entropy(nibbles.sum(axis=1))
    is_uneven = counts.sum() >= _ENOUGH_BYTES and array.width >= 4 and entropy_gap > 0.4
    if not (is_uneven or (has_few_values and len(sample) >= _ENOUGH_VALUES)):
        return ()
    message = (
        f"this {array.dtype.name} array was read as packed bits, but it looks like 8-bit values,"
        " which flipped bits ruin. Give family=vector to keep the values, or read_as=signs; if the"
        " bits are packed, give read_as=packed"
    )
    return (Caveat("values_read_as_packed", message),)


def about_signs(array: FlatArray) -> tuple[Caveat, ...]:
    """Warn if each column keeps to one sign, unless that is because most values are zero."""
    sample = array.read(0, min(array.size, CHUNK))
    if np.count_nonzero(sample != 0) < max(len(sample) / 2, _ENOUGH_VALUES):
        return ()
    width = array.width if len(sample) >= _ENOUGH_ROWS * array.width else 1
    positive = (sample[: len(sample) // width * width] > 0).reshape(-1, width).mean(axis=0)
    if np.minimum(positive, 1 - positive).mean() > 0.05:
        return ()
    message = (
        "only the signs are kept, and here they are nearly the same in every row. Subtract each"
        " column's mean first, or give family=vector to keep the values"
    )
    return (Caveat("signs_say_little", message),)


def about_zeros(magnitudes: Magnitudes) -> tuple[Caveat, ...]:
    """Warn of zeros among values of both signs: they have weight 0, and come back as either."""
    if not (magnitudes.has_negatives and magnitudes.zeros):
        return ()
    for number, norms in enumerate(magnitudes.norms.chunks() if magnitudes.norms else ()):
        if not norms.all():
            place = magnitudes.array.place(
                (number * CHUNK + int(norms.argmin())) * magnitudes.array.width
            )
            message = (
                f"rows of zeros have no signs, and come back as arbitrary bits; the first is"
                f" {place}. Leave them out, or use family=vector, which keeps them"
            )
            return (Caveat("zero_rows", message),)
    if magnitudes.zeros < max(magnitudes.array.size / 4, _ENOUGH_VALUES):
        return ()
    message = (
        "many values are 0, which has no sign and comes back as an arbitrary bit. To keep them as"
        " 0, send the booleans `array > 0`"
    )
    return (Caveat("many_zeros", message),)


def about_weights(shape: tuple[int, ...], layout: ArrayLayout | None) -> tuple[Caveat, ...]:
    """Warn if the weights have the axes of the source in another order."""
    if not (layout and layout.shape):
        return ()
    in_bits = (*layout.shape[:-1], layout.shape[-1] * layout.element_bits)
    given, wanted = ([size for size in each if size > 1] for each in (shape, in_bits))
    if given == wanted or sorted(given) != sorted(wanted):
        return ()
    message = (
        f"the weights have the shape {shape} and the bits {in_bits}, so weights fall on the wrong"
        " bits. Transpose them"
    )
    return (Caveat("weights_transposed", message),)


def _entropy(counts: NDArray[np.int64]) -> float:
    shares = counts[counts > 0] / max(counts.sum(), 1)
    return float(-shares @ np.log2(shares))
