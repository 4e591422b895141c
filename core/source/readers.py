"""The ways in which an array holds bits."""

from collections.abc import Callable
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.code import Weights
from core.container.forms import ValueTable, little_endian
from core.source.flat_array import FlatArray, scratch_like

BitReader = Callable[[int, int], Bits]
WeightReader = Callable[[int, int], Weights]


def packed(array: FlatArray) -> BitReader:
    """Return a reader of the bytes of each integer, the least significant first."""
    dtype = array.dtype.newbyteorder("<")
    return _bytes_of(lambda start, stop: array.read(start, stop).astype(dtype, copy=False), dtype)


def indices(array: FlatArray, table: ValueTable, index_type: str) -> BitReader:
    """Return a reader of each element's place in the table: a bit, or the bytes of an integer."""
    if index_type == "bool":
        low = table.look_up(np.zeros(1, np.uint8))[0]
        return lambda start, stop: Bits.pack(array.read(start, stop) != low)
    dtype = little_endian(index_type)
    return _bytes_of(lambda *span: table.indices_of(array.read(*span)).astype(dtype), dtype)


def _bytes_of(read_elements: Callable[[int, int], NDArray[Any]], dtype: np.dtype[Any]) -> BitReader:
    width = 8 * dtype.itemsize

    def read(start: int, stop: int) -> Bits:
        elements = read_elements(start // width, -(-stop // width))
        return Bits.from_bytes(elements.tobytes())[start % width : start % width + stop - start]

    return read


def signs(array: FlatArray) -> BitReader:
    """Return a reader of one bit for each element: 1 where it is positive."""
    if array.dtype.kind == "b":  # NumPy would compare them with 0 as int64.
        return lambda start, stop: Bits.pack(array.read(start, stop))
    return lambda start, stop: Bits.pack(array.read(start, stop) > 0)


def shifted(read: BitReader, offset: int) -> BitReader:
    return lambda start, stop: read(offset + start, offset + stop)


def inverted(read: BitReader) -> BitReader:
    return lambda start, stop: Bits.prefix(~read(start, stop).array(), stop - start)


class BitSpool:
    """Packs bits as they come into a scratch file, which is in memory if `like` is."""

    def __init__(self, like: IO[bytes]) -> None:
        self._file, self._waiting = scratch_like(like), np.empty(0, bool)

    def add(self, bits: NDArray[np.bool_]) -> None:
        bits = np.concatenate([self._waiting, bits])
        whole = len(bits) // 8 * 8
        self._file.write(np.packbits(bits[:whole]).tobytes())
        self._waiting = bits[whole:]

    def finish(self) -> FlatArray:
        self._file.write(np.packbits(self._waiting).tobytes())
        return FlatArray.of_bytes(self._file)
