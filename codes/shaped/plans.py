"""The plans of the shaped code: lossless, lossy within a budget, and a mere constant."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from codes.options import EXACT, Effort, Family
from codes.running.plan import Plan, job_spans
from codes.shaped.bias import BiasEstimate
from codes.shaped.water_filling import (
    PARAMETERS,
    Allocation,
    ShapedParameters,
    allocate,
    lowest_level,
    suits_tree,
)
from core.container import MAX_SEGMENT_BITS
from core.jobs import Job, Workload
from core.shaped.code import BLOCK_BITS, ShapedBlocks
from core.shaped.encoder import BLOCK_OVERHEAD, ShapedEncoder, TreeBudget
from core.shaped.header import (
    FIXED_BITS,
    FULL_DENSITY,
    STEP,
    ClassCoding,
    Header,
    nearest_probability,
)
from core.shaped.model import CLASS_BITS, GRID_BITS, ClassCounts, Model
from core.source import Source
from core.trellis.labels import LEAST_MEMORY

_SECONDS_PER_BIT = 20e-9  # Without any search.
_SMALL_HEADER_BITS = 64  # Taken from the 256 bits that the size bound has to spare.


@dataclass(frozen=True)
class ExactPlan(Plan):
    """An entropy coder under the model."""

    bias: BiasEstimate
    family = EXACT

    def workload(self) -> Workload:
        return Workload(self.bias.length, self.bias.length * _SECONDS_PER_BIT)

    def jobs(self, source: Source, seed: int) -> Iterator[Job]:
        for start, stop, model in self.bias.models(source):
            codings = tuple(
                map(_exact, model.totals.likely.tolist(), model.totals.rarities.tolist())
            )
            header = Header(LEAST_MEMORY, codings, model.run, model.classes)
            yield from _segment_jobs(_plain_encoder(header), source, start, stop)


@dataclass(frozen=True)
class ConstantPlan(Plan):
    length: int
    bit: int
    family = Family.TRELLIS

    def workload(self) -> Workload:
        return Workload(self.length, self.length * _SECONDS_PER_BIT)

    def jobs(self, source: Source, seed: int) -> Iterator[Job]:
        header = Header(LEAST_MEMORY, (ClassCoding(self.bit),), 1, np.zeros(1, np.uint8))
        for start in range(0, self.length, MAX_SEGMENT_BITS):
            stop = min(start + MAX_SEGMENT_BITS, self.length)
            yield from _segment_jobs(_plain_encoder(header), source, start, stop, is_lossy=True)


@dataclass(frozen=True)
class LossyPlan(Plan):
    bias: BiasEstimate
    rate: float
    parameters: ShapedParameters
    ideal_level: float
    """Divides the classes between trellis and tree code. It is fixed, so that sizes do not jump."""
    level: float = 0.5
    family = Family.TRELLIS

    @classmethod
    def within(cls, bias: BiasEstimate, rate: float, effort: Effort) -> "LossyPlan | None":
        """Plan for this rate, or return None if even the model does not fit."""
        budget = rate * bias.length + _SMALL_HEADER_BITS
        plan = cls(bias, rate, PARAMETERS[effort], bias.ideal_level(rate))

        def fits(level: float) -> bool:
            return replace(plan, level=level)._most_bits() <= budget

        return replace(plan, level=lowest_level(fits)) if fits(plan.level) else None

    def workload(self) -> Workload:
        seconds = (self._seconds(totals) for totals in self.bias.segments)
        return Workload(self.bias.length, sum(seconds))

    def jobs(self, source: Source, seed: int) -> Iterator[Job]:
        for start, stop, model in self.bias.models(source):
            encoder = self._encoder(model, stop - start)
            yield from _segment_jobs(encoder, source, start, stop, is_lossy=True)

    def _allocation(self, totals: ClassCounts) -> Allocation:
        uses_tree = suits_tree(totals.rarities, self.ideal_level, self.parameters)
        return allocate(totals.rarities, uses_tree, self.level, self.parameters)

    def _encoder(self, model: Model, length: int) -> ShapedEncoder:
        totals = model.totals
        given = self._allocation(totals)
        numbers = _merged(totals.likely, given.is_coded)
        _, first, merged = np.unique(numbers, return_index=True, return_inverse=True)
        rounded = [p and nearest_probability(p) for p in given.probabilities.tolist()]
        fields = np.stack(
            [totals.likely, given.shares, given.thresholds, given.density, rounded], 1
        )
        codings = tuple(ClassCoding(*map(int, row)) for row in fields[first])
        header = Header(
            self.parameters.memory, codings, model.run, merged.astype(np.uint8)[model.classes]
        )
        tree_budget = TreeBudget(
            given.bits_per_position[first],
            given.bits_per_rare[first],
            given.rewards[first],
            self.parameters.beam,
        )
        return ShapedEncoder(
            ShapedBlocks(header), tree_budget, self.rate, self._seconds(totals) / length
        )

    def _most_bits(self) -> float:
        total = 0.0
        for totals in self.bias.segments:
            given = self._allocation(totals)
            blocks = -(-totals.sizes.sum() // BLOCK_BITS)
            total += totals.sizes @ given.rates(totals.rarities) + BLOCK_OVERHEAD * blocks
            cells_by_class = np.bincount(_merged(totals.likely, given.is_coded), totals.cells)
            total += _most_header_bits(cells_by_class)
        return total

    def _seconds(self, totals: ClassCounts) -> float:
        given = self._allocation(totals)
        states = (given.shares / STEP + (given.shares > 0) / 3) * (1 << self.parameters.memory)
        paths = (given.density > 0) * totals.rarities * self.parameters.beam
        return float(totals.sizes @ (_SECONDS_PER_BIT + 4e-11 * states + 7e-9 * paths))


def _exact(likely: int, rarity: float) -> ClassCoding:
    if not rarity:
        return ClassCoding(likely)
    return ClassCoding(likely, density=FULL_DENSITY, probability=nearest_probability(rarity))


def _merged(likely: NDArray[np.int64], is_coded: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Number the classes, so that those which get only the same constant share a number."""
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
