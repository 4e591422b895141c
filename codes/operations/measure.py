"""What each size of a row costs on a user's sample: the error, and the neighbours that are lost.

The sample's distinct rows are split in three. Codes are fitted to one part, compress the second,
and are searched with the third. Real queries replace that part, and those that are not searched
with go to the fit for search.

>>> recall(np.array([[1, 2], [3, 4]]), np.array([[2, 1], [4, 5]]))
0.75
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from codes.options import Effort, Metric
from codes.search.ranking import rank, rank_floats
from codes.vector.distinct import distinct_rows
from codes.vector.entry import encoder_of
from codes.vector.fitting import fit_code
from codes.vector.goal import LEAST_QUERIES, SearchGoal
from codes.vector.graded import LEAST_SIZE
from codes.vector.matrix import Matrix
from codes.vector.plan import VectorPlan
from codes.vector.recall import NEIGHBOURS
from codes.vector.search_fit import fit_for_search
from codes.vector.sizes import check_key, code_without_fit, sizes_for
from core.errors import Caveat, InvalidInputError
from core.jobs import Runner
from core.source.flat_array import FlatArray
from core.vector.row_code import RowCode, Rows, row_norms

_USUAL_BITS = (0.5, 1, 2, 3, 4, 6, 8)
_SAMPLE_VALUES = 1 << 23
_LEAST_ROWS, _MOST_SEARCHED, _MOST_QUERIES = 100, 4000, 500


@dataclass(frozen=True)
class Quality:
    distortion: float
    recall: float
    code_bytes: int
    """The size of the code's file, which is stored once."""


@dataclass(frozen=True)
class Size:
    bytes: int
    bits_per_dimension: float
    no_fit: Quality
    fitted: Quality
    for_search: Quality | None = None
    """None for a row of one byte, which no fit for search has."""


@dataclass(frozen=True)
class Sizing:
    dimensions: int
    metric: Metric
    rows: int
    """Those that were drawn from the sample."""
    distinct_rows: int
    fitted_rows: int
    searched_rows: int
    queries: int
    sizes: list[Size]
    caveats: tuple[Caveat, ...]


def recall(truth: NDArray[np.int64], found: NDArray[np.int64]) -> float:
    return float((truth[:, :, None] == found[:, None, :]).any(axis=2).mean())


def measure_sizes(
    matrix: Matrix,
    sizes: Sequence[int],
    metric: Metric,
    effort: Effort,
    seed: int,
    runner: Runner,
    progress: Callable[[str, float], None],
    real_queries: Rows | None = None,
) -> Sizing:
    """Measure each size, or with no `sizes`, those from half a bit to eight bits a dimension."""
    dimensions, sizes = matrix.dimensions, sorted(set(sizes or _usual_sizes(matrix.dimensions)))
    for size in sizes:
        check_key(dimensions, size)
    sample = matrix.sample(_SAMPLE_VALUES, seed)
    fitted, searched, queries = _split_rows(sample, seed)
    distinct, goal = len(fitted) + len(searched) + len(queries), SearchGoal(metric)
    if real_queries is not None:
        queries, known = _split_queries(real_queries, seed)
        goal = SearchGoal(metric, known)
        goal.check(dimensions, dimensions)
    truth = rank_floats(searched, queries, NEIGHBOURS, metric).indices
    caveats: dict[str, Caveat] = {}

    def quality_of(code: RowCode) -> Quality:
        plan = VectorPlan(Matrix(FlatArray.of_values(searched)), encoder_of(code, effort))
        coded, report = plan.bare_rows(runner)
        found = rank(code, [coded], queries, NEIGHBOURS, metric).indices
        return Quality(report.distortion, recall(truth, found), len(code.file))

    def measure(number: int, size: int) -> Size:
        def show(half: int, _: str, done: float) -> None:
            progress(f"Measuring {size} bytes a row", (number + (half + done) / 2) / len(sizes))

        show(0, "", 0)
        fits = [fit_code(fitted, size, seed, partial(show, 0))]
        if size >= LEAST_SIZE:
            fits.append(fit_for_search(fitted, size, goal, seed, partial(show, 1)))
        caveats.update((each.code, each) for fit in fits for each in fit.caveats)
        codes = code_without_fit(dimensions, size), *(fit.code for fit in fits)
        return Size(size, 8 * size / dimensions, *map(quality_of, codes))

    measured = [measure(*each) for each in enumerate(sizes)]
    counts = len(fitted), len(searched), len(queries)
    return Sizing(
        dimensions, metric, len(sample), distinct, *counts, measured, tuple(caveats.values())
    )


def _usual_sizes(dimensions: int) -> list[int]:
    allowed = sizes_for(dimensions)
    return [max(round(bits * dimensions / 8), allowed[0]) for bits in _USUAL_BITS]


def _split_rows(sample: Rows, seed: int) -> tuple[Rows, Rows, Rows]:
    """Return rows to fit, to search and to ask with. A copy across them would flatter the fit."""
    order = distinct_rows(sample, np.random.default_rng(seed), lambda: None)
    if len(order) < _LEAST_ROWS:
        raise InvalidInputError(
            f"the sample is too small: measuring needs at least {_LEAST_ROWS} distinct rows that"
            f" are not zero, and does best with 15,000, but there are {len(order)}"
        )
    queries = min(len(order) // 10, _MOST_QUERIES)
    held_out = queries + min(len(order) * 4 // 10, _MOST_SEARCHED)
    return sample[order[held_out:]], sample[order[queries:held_out]], sample[order[:queries]]


def _split_queries(queries: Rows, seed: int) -> tuple[Rows, Rows]:
    """Return queries to ask with, and queries to fit for."""
    queries = np.random.default_rng(seed).permutation(queries[row_norms(queries) > 0])
    if len(queries) < 2 * LEAST_QUERIES:
        raise InvalidInputError(
            f"measuring needs at least {2 * LEAST_QUERIES} queries that are not zero, but there are"
            f" {len(queries)}. With no queries, rows stand in"
        )
    asked = min(len(queries) // 2, _MOST_QUERIES)
    return queries[:asked], queries[asked:]
