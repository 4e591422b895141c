"""Finds out whether a source's bits depend on their neighbours, and who those neighbours are.

Each stretch that does not look fair is read as a sequence, a picture or a table, as its shape
allows and as samples of it suggest. The adaptive coder then tries a few headers on a sample.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from codes.adaptive.headers import WORD_BITS, quick_headers
from codes.adaptive.samples import Sample
from codes.adaptive.stretches import Stretch, stretches_of
from core.adaptive.header import MAX_TABLE_WIDTH, Header
from core.container import MAX_SEGMENT_BITS
from core.geometry import Geometry, Kind, Part
from core.shannon import binary_entropy
from core.source import Source

_LEAST_BITS = 256
_WORTH_IT = 0.985  # A model must leave no more than this share of what a simpler one does.
_ECHOES = (8, 16, 32)  # Interleaved channels, and the high bits of samples.
_LEAST_PICTURE_WIDTH, _LEAST_PICTURE_ROWS = 8, 4
_LEAST_TABLE_ROWS = 32
_SEQUENCE_RUN, _PICTURE_RUN, _TABLE_RUN = 8, 8, 64  # In rows.
_ROWS_PER_PROBE, _MOST_PROBES = 40, 32  # So that the look costs little beside the coding.
_PLAINLY_BETTER = 0.92
_DOUBT, _DOUBT_OF_A_CHAIN = 0.55, 0.8
_DITHERED = 0.55  # The share of runs that are one pixel long.
_RELATED_COLUMNS = 0.95  # A sample is too short to learn their links, so this much is assumed.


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
        most = min(source.length, MAX_SEGMENT_BITS) // _LEAST_PICTURE_ROWS
        rows = [length for length in lengths if 1 < length <= most]
        stretches = stretches_of(source, rows)
        return cls([_modelled(source, each, rows, independent_rate) for each in stretches])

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


class _Trial(NamedTuple):
    header: Header
    share: float
    """What it leaves of the size that the share of ones alone would give."""
    is_dithered: bool = False


def _modelled(
    source: Source, stretch: Stretch, row_lengths: list[int], independent_rate: float
) -> ModelledPart:
    plain_rate = binary_entropy(stretch.share_of_ones)
    readings = _Readings(source, stretch, row_lengths, min(independent_rate / plain_rate, 1))
    best = readings.best() if stretch.length >= _LEAST_BITS else None
    if not best:
        return ModelledPart(stretch.start, stretch.stop, Geometry(Kind.SEQUENCE), stretch.length)
    header, share = best.header, min(best.share, 1)
    is_plain_chain = (
        header.geometry.kind is Kind.SEQUENCE and header == quick_headers(header.geometry)[0]
    )
    return ModelledPart(
        stretch.start,
        stretch.stop,
        header.geometry,
        int(stretch.length * plain_rate * share),
        header,
        has_memory=share < _WORTH_IT,
        doubt=max(share, _DOUBT_OF_A_CHAIN if is_plain_chain else _DOUBT),
        is_dithered=best.is_dithered,
    )


@dataclass(frozen=True)
class _Readings:
    source: Source
    stretch: Stretch
    row_lengths: list[int]
    independent_share: float

    def best(self) -> _Trial | None:
        """None for fair coins. A table is slow to try, and seldom beats a picture unless tall."""
        trials = list(islice(filter(None, map(self._as_picture, self.row_lengths)), 1))
        for width in self.row_lengths:
            if not trials or self.stretch.length >= 16 * width**2:
                trials += filter(None, [self._as_table(width)])
        if not any(each.header.geometry.kind is Kind.PICTURE for each in trials):
            trials += filter(None, [self._as_sequence()])
        return min(trials, key=lambda each: each.share, default=None)

    def _as_picture(self, width: int) -> _Trial | None:
        """If the rows above tell of a bit, beyond what its own row and its column do."""
        height = max(self.row_lengths) // width
        height *= height >= _LEAST_PICTURE_ROWS
        if width < _LEAST_PICTURE_WIDTH or self.stretch.length < _LEAST_PICTURE_ROWS * width:
            return None
        sample = self._sample(width, 2 * (height or _PICTURE_RUN))
        if self.stretch.looks_fair and not sample.echoes_at(width):
            return None
        beside, above = [1, 2, 4], [width - 1, width, width + 1, 2 * width, 3 * width]
        share = sample.share_knowing(beside + above)
        if share > _PLAINLY_BETTER * min(sample.share_knowing(beside), self.independent_share):
            return None
        best = _best_header(Geometry(Kind.PICTURE, width, height), sample, _PLAINLY_BETTER)
        return _Trial(best.header, min(best.share, share), sample.share_of_lone_bits > _DITHERED)

    def _as_table(self, width: int) -> _Trial | None:
        if width > MAX_TABLE_WIDTH or self.stretch.length < _LEAST_TABLE_ROWS * width:
            return None
        sample, rows = self._sample(width, _TABLE_RUN), self.stretch.length // width
        if not sample.has_related_columns(min(rows // _ROWS_PER_PROBE + 1, _MOST_PROBES)):
            return None
        best = _best_header(Geometry(Kind.TABLE, width), sample, _WORTH_IT)
        return _Trial(best.header, min(best.share, _RELATED_COLUMNS * self.independent_share))

    def _as_sequence(self) -> _Trial | None:
        """The rows of a narrow array are its period."""
        period = max((each for each in self.row_lengths if each < _LEAST_PICTURE_WIDTH), default=0)
        sample = self._sample(math.lcm(WORD_BITS, period or 1), _SEQUENCE_RUN)
        if self.stretch.looks_fair and not any(map(sample.echoes_at, {*_ECHOES, period} - {0})):
            return None
        return _best_header(Geometry(Kind.SEQUENCE, period), sample, _WORTH_IT)

    def _sample(self, width: int, unit: int) -> Sample:
        return Sample.of(self.source, self.stretch.start, self.stretch.stop, width, unit)


def _best_header(geometry: Geometry, sample: Sample, margin: float) -> _Trial:
    """The usual one, unless another leaves less than `margin` times as much."""
    usual, *others = (_Trial(each, sample.share_under(each)) for each in quick_headers(geometry))
    other = min(others, key=lambda each: each.share)
    return other if other.share < margin * usual.share else usual
