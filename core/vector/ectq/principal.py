"""Rows along the principal axes of a sample, each axis with the grade that its variance deserves.

A row is scale * (the sum of multiple * axis) / ONE. An axis is as long as its step, and since the
steps are all much alike, so are the errors: that is reverse water-filling.
"""

import math

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import hot_kernel, vector_kernel
from core.jit.vector_types import Lanes
from core.simd.arithmetic import to_float32
from core.simd.memory import load
from core.simd.pairs import PAIRS
from core.simd.reductions import lane_sum
from core.vector.ectq.design import design
from core.vector.ectq.quantiser import GainSearch, Quantiser
from core.vector.ectq.rotation import ONE
from core.vector.ectq.scoring import fixed_point_queries, packed_with_squares
from core.vector.ectq.stream import Stream
from core.vector.ectq.viterbi import Values
from core.vector.products import ROW_NORM, FixedPoint, Packed, padded, products, projections
from core.vector.row_code import Coded, Reals, Rows, Scorer, Scores, batches, row_sums

GREATEST_AXIS_NORM = 1 << 17
_PANEL = Lanes(PAIRS)
_NEGLIGIBLE_NOISE = 0.0002  # The quantiser itself leaves a quarter of a squared step.


class PrincipalAxes:
    """Codes rows from which the mean has been taken.

    Axes that are not at right angles need `duals`, of the same shape and within the same norm:
    a row's coefficient on an axis is then (dual . row) / (dual . axis).
    """

    def __init__(
        self, stream: Stream, axes: NDArray[np.int16], duals: NDArray[np.int16] | None = None
    ) -> None:
        self._stream, self._axes, self._by_dimension = stream, Packed.of(axes), Packed.of(axes.T)
        self._is_slanted, squares = duals is not None, squared_lengths(axes)
        self._duals = self._axes if duals is None else Packed.of(duals)
        duals = axes if duals is None else duals
        overlaps = np.einsum("ij,ij->i", duals, axes, dtype=np.int64).astype(np.float64)
        weights = np.ones(len(axes)) if self._is_slanted else squares / squares.mean()
        self._squares = (squares / ONE**2).astype(np.float32)
        spreads = (np.sqrt(design().variances) / design().steps)[stream.grades]
        to_deviations = ONE / (overlaps * spreads)
        self._quantiser = Quantiser.of(stream, weights, to_deviations)
        self._to_deviations = padded(to_deviations[None].astype(np.float32))
        # The variance, in squared steps, that rounding a usual row to 14 bits adds to an axis.
        noise = math.fsum(squares * spreads**2) / (12 * ROW_NORM**2)
        noise *= math.fsum(squared_lengths(duals) / overlaps**2) / len(axes)
        self._is_coarse = noise < _NEGLIGIBLE_NOISE

    def decode_rows(self, rows: Coded, out: Rows | None = None) -> Rows:
        shape = len(rows), self._by_dimension.rows
        restored = np.empty(shape, np.float32) if out is None else out
        for batch in batches(*shape):
            scales, packed, _ = self._read(rows[batch])
            _scale(products(packed, self._by_dimension), scales, restored[batch])
        return restored

    def encode_rows(self, rows: Rows, search: GainSearch) -> Coded:
        along, units = FixedPoint(rows, self._is_coarse).times_in_units(self._duals)
        _sum_squares(along, self._to_deviations, squares := np.empty(len(rows)))
        deviations = np.sqrt(squares / self._axes.rows)
        values = Values(along.ravel(), np.arange(len(rows)) * along.shape[1], 1, deviations)
        return self._quantiser.encode(values, units * deviations, np.zeros(len(rows)), search)

    def scorer(self, queries: NDArray[np.floating], exact_norms: bool = True) -> Scorer:
        """Return a scorer as `RowCode` does. Exact norms on slanted axes take a dense product."""
        along_axes = projections(queries, self._axes) / ONE
        factors = fixed_point_queries(along_axes, self._stream.greatest_norm)

        def score(coded: Coded) -> Scores:
            scales, packed, squares = self._read(coded)
            if self._is_slanted and exact_norms:
                restored = products(packed, self._by_dimension)
                squares = row_sums(restored.astype(np.float32))[1] * (scales / ONE) ** 2
            return factors.times(packed, scales).T, squares

        return score

    def _read(self, rows: Coded) -> tuple[Reals, Packed, Reals]:
        """Return the rows' scales, their multiples, and their squared norms if not slanted."""
        headers, multiples = self._stream.read(rows)
        scales = headers.scales[: len(rows)]
        return scales, *packed_with_squares(multiples, scales, self._squares)


def squared_lengths(axes: NDArray[np.int16]) -> Reals:
    squares: NDArray[np.int64] = np.einsum("ij,ij->i", axes, axes, dtype=np.int64)
    return squares.astype(np.float64)


@hot_kernel
def _scale(sums: NDArray[np.int32], scales: Reals, rows: Rows) -> None:
    for i in range(len(rows)):
        own, row, scale = sums[i], rows[i], np.float32(scales[i])
        for k in range(len(row)):
            row[k] = np.float32(own[k]) * np.float32(1 / ONE) * scale


@vector_kernel
def _sum_squares(along: NDArray[np.int32], factors: NDArray[np.float32], sums: Reals) -> None:
    """Write the sum of (value * factor)^2 for each row, which is a whole number of panels."""
    for row in range(len(along)):
        total = load(factors, 0, _PANEL) * 0
        for at in range(along.shape[1] // PAIRS):
            value = to_float32(load(along[row], at, _PANEL)) * load(factors, at, _PANEL)
            total = total + value * value
        sums[row] = lane_sum(total)
