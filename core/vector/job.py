"""The job that encodes some rows with a vector code, and measures their squared error."""

import math

from core.bits import Bits
from core.jobs import Job, Tally
from core.vector.row_code import FLOAT_BITS, as_rows, row_norms


class VectorJob(Job):
    def _losses(self, restored: Bits) -> Tally:
        rows = as_rows(self.source, self.encoder.code.n // FLOAT_BITS)
        errors = row_norms(as_rows(restored, rows.shape[1]) - rows)
        return Tally(
            squared_error=math.fsum(errors**2), squared_norm=math.fsum(row_norms(rows) ** 2)
        )
