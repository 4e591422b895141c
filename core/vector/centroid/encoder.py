"""The encoder of codes with centroids: it tries a few encodings, and keeps the nearest."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.vector.cache import cached_by_bytes
from core.vector.centroid.code import ESCAPE_BYTES, CentroidCode, RowLayout, pack_norms
from core.vector.centroid.stages import Stages, centred
from core.vector.centroid.tables import AMPLITUDE_BITS, AXIS_BITS, LEVEL_BITS, SCALE_BITS
from core.vector.centroid.tail_biting import search_rows
from core.vector.row_code import Coded, RowEncoder, Rows, row_norms

_USUAL_COST = 48
_NORM_MISMATCH = 0.1  # Of the usual error. Beyond it, an escape may pay.


@dataclass(frozen=True)
class CentroidEncoder(RowEncoder):
    code: CentroidCode
    beam: int
    sums_tried: int = 1
    """How many sums of centroids have their residual coded, to keep the best."""
    scales_tried: int = 1

    def seconds(self, length: int) -> float:
        tables, form = self.code.tables, self.code.form(is_escaped=False)
        axes = len(form.ends)
        multiplications = self.code.dimensions * (2 * axes + 256 * form.stages)
        trellis = (form.steps + axes / 3) * (1 << tables.memory) / 20 + 30 * axes
        tries = self.sums_tried * self.scales_tried
        row = tries * (multiplications / 60 + trellis) + 150 * self.beam * form.stages
        return length / self.code.n * row * 1e-9

    def encode_rows(self, rows: Rows) -> Coded:
        tables, norms = self.code.tables, row_norms(rows)
        directions = (rows / np.where(norms > 0, norms, 1)[:, None]).astype(np.float32)
        integers = centred(directions, tables.mean, tables.spread)
        between = np.sqrt(tables.norms[1:] * tables.norms[:-1].astype(np.float64))
        indices = np.searchsorted(between, norms)
        coded, *others = self._tries(integers, indices, self.code.form(is_escaped=False))
        is_barred = coded[:, 0] == 0
        for each in (coded, *others):
            each[:, 0] = each[:, 0].clip(1)
        coded = self._nearest(rows, [coded, *others])

        mismatch = np.abs(norms - tables.norms[indices])
        is_off = mismatch > norms * np.sqrt(_NORM_MISMATCH * tables.expected_distortion)
        if tables.size > ESCAPE_BYTES and len(odd := np.flatnonzero(is_off | is_barred)):
            head = np.pad(pack_norms(norms[odd]), ((0, 0), (1, 0)))
            bodies = self._tries(integers[odd], indices[odd], self.code.form(is_escaped=True))
            coded[odd] = self._nearest(
                rows[odd], [coded[odd], *(np.hstack([head, body]) for body in bodies)]
            )
        coded[norms == 0] = 0
        return coded

    def _nearest(self, rows: Rows, tries: list[Coded]) -> Coded:
        if len(tries) == 1:
            return tries[0]
        errors = [row_norms(self.code.decode_rows(each) - rows) for each in tries]
        nearest: Coded = np.array(tries)[np.argmin(errors, axis=0), np.arange(len(rows))]
        return nearest

    def _tries(
        self, integers: NDArray[np.int16], norms: NDArray[np.intp], form: RowLayout
    ) -> Iterator[Coded]:
        stages = stages_of(self.code)
        choices = stages.nearest(integers, form.stages, self.beam)
        for rank in range(self.sums_tried if form.stages else 1):
            for tail in self._tails(stages.residuals(integers, choices[:, rank]), form):
                bits = np.hstack([_bits(norms, form.norm_bits), tail])
                yield np.hstack([choices[:, rank], np.packbits(bits, axis=1)])

    def _tails(self, residuals: NDArray[np.int16], form: RowLayout) -> Iterator[NDArray[np.uint8]]:
        """Yield the bits of a scale and of a path, for each scale that is tried."""
        if not form.steps:
            yield np.zeros((len(residuals), 8 * (form.size - form.stages)), np.uint8)
            return
        tables, roots = self.code.tables, np.sqrt(self.code.tables.weights)
        along_axes = self.code.axes.products(residuals) / (1 << AXIS_BITS)
        weighted = (along_axes * roots).astype(np.float32)
        scales = tables.scales / np.float32(1 << SCALE_BITS)
        misfits = np.abs(row_norms(weighted)[:, None] - scales)
        unit = np.float32(np.sqrt(_USUAL_COST * tables.sharpness))
        gains = unit * roots * tables.amplitudes / (1 << AMPLITUDE_BITS + LEVEL_BITS)
        gains, levels = gains.astype(np.float32), tables.levels.astype(np.float32)
        for chosen in np.argsort(misfits, axis=1, kind="stable").T[: self.scales_tried]:
            targets = weighted * (unit / scales[chosen, None]).astype(np.float32)
            paths = search_rows(targets, gains, levels, form.ends, tables.memory)
            yield np.hstack([_bits(chosen, form.scale_bits), paths])


@cached_by_bytes(lambda stages: stages.nbytes, key=lambda code: code.id)
def stages_of(code: Any) -> Stages:
    """Return the tables for a beam search among the `centroids` of a code."""
    return Stages(code.centroids)


def _bits(numbers: NDArray[np.intp], width: int) -> NDArray[np.uint8]:
    return (numbers[:, None] >> np.arange(width)[::-1] & 1).astype(np.uint8)
