"""What the bytes of a score-aware code's row mean: a centroid for each stage, then the base's row.

A row whose base bytes begin with 0 is the base's alone. It gets no centroids and keeps its length.
"""

import hashlib
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.errors import DamagedDataError
from core.jit.decorators import hot_kernel, kernel
from core.vector.cache import cached_by_bytes
from core.vector.centroid.code import CentroidCode
from core.vector.centroid.tables import read_tables as read_centroid_tables
from core.vector.code_file import MALFORMED, id_of
from core.vector.ectq import fitted
from core.vector.ectq.fitted import FittedCode
from core.vector.ectq.principal import GREATEST_AXIS_NORM, squared_lengths
from core.vector.row_code import Coded, Reals, RowCode, Rows, Scorer, Scores, row_sums
from core.vector.score_aware.tables import ScoreAwareTables, read_tables

_POINT = 20  # So that 8,192 squares add up exactly, even as float64.
_LEAST_OCTAVE = -100  # A row that peaks below it has no length to speak of.
_SHORTENING = 128
_PROBES, _MOST_CROSSTALK, _LEAST_COSINE = 4, 0.5, 2.0**-12


class ScoreAwareCode(RowCode):
    def __init__(self, file: bytes) -> None:
        self.file, self.tables = file, (tables := read_tables(file))
        self.base, self.centroids = _base_of(tables), tables.centroids.unfolded()
        self.stages = len(self.centroids)
        self.dimensions, self.size = self.base.dimensions, self.stages + self.base.size
        self.id = id_of(file, self.dimensions, self.size)
        self.expected_distortion, self.metric = tables.expected_distortion, tables.metric
        if tables.recall_rows:
            self.expected_recall, self.recall_rows = tables.expected_recall, tables.recall_rows

    def __reduce__(self) -> tuple[Any, ...]:
        return score_aware_code, (self.file,)

    @property
    def nbytes(self) -> int:
        own = 2 * self.centroids.nbytes + 2 * self.tables.duals.nbytes
        return len(self.file) + own + self.base.nbytes

    def decode_rows(self, rows: Coded, out: Rows | None = None) -> Rows:
        restored = self.base.decode_rows(self._base_rows(rows), out)
        is_fitted = rows[:, self.stages] != 0
        if self.stages:
            self.add_centroids(restored, rows, is_fitted)
        if self.tables.length:
            _set_lengths(restored, is_fitted, self.tables.length)
        return restored

    def add_centroids(
        self, rows: Rows, choices: Coded, where: NDArray[np.bool_], sign: int = 1
    ) -> None:
        """Add to some rows the sum of the centroids that the first bytes of `choices` name."""
        spread = np.float32(sign * self.tables.centroids.spread)
        space = np.empty(self.dimensions, np.int32)
        _add_centroids(rows, choices[:, : self.stages].copy(), where, self.centroids, spread, space)

    def scorer(self, queries: NDArray[np.floating], exact_norms: bool = True) -> Scorer:
        if self.stages:
            return self._scorer_by_decoding(queries)
        length = self.tables.length
        base = self.base.scorer(queries, exact_norms or length > 0)

        def score(rows: Coded) -> Scores:
            dots, squares = base(rows)
            by_query = np.ascontiguousarray(dots.T)
            _scale_scores(by_query, squares, rows[:, 0] != 0, length, np.empty(len(rows)))
            return by_query.T, squares

        return score if length else base

    def count_fallbacks(self, rows: Coded) -> int:
        if isinstance(self.base, CentroidCode):  # There a zero byte only says that a norm follows.
            return 0
        return int(np.count_nonzero(rows[rows[:, self.stages] == 0].any(axis=1)))

    def _base_rows(self, rows: Coded) -> Coded:
        return np.ascontiguousarray(rows[:, self.stages :])

    def _scorer_by_decoding(self, queries: NDArray[np.floating]) -> Scorer:
        # So short a query cannot make a sum overflow in float32.
        norms = np.linalg.norm(queries.astype(np.float64), axis=1, keepdims=True)
        units = _SHORTENING * np.maximum(norms, 1e-300)
        narrow = (queries / units).astype(np.float32)

        def score(rows: Coded) -> Scores:
            restored = self.decode_rows(rows)
            return (narrow @ restored.T * units).T, row_sums(restored)[1]

        return score


@cached_by_bytes(lambda code: code.nbytes)
def score_aware_code(file: bytes) -> ScoreAwareCode:
    """Unfold a `.ncv` file of version 3, which may hold anything."""
    return ScoreAwareCode(file)


def _base_of(tables: ScoreAwareTables) -> FittedCode | CentroidCode:
    stages, _, dimensions = tables.centroids.integers.shape
    if not tables.base.startswith(fitted.MAGIC):
        base = CentroidCode(tables.base, read_centroid_tables(tables.base))
        if stages or len(tables.duals) or base.dimensions != dimensions:
            raise DamagedDataError(MALFORMED)
        return base
    axes = (inner := fitted.read_tables(tables.base)).axes
    duals = tables.duals if len(tables.duals) else axes
    if duals.shape != axes.shape or axes.shape[1] != dimensions or stages + inner.size > dimensions:
        raise DamagedDataError(MALFORMED)
    if len(axes) and not are_dual(axes, duals):
        raise DamagedDataError("the vector code is ill-conditioned: its axes cannot encode rows")
    return FittedCode(tables.base, tables.duals if len(tables.duals) else None)


def are_dual(axes: NDArray[np.int16], duals: NDArray[np.int16]) -> bool:
    """Return whether `duals` recover the coefficients of sums of `axes`, by Freivalds' test.

    The sums have random signs, and all products are exact, so every machine gives one answer.
    """
    own = np.einsum("ij,ij->i", axes, duals, dtype=np.int64)
    squares = squared_lengths(duals)
    least = _LEAST_COSINE * np.sqrt(squares * squared_lengths(axes))
    if (own <= least).any() or (squares > GREATEST_AXIS_NORM**2).any():
        return False
    noise = hashlib.shake_128(own.astype(">i8").tobytes()).digest(_PROBES * len(axes))
    for signs in np.frombuffer(noise, np.uint8).reshape(_PROBES, -1).astype(np.int64) % 2 * 2 - 1:
        found = np.einsum("ij,j->i", duals, np.einsum("i,ij->j", signs, axes))
        if (np.abs(found - signs * own) > _MOST_CROSSTALK * own).any():
            return False
    return True


@kernel
def _set_lengths(rows: Rows, is_fitted: NDArray[np.bool_], length: float) -> None:
    """Scale rows to this length. Their norms are taken in integers, which add in any order."""
    bits = rows.view(np.int32)
    for at in range(len(rows)):
        row, peak, squares = rows[at], np.int32(0), np.int64(0)
        for k in range(len(row)):
            peak = max(peak, np.int32(bits[at, k] & 0x7FFFFFFF))
        octave = (int(peak) >> 23) - 127
        if not is_fitted[at] or octave < _LEAST_OCTAVE:
            continue
        unit = np.float32(math.ldexp(1.0, _POINT - 1 - octave))
        for k in range(len(row)):
            integer = np.int64(np.int32(np.rint(row[k] * unit)))
            squares += integer * integer
        factor = np.float32(length * np.float64(unit) / np.sqrt(np.float64(squares)))
        for k in range(len(row)):
            row[k] *= factor


@hot_kernel
def _scale_scores(
    dots: Reals, squares: Reals, is_fitted: NDArray[np.bool_], length: float, factors: Reals
) -> None:
    """Make `dots`, which are queries x rows, and `squares` those of rows of this length."""
    for row in range(len(squares)):
        factors[row] = length / np.sqrt(squares[row]) if is_fitted[row] and squares[row] else 1.0
        squares[row] *= factors[row] * factors[row]
    for query in range(len(dots)):
        own = dots[query]
        for row in range(len(own)):
            own[row] *= factors[row]


@hot_kernel
def _add_centroids(
    rows: Rows,
    choices: Coded,
    where: NDArray[np.bool_],
    centroids: NDArray[np.int16],
    spread: np.float32,
    total: NDArray[np.int32],
) -> None:
    for at in range(len(rows)):
        row, total[:] = rows[at], 0
        for stage in range(len(centroids)):
            centroid = centroids[stage, choices[at, stage]]
            for k in range(len(total)):
                total[k] += centroid[k]
        for k in range(len(row) if where[at] else 0):
            row[k] += np.float32(total[k]) * spread
