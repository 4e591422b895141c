"""Every code scores its rows as decoding them would."""

import numpy as np
import pytest

from codes.operations.decompress import coded_rows
from codes.options import Effort
from codes.vector.entry import encoder_of
from codes.vector.loading import load_code
from core.container import Segment, read_frames
from core.errors import InvalidInputError
from core.vector.ectq.fitted import FittedCode, FittedTables
from core.vector.ectq.header import HeaderForm
from core.vector.ectq.quantiser import GainSearch
from core.vector.products import FixedPoint, Packed
from tests.core.vector.test_code import FILE, code_pair
from tests.golden.vectors.add import FOLDER, NAMES
from tests.support import REGISTRY, clustered_vectors, random_bits


def assert_scores_agree(code, tolerance):
    if code.file:
        rows = clustered_vectors(73, code.dimensions, seed=1)
    else:
        rows = np.random.default_rng(0).standard_normal((73, code.dimensions), np.float32)
    rows[:4] *= np.float32([[0], [1e-20], [1e20], [50]])
    rows[4] += 5
    queries = rows[-3:] * np.float32([[1], [0], [1e20]])
    coded = encoder_of(code, Effort.FAST).encode_rows(rows)
    restored, scorer = code.decode_rows(coded).astype(float), code.scorer(queries)
    dots, squares = scorer(coded)
    norms = np.linalg.norm(restored, axis=1), np.linalg.norm(queries.astype(float), axis=1)
    assert (np.abs(dots - restored @ queries.T) <= tolerance * np.outer(*norms)).all()
    assert squares == pytest.approx(norms[0] ** 2, rel=2 * tolerance, abs=0)
    assert [each.shape for each in scorer(coded[:0])] == [(0, 3), (0,)]


@pytest.mark.parametrize("name", NAMES)
def test_graded_codes(name):
    with (FOLDER / f"{name}.ncz").open("rb") as file:
        ((code, rows),) = coded_rows(read_frames(file), REGISTRY.code)
    assert rows.shape == (20, code.size)
    assert_scores_agree(code, 1e-3 if name == "search-centroid-base" else 1e-4)


@pytest.mark.parametrize("key", [None, (40, 8, 1), (40, 70, 3), (1500, 37, 18)], ids=str)
def test_codes_with_centroids(key):
    assert_scores_agree(code_pair(*key)[0] if key else load_code(FILE), 1e-3)


def test_a_container_of_bits_has_no_rows():
    with pytest.raises(InvalidInputError, match="bits, not vectors"):
        list(coded_rows([Segment("stored", 8, random_bits(8))], REGISTRY.code))


def test_slanted_axes_are_encoded_by_their_duals_and_scored_by_their_true_norms():
    rng, dimensions = np.random.default_rng(0), 33
    axes = np.rint(4000 * (np.eye(dimensions) + 0.3 * np.tri(dimensions, k=-1)))
    duals = np.linalg.inv(axes).T
    duals = np.rint(duals * 32_000 / np.abs(duals).max()).astype(np.int16)
    form, mean = HeaderForm(6, 5, 31, False), np.ones(dimensions, np.float32)
    grades = np.full(dimensions, 40, np.uint8)
    code = FittedCode(FittedTables(23, form, 0, mean, grades, axes).to_file(), duals)
    rows = (rng.normal(size=(50, dimensions)) @ axes / 4000).astype(np.float32)
    restored = code.decode_rows(code.encode_centred(rows, GainSearch(0, 2))) - mean
    assert np.square(restored - rows).sum() < 0.002 * np.square(rows).sum()
    assert_scores_agree(code, 1e-5)


@pytest.mark.parametrize(("is_coarse", "bits"), [(False, 22), (True, 14)])
def test_floats_in_fixed_point_keep_their_bits(is_coarse, bits):
    rng = np.random.default_rng(0)
    rows = (rng.normal(size=(7, 45)) * np.logspace(-30, 30, 7)[:, None]).astype(np.float32)
    axes = rng.integers(-30_000, 30_000, (19, 45), np.int16)
    errors = FixedPoint(rows, is_coarse).times(Packed.of(axes)) - rows.astype(float) @ axes.T
    norms = (np.linalg.norm(each.astype(float), axis=1) for each in (rows, axes))
    assert np.abs(errors / np.outer(*norms)).max() < 2.0 ** (0.5 - bits)


@pytest.mark.parametrize("name", [name for name in NAMES if "centroid" not in name])
@pytest.mark.parametrize(("count", "tolerance"), [(3, 1e-6), (40, 3e-5)])
def test_no_bytes_make_a_product_overflow_or_lose_its_digits(name, count, tolerance):
    with (FOLDER / f"{name}.ncz").open("rb") as file:
        ((code, _),) = coded_rows(read_frames(file), REGISTRY.code)
    code = getattr(code, "base", code)  # A fixed length would mix the norm's error into products.
    if "slanted" in name:  # A row is then shorter than its multiples are.
        tolerance *= 4
    coded = np.random.default_rng(0).integers(256, size=(count, code.size), dtype=np.uint8)
    coded[:, 0], coded[0, 4:], coded[1, 4:] = 0x70, 0, 255  # The farthest multiples.
    restored = code.decode_rows(coded).astype(float)
    norms = np.linalg.norm(restored, axis=1)
    queries = (restored / norms[:, None]).astype(np.float32)
    errors = code.scorer(queries)(coded)[0] - restored @ queries.T
    assert np.abs(errors / norms[:, None]).max() < tolerance


@pytest.mark.parametrize("name", NAMES)
def test_rows_decode_into_an_array_of_the_caller(name):
    with (FOLDER / f"{name}.ncz").open("rb") as file:
        ((code, rows),) = coded_rows(read_frames(file), REGISTRY.code)
    out = np.full((len(rows), code.dimensions), np.nan, np.float32)
    assert code.decode_rows(rows, out) is out
    assert out.tobytes() == code.decode_rows(rows).tobytes()
