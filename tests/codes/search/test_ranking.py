import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codes.options import Effort
from codes.search import ranking
from codes.search.metric import Metric
from codes.search.ranking import rank, rank_floats
from codes.vector.entry import encoder_of
from codes.vector.fitting import fit_code
from codes.vector.loading import load_code
from codes.vector.sizes import code_without_fit
from core.errors import InvalidInputError
from tests.support import GOLDEN, clustered_vectors

CODES = {
    "no fit": lambda: code_without_fit(24, 9),
    "graded": lambda: fit_code(clustered_vectors(99, 24), 18, 0, lambda *_: None).code,
    "centroids": lambda: load_code((GOLDEN / "codes" / "vector.ncv").read_bytes()),
}


def plain_scores(rows, queries, metric):
    """Queries by rows, straight from the definitions."""
    rows, queries = rows.astype(float), queries.astype(float)
    if metric == Metric.L2:
        return np.linalg.norm(queries[:, None] - rows, axis=2)
    if metric == Metric.DOT:
        return queries @ rows.T
    lengths = np.outer(np.linalg.norm(queries, axis=1), np.linalg.norm(rows, axis=1))
    return queries @ rows.T / np.where(lengths, lengths, 1)


def best_first(scores, metric):
    return np.argsort(scores if metric == Metric.L2 else -scores, axis=1, kind="stable")


@pytest.mark.parametrize("kind", CODES)
def test_it_agrees_with_decoding_and_then_ranking(kind):
    code = CODES[kind]()
    rows, queries = (clustered_vectors(count, code.dimensions, count) for count in (300, 5))
    rows[7] = 0
    coded = encoder_of(code, Effort.BALANCED).encode_rows(rows)
    for metric in Metric:
        scores = plain_scores(code.decode_rows(coded), queries, metric)
        found = rank(code, np.array_split(coded, 7), queries, 10, metric)
        assert np.array_equal(found.indices, best_first(scores, metric)[:, :10])
        everything = rank(code, [coded], queries, 999, metric)
        assert everything.indices.shape == (5, 300)
        expected = np.take_along_axis(scores, everything.indices, axis=1)
        assert np.abs(everything.scores - expected).max() < 1e-3 * np.abs(scores).max()


@given(st.integers(0, 60), st.integers(1, 5), st.integers(1, 70), st.integers(2, 40))
def test_ties_go_to_the_earlier_row_however_the_work_is_cut(count, queries, k, at_once):
    rng = np.random.default_rng([count, queries])
    rows = rng.integers(-2, 3, (count, 2)).astype(np.float32)
    wanted = np.float32([[1, 0], [0, -2]])[rng.integers(2, size=queries)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ranking, "_VALUES_AT_ONCE", at_once)
        patch.setattr(ranking, "_WORTH_SIFTING", at_once)
        for metric in (Metric.DOT, Metric.L2):
            expected = best_first(plain_scores(rows, wanted, metric), metric)[:, :k]
            assert np.array_equal(rank_floats(rows, wanted, k, metric).indices, expected)


@pytest.mark.parametrize("kind", CODES)
def test_any_bytes_and_any_scale_give_finite_scores(kind):
    code, rng = CODES[kind](), np.random.default_rng(0)
    coded = rng.integers(256, size=(999, code.size), dtype=np.uint8)
    queries = (rng.normal(size=(2, code.dimensions)) * [[1e32], [1e-38]]).astype(np.float32)
    for metric in Metric:
        assert np.isfinite(rank(code, [coded], queries, 999, metric).scores).all()


def test_memory_does_not_grow_with_the_rows():
    code, queries = code_without_fit(8, 4), clustered_vectors(3, 8)
    piece = np.random.default_rng(0).integers(256, size=(999, 4), dtype=np.uint8)

    def peak(pieces):
        tracemalloc.start()
        rank(code, [piece] * pieces, queries, 10, Metric.COSINE)
        bytes_held = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return bytes_held

    peak(1)
    assert peak(200) < 1.2 * peak(20)


def test_queries_that_cannot_be_ranked_are_named():
    code, coded = code_without_fit(8, 4), np.ones((3, 4), np.uint8)
    with pytest.raises(InvalidInputError, match=r"shape \(2, 9\).*\(2, 8\)"):
        rank(code, [coded], np.ones((2, 9), np.float32), 1, Metric.DOT)
    with pytest.raises(InvalidInputError, match=r"query 1 .* all zeros"):
        rank(code, [coded], np.eye(2, 8, 7, np.float32), 1, Metric.COSINE)
