"""Cuts masks into segments, and shares a limit among them by the length of their outlines.

At one step, both bits and flips grow with that length, and one step is about the best for all.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from codes.options import EXACT, Effort, Family
from codes.running.plan import Plan, Report
from core.bits import NO_BITS, Bits
from core.coarse.encoder import CoarseEncoder, CoarseParameters, Limit
from core.coarse.header import MAX_SIDE
from core.coarse.templates import least_size
from core.container import MAX_SEGMENT_BITS
from core.jobs import Job, Tally, Workload
from core.source import Source
from core.source.channels import CHANNEL_BITS, for_channels, planes_of
from core.source.geometry import Geometry, Kind, Part, Stack

PARAMETERS = {
    Effort.FAST: CoarseParameters(sweeps=1, tolerance=0.3),
    Effort.BALANCED: CoarseParameters(sweeps=2, tolerance=0.12),
    Effort.BEST: CoarseParameters(sweeps=6, tolerance=0.02),
}
_MAX_LENGTH = MAX_SEGMENT_BITS
_MAX_WEIGHTED_LENGTH = 1 << 21  # A job holds eight bytes for each weight.
_MIN_BUDGET = 160  # A blank segment fits in it.
_MIN_SOLID_SIDE, _SOLID_SIDES_PER_PIXEL = 16, 0.5
_SAMPLED_BITS, _SPECKLED_SHARE = 1 << 17, 0.1


class _Piece(NamedTuple):
    start: int
    stop: int
    height: int
    outline: int
    ones: int
    specks: float


@dataclass(frozen=True)
class Outlines:
    """The segments of a stack of pictures, and how long the outlines in each are."""

    stack: Stack
    pieces: list[_Piece]

    @classmethod
    def of(cls, source: Source, stack: Stack) -> "Outlines | None":
        """Measure the source, or return None if its rows are too long for the code."""
        row = stack.width * stack.channels
        longest = _MAX_WEIGHTED_LENGTH if source.read_weights else _MAX_LENGTH
        if stack.width > MAX_SIDE or row > longest:
            return None
        pieces = []
        for start, stop, height in _spans(stack, source.length, longest):
            bits = source.read(start, stop)
            outline = outline_length(bits, height, stack.width, stack.channels)
            specks = _specks(bits, row, stack.channels)
            pieces.append(_Piece(start, stop, height, outline, bits.count_ones(), specks))
        return cls(stack, pieces)

    @property
    def length(self) -> int:
        """The sides of pixels that lie between a 0 and a 1."""
        return sum(piece.outline for piece in self.pieces)

    @property
    def rare_pixels(self) -> int:
        """The ones, or the zeros if they are fewer."""
        ones = sum(piece.ones for piece in self.pieces)
        return min(ones, self.pieces[-1].stop - ones)

    @property
    def are_solid(self) -> bool:
        """Whether they are short for the area that they enclose, as those of masks are."""
        is_picture = min(self.stack.height, self.stack.width) >= _MIN_SOLID_SIDE
        return is_picture and 0 < self.length < _SOLID_SIDES_PER_PIXEL * self.rare_pixels

    @property
    def are_speckled(self) -> bool:
        """Whether much of their length is around lone pixels, which a grid cannot keep."""
        return 4 * sum(piece.specks for piece in self.pieces) > _SPECKLED_SHARE * self.length

    def need_more_than(self, source: Source, size: float) -> bool:
        """Return whether the masks' estimated lossless size is above `size` bits."""
        width, channels = self.stack.width, self.stack.channels
        for start, stop, height, outline, *_ in self.pieces:
            planes = planes_of(source.read(start, stop).unpack(), channels)
            size -= least_size(planes.reshape(-1, height, width), outline)
            if size < 0:
                return True
        return False


def outline_length(pictures: Bits, height: int, width: int, channels: int = 1) -> int:
    """Return how many pixels differ from the one before, plus how many from the one above."""
    bits = pictures.unpack().reshape(-1, height * width * channels)
    lags = channels, width * channels
    return sum(int(np.count_nonzero(bits[:, lag:] != bits[:, :-lag])) for lag in lags)


def _specks(pictures: Bits, row: int, channels: int) -> float:
    """Estimate how many pixels differ from all four neighbours, by a stretch in the middle."""
    start = max(len(pictures) - _SAMPLED_BITS - 2 * row, 0) // 16 * 8
    bits = pictures[start : start + _SAMPLED_BITS + 2 * row].unpack()
    inner = bits[row:-row]
    are_lone = [
        inner != bits[row + lag :][: len(inner)] for lag in (-row, -channels, channels, row)
    ]
    return np.count_nonzero(np.all(are_lone, axis=0)) * len(pictures) / (len(inner) or 1)


def _spans(stack: Stack, length: int, longest: int) -> Iterator[tuple[int, int, int]]:
    """Yield each segment's start, stop and height: whole pictures, or else bands of one."""
    row = stack.width * stack.channels
    bands = -(-stack.height // min(longest // row, MAX_SIDE))
    if bands == 1:
        whole = Part(0, length, Geometry(Kind.PICTURE, row, stack.height), 0)
        yield from ((part.start, part.stop, stack.height) for part in whole.cut(longest))
        return
    for start in range(0, length, stack.height * row):
        for top, bottom in pairwise(stack.height * i // bands for i in range(bands + 1)):
            yield start + top * row, start + bottom * row, bottom - top


@dataclass(frozen=True)
class CoarsePlan(Plan):
    outlines: Outlines
    limit: Limit
    allowance: int
    """The most information bits, or the most flips, of the whole source."""
    effort: Effort
    family = Family.TRELLIS

    def workload(self) -> Workload:
        length = self.outlines.pieces[-1].stop
        return Workload(length, self._encoder(self.outlines.pieces[0], 0).seconds(length))

    def jobs(self, source: Source, seed: int) -> Iterator[Job]:
        pieces, channels = self.outlines.pieces, self.outlines.stack.channels
        is_rate = self.limit is Limit.BITS
        least = min(_MIN_BUDGET, self.allowance // len(pieces)) * is_rate
        rest, total = self.allowance - least * len(pieces), self.outlines.length or 1
        for piece in pieces:
            start, stop, _, outline, *_ = piece
            allowance = least + rest * outline // total - CHANNEL_BITS * (is_rate and channels > 1)
            encoder = for_channels(self._encoder(piece, max(allowance, 0)), channels)
            weights = source.read_weights(start, stop) if source.read_weights else None
            yield Job(encoder, source.read(start, stop), weights, 0, header=NO_BITS)

    def report(self, source: Source, tally: Tally) -> Report:
        report = super().report(source, tally)
        return report if tally.flips else replace(report, family=EXACT)

    def _encoder(self, piece: _Piece, allowance: int) -> CoarseEncoder:
        width, parameters = self.outlines.stack.width, PARAMETERS[self.effort]
        return CoarseEncoder(piece.height, width, piece.outline, self.limit, allowance, parameters)
