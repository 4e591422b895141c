"""Encodes a matrix with a vector code: into a container, or into bare rows."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from codes.options import Family
from codes.running.plan import Plan, Report
from codes.vector.caveats import (
    about_distortion,
    about_faint_rows,
    about_fallbacks,
    about_huge_rows,
    about_large_mean,
    is_off_centre,
)
from codes.vector.matrix import FaintRows, Matrix
from codes.vector.outliers import NormHistogram
from core.container.layout import ArrayLayout
from core.errors import Caveat
from core.jobs import Job, Runner, Tally, Workload
from core.source import Source
from core.source.caveats import about_bytes_as_vectors
from core.vector.job import VectorJob
from core.vector.row_code import Coded, RowEncoder, Rows, as_bits, row_norms

_USUAL_FALLBACKS = 0.01
_MEAN_VALUES, _LEAST_MEAN_ROWS = 1 << 14, 32


@dataclass(frozen=True)
class VectorReport(Report):
    code_bytes: int | None = None
    """None if the caller named the code. One that needs no fit has 0."""
    expected_recall: float | None = None

    @property
    def distortion(self) -> float:
        return self.tally.squared_error / (self.tally.squared_norm or 1)

    def notes(self) -> dict[str, Any]:
        if self.code_bytes is None:
            return super().notes()
        share = self.code_bytes / (self.code_bytes + self.tally.info_length // 8 or 1)
        recall = {} if self.expected_recall is None else {"expected_recall": self.expected_recall}
        return super().notes() | {"code_share": share} | recall


@dataclass(frozen=True)
class VectorPlan(Plan):
    matrix: Matrix
    encoder: RowEncoder
    carries_code: bool = False
    caveats: tuple[Caveat, ...] = ()
    """The warnings from choosing the code."""
    _faint: FaintRows = field(default_factory=FaintRows)
    _norms: NormHistogram = field(default_factory=NormHistogram)
    family = Family.VECTOR

    def __post_init__(self) -> None:
        self.matrix.check_fits(self.encoder.code)

    def workload(self) -> Workload:
        length = len(self.matrix) * self.encoder.code.n
        return Workload(length, self.encoder.seconds(length))

    def jobs(self, source: Source | None = None, seed: int = 0) -> Iterator[Job]:
        self._faint.clear()
        self._norms.clear()
        step = self.encoder.rows_in_a_job
        for start in range(0, len(self.matrix), step):
            rows = self.matrix.read(start, min(start + step, len(self.matrix)), self._faint)
            self._norms.add(row_norms(rows))
            yield VectorJob(self.encoder, as_bits(rows), None, 0)

    def layout(self, source: Source) -> ArrayLayout:
        return ArrayLayout("float32", self.matrix.array.shape)

    def carried_code(self) -> bytes:
        return self.encoder.code.file if self.carries_code else b""

    def report(self, source: Source | None, tally: Tally) -> Report:
        if lost := self._faint.lost:
            tally += Tally(squared_error=lost, squared_norm=lost)
        code_bytes = len(self.carried_code()) if self.carries_code else None
        report = VectorReport(self.family, tally, False, code_bytes=code_bytes)
        if self.carries_code and (recall := self.encoder.code.expected_recall) is not None:
            report = replace(report, expected_recall=round(recall, 4))
        return replace(report, caveats=(*self.caveats, *self._caveats(report)))

    def bare_rows(self, runner: Runner) -> tuple[Coded, Report]:
        """Encode the matrix into an array of its shape, with a row's bytes along the last axis."""
        data, tally = bytearray(), Tally()
        with closing(runner(self.jobs(), self.workload())) as outcomes:
            for outcome in outcomes:
                data += outcome.info.data
                tally += outcome.tally
        shape = (*self.matrix.array.shape[:-1], self.encoder.code.size)
        return np.frombuffer(data, np.uint8).reshape(shape), self.report(None, tally)

    def distortion(self, runner: Runner) -> float:
        """Encode every row, and return only the distortion."""
        with closing(runner(self.jobs(), self.workload())) as outcomes:
            return self.report(None, sum((each.tally for each in outcomes), Tally())).distortion

    def _first_rows(self) -> Rows:
        count = max(_MEAN_VALUES // self.matrix.dimensions, _LEAST_MEAN_ROWS)
        return self.matrix.read(0, min(count, len(self.matrix)))

    def _caveats(self, report: VectorReport) -> Iterator[Caveat]:
        yield from about_bytes_as_vectors(self.matrix.array)
        if huge := self._norms.huge_rows():
            yield about_huge_rows(huge)
        if self._faint.count:
            yield about_faint_rows(self._faint.count, self._faint.first)
        elif report.tally.fallback_rows > _USUAL_FALLBACKS * len(self.matrix) and not huge:
            yield about_fallbacks(report.tally.fallback_rows, len(self.matrix))
        elif not huge:
            yield from about_distortion(self.encoder.code, report.distortion)
        if not (self.encoder.code.file or self.carries_code) and is_off_centre(self._first_rows()):
            yield about_large_mean()
        array = self.matrix.array
        stored = len(self.carried_code()) + report.tally.info_length // 8
        if stored > array.size * array.dtype.itemsize:
            message = (
                "with the code that it carries, the result is larger than the source. Ask for"
                " fewer bytes a row"
            )
            yield Caveat("larger_than_the_source", message)
