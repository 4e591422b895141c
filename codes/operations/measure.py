"""What each size of a row costs on a user's sample: the error, and the neighbours that are lost.

The sample's distinct rows are dealt into three lots. Codes are fitted to one, compress the second,
and are searched with the third. recall@10 is the share of a query's ten nearest original rows that
are among its ten nearest compressed ones.

>>> recall(np.array([[1, 2], [3, 4]]), np.array([[2, 1], [4, 5]]))
0.75
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from codes.options import Effort, Metric
from codes.search.ranking import rank, rank_floats
from codes.vector.distinct import distinct_rows
from codes.vector.entry import encoder_of
from codes.vector.fitting import fit_code
from codes.vector.matrix import Matrix
from codes.vector.plan import VectorPlan
from codes.vector.sizes import check_key, code_without_fit, sizes_for
from core.errors import Caveat, InvalidInputError
from core.jobs import Runner
from core.source.flat_array import FlatArray
from core.vector.row_code import RowCode, Rows

NEIGHBOURS = 10
_USUAL_BITS = (0.5, 1, 2, 3, 4, 6, 8)
_SAMPLE_VALUES = 1 << 23
_LEAST_ROWS, _MOST_SEARCHED, _MOST_QUERIES = 100, 4000, 500


@dataclass(frozen=True)
class Quality:
    distortion: float
    recall: float
    code_bytes: int
    """Of the code's file, which is stored once."""


@dataclass(frozen=True)
class Size:
    bytes: int
    bits_per_dimension: float
    no_fit: Quality
    fitted: Quality


@dataclass(frozen=True)
class Sizing:
    dimensions: int
    metric: Metric
    rows: int
    """That were drawn from the sample."""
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
) -> Sizing:
    """With no `sizes`, those from half a bit to eight bits a dimension."""
    dimensions, sizes = matrix.dimensions, sorted(set(sizes or _usual_sizes(matrix.dimensions)))
    for size in sizes:
        check_key(dimensions, size)
    sample = matrix.sample(_SAMPLE_VALUES, seed)
    fitted, searched, queries = _deal(sample, seed)
    truth = rank_floats(searched, queries, NEIGHBOURS, metric).indices
    caveats: dict[str, Caveat] = {}

    def quality_of(code: RowCode) -> Quality:
        plan = VectorPlan(Matrix(FlatArray.of_values(searched)), encoder_of(code, effort))
        coded, report = plan.bare_rows(runner)
        found = rank(code, [coded], queries, NEIGHBOURS, metric).indices
        return Quality(report.distortion, recall(truth, found), len(code.file))

    def measure(number: int, size: int) -> Size:
        def show(_: str, done: float) -> None:
            progress(f"Measuring {size} bytes a row", (number + done) / len(sizes))

        show("", 0)
        fit = fit_code(fitted, size, seed, show)
        caveats.update((each.code, each) for each in fit.caveats)
        no_fit = quality_of(code_without_fit(dimensions, size))
        return Size(size, 8 * size / dimensions, no_fit, quality_of(fit.code))

    measured = [measure(*each) for each in enumerate(sizes)]
    counts = len(fitted), len(searched), len(queries)
    return Sizing(
        dimensions, metric, len(sample), sum(counts), *counts, measured, tuple(caveats.values())
    )


def _usual_sizes(dimensions: int) -> list[int]:
    allowed = sizes_for(dimensions)
    return [max(round(bits * dimensions / 8), allowed[0]) for bits in _USUAL_BITS]


def _deal(sample: Rows, seed: int) -> tuple[Rows, Rows, Rows]:
    """A row with a copy in another lot would flatter the fit, and be too easy to find."""
    order = distinct_rows(sample, np.random.default_rng(seed), lambda: None)
    if len(order) < _LEAST_ROWS:
        raise InvalidInputError(
            f"the sample is too small: measuring needs at least {_LEAST_ROWS} distinct rows that"
            f" are not zero, and does best with 15,000, but there are {len(order)}"
        )
    queries = min(len(order) // 10, _MOST_QUERIES)
    held_out = queries + min(len(order) * 4 // 10, _MOST_SEARCHED)
    return sample[order[held_out:]], sample[order[queries:held_out]], sample[order[:queries]]
