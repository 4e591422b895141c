"""Fitting a vector code to a sample of rows."""

from dataclasses import replace
from typing import Any

from codes.option_fields import FitOptions
from codes.vector.entry import entry_of
from codes.vector.fit_job import run_fit
from codes.vector.fitting import Fit
from codes.vector.goal import SearchGoal
from codes.vector.matrix import Matrix
from codes.vector.staged import Progress
from core.errors import InvalidInputError
from core.jobs import Runner
from core.source.caveats import about_bytes_as_vectors
from core.source.flat_array import FlatArray


def fit(
    sample: Matrix,
    options: FitOptions,
    runner: Runner,
    progress: Progress | None = None,
    queries: FlatArray | None = None,
) -> Fit:
    """Fit a code to rows that are drawn from `sample`: for search, if any option asks for that."""
    seed, max_rows = options.seed or 0, options.max_rows
    goal = SearchGoal.of(options.metric, queries, options.min_recall, seed)
    if options.bytes is None and not goal:
        raise InvalidInputError(
            "give bytes, the size of each compressed row, such as bytes=96, or else min_recall"
        )
    made = run_fit(
        sample, options.bytes, seed, runner, max_rows=max_rows, progress=progress, goal=goal
    )
    return replace(made, caveats=(*about_bytes_as_vectors(sample.array), *made.caveats))


def describe_fit(made: Fit) -> dict[str, Any]:
    """Return the code's entry, and the numbers of rows that it was fitted to."""
    counts = {"rows": made.rows, "distinct_rows": made.distinct_rows}
    return dict(entry_of(made.code).describe()) | counts
