"""A small sample of a stretch, on which ways to model it are tried."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from codes.adaptive.stretches import entropy_of
from core.adaptive.header import Header
from core.adaptive.scan import Scan
from core.shannon import binary_entropy
from core.source import Source

_SHARE = 16
_LEAST_BITS = 1 << 13
_RUNS = 8
_LEAST_CORRELATION = 0.08
_DEVIATIONS = 6
_MOST_RELATED_ROWS = 512
_LUCKY_BITS = 16
_LEAST_RARE_BITS = 8
_NOTABLE_RELATION = 0.1  # A column's squared correlations with the others, added up.


@dataclass(frozen=True)
class Sample:
    rows: NDArray[np.uint8]
    """Runs of whole rows, from all over the stretch. Each half has runs from all over it."""

    @classmethod
    def of(cls, source: Source, start: int, stop: int, width: int, unit: int) -> "Sample":
        """Runs start and end at multiples of `unit` rows. A short stretch is taken whole."""
        row, available = width * unit, (stop - start) // (width * unit)
        wanted = max((stop - start) // _SHARE, _LEAST_BITS) // row
        runs = 2 * min(max(wanted // 2, 1), _RUNS // 2)
        size = max(wanted // runs, 1)
        if runs * size >= available:
            return cls(
                source.read(start, stop - (stop - start) % width).unpack().reshape(-1, width)
            )
        firsts = [(available - size) * (2 * i + 1) // (2 * runs) for i in range(runs)]
        pieces = (
            source.read(start + first * row, start + (first + size) * row).unpack()
            for first in firsts[::2] + firsts[1::2]
        )
        return cls(np.concatenate(list(pieces)).reshape(-1, width))

    @property
    def share_of_lone_bits(self) -> float:
        """Of all runs of equal bits."""
        changes = self.rows[:, 1:] != self.rows[:, :-1]
        lone = np.count_nonzero(changes[:, 1:] & changes[:, :-1])
        return float(lone / (np.count_nonzero(changes) + 1))

    def share_under(self, header: Header) -> float:
        """What this model leaves of the size that the share of ones alone would give.

        Only the second half counts. The first pays for learning, as a long source hardly does.
        """
        bits, half = self.rows.ravel(), len(self.rows) // 2 * self.rows.shape[1]
        scan = Scan(header, bits).run(until=half)
        before, counted = scan.end, bits[half:]
        size = scan.run().end - before if before <= half * 1.5 else 2 * len(counted)
        plain = len(counted) * binary_entropy(np.count_nonzero(counted) / len(counted))
        return (size + _LUCKY_BITS) / (plain + 1)

    def share_knowing(self, distances: Sequence[int]) -> float:
        """The same for an ideal model of the few bits that lie so far back. It only counts."""
        bits, furthest = self.rows.ravel(), max(distances)
        patterns = bits[furthest:].astype(np.uint16)
        for place, distance in enumerate(distances, 1):
            patterns |= bits[furthest - distance :][: len(patterns)].astype(np.uint16) << place
        counts = np.bincount(patterns, minlength=2 << len(distances)).reshape(-1, 2)
        known = entropy_of(counts.ravel()) - entropy_of(counts.sum(axis=1))
        overfit = np.count_nonzero(counts.any(axis=1)) / math.log(4)
        return float((known + overfit + _LUCKY_BITS) / (entropy_of(counts.sum(axis=0)) + 1))

    def echoes_at(self, distance: int) -> bool:
        """Whether bits that look fair agree, or disagree, with those so far before them."""
        bits = self.rows.ravel()
        count = len(bits) - distance
        if count <= 0:
            return False
        excess = abs(2 * int(np.count_nonzero(bits[distance:] != bits[:count])) - count)
        return excess > max(_DEVIATIONS * math.sqrt(count), _LEAST_CORRELATION * count)

    def has_related_columns(self, probed: int) -> bool:
        """Whether about so many columns correlate with the others more than chance would."""
        rows = self.rows[:: -(-len(self.rows) // _MOST_RELATED_ROWS)]
        count, columns = len(rows), np.zeros((rows.shape[1], -(-len(rows) // 64) * 64), np.uint8)
        columns[:, :count] = rows.T
        words = np.ascontiguousarray(np.packbits(columns, axis=1).view(np.uint64).T)
        ones = np.bitwise_count(words).sum(axis=0, dtype=np.float64)
        varied = np.flatnonzero(np.minimum(ones, count - ones) >= _LEAST_RARE_BITS)
        probes = varied[:: len(varied) // probed + 1]
        both = words[:, probes, None] & words[:, None, varied]
        together = np.bitwise_count(both).sum(axis=0, dtype=np.float64)
        spreads = ones * (count - ones)
        squares = np.square(count * together - np.outer(ones[probes], ones[varied]))
        squares /= np.outer(spreads[probes], spreads[varied])
        pairs = squares.size - len(probes)
        excess = float(squares.sum()) - len(probes) - pairs / (count - 1)
        by_chance = 3 * _DEVIATIONS * math.sqrt(pairs + 4) / count
        return bool(excess > max(by_chance, _NOTABLE_RELATION * min(len(probes), 4)))
