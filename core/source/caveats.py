"""Warnings that an array was not meant as it is read. Each check returns one warning or none."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.container.layout import ArrayLayout
from core.errors import Caveat, TooLargeError
from core.source.flat_array import CHUNK, FlatArray
from core.source.magnitudes import Magnitudes
from core.source.values import Census

_ENOUGH_VALUES = 64
_ENOUGH_ROWS = 16
_ENOUGH_BYTES = 256
_FEW_CLASSES = 32
_SAMPLED_CELLS = 1 << 14
_ENOUGH_FOR_ENTROPY = 2048
_NUMBERS_GAP = 0.4  # In bits, between the entropies of a byte's two nibbles.
_OVERSHOOT = 0.5  # Cubic interpolation takes a mask up to this far beyond its two values.
_ROUNDING_NOISE = 1e-6

SIGNS_KEPT = (
    Caveat(
        "magnitudes_dropped",
        "only the signs are kept, as booleans, and the magnitudes are dropped. Give family=vector"
        " to keep vectors, read_as=labels to keep whole numbers, or read_as=signs if the signs are"
        " what you mean",
    ),
)
PIXELS_KEPT = (
    Caveat(
        "pixels_kept",
        "the pixels, colours and resolution are kept exactly, but not the file's bytes or its other"
        " metadata. Give read_as=bytes to keep those, or read_as=picture if the pixels are enough",
    ),
)
_LABELS_AS_VECTORS = (
    Caveat(
        "labels_as_vectors",
        "these whole numbers form regions, as a label map or a mask does. As vectors they come back"
        " as other numbers, which name other labels. Leave out family=vector to keep them",
    ),
)


def about_large_picture(error: TooLargeError) -> tuple[Caveat, ...]:
    return (Caveat("picture_read_as_bytes", f"the file's bytes were kept, because {error}"),)


def about_soft_mask(magnitudes: Magnitudes) -> tuple[Caveat, ...]:
    """Warn of probabilities and resampled masks, whose owner would cut them half way and not at 0.

    Such an array runs from about 0 to about 1 or 255. It is mostly between 0 and 1, or else those
    of its values that are over half way are mostly near the top.
    """
    array, (lowest, highest) = magnitudes.array, magnitudes.extremes
    top = 1 if highest <= 1 + _OVERSHOOT else 255
    if lowest < -_OVERSHOOT * min(top, highest) or highest > (1 + _OVERSHOOT) * top:
        return ()
    counts, levels = np.zeros(5, np.int64), np.array([0, _ROUNDING_NOISE, 0.5, 0.9, 1.1]) * top
    if top > 1 and highest < levels[3]:
        return ()
    for chunk in array.chunks():
        counts += [np.count_nonzero(chunk > level) for level in levels]
    positive, above_noise, upper, near_top, beyond = counts.tolist()
    are_chances = highest <= 1 and not magnitudes.has_negatives and 2 * positive > array.size
    is_two_level = 2 * (near_top - beyond) > upper
    if not (upper and (is_two_level or are_chances)) or positive - upper <= 0.001 * positive:
        return ()
    cause = "rounding noise" if above_noise == upper else "probabilities, or a resampled mask"
    message = (
        f"the array was cut at 0, which makes {positive / array.size:.1%} of its cells ones, but it"
        f" looks like {cause}. Send the booleans `array > {top / 2:g}`, which have"
        f" {upper / array.size:.1%} ones; or give read_as=signs if 0 is the threshold"
    )
    return (Caveat("cut_at_zero", message),)


def about_bytes_as_vectors(array: FlatArray) -> tuple[Caveat, ...]:
    """Warn of rows that are no magnitudes: labels, packed bits, or numbers viewed as bytes."""
    width = array.shape[-1] if array.shape else 0
    if array.size < _ENOUGH_FOR_ENTROPY:
        return ()
    if _is_label_map(array):
        return _LABELS_AS_VECTORS
    if array.dtype.itemsize > 1:
        return ()
    count = min(array.size, max(CHUNK // 8 // width, 1) * width)
    rows = array.read(0, count).view(np.uint8).reshape(-1, width)
    if size := next((size for size in (2, 4, 8) if _are_floats(rows, size)), None):
        kind, remedy = f"float{8 * size} values", f"Send `array.view('float{8 * size}')`"
    elif _are_packed_bits(rows):
        kind, remedy = "packed bits", "Leave out family=vector, and give read_as=packed"
    else:
        return ()
    message = (
        f"these bytes look like {kind}, and not like 8-bit values. A small error in a byte ruins"
        f" what it stands for, however low the distortion is. {remedy}"
    )
    return (Caveat("bytes_are_not_values", message),)


def _is_label_map(array: FlatArray) -> bool:
    """Tell whole numbers that form regions, from the rows in the middle."""
    width = array.shape[-1]
    rows = array.size // width
    if rows < _ENOUGH_ROWS or width < _ENOUGH_ROWS or 2 * width > CHUNK:
        return False
    count = min(max(_SAMPLED_CELLS // width, 2), rows)
    start = (rows - count) // 2 * width
    sample = array.read(start, start + count * width).reshape(count, width)
    census = Census.of(FlatArray.of_values(sample))
    return bool(census and len(census.values) > 1 and census.is_whole and census.has_regions)


def _are_floats(rows: NDArray[np.uint8], size: int) -> bool:
    """Tell floats of this size: the top byte takes few values, and the byte below it is noise."""
    if rows.shape[1] % size:
        return False
    unsigned = rows.reshape(-1, size) & 0x7F
    # A float of twice the size would pass for two, were they not looked at apart.
    for numbers in unsigned[::2], unsigned[1::2]:
        numbers = numbers[numbers[:, -1] != 0]
        top, below = (_entropy(np.bincount(numbers[:, at])) for at in (-1, -2))
        if len(numbers) < _ENOUGH_BYTES or top > 5.5 or below < max(top + 1.5, 5.5):
            return False
    return True


def _are_packed_bits(rows: NDArray[np.uint8]) -> bool:
    """Packed bits treat both nibbles alike, and neither neighbouring bytes nor bits agree.

    The top two bits of a number depend on each other, and neighbouring pixels are alike.
    """
    counts = np.bincount(rows.ravel(), minlength=256)
    if np.count_nonzero(counts) < 16 or rows.shape[1] < 2 or _nibble_gap(counts) > _NUMBERS_GAP:
        return False
    top_bits = _correlation(rows >> 7, rows >> 6 & 1)
    return abs(top_bits) < 0.15 and _correlation(rows[:, 1:], rows[:, :-1]) < 0.2


def _correlation(first: NDArray[Any], second: NDArray[Any]) -> float:
    """Return the correlation of like columns, pooled, once each has lost its own mean."""
    one, other = first - first.mean(axis=0), second - second.mean(axis=0)
    return float((one * other).mean() / (one.std() * other.std() or 1))


def _nibble_gap(counts: NDArray[np.int64]) -> float:
    """Return how much more entropy the low nibble has than the high, from counts of each byte."""
    nibbles = counts.copy()
    nibbles[counts.argmax()] = 0  # A background of zeros, say, would hide the rest.
    nibbles = nibbles.reshape(16, 16)
    return _entropy(nibbles.sum(axis=0)) - _entropy(nibbles.sum(axis=1))


def about_packing(array: FlatArray) -> tuple[Caveat, ...]:
    """Warn of 8-bit values: unlike packed bits, their high nibble has less entropy than the low."""
    sample = array.read(0, min(array.size, CHUNK)).view(np.uint8)
    counts = np.bincount(sample, minlength=256)
    # Of rare packed bits, nearly every byte has one at most.
    has_few_values = len(sample) >= _ENOUGH_VALUES and (
        np.count_nonzero(counts) <= 3 and counts[np.bitwise_count(np.arange(256)) > 1].any()
    )
    is_enough = counts.sum() - counts.max() >= _ENOUGH_BYTES and array.width >= 4
    is_uneven = is_enough and _nibble_gap(counts) > _NUMBERS_GAP
    if not (is_uneven or has_few_values or _are_class_ids(counts) or _has_grey_ramps(sample)):
        return ()
    message = (
        f"this {array.dtype.name} array was read as packed bits, but it looks like 8-bit values,"
        " which flipped bits ruin. Give read_as=labels for ids or counts, and threshold a soft"
        " mask first. For vectors, give family=vector to keep the values, or read_as=signs; if the"
        " bits are packed, give read_as=packed"
    )
    return (Caveat("values_read_as_packed", message),)


def _are_class_ids(counts: NDArray[np.int64]) -> bool:
    """Tell a few small numbers that lie close together. 255 or -1 may mark ignored cells."""
    ids = np.flatnonzero(counts[:255])
    if counts.sum() < _ENOUGH_ROWS or not 3 <= len(ids) <= _FEW_CLASSES:
        return False
    has_rare_bits = ids[-1] > 2 and np.bitwise_count(ids).max() == 1
    return bool(ids[-1] < 2 * len(ids) and not has_rare_bits)


def _has_grey_ramps(sample: NDArray[np.uint8]) -> bool:
    """Tell the soft edges of a mask: bytes that lie between their neighbours, whatever their bits.

    The edges of a packed mask lie between theirs too, but their bits change only once or twice.
    """
    left, middle, right = sample[:-2], sample[1:-1], sample[2:]
    is_grey = (middle > 0) & (middle < 255)
    is_between = (np.minimum(left, right) <= middle) & (middle <= np.maximum(left, right))
    if np.count_nonzero(is_between & is_grey) < max(0.8 * np.count_nonzero(is_grey), _ENOUGH_BYTES):
        return False
    greys = middle[is_grey]
    changes = np.bitwise_count((greys ^ greys >> 1) & 0x7F)
    is_varied = np.count_nonzero(np.bincount(greys)) > _ENOUGH_VALUES
    return bool(is_varied and changes.mean() > 2.2)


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
