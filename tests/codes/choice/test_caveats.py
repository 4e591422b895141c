import gzip
import io

import numpy as np
import pytest

from core.bits import Bits
from core.source import open_source
from tests.support import EMBEDDINGS, column_bits, npy, opened, pack, random_bits, random_bytes

ROWS = EMBEDDINGS[:300]
BUCKETS = (ROWS - ROWS.min(0)) / np.ptp(ROWS, axis=0).clip(1e-9) * 255
DISC = np.hypot(*np.mgrid[-40:40, -40:40]) < 25


def codes(source, **options):
    return [each.code for each in pack(source, effort="fast", **options)[1].caveats]


@pytest.mark.parametrize(
    ("array", "code"),
    [
        ((BUCKETS - 128).round().astype(np.int8), "values_read_as_packed"),
        (BUCKETS.astype(np.uint8), "values_read_as_packed"),
        ((ROWS / abs(ROWS).max() * 127).astype(np.int8), "values_read_as_packed"),
        ((ROWS.clip(0) * 1000).astype(np.uint8), "values_read_as_packed"),
        (np.exp(ROWS), "signs_say_little"),
        (-np.exp(ROWS[0]), "signs_say_little"),
        (ROWS + np.sign(ROWS[0]), "signs_say_little"),
        (ROWS * (np.arange(300) % 50 != 7)[:, None], "zero_rows"),
        (ROWS * (abs(ROWS) > 0.03), "many_zeros"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_doubtful_reading_is_told(array, code):
    assert code in codes(opened(array), rate=0.1)


@pytest.mark.parametrize(
    "array",
    [
        ROWS,
        ROWS[:1],
        ROWS[:20, :16],
        ROWS > 0,
        np.packbits(ROWS > 0, axis=1),
        np.packbits(ROWS[:6] > 0, axis=1),
        (np.packbits(ROWS > 0, axis=1) - 128).view(np.int8),
        np.packbits(column_bits(np.linspace(0.05, 0.6, 167), 500), axis=1),
        np.packbits(column_bits([0.15] * 1024, 100), axis=1),
        DISC.astype(np.uint8) * 255,
    ],
    ids=lambda array: f"{array.dtype}{array.shape}",
)
def test_ordinary_arrays_and_exact_answers_get_no_warning(array):
    assert codes(opened(array)) == []


def test_saying_how_to_read_ends_the_doubt():
    data = io.BytesIO(npy(BUCKETS.astype(np.uint8)))
    assert codes(open_source(data, read_as="packed")) == []


@pytest.mark.parametrize("family", [None, "rbp", "trellis"])
def test_short_fair_sources_get_no_warning(family):
    for seed in range(400):
        assert codes(random_bits(1 + seed % 200, seed), family=family, rate=0.1) == []


def test_a_structured_file_is_told_only_if_it_loses():
    archive = open_source(io.BytesIO(gzip.compress(random_bytes(500))))
    (caveat,) = pack(archive)[1].caveats
    assert (caveat.code, "gzip" in caveat.message) == ("structured_file", True)
    assert codes(archive, max_distortion=0) == []


@pytest.mark.parametrize(
    ("ones", "options", "expected"),
    [
        (0.1, {"rate": 0.1}, ["most_ones_lost"]),
        (0.9, {"rate": 0.1}, ["most_zeros_lost"]),
        (0.1, {"rate": 0.3}, []),
        (0.1, {"rate": 0.3, "family": "trellis"}, ["most_ones_lost", "no_better_than_constant"]),
        (0.1, {"rate": 0.7, "family": "trellis"}, ["exact_would_fit"]),
        (0.1, {"rate": 0.7, "q": 64}, ["exact_would_fit"]),
    ],
)
def test_a_useless_result_is_told(ones, options, expected):
    assert codes(random_bits(60_000, ones=ones), **options) == expected


def test_a_named_family_is_told_though_its_source_begins_fair():
    bits = Bits.join([random_bits(600_000), random_bits(2_400_000, ones=0.1)])
    assert codes(bits, family="trellis", rate=0.6) == ["exact_would_fit"]
    assert codes(bits, family="trellis", rate=0.55) == []


def test_a_named_family_is_told_of_what_zstandard_fits():
    assert codes(open_source(io.BytesIO(random_bytes(100) * 50)), family="trellis") == [
        "exact_would_fit"
    ]
