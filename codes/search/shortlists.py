"""Reranking: each query ranks a shortlist of its own, such as an index has found for it.

A few queries are scored against all of their shortlists at once, and each keeps its own share of
the costs. Reading a row takes far longer than the products that are thrown away.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codes.options import Metric
from codes.search.ranking import Ranking, checked_norms, pair_costs, rows_at_once
from core.errors import InvalidInputError
from core.stopping import checkpoint
from core.vector.row_code import Coded, RowCode, Rows
from core.vector.top_k import Indices, TopK

NONE = -1
"""Among candidates and in a ranking, a place that holds no row."""
_QUERIES_AT_ONCE = 12


def rank_shortlists(
    code: RowCode, shortlists: Coded, queries: Rows, k: int, metric: Metric
) -> Ranking:
    """Rank rows of the shape queries x shortlist x bytes. Indices count within a shortlist."""
    count, length, size = shortlists.shape
    places = np.arange(count * length).reshape(count, length)
    return _rank(code, shortlists.reshape(-1, size), places, queries, k, metric)


def rank_candidates(
    code: RowCode,
    pieces: Iterable[Coded],
    candidates: NDArray[Any],
    queries: Rows,
    k: int,
    metric: Metric,
) -> Ranking:
    """Rank the rows whose numbers are `candidates`, a matrix of queries x shortlist.

    A repeated number counts once. If a query has too few, its ranking ends in `NONE`, with an
    infinite score. Only the rows that are named are kept in memory.
    """
    numbers = checked_candidates(candidates, len(queries))
    numbers.sort(axis=1)  # A tie goes to the earlier row.
    numbers[:, 1:][numbers[:, 1:] == numbers[:, :-1]] = NONE
    checkpoint()
    wanted = np.sort(numbers, axis=None)  # np.unique hashes, which takes far longer.
    wanted = wanted[np.diff(wanted, prepend=NONE) > 0]
    checkpoint()
    places = np.where(numbers == NONE, NONE, np.searchsorted(wanted, numbers))
    found = _rank(code, _gather(pieces, wanted, code.size), places, queries, k, metric)
    return Ranking(np.take_along_axis(numbers, found.indices, axis=1), found.scores, metric)


def _rank(
    code: RowCode, rows: Coded, places: Indices, queries: Rows, k: int, metric: Metric
) -> Ranking:
    """Rank `rows[places[i]]` for query i."""
    norms, heaps = checked_norms(queries, code.dimensions, metric), list[TopK]()
    step = rows_at_once(_QUERIES_AT_ONCE, code.dimensions)
    together = min(max(step // max(places.shape[1], 1), 1), _QUERIES_AT_ONCE)
    for first in range(0, len(queries), together):
        checkpoint()
        group = slice(first, first + together)
        costs_of = pair_costs(code, queries[group], norms[group], metric)
        heaps.append(best := TopK(len(norms[group]), k))
        for start in range(0, places.shape[1], step):
            checkpoint()
            part = places[group, start : start + step]
            costs, is_row = np.full(part.shape, np.inf), part != NONE
            owners = is_row.nonzero()[0]
            costs[is_row] = costs_of(rows[part[is_row]])[owners, np.arange(len(owners))]
            best.offer(costs)
    return Ranking.of(heaps, metric)


def checked_candidates(candidates: NDArray[Any], queries: int) -> Indices:
    """Return a copy as int64, of the shape queries x shortlist."""
    matrix = candidates[None] if candidates.ndim == 1 and queries == 1 else candidates
    are_numbers = matrix.dtype.kind in "iu" or not matrix.size
    if matrix.ndim != 2 or len(matrix) != queries or not are_numbers:
        raise InvalidInputError(
            f"the candidates must be row numbers of the shape ({queries}, shortlist), with a"
            f" shortlist for each query, not {candidates.dtype.name} of shape {candidates.shape}"
        )
    if len(odd := matrix[(matrix < NONE) | (matrix >= 2**63 - 1)]):
        raise InvalidInputError(f"the candidate {odd[0]} is no row number; {NONE} stands for none")
    return matrix.astype(np.int64)


def check_within(numbers: Indices, rows: int) -> None:
    if (last := numbers.max(initial=NONE)) >= rows:
        raise InvalidInputError(
            f"the candidate {last} is no row number: there are {rows} rows, counting from 0"
        )


def _gather(pieces: Iterable[Coded], numbers: Indices, size: int) -> Coded:
    """Return the rows that have these ascending numbers."""
    rows, seen = np.empty((len(numbers), size), np.uint8), 0
    for piece in pieces:
        checkpoint()
        low, high = np.searchsorted(numbers, [seen, seen + len(piece)])
        rows[low:high], seen = piece[numbers[low:high] - seen], seen + len(piece)
    check_within(numbers, seen)
    return rows
