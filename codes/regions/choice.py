"""Chooses the smallest exact answer for labels, and refuses a rate that it does not fit."""

from collections.abc import Iterator
from dataclasses import dataclass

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


@dataclass(frozen=True)
class RegionsPlan(Plan):
    layout_of_cells: ArrayLayout
    family = EXACT

    def workload(self) -> Workload:
        length = self.layout_of_cells.length
        return Workload(length, self._encoder().seconds(length))

    def jobs(self, source: Source, seed: int) -> Iterator[Job]:
        encoder = self._encoder()
        row = encoder.width * encoder.cell_bits
        step = MAX_SEGMENT_BITS // row * row
        for start in range(0, source.length, step):
            cells = source.read(start, min(start + step, source.length))
            yield Job(encoder, cells, None, 0, header=NO_BITS)

    def _encoder(self) -> RegionsEncoder:
        cell_bits = self.layout_of_cells.element_bits
        sizes = [size for size in self.layout_of_cells.shape if size > 1]
        if len(sizes) < 2 or sizes[-1] * cell_bits * _LEAST_ROWS > MAX_SEGMENT_BITS:
            return RegionsEncoder(cell_bits, width=1)
        return RegionsEncoder(cell_bits, sizes[-1], sizes[-2] if len(sizes) > 2 else 0)


def keep_labels(choice: Choice, attempts: Attempts) -> Report:
    """Write the labels by their regions, unless a coder of plain bytes takes fewer bits."""
    source, options = attempts.source, choice.options
    assert source.layout
    report = attempts.finish(RegionsPlan(source.layout))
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
