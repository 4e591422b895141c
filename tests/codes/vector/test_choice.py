import io

import numpy as np
import pytest

from codes.options import Family, Options
from codes.vector import choice
from codes.vector.choice import choose_code
from codes.vector.matrix import Matrix
from core.container import read_frames
from core.container.summary import summarise
from core.errors import InvalidInputError, TooLargeError
from core.jobs import run_inline
from core.source import open_source
from core.source.flat_array import FlatArray
from tests.support import EMBEDDINGS, REGISTRY, clustered_vectors, npy, pack, unpack_file

NORMAL = np.random.default_rng(0).normal(size=(600, 32))
UNEQUAL = NORMAL * np.geomspace(1, 0.01, 32)


def compressed(rows, **options):
    """The container's summary, and the report once it is seen to tell the truth."""
    source = open_source(io.BytesIO(npy(rows)), as_vectors=True)
    container, report = pack(source, family="vector", **options)
    restored, exact = np.load(io.BytesIO(unpack_file(container))), rows.astype(float)
    error = np.square(restored - exact).sum() / (np.square(exact).sum() or 1)
    assert report.distortion == pytest.approx(error, rel=1e-3)
    return summarise(read_frames(io.BytesIO(container))), report


def warnings_of(rows, **options):
    return [each.code for each in compressed(rows, **options)[1].caveats]


@pytest.mark.parametrize("count", [0, 1, 31, 100, 1000])
def test_bytes_works_for_any_number_of_rows_and_a_code_takes_little_of_them(count):
    summary, report = compressed(EMBEDDINGS[:count], bytes=24)
    assert summary.info_length == 8 * 24 * count
    assert summary.code_bytes <= 2 * count
    assert report.distortion < 0.65
    assert not report.caveats


@pytest.mark.parametrize("rows", [UNEQUAL, UNEQUAL[:250], NORMAL[:60] + np.arange(32) * 99])
def test_a_carried_code_beats_spending_its_bytes_on_the_rows(rows):
    summary, report = compressed(rows, bytes=8)
    spent = 8 + summary.code_bytes // len(rows)
    assert summary.code_bytes
    assert report.distortion < compressed(rows, code=f"vector-d32-b{spent}")[1].distortion


def test_nothing_is_carried_for_rows_with_nothing_to_learn_or_at_fast():
    assert not compressed(NORMAL, bytes=8)[0].code_bytes
    assert not compressed(UNEQUAL, bytes=8, effort="fast")[0].code_bytes


def test_a_fit_that_is_over_a_limit_is_left_out():
    def runner(jobs, workload):
        if workload.reserved_seconds:  # Only the fit is optional.
            raise TooLargeError
        return run_inline(jobs, workload)

    matrix, options = Matrix(FlatArray.of_values(UNEQUAL)), Options(Family.VECTOR, bytes=8)
    assert choose_code(matrix, options, REGISTRY, runner).code.id == "vector-d32-b8"


@pytest.mark.parametrize(
    ("rows", "bound"), [(NORMAL[:1], 0.5), (NORMAL, 0.01), (NORMAL, 1e-4), (UNEQUAL, 0.002)]
)
def test_max_distortion_takes_the_fewest_bytes_that_meet_it(rows, bound, monkeypatch):
    monkeypatch.setattr(choice, "_TRIAL_VALUES", 0)  # So that the trial is not the whole.
    summary, report = compressed(rows, max_distortion=bound)
    size = summary.info_length // 8 // len(rows)
    assert report.distortion <= bound < compressed(rows, bytes=size - 1)[1].distortion
    assert bool(summary.code_bytes) == (rows is UNEQUAL)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_distortion": 0}, "at 32 bytes a row, the most"),
        ({"max_distortion": 0.1, "bytes": 4}, "bytes cannot be used"),
        ({"code": "vector-d32-b33"}, "from 1 to 32"),
        ({"code": "vector-d7-b1"}, "8 to 8192"),
        ({"code": "vector-d032-b4"}, "no code here"),
    ],
)
def test_what_cannot_be_had_is_told(options, cause):
    with pytest.raises(InvalidInputError, match=cause):
        compressed(NORMAL[:9], **options)


@pytest.mark.parametrize("dtype", ["i1", "u1", ">i2", "u4", "i8"])
def test_integers_are_values(dtype):
    rows = np.abs(NORMAL[:9] * 30).astype(dtype)
    assert compressed(rows, bytes=16)[1] == compressed(np.float32(rows), bytes=16)[1]


def test_rows_too_small_for_float32_count_and_are_told():
    source = open_source(io.BytesIO(npy(NORMAL * 1e-200)))
    for options in ({"bytes": 8}, {"code": "vector-d32-b8"}):
        report = pack(source, family="vector", **options)[1]
        assert report.distortion == 1
        assert [each.code for each in report.caveats] == ["too_small_for_float32"]
    with pytest.raises(InvalidInputError, match="cannot be met"):
        pack(source, family="vector", max_distortion=0.1)
    assert warnings_of(NORMAL[:9] * 1e-60, bytes=8) == ["too_small_for_float32"]
    (caveat,) = compressed(NORMAL[:4] * [[1], [0], [1e-50], [1e-44]], bytes=8)[1].caveats
    assert caveat.message.startswith("2 of the rows, first row 2 ")


def test_a_result_no_better_than_zeros_is_told():
    assert warnings_of(clustered_vectors(9, 8) * 1e9, bytes=1) == ["no_better_than_zeros"]


def test_sparse_rows_are_told_only_where_they_do_badly():
    rows = np.eye(256)[np.arange(20)] * NORMAL[:20, :1]
    assert warnings_of(rows, bytes=32) == ["sparse_rows"]
    assert warnings_of(rows, bytes=256) == []
