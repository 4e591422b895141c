"""Estimates the bias of each column or stretch of a source, and its rate-distortion bound."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from codes.shaped.water_filling import entropy, ideal_level
from core.bits import Bits
from core.container import MAX_SEGMENT_BITS
from core.lazy import lazy
from core.shaped.model import MAX_CELLS, ClassCounts, Model, estimate
from core.source import Source
from core.source.geometry import bit_shape, row_lengths

_READ_BITS = 1 << 20  # A bit of the source may be a float of 16 bytes.
_EVIDENCE_BITS = 8  # With the 24 of a class, fair coins get a model about once in 10^10 sources.


def segment_models(source: Source) -> Iterator[tuple[int, int, Model]]:
    """Yield each segment's start, stop and model. A segment holds whole rows."""
    rows = [row for row in row_lengths(bit_shape(source.layout)) if row <= MAX_CELLS]
    size = MAX_SEGMENT_BITS - MAX_SEGMENT_BITS % max(rows, default=1)
    for start in range(0, source.length, size):
        stop = min(start + size, source.length)
        parts = [source.read(i, min(i + _READ_BITS, stop)) for i in range(start, stop, _READ_BITS)]
        yield start, stop, estimate(Bits.join(parts), rows)


@dataclass(frozen=True)
class BiasEstimate:
    length: int
    segments: list[ClassCounts]
    only_model: Model | None = None
    """The model of a source of one segment. Those of more would take too much memory to keep."""

    @classmethod
    def of(cls, source: Source) -> "BiasEstimate":
        totals, model = [], None
        for *_, model in segment_models(source):
            totals.append(model.totals)
        return cls(source.length, totals, model if len(totals) == 1 else None)

    def models(self, source: Source) -> Iterable[tuple[int, int, Model]]:
        return [(0, self.length, self.only_model)] if self.only_model else segment_models(source)

    @property
    def exact_bits(self) -> float:
        return sum(totals.exact_bits for totals in self.segments)

    @property
    def ones(self) -> int:
        return sum(int(totals.ones.sum()) for totals in self.segments)

    @property
    def finds_structure(self) -> bool:
        """Whether the model pays for itself."""
        return self.exact_bits + _EVIDENCE_BITS < self.length

    @lazy
    def sizes(self) -> NDArray[np.int64]:
        """The bits in every class of every segment."""
        return np.concatenate([totals.sizes for totals in self.segments])

    @lazy
    def rarities(self) -> NDArray[np.float64]:
        return np.concatenate([totals.rarities for totals in self.segments])

    @property
    def entropy(self) -> float:
        """The entropy of a position given its class, in bits."""
        return float(self.sizes @ entropy(self.rarities)) / self.length

    def ideal_level(self, rate: float) -> float:
        return ideal_level(self.rarities, self.sizes, rate * self.length)

    def distortion_at(self, level: float) -> float:
        """Return the mean distortion at this water level."""
        return float(np.average(np.minimum(self.rarities, level), weights=self.sizes))

    def bound(self, rate: float) -> float:
        """Return the least distortion at this rate, were the positions independent."""
        return self.distortion_at(self.ideal_level(rate))
