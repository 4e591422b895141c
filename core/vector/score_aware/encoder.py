"""The encoder of score-aware codes. A row's bytes depend on that row alone."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.vector.centroid.encoder import stages_of
from core.vector.centroid.stages import centred
from core.vector.centroid.tables import CENTROIDS
from core.vector.ectq.design import design
from core.vector.ectq.encoder import EctqEncoder
from core.vector.ectq.fitted import FittedCode
from core.vector.ectq.quantiser import GainSearch
from core.vector.ectq.rotated import rotated_code
from core.vector.row_code import Coded, RowEncoder, Rows, batches, row_norms
from core.vector.score_aware.code import ScoreAwareCode

_MOST_SHRINKING = 0.25


@dataclass(frozen=True)
class ScoreAwareEncoder(RowEncoder):
    code: ScoreAwareCode
    base: RowEncoder
    beam: int
    """The sums of centroids that are kept after each stage."""
    rows_together = EctqEncoder.rows_together

    def seconds(self, length: int) -> float:
        a_stage = self.code.dimensions * CENTROIDS / 40 + 150 * self.beam
        return self.base.seconds(length) + length / self.code.n * self.code.stages * a_stage * 1e-9

    def encode_rows(self, rows: Rows) -> Coded:
        if not isinstance(self.base, EctqEncoder):
            return self.base.encode_rows(rows)
        coded = np.zeros((len(rows), self.code.size), np.uint8)
        for batch in batches(*rows.shape):
            self._encode(rows[batch], self.base.search, coded[batch])
        return coded

    def _encode(self, rows: Rows, search: GainSearch, coded: Coded) -> None:
        """Fill `coded`. Unlike the base's encoder, never trade scores for less squared error."""
        code, base, (least, greatest) = self.code, self.code.base, self.code.tables.norms
        assert isinstance(base, FittedCode)
        norms, mean = row_norms(rows), base.tables.mean
        is_odd = (norms < least) | (norms > greatest)
        residuals = rows - mean
        residuals[is_odd] = 0
        if code.stages:
            integers = centred(residuals, np.zeros_like(mean), code.tables.centroids.spread)
            choices = stages_of(code).nearest(integers, code.stages, self.beam)[:, 0]
            coded[:, : code.stages] = choices
            code.add_centroids(residuals, choices, ~is_odd, sign=-1)
            residuals *= _unbiasing_gain(base)
        own = coded[:, code.stages :]
        own[:] = base.encode_centred(residuals, search)

        if len(odd := np.flatnonzero(is_odd | _has_greatest_scale(base, own))):
            plain = rotated_code(code.dimensions, base.size - 1).encode_rows(rows[odd], search)
            coded[odd] = np.pad(plain, ((0, 0), (code.stages + 1, 0)))


def _unbiasing_gain(base: FittedCode) -> np.float32:
    """Return what undoes quantisation's shrinking, which would pull rows to their centroids."""
    variances = design().variances[base.tables.grades]  # In units of the error.
    error = len(variances) / math.fsum(variances) if len(variances) else 0
    return np.float32(1 / (1 - min(error, _MOST_SHRINKING)))


def _has_greatest_scale(base: FittedCode, rows: Coded) -> NDArray[np.bool_]:
    """Return which rows may have needed a larger scale than their headers can hold."""
    if not len(base.tables.axes):
        return np.zeros(len(rows), np.bool_)
    form, starts = base.tables.form, np.zeros((len(rows), 4), np.uint8)
    starts[:, : base.size] = rows[:, :4]
    numbers = starts.view(">u4")[:, 0] >> 32 - form.scale_bits
    return np.asarray(numbers >= form.greatest_number)
