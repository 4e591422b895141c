"""What is to be compressed: bits, perhaps with weights, read on demand from a file or an array."""

from dataclasses import dataclass, replace
from typing import IO, Self, cast

from core.bits import Bits
from core.container.layout import ArrayLayout, ArrayType
from core.errors import Caveat, InvalidInputError
from core.source import caveats, readers
from core.source.digits import read_digits
from core.source.flat_array import FlatArray, is_npy, open_npy
from core.source.magnitudes import Magnitudes
from core.source.readers import BitReader, WeightReader
from core.source.structures import structure_of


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

    @classmethod
    def of_bits(cls, bits: Bits) -> Self:
        return cls(len(bits), lambda start, stop: bits[start:stop])

    def weighted(self, weights: FlatArray) -> Self:
        """Return this source with a cost for flipping each bit, given in C order at any scale."""
        if weights.size != self.length:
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
            read_weights=magnitudes.read,
            caveats_if_lossy=self.caveats_if_lossy + transposed,
            floats=None,
        )


def open_source(
    file: IO[bytes], must_be_npy: bool = False, read_as: str | None = None, as_vectors: bool = False
) -> Source:
    """Open a seekable file: a `.npy` as an array and any other as bytes, unless `read_as` is given.

    With `as_vectors`, an array's values are not scanned to find out how they hold bits.
    """
    if read_as == "digits":
        layout, packed = read_digits(file)
        return Source(layout.length, readers.packed(packed), layout=layout)
    if read_as == "bytes" or not (read_as or must_be_npy or is_npy(file)):
        data = FlatArray.of_bytes(file)
        structure = None if read_as else structure_of(data)
        return Source(8 * data.size, readers.packed(data), structure=structure)
    if read_as and not is_npy(file):
        raise InvalidInputError(
            f"read_as={read_as} needs a .npy file; read_as=bytes takes any file as packed bits"
        )
    array = open_npy(file)
    if read_as:
        return _packed_bits(array) if read_as == "packed" else _signs(array)
    bits = _booleans(array) if as_vectors else _inferred(array)
    return replace(bits, floats=None if array.dtype.kind == "b" else array)


def _inferred(array: FlatArray) -> Source:
    if array.dtype.kind == "b" or _holds_only(array, 0, 1):
        return _booleans(array)
    if array.dtype.kind == "f":
        return _signs(array)
    if _holds_only(array, -1, 1):
        return _booleans(array)
    if array.dtype.itemsize == 1:
        return replace(_packed_bits(array), caveats_if_lossy=caveats.about_packing(array))
    raise InvalidInputError(
        f"an array of dtype {array.dtype.name} ({array.dtype.str}) with these values can be read in"
        " several ways. Give read_as=packed if it holds packed bits. If it holds numbers, give"
        " family=vector to keep them, or read_as=signs"
        + (". Convert bfloat16 to float32 first" if array.dtype.itemsize == 2 else "")
    )


def _holds_only(array: FlatArray, low: int, high: int) -> bool:
    return all(((chunk == low) | (chunk == high)).all() for chunk in array.chunks())


def _booleans(array: FlatArray) -> Source:
    return Source(array.size, readers.signs(array), layout=ArrayLayout("bool", array.shape))


def _packed_bits(array: FlatArray) -> Source:
    if array.dtype.kind not in "iu":
        raise InvalidInputError(
            f"read_as=packed needs an array of integers, not of {array.dtype.name}"
        )
    layout = ArrayLayout(cast(ArrayType, array.dtype.name), array.shape)
    return Source(layout.length, readers.packed(array), layout=layout)


def _signs(array: FlatArray) -> Source:
    magnitudes = Magnitudes.of(array, "the array's values must be finite").by_rows()
    return replace(
        _booleans(array),
        read_weights=magnitudes.read_for_signs,
        caveats=caveats.about_signs(array),
        caveats_if_lossy=caveats.about_zeros(magnitudes),
    )
