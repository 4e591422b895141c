"""A small sample of a region, and the statistics by which models are compared on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.adaptive.correlation import MAX_ROWS, squared_correlations
from core.adaptive.header import ContextHeader, Header
from core.adaptive.patterns import counts_of, empirical_size, patterns_of
from core.adaptive.scan import Scan
from core.shannon import binary_entropy
from core.source import Source

_SHARE = 16
_RUNS = 8
_MIN_CORRELATION = 0.08
_DEVIATIONS = 6
_PENALTY_BITS = 16
_LONGEST_SCREEN, _SCREEN_CONTRAST = 12, 0.7
_COUNTED_ORDER = 10
_DITHERED = 0.55  # The share of runs that are one pixel long.
_NOTABLE_RELATION = 0.1  # A column's squared correlations with the others, added up.


@dataclass(frozen=True)
class Sample:
    rows: NDArray[np.uint8]
    """Runs of whole rows. Each half of the array has runs from all over the region."""
    runs: int

    @classmethod
    def of(
        cls, source: Source, start: int, stop: int, width: int, unit: int, least: int
    ) -> "Sample":
        """Sample runs that start and end at multiples of `unit` rows, or all of a short region."""
        row, available = width * unit, (stop - start) // (width * unit)
        wanted = max((stop - start) // _SHARE, least) // row
        runs = 2 * min(max(wanted // 2, 1), _RUNS // 2)
        size = max(wanted // runs, 1)
        if runs * size >= available:
            whole = source.read(start, stop - (stop - start) % width)
            return cls(whole.unpack().reshape(-1, width), runs=1)
        firsts = [(available - size) * (2 * i + 1) // (2 * runs) for i in range(runs)]
        pieces = (
            source.read(start + first * row, start + (first + size) * row).unpack()
            for first in firsts[::2] + firsts[1::2]
        )
        return cls(np.concatenate(list(pieces)).reshape(-1, width), runs)

    def planar(self, channels: int) -> "Sample":
        """Return a sample with a run for each channel of each run of this one."""
        width = self.rows.shape[1] // channels
        planes = self.rows.reshape(self.runs, -1, channels).transpose(0, 2, 1)
        return Sample(planes.reshape(-1, width), self.runs * channels)

    @property
    def is_dithered(self) -> bool:
        changes = self.rows[:, 1:] != self.rows[:, :-1]
        lone = np.count_nonzero(changes[:, 1:] & changes[:, :-1])
        return bool(lone > _DITHERED * (np.count_nonzero(changes) + 1))

    @property
    def screen(self) -> int:
        """The period of a halftone screen along the rows, or 0. Elsewhere likeness only fades."""
        bits = int.from_bytes(np.packbits(self.rows))
        changes = [(bits ^ bits >> lag).bit_count() for lag in range(_LONGEST_SCREEN + 1)]
        period = min(range(3, len(changes)), key=lambda lag: changes[lag] * (1 + lag / 50))
        return period if changes[period] < _SCREEN_CONTRAST * max(changes[:period]) else 0

    def share_under(self, header: Header) -> float:
        """Return the size under this model, relative to that under the share of ones alone.

        Only the second half counts. The first pays for learning, as a long source hardly does.
        """
        bits, half = self.rows.ravel(), len(self.rows) // 2 * self.rows.shape[1]
        scan = Scan.writing(header, bits).run(until=half)
        before, counted = scan.end, bits[half:]
        size = scan.run().end - before if before <= half * 1.5 else 2 * len(counted)
        plain = len(counted) * binary_entropy(np.count_nonzero(counted) / len(counted))
        return (size + _PENALTY_BITS) / (plain + 1)

    def share_counted(self, skip: int, header: ContextHeader) -> float:
        """Estimate `share_under` from counts, with as much of the context as a sample can teach."""
        distances = header.all_distances[:_COUNTED_ORDER]
        return self.shares_knowing(distances, len(distances), skip=skip)[0]

    def shares_knowing(self, distances: Sequence[int], *orders: int, skip: int = 0) -> list[float]:
        """Return the relative empirical entropy given the first `order` distances, for each order.

        It leaves out the start of each run: `skip` bits, or the furthest distance.
        """
        patterns = patterns_of(self.rows.ravel(), distances)[: self.rows.size]
        runs = patterns.reshape(self.runs, -1)
        counted = runs[:, min(max(skip, *distances), runs.shape[1] // 2) :].ravel()
        counts = counts_of(counted, len(distances))
        plain = empirical_size(counts, 0)
        return [(empirical_size(counts, order) + _PENALTY_BITS) / plain for order in orders]

    def is_correlated_at(self, distance: int) -> bool:
        """Return whether bits that look fair have a significant autocorrelation at this lag."""
        bits = self.rows.ravel()
        count = len(bits) - distance
        if count <= 0:
            return False
        excess = abs(2 * int(np.count_nonzero(bits[distance:] != bits[:count])) - count)
        return excess > max(_DEVIATIONS * math.sqrt(count), _MIN_CORRELATION * count)

    def has_related_columns(self, width: int, probed: int) -> bool:
        """Return whether about `probed` columns correlate with the others significantly."""
        rows = self.rows.reshape(-1, width)
        rows = np.ascontiguousarray(rows[:: -(-len(rows) // MAX_ROWS)])
        total, probes, others = squared_correlations(rows, probed)
        excess = total - probes * others / (len(rows) - 1)
        by_chance = 3 * _DEVIATIONS * math.sqrt(probes * others + 4) / len(rows)
        return excess > max(by_chance, _NOTABLE_RELATION * min(probes, 4))
