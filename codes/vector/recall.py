"""Measures how well a code keeps the neighbours of queries, on rows that it was not fitted to.

recall@10 is the share of a query's ten nearest original rows that are among its ten nearest
restored ones.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from codes.options import Metric
from codes.search.ranking import rank_floats
from codes.vector.sample import relative_error, round_trip
from codes.vector.spectrum import Pause, Reals
from core.vector.row_code import Rows
from core.vector.score_aware.code import ScoreAwareCode

NEIGHBOURS = 10
_DEPTHS = np.arange(5, 21)


@dataclass(frozen=True)
class Trial:
    code: ScoreAwareCode
    distortion: float
    recalls: Reals
    """recall@10 of each query."""
    misses: Reals
    """For each query, 1 - recall@k, averaged over k from 5 to 20. It compares with less noise."""

    @property
    def recall(self) -> float:
        return float(self.recalls.mean())


class RecallTest:
    """Some rows and queries. With no queries, each row is one, and is not its own neighbour."""

    def __init__(self, rows: Rows, queries: Rows | None, metric: Metric) -> None:
        self.rows, self._queries, self._metric = rows, queries, metric
        self._truth = nearest(rows, queries, _DEPTHS[-1], metric, rows)

    def run(self, code: ScoreAwareCode, pause: Pause) -> Trial:
        restored = round_trip(code, self.rows, pause)
        found = nearest(restored, self._queries, _DEPTHS[-1], self._metric, self.rows)
        # A row counts from the depth at which both lists have it.
        queries, ours, theirs = np.nonzero(found[:, :, None] == self._truth[:, None, :])
        shared = np.zeros(found.shape)
        np.add.at(shared, (queries, np.maximum(ours, theirs)), 1)
        recalls = shared.cumsum(axis=1) / np.arange(1, found.shape[1] + 1)
        misses = 1 - recalls[:, _DEPTHS - 1].mean(axis=1)
        return Trial(code, relative_error(restored, self.rows), recalls[:, NEIGHBOURS - 1], misses)


def nearest(
    rows: Rows, queries: Rows | None, k: int, metric: Metric, originals: Rows
) -> NDArray[np.int64]:
    """Return the k nearest rows of each query.

    With no queries, the `originals` of the first rows stand in, and none finds its own row.
    """
    if queries is not None:
        return rank_floats(rows, queries, k, metric).indices
    found = rank_floats(rows, originals, k + 1, metric).indices
    others_first = np.argsort(found == np.arange(len(found))[:, None], axis=1, kind="stable")
    return np.take_along_axis(found, others_first[:, :k], axis=1)


def standard_error(values: Reals) -> float:
    """Return the standard error of the mean of independent values."""
    return float(values.std()) / math.sqrt(len(values))
