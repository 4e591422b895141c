"""Selects a region's model, as a sequence, a picture or a table, by its code length on samples."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import NamedTuple, TypeVar

from codes.adaptive.interleaving import has_channels_last
from codes.adaptive.samples import Sample
from codes.adaptive.segmentation import Region
from codes.adaptive.templates import MARKOV_CHAIN, WORD_BITS, of_picture, of_sequence, of_table
from core.adaptive.header import MAX_TABLE_WIDTH, Header
from core.source import Source
from core.source.geometry import Geometry, Kind, bit_shape

MAX_USEFUL_SHARE = 0.985
"""A model is chosen only if it takes at most this share of a simpler model's size."""
MIN_PICTURE_ROWS = 4
_PLAINLY_BETTER = 0.92
_WORD_LAGS = (8, 16, 32)  # Interleaved channels, and the high bits of samples.
_MIN_PICTURE_WIDTH, _MIN_TABLE_ROWS = 8, 32
_SCREENING_RUN, _RUN, _TABLE_RUN = 4, 8, 64  # In rows.
_SAMPLE_BITS, _PICTURE_SAMPLE_BITS = 1 << 13, 1 << 14  # The least. Pictures are the less even.
_ROWS_PER_PROBE, _MAX_PROBES = 40, 32  # So that probing costs little beside the coding.
_RELATED_COLUMNS = 0.95  # A sample is too short to learn their weights, so this much is assumed.
_Header = TypeVar("_Header", bound=Header)


class ModelFit(NamedTuple):
    geometry: Geometry
    header: Header
    share: float
    """Its size, relative to that of independent bits with the same share of ones."""
    is_dithered: bool = False


@dataclass(frozen=True)
class ModelSelector:
    source: Source
    region: Region
    row_lengths: list[int]
    independent_share: float

    def best(self) -> ModelFit | None:
        """Return the best model, or None for fair coins. Only tall pictures are tried as tables."""
        if self.region.looks_fair and not self._shows_dependence():
            return None
        usual, planes = self._in_its_own_order(), self._as_planes()
        return planes if planes and planes.share < usual.share else usual

    def _in_its_own_order(self) -> ModelFit:
        fits = list(islice(filter(None, map(self._as_picture, self.row_lengths)), 1))
        for width in self._table_widths:
            if not fits or self.region.length >= 16 * width**2:
                fits += filter(None, [self._as_table(width)])
        if not any(each.geometry.kind is Kind.PICTURE for each in fits):
            fits.append(self._as_sequence(min((each.share for each in fits), default=math.inf)))
        return min(fits, key=lambda each: each.share)

    @property
    def _table_widths(self) -> list[int]:
        widest = min(self.region.length // _MIN_TABLE_ROWS, MAX_TABLE_WIDTH)
        return [width for width in self.row_lengths if width <= widest]

    def _shows_dependence(self) -> bool:
        """Screen for any correlation on a single sample, since most sources end here."""
        widest, widths = max(self.row_lengths, default=WORD_BITS), self._table_widths
        sample = self._sample(
            widest, max(_TABLE_RUN * max(widths, default=0) // widest, _SCREENING_RUN)
        )
        correlated = map(sample.is_correlated_at, {*_WORD_LAGS, *self.row_lengths})
        return any(correlated) or any(self._has_related_columns(sample, each) for each in widths)

    def _has_related_columns(self, sample: Sample, width: int) -> bool:
        probes = min(self.region.length // width // _ROWS_PER_PROBE + 1, _MAX_PROBES)
        return sample.has_related_columns(width, probes)

    def _as_planes(self) -> ModelFit | None:
        """Return a fit if the source is pictures whose last axis counts channels, or masks."""
        shape, region = bit_shape(self.source.layout), self.region
        if len(shape) < 3:
            return None
        height, width, channels = shape[-3:]
        row = width * channels
        if width < _MIN_PICTURE_WIDTH or region.length % row or region.length < _RUN * row:
            return None
        if not has_channels_last(self.source, region.start, region.stop, width, channels):
            return None
        is_stack = height * row in self.row_lengths
        geometry = Geometry(Kind.PICTURE, width, height * is_stack, channels)
        sample = self._sample(row, _RUN, _PICTURE_SAMPLE_BITS).planar(channels)
        return self._picture_fit(geometry, sample)

    def _as_picture(self, width: int) -> ModelFit | None:
        height = max(self.row_lengths) // width
        height *= height >= MIN_PICTURE_ROWS
        if width < _MIN_PICTURE_WIDTH or self.region.length < MIN_PICTURE_ROWS * width:
            return None
        sample = self._sample(width, 2 * (height or _RUN), _PICTURE_SAMPLE_BITS)
        return self._picture_fit(Geometry(Kind.PICTURE, width, height), sample)

    def _picture_fit(self, geometry: Geometry, sample: Sample) -> ModelFit | None:
        """Return a fit if the rows above predict a bit better than its row or its column do."""
        width, is_dithered = geometry.width, sample.is_dithered
        beside, above = [1, 2, 4], [width, width - 1, width + 1, 2 * width, 3 * width]
        by_row, share = sample.shares_knowing(beside + above, len(beside), len(beside + above))
        if share > _PLAINLY_BETTER * min(by_row, self.independent_share):
            return None
        headers = of_picture(geometry, self.region.length, is_dithered, sample.screen)
        if len(headers) == 1:
            return ModelFit(geometry, headers[0], share, is_dithered)
        skip = max(max(each.distances) for each in headers)
        header, counted = _best_of(headers, partial(sample.share_counted, skip), _PLAINLY_BETTER)
        return ModelFit(geometry, header, min(share, counted), is_dithered)

    def _as_table(self, width: int) -> ModelFit | None:
        sample = self._sample(width, _TABLE_RUN)
        if not self._has_related_columns(sample, width):
            return None
        header, share = _best_of(of_table(width), sample.share_under, MAX_USEFUL_SHARE)
        share = min(share, _RELATED_COLUMNS * self.independent_share)
        return ModelFit(Geometry(Kind.TABLE, width), header, share)

    def _as_sequence(self, to_beat: float) -> ModelFit:
        """Return a Markov chain, unless counts favour longer contexts or the rows are narrow."""
        period = max((each for each in self.row_lengths if each < _MIN_PICTURE_WIDTH), default=0)
        sample = self._sample(math.lcm(WORD_BITS, period or 1), _RUN)
        as_chain, longer = sample.shares_knowing(range(1, 10), MARKOV_CHAIN.order, 9)
        (with_word_lags,) = sample.shares_knowing([1, 2, 3, 4, 8, 16, 24, 32], 8)
        if not period and min(longer, with_word_lags) > min(MAX_USEFUL_SHARE * as_chain, to_beat):
            return ModelFit(Geometry(Kind.SEQUENCE), MARKOV_CHAIN, as_chain)
        header, share = _best_of(of_sequence(period), sample.share_under, MAX_USEFUL_SHARE)
        return ModelFit(Geometry(Kind.SEQUENCE, header.period * (header.period > 1)), header, share)

    def _sample(self, width: int, unit: int, least: int = _SAMPLE_BITS) -> Sample:
        return Sample.of(self.source, self.region.start, self.region.stop, width, unit, least)


def _best_of(
    headers: Sequence[_Header], share_of: Callable[[_Header], float], margin: float
) -> tuple[_Header, float]:
    """Return the first header and its share, unless another takes under `margin` times that."""
    usual, *others = ((each, share_of(each)) for each in headers)
    other = min(others, key=lambda each: each[1])
    return other if other[1] < margin * usual[1] else usual
