"""The header of a shaped segment: which class each position is in, and how each class is coded.

>>> sparse = ClassCoding(likely=0, density=FULL_DENSITY, probability=nearest_probability(0.02))
>>> header = Header(12, (sparse, ClassCoding(likely=1)), run=1, classes=np.uint8([0, 0, 1]))
>>> read, end = read_header(header.bits().unpack())
>>> read.codings == header.codings, read.classes.tolist(), end
(True, [0, 0, 1], 85)
"""

import math
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.entropy.arithmetic import PROBABILITY_BITS, read_symbols, write_symbols
from core.entropy.golomb import Reader, as_bits, fixed
from core.lazy import lazy
from core.trellis.labels import GREATEST_MEMORY, LEAST_MEMORY

SHARE_BITS, DENSITY_BITS = 12, 10
STEP, FULL_DENSITY = 1 << SHARE_BITS, 1 << DENSITY_BITS
FIXED_BITS = 13
"""What a header takes before its classes."""
_CONSTANT, _TRELLIS, _TREE = range(3)
_MAX_FIELD_BITS = 1 << 13  # 256 classes take less.


@dataclass(frozen=True)
class ClassCoding:
    """How a class is coded. With no share and no density, every position gets the likely bit."""

    likely: int
    share: int = 0
    """For the trellis: how far a position advances it, up to one `STEP`."""
    threshold: int = 0
    """Labels below this give the rare bit."""
    density: int = 0
    """For the tree code: how many positions, out of `FULL_DENSITY`, are coded."""
    probability: int = 0
    """The probability of the rare bit at a coded position, in units of 2^-24."""


class ClassCodings(NamedTuple):
    """The fields of `ClassCoding`, by class, for kernels."""

    likely: NDArray[np.int64]
    share: NDArray[np.int64]
    threshold: NDArray[np.int64]
    density: NDArray[np.int64]
    probability: NDArray[np.int64]


def nearest_probability(probability: float) -> int:
    """Round to what a header holds: 2^-17 to just under 1/2, with eight significant bits."""
    units = min(max(probability * 2**PROBABILITY_BITS, 128), 255 << 15)
    shift = int(math.log2(units)) - 7
    return round(units / (1 << shift)) << shift


@dataclass(frozen=True, eq=False)
class Header:
    memory: int
    codings: tuple[ClassCoding, ...]
    run: int
    classes: NDArray[np.uint8]
    """Position i is in the class `classes[i // run % len(classes)]`."""

    @lazy
    def by_class(self) -> ClassCodings:
        return ClassCodings(*np.array([astuple(each) for each in self.codings]).T.copy())

    def bits(self) -> Bits:
        last = len(self.codings) - 1
        fields = [(self.memory, 5), (last, 8)]
        for coding in self.codings:
            fields += _fields(coding)
        if last:
            fields += [(self.run - 1, 23), (len(self.classes) - 1, 16)]
        cells = Bits.pack(write_symbols(self.classes, last.bit_length()) if last else [])
        return Bits.join([as_bits("".join(fixed(*field) for field in fields)), cells])


def _fields(coding: ClassCoding) -> list[tuple[int, int]]:
    likely, share, threshold, density, probability = astuple(coding)
    if share:
        return [(likely, 1), (_TRELLIS, 2), (share - 1, SHARE_BITS), (threshold, 8)]
    if density:
        shift = probability.bit_length() - 8
        tree = [(density - 1, DENSITY_BITS), (shift, 4), ((probability >> shift) - 128, 7)]
        return [(likely, 1), (_TREE, 2), *tree]
    return [(likely, 1), (_CONSTANT, 2)]


def read_header(info: NDArray[np.uint8]) -> tuple[Header, int]:
    """Parse untrusted bits. Return the header, and the index of the bit after it."""
    reader = Reader(Bits.pack(info[:_MAX_FIELD_BITS]), "its model of the source is impossible")
    memory, last = reader.fixed(5), reader.fixed(8)
    codings = tuple(_read_coding(reader) for _ in range(last + 1))
    run, classes = 1, np.zeros(1, np.uint8)
    if last:
        run, cells = reader.fixed(23) + 1, reader.fixed(16) + 1
        classes, reader.at = read_symbols(info, reader.at, cells, last.bit_length())
    reader.require(LEAST_MEMORY <= memory <= GREATEST_MEMORY)
    reader.require(int(classes.max()) <= last and reader.at <= len(info))
    return Header(memory, codings, run, classes), reader.at


def _read_coding(reader: Reader) -> ClassCoding:
    likely, kind = reader.fixed(1), reader.fixed(2)
    if kind == _TRELLIS:
        return ClassCoding(likely, share=reader.fixed(SHARE_BITS) + 1, threshold=reader.fixed(8))
    if kind == _TREE:
        density, shift = reader.fixed(DENSITY_BITS) + 1, reader.fixed(4)
        return ClassCoding(likely, density=density, probability=128 + reader.fixed(7) << shift)
    reader.require(kind == _CONSTANT)
    return ClassCoding(likely)
