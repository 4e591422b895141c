"""The code `passes`. A segment is one block: a model, and then one stream for all of its passes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.errors import DamagedDataError
from core.passes.gates import gates
from core.passes.model import MAX_LENGTH, read_model
from core.passes.stream import predict, read_pass, stride_of
from core.shaped.arithmetic import Coder, finish_reading, start_reading
from core.simd.jit import hot_kernel


@dataclass(frozen=True)
class PassesCode:
    id: str = "passes"
    n: int = MAX_LENGTH

    def decode(self, info: Bits, length: int) -> Bits:
        model, canvas, end = read_model(info, length)
        stream, restored = info.unpack(), np.full(canvas.size, model.outside, np.int8)
        coder = _start(stream, end)
        for where, predictor in zip(canvas.passes, model.predictors, strict=True):
            places = where.places()
            odds, signs = np.empty(len(places), np.int16), np.empty(len(places), np.int8)
            predict(restored, places, *predictor.terms(where), odds, np.empty_like(odds, np.uint16))
            allowed, stride = gates(predictor.openness), stride_of(len(places))
            coder = read_pass(stream, coder, model.memory, allowed, odds, stride, signs)
            restored[places] = signs
        if _end(coder) < len(info):
            raise DamagedDataError(
                f"the compressed data is damaged: its passes hold more than {length} bits"
            )
        return Bits.pack(restored.take(canvas.homes()[:length]) > 0)


@hot_kernel
def _start(stream: NDArray[np.uint8], at: int) -> Coder:
    return start_reading(stream, at)


@hot_kernel
def _end(coder: Coder) -> int:
    return finish_reading(coder)
