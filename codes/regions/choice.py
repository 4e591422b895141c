"""Chooses the smallest exact answer for labels, and refuses a rate that it does not fit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from codes.choice.exact_candidates import packed_by
from codes.choice.rule import Choice
from codes.options import DEFAULT_RATE, EXACT
from codes.running.attempts import Attempts
from codes.running.plan import Plan, Report
from core.bits import NO_BITS
from core.container import MAX_SEGMENT_BITS
from core.container.layout import ArrayLayout
from core.entropy.lossless import Stored
from core.errors import InvalidInputError
from core.jobs import Job, Workload
from core.regions.code import RegionsEncoder
from core.source import Source

_LEAST_ROWS = 4  # In a segment. With wider rows, the cells are coded as one column.
_COLOUR_CHANNELS = 4
_SAMPLED_BITS = 1 << 20


@dataclass(frozen=True)
class RegionsPlan(Plan):
    layout_of_cells: ArrayLayout
    has_channels: bool = False
    """Whether the maps lie along the last axis."""
    family = EXACT

    def workload(self) -> Workload:
        length = self.layout_of_cells.length
        return Workload(length, self._encoder().seconds(length))

    def jobs(self, source: Source, seed: int) -> Iterator[Job]:
        encoder = self._encoder()
        row = encoder.width * encoder.channels * encoder.cell_bits
        step = MAX_SEGMENT_BITS // row * row
        for start in range(0, source.length, step):
            cells = source.read(start, min(start + step, source.length))
            yield Job(encoder, cells, None, 0, header=NO_BITS)

    def _encoder(self) -> RegionsEncoder:
        cell_bits = self.layout_of_cells.element_bits
        sizes = _sizes(self.layout_of_cells)
        if self.has_channels:
            return RegionsEncoder(cell_bits, sizes[-2], channels=sizes[-1])
        if len(sizes) < 2 or sizes[-1] * cell_bits * _LEAST_ROWS > MAX_SEGMENT_BITS:
            return RegionsEncoder(cell_bits, width=1)
        return RegionsEncoder(cell_bits, sizes[-1], sizes[-2] if len(sizes) > 2 else 0)


def _sizes(layout: ArrayLayout) -> list[int]:
    return [size for size in layout.shape if size > 1]


def _may_have_channels(source: Source, layout: ArrayLayout) -> bool:
    """Tell whether the last axis is short, or labels change along it more often than down a map."""
    sizes, cell_bits = _sizes(layout), layout.element_bits
    if (
        len(sizes) < 3
        or (row := sizes[-2] * sizes[-1] * cell_bits) * _LEAST_ROWS > MAX_SEGMENT_BITS
    ):
        return False
    if sizes[-1] <= _COLOUR_CHANNELS:
        return True
    rows = source.length // row
    count = min(max(_SAMPLED_BITS // row, 2), rows)
    start = (rows - count) // 2 * row
    sample = source.read(start, start + count * row)
    cells = np.frombuffer(sample.data, f"<u{cell_bits // 8}").reshape(count, *sizes[-2:])
    return bool(np.mean(cells[..., 1:] != cells[..., :-1]) > np.mean(cells[1:] != cells[:-1]))


def keep_labels(choice: Choice, attempts: Attempts) -> Report:
    """Write the labels by their regions, unless a coder of plain bytes takes fewer bits."""
    source, options = attempts.source, choice.options
    assert source.layout
    report = attempts.finish(RegionsPlan(source.layout))
    if _may_have_channels(source, source.layout):
        held, planar = report.tally.info_length, RegionsPlan(source.layout, has_channels=True)
        report = attempts.challenge(report, planar, lambda each: each.info_length >= held) or report
    if report.tally.info_length > source.length:
        report = attempts.finish(packed_by(Stored(), source.length))
    with attempts.aside() as trial:
        if rival := choice.smallest_exact(report.tally.info_length - 1, trial):
            report = attempts.adopt(trial, rival)
    size, rate = report.tally.info_length, options.rate or DEFAULT_RATE
    if options.max_distortion is None and size > rate * source.length:
        needed = -(-1000 * size // source.length) / 1000
        raise InvalidInputError(
            "the array holds labels or counts, which flipped bits ruin, and they do not fit this"
            f" rate exactly. Give {f'rate={needed:g} or ' * (needed < 1)}max_distortion=0 to keep"
            " them; or read_as=signs or read_as=packed, if they are no labels"
        )
    return report
