"""The plans that a survey allows: exact, lossy within a budget, and a mere constant."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from codes.options import EXACT, Effort, Family
from codes.running.plan import Plan, job_spans
from codes.shaped.allocation import (
    SEARCHES,
    Allocation,
    Search,
    allocate,
    lowest_level,
    suits_sieve,
)
from codes.shaped.survey import Survey, segment_models
from core.container import MAX_SEGMENT_BITS
from core.jobs import Job, Workload
from core.shaped.code import BLOCK_BITS, ShapedBlocks
from core.shaped.encoder import BLOCK_OVERHEAD, ShapedEncoder, Sieving
from core.shaped.header import FIXED_BITS, OPEN, STEP, Header, Treatment, nearest_chance
from core.shaped.model import CLASS_BITS, GRID_BITS, Census, Model
from core.source import Source
from core.trellis.labels import LEAST_MEMORY

_SECONDS_PER_BIT = 20e-9  # Without any search.
_SMALL_HEADER_BITS = 64  # Taken from the 256 bits that the size bound has to spare.


@dataclass(frozen=True)
class ExactPlan(Plan):
    """An entropy coder under the model."""

    survey: Survey
    family = EXACT

    def workload(self) -> Workload:
        return Workload(self.survey.length, self.survey.length * _SECONDS_PER_BIT)

    def jobs(self, source: Source, seed: int) -> Iterator[Job]:
        for start, bits, model in segment_models(source):
            treatments = tuple(
                map(_exact, model.census.likely.tolist(), model.census.rarities.tolist())
            )
            header = Header(LEAST_MEMORY, treatments, model.run, model.classes)
            yield from _segment_jobs(_plain_encoder(header), source, start, start + len(bits))


@dataclass(frozen=True)
class ConstantPlan(Plan):
    length: int
    bit: int
    family = Family.TRELLIS

    def workload(self) -> Workload:
        return Workload(self.length, self.length * _SECONDS_PER_BIT)

    def jobs(self, source: Source, seed: int) -> Iterator[Job]:
        header = Header(LEAST_MEMORY, (Treatment(self.bit),), 1, np.zeros(1, np.uint8))
        for start in range(0, self.length, MAX_SEGMENT_BITS):
            stop = min(start + MAX_SEGMENT_BITS, self.length)
            yield from _segment_jobs(_plain_encoder(header), source, start, stop, is_lossy=True)


@dataclass(frozen=True)
class LossyPlan(Plan):
    survey: Survey
    rate: float
    search: Search
    ideal_level: float
    """Divides the classes between trellis and sieve. By `level`, sizes would jump."""
    level: float = 0.5
    family = Family.TRELLIS

    @classmethod
    def within(cls, survey: Survey, rate: float, effort: Effort) -> "LossyPlan | None":
        """None if even the model does not fit."""
        budget = rate * survey.length + _SMALL_HEADER_BITS
        plan = cls(survey, rate, SEARCHES[effort], survey.ideal_level(rate))

        def fits(level: float) -> bool:
            return replace(plan, level=level)._most_bits() <= budget

        return replace(plan, level=lowest_level(fits)) if fits(plan.level) else None

    def workload(self) -> Workload:
        seconds = (self._seconds(census) for census in self.survey.segments)
        return Workload(self.survey.length, sum(seconds))

    def jobs(self, source: Source, seed: int) -> Iterator[Job]:
        for start, bits, model in segment_models(source):
            encoder = self._encoder(model, len(bits))
            yield from _segment_jobs(encoder, source, start, start + len(bits), is_lossy=True)

    def _allocation(self, census: Census) -> Allocation:
        sieved = suits_sieve(census.rarities, self.ideal_level, self.search)
        return allocate(census.rarities, sieved, self.level, self.search)

    def _encoder(self, model: Model, length: int) -> ShapedEncoder:
        census = model.census
        given = self._allocation(census)
        numbers = _merged(census.likely, given.is_coded)
        _, first, merged = np.unique(numbers, return_index=True, return_inverse=True)
        chances = [chance and nearest_chance(chance) for chance in given.chances.tolist()]
        fields = np.stack(
            [census.likely, given.shares, given.thresholds, given.openness, chances], 1
        )
        treatments = tuple(Treatment(*map(int, row)) for row in fields[first])
        header = Header(
            self.search.memory, treatments, model.run, merged.astype(np.uint8)[model.classes]
        )
        sieving = Sieving(
            given.bits_per_position[first],
            given.bits_per_rare[first],
            given.rewards[first],
            self.search.beam,
        )
        return ShapedEncoder(
            ShapedBlocks(header), sieving, self.rate, self._seconds(census) / length
        )

    def _most_bits(self) -> float:
        total = 0.0
        for census in self.survey.segments:
            given = self._allocation(census)
            blocks = -(-census.sizes.sum() // BLOCK_BITS)
            total += census.sizes @ given.rates(census.rarities) + BLOCK_OVERHEAD * blocks
            cells_by_class = np.bincount(_merged(census.likely, given.is_coded), census.cells)
            total += _most_header_bits(cells_by_class)
        return total

    def _seconds(self, census: Census) -> float:
        given = self._allocation(census)
        states = (given.shares / STEP + (given.shares > 0) / 3) * (1 << self.search.memory)
        paths = (given.openness > 0) * census.rarities * self.search.beam
        return float(census.sizes @ (_SECONDS_PER_BIT + 4e-11 * states + 7e-9 * paths))


def _exact(likely: int, rarity: float) -> Treatment:
    if not rarity:
        return Treatment(likely)
    return Treatment(likely, openness=OPEN, chance=nearest_chance(rarity))


def _merged(likely: NDArray[np.int64], is_coded: NDArray[np.bool_]) -> NDArray[np.int64]:
    """A number for each class. Classes that get nothing but the same likely bit share one."""
    return np.where(is_coded, 2 + np.arange(len(likely)), likely)


def _most_header_bits(cells_by_class: NDArray[np.number]) -> float:
    cells = cells_by_class[cells_by_class > 0]
    if len(cells) == 1:
        return FIXED_BITS + CLASS_BITS
    # At each node of the tree, learning from n symbols costs at most log2(n) / 2 + 1 bits.
    nodes = len(cells) + len(cells).bit_length()
    learning = nodes * (np.log2(cells.sum()) / 2 + 1)
    naming = cells @ np.log2(cells.sum() / cells)
    return float(FIXED_BITS + CLASS_BITS * len(cells) + GRID_BITS + naming + learning + 2)


def _plain_encoder(header: Header) -> ShapedEncoder:
    return ShapedEncoder(ShapedBlocks(header), None, 0.5, _SECONDS_PER_BIT)


def _segment_jobs(
    encoder: ShapedEncoder, source: Source, start: int, stop: int, is_lossy: bool = False
) -> Iterator[Job]:
    for at, end in job_spans(encoder, start, stop):
        placed = replace(encoder, code=replace(encoder.code, offset=at - start))
        weights = source.read_weights(at, end) if is_lossy and source.read_weights else None
        header = encoder.code.header.bits() if at == start else None
        yield Job(placed, source.read(at, end), weights, 0, header)
