"""What the bytes of a code that was fitted for search mean, and which files are refused."""

import hashlib
import pickle
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from codes.options import Effort
from codes.vector.entry import encoder_of
from codes.vector.loading import load_code
from core.errors import DamagedDataError
from tests.core.vector.ectq.test_format import assert_decodes_as_the_format_says, carried_file
from tests.golden.vectors.add import FOR_SEARCH, sample_for
from tests.reference.vector import open_file


def code_named(name):
    return load_code(carried_file(name))


def round_trip(code, rows):
    return code.decode_rows(encoder_of(code, Effort.BALANCED).encode_rows(np.float32(rows)))


@pytest.mark.parametrize("name", FOR_SEARCH)
def test_any_bytes_decode_as_the_format_says(name):
    code = code_named(name)
    assert_decodes_as_the_format_says(code, open_file(code.file), 70)
    assert pickle.loads(pickle.dumps(code)) is code


@pytest.mark.parametrize("name", FOR_SEARCH)
def test_a_row_gets_the_same_bytes_alone(name):
    encoder = encoder_of(code_named(name), Effort.BALANCED)
    rows = sample_for(name)[:40] * np.resize(np.float32([1, 1, 1, 0, 1e30, 1e-30]), (40, 1))
    assert (encoder.encode_rows(rows) == [encoder.encode_rows(row[None])[0] for row in rows]).all()


@pytest.mark.parametrize("name", ["search-mean", "search-orthogonal", "search-stages"])
def test_rows_of_the_samples_length_come_back_with_exactly_that_length(name):
    lengths = np.linalg.norm(round_trip(code_named(name), sample_for(name)[:200]), axis=1)
    assert lengths == pytest.approx(3, rel=1e-5)


@pytest.mark.parametrize("name", FOR_SEARCH)
@pytest.mark.parametrize("factor", [0, 1e-3, 2, 1e3])
def test_rows_of_other_lengths_keep_theirs(name, factor):
    rows = factor * sample_for(name)[:100]
    error = np.square(round_trip(code_named(name), rows) - rows).sum()
    assert error <= 0.45 * np.square(rows).sum()


@pytest.mark.parametrize("name", ["search-slanted", "search-stages"])
def test_a_wrong_file_with_a_right_hash_is_refused_or_works(name):
    original, rows, accepted = carried_file(name), sample_for(name)[:2], 0
    for at, change in np.ndindex(60, 2):
        content = bytearray(original[:-32])
        content[at] ^= (0x05, 0xD0)[change]
        file = bytes(content) + hashlib.sha256(content).digest()
        with suppress(DamagedDataError):
            code = load_code(file)
            assert_decodes_as_the_format_says(code, open_file(file), 3)
            assert np.isfinite(round_trip(code, rows)).all()
            accepted += 1
    assert 30 < accepted < 100


def test_a_damaged_file_is_refused():
    file = carried_file("search-slanted")
    for at in range(5, len(file), 7):
        for damaged in (file[:at], file[:at] + bytes([file[at] ^ 1]) + file[at + 1 :]):
            with pytest.raises(DamagedDataError, match="hash"):
                load_code(damaged)


def test_axes_that_could_not_encode_are_refused():
    code = code_named("search-slanted")
    tables, base = code.tables, code.base.tables
    twice = replace(base, axes=base.axes[[0, 0, *range(2, len(base.axes))]]).to_file()
    for wrong in (
        replace(tables, duals=tables.duals[:0]),
        replace(tables, duals=tables.duals[::-1]),
        replace(tables, duals=0 * tables.duals),
        replace(tables, base=twice),
    ):
        with pytest.raises(DamagedDataError, match="ill-conditioned"):
            load_code(wrong.to_file())


def test_parts_that_do_not_belong_together_are_refused():
    tables = code_named("search-stages").tables
    others = [carried_file("few-axes"), code_named("search-centroid-base").tables.base]
    for base in (b"", tables.to_file(), *others):
        with pytest.raises(DamagedDataError):
            load_code(replace(tables, base=base).to_file())
