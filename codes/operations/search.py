"""Ranking compressed rows against queries: bare rows, or those of a container."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from codes.operations.decompress import CodeLookup, coded_rows
from codes.operations.rows import check_coded, coded_rows_of
from codes.options import DEFAULT_K, Metric
from codes.search.ranking import Ranking, rank
from codes.search.shortlists import rank_candidates, rank_shortlists
from codes.vector.matrix import Matrix
from core.container import Frame
from core.errors import Caveat, InvalidInputError
from core.source.flat_array import FlatArray
from core.vector.row_code import Coded, RowCode

_PIECE_ROWS = 4096


def search(
    code: RowCode,
    pieces: Iterable[Coded],
    queries: Matrix,
    k: int | None,
    metric: Metric | None,
    candidates: NDArray[Any] | None = None,
) -> Ranking:
    """Return the `k` best rows for each query, among all or among its `candidates`.

    `pieces` are consecutive rows of `code`, and `candidates` are a row of their numbers for each
    query, with -1 for none.
    """
    wanted, k, metric = queries.read(0, len(queries)), k or DEFAULT_K, metric_of(code, metric)
    if candidates is None:
        return rank(code, pieces, wanted, k, metric)
    return rank_candidates(code, pieces, candidates, wanted, k, metric)


def search_per_query(
    code: RowCode, shortlists: Coded, queries: Matrix, k: int | None, metric: Metric | None
) -> Ranking:
    """Return the `k` best of each query's own rows, which are queries x shortlist x bytes."""
    if not len(queries) and not shortlists.size:
        shortlists = shortlists.reshape(0, 0, code.size)
    if shortlists.ndim < 2 or math.prod(shortlists.shape[:-2]) != len(queries):
        raise InvalidInputError(
            f"with per_query the rows must have the shape ({len(queries)}, shortlist, {code.size}),"
            f" with a shortlist for each query, not {shortlists.shape}"
        )
    stack = shortlists.reshape(len(queries), *shortlists.shape[-2:])
    wanted = queries.read(0, len(queries))
    return rank_shortlists(code, stack, wanted, k or DEFAULT_K, metric_of(code, metric))


def search_array(
    code: RowCode,
    rows: FlatArray,
    queries: Matrix,
    k: int | None,
    metric: Metric | None,
    per_query: bool | None = None,
    candidates: NDArray[Any] | None = None,
) -> Ranking:
    """Search an array of bare rows. Unless `per_query`, all of its leading axes are pooled."""
    check_coded(rows, code.size)
    if per_query and candidates is not None:
        raise InvalidInputError("give either per_query or candidates: each names the shortlists")
    if per_query:
        stack = coded_rows_of(rows, code.size).reshape(rows.shape)
        return search_per_query(code, stack, queries, k, metric)
    step = _PIECE_ROWS * code.size
    pieces = (
        rows.read(start, min(start + step, rows.size)).reshape(-1, code.size)
        for start in range(0, rows.size, step)
    )
    ranking = search(code, pieces, queries, k, metric, candidates)
    if per_query is None and candidates is None and 1 < len(queries) == math.prod(rows.shape[:-2]):
        message = (
            f"the rows have the shape {rows.shape}, with a shortlist for each query, but every"
            f" query ranked all of them. Give per_query to rank each shortlist by itself,"
            " or per_query=false if they are meant to be pooled"
        )
        return replace(ranking, caveats=(Caveat("shortlists_pooled", message),))
    return ranking


def metric_of(code: RowCode, given: Metric | None) -> Metric:
    """Return the given metric, or else the one that the code was fitted for, or else cosine."""
    return given or Metric(code.metric or Metric.COSINE)


def rows_in_container(
    frames: Iterable[Frame], lookup: CodeLookup
) -> tuple[RowCode, Iterator[Coded]]:
    """Return the code of a container of vectors, and its rows, a segment at a time."""
    segments = coded_rows(frames, lookup)
    if not (first := next(segments, None)):
        raise InvalidInputError("the container holds no rows")

    def pieces() -> Iterator[Coded]:
        yield first[1]
        for code, piece in segments:
            if code.id != first[0].id:
                raise InvalidInputError("the container's rows are not all of one code")
            yield piece

    return first[0], pieces()
