"""Rows along the principal axes of a sample, each axis with the grade that its variance deserves.

A row is scale * (the sum of multiple * axis) / ONE. An axis is as long as its step, and since the
steps are all much alike, so are the errors: that is reverse water-filling.
"""

import numpy as np
from numpy.typing import NDArray

from core.vector.ectq.design import design
from core.vector.ectq.quantiser import GainSearch, Quantiser
from core.vector.ectq.rotation import ONE
from core.vector.ectq.scoring import sums_over_axes
from core.vector.ectq.stream import Stream, by_row
from core.vector.ectq.viterbi import Values
from core.vector.products import padded, products, projections
from core.vector.row_code import Coded, Rows, Scorer, Scores

GREATEST_AXIS_NORM = 1 << 17


class PrincipalAxes:
    def __init__(self, stream: Stream, axes: NDArray[np.int16]) -> None:
        self._stream, self._axes, self._by_dimension = stream, padded(axes), padded(axes.T)
        self._squares = squared_lengths(axes)
        self._quantiser = Quantiser.of(stream, self._squares / self._squares.mean())
        spreads = np.sqrt(design().variances) / design().steps
        self._to_deviations = 1 / (self._squares * spreads[stream.grades])

    def decode_rows(self, rows: Coded) -> Rows:
        headers, multiples = self._stream.read(rows)
        restored = products(by_row(multiples, len(rows)), self._by_dimension).astype(np.float32)
        restored *= np.float32(1 / ONE)
        restored *= headers.scales[: len(rows), None].astype(np.float32)
        return restored

    def encode_rows(self, rows: Rows, search: GainSearch) -> Coded:
        count, axes = len(rows), len(self._axes)
        along = projections(rows, self._axes) * (self._to_deviations * ONE)
        units = np.sqrt(np.square(along).mean(axis=1))
        integers = (along * (ONE / np.where(units, units, np.inf))[:, None]).astype(np.int32)
        values = Values(integers, np.arange(count) * axes, 1)
        return self._quantiser.encode(values, units, np.zeros(count), search)

    def scorer(self, queries: NDArray[np.floating]) -> Scorer:
        turned = projections(queries, self._axes)
        units = np.abs(turned).max(axis=1, initial=1e-300)
        factors = np.vstack([self._squares, turned / units[:, None]], dtype=np.float32)

        def score(coded: Coded) -> Scores:
            headers, multiples = self._stream.read(coded)
            sums = sums_over_axes(multiples, factors)[: len(coded)]
            steps = headers.scales[: len(coded)] / ONE
            return sums[:, 1:] * units * steps[:, None], sums[:, 0] * steps**2

        return score


def squared_lengths(axes: NDArray[np.int16]) -> NDArray[np.float64]:
    squares: NDArray[np.int64] = np.einsum("ij,ij->i", axes, axes, dtype=np.int64)
    return squares.astype(np.float64)
