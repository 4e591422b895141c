"""The decoder of `passes`. A segment holds a model, and then one arithmetic stream for all passes.

The stream may be truncated anywhere, so only a model can be invalid. Other damage is left to the
container's checksum.
"""

from dataclasses import dataclass

import numpy as np

from core.bits import Bits
from core.entropy.arithmetic import start_reading
from core.passes.labels import thresholds
from core.passes.model import MAX_LENGTH, read_model
from core.passes.prediction import blank_grid, predicted, scatter
from core.passes.stream import read_pass, stride_of


@dataclass(frozen=True)
class PassesCode:
    id: str = "passes"
    n: int = MAX_LENGTH

    def decode(self, info: Bits, length: int) -> Bits:
        model, grid, end = read_model(info, length)
        stream, restored = info.unpack(), blank_grid(grid.size, model.outside)
        coder = start_reading(stream, end)
        for where, predictor in zip(grid.passes, model.predictors, strict=True):
            indices = where.indices()
            logits, _ = predicted(restored, indices, predictor.terms(where))
            signs = np.empty_like(logits)
            limits, stride = thresholds(predictor.density), stride_of(len(indices))
            coder = read_pass(stream, coder, model.memory, limits, logits, stride, signs)
            scatter(restored, indices, signs)
        return Bits.pack((grid.source_view(restored) > 0).ravel()[:length])
