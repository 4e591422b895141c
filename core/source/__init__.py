"""What is to be compressed: bits, perhaps with weights, read on demand from a file or an array."""

import math
from dataclasses import dataclass, replace
from itertools import chain
from typing import IO, Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.code import Weights
from core.container.forms import Picture, ValueTable
from core.container.layout import MAX_DIMENSIONS, ArrayLayout, ArrayType
from core.errors import Caveat, InvalidInputError, TooLargeError
from core.source import caveats, readers
from core.source.digits import read_digits
from core.source.flat_array import FlatArray, is_npy, open_npy
from core.source.magnitudes import Magnitudes
from core.source.pictures import DamagedPictureError, NotBilevelError, picture_format, read_picture
from core.source.readers import BitReader, WeightReader
from core.source.structures import structure_of
from core.source.values import MAX_LABELS, Census, are_whole

_GLIMPSE = 1 << 12


@dataclass(frozen=True)
class Source:
    length: int
    read: BitReader
    """Returns the bits from `start` up to `stop`."""
    read_weights: WeightReader | None = None
    layout: ArrayLayout | None = None
    structure: str | None = None
    """The file format that the bytes seem to have, if a flipped bit would destroy it."""
    caveats: tuple[Caveat, ...] = ()
    """Warnings that the source was probably not meant to be read this way."""
    caveats_if_lossy: tuple[Caveat, ...] = ()
    """Warnings that apply only if some bit is flipped."""
    floats: FlatArray | None = None
    """The numbers for `family=vector`, unless the caller asked to have them read as bits."""
    read_as: str = "bytes"
    """How the source was read: a value of the option of this name, or mask, or vectors."""
    caveats_if_exact: tuple[Caveat, ...] = ()
    """Warnings of what the reading itself dropped, which an exact answer would hide."""
    is_unreadable_picture: bool = False
    """Whether the bytes are a sound picture, such as a photograph, that is no mask."""
    as_packed: "Source | None" = None
    """The same file as packed bits, which a weight for each of those bits asks for."""

    @classmethod
    def of_bits(cls, bits: Bits) -> Self:
        return cls(len(bits), lambda start, stop: bits[start:stop])

    def sections(self) -> list[tuple[int, "Source"]]:
        """Return each run of like pages with its first bit, if the pages differ in width.

        Such a picture has no shape as a whole. Any other source has no sections.
        """
        picture = self.layout and len(self.layout.shape) == 1 and self.layout.form
        found, start = [], 0
        for pages in picture.pages if isinstance(picture, Picture) else ():
            layout = ArrayLayout("bool", (pages.repeats, pages.height, pages.width))
            found.append(
                (start, Source(layout.length, readers.shifted(self.read, start), None, layout))
            )
            start += layout.length
        return found

    def weighted(self, weights: FlatArray) -> "Source":
        """Return this source with a cost for flipping each bit, given in C order at any scale."""
        is_by_cell = self.layout is not None and weights.size == math.prod(self.layout.shape)
        if self.as_packed and weights.size == self.as_packed.length and not is_by_cell:
            return self.as_packed.weighted(weights)
        is_by_label = is_by_cell and self.read_as == "labels"
        if weights.size != self.length and not is_by_label:
            raise InvalidInputError(
                f"there are {weights.size} weights for {self.length} bits; give one weight for"
                " each bit"
            )
        magnitudes = Magnitudes.of(weights, "weights must be finite")
        if magnitudes.has_negatives:
            raise InvalidInputError(
                "weights must not be negative; 0 marks a bit that does not matter"
            )
        transposed = caveats.about_weights(weights.shape, self.layout)
        return replace(
            self,
            read_weights=_equal_weights if is_by_label else magnitudes.read,
            caveats_if_lossy=self.caveats_if_lossy + transposed,
            floats=None,
        )


def _equal_weights(start: int, stop: int) -> Weights:
    """Stand in for the weights of labels, which are kept exactly whatever they weigh."""
    return np.ones(stop - start)


def open_source(
    file: IO[bytes],
    must_be_npy: bool = False,
    read_as: str | None = None,
    as_vectors: bool = False,
    is_lossless: bool = False,
    max_picture_bytes: int | None = None,
) -> Source:
    """Open a seekable file as what it looks like, or as `read_as` says. See docs/inputs.md.

    With `as_vectors`, an array's values are not scanned to find out how they hold bits. With
    `is_lossless`, what could be read in several ways is read in the way that drops nothing.
    """
    if read_as == "digits":
        layout, packed = read_digits(file)
        return Source(layout.length, readers.packed(packed), layout=layout, read_as="digits")
    if read_as == "bytes":
        return _bytes(file)
    if read_as == "picture":
        return _picture(file, max_picture_bytes)
    if not (read_as or must_be_npy or is_npy(file)):
        return _bytes(file) if as_vectors else _file(file, is_lossless, max_picture_bytes)
    if read_as and not is_npy(file):
        raise InvalidInputError(
            f"read_as={read_as} needs a .npy file; read_as=bytes takes any file as packed bits"
        )
    array = open_npy(file, allows_complex=read_as == "signs")
    if read_as:
        return {"packed": _packed_bits, "signs": _signs, "labels": _declared_labels}[read_as](array)
    if array.dtype.kind == "b":
        return _booleans(array)
    if as_vectors:
        return replace(_booleans(array), floats=array, read_as="vectors")
    return replace(_numbers(array, is_lossless), floats=array)


def _bytes(file: IO[bytes]) -> Source:
    data = FlatArray.of_bytes(file)
    return Source(8 * data.size, readers.packed(data))


def _picture(file: IO[bytes], max_bytes: int | None) -> Source:
    picture, read = read_picture(file, max_bytes)
    layout = ArrayLayout.of_picture(picture)
    return Source(layout.length, read, layout=layout, read_as="picture")


def _file(file: IO[bytes], is_lossless: bool, max_picture_bytes: int | None) -> Source:
    """Read a picture with two colours as its pixels, and any other file as its bytes."""
    as_bytes = replace(_bytes(file), structure=structure_of(FlatArray.of_bytes(file)))
    if not picture_format(file):
        return as_bytes
    try:
        picture = _picture(file, max_picture_bytes)
    except DamagedPictureError:
        if as_bytes.structure in (None, "text"):  # The signature of Netpbm is short.
            return as_bytes
        return replace(as_bytes, structure=f"{as_bytes.structure} that Pillow cannot read")
    except NotBilevelError as error:
        structure = f"{as_bytes.structure or 'a file'} that is {error.description}"
        return replace(as_bytes, structure=structure, is_unreadable_picture=True)
    except TooLargeError as error:
        if not is_lossless:
            raise
        return replace(as_bytes, caveats=caveats.about_large_picture(error))
    return replace(picture, caveats_if_exact=caveats.PIXELS_KEPT, as_packed=as_bytes)


def _numbers(array: FlatArray, is_lossless: bool) -> Source:
    """Read an array of integers or floats as its values suggest."""
    is_float, is_bytes = array.dtype.kind == "f", array.dtype.itemsize == 1
    if _holds_only(array, 0, 1):
        return _booleans(array)
    if _holds_only(array, -1, 1):
        return replace(_signs(array), read_as="mask") if is_float else _booleans(array)
    keeps_any_labels = is_lossless and not is_bytes
    census = Census.of(array, is_thorough=keeps_any_labels)
    if census and census.is_mask:
        return _mask(array, census.values)
    if census and (census.looks_like_labels or (keeps_any_labels and census.is_whole)):
        return _labels(array, census.values)
    if is_float:
        return _signs(array, is_inferred=True)
    if is_bytes:
        return replace(_packed_bits(array), caveats_if_lossy=caveats.about_packing(array))
    raise InvalidInputError(
        f"an array of dtype {array.dtype.name} ({array.dtype.str}) with these values can be read in"
        " several ways. Give read_as=packed if it holds packed bits, or read_as=labels for ids or"
        " counts. If it holds vectors, give family=vector to keep them, or read_as=signs"
        + (". Convert bfloat16 to float32 first" if array.dtype.itemsize == 2 else "")
    )


def _holds_only(array: FlatArray, low: int, high: int) -> bool:
    glimpse = array.read(0, min(array.size, _GLIMPSE))
    return all(((each == low) | (each == high)).all() for each in chain([glimpse], array.chunks()))


def _booleans(array: FlatArray) -> Source:
    layout = ArrayLayout("bool", array.shape)
    return Source(array.size, readers.signs(array), layout=layout, read_as="mask")


def _mask(array: FlatArray, values: NDArray[Any]) -> Source:
    """Read the greater of two values as 1. A constant array has 0 for its other value."""
    table = ValueTable.of(values if len(values) == 2 else np.sort(np.append(values, 0 * values)))
    return Source(
        array.size,
        readers.indices(array, table, "bool"),
        layout=ArrayLayout("bool", array.shape, table),
        read_as="mask",
        as_packed=_packed_bits(array) if array.dtype.itemsize == 1 else None,
    )


def _declared_labels(array: FlatArray) -> Source:
    census = Census.of(array, is_thorough=True)
    if not (census and census.is_whole) or array.dtype.kind == "b":
        raise InvalidInputError(
            f"read_as=labels needs integers, or floats that are whole, with at most {MAX_LABELS}"
            " distinct values"
        )
    return replace(_labels(array, census.values), as_packed=None)


def _labels(array: FlatArray, values: NDArray[Any]) -> Source:
    """Read each cell as a byte, or as two if there are over 256 labels."""
    index_type: ArrayType = "uint8" if len(values) <= 256 else "uint16"
    index = np.iinfo(index_type)
    if array.dtype.kind != "f" and 8 * array.dtype.itemsize == index.bits:
        packed = _packed_bits(array)
        return replace(packed, read_as="labels", as_packed=packed if index.bits == 8 else None)
    are_indices = all(0 <= value <= index.max for value in values.tolist())
    table = ValueTable(array.dtype.name) if are_indices else ValueTable.of(values)
    layout = ArrayLayout(index_type, array.shape, table)
    read = readers.indices(array, table, index_type)
    return Source(layout.length, read, layout=layout, read_as="labels")


def _packed_bits(array: FlatArray) -> Source:
    if array.dtype.kind not in "iu":
        raise InvalidInputError(
            f"read_as=packed needs an array of integers, not of {array.dtype.name}"
        )
    layout = ArrayLayout(cast(ArrayType, array.dtype.name), array.shape)
    return Source(layout.length, readers.packed(array), layout=layout, read_as="packed")


def _signs(array: FlatArray, is_inferred: bool = False) -> Source:
    """Read the signs, weighted by magnitude. A complex number gives two, on a new last axis."""
    shape = array.shape
    if array.dtype.kind == "c":
        if len(shape) == MAX_DIMENSIONS:
            raise InvalidInputError("complex numbers need one more axis than an array may have")
        shape, array = (*shape, 2), array.as_real()
    magnitudes = Magnitudes.of(array, "the array's values must be finite").by_rows()
    cut = caveats.about_soft_mask(magnitudes) if is_inferred else ()
    dropped = caveats.SIGNS_KEPT if is_inferred and not cut else ()
    is_whole = bool(dropped) and all(map(are_whole, array.chunks()))
    return Source(
        array.size,
        readers.signs(array),
        magnitudes.read_for_signs,
        ArrayLayout("bool", shape),
        caveats=cut + caveats.about_signs(array) + (dropped if is_whole else ()),
        caveats_if_lossy=caveats.about_zeros(magnitudes),
        caveats_if_exact=() if is_whole else dropped,
        read_as="signs",
    )
