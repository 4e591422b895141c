import numpy as np
import pytest

from codes.options import Metric
from codes.vector.contest import Contest
from codes.vector.goal import SearchGoal
from codes.vector.staged import Parts
from tests.support import clustered_vectors


@pytest.mark.parametrize(("size", "wins"), [(4, True), (8, False)])
def test_centroids_win_a_tie_only_below_a_bit_a_dimension(size, wins):
    goal, quiet = SearchGoal.of(Metric.COSINE, None, None, 0), lambda *_: None
    contest = Contest(clustered_vectors(900, 64), size, goal, np.random.default_rng(0), quiet, None)
    design = contest._learner.centroid_base(contest._test.rows, size, Parts(1, True), quiet)
    holder = contest._better(None, design, size, None)
    assert (contest._better(holder, design, size, None) is not holder) == wins
