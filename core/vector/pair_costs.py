"""Turns a code's scores into a cost for each pair of a query and a row. A lower cost is better.

A code gives q.r and |r|^2 for a restored row r, and the costs are

    cosine: -q.r / (|q| |r|)        dot: -q.r        l2: |q|^2 - 2 q.r + |r|^2

The error of q.r is a small share of |q| |r|. If q and r are nearly parallel, as they are far from
the origin, that swamps what tells one row from the next. Such a row is restored, and the pair's
cost is summed from the values, in float64.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import hot_kernel, unsigned, vector_kernel
from core.simd.arithmetic import to_float64
from core.simd.lanes import LANES, lane_numbers
from core.simd.memory import load
from core.simd.reductions import lane_sum
from core.vector.row_code import Reals, Rows, Scores, read_only

COSINE, DOT, L2 = range(3)
_NEARLY_PARALLEL = 0.995  # A cosine.


class Scorable(Protocol):
    """What ranking needs of a `RowCode`."""

    dimensions: int

    def decode_rows(self, rows: Any) -> Rows: ...

    def scorer(self, queries: Rows, exact_norms: bool) -> Callable[[Any], Scores]: ...


class PairCosts:
    """Called with some rows of `code`, it returns their costs, as queries x rows."""

    def __init__(self, code: Scorable, queries: Rows, norms: Reals, metric: int) -> None:
        self._code, self._queries, self._norms, self._metric = code, queries, norms, metric
        # At unit length, no query can make a product overflow.
        directions = queries / np.maximum(norms, 1e-300)[:, None]
        self._score = code.scorer(directions.astype(np.float32), metric != DOT)

    def __call__(self, rows: NDArray[Any]) -> Reals:
        dots, squares = self._score(rows)
        costs = np.ascontiguousarray(dots.T)
        if _to_costs(costs, squares, np.empty((3, len(rows))), self._norms, self._metric):
            unsure = np.flatnonzero(np.isnan(costs).any(axis=0))
            restored = read_only(self._code.decode_rows(rows[unsure]))
            _sum_costs(costs, unsure, restored, read_only(self._queries), self._norms, self._metric)
        return costs


@hot_kernel
def _to_costs(dots: Reals, squares: Reals, space: Reals, norms: Reals, metric: int) -> bool:
    """Overwrite the products of unit queries with costs, or with NaN. Return whether any is NaN."""
    factors, terms, limits = space[0], space[1], space[2]
    for row in range(len(squares)):
        length = np.sqrt(squares[row])
        factors[row] = 1 / length if metric == COSINE and length else 1.0
        terms[row] = squares[row] if metric == L2 else 0.0
        limits[row] = _NEARLY_PARALLEL * length
    unsure = 0
    for query in range(len(dots)):
        own, norm = dots[query], norms[query]
        factor = 1.0 if metric == COSINE else norm if metric == DOT else 2 * norm
        term = norm * norm if metric == L2 else 0.0
        for row in range(len(own)):
            is_unsure = abs(own[row]) > limits[row]
            cost = term + terms[row] - own[row] * factor * factors[row]
            own[row] = np.nan if is_unsure else cost
            unsure += is_unsure
    return unsure > 0


@vector_kernel
def _sum_costs(
    costs: Reals, places: NDArray[np.intp], rows: Rows, queries: Rows, norms: Reals, metric: int
) -> None:
    """Replace each NaN. `rows` are those at `places`, restored."""
    whole, is_l2 = rows.shape[1] // LANES, 1.0 if metric == L2 else 0.0
    for query in range(len(queries)):
        for at in range(len(rows)):
            if not np.isnan(costs[query, places[at]]):
                continue
            left, right = queries[query], rows[at]
            dots = squares = to_float64(lane_numbers() & 0)
            for part in range(whole):
                q = to_float64(load(left, part))
                r = to_float64(load(right, part)) - q * is_l2
                dots, squares = dots + q * r, squares + r * r
            dot, square = lane_sum(dots), lane_sum(squares)
            for rest in range(whole * LANES, len(left)):
                x = np.float64(left[unsigned(rest)])
                y = right[unsigned(rest)] - x * is_l2
                dot, square = dot + x * y, square + y * y
            if metric == COSINE:  # A row of zeros scores 0.
                dot = max(-1.0, min(dot / (norms[query] * np.sqrt(square)), 1.0)) if square else 0.0
            costs[query, places[at]] = square if metric == L2 else -dot
