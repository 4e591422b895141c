"""The code `regions`. A segment is a header, then its cracks and its seeds, each under `adaptive`.

>>> cells = Bits.from_bytes(np.uint8([[5, 9], [9, 200]]).repeat(40, 0).repeat(40, 1).tobytes())
>>> info, _ = RegionsEncoder(cell_bits=8, width=80).encode(cells, None, 0, StopFlag())
>>> len(info) < len(cells) / 100, RegionsCode().decode(info, len(cells)) == cells
(True, True)
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from core.adaptive.code import AdaptiveCode, write_segment
from core.adaptive.header import ContextHeader
from core.bits import Bits
from core.code import SearchCounts, StopFlag, Weights
from core.container import MAX_SEGMENT_BITS
from core.entropy.golomb import Reader, as_bits, fixed, number
from core.regions.cracks import fill, split
from core.source.channels import planes_of

_LONGEST_HEADER = 320
_HAS_CHANNELS = 17  # In place of the bits of a seed, which are at most 16.
# The cracks that tell most of a crack, as rows up and bits to the left, found by greedy search.
_NEIGHBOURS = ((1, 0), (0, 3), (1, -1), (1, -3), (1, -4), (1, 2), (2, 1), (1, -5), (1, -2), (0, 6))
_SECONDS_PER_CELL = 8e-8


@dataclass(frozen=True)
class RegionsCode:
    id: str = "regions"
    n: int = MAX_SEGMENT_BITS

    def decode(self, info: Bits, length: int) -> Bits:
        header = Reader(info[:_LONGEST_HEADER], f"its regions header does not suit {length} bits")
        cell_bits = 8 << header.fixed(1)
        count = length // cell_bits
        width, depth, channels = header.number(4, count) + 1, header.number(2, _HAS_CHANNELS), 1
        if depth == _HAS_CHANNELS:
            channels, depth = header.number(2, count) + 2, header.number(2, cell_bits)
        seed_count, crack_bits = header.number(4, count), header.number(8, len(info))
        middle = header.at + crack_bits
        header.require(length % (cell_bits * width * channels) == 0)
        header.require(depth <= cell_bits and middle <= len(info))
        header.require((seed_count * depth > 0) == (middle < len(info)))
        cracks = AdaptiveCode().decode(info[header.at : middle], 2 * count).unpack().view(bool)
        seeds = np.zeros(seed_count, f"<u{cell_bits // 8}")
        if seed_count * depth:
            digits = AdaptiveCode().decode(info[middle:], seed_count * depth).unpack()
            for place in digits.reshape(seed_count, depth).T:
                seeds = seeds << 1 | place
        planes = fill(cracks.reshape(-1, width, 2), seeds)
        return Bits.from_bytes(planes_of(planes, count // channels).tobytes())


@dataclass(frozen=True)
class RegionsEncoder:
    cell_bits: int
    """8 or 16."""
    width: int
    """Cells in a row."""
    height: int = 0
    """Rows in each slice of a volume, or 0."""
    channels: int = 1
    """How many maps are interleaved cell by cell. `width` counts the cells of one of them."""
    code = RegionsCode()

    def seconds(self, length: int) -> float:
        return length // self.cell_bits * _SECONDS_PER_CELL

    def encode(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        interleaved = np.frombuffer(source.data, f"<u{self.cell_bits // 8}")
        cells = planes_of(interleaved, self.channels).reshape(-1, self.width)
        cracks, seeds = split(cells)
        bits, models = cracks.view(np.uint8).ravel(), self._models(len(cells))
        streams = [min((write_segment(model, bits, stop) for model in models), key=len)]
        if depth := int(seeds.max(initial=0)).bit_length():
            digits = (seeds[:, None] >> np.arange(depth, dtype=np.uint8)[::-1] & 1).astype(np.uint8)
            model = ContextHeader(recent=2 * depth, parent=depth - 1, memory=9, period=depth)
            streams.append(write_segment(model, digits.ravel(), stop))
        header = fixed(self.cell_bits // 16, 1) + number(self.width - 1, 4)
        if self.channels > 1:
            header += number(_HAS_CHANNELS, 2) + number(self.channels - 2, 2)
        header += number(depth, 2) + number(len(seeds), 4) + number(len(streams[0]), 8)
        return Bits.pack(np.concatenate([as_bits(header).unpack(), *streams])), SearchCounts()

    def _models(self, rows: int) -> Iterator[ContextHeader]:
        """Yield the contexts to try: within a slice, and also from the slice before."""
        row = 2 * self.width
        within = tuple((up, left) for up, left in _NEIGHBOURS if up * row + left > 2)
        yield ContextHeader(recent=2, parent=5, memory=11, width=row, far=within, period=2)
        height = rows // self.channels if self.channels > 1 else self.height
        if self.width > 1 and 1 < height < rows:
            far = (*within[:8], (height, 0), (height, -2))
            yield ContextHeader(recent=2, parent=5, memory=11, width=row, far=far, period=2)
