"""Turns what a program holds into arrays and files, without changing it or copying it whole."""

import io
import math
import mmap
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
from numpy.typing import NDArray

from nearcode._errors import InvalidInputError

_NPY_MAGIC = b"\x93NUMPY"
_PIECE_VALUES = 1 << 22
_BYTES = (bytes, bytearray, mmap.mmap)


def as_array(value: Any, name: str) -> NDArray[Any]:
    if isinstance(value, (str, *_BYTES)):
        raise InvalidInputError(f"{name} must be an array of numbers, not {type(value).__name__}")
    if isinstance(value, np.ndarray) and hasattr(value, "mask") and np.any(value.mask):
        raise InvalidInputError(f"{name} has masked values; fill them first, with .filled()")
    try:
        is_dlpack = hasattr(value, "__dlpack__") and not hasattr(value, "__array__")
        array = np.from_dlpack(value) if is_dlpack else np.asarray(value)
        if array.dtype == object and array.ndim:  # As a column of vectors in pandas or Arrow is.
            array = np.asarray(array.tolist())
    except (ValueError, TypeError, RuntimeError, BufferError) as error:
        raise InvalidInputError(f"{name} cannot be made a NumPy array: {error}") from error
    if array.dtype.kind in "OUS":
        raise InvalidInputError(
            f"{name} must hold numbers, and this {type(value).__name__} does not"
        )
    return array


def as_coded_rows(rows: Any, size: int) -> NDArray[np.uint8]:
    """Take uint8 (... x size), or a row's bytes, or a sequence of those, as databases give them."""
    if isinstance(rows, (*_BYTES, memoryview)):
        flat = np.frombuffer(bytes(rows), np.uint8)
        array = flat if len(flat) == size or len(flat) % size else flat.reshape(-1, size)
    elif isinstance(rows, list | tuple) and all(isinstance(r, (*_BYTES, memoryview)) for r in rows):
        for number, row in enumerate(rows):
            if len(row) != size:
                raise InvalidInputError(
                    f"row {number} (counting from 0) has {len(row)} bytes, but the code takes"
                    f" {size}"
                )
        array = np.frombuffer(b"".join(rows), np.uint8).reshape(-1, size)
    else:
        array = as_array(rows, "rows")
    if array.dtype != np.uint8 or array.shape[-1:] != (size,):
        raise InvalidInputError(
            f"the code takes rows of {size} uint8, not {array.dtype.name} of shape {array.shape}"
        )
    return array


@contextmanager
def as_file(data: Any, name: str) -> Iterator[IO[bytes]]:
    """Give bytes, a path or an open file as a seekable file, and all else as a `.npy` file."""
    if isinstance(data, str):
        raise InvalidInputError(
            f"{name} must be bytes or an array, not text. Name a file with pathlib.Path"
        )
    if isinstance(data, os.PathLike):
        with Path(data).open("rb") as opened, as_file(opened, name) as file:
            yield file
    elif isinstance(data, bytes):
        yield io.BytesIO(data)
    elif _is_buffer_of_bytes(data):
        yield array_file(np.asarray(memoryview(data)).view(np.uint8))
    elif isinstance(data, io.TextIOBase):
        raise InvalidInputError(f"{name} is a file that was opened as text; open it with 'rb'")
    elif hasattr(data, "read") and hasattr(data, "seekable"):
        yield data if data.seekable() and not data.tell() else io.BytesIO(data.read())
    else:
        yield npy_file(as_array(data, name))


def _is_buffer_of_bytes(data: object) -> bool:
    if isinstance(data, memoryview):
        return data.ndim == 1 and data.format in "Bbc"
    return isinstance(data, _BYTES)


def npy_file(array: NDArray[Any]) -> IO[bytes]:
    """Return a file that reads as the array's `.npy` in C order, and copies only what is read."""
    header, descr = io.BytesIO(), np.lib.format.dtype_to_descr(array.dtype)
    np.lib.format.write_array_header_1_0(
        header, {"descr": descr, "fortran_order": False, "shape": array.shape}
    )
    return array_file(array, header.getvalue())


def array_file(array: NDArray[Any], header: bytes = b"") -> IO[bytes]:
    """Return a file that reads as `header`, and then the array's bytes in C order."""
    return cast(IO[bytes], _ArrayFile(header, array))


def array_in(file: io.BytesIO) -> NDArray[Any]:
    """Return the array of a `.npy` file. It is writable, and shares the file's memory."""
    file.seek(0)
    np.lib.format.read_magic(file)
    shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    return np.frombuffer(file.getbuffer(), dtype, offset=file.tell()).reshape(shape)


def is_npy(file: io.BytesIO) -> bool:
    return file.getbuffer()[: len(_NPY_MAGIC)] == _NPY_MAGIC


def rows_of(array: NDArray[Any], start: int, stop: int) -> NDArray[Any]:
    """Return some of the rows along the last axis, as a matrix."""
    width = array.shape[-1]
    return _elements(array, start * width, stop * width).reshape(-1, width)


def row_pieces(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Yield all rows along the last axis, as contiguous matrices of a few megabytes."""
    count, step = math.prod(array.shape[:-1]), _PIECE_VALUES // array.shape[-1]
    for start in range(0, count, step):
        yield np.ascontiguousarray(rows_of(array, start, min(start + step, count)))


def _elements(array: NDArray[Any], start: int, stop: int) -> NDArray[Any]:
    """Return `array.ravel()[start:stop]`, without copying the rest if the array has strides."""
    if array.flags.c_contiguous or array.ndim == 1:
        return array.reshape(-1)[start:stop]
    step = math.prod(array.shape[1:])
    first, last = -(-start // step), stop // step
    if first > last:
        return _elements(array[last], start % step, stop % step)
    head = [_elements(array[first - 1], start % step, step)] if start % step else []
    tail = [_elements(array[last], 0, stop % step)] if stop % step else []
    return np.concatenate([*head, array[first:last].ravel(), *tail], dtype=array.dtype)


class _ArrayFile(io.RawIOBase):
    def __init__(self, header: bytes, array: NDArray[Any]) -> None:
        self._header, self._array, self._position = header, array, 0
        self._size = len(header) + array.nbytes

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def read(self, size: int | None = -1, /) -> bytes:
        start = min(self._position, self._size)
        self._position = self._size if size is None or size < 0 else min(start + size, self._size)
        low, high = (max(at - len(self._header), 0) for at in (start, self._position))
        width = self._array.itemsize
        data = _elements(self._array, low // width, -(-high // width)).tobytes() if high else b""
        return self._header[start : self._position] + data[low % width :][: high - low]

    def readinto(self, buffer: Any, /) -> int:
        target = memoryview(buffer).cast("B")
        data = self.read(len(target))
        target[: len(data)] = data
        return len(data)
