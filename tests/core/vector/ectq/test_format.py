"""What bytes mean. Never edit a golden file."""

import hashlib
import json
import pickle
from contextlib import suppress

import numpy as np
import pytest

from codes.vector.loading import load_code
from core.container import CodePart, read_frames
from core.errors import DamagedDataError
from core.vector.ectq.grades import ZERO, frequencies
from core.vector.ectq.rotated import RotatedCode, sizes_of
from tests.golden.vectors.add import FITS, FOLDER, NAMES
from tests.reference import decoder, vector_graded
from tests.reference.bits import to_bytes
from tests.support import unpack_bits

HASHES = json.loads((FOLDER / "sha256.json").read_text())


def carried_file(name):
    with (FOLDER / f"{name}.ncz").open("rb") as file:
        return b"".join(each.data for each in read_frames(file) if isinstance(each, CodePart))


def assert_decodes_as_the_format_says(code, slow, count):
    rows = np.random.default_rng(code.size).integers(0, 256, (count, code.size), np.uint8)
    rows[::3, 0], rows[1::4, 3:] = 0, 255
    together = code.decode_rows(rows)
    assert np.isfinite(together).all()
    assert together.tobytes() == np.float32([slow.decode_row(bytes(row)) for row in rows]).tobytes()
    assert together[-1].tobytes() == code.decode_rows(rows[-1:]).tobytes()


@pytest.mark.parametrize("name", sorted({*HASHES, *NAMES}))
def test_golden_containers_open_in_both_decoders(name):
    container = (FOLDER / f"{name}.ncz").read_bytes()
    for data in (unpack_bits(container).data, to_bytes(decoder.decode_container(container, None))):
        assert hashlib.sha256(data).hexdigest() == HASHES[name]


def test_every_table_is_as_the_format_says():
    for grade, parity in np.ndindex(40, 2):
        reach, counts, _ = vector_graded.table(grade, parity)
        padding = [0] * (ZERO - reach)
        assert frequencies(grade, parity).tolist() == padding + counts + padding


@pytest.mark.parametrize("dimensions", [8, 13, 67])
def test_any_bytes_of_any_size_decode_as_the_format_says(dimensions):
    for size in sizes_of(dimensions):
        slow = vector_graded.Unfitted(dimensions, size)
        assert_decodes_as_the_format_says(RotatedCode(dimensions, size), slow, 7)


@pytest.mark.parametrize("count", [15, 17, 128, 129, 300])
def test_any_number_of_rows_does_too(count):
    assert_decodes_as_the_format_says(RotatedCode(24, 20), vector_graded.Unfitted(24, 20), count)


@pytest.mark.parametrize("size", [128, 8192])
def test_the_widest_rows_do_too(size):
    assert_decodes_as_the_format_says(
        RotatedCode(8192, size), vector_graded.Unfitted(8192, size), 2
    )


@pytest.mark.parametrize("name", FITS)
def test_any_bytes_of_a_fitted_code_do_too(name):
    file = carried_file(name)
    assert_decodes_as_the_format_says(load_code(file), vector_graded.Fitted(file), 70)


def test_a_wrong_file_with_a_right_hash_is_refused_or_decodes_as_the_format_says():
    original, accepted = carried_file("few-axes"), 0
    for at, change in np.ndindex(140, 2):
        content = bytearray(original[:-32])
        content[at] ^= (0x05, 0xD0)[change]
        file = bytes(content) + hashlib.sha256(content).digest()
        with suppress(DamagedDataError):
            assert_decodes_as_the_format_says(load_code(file), vector_graded.Fitted(file), 2)
            accepted += 1
    assert 100 < accepted < 270


def test_a_code_reaches_a_cluster_as_its_file_or_its_numbers():
    for code in (load_code(carried_file("axes")), RotatedCode(4096, 512)):
        assert len(sent := pickle.dumps(code)) < len(code.file) + 100
        assert pickle.loads(sent).id == code.id
