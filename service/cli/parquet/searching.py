"""Ranks the rows of a compressed column, and looks up another column's values for the best."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from math import isfinite
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from codes.operations import search as operation
from codes.options import Metric
from codes.search.ranking import Ranking
from codes.search.shortlists import NONE, check_within, checked_candidates
from codes.vector.matrix import Matrix
from core.vector.row_code import Coded
from service.cli.parquet.coded import CompressedColumn, Piece
from service.cli.parquet.dataset import Dataset, partition_values
from service.cli.parquet.table import Table

_ROWS_RANKED_TOGETHER = 1 << 21  # Their numbers are held meanwhile.


def search(
    column: CompressedColumn,
    queries: Matrix,
    k: int,
    metric: Metric | None,
    show: Callable[[float], None],
    candidates: NDArray[Any] | None = None,
) -> Ranking:
    """Return the `k` best rows for each query. Indices count the dataset's rows, nulls included.

    With no `metric`, the first row's code decides. A candidate that is null counts as none.
    """
    best = Ranking(np.empty((len(queries), 0), np.int64), np.empty((len(queries), 0)))
    if candidates is not None:
        candidates = checked_candidates(candidates, len(queries))
        check_within(candidates, column.dataset.rows)
        k = min(k, max(candidates.shape[1], 1))
    runs = groupby(
        _pieces(column, show), lambda each: (each.code, each.numbers[0] // _ROWS_RANKED_TOGETHER)
    )
    for (code, _), run in runs:
        metric, numbers = operation.metric_of(code, metric), list[NDArray[np.intp]]()
        if candidates is None:
            found = operation.search(code, _noting_numbers(run, numbers), queries, k, metric)
        else:
            rows = list(_noting_numbers(_among(run, np.unique(candidates)), numbers))
            places = _places(candidates, np.concatenate(numbers))
            found = operation.search(code, rows, queries, k, metric, places)
        found = replace(found, indices=np.concatenate([*numbers, [NONE]])[found.indices])
        best = _merged(best, found, k, metric)
    return best


def check_column(dataset: Dataset, name: str) -> None:
    """Raise an error unless every file has this column, in its schema or in its path."""

    def check(table: Table) -> None:
        if name not in partition_values(table.name):
            table.choose(name, table.schema.names, "any type")

    dataset.collect(check)


def values_at(dataset: Dataset, name: str, indices: NDArray[np.int64]) -> list[list[Any]]:
    """Return a column's values in the rows of these numbers, which are queries x k."""
    wanted, found = np.unique(indices), dict[int, Any]()

    def among(start: int, count: int) -> NDArray[np.int64]:
        return wanted[slice(*np.searchsorted(wanted, [start, start + count]))]

    def read(table: Table) -> None:
        first = dataset.starts[table.name]
        if not len(in_file := among(first, table.rows)):
            return
        if name not in table.schema.names:
            found.update(dict.fromkeys(in_file.tolist(), partition_values(table.name)[name]))
            return
        for start, values in table.column(name):
            numbers = among(first + start, len(values))
            taken = (_for_json(values[at]) for at in (numbers - first - start).tolist())
            found.update(zip(numbers.tolist(), taken, strict=True))

    dataset.collect(read)
    return [[found.get(number) for number in row] for row in indices.tolist()]


def _for_json(scalar: Any) -> object:
    """Return a value of Arrow's. Python has no type for nanoseconds, so those become text."""
    is_too_fine = getattr(scalar.type, "unit", None) == "ns"
    value = (scalar.cast(pa.string()) if is_too_fine else scalar).as_py()
    if isinstance(value, bytes):
        return value.hex()
    is_plain = isinstance(value, int | str | None) or (isinstance(value, float) and isfinite(value))
    return value if is_plain else str(value)


def _pieces(column: CompressedColumn, show: Callable[[float], None]) -> Iterator[Piece]:
    start, dataset = 0, column.dataset
    for name in dataset.names:
        with dataset.table(name) as table:
            for batch in table.batches(column.columns_in(table)):
                for piece in column.pieces(table, batch):
                    yield replace(piece, numbers=start + piece.numbers)
                start += len(batch)
                show(start / dataset.rows)


def _noting_numbers(pieces: Iterable[Piece], numbers: list[NDArray[np.intp]]) -> Iterator[Coded]:
    for piece in pieces:
        numbers.append(piece.numbers)
        yield piece.rows


def _among(pieces: Iterable[Piece], wanted: NDArray[np.int64]) -> Iterator[Piece]:
    for piece in pieces:
        is_wanted = _places(piece.numbers, wanted) != NONE
        yield replace(piece, numbers=piece.numbers[is_wanted], rows=piece.rows[is_wanted])


def _places(numbers: NDArray[np.int64], ascending: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the place of each number among the ascending ones, or NONE."""
    places = np.searchsorted(ascending, numbers)
    return np.where(np.append(ascending, NONE - 1)[places] == numbers, places, NONE)


def _merged(first: Ranking, second: Ranking, k: int, metric: Metric) -> Ranking:
    """Return the best of both. Of equal scores, the earlier row comes first."""
    indices = np.hstack([first.indices, second.indices])
    scores = np.hstack([first.scores, second.scores])
    order = np.lexsort([indices, scores if metric == Metric.L2 else -scores])[:, :k]
    return Ranking(
        np.take_along_axis(indices, order, 1), np.take_along_axis(scores, order, 1), metric
    )
