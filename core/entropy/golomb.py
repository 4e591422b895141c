"""The numbers in the header of a segment: exponential Golomb codes, as text of zeros and ones.

>>> text = number(5, order=1) + signed_number(-2, order=0) + fixed(3, width=4)
>>> reader = Reader(as_bits(text), fault="it is not a header")
>>> text, reader.number(1, most=9), reader.signed_number(0, most=9), reader.fixed(4)
('0111001000011', 5, -2, 3)
"""

from functools import lru_cache

import numpy as np

from core.bits import Bits
from core.errors import DamagedDataError

_LONGEST_NUMBER = 24


@lru_cache(1 << 12)
def fixed(value: int, width: int) -> str:
    return f"{value:0{width}b}" if width else ""


@lru_cache(1 << 12)
def number(value: int, order: int) -> str:
    digits = f"{value + (1 << order):b}"
    return "0" * (len(digits) - 1 - order) + digits


@lru_cache(1 << 12)  # An encoder prices its weights again in every round.
def signed_number(value: int, order: int) -> str:
    return number(2 * value if value >= 0 else -2 * value - 1, order)


def as_bits(text: str) -> Bits:
    return Bits.pack(np.frombuffer(text.encode(), np.uint8) & 1)


class Reader:
    """Reads fields from untrusted bits, and reports `fault` if they are invalid."""

    def __init__(self, bits: Bits, fault: str) -> None:
        self._text, self._fault = (bits.unpack() + ord("0")).tobytes(), fault
        self.at = 0

    def require(self, is_possible: bool) -> None:
        if not is_possible:
            raise DamagedDataError(f"the compressed data is damaged: {self._fault}")

    def fixed(self, width: int) -> int:
        self.at += width
        self.require(self.at <= len(self._text))
        return int(self._text[self.at - width : self.at] or b"0", 2)

    def number(self, order: int, most: int) -> int:
        first = self._text.find(b"1", self.at, self.at + _LONGEST_NUMBER)
        self.at = end = 2 * first - self.at + order + 1
        self.require(first >= 0 and end <= len(self._text))
        value = int(self._text[first:end], 2) - (1 << order)
        self.require(value <= most)
        return value

    def signed_number(self, order: int, most: int) -> int:
        value = self.number(order, 2 * most)
        return -(value + 1 >> 1) if value & 1 else value >> 1
