"""What people hold goes in as it is, and is left as it was."""

import array
import io

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import nearcode
from nearcode._arrays import npy_file
from tests.support import npy, random_bytes

VECTORS = np.random.default_rng(0).normal(size=(40, 16)).astype("f4")
CODE = nearcode.VectorCode(16, bytes=8)


class OnlyDLPack:
    def __init__(self, values):
        self._values = values

    def __dlpack__(self, **options):
        return self._values.__dlpack__(**options)

    def __dlpack_device__(self):
        return self._values.__dlpack_device__()


class OnlyArray:
    def __array__(self, dtype=None, copy=None):
        return VECTORS


@given(
    arrays.arrays(
        st.sampled_from(["?", "u1", ">i2", "f8"]), arrays.array_shapes(min_dims=0, min_side=0)
    ),
    st.data(),
)
def test_any_stretch_of_any_view_reads_as_its_npy(values, data):
    view = values.transpose(data.draw(st.permutations(range(values.ndim))))
    view = view[(*(data.draw(st.slices(size)) for size in view.shape), ...)]
    expected, file = npy(view.copy(order="C")), npy_file(view)
    start, size = data.draw(st.integers(100, len(expected) + 2)), data.draw(st.integers(0, 200))
    file.seek(start)
    assert file.read(size) == expected[start : start + size]
    file.seek(0)
    assert file.read() == expected


def test_every_form_of_vectors_gives_the_same_rows(tmp_path):
    np.save(tmp_path / "rows.npy", VECTORS)
    expected, before = CODE.encode(VECTORS), VECTORS.copy()
    for form in (
        np.asfortranarray(VECTORS),
        VECTORS.repeat(2, 1)[:, ::2],
        VECTORS.astype(">f8"),
        np.load(tmp_path / "rows.npy", mmap_mode="r"),
        memoryview(VECTORS),
        VECTORS.tolist(),
        list(VECTORS),
        pa.array(list(VECTORS)),
        OnlyArray(),
        OnlyDLPack(VECTORS),
    ):
        assert np.array_equal(CODE.encode(form), expected), type(form)
    assert np.array_equal(CODE.encode(array.array("f", VECTORS[3])), expected[3])
    assert np.array_equal(CODE.encode(VECTORS.reshape(4, 10, 16)), expected.reshape(4, 10, 8))
    assert CODE.encode([]).shape == (0, 8)
    assert np.array_equal(VECTORS, before)


def test_rows_may_be_bytes():
    rows = CODE.encode(VECTORS)
    expected = CODE.decode(rows)
    for form in (rows.tobytes(), [row.tobytes() for row in rows], np.asfortranarray(rows)):
        assert np.array_equal(CODE.decode(form), expected)
    assert np.array_equal(CODE.decode(rows[0].tobytes()), expected[0])


def test_every_form_of_bytes_gives_the_same_container(tmp_path):
    (path := tmp_path / "bits").write_bytes(data := random_bytes(300))
    (late := io.BytesIO(b"x" + data)).seek(1)
    strided = memoryview(bytes(np.frombuffer(data, "u1").repeat(2)))[::2]
    forms = bytearray(data), memoryview(data), strided, path, io.BytesIO(data), late
    assert {nearcode.compress(form).data for form in forms} == {nearcode.compress(data).data}


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: nearcode.compress("mask.png"), "pathlib.Path"),
        (lambda: nearcode.compress(io.StringIO("01")), "'rb'"),
        (lambda: nearcode.compress({1: 2}), "this dict does not"),
        (lambda: nearcode.compress(np.ma.masked_equal([0, 1, 2], 2)), "masked"),
        (lambda: nearcode.compress(b"a", rte=0.5), "did you mean rate"),
        (lambda: nearcode.compress(b"a", workers=0), "workers"),
        (lambda: nearcode.VectorCode(16, bytes=17), "from 1 to 16"),
        (lambda: nearcode.VectorCode(16, bytes=2.5), "bytes"),
        (lambda: nearcode.VectorCode.fit(VECTORS), "give bytes"),
        (lambda: CODE.encode([[1] * 16, [1]]), "cannot be made a NumPy array"),
        (lambda: CODE.encode(VECTORS.T), r"should be \(rows, 16\)"),
        (lambda: CODE.encode(VECTORS, effort="most"), "effort"),
        (lambda: CODE.decode([b"12345678", b"1"]), "row 1 .* has 1 bytes"),
        (lambda: CODE.decode(VECTORS), "rows of 8 uint8"),
        (lambda: CODE.search(CODE.encode(VECTORS), VECTORS, k=0), "k: "),
    ],
)
def test_bad_input_is_a_value_error_with_its_cause(call, cause):
    with pytest.raises(nearcode.InvalidInputError, match=cause) as caught:
        call()
    assert isinstance(caught.value, ValueError)


def test_a_failure_to_save_names_the_file_that_was_asked_for(tmp_path):
    with pytest.raises(FileNotFoundError) as raised:
        nearcode.VectorCode(8, 4).save(target := tmp_path / "missing" / "code.ncv")
    assert raised.value.filename == str(target)
