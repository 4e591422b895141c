import hashlib
import json
from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from codes.vector.loading import load_code
from codes.vector.staged import fit_stages
from core.errors import DamagedDataError
from core.vector.centroid.code import CentroidCode
from core.vector.centroid.stages import Stages
from core.vector.centroid.tables import read_tables
from core.vector.products import Packed, products
from tests.reference import vector as reference
from tests.support import GOLDEN, clustered_vectors

FILE = (GOLDEN / "codes" / "vector.ncv").read_bytes()


@cache
def code_pair(rows, dimensions, size):
    sample, rng = clustered_vectors(rows, dimensions), np.random.default_rng(0)
    file = fit_stages(sample, size, rng, lambda *_: None).to_file()
    return load_code(file), reference.Code(file)


@pytest.mark.parametrize(
    "key",
    [(40, 8, 1), (40, 70, 3), (200, 9, 4), (1500, 16, 5), (1500, 37, 18), (40, 300, 150)],
    ids=str,
)
def test_any_bytes_decode_as_the_format_says_alone_or_together(key):
    code, slow = code_pair(*key)
    rows = np.random.default_rng(0).integers(0, 256, (12, key[2]), np.uint8)
    rows[:4, 0], rows[0], rows[1, 1:] = 0, 0, 255
    together = code.decode_rows(rows)
    assert np.isfinite(together).all()
    assert together.tobytes() == np.float32([slow.decode_row(bytes(row)) for row in rows]).tobytes()
    assert together.tobytes() == b"".join(code.decode_rows(row[None]).tobytes() for row in rows)


def test_golden_bare_rows_decode_in_both_decoders():
    for row, floats in json.loads((GOLDEN / "vector-rows.json").read_text()).items():
        data = bytes.fromhex(row)
        assert load_code(FILE).decode_rows(np.frombuffer(data, np.uint8)[None]).tolist() == [floats]
        assert reference.Code(FILE).decode_row(data) == floats


@given(st.data(), st.integers(0, 5), st.integers(0, 9), st.integers(1, 70))
def test_products_are_exact_modulo_two_to_the_32(data, rows, columns, width):
    left, right = (data.draw(arrays.arrays(np.int16, (count, width))) for count in (rows, columns))
    for each in left, Packed.of(left):
        assert (products(each, right) == (left.astype(int) @ right.T).astype(np.int32)).all()


def test_a_full_beam_finds_the_nearest_sum():
    rng = np.random.default_rng(0)
    centroids, rows = (
        rng.integers(-99, 99, (2, 256, 8), np.int16),
        rng.integers(-99, 99, (9, 8), np.int16),
    )
    stages = Stages(centroids)
    found = stages.residuals(rows, stages.nearest(rows, 2, 255)[:, 0]).astype(int)
    every = rows[:, None, None].astype(int) - centroids[0, 1:, None] - centroids[1]
    assert (np.square(found).sum(1) == np.square(every).sum(3).min(axis=(1, 2))).all()


@given(st.integers(0, len(FILE) - 1), st.integers(1, 255))
def test_a_damaged_file_is_refused(at, change):
    for damaged in (FILE[:at], FILE[:at] + bytes([FILE[at] ^ change]) + FILE[at + 1 :]):
        with pytest.raises(DamagedDataError, match="hash"):
            read_tables(damaged)


@pytest.mark.parametrize("change", [1, 16, 128])
def test_a_wrong_file_with_a_right_hash_is_refused_or_decodes(change):
    for at in [*range(200), *range(len(FILE) - 1300, len(FILE) - 32)]:
        content = FILE[:at] + bytes([FILE[at] ^ change]) + FILE[at + 1 : -32]
        file = content + hashlib.sha256(content).digest()
        with suppress(DamagedDataError):
            code = CentroidCode(file, read_tables(file))
            assert np.isfinite(
                code.decode_rows(np.full((1, code.tables.size), 255, np.uint8))
            ).all()
