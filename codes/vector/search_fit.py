"""Fits a code for search, and says what a small sample leaves uncertain.

`sensitivity` estimates how errors move scores, `learning` makes the `designs` of a code from that,
and `contest` picks among them by the `recall` of held-out rows.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from codes.options import Metric
from codes.vector.blas import one_blas_thread
from codes.vector.caveats import about_sample, about_uncertain_recall, about_unmeasured_recall
from codes.vector.contest import Contest
from codes.vector.fitting import Carrying, Fit
from codes.vector.goal import SearchGoal
from codes.vector.learning import Learner
from codes.vector.loading import load_code
from codes.vector.recall import NEIGHBOURS, Trial
from codes.vector.sample import Sample, relative_error, round_trip
from codes.vector.staged import Progress
from core.errors import Caveat, InvalidInputError
from core.vector.row_code import RowCode, Rows
from core.vector.score_aware.code import ScoreAwareCode

LEAST_MEASURED_ROWS = 100
_TELLING_ROWS, _TELLING_MISSES = 300, 10


@one_blas_thread()
def fit_for_search(
    sample: Rows,
    size: int | None,
    goal: SearchGoal,
    seed: int,
    progress: Progress,
    carrying: Carrying | None = None,
) -> Fit:
    """Fit a code of `size` bytes a row, or with no size, of the fewest that reach `min_recall`."""
    goal.check(sample.shape[1], size)
    rng = np.random.default_rng(seed)
    usable = Sample.of(sample, size, rng, partial(progress, "Looking for copies", 0))
    if usable.distinct >= LEAST_MEASURED_ROWS:
        tables, trial = Contest(usable.rows, size, goal, rng, progress, carrying).run()
        caveats = list(_check_recall(trial, tables.recall_rows, goal.min_recall))
        progress("Saving", 0.99)
        code = load_code(tables.to_file())
    elif size:
        code = mean_code(usable.rows, size, goal.metric)
        caveats = [about_unmeasured_recall(usable.distinct, LEAST_MEASURED_ROWS)]
    else:
        raise InvalidInputError(
            f"the sample is too small to tell a recall: min_recall needs at least"
            f" {LEAST_MEASURED_ROWS} distinct rows, and does best with 10,000, but there are"
            f" {usable.distinct}. Give bytes instead"
        )
    caveats += about_sample(usable.rows[:_TELLING_ROWS], usable.count, usable.distinct, code)
    return Fit(code, len(sample), usable.distinct, tuple(caveats))


@one_blas_thread()
def mean_code(rows: Rows, size: int, metric: Metric) -> RowCode:
    """Return a code that knows only its metric and the mean of these rows, which are not zero."""
    learner = Learner(rows, None, metric, 0, np.random.default_rng(0), lambda: None)
    tables, some = learner.mean_alone().tables(learner.blank, size), rows[:_TELLING_ROWS]
    error = relative_error(round_trip(ScoreAwareCode(tables.to_file()), some, lambda: None), some)
    return load_code(replace(tables, expected_distortion=error).to_file())


def _check_recall(trial: Trial, rows: int, least: float | None) -> Iterator[Caveat]:
    if least is None:
        return
    if trial.recall < least:
        raise InvalidInputError(
            f"min_recall cannot be reached: the best recall@{NEIGHBOURS} that was found is"
            f" {trial.recall:.4f}, at {trial.code.size} bytes a row, among {rows} rows"
        )
    queries = len(trial.recalls)
    if rows < _TELLING_ROWS or (1 - least) * NEIGHBOURS * queries < _TELLING_MISSES:
        yield about_uncertain_recall(trial.recall, trial.code.size, rows, queries)
