"""What a fit for search is asked for."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from codes.options import Metric
from codes.vector import graded
from codes.vector.matrix import Matrix
from codes.vector.sizes import check_key
from core.errors import InvalidInputError
from core.source.flat_array import FlatArray
from core.vector.row_code import Rows, row_norms

LEAST_QUERIES, _MOST_QUERIES = 30, 4096


def draw_queries(queries: Matrix, seed: int) -> Rows:
    """Return the queries that a fit uses. Drawing again from those gives all of them."""
    return queries.random_rows(_MOST_QUERIES, seed)


@dataclass(frozen=True)
class SearchGoal:
    metric: Metric
    queries: Rows | None = None
    """A sample of real queries. With none, the rows stand in."""
    min_recall: float | None = None
    """In place of a size."""

    @classmethod
    def of(
        cls, metric: Metric | None, queries: FlatArray | None, min_recall: float | None, seed: int
    ) -> Self | None:
        """Return the goal that a request's options set, or None if they set none."""
        if (metric, queries, min_recall) == (None, None, None):
            return None
        try:
            drawn = draw_queries(Matrix(queries), seed) if queries else None
        except InvalidInputError as error:
            raise InvalidInputError(f"queries: {error}") from None
        return cls(metric or Metric.COSINE, drawn, min_recall)

    def check(self, dimensions: int, size: int | None) -> None:
        if (size is None) == (self.min_recall is None):
            raise InvalidInputError(
                "give either bytes, the size of each compressed row, or min_recall, such as 0.95"
            )
        check_key(dimensions, size or dimensions)
        if size is not None and size < graded.LEAST_SIZE:
            raise InvalidInputError(f"a fit for search needs {graded.LEAST_SIZE} bytes or more")
        if self.queries is None:
            return
        if self.queries.shape[1] != dimensions:
            raise InvalidInputError(
                f"the queries have {self.queries.shape[1]} dimensions, but the rows {dimensions}"
            )
        if (count := np.count_nonzero(row_norms(self.queries))) < LEAST_QUERIES:
            raise InvalidInputError(
                f"a fit needs at least {LEAST_QUERIES} queries that are not zero, and does best"
                f" with 3,000, but there are {count}. With no queries, the rows stand in"
            )
