"""The start of a shaped segment: which class each position is in, and how each class is treated.

>>> sparse = Treatment(likely=0, openness=OPEN, chance=nearest_chance(0.02))
>>> header = Header(12, (sparse, Treatment(likely=1)), run=1, classes=np.uint8([0, 0, 1]))
>>> read, end = read_header(header.bits().unpack())
>>> read.treatments == header.treatments, read.classes.tolist(), end
(True, [0, 0, 1], 85)
"""

import math
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.entropy.arithmetic import CHANCE_BITS, read_symbols, write_symbols
from core.errors import DamagedDataError
from core.lazy import lazy
from core.trellis.labels import GREATEST_MEMORY, LEAST_MEMORY

SHARE_BITS, OPENNESS_BITS = 12, 10
STEP, OPEN = 1 << SHARE_BITS, 1 << OPENNESS_BITS
FIXED_BITS = 13
"""What a header takes before its classes."""
_CONSTANT, _TRELLIS, _SIEVE = range(3)


@dataclass(frozen=True)
class Treatment:
    """With no share and no openness, every position of the class gets the likely bit."""

    likely: int
    share: int = 0
    """For the trellis: how far a position advances it, up to one `STEP`."""
    threshold: int = 0
    """Labels below this give the rare bit."""
    openness: int = 0
    """For the sieve: how many positions, out of `OPEN`, may hold the rare bit."""
    chance: int = 0
    """That such a position does."""


class Treatments(NamedTuple):
    """The fields of `Treatment`, by class, for kernels."""

    likely: NDArray[np.int64]
    share: NDArray[np.int64]
    threshold: NDArray[np.int64]
    openness: NDArray[np.int64]
    chance: NDArray[np.int64]


def nearest_chance(probability: float) -> int:
    """A header holds chances from 2^-17 to just under a half, to eight significant bits."""
    units = min(max(probability * 2**CHANCE_BITS, 128), 255 << 15)
    shift = int(math.log2(units)) - 7
    return round(units / (1 << shift)) << shift


@dataclass(frozen=True, eq=False)
class Header:
    memory: int
    treatments: tuple[Treatment, ...]
    run: int
    classes: NDArray[np.uint8]
    """Position i is in the class `classes[i // run % len(classes)]`."""

    @lazy
    def by_class(self) -> Treatments:
        return Treatments(*np.array([astuple(each) for each in self.treatments]).T.copy())

    def bits(self) -> Bits:
        last = len(self.treatments) - 1
        fields = [(self.memory, 5), (last, 8)]
        for treatment in self.treatments:
            fields += _fields(treatment)
        if last:
            fields += [(self.run - 1, 23), (len(self.classes) - 1, 16)]
        fixed = [value >> shift & 1 for value, width in fields for shift in reversed(range(width))]
        cells = write_symbols(self.classes, last.bit_length()).tolist() if last else []
        return Bits.pack(fixed + cells)


def _fields(treatment: Treatment) -> list[tuple[int, int]]:
    likely, share, threshold, openness, chance = astuple(treatment)
    if share:
        return [(likely, 1), (_TRELLIS, 2), (share - 1, SHARE_BITS), (threshold, 8)]
    if openness:
        shift = chance.bit_length() - 8
        sieve = [(openness - 1, OPENNESS_BITS), (shift, 4), ((chance >> shift) - 128, 7)]
        return [(likely, 1), (_SIEVE, 2), *sieve]
    return [(likely, 1), (_CONSTANT, 2)]


def read_header(info: NDArray[np.uint8]) -> tuple[Header, int]:
    """From information bits that may hold anything. Also returns where the header ends."""
    reader = _Reader(info)
    memory, last = reader.take(5), reader.take(8)
    treatments = tuple(reader.treatment() for _ in range(last + 1))
    run, classes = 1, np.zeros(1, np.uint8)
    if last:
        run, cells = reader.take(23) + 1, reader.take(16) + 1
        classes, reader.at = read_symbols(info, reader.at, cells, last.bit_length())
    if (
        not LEAST_MEMORY <= memory <= GREATEST_MEMORY
        or classes.max() > last
        or reader.at > len(info)
    ):
        raise _damaged()
    return Header(memory, treatments, run, classes), reader.at


@dataclass
class _Reader:
    info: NDArray[np.uint8]
    at: int = 0

    def take(self, width: int) -> int:
        bits, self.at = self.info[self.at : self.at + width].tolist(), self.at + width
        if len(bits) < width:
            raise _damaged()
        return sum(bit << shift for shift, bit in enumerate(reversed(bits)))

    def treatment(self) -> Treatment:
        likely, kind = self.take(1), self.take(2)
        if kind == _TRELLIS:
            return Treatment(likely, share=self.take(SHARE_BITS) + 1, threshold=self.take(8))
        if kind == _SIEVE:
            openness, shift = self.take(OPENNESS_BITS) + 1, self.take(4)
            return Treatment(likely, openness=openness, chance=128 + self.take(7) << shift)
        if kind != _CONSTANT:
            raise _damaged()
        return Treatment(likely)


def _damaged() -> DamagedDataError:
    return DamagedDataError("the compressed data is damaged: its model of the source is impossible")
