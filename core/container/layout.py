"""The array that restored bits are handed back as."""

import io
import math
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from core.bits import Bits
from core.container.forms import Picture, ValueTable, little_endian, pixel_bytes

ArrayType = Literal[
    "bool", "uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64", "float32"
]
MAX_DIMENSIONS = 64


@dataclass(frozen=True)
class ArrayLayout:
    dtype: ArrayType
    """A bool holds one bit. The others hold their bytes, the least significant first."""
    shape: tuple[int, ...]
    form: ValueTable | Picture | None = None
    """What the elements stand for, if they are not handed back as they are."""

    @classmethod
    def of_picture(cls, picture: Picture) -> Self:
        return cls("bool", picture.shape, picture)

    @property
    def element_bits(self) -> int:
        return 1 if self.dtype == "bool" else 8 * np.dtype(self.dtype).itemsize

    @property
    def length(self) -> int:
        return math.prod(self.shape) * self.element_bits

    @property
    def restored_dtype(self) -> str:
        return self.form.dtype if isinstance(self.form, ValueTable) else self.dtype

    @property
    def restored_itemsize(self) -> int:
        """The bytes that an element takes once it is restored, or a pixel before it is saved."""
        if isinstance(self.form, Picture):
            return pixel_bytes(self.form.mode)
        return np.dtype(self.restored_dtype).itemsize

    def npy_header(self) -> bytes:
        header, descr = io.BytesIO(), little_endian(self.restored_dtype).str
        np.lib.format.write_array_header_1_0(
            header, {"descr": descr, "fortran_order": False, "shape": self.shape}
        )
        return header.getvalue()

    def npy_data(self, bits: Bits) -> bytes:
        """Return the bytes that these bits become in a `.npy` file."""
        data = bits.unpack().tobytes() if self.dtype == "bool" else bits.data
        if not isinstance(self.form, ValueTable):
            return data
        size = np.dtype(self.dtype).itemsize
        indices = np.frombuffer(data, f"<u{size}", len(data) // size)
        return self.form.look_up(indices).tobytes()
