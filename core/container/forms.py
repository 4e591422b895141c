"""The forms in which restored bits stand for something else: values of a table, or pixels.

Each `parse` raises `ValueError`, `IndexError` or `struct.error` for a malformed payload.
"""

import math
import struct
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from core.errors import DamagedDataError

NUMBER_TYPES = (
    *("bool", "uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64"),
    *("float32", "float16", "float64"),
)
"""In the order of their numbers in the format."""
PICTURE_FORMATS = ("PNG", "TIFF", "PBM")
MODES = ("1", "L", "P", "I;16", "LA", "RGB", "RGBA")
"""Pillow's names for the kinds of pixel."""
MAX_PAGES = 1 << 12
MAX_PAGE_PIXELS = 1 << 28
MAX_DPI = 1e7

_PICTURE = struct.Struct(">BBI4sI4s")
_PAGES = struct.Struct(">HIIdd")


def little_endian(name: str) -> np.dtype[Any]:
    return np.dtype(name).newbyteorder("<")


@dataclass(frozen=True)
class ValueTable:
    """The elements of the array are indices into these values.

    >>> table = ValueTable.of(np.array([-1.0, 0.0, 100.0]))
    >>> table.stored_as, table.look_up(np.uint8([2, 0])).tolist()
    ('int8', [100.0, -1.0])
    """

    dtype: str
    """The dtype of the restored array."""
    stored_as: str = "uint8"
    data: bytes = b""
    """The values in the dtype `stored_as`. With none, each index is its own value."""

    @classmethod
    def of(cls, values: NDArray[Any]) -> Self:
        """Store these values in the narrowest dtype that holds them exactly."""
        stored = values.astype(little_endian(values.dtype.name))
        with np.errstate(all="ignore"):
            for name in NUMBER_TYPES[1:7]:
                narrow = values.astype(little_endian(name))
                if narrow.itemsize < stored.itemsize and narrow.tolist() == values.tolist():
                    stored = narrow
        return cls(values.dtype.name, stored.dtype.name, stored.tobytes())

    @classmethod
    def parse(cls, payload: bytes) -> Self:
        table = cls(NUMBER_TYPES[payload[0]], NUMBER_TYPES[payload[1]], payload[2:])
        stored = np.frombuffer(table.data, little_endian(table.stored_as))
        is_float = stored.dtype.kind == "f"
        if not (payload[0] and payload[1]) or (is_float and table.stored_as != table.dtype):
            raise ValueError
        return table

    def payload(self) -> bytes:
        return bytes(map(NUMBER_TYPES.index, (self.dtype, self.stored_as))) + self.data

    @property
    def values(self) -> NDArray[Any]:
        return self._cast(np.frombuffer(self.data, little_endian(self.stored_as)))

    def look_up(self, indices: NDArray[Any]) -> NDArray[Any]:
        if not self.data:
            return self._cast(indices)
        values = self.values
        if indices.max(initial=0) >= len(values):
            raise DamagedDataError("the compressed data is damaged: a cell has no value")
        return values.take(indices)

    def indices_of(self, values: NDArray[Any]) -> NDArray[Any]:
        """Invert `look_up`, for a table in rising order."""
        return np.searchsorted(self.values[:-1], values) if self.data else values

    def _cast(self, values: NDArray[Any]) -> NDArray[Any]:
        with np.errstate(over="ignore"):
            return values.astype(little_endian(self.dtype))


class Colour(NamedTuple):
    level: int
    """A pixel's samples as one number, the first in the lowest byte, or its index in a palette."""
    rgba: bytes
    """How it looks."""


class Pages(NamedTuple):
    """Consecutive pages of one size and resolution."""

    repeats: int
    width: int
    height: int
    x_dpi: float = 0.0
    y_dpi: float = 0.0
    """Both are 0 if the file gave no resolution."""


@dataclass(frozen=True)
class Picture:
    """The bits are the pixels of a file with two colours, page after page and row after row."""

    format: str
    mode: str
    colours: tuple[Colour, Colour]
    """Those of the bits 0 and 1."""
    pages: tuple[Pages, ...]

    @classmethod
    def parse(cls, payload: bytes) -> Self:
        kind, mode, *colours = _PICTURE.unpack_from(payload)
        pages = tuple(map(Pages._make, _PAGES.iter_unpack(payload[_PICTURE.size :])))
        pair = Colour(*colours[:2]), Colour(*colours[2:])
        picture = cls(PICTURE_FORMATS[kind], MODES[mode], pair, pages)
        if not picture._is_possible():
            raise ValueError
        return picture

    def payload(self) -> bytes:
        kind, mode = PICTURE_FORMATS.index(self.format), MODES.index(self.mode)
        head = _PICTURE.pack(kind, mode, *self.colours[0], *self.colours[1])
        return head + b"".join(_PAGES.pack(*each) for each in self.pages)

    @property
    def page_count(self) -> int:
        return sum(each.repeats for each in self.pages)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the bits: a stack if the pages have one size, or else what they share."""
        sizes = {(each.height, each.width) for each in self.pages}
        if len(sizes) == 1:
            return (self.page_count, *sizes.pop())[self.page_count == 1 :]
        widths = {width for _, width in sizes}
        pixels = sum(math.prod(each[:3]) for each in self.pages)
        return (pixels // min(widths), *widths) if len(widths) == 1 else (pixels,)

    def _is_possible(self) -> bool:
        levels = {"1": 2, "I;16": 1 << 16}.get(self.mode, 256 ** len(self.mode))
        return (
            all(each.level < levels for each in self.colours)
            and (self.format != "PBM" or self.mode in ("1", "L", "RGB"))
            and 0 < self.page_count <= (MAX_PAGES if self.format == "TIFF" else 1)
            and all(
                each.repeats
                and 0 < each.width * each.height <= MAX_PAGE_PIXELS
                and all(0 <= dpi <= MAX_DPI for dpi in each[3:])
                for each in self.pages
            )
        )


def pixel_bytes(mode: str) -> int:
    """Return the bytes that a pixel takes once Pillow has unpacked it."""
    return {"1": 1, "L": 1, "P": 1, "I;16": 2}.get(mode, 4)
