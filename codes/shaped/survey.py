"""One pass over a source, which keeps only what each segment's classes hold."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from codes.shaped.allocation import entropy, ideal_level
from core.bits import Bits
from core.container import MAX_SEGMENT_BITS
from core.lazy import lazy
from core.shaped.model import MAX_CELLS, Census, Model, estimate
from core.source import Source

_READ_BITS = 1 << 20  # A bit of the source may be a float of 16 bytes.
_GLANCE_BITS = 1 << 19
_EVIDENCE_BITS = 8  # With the 24 of a class, fair coins get a model about once in 10^10 sources.


def segment_models(source: Source) -> Iterator[tuple[int, Bits, Model]]:
    """Each segment's start, its bits and their model. A segment holds whole rows."""
    rows = [row for row in (source.layout.row_lengths if source.layout else []) if row <= MAX_CELLS]
    size = MAX_SEGMENT_BITS - MAX_SEGMENT_BITS % max(rows, default=1)
    for start in range(0, source.length, size):
        stop = min(start + size, source.length)
        parts = [
            source.read(at, min(at + _READ_BITS, stop)) for at in range(start, stop, _READ_BITS)
        ]
        bits = Bits.join(parts)
        yield start, bits, estimate(bits, rows)


def looks_fair_beyond(source: Source, bits: int) -> bool:
    """Whether more than so many bits show no structure. It reads no further than it must."""
    rows = source.layout.row_lengths if source.layout else []
    for start in range(0, source.length, _GLANCE_BITS):
        piece = source.read(start, min(start + _GLANCE_BITS, source.length))
        bits -= len(piece) * (estimate(piece, rows).census.exact_bits > len(piece))
        if bits < 0:
            return True
    return False


@dataclass(frozen=True)
class Survey:
    length: int
    segments: list[Census]

    @classmethod
    def of(cls, source: Source) -> "Survey":
        return cls(source.length, [model.census for *_, model in segment_models(source)])

    @property
    def exact_bits(self) -> float:
        return sum(census.exact_bits for census in self.segments)

    @property
    def finds_structure(self) -> bool:
        """Whether the model pays for itself."""
        return self.exact_bits + _EVIDENCE_BITS < self.length

    @lazy
    def sizes(self) -> NDArray[np.int64]:
        """Of every class of every segment."""
        return np.concatenate([census.sizes for census in self.segments])

    @lazy
    def rarities(self) -> NDArray[np.float64]:
        return np.concatenate([census.rarities for census in self.segments])

    @property
    def entropy(self) -> float:
        """Of a position, once its class is known."""
        return float(self.sizes @ entropy(self.rarities)) / self.length

    def ideal_level(self, rate: float) -> float:
        return ideal_level(self.rarities, self.sizes, rate * self.length)

    def distortion_at(self, level: float) -> float:
        """If each class has this distortion, or less where its likely bit alone gives less."""
        return float(np.average(np.minimum(self.rarities, level), weights=self.sizes))

    def bound(self, rate: float) -> float:
        """The least distortion at this rate, were the positions independent."""
        return self.distortion_at(self.ideal_level(rate))
