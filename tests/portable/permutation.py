"""`permute` takes other instructions for each length. Only users' own codes have some lengths."""

import numpy as np

from core.jit.decorators import vector_kernel
from core.jit.vector_types import Lanes
from core.simd.memory import load, store
from core.simd.shuffles import permute


@vector_kernel
def _permute_rows(lanes, values, indices):
    for row in range(len(values)):
        store(values, row, permute(load(values, row, lanes), load(indices, row, lanes)))


def permutations():
    rng = np.random.default_rng(0)
    for length in (8, 32, 128, 256):
        values = rng.integers(-32768, 32768, (20, length), np.int16)
        indices = rng.integers(0, length, values.shape, np.int16)
        expected = np.take_along_axis(values, indices, axis=1)
        _permute_rows(Lanes(length), values, indices)
        assert np.array_equal(values, expected)
        yield values.tobytes()
