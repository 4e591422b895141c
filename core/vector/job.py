"""The job that encodes some rows with a vector code, and measures their squared error."""

import math
from dataclasses import replace

from core.bits import Bits
from core.code import StopFlag
from core.jobs import Job, Outcome, Tally
from core.vector.row_code import FLOAT_BITS, RowCode, as_rows, row_sums


class VectorJob(Job):
    def run(self, stop: StopFlag | None = None) -> Outcome:
        outcome, code = super().run(stop), self.encoder.code
        assert isinstance(code, RowCode)
        if not code.metric:
            return outcome
        count = code.count_fallbacks(code.rows_in(outcome.info, len(self.source)))
        return replace(outcome, tally=replace(outcome.tally, fallback_rows=count))

    def _losses(self, restored: Bits) -> Tally:
        rows = as_rows(self.source, self.encoder.code.n // FLOAT_BITS)
        errors = as_rows(restored, rows.shape[1]) - rows
        error, norm = (math.fsum(row_sums(each)[1].tolist()) for each in (errors, rows))
        return Tally(squared_error=error, squared_norm=norm)
