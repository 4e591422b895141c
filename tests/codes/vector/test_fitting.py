import numpy as np
import pytest

from codes.options import Effort
from codes.vector.entry import encoder_of
from codes.vector.fitting import fit
from codes.vector.staged import fit_stages
from core.errors import InvalidInputError
from core.vector.code import load_code
from tests.support import EMBEDDINGS, clustered_vectors


def fitted(sample, size):
    return load_code(fit(np.float32(sample), size, 0, lambda *_: None))


def errors(code, rows, effort=Effort.BALANCED):
    """Of each row, over its squared norm."""
    rows = np.float32(rows)
    restored = code.decode_rows(encoder_of(code, effort).encode_rows(rows)).astype(float)
    return np.square(restored - rows).sum(1) / np.square(rows, dtype=float).sum(1).clip(1e-99)


def normal(rows, dimensions, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, dimensions))


@pytest.fixture(scope="module")
def code():
    return fitted(EMBEDDINGS[200:], 24)


@pytest.mark.parametrize(
    ("dimensions", "size", "excess"),
    [(128, 2, 1.1), (128, 16, 1.3), (100, 25, 1.45), (64, 32, 1.8), (4096, 64, 1.1)],
)
def test_normal_rows_come_near_to_the_bound(dimensions, size, excess):
    code = fitted(normal(300, dimensions), size)
    assert errors(code, normal(100, dimensions, 1)).mean() < excess * 4 ** -(8 * size / dimensions)


def test_normal_rows_get_neither_centroids_nor_their_axes():
    tables = fit_stages(np.float32(normal(700, 32)), 8, np.random.default_rng(0), lambda *_: None)
    assert (tables.axes.ndim, len(tables.centroids)) == (1, 0)


def test_the_listed_error_holds_for_new_rows_and_effort_lowers_it():
    code, rows = fitted(clustered_vectors(4000, 48), 8), clustered_vectors(600, 48, seed=1)
    assert (code.tables.axes.ndim, len(code.centroids) > 0, len(code.tables.norms) > 1) == (
        2,
        True,
        True,
    )
    fast, balanced, best = (errors(code, rows, effort).mean() for effort in Effort)
    assert best < balanced <= fast < 0.03
    assert balanced == pytest.approx(code.tables.expected_distortion, rel=0.15)


def test_unit_rows_spend_nothing_on_their_norms(code):
    assert len(code.tables.norms) == 1
    assert errors(code, EMBEDDINGS[:200]).mean() < 0.36


def test_a_row_gets_the_same_bytes_alone(code):
    encoder, rows = (
        encoder_of(code, Effort.BEST),
        EMBEDDINGS[:9] * np.float32([1, 0, 50] * 3)[:, None],
    )
    assert (encoder.encode_rows(rows) == [encoder.encode_rows(row[None])[0] for row in rows]).all()


@pytest.mark.parametrize("norm", [1e-30, 0.3, 2, 1000, 1e30])
def test_a_norm_unlike_the_samples_is_kept(code, norm):
    rows = EMBEDDINGS[:100]
    assert errors(code, norm * rows).mean() < 1.2 * errors(code, rows).mean()


def test_zero_rows_and_outliers_in_the_sample_spoil_nothing():
    clean = normal(2000, 32)
    awkward = clean * np.resize([0, 0, 1e6, *[1] * 397], 2000)[:, None]
    code, rows = fitted(awkward, 8), normal(300, 32, 1)
    assert errors(code, rows).mean() < 1.1 * errors(fitted(clean, 8), rows).mean()
    assert errors(code, awkward[:3]).tolist() == [0, 0, pytest.approx(0.2, abs=0.15)]


@pytest.mark.parametrize(
    "sample",
    [
        np.ones((50, 16)),
        100 + normal(600, 16),
        normal(900, 3) @ normal(3, 16, 1),
        np.eye(16)[np.arange(900) % 16],
    ],
    ids=["constant", "far from zero", "of low rank", "one-hot"],
)
def test_degenerate_samples(sample):
    assert errors(fitted(sample, 6), sample).mean() < 0.01


@pytest.mark.parametrize(
    ("shape", "size", "cause"),
    [((31, 16), 4, "at least 32 rows"), ((99, 7), 1, "8 to 8192"), ((99, 384), 5, "from 6 to 384")],
)
def test_what_cannot_be_fitted_is_told(shape, size, cause):
    with pytest.raises(InvalidInputError, match=cause):
        fitted(normal(*shape), size)
