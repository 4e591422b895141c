"""A fit for search keeps more neighbours than one for squared error, and says how many."""

import io

import numpy as np
import pytest

from codes.operations.rows import plan_encoding
from codes.options import Metric
from codes.search.ranking import rank_floats
from codes.vector.fitting import fit_code
from codes.vector.goal import SearchGoal
from codes.vector.sample import round_trip
from codes.vector.search_fit import fit_for_search
from codes.vector.sizes import code_without_fit
from core.container import read_frames
from core.container.summary import summarise
from core.errors import InvalidInputError
from core.jobs import run_inline
from core.source import open_source
from core.source.flat_array import FlatArray
from tests.support import EMBEDDINGS, npy, pack, unpack_file

D = 32
TURNS = np.linalg.qr(np.random.default_rng(0).normal(size=(2, D, D)))[0]


def gaussian(count, seed, decay=0.95, turn=0):
    values = np.random.default_rng(seed).normal(size=(count, D)) * decay ** np.arange(D)
    return np.float32(values @ TURNS[turn])


def unlike_queries(count, seed):
    return gaussian(count, seed, decay=0.8, turn=1)


def off_centre(count, seed):
    """Unit rows, most of whose energy is a shared mean."""
    rows = gaussian(count, seed) + np.float32(6 * TURNS[1][0])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def fitted(sample, size, metric=Metric.COSINE, queries=None, min_recall=None):
    return fit_for_search(sample, size, SearchGoal(metric, queries, min_recall), 0, lambda *_: None)


def recall(code, rows, queries, metric):
    restored = round_trip(code, rows, lambda: None)
    true, found = (rank_floats(each, queries, 10, metric).indices for each in (rows, restored))
    return (true[:, :, None] == found[:, None, :]).any(axis=2).mean()


def warnings_of(code, rows):
    report = plan_encoding(code, FlatArray.of_values(rows), None).bare_rows(run_inline)[1]
    return [each.code for each in report.caveats]


@pytest.mark.parametrize(("metric", "share"), [("dot", 0.5), ("cosine", 0.9), ("l2", 1.05)])
def test_a_few_hundred_queries_spare_misses_and_the_expected_recall_holds(metric, share):
    sample, new = gaussian(900, 1), (gaussian(300, 2), unlike_queries(500, 3), Metric(metric))
    code = fitted(sample, 17, Metric(metric), unlike_queries(300, 4)).code
    usual = fit_code(sample, 17, 0, lambda *_: None).code
    assert 1 - recall(code, *new) < share * (1 - recall(usual, *new))
    assert (code.metric, code.recall_rows) == (metric, 300)
    assert code.expected_recall == pytest.approx(recall(code, *new), abs=0.02)


def test_centroids_are_kept_where_they_rank_best():
    def clusters(count, seed):
        centres = gaussian(150, 0, decay=1)[np.random.default_rng(seed).integers(150, size=count)]
        return centres + 0.3 * gaussian(count, seed + 9, decay=1)

    sample, new = clusters(1500, 1), (clusters(1000, 2), clusters(400, 3), Metric.COSINE)
    code, usual = fitted(sample, 4).code, fit_code(sample, 4, 0, lambda *_: None).code
    assert len(code.centroids) or len(code.base.centroids)
    assert recall(code, *new) > recall(usual, *new) - 0.02


@pytest.mark.parametrize("metric", Metric)
def test_unit_rows_rank_alike_by_every_metric(metric):
    code, new = fitted(off_centre(400, 1), 8, metric).code, (off_centre(500, 2), off_centre(200, 3))
    by_cosine = recall(code, *new, Metric.COSINE)
    assert [recall(code, *new, each) for each in Metric] == pytest.approx(
        [by_cosine] * 3, abs=0.002
    )


def test_rows_far_from_the_origin_are_not_taken_for_rows_of_one_length():
    sample, rows, queries = (gaussian(400, seed, decay=1) + np.float32(1e4) for seed in (1, 2, 3))
    assert recall(fitted(sample, 24, Metric.L2).code, rows, queries, Metric.L2) > 0.96


def test_min_recall_takes_few_bytes_and_holds_for_new_rows():
    fit = fitted(gaussian(1500, 1), None, min_recall=0.95)
    new = gaussian(1500, 2), gaussian(600, 3), Metric.COSINE
    assert not fit.caveats
    assert 0.95 <= fit.code.expected_recall < 0.97
    assert 0.935 < recall(fit.code, *new) < 0.975


def test_a_recall_out_of_reach_is_refused_with_the_best_that_was_found():
    with pytest.raises(InvalidInputError, match=r"cannot be reached.* is 0\.99\d+, at 3\d bytes"):
        fitted(gaussian(1000, 1, decay=1), None, min_recall=0.9999)


def test_a_sample_too_small_to_tell_says_so():
    (caveat,) = fitted(gaussian(200, 1), None, min_recall=0.9).caveats
    assert caveat.code == "recall_uncertain"
    assert "for 66 queries among 66 rows" in caveat.message
    few = fitted(off_centre(50, 1), 8)
    assert (few.code.expected_recall, few.caveats[0].code) == (None, "recall_uncertain")
    with pytest.raises(InvalidInputError, match="too small to tell"):
        fitted(gaussian(99, 1), None, min_recall=0.9)


@pytest.mark.parametrize(
    ("size", "goal", "cause"),
    [
        (None, {}, "either bytes"),
        (8, {"min_recall": 0.9}, "either bytes"),
        (1, {}, "2 bytes or more"),
        (8, {"queries": np.ones((50, 9), np.float32)}, "queries have 9 dimensions"),
        (8, {"queries": np.zeros((50, D), np.float32)}, "at least 30 queries"),
    ],
)
def test_what_cannot_be_fitted_is_told(size, goal, cause):
    with pytest.raises(InvalidInputError, match=cause):
        fitted(gaussian(200, 1), size, **goal)


@pytest.mark.parametrize("metric", Metric)
@pytest.mark.parametrize(
    "sample",
    [
        np.ones((150, D), np.float32),
        gaussian(300, 1) + np.float32(1e4),
        gaussian(300, 1) * np.float32(1e-25),
        gaussian(300, 1) * np.float32(1e25),
        gaussian(300, 1, decay=0.3),
        np.eye(D, dtype=np.float32)[np.arange(300) % D],
    ],
    ids=["constant", "far from zero", "tiny", "vast", "of low rank", "one-hot"],
)
def test_degenerate_samples_and_queries(sample, metric):
    code = fitted(
        sample, 20, metric, np.ones((40, D), np.float32) if metric == "dot" else None
    ).code
    error = np.square(round_trip(code, sample, lambda: None) - sample, dtype=float).sum()
    assert error < 0.2 * np.square(sample, dtype=float).sum()


def test_only_rows_unlike_the_sample_are_warned_of():
    code = fitted(off_centre(400, 1), 12).code
    others = gaussian(200, 5, decay=1)
    assert warnings_of(code, off_centre(200, 2) * np.float32([[0]] * 9 + [[1]] * 191)) == []
    assert warnings_of(code, 3 * off_centre(200, 2)) == ["unlike_the_sample"]
    assert warnings_of(code, others / np.linalg.norm(others, axis=1)[:, None]) == [
        "unlike_the_sample"
    ]
    coarse = fitted(gaussian(400, 1, decay=1), 2, Metric.DOT, unlike_queries(300, 4)).code
    assert coarse.expected_distortion > 0.7
    assert warnings_of(coarse, others) == []


def test_with_no_fit_a_large_mean_is_warned_of_and_centred_rows_are_not():
    assert warnings_of(code_without_fit(D, 8), off_centre(20, 1)) == ["large_mean"]
    for rows in (gaussian(8, 1), EMBEDDINGS[:500], np.abs(EMBEDDINGS[:50]) + 1, np.ones((9, D))):
        assert warnings_of(code_without_fit(rows.shape[1], 16), rows) == []


def compressed(rows, **options):
    source = open_source(io.BytesIO(npy(rows)), as_vectors=True)
    container, report = pack(source, family="vector", **options)
    summary = summarise(read_frames(io.BytesIO(container)))
    return summary, report, np.load(io.BytesIO(unpack_file(container)))


@pytest.mark.parametrize("effort", ["fast", "balanced"])
def test_a_container_carries_a_large_mean_at_any_effort(effort):
    rows = off_centre(64, 1)
    summary, report, _ = compressed(rows, bytes=8, effort=effort)
    assert summary.code_bytes
    assert report.distortion < compressed(rows, code="vector-d32-b8")[1].distortion / 2


@pytest.mark.parametrize("count", [0, 1, 20, 60, 500])
def test_a_container_is_fitted_for_a_metric_with_any_number_of_rows(count):
    summary, report, restored = compressed(off_centre(count, 1), bytes=8, metric=Metric.DOT)
    assert summary.info_length == 8 * 8 * count
    assert np.linalg.norm(restored, axis=1) == pytest.approx(1, abs=1e-5)
    assert ("recall_uncertain" in [each.code for each in report.caveats]) == (count < 100)
