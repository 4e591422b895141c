import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from core.bits import Bits
from core.container.layout import ArrayLayout
from core.errors import InvalidInputError
from core.source import Source, open_source
from core.source.flat_array import FlatArray
from tests.support import npy, opened, pack, unpack_file

shapes = arrays.array_shapes(min_dims=0, max_dims=4, min_side=0, max_side=5)


def restored_exactly(array):
    return np.load(io.BytesIO(unpack_file(pack(opened(array), max_distortion=0)[0])))


@given(
    arrays.arrays(bool, shapes),
    st.sampled_from(["?", "u1", "i1", ">i2", "<u4", ">i8", "<f2", ">f4", "g"]),
    st.sampled_from("CF"),
    st.booleans(),
)
def test_any_shape_order_and_byte_order_gives_the_same_bits(truth, dtype, order, as_signs):
    values = np.where(truth, 1, -1 if as_signs and np.dtype(dtype).kind in "if" else 0)
    restored = restored_exactly(np.array(values, dtype, order=order))
    assert (restored.dtype, restored.shape) == (bool, truth.shape)
    assert (restored == truth).all()


@pytest.mark.parametrize("dtype", ["uint8", "int8"])
@pytest.mark.parametrize("order", "CF")
def test_packed_bits_keep_their_dtype(dtype, order):
    array = np.array(np.arange(60).reshape(3, 4, 5) * 4, order=order).astype(dtype)
    assert opened(array).layout == ArrayLayout(dtype, (3, 4, 5))
    restored = restored_exactly(array)
    assert restored.dtype == dtype
    assert (restored == array).all()


def test_fortran_order_is_read_from_a_real_file(tmp_path):
    array = np.asfortranarray(np.random.default_rng(0).random((1500, 800)) < 0.5)
    np.save(tmp_path / "a.npy", array)
    with (tmp_path / "a.npy").open("rb") as file:
        assert open_source(file).read(0, array.size) == Bits.pack(array.ravel())


@pytest.mark.parametrize("dimensions", [33, 64])
def test_fortran_order_may_have_any_number_of_dimensions(dimensions):
    array = np.asfortranarray(np.arange(-5.0, 7).reshape(3, *[1] * (dimensions - 2), 4))
    assert (restored_exactly(array) == (array > 0)).all()


def test_floats_are_signs_weighted_by_magnitude():
    source = opened(np.array([2.0, -4.0, 0.0, -0.0, 1.0]))
    assert source.read(0, 5).unpack().tolist() == [1, 0, 0, 0, 1]
    assert source.read_weights(0, 5).tolist() == [0.5, 1, 0, 0, 0.25]


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.arange(300, dtype=np.int32), "int32"),
        (np.arange(-20, 20).astype(">i8"), "int64"),
        (np.array([1j]), "complex128"),
        (np.array(["a"]), "<U1"),
        (np.array([{}], object), "object"),
        (np.zeros(2, [("a", "u1")]), "structured"),
        (np.array(["2020"], "datetime64[D]"), "datetime64"),
        (np.array([1.0, np.nan]), "finite"),
        (np.array([-np.inf], np.float16), "finite"),
    ],
)
def test_other_arrays_are_refused_by_name(array, cause):
    with pytest.raises(InvalidInputError, match=cause):
        opened(array)


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-1], lambda data: data * 2, lambda data: data[:20]]
)
def test_a_cut_or_doubled_file_is_refused(damage):
    with pytest.raises(InvalidInputError, match="header"):
        open_source(io.BytesIO(damage(npy(np.ones(9, bool)))))


@given(st.integers(6, 80), st.binary(min_size=1, max_size=4))
def test_a_damaged_header_is_refused_or_read(at, junk):
    data = npy(np.ones((3, 4), bool))
    try:
        source = open_source(io.BytesIO(data[:at] + junk + data[at + len(junk) :]))
    except InvalidInputError:
        return
    assert len(source.read(0, source.length)) == source.length


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ([1, 1], "2 weights for 3 bits"),
        ([1, -1, 1], "negative"),
        ([1, np.nan, 1], "finite"),
        ([1, np.inf, 1], "finite"),
    ],
)
def test_bad_weights_are_refused(weights, cause):
    with pytest.raises(InvalidInputError, match=cause):
        Source.of_bits(Bits.pack([1, 0, 1])).weighted(FlatArray.of_values(np.array(weights)))


def read_as(how, data):
    return open_source(io.BytesIO(data), read_as=how)


@given(arrays.arrays(arrays.integer_dtypes() | arrays.unsigned_integer_dtypes(), shapes), st.data())
def test_integers_of_any_width_can_hold_packed_bits(array, data):
    source = read_as("packed", npy(array))
    restored = np.load(io.BytesIO(unpack_file(pack(source, max_distortion=0)[0])))
    assert (restored.dtype.name, restored.shape) == (array.dtype.name, array.shape)
    assert (restored == array).all()
    start = data.draw(st.integers(0, source.length))
    assert source.read(start, source.length) == source.read(0, source.length)[start:]


def test_integers_can_give_their_signs():
    source = read_as("signs", npy(np.array([64, -128, 0, 32], np.int8)))
    assert source.read(0, 4).unpack().tolist() == [1, 0, 0, 1]
    assert source.read_weights(0, 4).tolist() == [0.5, 1, 0, 0.25]


def test_an_array_can_be_read_as_its_bytes():
    data = npy(np.arange(9))
    assert read_as("bytes", data).read(0, 8 * len(data)).data == data


@pytest.mark.parametrize(
    ("how", "data", "cause"),
    [
        ("packed", npy(np.ones(3)), "integers, not of float64"),
        ("signs", b"plain", "needs a .npy file"),
        (None, npy(np.arange(300, dtype=np.uint64)), "read_as=packed"),
        (None, npy(np.zeros(3, "V2")), "bfloat16"),
        (
            None,
            npy(np.where(np.arange(3_000_000).reshape(-1, 1000) > 1_234_567, np.nan, 2)),
            "row 1234 ",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_errors_name_the_remedy(how, data, cause):
    with pytest.raises(InvalidInputError, match=cause):
        read_as(how, data)


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
def test_floats_of_zero_and_one_are_bits(dtype):
    bits = np.random.default_rng(0).random((100, 200)) < 0.2
    assert pack(opened(bits.astype(dtype)))[0] == pack(opened(bits))[0]


def test_zeros_among_counts_stay_zeros():
    counts = np.random.default_rng(0).poisson(0.4, (200, 300)).astype(np.float32)
    restored = np.load(io.BytesIO(unpack_file(pack(opened(counts))[0])))
    assert restored[counts == 0].mean() < 0.2
    assert restored[counts > 0].mean() > 0.9


@pytest.mark.parametrize("shape", [(40, 7), (3, 5, 11), (2, 1_100_000)])
def test_rows_count_alike_whatever_their_norms(shape):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=shape)
    source = opened(rows * 10.0 ** rng.integers(-30, 30, (*shape[:-1], 1)))
    expected = np.abs(rows / np.linalg.norm(rows, axis=-1, keepdims=True)).ravel()
    for start, stop in ((0, rows.size), (3, 4), (5, rows.size - 9), (shape[-1], 2 * shape[-1])):
        assert np.allclose(source.read_weights(start, stop), expected[start:stop])
