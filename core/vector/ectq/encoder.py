"""The encoder of both kinds of code, with a fit and without."""

from dataclasses import dataclass

import numpy as np

from core.simd.lanes import LANES
from core.vector.ectq.fitted import FittedCode
from core.vector.ectq.quantiser import GainSearch
from core.vector.ectq.rotated import RotatedCode
from core.vector.ectq.trellises import STATES
from core.vector.row_code import FLOAT_BITS, Coded, RowEncoder, Rows, batches


@dataclass(frozen=True)
class EctqEncoder(RowEncoder):
    code: RotatedCode | FittedCode
    search: GainSearch
    rows_together = LANES

    def seconds(self, length: int) -> float:
        axes = len(self.code.tables.axes) if isinstance(self.code, FittedCode) else 0
        each_try = 2 + int(STATES[self.search.trellis]) / 30
        return length / FLOAT_BITS * (9 + self.search.tries * each_try + axes / 24) * 1e-9

    def encode_rows(self, rows: Rows) -> Coded:
        coded = np.empty((len(rows), self.code.size), np.uint8)
        for batch in batches(len(rows), self.code.dimensions):
            coded[batch] = self.code.encode_rows(rows[batch], self.search)
        return coded
