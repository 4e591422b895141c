"""Finds huge rows: those whose norms are far above nearly all others', such as a -9999 for a gap.

A distortion is a ratio of sums over all rows, so one such row can decide it alone.

>>> histogram = NormHistogram()
>>> histogram.add(np.array([1.0, 0.0, 1.5, 900.0, 1.2]))
>>> histogram.limit, histogram.huge_rows()
(16.0, HugeRows(count=1, first=3, limit=16.0))
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.vector.row_code import Rows, row_norms

_USUAL_QUANTILE = 0.9
_OCTAVES_ABOVE = 3
_LEAST_OCTAVE, _OCTAVES = -150, 300  # These span the norms of rows of float32.


@dataclass(frozen=True)
class HugeRows:
    count: int
    first: int
    limit: float
    """Their norms are at least this, and the others' are below it."""


class NormHistogram:
    """Counts the norms of consecutive rows by octave, in constant memory."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._rows, self._counts = 0, np.zeros(_OCTAVES, np.int64)
        self._energies, self._firsts = np.zeros(_OCTAVES), np.full(_OCTAVES, 1 << 62)

    def add(self, norms: NDArray[np.float64]) -> None:
        rows = np.flatnonzero(norms)
        octaves = np.frexp(norms[rows])[1] - _LEAST_OCTAVE
        self._counts += np.bincount(octaves, minlength=_OCTAVES)
        self._energies += np.bincount(octaves, np.square(norms[rows]), _OCTAVES)
        np.minimum.at(self._firsts, octaves, self._rows + rows)
        self._rows += len(norms)

    @property
    def limit(self) -> float:
        """The norm from which a row is huge: 8 to 16 times that which nine in ten stay within."""
        return 2.0 ** (self._first_huge_octave() - 1 + _LEAST_OCTAVE)

    def huge_rows(self) -> HugeRows | None:
        """Return the huge rows, if they outweigh all others in a sum of squares."""
        octave = self._first_huge_octave()
        if self._energies[octave:].sum() <= self._energies[:octave].sum():
            return None
        count, first = self._counts[octave:].sum(), self._firsts[octave:].min()
        return HugeRows(int(count), int(first), self.limit)

    def _first_huge_octave(self) -> int:
        counts = np.cumsum(self._counts)
        usual = np.searchsorted(counts, max(int(_USUAL_QUANTILE * counts[-1]), 2))
        return int(usual) + _OCTAVES_ABOVE + 1


def without_huge_rows(rows: Rows) -> Rows:
    histogram, norms = NormHistogram(), row_norms(rows)
    histogram.add(norms)
    is_usual = norms < histogram.limit
    return rows if is_usual.all() else rows[is_usual]
