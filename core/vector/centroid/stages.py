"""Finds a centroid from each stage, such that their sum is near to a row.

With |x - a - b|^2 = |x - a|^2 + (|b|^2 - 2 x.b) + 2 a.b, a beam of partial sums grows by table
look-ups alone, once the row has been multiplied with every centroid.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import hot_kernel, inline, kernel, signed
from core.vector.centroid.tables import CENTROIDS
from core.vector.products import Packed, products
from core.vector.row_code import row_norms

TYPICAL_NORM = 4096
"""Of a row less the mean, as integers."""
_GREATEST_NORM = 16_000
_BARRED = np.float32(1e30)
_GROUP = 32


def centred(
    directions: NDArray[np.float32], mean: NDArray[np.float32], spread: float
) -> NDArray[np.int16]:
    """Return (direction - mean) / spread as int16, shortened where products could overflow."""
    scaled = (directions - mean) / np.float32(spread)
    scaled *= (_GREATEST_NORM / row_norms(scaled).clip(_GREATEST_NORM)).astype(np.float32)[:, None]
    integers: NDArray[np.int16] = np.rint(scaled).astype(np.int16)
    return integers


class Stages:
    def __init__(self, centroids: NDArray[np.int16]) -> None:
        flat = centroids.reshape(-1, centroids.shape[2])
        self.centroids, self._packed = centroids, Packed.of(flat)
        self._overlaps = 2 * products(flat, self._packed).astype(np.float32)
        self.nbytes = centroids.nbytes + self._packed.panels.nbytes + self._overlaps.nbytes

    def nearest(self, rows: NDArray[np.int16], stages: int, beam: int) -> NDArray[np.uint8]:
        """Return centroid numbers as rows x beam x stages, with the nearest sum first."""
        return _search(products(rows, self._packed.first(stages * CENTROIDS)), self._overlaps, beam)

    def residuals(self, rows: NDArray[np.int16], choices: NDArray[np.uint8]) -> NDArray[np.int16]:
        residuals = rows.copy()
        for centroids, chosen in zip(self.centroids, choices.T, strict=False):
            residuals -= centroids[chosen]
        return residuals


@hot_kernel
def add_choices(
    rows: NDArray[np.int16],
    choices: NDArray[np.uint8],
    pairs: NDArray[np.float32],
    sums: NDArray[np.float32],
) -> None:
    """Add to the normal equations: how often two centroids are chosen together, and their rows."""
    for i in range(len(rows)):
        row = rows[i]
        for choice in choices[i]:
            for stage in range(len(choice)):
                centroid = stage * CENTROIDS + signed(choice[stage])
                total = sums[centroid]
                for k in range(len(row)):
                    total[k] += row[k]
                for other in range(len(choice)):
                    pairs[centroid, other * CENTROIDS + signed(choice[other])] += 1


@kernel
def _search(
    scores: NDArray[np.int32], overlaps: NDArray[np.float32], beam: int
) -> NDArray[np.uint8]:
    stages = scores.shape[1] // CENTROIDS
    choices = np.zeros((len(scores), beam, stages), np.uint8)
    before, picks = np.zeros((beam, stages), np.uint8), np.zeros(beam, np.int64)
    errors, errors_before = np.empty(beam, np.float32), np.empty(beam, np.float32)
    own, sums = np.empty(CENTROIDS, np.float32), np.empty(CENTROIDS, np.float32)
    squares = np.array([overlaps[i, i] / np.float32(2) for i in range(scores.shape[1])], np.float32)
    for row in range(len(scores)):
        errors[0] = 0
        for stage in range(stages):
            first = stage * CENTROIDS
            theirs, their_squares = scores[row, first:], squares[first:]
            for k in range(CENTROIDS):
                own[k] = their_squares[k] - np.float32(2) * np.float32(theirs[k])
            if not stage:
                own[0] = _BARRED  # A row that begins with a zero byte means something else.
            _copy(errors, errors_before)
            _copy(choices[row].reshape(-1), before.reshape(-1))
            errors[:] = _BARRED
            for path in range(beam if stage else 1):
                for k in range(CENTROIDS):
                    sums[k] = own[k] + errors_before[path]
                for earlier in range(stage):
                    overlap = overlaps[earlier * CENTROIDS + signed(before[path, earlier]), first:]
                    for k in range(CENTROIDS):
                        sums[k] += overlap[k]
                _insert_better(sums, path * CENTROIDS, errors, picks)
            for path in range(beam):
                _copy(before[picks[path] // CENTROIDS], choices[row, path])
                choices[row, path, stage] = picks[path] % CENTROIDS
    return choices


@inline
def _insert_better(
    sums: NDArray[np.float32], name: int, errors: NDArray[np.float32], picks: NDArray[np.int64]
) -> None:
    """Insert sums into the sorted beam. One vector comparison rules out most groups."""
    for start in range(0, CENTROIDS, _GROUP):
        group, worst, has_better = sums[start:], errors[-1], False
        for k in range(_GROUP):
            has_better |= group[k] < worst
        for k in range(_GROUP if has_better else 0):
            at = len(errors) - 1
            if group[k] < errors[at]:
                while at and errors[at - 1] > group[k]:
                    errors[at], picks[at], at = errors[at - 1], picks[at - 1], at - 1
                errors[at], picks[at] = group[k], name + start + k


@inline
def _copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    """Copy an array. Assigning a slice would take seconds to compile."""
    for i in range(len(source)):
        target[i] = source[i]
