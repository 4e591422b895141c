"""A string of bits of any length, packed most significant first.

>>> bits = Bits.pack([1, 0, 1, 1, 0, 0, 1, 0, 1])
>>> bits.data, len(bits)
(b'\\xb2\\x80', 9)
>>> Bits.join([bits[:3], bits[7:]]).unpack().tolist()
[1, 0, 1, 0, 1]
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray


def byte_count(bit_count: int) -> int:
    return (bit_count + 7) // 8


@dataclass(frozen=True)
class Bits:
    data: bytes
    """The bits, then zeros up to a whole byte."""
    length: int

    def __post_init__(self) -> None:
        if len(self.data) != (size := byte_count(self.length)):
            raise ValueError(f"{self.length} bits take {size} bytes, not {len(self.data)}")
        if self.length % 8 and self.data[-1] & 0xFF >> self.length % 8:
            raise ValueError("the bits that pad the last byte are not zero")

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        return cls(data, 8 * len(data))

    @classmethod
    def prefix(cls, data: bytes | NDArray[np.uint8], length: int) -> Self:
        """Return the first `length` bits of `data`."""
        head = bytes(data[: byte_count(length)])
        if length % 8:
            head = head[:-1] + bytes([head[-1] & ~(0xFF >> length % 8)])
        return cls(head, length)

    @classmethod
    def pack(cls, values: ArrayLike) -> Self:
        """Pack one bit for each value: 1 unless the value is zero."""
        truth = np.asarray(values, bool)
        return cls(np.packbits(truth).tobytes(), truth.size)

    @classmethod
    def join(cls, parts: Sequence["Bits"]) -> Self:
        if any(part.length % 8 for part in parts[:-1]):
            return cls.pack(np.concatenate([part.unpack() for part in parts]))
        return cls(b"".join(part.data for part in parts), sum(map(len, parts)))

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, span: slice) -> "Bits":
        start, stop, _ = span.indices(self.length)
        data = self.data[start // 8 : byte_count(stop)]
        if start % 8:
            return Bits.pack(Bits.from_bytes(data).unpack()[start % 8 : start % 8 + stop - start])
        return Bits.prefix(data, stop - start)

    def __xor__(self, other: "Bits") -> "Bits":
        return Bits((self.array() ^ other.array()).tobytes(), self.length)

    def array(self) -> NDArray[np.uint8]:
        """Return the packed bytes, read-only."""
        return np.frombuffer(self.data, np.uint8)

    def unpack(self) -> NDArray[np.uint8]:
        """Return one element, 0 or 1, for each bit."""
        return np.unpackbits(self.array(), count=self.length)

    def count_ones(self) -> int:
        words = np.frombuffer(self.data + bytes(-len(self.data) % 8), np.uint64)
        return int(np.bitwise_count(words).sum())


NO_BITS = Bits(b"", 0)
