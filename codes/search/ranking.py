"""The k rows that are nearest to each query, exactly as if the rows had been restored first.

A code gives q·r and |r|² for a query q and a restored row r without turning r back, and

    cosine = q·r / (|q| |r|)        l2 = sqrt(|q|² - 2 q·r + |r|²)

Rows pass through in pieces, and only the best so far are kept.

>>> rows = np.float32([[1, 0], [0, 2], [3, 4]])
>>> rank_floats(rows, np.float32([[0, 1]]), 2, Metric.COSINE).as_lists()
{'indices': [[1, 2]], 'scores': [[1.0, 0.8]]}
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codes.search.metric import Metric
from core.errors import InvalidInputError
from core.stopping import checkpoint
from core.vector.row_code import Coded, RowCode, Rows, Scores, row_norms, row_sums

_VALUES_AT_ONCE = 1 << 20
_MOST_QUERIES_AT_ONCE = 1024
_WORTH_SIFTING = 1 << 14

_AnyScorer = Callable[[NDArray[Any]], Scores]


@dataclass(frozen=True)
class Ranking:
    """A row for each query, best first. Of equal scores, the earlier row comes first."""

    indices: NDArray[np.int64]
    scores: NDArray[np.float64]

    def as_lists(self) -> dict[str, Any]:
        return {"indices": self.indices.tolist(), "scores": self.scores.tolist()}


def rank(code: RowCode, pieces: Iterable[Coded], queries: Rows, k: int, metric: Metric) -> Ranking:
    """`pieces` are consecutive rows of `code`. If there are fewer than `k`, all are ranked."""
    if queries.shape[1] != code.dimensions:
        raise InvalidInputError(
            f"the queries have the shape {queries.shape}, but the rows have {code.dimensions}"
            f" dimensions, so it should be ({len(queries)}, {code.dimensions})"
        )
    return _rank(code.scorer, pieces, queries, k, metric)


def rank_floats(rows: Rows, queries: Rows, k: int, metric: Metric) -> Ranking:
    """The same for rows that were never compressed."""

    def scorer(directions: Rows) -> _AnyScorer:
        return lambda part: (part.astype(np.float64) @ directions.T, row_sums(part)[1])

    return _rank(scorer, [rows], queries, k, metric)


def _rank(
    scorer_for: Callable[[Rows], _AnyScorer],
    pieces: Iterable[NDArray[Any]],
    queries: Rows,
    k: int,
    metric: Metric,
) -> Ranking:
    count, dimensions = queries.shape
    if not count:
        return Ranking(np.empty((0, 0), np.int64), np.empty((0, 0)))
    norms = row_norms(queries)
    if metric == Metric.COSINE and not norms.all():
        raise InvalidInputError(
            f"query {norms.argmin()} (counting from 0) is all zeros, and so has no cosine"
        )
    together = min(_VALUES_AT_ONCE // dimensions, _MOST_QUERIES_AT_ONCE, count)
    groups = [
        _Group(scorer_for, queries[at : at + together], norms[at : at + together], k, metric)
        for at in range(0, count, together)
    ]
    step = _VALUES_AT_ONCE // max(dimensions, together)
    for piece in pieces:
        for start in range(0, len(piece), step):
            for group in groups:
                group.offer(piece[start : start + step])
    indices, scores = zip(*(group.best() for group in groups), strict=True)
    return Ranking(np.vstack(indices), np.vstack(scores))


class _Group:
    """Some queries, and their candidates in the order of the rows. A lower cost is better."""

    def __init__(
        self,
        scorer_for: Callable[[Rows], _AnyScorer],
        queries: Rows,
        norms: NDArray[np.float64],
        k: int,
        metric: Metric,
    ) -> None:
        checkpoint()
        self._norms, self._k, self._metric = norms[:, None], k, metric
        # At unit length, no query can make a product overflow.
        directions = queries / np.where(self._norms > 0, self._norms, 1)
        self._scorer = scorer_for(directions.astype(np.float32))
        self._costs = [np.empty((len(queries), 0))]
        self._indices = [np.empty((len(queries), 0), np.int64)]
        self._seen = self._held = 0

    def offer(self, rows: NDArray[Any]) -> None:
        checkpoint()
        costs = self._costs_of(*self._scorer(rows))
        self._costs.append(costs)
        self._indices.append(np.broadcast_to(self._seen + np.arange(len(rows)), costs.shape))
        self._seen, self._held = self._seen + len(rows), self._held + len(rows)
        # Any sooner, and a large k would be sifted again and again.
        if self._held >= max(2 * self._k, _WORTH_SIFTING // len(costs)):
            self._keep_the_best()

    def best(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        checkpoint()
        self._keep_the_best()
        order = np.argsort(self._costs[0], axis=1, kind="stable")
        costs = np.take_along_axis(self._costs[0], order, axis=1)
        scores = np.sqrt(costs) if self._metric == Metric.L2 else 0 - costs
        return np.take_along_axis(self._indices[0], order, axis=1), scores

    def _costs_of(
        self, dots: NDArray[np.float64], squared_norms: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        costs: NDArray[np.float64]
        if self._metric == Metric.COSINE:  # A row of zeros scores 0.
            costs = (dots.T / -np.sqrt(np.where(squared_norms > 0, squared_norms, 1))).clip(-1, 1)
        elif self._metric == Metric.DOT:
            costs = dots.T * -self._norms
        else:
            costs = np.maximum(self._norms**2 - 2 * self._norms * dots.T + squared_norms, 0)
        return costs

    def _keep_the_best(self) -> None:
        costs, indices, k = np.hstack(self._costs), np.hstack(self._indices), self._k
        if self._held > k:
            last = np.partition(costs, k - 1, axis=1)[:, k - 1 : k]
            is_kept = costs <= last
            if np.count_nonzero(is_kept) > k * len(costs):  # Of a tie, the first ones stay.
                is_better = costs < last
                places = k - is_better.sum(axis=1, keepdims=True)
                is_kept &= is_better | (np.cumsum(costs == last, axis=1) <= places)
            costs, indices = costs[is_kept].reshape(-1, k), indices[is_kept].reshape(-1, k)
        self._costs, self._indices, self._held = [costs], [indices], costs.shape[1]
