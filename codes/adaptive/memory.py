"""Finds out whether a source's bits depend on their neighbours, and what they take if none is lost.

The source is cut into `stretches`, and each gets the best of its `readings`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from codes.adaptive.headers import CHAIN
from codes.adaptive.readings import LEAST_PICTURE_ROWS, WORTH_IT, Readings
from codes.adaptive.stretches import Stretch, stretches_of
from core.adaptive.code import write_segment
from core.adaptive.header import Header
from core.container import MAX_SEGMENT_BITS
from core.shannon import binary_entropy
from core.source import Source
from core.source.geometry import Geometry, Kind, Part

_LEAST_BITS, _MEASURED_BITS = 256, 1 << 20
_DOUBT, _DOUBT_OF_A_CHAIN, _DOUBT_OF_A_MEASURE = 0.5, 0.8, 0.97
_HOPED_GAIN = 2.5  # A part may save so many times the share that its sample did.


@dataclass(frozen=True)
class ModelledPart(Part):
    header: Header | None = None
    """The best of those that were tried, or None for fair coins."""
    has_memory: bool = False
    doubt: float = 1.0
    """The part learns more than its sample did, and may take only this share of the estimate."""
    is_dithered: bool = False


@dataclass(frozen=True)
class Memory:
    parts: list[ModelledPart]

    @classmethod
    def of(cls, source: Source, independent_rate: float = 1.0) -> "Memory":
        """`independent_rate` is what a bit takes if its column is known, but no neighbour."""
        lengths = source.layout.row_lengths if source.layout else []
        most = min(source.length, MAX_SEGMENT_BITS) // LEAST_PICTURE_ROWS
        rows = [length for length in lengths if 1 < length <= most]
        stretches = stretches_of(source, rows)
        return cls([_modelled(source, each, rows, independent_rate) for each in stretches])

    def looked_at_closely(self, source: Source) -> "Memory":
        """With better estimates, for which short parts are really coded."""
        return Memory([_measured(source, part) for part in self.parts])

    @property
    def exact_bits(self) -> float:
        """An estimate from samples."""
        return sum(part.exact_bits for part in self.parts)

    @property
    def least_bits(self) -> float:
        """The best that can be hoped for."""
        return sum(part.doubt * part.exact_bits for part in self.parts)

    def share_where(self, holds: Callable[[ModelledPart], bool]) -> float:
        """Of the exact size."""
        return sum(part.exact_bits for part in self.parts if holds(part)) / (self.exact_bits or 1)

    @property
    def is_found(self) -> bool:
        return any(part.has_memory for part in self.parts)


def _measured(source: Source, part: ModelledPart) -> ModelledPart:
    """The sample of a long part is large enough already, and so is that of a chain."""
    is_rough = part.has_memory and part.header != CHAIN and part.length <= _MEASURED_BITS
    if not is_rough:
        return part
    size = len(write_segment(part.header, source.read(part.start, part.stop).unpack()))
    return replace(part, exact_bits=size, doubt=_DOUBT_OF_A_MEASURE)


def _modelled(
    source: Source, stretch: Stretch, row_lengths: list[int], independent_rate: float
) -> ModelledPart:
    plain_rate = binary_entropy(stretch.share_of_ones)
    readings = Readings(source, stretch, row_lengths, min(independent_rate / plain_rate, 1))
    best = readings.best() if stretch.length >= _LEAST_BITS else None
    if not best:
        return ModelledPart(stretch.start, stretch.stop, Geometry(Kind.SEQUENCE), stretch.length)
    header, share = best.header, min(best.share, 1)
    return ModelledPart(
        stretch.start,
        stretch.stop,
        best.geometry,
        int(stretch.length * plain_rate * share),
        header,
        has_memory=share < WORTH_IT,
        doubt=max(1 - _HOPED_GAIN * (1 - share), _DOUBT_OF_A_CHAIN if header == CHAIN else _DOUBT),
        is_dithered=best.is_dithered,
    )
