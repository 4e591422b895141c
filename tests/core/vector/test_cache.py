"""Loaded codes hold no more memory than the cache counts, and the cache has one bound."""

import gc
import tracemalloc
import weakref
from dataclasses import replace

import numpy as np
import pytest

from codes.options import Effort
from codes.vector import graded
from codes.vector.entry import encoder_of
from codes.vector.loading import load_code
from codes.vector.spectrum import Spectrum
from codes.vector.staged import Parts, fit_stages
from core.vector.cache import CACHE_BYTES, cached_by_bytes
from tests.reference import vector as reference
from tests.support import clustered_vectors


def normal_rows(count, dimensions):
    """At 4,096 dimensions, drawing the axes of `clustered_vectors` takes many seconds."""
    return np.random.default_rng(0).standard_normal((count, dimensions), np.float32)


def staged(dimensions, size, has_axes):
    sample = clustered_vectors(900, dimensions) if has_axes else normal_rows(40, dimensions)
    return fit_stages(sample, size, np.random.default_rng(7), lambda *_: None, Parts(0, has_axes))


def with_axes(dimensions, size):
    sample, rng = clustered_vectors(99, dimensions), np.random.default_rng(7)
    return graded.with_axes(Spectrum.of(sample, dimensions, rng, lambda: None), size)


def load_and_use(tables):
    """The code, and the bytes that stay allocated for it."""

    def use(expected_distortion):
        code = load_code(replace(tables, expected_distortion=expected_distortion).to_file())
        rows = normal_rows(2, code.dimensions)
        code.scorer(rows)(coded := encoder_of(code, Effort.FAST).encode_rows(rows))
        code.decode_rows(coded)
        return code

    use(0.25)  # Kernels load once for all codes.
    tracemalloc.start()
    try:
        return use(0.5), tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()


def test_axes_that_are_not_turned_take_no_matrix():
    assert load_and_use(staged(4096, 512, has_axes=False))[1] < 1 << 20


@pytest.mark.parametrize("make", [lambda: staged(300, 150, True), lambda: with_axes(300, 150)])
def test_a_code_counts_what_it_holds(make):
    code, held = load_and_use(make())
    assert 0.9 * held < code.nbytes < 2 * held


def test_a_dimension_that_is_named_twice_decodes_as_the_format_says():
    tables = staged(16, 8, has_axes=False)
    file = replace(tables, axes=tables.axes // 3).to_file()
    rows = np.random.default_rng(0).integers(0, 256, (5, 8), np.uint8)
    expected = [reference.Code(file).decode_row(bytes(row)) for row in rows]
    assert load_code(file).decode_rows(rows).tolist() == expected


def test_all_cached_functions_share_one_bound():
    first, second = (cached_by_bytes(lambda _: CACHE_BYTES // 3)(f) for f in (np.zeros, np.ones))
    results = [weakref.ref(make(size)) for size in (1, 2, 3) for make in (first, second)]
    gc.collect()
    assert [each() is not None for each in results] == [False] * 3 + [True] * 3
    assert second(3) is results[-1]()
