"""Estimates whether a source's bits depend on their neighbours, and their lossless size if so."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from codes.adaptive.interleaving import period_of
from codes.adaptive.model_selection import MAX_USEFUL_SHARE, MIN_PICTURE_ROWS, ModelSelector
from codes.adaptive.segmentation import Region, regions_of
from codes.adaptive.templates import MARKOV_CHAIN
from core.adaptive.code import write_segment
from core.adaptive.header import Header
from core.container import MAX_SEGMENT_BITS
from core.shannon import binary_entropy
from core.source import Source
from core.source.channels import planes_of
from core.source.geometry import Geometry, Kind, Part, bit_shape, row_lengths

_MIN_BITS, _MEASURED_BITS = 256, 1 << 20
_SAMPLED_SHARE, _CHAIN_SHARE, _MEASURED_SHARE = 0.5, 0.8, 0.97
_HOPED_GAIN = 2.5  # A part may save so many times the share that its sample did.


@dataclass(frozen=True)
class ModelledPart(Part):
    header: Header | None = None
    """The best of those that were tried, or None for fair coins."""
    has_memory: bool = False
    least_share: float = 1.0
    """The part learns more than its sample did, and may take only this share of the estimate."""
    is_dithered: bool = False


@dataclass(frozen=True)
class MemoryEstimate:
    parts: list[ModelledPart]

    @classmethod
    def of(cls, source: Source, independent_rate: float = 1.0) -> "MemoryEstimate":
        """Select a model for each region. `independent_rate` is the entropy given the column."""
        if sections := source.sections():
            return cls(
                [
                    replace(part, start=start + part.start, stop=start + part.stop)
                    for start, section in sections
                    for part in cls.of(section, independent_rate).parts
                ]
            )
        shape = bit_shape(source.layout)
        most = min(source.length, MAX_SEGMENT_BITS) // MIN_PICTURE_ROWS
        rows = [each for each in row_lengths(shape) or [period_of(source)] if 1 < each <= most]
        last_two = math.prod(shape[-2:])  # A row, if the last axis turns out to be channels.
        regions = regions_of(source, rows + [last_two] * (len(shape) > 2 and 0 < last_two <= most))
        return cls([_modelled(source, each, rows, independent_rate) for each in regions])

    def measured(self, source: Source) -> "MemoryEstimate":
        """Return a better estimate, for which short parts are really coded."""
        return MemoryEstimate([_measured(source, part) for part in self.parts])

    @property
    def exact_bits(self) -> float:
        """The estimated lossless size."""
        return sum(part.exact_bits for part in self.parts)

    @property
    def least_bits(self) -> float:
        """An optimistic estimate of the lossless size."""
        return sum(part.least_share * part.exact_bits for part in self.parts)

    def share_where(self, holds: Callable[[ModelledPart], bool]) -> float:
        """Return the share of the lossless size that lies in parts for which `holds` is true."""
        return sum(part.exact_bits for part in self.parts if holds(part)) / (self.exact_bits or 1)

    @property
    def is_found(self) -> bool:
        return any(part.has_memory for part in self.parts)


def _measured(source: Source, part: ModelledPart) -> ModelledPart:
    """Code a part to learn its size, unless it is long or a chain, where a sample is enough."""
    is_rough = part.has_memory and part.header != MARKOV_CHAIN and part.length <= _MEASURED_BITS
    if not is_rough:
        return part
    bits = planes_of(source.read(part.start, part.stop).unpack(), part.geometry.channels)
    size = len(write_segment(part.header, bits))
    return replace(part, exact_bits=size, least_share=_MEASURED_SHARE)


def _modelled(
    source: Source, region: Region, rows: list[int], independent_rate: float
) -> ModelledPart:
    plain_rate = binary_entropy(region.share_of_ones)
    selector = ModelSelector(source, region, rows, min(independent_rate / plain_rate, 1))
    best = selector.best() if region.length >= _MIN_BITS else None
    if not best:
        return ModelledPart(region.start, region.stop, Geometry(Kind.SEQUENCE), region.length)
    header, share = best.header, min(best.share, 1)
    return ModelledPart(
        region.start,
        region.stop,
        best.geometry,
        int(region.length * plain_rate * share),
        header,
        has_memory=share < MAX_USEFUL_SHARE,
        least_share=max(
            1 - _HOPED_GAIN * (1 - share),
            _CHAIN_SHARE if header == MARKOV_CHAIN else _SAMPLED_SHARE,
        ),
        is_dithered=best.is_dithered,
    )
