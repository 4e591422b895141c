"""Rows along the principal axes of a sample, each axis with the grade that its variance deserves.

A row is scale * (the sum of multiple * axis) / ONE. An axis is as long as its step, and since the
steps are all much alike, so are the errors: that is reverse water-filling.
"""

import math

import numpy as np
from numpy.typing import NDArray

from core.vector.ectq.design import design
from core.vector.ectq.quantiser import GainSearch, Quantiser
from core.vector.ectq.rotation import ONE
from core.vector.ectq.scoring import fixed_point_queries, packed_with_squares
from core.vector.ectq.stream import Stream, by_row
from core.vector.ectq.viterbi import Values
from core.vector.products import ROW_NORM, FixedPoint, Packed, products, projections
from core.vector.row_code import Coded, Rows, Scorer, Scores, batches, row_sums

GREATEST_AXIS_NORM = 1 << 17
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
        self._squares, self._quantiser = squares.astype(np.float32), Quantiser.of(stream, weights)
        spreads = (np.sqrt(design().variances) / design().steps)[stream.grades]
        self._to_deviations = ONE / (overlaps * spreads)
        # The variance, in squared steps, that rounding a usual row to 14 bits adds to an axis.
        noise = math.fsum(squares * spreads**2) / (12 * ROW_NORM**2)
        noise *= math.fsum(squared_lengths(duals) / overlaps**2) / len(axes)
        self._is_coarse = noise < _NEGLIGIBLE_NOISE

    def decode_rows(self, rows: Coded) -> Rows:
        restored = np.empty((len(rows), self._by_dimension.rows), np.float32)
        for batch in batches(*restored.shape):
            (headers, multiples), part = self._stream.read(rows[batch]), restored[batch]
            part[:] = products(by_row(multiples, len(part)), self._by_dimension)
            part *= np.float32(1 / ONE)
            part *= headers.scales[: len(part), None].astype(np.float32)
        return restored

    def encode_rows(self, rows: Rows, search: GainSearch) -> Coded:
        along = FixedPoint(rows, self._is_coarse).times(self._duals)
        along *= self._to_deviations
        units = np.sqrt(np.square(along).mean(axis=1))
        along *= (ONE / np.where(units, units, np.inf))[:, None]
        values = Values(along.astype(np.int32), np.arange(len(rows)) * self._axes.rows, 1)
        return self._quantiser.encode(values, units, np.zeros(len(rows)), search)

    def scorer(self, queries: NDArray[np.floating]) -> Scorer:
        along_axes = projections(queries, self._axes) / ONE
        factors = fixed_point_queries(along_axes, self._stream.greatest_norm)

        def score(coded: Coded) -> Scores:
            headers, multiples = self._stream.read(coded)
            packed, squares = packed_with_squares(multiples, len(coded), self._squares)
            if self._is_slanted:
                restored = products(by_row(multiples, len(coded)), self._by_dimension)
                squares = row_sums(restored.astype(np.float32))[1]
            dots, scales = factors.times(packed), headers.scales[: len(coded)]
            dots *= scales
            return dots.T, squares * (scales / ONE) ** 2

        return score


def squared_lengths(axes: NDArray[np.int16]) -> NDArray[np.float64]:
    squares: NDArray[np.int64] = np.einsum("ij,ij->i", axes, axes, dtype=np.int64)
    return squares.astype(np.float64)
