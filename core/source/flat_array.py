"""Numbers in a file, such as a `.npy`, read a stretch at a time in C order. Never unpickles."""

import io
import math
import mmap
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import IO, Any, Self

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from core.container.layout import MAX_DIMENSIONS
from core.errors import InvalidInputError
from core.stopping import checkpoint

CHUNK = 1 << 20
"""How many elements are held in memory at once."""
_LONGEST_HEADER = 1 << 14  # NumPy refuses longer ones, but only after it has read them.
_USUAL_HEADER = 128
_COPIED_AT_ONCE = 1 << 16
_HEADER_READERS = {1: npy.read_array_header_1_0} | dict.fromkeys((2, 3), npy.read_array_header_2_0)


@dataclass(frozen=True)
class FlatArray:
    """An array whose elements lie in `file` in C order, from the byte `offset` on."""

    file: IO[bytes]
    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]

    @classmethod
    def of_bytes(cls, file: IO[bytes]) -> Self:
        return cls(file, 0, np.dtype(np.uint8), (file.seek(0, io.SEEK_END),))

    @classmethod
    def of_values(cls, values: NDArray[Any]) -> Self:
        return cls(io.BytesIO(values.tobytes()), 0, values.dtype, values.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle an array that is in memory, so that unpickling makes no copy of its bytes."""
        assert isinstance(self.file, io.BytesIO)
        return _in_memory, (self.file.getvalue(), self.offset, self.dtype, self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def width(self) -> int:
        """Elements in a row: the last axis of a matrix, or else the whole array."""
        is_matrix = len(self.shape) > 1 and self.shape[-1] > 1
        return self.shape[-1] if is_matrix else self.size

    def as_real(self) -> Self:
        """View complex numbers as floats, each real part before its imaginary part."""
        *outer, last = self.shape or (1,)
        return replace(self, dtype=np.empty(0, self.dtype).real.dtype, shape=(*outer, 2 * last))

    def place(self, index: int) -> str:
        """Say where the element with this flat index is, for an error message."""
        if len(self.shape) < 2:
            return f"element {index} (counting from 0)"
        return f"row {index // math.prod(self.shape[1:])} (counting from 0)"

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Return the elements from `start` up to `stop`, flat and read-only."""
        checkpoint()
        self.file.seek(self.offset + start * self.dtype.itemsize)
        data = self.file.read((stop - start) * self.dtype.itemsize)
        if len(data) < (stop - start) * self.dtype.itemsize:
            raise InvalidInputError("the file became shorter while it was being read")
        return np.frombuffer(data, self.dtype)

    def chunks(self) -> Iterator[NDArray[Any]]:
        for start in range(0, self.size, CHUNK):
            yield self.read(start, min(start + CHUNK, self.size))


def _in_memory(data: bytes, offset: int, dtype: np.dtype[Any], shape: tuple[int, ...]) -> FlatArray:
    return FlatArray(io.BytesIO(data), offset, dtype, shape)


def scratch_like(file: IO[bytes]) -> IO[bytes]:
    """Return an empty file that is in memory if `file` is, and otherwise on disk."""
    return io.BytesIO() if isinstance(file, io.BytesIO) else tempfile.TemporaryFile()


def is_npy(file: IO[bytes]) -> bool:
    file.seek(0)
    return file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX


def open_npy(file: IO[bytes], allows_complex: bool = False) -> FlatArray:
    """Open a `.npy` file of booleans, integers or floats, or if allowed, of complex numbers."""
    shape, fortran_order, dtype = _read_header(file)
    if dtype.kind not in "biuf" + "c" * allows_complex:
        raise _unsupported(dtype)
    array = FlatArray(file, file.tell(), dtype, shape)
    found = file.seek(0, io.SEEK_END) - array.offset
    if found != array.size * dtype.itemsize:
        raise InvalidInputError(
            f"the .npy file has {found} bytes of data, which is not what its header declares; is it"
            " one whole array?"
        )
    return _in_c_order(array) if fortran_order and array.size else array


def _unsupported(dtype: np.dtype[Any]) -> InvalidInputError:
    if dtype.kind == "V" and dtype.itemsize <= 2 and not dtype.names:
        likely = "bfloat16" if dtype.itemsize == 2 else "float8"
        return InvalidInputError(
            f"the array's dtype is {dtype.str}, which is how numpy.save writes {likely}; convert it"
            " with astype('float32') first"
        )
    name = f"{dtype.name} (structured)" if dtype.names else f"{dtype.name} ({dtype.str})"
    return InvalidInputError(
        f"an array of dtype {name} cannot be read as bits. Send booleans, integers or floats"
        + (", or give read_as=signs for the signs of both parts" if dtype.kind == "c" else "")
    )


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    file.seek(0)
    head = file.read(_LONGEST_HEADER)
    # A caller that sends row after row sends the same header, and most are of the usual length.
    is_usual = head[6:10] == b"\x01\x00" + (_USUAL_HEADER - 10).to_bytes(2, "little")
    shape, fortran_order, dtype, end = (
        _cached_header(head[:_USUAL_HEADER]) if is_usual else _parse_header(head)
    )
    file.seek(end)
    return shape, fortran_order, dtype


def _parse_header(data: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    # NumPy warns of Python 2's long integers, and Python of unknown escapes, which it would quote.
    head = io.BytesIO(data[:10] + re.sub(rb"(?<=\d)L\b|\\", b" ", data[10:]))
    try:
        shape, fortran_order, dtype = _HEADER_READERS[npy.read_magic(head)[0]](head)
    except Exception:  # The header is Python source, and a bad one fails in many ways.
        raise InvalidInputError(
            "this is not a .npy file, or its header is damaged; write it with numpy.save"
        ) from None
    if len(shape) > MAX_DIMENSIONS or not all(0 <= size < 2**63 for size in shape):
        raise InvalidInputError("the .npy header declares an impossible shape")
    return tuple(map(int, shape)), fortran_order, dtype, head.tell()


_cached_header = lru_cache(64)(_parse_header)


def _in_c_order(array: FlatArray) -> FlatArray:
    file = array.file
    copy = scratch_like(file)
    buffer: bytes | mmap.mmap
    if isinstance(file, io.BytesIO):
        buffer = file.getvalue()
    else:
        buffer = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    values: NDArray[Any] = np.ndarray(array.shape, array.dtype, buffer, array.offset, order="F")
    # Unlike `flat`, this takes more than 32 dimensions.
    chunks = np.nditer(values, ["external_loop", "buffered"], order="C", buffersize=_COPIED_AT_ONCE)
    for chunk in chunks:
        checkpoint()
        copy.write(np.asarray(chunk).tobytes())
    return FlatArray(copy, 0, array.dtype, array.shape)
