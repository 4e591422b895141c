import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codes.options import Effort, Metric
from codes.search import ranking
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


def far_rows(offset):
    return (np.random.default_rng(0).normal(size=(300, 40)) + offset).astype(np.float32)


FAR_CODES = {
    "no fit": lambda: code_without_fit(40, 40),
    "fitted": lambda: fit_code(far_rows(1e5), 24, 0, lambda *_: None).code,
}


@pytest.mark.parametrize("kind", FAR_CODES)
@pytest.mark.parametrize("metric", Metric)
def test_rows_far_from_the_origin_rank_as_they_do_when_decoded(kind, metric):
    code, rows = FAR_CODES[kind](), far_rows(1e5)
    coded = encoder_of(code, Effort.FAST).encode_rows(rows)
    scores = plain_scores(code.decode_rows(coded), rows[:20], metric)
    found = rank(code, [coded], rows[:20], 10, metric)
    expected = np.take_along_axis(scores, best_first(scores, metric)[:, :10], axis=1)
    assert found.scores == pytest.approx(expected, rel=1e-12)
    assert np.take_along_axis(scores, found.indices, axis=1) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("kind", CODES)
def test_a_small_distance_between_long_vectors_is_exact(kind):
    code = CODES[kind]()
    coded = encoder_of(code, Effort.FAST).encode_rows(1e5 * clustered_vectors(9, code.dimensions))
    restored = code.decode_rows(coded)
    for queries in restored, restored + 1:
        distances = plain_scores(restored, queries, Metric.L2).min(axis=1, keepdims=True)
        assert rank(code, [coded], queries, 1, Metric.L2).scores == pytest.approx(distances)


def peak_bytes(*arguments):
    rank(*arguments)
    tracemalloc.start()
    rank(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def test_memory_does_not_grow_with_the_rows():
    code, queries = code_without_fit(8, 4), clustered_vectors(3, 8)
    piece = np.random.default_rng(0).integers(256, size=(999, 4), dtype=np.uint8)
    few, many = (peak_bytes(code, [piece] * n, queries, 10, Metric.COSINE) for n in (20, 200))
    assert many < 1.2 * few


@pytest.mark.parametrize("kind", CODES)
def test_memory_grows_with_the_queries_no_faster_than_the_answer(kind):
    code = CODES[kind]()
    coded = np.random.default_rng(0).integers(256, size=(10, code.size), dtype=np.uint8)
    few, many = (
        peak_bytes(code, [coded], clustered_vectors(count, code.dimensions), 1, Metric.COSINE)
        for count in (4096, 8192)
    )
    assert many - few < 4096 * 64


def test_many_queries_rank_a_stream_as_each_does_alone(monkeypatch):
    code = code_without_fit(24, 9)
    coded = encoder_of(code, Effort.FAST).encode_rows(clustered_vectors(200, 24))
    queries = clustered_vectors(7, 24, seed=1)
    alone = [rank(code, [coded], query[None], 5, Metric.L2).indices[0] for query in queries]
    monkeypatch.setattr(ranking, "_MOST_QUERIES_AT_ONCE", 3)
    monkeypatch.setattr(ranking, "_BUFFERED_BYTES", 500)
    found = rank(code, iter(np.array_split(coded, 9)), queries, 5, Metric.L2)
    assert np.array_equal(found.indices, alone)


def test_queries_that_cannot_be_ranked_are_named():
    code, coded = code_without_fit(8, 4), np.ones((3, 4), np.uint8)
    with pytest.raises(InvalidInputError, match=r"shape \(2, 9\).*\(2, 8\)"):
        rank(code, [coded], np.ones((2, 9), np.float32), 1, Metric.DOT)
    with pytest.raises(InvalidInputError, match=r"query 1 .* all zeros"):
        rank(code, [coded], np.eye(2, 8, 7, np.float32), 1, Metric.COSINE)


@pytest.mark.parametrize("shape", [(0, 0), (3, 0), (1, 5), (9, 2), (2, 9)])
def test_json_is_the_same_however_it_is_cut(shape, monkeypatch):
    monkeypatch.setattr(ranking, "_NUMBERS_AT_ONCE", 4)
    rng = np.random.default_rng(0)
    found = ranking.Ranking(rng.integers(99, size=shape), rng.normal(size=shape))
    assert json.loads(found.as_json()) == found.as_lists()
