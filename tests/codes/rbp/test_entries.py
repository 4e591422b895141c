import io
import shutil
from fractions import Fraction

import numpy as np
import pytest

from codes.rbp.code_file import CodeFile, read_code_file
from codes.rbp.construction import build_matrix
from codes.rbp.entry import RbpEntry
from codes.registry import Registry
from core.errors import InvalidInputError, UnknownCodeError
from tests.support import REGISTRY, pack, random_bits, round_trip, unpack_bits

OWN_RATE = Fraction(45, 100)


@pytest.fixture
def own_code(tmp_path):
    path = tmp_path / "own.npz"
    path.write_bytes(CodeFile(build_matrix(64, OWN_RATE, 1602, 3), OWN_RATE, 3).to_bytes())
    return path


def test_shipped_matrices_are_ultra_sparse():
    for entry in REGISTRY.rbp.values():
        matrix = entry.code.matrix
        assert entry.code.k == entry.k <= entry.rate * entry.n
        assert np.ptp(matrix.row_weights) <= 1
        removed_entries = 2 * matrix.column_count - len(matrix.columns)
        assert (
            entry.b * int(matrix.row_weights.min())
            <= removed_entries
            <= entry.b * (int(matrix.row_weights.max()) + 1)
        )


@pytest.mark.parametrize("length", [1, 1601, 1602, 3 * 1602 + 700])
def test_a_users_code_takes_any_length(own_code, length):
    report = round_trip(random_bits(length), Registry(own_code.parent), rate=0.45, q=64)
    assert report.tally.info_length <= 0.45 * length + 256
    assert report.distortion < 0.16


def test_data_from_a_users_code_asks_for_it(own_code):
    container, _ = pack(random_bits(1602), Registry(own_code.parent), rate=0.45, n=1602)
    with pytest.raises(
        UnknownCodeError, match=f"{read_code_file(own_code).id}.*NEARCODE_CODES_DIR"
    ):
        unpack_bits(container)


def test_a_users_code_is_used_only_when_asked_for(tmp_path):
    file = CodeFile(build_matrix(64, Fraction(1, 2), 1200, 2, seed=7), Fraction(1, 2), 2, 0.1)
    (tmp_path / "own.npz").write_bytes(file.to_bytes())
    registry = Registry(tmp_path)
    assert file.id.encode() in pack(random_bits(1200), registry, n=1200)[0]
    assert pack(random_bits(1200), registry)[0] == pack(random_bits(1200))[0]


@pytest.mark.parametrize(
    ("expected", "winner"), [((0.01, 0.02), 0), ((0.02, 0.01), 1), ((0.4, None), None)]
)
def test_a_key_takes_the_code_with_the_least_expected_distortion(tmp_path, expected, winner):
    key, ids = (4, Fraction(1, 2), 240), {None: REGISTRY.rbp[4, Fraction(1, 2), 240].id}
    for number, each in enumerate(expected):
        file = CodeFile(build_matrix(*key, 2, seed=7 + number), key[1], 2, each)
        (tmp_path / f"{number}.npz").write_bytes(file.to_bytes())
        ids[number] = file.id
    registry, bits = Registry(tmp_path), random_bits(240)
    assert ids[winner].encode() in pack(bits, registry, q=4, n=240)[0]


def test_a_copy_of_a_shipped_code_changes_nothing(tmp_path):
    entry = REGISTRY.find("rbp")[0]
    assert isinstance(entry, RbpEntry)
    shutil.copy(entry.path, tmp_path)
    assert Registry(tmp_path).entry(entry.id).tuned == entry.tuned


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("columns", lambda a: a + 1000, "outside"),
        ("labels", lambda a: a % 63 + 1, "hash"),
        ("labels", lambda a: a.astype(object), "damaged"),
        ("row_weights", lambda a: a[:-1], "add up"),
        ("key", lambda a: a * [1, 2, 1, 1, 1], "rate that it states"),
        ("key", lambda a: a[:2], "damaged"),
    ],
)
def test_an_altered_code_file_is_refused(own_code, name, change, cause):
    arrays = dict(np.load(io.BytesIO(own_code.read_bytes())))
    np.savez(own_code, **arrays | {name: change(arrays[name])})
    with pytest.raises(InvalidInputError, match=f"own.npz.*{cause}"):
        Registry(own_code.parent).entry("rbp-q64-r0.5-n1200-00000000")


def test_a_cut_code_file_or_a_missing_folder_is_refused(own_code):
    own_code.write_bytes(own_code.read_bytes()[:-30])
    with pytest.raises(InvalidInputError, match="damaged"):
        Registry(own_code.parent).entry("rbp-q64-r0.5-n1200-00000000")
    with pytest.raises(InvalidInputError, match="does not exist"):
        Registry(own_code.parent / "missing")
