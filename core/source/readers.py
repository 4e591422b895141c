"""The two ways in which an array holds bits."""

from collections.abc import Callable

from core.bits import Bits
from core.code import Weights
from core.source.flat_array import FlatArray

BitReader = Callable[[int, int], Bits]
WeightReader = Callable[[int, int], Weights]


def packed(array: FlatArray) -> BitReader:
    """Return a reader of the bytes of each integer, the least significant first."""
    width, little_endian = 8 * array.dtype.itemsize, array.dtype.newbyteorder("<")

    def read(start: int, stop: int) -> Bits:
        elements = array.read(start // width, -(-stop // width)).astype(little_endian, copy=False)
        return Bits.from_bytes(elements.tobytes())[start % width : start % width + stop - start]

    return read


def signs(array: FlatArray) -> BitReader:
    """Return a reader of one bit for each element: 1 where it is positive."""
    if array.dtype.kind == "b":  # NumPy would compare them with 0 as int64.
        return lambda start, stop: Bits.pack(array.read(start, stop))
    return lambda start, stop: Bits.pack(array.read(start, stop) > 0)
