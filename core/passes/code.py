"""The code `passes`. A segment is one block: a model, and then one stream for all of its passes.

The stream may be cut off anywhere. So only a model can be impossible, and other damage is left to
the container's checksum.
"""

from dataclasses import dataclass

import numpy as np

from core.bits import Bits
from core.passes.gates import gates
from core.passes.model import MAX_LENGTH, read_model
from core.passes.prediction import blank_canvas, predicted, put
from core.passes.stream import read_pass, stream_reader, stride_of


@dataclass(frozen=True)
class PassesCode:
    id: str = "passes"
    n: int = MAX_LENGTH

    def decode(self, info: Bits, length: int) -> Bits:
        model, canvas, end = read_model(info, length)
        stream, restored = info.unpack(), blank_canvas(canvas.size, model.outside)
        coder = stream_reader(stream, end)
        for where, predictor in zip(canvas.passes, model.predictors, strict=True):
            places = where.places()
            odds, _ = predicted(restored, places, predictor.terms(where))
            signs = np.empty_like(odds)
            allowed, stride = gates(predictor.openness), stride_of(len(places))
            coder = read_pass(stream, coder, model.memory, allowed, odds, stride, signs)
            put(restored, places, signs)
        return Bits.pack((canvas.homes(restored) > 0).ravel()[:length])
