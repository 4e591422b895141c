"""The array that restored bits are handed back as."""

import io
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from core.bits import Bits

ArrayType = Literal[
    "bool", "uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64", "float32"
]
MAX_DIMENSIONS = 64


@dataclass(frozen=True)
class ArrayLayout:
    dtype: ArrayType
    """A bool holds one bit. The others hold their bytes, the least significant first."""
    shape: tuple[int, ...]

    @property
    def element_bits(self) -> int:
        return 1 if self.dtype == "bool" else 8 * np.dtype(self.dtype).itemsize

    @property
    def length(self) -> int:
        return math.prod(self.shape) * self.element_bits

    @property
    def row_lengths(self) -> list[int]:
        """The lengths in bits that a row might have: the last axis, or all axes but the first."""
        axes = (self.shape[1:], self.shape[1:][-1:])
        return sorted({self.element_bits * math.prod(each) for each in axes} - {0})

    def npy_header(self) -> bytes:
        header, descr = io.BytesIO(), np.dtype(self.dtype).newbyteorder("<").str
        np.lib.format.write_array_header_1_0(
            header, {"descr": descr, "fortran_order": False, "shape": self.shape}
        )
        return header.getvalue()

    def npy_data(self, bits: Bits) -> bytes:
        return bits.unpack().tobytes() if self.dtype == "bool" else bits.data
