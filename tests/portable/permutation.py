"""Permutations take other instructions for each length, and only users' codes have some."""

import numpy as np

from core.jit.decorators import vector_kernel
from core.jit.vector_types import Lanes
from core.rbp.field import field
from core.simd.linear_permutations import LinearPermutations, store_permuted
from core.simd.memory import load


@vector_kernel
def _permute_rows(lanes, values, tables):
    for row in range(1, len(values)):
        store_permuted(values, row, load(values, row, lanes), tables, row)


def permutations():
    """Every multiplication in each field."""
    for q in (8, 32, 128, 256):
        values = np.random.default_rng(q).integers(-32768, 32768, (q, q), np.int16)
        expected = np.take_along_axis(values, field(q).product, axis=1)
        _permute_rows(Lanes(q), values, LinearPermutations.of(field(q).product))
        assert np.array_equal(values[1:], expected[1:])
        yield values.tobytes()
