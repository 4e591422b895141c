"""Masks, labels, and arrays that only look like them."""

import io
import lzma
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from benchmarks.drawn import blobs, dithered, smooth_noise
from codes.operations.decompress import is_restored_file
from core.bits import Bits
from core.container import Notes, read_frames
from core.container.summary import summarise
from core.errors import InvalidInputError
from core.source import open_source
from core.source.caveats import about_bytes_as_vectors
from core.source.flat_array import FlatArray
from tests.pictures import saved
from tests.support import EMBEDDINGS, npy, opened, pack, unpack_file

RNG = np.random.default_rng(0)
FIELD = smooth_noise(RNG, (96, 128), 6)
FIELD /= FIELD.std()
MASK = FIELD > 0.5
CLASSES = np.digitize(FIELD, [-0.5, 0.3, 1.1])
NOISY_LABELS = RNG.integers(5, size=(40, 50))
COUNTS = (RNG.random((60, 256)) < 0.03) * RNG.geometric(0.6, (60, 256))
MANY_REGIONS = RNG.permutation(400).reshape(20, 20).repeat(5, 0).repeat(6, 1)
FAST = {"family": "trellis", "effort": "fast"}
NUMBERS = ["u1", "i1", "u2", ">i2", "i4", "u8", "i8", "f2", ">f4", "f8"]


def restored(container):
    return np.load(io.BytesIO(unpack_file(container)))


def assert_kept(array, source=None, **options):
    container, report = pack(source or opened(array), **options)
    assert restored(container).dtype.name == array.dtype.name
    assert np.array_equal(restored(container), array)
    assert (report.family, report.distortion, report.caveats) == ("exact", 0, ())
    frames, file = list(read_frames(io.BytesIO(container))), unpack_file(container)
    assert is_restored_file(frames, io.BytesIO(file))
    assert not is_restored_file(frames, io.BytesIO(file[:-1] + bytes([file[-1] ^ 64])))
    return container, report


def warnings(array, **options):
    return [each.code for each in pack(opened(array), **options)[1].caveats]


@pytest.mark.parametrize(
    "pair",
    [
        np.uint8([0, 255]),
        np.int8([-128, 5]),
        np.array([1, 2], ">i4"),
        np.uint64([2**63 + 1, 2**64 - 1]),
        np.float32([0, 255]),
        np.float16([-0.5, 0.5]),
        np.float64([-1e300, 0]),
    ],
    ids=str,
)
def test_two_values_are_a_mask(pair):
    assert assert_kept(pair[MASK.astype(int)], max_distortion=0)[1].read_as == "mask"
    assert_kept(np.full((30, 30), pair[1] or pair[0]), max_distortion=0)
    busy = NOISY_LABELS % 2
    container, _ = pack(opened(pair[busy]), **FAST)
    as_booleans = restored(pack(opened(busy > 0), **FAST)[0])
    assert np.array_equal(restored(container), pair[as_booleans.astype(int)])


@pytest.mark.parametrize("dtype", ["i1", "i8", "f4"])
@pytest.mark.parametrize("low", [0, -1])
def test_what_came_back_as_booleans_still_does(dtype, low):
    container, report = pack(opened(np.where(MASK, 1, low).astype(dtype)), max_distortion=0)
    assert (restored(container).dtype, report.read_as, report.caveats) == (bool, "mask", ())
    assert container[5:6] == b"A"


def test_a_weight_for_each_packed_bit_still_means_packed_bits():
    for array, read_as in (MASK * np.uint8(255), "mask"), (CLASSES.astype("u1"), "labels"):
        by_cell, by_bit = (FlatArray.of_values(np.ones(k * array.size)) for k in (1, 8))
        assert assert_kept(array, opened(array).weighted(by_cell))[1].read_as == read_as
        assert opened(array).weighted(by_bit).read_as == "packed"


def test_a_soft_mask_of_bytes_is_not_taken_for_packed_bits_in_silence():
    soft = (np.clip(3 * FIELD - 1, 0, 1) * 255).astype(np.uint8)
    assert warnings(soft, **FAST)[0] == "values_read_as_packed"
    for bits in MASK, dithered(FIELD / 6 + 0.5), blobs(RNG, (200, 400), 3):
        assert opened(np.packbits(bits, axis=1)).caveats_if_lossy == ()


@pytest.mark.parametrize("shape", [(300, 1), (300, 3), (40,)])
@pytest.mark.parametrize(
    "ids", [np.uint8([0, 1, 2]), np.int8([-1, 1, 2, 3, 4]), np.uint8(range(10))]
)
def test_narrow_or_short_class_ids_are_not_flipped_in_silence(ids, shape):
    labels = np.random.default_rng(0).choice(ids, shape)
    assert "values_read_as_packed" in warnings(labels, rate=0.1, **FAST)


@pytest.mark.parametrize("flags", [2, 3])
def test_a_few_flags_packed_along_the_last_axis_are_packed_bits(flags):
    bits = np.random.default_rng(0).random((50, 40, flags)) < 0.5
    assert opened(np.packbits(bits, axis=-1)).read_as == "packed"
    assert opened(64 * CLASSES.astype("u1")[..., None]).read_as == "labels"


@pytest.mark.parametrize("columns", [3, 5, 8, 20])
@pytest.mark.parametrize("ones", [0.01, 0.5])
def test_narrow_packed_bits_raise_no_alarm(columns, ones):
    bits = np.random.default_rng(0).random((300, columns)) < ones
    assert opened(np.packbits(bits, axis=1)).caveats_if_lossy == ()


@pytest.mark.parametrize("dtype", NUMBERS)
def test_labels_in_any_dtype_come_back_equal(dtype):
    _, report = assert_kept(CLASSES.astype(dtype), rate=0.1, family="auto")
    assert (report.read_as, report.method, report.ones_lost) == ("labels", "regions", None)


@pytest.mark.parametrize(
    "labels",
    [
        (CLASSES - 1).astype("f4"),
        np.uint8([0, 7, 15, 255])[CLASSES],
        CLASSES[..., None] * 10**12,
        CLASSES.ravel().astype("i2"),
        CLASSES.reshape(6, 16, 128).astype("u1"),
        COUNTS.astype("f8"),
        MANY_REGIONS.astype("u2"),
        MANY_REGIONS.astype("f4") * 3 - 1,
        (MANY_REGIONS % 256).astype("u1"),
    ],
    ids=lambda each: f"{each.dtype}{each.shape}",
)
def test_labels_are_kept_whatever_is_allowed(labels):
    assert_kept(labels)
    assert_kept(labels, max_distortion=0.2, q=16)


def test_labels_take_less_than_png_and_xz():
    labels = CLASSES.astype(np.uint8)
    peers = saved(labels, optimize=True), lzma.compress(labels, preset=9 | lzma.PRESET_EXTREME)
    container, _ = assert_kept(labels, max_distortion=0)
    assert len(container) < min(map(len, peers))
    assert container[5:6] == b"A"
    frames = list(read_frames(io.BytesIO(container)))
    assert not any(isinstance(each, Notes) for each in frames)
    assert summarise(frames).notes == {"family": "exact", "distortion": 0}


@pytest.mark.parametrize("dtype", ["u1", "i8", "f4"])
def test_labels_that_do_not_fit_name_the_rate_that_would_do(dtype):
    labels = NOISY_LABELS.astype(dtype)
    with pytest.raises(InvalidInputError, match="labels or counts") as refusal:
        pack(opened(labels), rate=0.2, family="auto")
    assert "vector" not in str(refusal.value)
    rate = float(re.search(r"rate=([\d.]+)", str(refusal.value))[1])
    assert_kept(labels, rate=rate)
    with pytest.raises(InvalidInputError, match="labels or counts"):
        pack(opened(labels), rate=rate - 0.002)


@settings(max_examples=25)
@given(
    st.sampled_from(NUMBERS).flatmap(
        lambda dtype: arrays.arrays(
            dtype,
            arrays.array_shapes(min_dims=0, max_dims=3),
            elements=st.integers(0 if "u" in dtype else -100, 100),
        )
    )
)
def test_any_whole_numbers_can_be_declared_labels(array):
    source = open_source(io.BytesIO(npy(array)), read_as="labels")
    assert_kept(array, source, max_distortion=0)


def test_whole_numbers_that_are_not_few_are_kept_or_named():
    values = np.rint(EMBEDDINGS[:8] * 2000)
    assert_kept(values, open_source(io.BytesIO(npy(values)), is_lossless=True), max_distortion=0)
    assert warnings(values, **FAST) == ["magnitudes_dropped"]
    with pytest.raises(InvalidInputError, match="floats that are whole"):
        open_source(io.BytesIO(npy(FIELD)), read_as="labels")


def test_a_stated_reading_does_what_it_says():
    signs = open_source(io.BytesIO(npy(CLASSES - 1.0)), read_as="signs")
    container, report = pack(signs, max_distortion=0)
    assert np.array_equal(restored(container), CLASSES > 1)
    assert (report.read_as, report.caveats) == ("signs", ())
    packed = open_source(io.BytesIO(npy(MASK * np.uint8(255))), read_as="packed")
    assert (packed.read_as, packed.length) == ("packed", 8 * MASK.size)


@pytest.mark.parametrize(
    "bits",
    [
        *(RNG.random((64, 512)) < ones for ones in (0.003, 0.02, 0.5, 0.99)),
        MASK,
        blobs(RNG, (64, 256), 20),
        dithered(FIELD / 6 + 0.5),
        RNG.random((500, 3)) < 0.5,
    ],
    ids=lambda each: f"{each.shape}-{each.mean():.3f}",
)
@pytest.mark.parametrize("order", ["big", "little"])
def test_packed_bits_are_not_taken_for_labels(bits, order):
    assert opened(np.packbits(bits, axis=1, bitorder=order)).read_as == "packed"


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        ((1 / (1 + np.exp(-12 * (FIELD - 0.8)))).astype("f2"), "probabilities"),
        (1 / (1 + np.exp(-FIELD)), "probabilities"),
        (np.clip(3 * FIELD - 2, -0.1, 1.05), "resampled"),
        (np.clip(3 * FIELD - 2, 0, 1) * 255, "array > 127.5"),
        (MASK + 1e-16 * RNG.normal(size=MASK.shape), "rounding noise"),
    ],
)
def test_a_soft_mask_is_not_cut_at_zero_in_silence(array, cause):
    (warning,) = (each for each in opened(array).caveats if each.code == "cut_at_zero")
    assert cause in warning.message
    assert "cut_at_zero" not in str(open_source(io.BytesIO(npy(array)), read_as="signs").caveats)


@pytest.mark.parametrize("floats", [EMBEDDINGS[:6], np.maximum(EMBEDDINGS[:6], 0), FIELD / 3])
def test_an_exact_answer_says_that_magnitudes_were_dropped(floats):
    assert warnings(floats, max_distortion=0) == ["magnitudes_dropped"]
    assert "magnitudes_dropped" not in warnings(floats, **FAST)


@pytest.mark.parametrize("dtype", ["c8", ">c16"])
@pytest.mark.parametrize("order", "CF")
def test_a_complex_number_has_two_signs(dtype, order):
    samples = np.array([[1 - 2j, -3 + 4j], [-1 - 1j, 1 + 1j]], dtype, order=order)
    source = open_source(io.BytesIO(npy(samples)), read_as="signs")
    assert source.layout.shape == (2, 2, 2)
    assert source.read(0, 8) == Bits.pack([1, 0, 0, 1, 0, 0, 1, 1])
    assert source.read_weights(0, 4) * 30**0.5 == pytest.approx([1, 2, 3, 4])
    with pytest.raises(InvalidInputError, match="read_as=signs"):
        opened(samples)


ROWS = EMBEDDINGS[:300]
SPREAD = (ROWS - ROWS.min(0)) / (np.ptp(ROWS, axis=0) + 1e-9)


@pytest.mark.parametrize(
    ("rows", "kind"),
    [
        (np.packbits(ROWS > 0, axis=1), "packed bits"),
        (np.packbits(ROWS > 0, axis=1).view("i1") ^ np.int8(-128), "packed bits"),
        (np.packbits(ROWS > 0.1, axis=1), "packed bits"),
        *((ROWS.astype(f"f{size}").view("u1"), f"float{8 * size}") for size in (2, 4)),
        (RNG.normal(size=(50, 64)).view("u1"), "float64"),
        *(((ROWS / ROWS.std() * s).clip(-127, 127).astype("i1"), None) for s in (3, 30, 70)),
        ((255 * SPREAD).astype("u1"), None),
        ((255 * SPREAD - 128).astype("i1"), None),
        (RNG.gamma(0.6, 40, (300, 128)).clip(0, 180).astype("u1"), None),  # As SIFT is.
        ((FIELD.argsort(None).argsort() // 48).reshape(96, -1).astype("u1"), None),
    ],
    ids=lambda each: "" if isinstance(each, np.ndarray) else str(each),
)
def test_bytes_that_are_not_values_are_told_from_those_that_are(rows, kind):
    found = about_bytes_as_vectors(FlatArray.of_values(rows))
    assert [kind in each.message for each in found] == [True] if kind else not found


@pytest.mark.parametrize(
    "labels", [CLASSES.astype("u1"), CLASSES.astype("f4"), MANY_REGIONS.astype("u2"), MASK * 255]
)
def test_a_label_map_is_not_taken_for_vectors_in_silence(labels):
    source = open_source(io.BytesIO(npy(labels)), as_vectors=True)
    report = pack(source, family="vector", bytes=32, effort="fast")[1]
    assert report.caveats[0].code == "labels_as_vectors"


@pytest.mark.parametrize("rows", [ROWS, np.rint(ROWS * 20), np.sign(ROWS), COUNTS, 0 * ROWS, FIELD])
def test_vectors_are_not_taken_for_a_label_map(rows):
    assert about_bytes_as_vectors(FlatArray.of_values(rows)) == ()
