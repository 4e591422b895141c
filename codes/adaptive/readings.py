"""Reads a stretch as a sequence, a picture or a table, as its shape allows and samples suggest."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import NamedTuple, TypeVar

from codes.adaptive.headers import CHAIN, WORD_BITS, of_picture, of_sequence, of_table
from codes.adaptive.samples import Sample
from codes.adaptive.stretches import Stretch
from core.adaptive.header import MAX_TABLE_WIDTH, Header
from core.source import Source
from core.source.geometry import Geometry, Kind

WORTH_IT = 0.985
"""A model must leave no more than this share of what a simpler one does."""
LEAST_PICTURE_ROWS = 4
_PLAINLY_BETTER = 0.92
_ECHOES = (8, 16, 32)  # Interleaved channels, and the high bits of samples.
_LEAST_PICTURE_WIDTH, _LEAST_TABLE_ROWS = 8, 32
_GLANCE_RUN, _RUN, _TABLE_RUN = 4, 8, 64  # In rows.
_SAMPLE_BITS, _PICTURE_SAMPLE_BITS = 1 << 13, 1 << 14  # The least. Pictures are the less even.
_ROWS_PER_PROBE, _MOST_PROBES = 40, 32  # So that the look costs little beside the coding.
_RELATED_COLUMNS = 0.95  # A sample is too short to learn their links, so this much is assumed.
_Header = TypeVar("_Header", bound=Header)


class Reading(NamedTuple):
    geometry: Geometry
    header: Header
    share: float
    """What it leaves of the size that the share of ones alone would give."""
    is_dithered: bool = False


@dataclass(frozen=True)
class Readings:
    source: Source
    stretch: Stretch
    row_lengths: list[int]
    independent_share: float

    def best(self) -> Reading | None:
        """None for fair coins. A table is slow to try, and seldom beats a picture unless tall."""
        if self.stretch.looks_fair and not self._shows_dependence():
            return None
        readings = list(islice(filter(None, map(self._as_picture, self.row_lengths)), 1))
        for width in self._table_widths:
            if not readings or self.stretch.length >= 16 * width**2:
                readings += filter(None, [self._as_table(width)])
        if not any(each.geometry.kind is Kind.PICTURE for each in readings):
            readings.append(
                self._as_sequence(min((each.share for each in readings), default=math.inf))
            )
        return min(readings, key=lambda each: each.share)

    @property
    def _table_widths(self) -> list[int]:
        widest = min(self.stretch.length // _LEAST_TABLE_ROWS, MAX_TABLE_WIDTH)
        return [width for width in self.row_lengths if width <= widest]

    def _shows_dependence(self) -> bool:
        """One sample serves every reading, since most sources end here."""
        widest, widths = max(self.row_lengths, default=WORD_BITS), self._table_widths
        sample = self._sample(
            widest, max(_TABLE_RUN * max(widths, default=0) // widest, _GLANCE_RUN)
        )
        echoes = map(sample.echoes_at, {*_ECHOES, *self.row_lengths})
        return any(echoes) or any(self._has_related_columns(sample, each) for each in widths)

    def _has_related_columns(self, sample: Sample, width: int) -> bool:
        probes = min(self.stretch.length // width // _ROWS_PER_PROBE + 1, _MOST_PROBES)
        return sample.has_related_columns(width, probes)

    def _as_picture(self, width: int) -> Reading | None:
        """If the rows above tell of a bit, beyond what its own row and its column do."""
        height = max(self.row_lengths) // width
        height *= height >= LEAST_PICTURE_ROWS
        if width < _LEAST_PICTURE_WIDTH or self.stretch.length < LEAST_PICTURE_ROWS * width:
            return None
        sample = self._sample(width, 2 * (height or _RUN), _PICTURE_SAMPLE_BITS)
        beside, above = [1, 2, 4], [width, width - 1, width + 1, 2 * width, 3 * width]
        by_row, share = sample.shares_knowing(beside + above, len(beside), len(beside + above))
        if share > _PLAINLY_BETTER * min(by_row, self.independent_share):
            return None
        geometry, is_dithered = Geometry(Kind.PICTURE, width, height), sample.is_dithered
        headers = of_picture(geometry, self.stretch.length, is_dithered, sample.screen)
        if len(headers) == 1:
            return Reading(geometry, headers[0], share, is_dithered)
        skip = max(max(each.distances) for each in headers)
        header, counted = _best_of(headers, partial(sample.share_counted, skip), _PLAINLY_BETTER)
        return Reading(geometry, header, min(share, counted), is_dithered)

    def _as_table(self, width: int) -> Reading | None:
        sample = self._sample(width, _TABLE_RUN)
        if not self._has_related_columns(sample, width):
            return None
        header, share = _best_of(of_table(width), sample.share_under, WORTH_IT)
        share = min(share, _RELATED_COLUMNS * self.independent_share)
        return Reading(Geometry(Kind.TABLE, width), header, share)

    def _as_sequence(self, to_beat: float) -> Reading:
        """Other headers are tried only if counts speak for them. Narrow rows are a period."""
        period = max((each for each in self.row_lengths if each < _LEAST_PICTURE_WIDTH), default=0)
        sample = self._sample(math.lcm(WORD_BITS, period or 1), _RUN)
        as_chain, longer = sample.shares_knowing(range(1, 10), CHAIN.order, 9)
        (echoing,) = sample.shares_knowing([1, 2, 3, 4, 8, 16, 24, 32], 8)
        if not period and min(longer, echoing) > min(WORTH_IT * as_chain, to_beat):
            return Reading(Geometry(Kind.SEQUENCE), CHAIN, as_chain)
        header, share = _best_of(of_sequence(period), sample.share_under, WORTH_IT)
        return Reading(Geometry(Kind.SEQUENCE, header.period * (header.period > 1)), header, share)

    def _sample(self, width: int, unit: int, least: int = _SAMPLE_BITS) -> Sample:
        return Sample.of(self.source, self.stretch.start, self.stretch.stop, width, unit, least)


def _best_of(
    headers: Sequence[_Header], share_of: Callable[[_Header], float], margin: float
) -> tuple[_Header, float]:
    """The first and its share, unless another leaves less than `margin` times as much."""
    usual, *others = ((each, share_of(each)) for each in headers)
    other = min(others, key=lambda each: each[1])
    return other if other[1] < margin * usual[1] else usual
