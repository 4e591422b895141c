"""Finds out whether a source's bits depend on their neighbours, and who those neighbours are.

Each stretch that does not look fair is read as a sequence, a picture or a table, as its shape
allows and as samples of it suggest. The adaptive coder then tries a few headers on a sample.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import NamedTuple, TypeVar

from codes.adaptive.headers import CHAIN, WORD_BITS, of_picture, of_sequence, of_table
from codes.adaptive.samples import Sample
from codes.adaptive.stretches import Stretch, stretches_of
from core.adaptive.code import write_segment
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
_RUN, _TABLE_RUN = 8, 64  # In rows.
_SAMPLE_BITS, _PICTURE_SAMPLE_BITS = 1 << 13, 1 << 14  # The least. Pictures are the less even.
_ROWS_PER_PROBE, _MOST_PROBES = 40, 32  # So that the look costs little beside the coding.
_PLAINLY_BETTER = 0.92
_DOUBT, _DOUBT_OF_A_CHAIN, _DOUBT_OF_A_MEASURE = 0.5, 0.8, 0.97
_MEASURED_BITS = 1 << 20
_HOPED_GAIN = 2.5  # A part may save so many times the share that its sample did.
_RELATED_COLUMNS = 0.95  # A sample is too short to learn their links, so this much is assumed.
_Header = TypeVar("_Header", bound=Header)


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
    if (
        not (part.header and part.has_memory)
        or part.header == CHAIN
        or part.length > _MEASURED_BITS
    ):
        return part
    size = len(write_segment(part.header, source.read(part.start, part.stop).unpack()))
    return replace(part, exact_bits=size, doubt=_DOUBT_OF_A_MEASURE)


class _Trial(NamedTuple):
    geometry: Geometry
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
    return ModelledPart(
        stretch.start,
        stretch.stop,
        best.geometry,
        int(stretch.length * plain_rate * share),
        header,
        has_memory=share < _WORTH_IT,
        doubt=max(1 - _HOPED_GAIN * (1 - share), _DOUBT_OF_A_CHAIN if header == CHAIN else _DOUBT),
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
        if self.stretch.looks_fair and not self._shows_dependence():
            return None
        trials = list(islice(filter(None, map(self._as_picture, self.row_lengths)), 1))
        for width in self._table_widths:
            if not trials or self.stretch.length >= 16 * width**2:
                trials += filter(None, [self._as_table(width)])
        if not any(each.geometry.kind is Kind.PICTURE for each in trials):
            trials.append(self._as_sequence(min((each.share for each in trials), default=math.inf)))
        return min(trials, key=lambda each: each.share)

    @property
    def _table_widths(self) -> list[int]:
        widest = min(self.stretch.length // _LEAST_TABLE_ROWS, MAX_TABLE_WIDTH)
        return [width for width in self.row_lengths if width <= widest]

    def _shows_dependence(self) -> bool:
        """One sample serves every reading, since most sources end here."""
        widest, widths = max(self.row_lengths, default=WORD_BITS), self._table_widths
        sample = self._sample(widest, max(_TABLE_RUN * max(widths, default=0) // widest, _RUN))
        echoes = map(sample.echoes_at, {*_ECHOES, *self.row_lengths})
        return any(echoes) or any(self._has_related_columns(sample, each) for each in widths)

    def _has_related_columns(self, sample: Sample, width: int) -> bool:
        probes = min(self.stretch.length // width // _ROWS_PER_PROBE + 1, _MOST_PROBES)
        return sample.has_related_columns(width, probes)

    def _as_picture(self, width: int) -> _Trial | None:
        """If the rows above tell of a bit, beyond what its own row and its column do."""
        height = max(self.row_lengths) // width
        height *= height >= _LEAST_PICTURE_ROWS
        if width < _LEAST_PICTURE_WIDTH or self.stretch.length < _LEAST_PICTURE_ROWS * width:
            return None
        sample = self._sample(width, 2 * (height or _RUN), _PICTURE_SAMPLE_BITS)
        beside, above = [1, 2, 4], [width, width - 1, width + 1, 2 * width, 3 * width]
        by_row, share = sample.shares_knowing(beside + above, len(beside), len(beside + above))
        if share > _PLAINLY_BETTER * min(by_row, self.independent_share):
            return None
        geometry, is_dithered = Geometry(Kind.PICTURE, width, height), sample.is_dithered
        headers = of_picture(geometry, self.stretch.length, is_dithered)
        if len(headers) == 1:
            return _Trial(geometry, headers[0], share)
        skip = max(max(each.distances) for each in headers)
        header, counted = _best_of(headers, partial(sample.share_counted, skip), _PLAINLY_BETTER)
        return _Trial(geometry, header, min(share, counted), is_dithered)

    def _as_table(self, width: int) -> _Trial | None:
        sample = self._sample(width, _TABLE_RUN)
        if not self._has_related_columns(sample, width):
            return None
        header, share = _best_of(of_table(width), sample.share_under, _WORTH_IT)
        share = min(share, _RELATED_COLUMNS * self.independent_share)
        return _Trial(Geometry(Kind.TABLE, width), header, share)

    def _as_sequence(self, to_beat: float) -> _Trial:
        """Other headers are tried only if counts speak for them. Narrow rows are a period."""
        period = max((each for each in self.row_lengths if each < _LEAST_PICTURE_WIDTH), default=0)
        sample = self._sample(math.lcm(WORD_BITS, period or 1), _RUN)
        as_chain, longer = sample.shares_knowing(range(1, 10), CHAIN.order, 9)
        (echoing,) = sample.shares_knowing([1, 2, 3, 4, 8, 16, 24, 32], 8)
        if not period and min(longer, echoing) > min(_WORTH_IT * as_chain, to_beat):
            return _Trial(Geometry(Kind.SEQUENCE), CHAIN, as_chain)
        header, share = _best_of(of_sequence(period), sample.share_under, _WORTH_IT)
        return _Trial(Geometry(Kind.SEQUENCE, header.period * (header.period > 1)), header, share)

    def _sample(self, width: int, unit: int, least: int = _SAMPLE_BITS) -> Sample:
        return Sample.of(self.source, self.stretch.start, self.stretch.stop, width, unit, least)


def _best_of(
    headers: Sequence[_Header], share_of: Callable[[_Header], float], margin: float
) -> tuple[_Header, float]:
    """The first and its share, unless another leaves less than `margin` times as much."""
    usual, *others = ((each, share_of(each)) for each in headers)
    other = min(others, key=lambda each: each[1])
    return other if other[1] < margin * usual[1] else usual
