"""The k rows that are nearest to each query, as if the rows had been restored first.

Rows pass through in pieces and queries in groups, and only the best so far are kept. So memory
grows with the queries and with the answer, and not with the rows.

>>> rows = np.float32([[1, 0], [0, 2], [3, 4]])
>>> rank_floats(rows, np.float32([[0, 1]]), 2, Metric.COSINE).as_lists()
{'indices': [[1, 2]], 'scores': [[1.0, 0.8]]}
"""

import io
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from codes.options import Metric
from core.errors import Caveat, InvalidInputError
from core.simd.lanes import LANES
from core.stopping import checkpoint
from core.vector.pair_costs import COSINE, DOT, L2, PairCosts, Scorable
from core.vector.row_code import Coded, Reals, RowCode, Rows, Scores, row_norms, row_sums
from core.vector.top_k import TopK

_VALUES_AT_ONCE = 1 << 19
_PAIRS_AT_ONCE = 1 << 17
_MOST_QUERIES_AT_ONCE = 512
_BUFFERED_BYTES = 32 << 20
_NUMBERS_AT_ONCE = 1 << 14
_COSTS = {Metric.COSINE: COSINE, Metric.DOT: DOT, Metric.L2: L2}


@dataclass(frozen=True)
class Ranking:
    """A row for each query, best first. Of equal scores, the earlier row comes first."""

    indices: NDArray[np.int64]
    scores: Reals
    metric: Metric = Metric.COSINE
    caveats: tuple[Caveat, ...] = ()

    @classmethod
    def of(cls, heaps: list[TopK], metric: Metric) -> Self:
        """Join the heaps of consecutive groups of queries, and turn their costs into scores."""
        if not heaps:
            return cls(np.empty((0, 0), np.int64), np.empty((0, 0)), metric)
        parts = [each.sorted() for each in heaps]
        joined = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        indices, costs = joined
        return cls(indices, np.sqrt(costs) if metric == Metric.L2 else 0 - costs, metric)

    def as_lists(self) -> dict[str, Any]:
        """Return the indices and the scores as lists. An infinite score is None."""
        scores = np.where(np.isinf(self.scores), np.array(None), self.scores)
        return {"indices": self.indices.tolist(), "scores": scores.tolist()}

    def as_json(self) -> bytes:
        """Return the lists and any warnings as JSON, a piece at a time. Infinity is null."""
        file = io.BytesIO()
        for opening, table in (b'{"indices":', self.indices), (b',"scores":', self.scores):
            file.writelines(chain([opening], _json_pieces(table)))
        file.write(b',"warnings":%b}' % to_json(self.caveats) if self.caveats else b"}")
        return file.getvalue()


def rank(code: RowCode, pieces: Iterable[Coded], queries: Rows, k: int, metric: Metric) -> Ranking:
    """Rank the rows of `code` in `pieces`, which are read once. With fewer than `k`, rank all."""
    return _rank(code, pieces, queries, k, metric)


def rank_floats(rows: Rows, queries: Rows, k: int, metric: Metric) -> Ranking:
    """Rank rows that were never compressed."""
    return _rank(_Floats(rows.shape[1]), [rows], queries, k, metric)


def checked_norms(queries: Rows, dimensions: int, metric: Metric) -> Reals:
    """Return the queries' norms, or raise if they cannot rank rows of these dimensions."""
    if queries.shape[1] != dimensions:
        raise InvalidInputError(
            f"the queries have the shape {queries.shape}, but the rows have {dimensions}"
            f" dimensions, so it should be ({len(queries)}, {dimensions})"
        )
    norms = row_norms(queries)
    if metric == Metric.COSINE and np.count_nonzero(norms) < len(norms):  # Quicker than `all`.
        raise InvalidInputError(
            f"query {norms.argmin()} (counting from 0) is all zeros, and so has no cosine"
        )
    return norms


def pair_costs(code: Scorable, queries: Rows, norms: Reals, metric: Metric) -> PairCosts:
    """Return the function from some rows of `code` to their costs by `metric`."""
    return PairCosts(code, queries, norms, _COSTS[metric])


def rows_at_once(queries: int, dimensions: int) -> int:
    """Return a number of rows whose values and costs stay in the processor's cache."""
    rows = min(_VALUES_AT_ONCE // dimensions, _PAIRS_AT_ONCE // queries)
    return max(rows // LANES, 1) * LANES


@dataclass
class _Floats:
    """Stands in for the code of rows that were never compressed."""

    dimensions: int

    def decode_rows(self, rows: Rows) -> Rows:
        return rows

    def scorer(self, queries: Rows, exact_norms: bool) -> Callable[[Rows], Scores]:
        wide = queries.astype(np.float64)
        return lambda rows: ((wide @ rows.astype(np.float64).T).T, row_sums(rows)[1])


def _rank(
    code: Scorable, pieces: Iterable[NDArray[Any]], queries: Rows, k: int, metric: Metric
) -> Ranking:
    norms = checked_norms(queries, code.dimensions, metric)
    together = max(min(_VALUES_AT_ONCE // code.dimensions, _MOST_QUERIES_AT_ONCE, len(queries)), 1)
    groups = [slice(at, at + together) for at in range(0, len(queries), together)]
    heaps = [TopK(len(norms[group]), k) for group in groups]
    step = rows_at_once(together, code.dimensions)
    # A group's scorer can be far larger than its queries, so only one exists at a time.
    for buffered in _buffered(pieces) if len(groups) > 1 else [pieces]:
        for group, best in zip(groups, heaps, strict=True):
            checkpoint()
            costs_of = pair_costs(code, queries[group], norms[group], metric)
            for piece in buffered:
                for start in range(0, len(piece), step):
                    checkpoint()
                    best.offer(costs_of(piece[start : start + step]))
    return Ranking.of(heaps, metric)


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


def _json_pieces(numbers: NDArray[Any]) -> Iterator[bytes]:
    step = _NUMBERS_AT_ONCE // max(math.prod(numbers.shape[1:]), 1)
    yield b"["
    for at in range(0, len(numbers), step or 1):
        checkpoint()
        yield b"," if at else b""
        if step:
            yield to_json(numbers[at : at + step].tolist(), inf_nan_mode="null")[1:-1]
        else:
            yield from _json_pieces(numbers[at])
    yield b"]"
