import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codes.options import Effort, Metric
from codes.search import ranking
from codes.search.ranking import rank
from codes.search.shortlists import rank_candidates, rank_shortlists
from codes.vector.entry import encoder_of
from codes.vector.sizes import code_without_fit
from core.errors import InvalidInputError
from tests.codes.search.test_ranking import CODES
from tests.support import clustered_vectors

CODE = code_without_fit(24, 9)
QUERIES = clustered_vectors(30, 24, seed=1)


def stored(code, count):
    return encoder_of(code, Effort.FAST).encode_rows(clustered_vectors(count, code.dimensions))


@pytest.mark.parametrize("kind", CODES)
@pytest.mark.parametrize("metric", Metric)
def test_each_query_ranks_its_own_shortlist(kind, metric):
    code = CODES[kind]()
    shortlists = stored(code, 20 * 7).reshape(20, 7, -1)
    queries = clustered_vectors(20, code.dimensions, seed=1)
    found = rank_shortlists(code, shortlists, queries, 5, metric)
    for at, query in enumerate(queries):
        alone = rank(code, [shortlists[at]], query[None], 5, metric)
        assert found.indices[at].tolist() == alone.indices[0].tolist()
        assert found.scores[at] == pytest.approx(alone.scores[0], rel=1e-4)


@given(st.integers(1, 30), st.integers(0, 80), st.integers(1, 90), st.sampled_from(Metric))
def test_candidates_rank_as_they_do_among_all_rows(count, length, k, metric):
    rows = np.tile(stored(CODE, 25), (2, 1))  # Each row ties with its copy.
    candidates = np.random.default_rng([count, length]).integers(-1, 50, (count, length))
    everything = rank(CODE, [rows], QUERIES[:count], 50, metric)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ranking, "_VALUES_AT_ONCE", 24 * 64)
        pieces = iter(np.array_split(rows, 3))
        found = rank_candidates(CODE, pieces, candidates, QUERIES[:count], k, metric)
    for order, own, indices in zip(everything.indices, candidates, found.indices, strict=True):
        expected = [row for row in order if row in own] + [-1] * length
        assert indices.tolist() == expected[: min(k, length)]


def test_a_place_with_no_row_has_the_worst_score_and_is_null_in_json():
    rows, candidates = stored(CODE, 3), np.array([[-1, 2], [-1, -1]])
    for metric, worst in (Metric.DOT, -np.inf), (Metric.L2, np.inf):
        found = rank_candidates(CODE, [rows], candidates, QUERIES[:2], 10, metric)
        assert found.indices.tolist() == [[2, -1], [-1, -1]]
        assert found.scores[1].tolist() == [worst, worst]
        assert json.loads(found.as_json())["scores"] == [[found.scores[0, 0], None], [None, None]]


@pytest.mark.parametrize(
    ("candidates", "cause"),
    [
        ([[0], [3]], "candidate 3 is no row number: there are 3 rows"),
        ([[0], [-2]], "candidate -2 .* -1 stands for none"),
        (np.uint64([[0], [2**64 - 1]]), f"candidate {2**64 - 1}"),
        ([[0.0], [1.0]], "not float64"),
        ([0, 1], r"\(2, shortlist\).* of shape \(2,\)"),
        ([[0]], r"\(2, shortlist\).* of shape \(1, 1\)"),
    ],
)
def test_candidates_that_are_no_row_numbers_are_refused(candidates, cause):
    with pytest.raises(InvalidInputError, match=cause):
        rank_candidates(CODE, [stored(CODE, 3)], np.array(candidates), QUERIES[:2], 1, Metric.DOT)
