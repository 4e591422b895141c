"""The k rows that are nearest to each query, as if the rows had been restored first.

Rows pass through in pieces and queries in groups, and only the best so far are kept. So memory
grows with the queries and with the answer, and not with the rows.

>>> rows = np.float32([[1, 0], [0, 2], [3, 4]])
>>> rank_floats(rows, np.float32([[0, 1]]), 2, Metric.COSINE).as_lists()
{'indices': [[1, 2]], 'scores': [[1.0, 0.8]]}
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from codes.options import Metric
from core.errors import InvalidInputError
from core.stopping import checkpoint
from core.vector import pair_costs
from core.vector.pair_costs import PairCosts, Reals
from core.vector.row_code import Coded, RowCode, Rows, Scores, row_norms, row_sums
from core.vector.top_k import TopK

_VALUES_AT_ONCE = 1 << 19
_PAIRS_AT_ONCE = 1 << 17
_MOST_QUERIES_AT_ONCE = 512
_BUFFERED_BYTES = 32 << 20
_NUMBERS_AT_ONCE = 1 << 14
_COSTS = {Metric.COSINE: pair_costs.COSINE, Metric.DOT: pair_costs.DOT, Metric.L2: pair_costs.L2}


@dataclass(frozen=True)
class Ranking:
    """A row for each query, best first. Of equal scores, the earlier row comes first."""

    indices: NDArray[np.int64]
    scores: NDArray[np.float64]

    def as_lists(self) -> dict[str, Any]:
        return {"indices": self.indices.tolist(), "scores": self.scores.tolist()}

    def as_json(self) -> bytes:
        """Return `as_lists` as JSON, without ever holding all of the lists."""
        return b'{"indices":%b,"scores":%b}' % (_as_json(self.indices), _as_json(self.scores))


def rank(code: RowCode, pieces: Iterable[Coded], queries: Rows, k: int, metric: Metric) -> Ranking:
    """Rank the rows of `code` in `pieces`, which are read once. With fewer than `k`, rank all."""
    _check_dimensions(code, queries)
    return _rank(partial(PairCosts, code.scorer, code.decode_rows), pieces, queries, k, metric)


def rank_floats(rows: Rows, queries: Rows, k: int, metric: Metric) -> Ranking:
    """Rank rows that were never compressed."""

    def scorer(directions: Rows) -> Callable[[Rows], Scores]:
        wide = directions.astype(np.float64)
        return lambda part: ((wide @ part.astype(np.float64).T).T, row_sums(part)[1])

    return _rank(partial(PairCosts, scorer, np.asarray), [rows], queries, k, metric)


def _rank(
    costs_for: Callable[[Rows, Reals, int], PairCosts],
    pieces: Iterable[NDArray[Any]],
    queries: Rows,
    k: int,
    metric: Metric,
) -> Ranking:
    norms, (count, dimensions) = _norms(queries, metric), queries.shape
    together = max(min(_VALUES_AT_ONCE // dimensions, _MOST_QUERIES_AT_ONCE, count), 1)
    groups = [slice(at, at + together) for at in range(0, count, together)]
    heaps = [TopK(len(norms[group]), k) for group in groups]
    step = _rows_at_once(together, dimensions)
    # A group's scorer can be far larger than its queries, so only one exists at a time.
    for buffered in _buffered(pieces) if len(groups) > 1 else [pieces]:
        for group, best in zip(groups, heaps, strict=True):
            checkpoint()
            costs_of = costs_for(queries[group], norms[group], _COSTS[metric])
            for piece in buffered:
                for start in range(0, len(piece), step):
                    checkpoint()
                    best.offer(costs_of(piece[start : start + step]))
    return _ranking(heaps, metric)


def _rows_at_once(queries: int, dimensions: int) -> int:
    """Return a number of rows whose values and costs stay in the processor's cache."""
    return max(min(_VALUES_AT_ONCE // dimensions, _PAIRS_AT_ONCE // queries) // 32, 1) * 32


def _buffered(pieces: Iterable[NDArray[Any]]) -> Iterator[list[NDArray[Any]]]:
    """Yield runs of pieces that are long enough to pay for setting up each group's scorer."""
    run, size = [], 0
    for piece in pieces:
        run.append(piece)
        if (size := size + piece.nbytes) >= _BUFFERED_BYTES:
            yield run
            run, size = [], 0
    if run:
        yield run


def _ranking(heaps: list[TopK], metric: Metric) -> Ranking:
    if not heaps:
        return Ranking(np.empty((0, 0), np.int64), np.empty((0, 0)))
    indices, costs = map(np.concatenate, zip(*(each.sorted() for each in heaps), strict=True))
    return Ranking(indices, np.sqrt(costs) if metric == Metric.L2 else 0 - costs)


def _check_dimensions(code: RowCode, queries: Rows) -> None:
    if queries.shape[1] != code.dimensions:
        raise InvalidInputError(
            f"the queries have the shape {queries.shape}, but the rows have {code.dimensions}"
            f" dimensions, so it should be ({len(queries)}, {code.dimensions})"
        )


def _norms(queries: Rows, metric: Metric) -> Reals:
    norms = row_norms(queries)
    if metric == Metric.COSINE and not norms.all():
        raise InvalidInputError(
            f"query {norms.argmin()} (counting from 0) is all zeros, and so has no cosine"
        )
    return norms


def _as_json(numbers: NDArray[Any]) -> bytes:
    checkpoint()
    if numbers.size <= _NUMBERS_AT_ONCE:
        return to_json(numbers.tolist())
    if step := _NUMBERS_AT_ONCE // numbers[0].size:
        parts = [_as_json(numbers[at : at + step])[1:-1] for at in range(0, len(numbers), step)]
    else:
        parts = [_as_json(row) for row in numbers]
    return b"[%b]" % b",".join(parts)
