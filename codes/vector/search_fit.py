"""Fits a code for search: tries each design, and keeps the one with the best recall.

Rows and queries are held out to compare the designs, and to find the size for `min_recall`. The
designs of a fit for squared error are among them, so this is never clearly worse than that one.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from codes.options import Metric
from codes.vector import graded, staged
from codes.vector.blas import one_blas_thread
from codes.vector.caveats import about_sample, about_uncertain_recall, about_unmeasured_recall
from codes.vector.designs import CentroidBase, Design, WeightedAxes
from codes.vector.fitting import Carrying, Fit, Methods
from codes.vector.goal import SearchGoal
from codes.vector.learning import Learner
from codes.vector.loading import load_code
from codes.vector.recall import NEIGHBOURS, RecallTest, Trial, standard_error
from codes.vector.sample import Sample, relative_error, round_trip
from codes.vector.sensitivity import MOST_STRETCHED_DIMENSIONS
from codes.vector.spectrum import Reals, decomposing_seconds, spectrum_seconds
from codes.vector.staged import Progress
from core.errors import Caveat, DamagedDataError, InvalidInputError
from core.vector.row_code import RowCode, Rows, row_norms
from core.vector.score_aware.code import ScoreAwareCode

LEAST_MEASURED_ROWS = 100
_USUAL_HELD_OUT, _MOST_HELD_OUT = 1000, 2000
# A later design must spare this share of the misses, and that must be so many standard errors.
_LEAST_GAIN, _CLEAR_ERRORS = 0.03, 1.5
_FINE_SLOW_GAIN = 0.15  # Likewise, from 3 bits a dimension, if it is slower to search.
_PLENTY = 8  # With this many training rows for each dimension, the held-out ones would add little.
_TELLING_ROWS, _TELLING_MISSES = 300, 10


def search_fit_seconds(
    rows: int, dimensions: int, size: int | None, carrying: Carrying | None
) -> float:
    """Return an estimate of the CPU time. With no size, `min_recall` is to choose one."""
    methods = Methods.of(rows, dimensions, size or dimensions // 2, carrying)
    axes, trials = _axes_for(dimensions, size, carrying), 6 if size else 24
    a_trial = min(rows / 3, _MOST_HELD_OUT) * (2e-5 + dimensions * (1e-7 + axes * 1e-10))
    stretching = 2 * spectrum_seconds(rows, dimensions, axes) + decomposing_seconds(
        dimensions, axes
    )
    return methods.seconds(rows, dimensions) + trials * a_trial + stretching * (axes == dimensions)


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
        code, caveats = _Contest(usable.rows, size, goal, rng, progress, carrying).winner()
    elif size:
        code = mean_code(usable.rows, size, goal.metric)
        caveats = [about_unmeasured_recall(usable.distinct, LEAST_MEASURED_ROWS)]
    else:
        raise InvalidInputError(
            f"the sample is too small to tell a recall: min_recall needs at least"
            f" {LEAST_MEASURED_ROWS} distinct rows, and does best with 10,000, but there are"
            f" {usable.distinct}. Give bytes instead"
        )
    caveats += about_sample(usable.rows[:_USUAL_HELD_OUT], usable.count, usable.distinct, code)
    return Fit(code, len(sample), usable.distinct, tuple(caveats))


@one_blas_thread()
def mean_code(rows: Rows, size: int, metric: Metric) -> RowCode:
    """Return a code that knows only its metric and the mean of these rows, which are not zero."""
    learner = Learner(rows, None, metric, 0, np.random.default_rng(0), lambda: None)
    tables, some = learner.mean_alone().tables(learner.blank, size), rows[:_TELLING_ROWS]
    error = relative_error(round_trip(ScoreAwareCode(tables.to_file()), some, lambda: None), some)
    return load_code(replace(tables, expected_distortion=error).to_file())


def _axes_for(dimensions: int, size: int | None, carrying: Carrying | None) -> int:
    """Return how many axes are learned. Weights reorder them, so that is all where it can be."""
    axes = Methods.of(0, dimensions, size or dimensions, carrying).axes
    return dimensions if axes and dimensions <= MOST_STRETCHED_DIMENSIONS else axes


@dataclass(frozen=True)
class _Entrant:
    design: Design
    trial: Trial
    relearn: Callable[[Learner], Design] | None
    """Learns the same design from other rows, if that is quick."""


class _Contest:
    def __init__(
        self,
        rows: Rows,
        size: int | None,
        goal: SearchGoal,
        rng: np.random.Generator,
        progress: Progress,
        carrying: Carrying | None,
    ) -> None:
        self._rows, self._size, self._goal = rows, size, goal
        self._progress, self._carrying, self._dimensions = progress, carrying, rows.shape[1]
        self._pause = partial(progress, "Comparing designs", 0.05)
        self._axes = _axes_for(self._dimensions, size, carrying)
        self._learn = partial(
            Learner, metric=goal.metric, axes=self._axes, rng=rng, pause=self._pause
        )

        held_out, training = _split(rows)
        self._queries = queries = goal.queries
        asking = None
        if queries is not None:
            self._queries = rng.permutation(queries[row_norms(queries) > 0])
            asking, queries = _split(self._queries)
        self._test = RecallTest(held_out, asking, goal.metric)
        self._learner, self._training_rows = self._learn(training, queries), len(training)
        self._has_plenty = (
            len(training if queries is None else queries) >= _PLENTY * self._dimensions
        )

    def winner(self) -> tuple[RowCode, list[Caveat]]:
        """Return the best code, with what it measured in its file, and any warnings."""
        best = None
        for learn in self._quick_designs():
            size = self._size or max(self._dimensions // 4, graded.LEAST_SIZE)
            best = self._better(best, learn(self._learner), size, learn)
        assert best
        best = quick = self._smallest(best, self._dimensions)
        for design in self._centroid_designs(quick):
            best = self._better(best, design, quick.trial.code.size, None) or best
        if best is not quick:
            best = self._smallest(best, quick.trial.code.size)
        if best.trial.recall < (self._goal.min_recall or 0):
            best = quick
        caveats = list(self._check_recall(best.trial))
        return self._finished(best), caveats

    def _quick_designs(self) -> Iterator[Callable[[Learner], Design]]:
        """Yield simpler ones first."""
        yield Learner.mean_alone
        if self._axes:
            yield from (Learner.orthogonal, Learner.unweighted)
        if self._axes == self._dimensions <= MOST_STRETCHED_DIMENSIONS:
            yield Learner.slanted

    def _centroid_designs(self, quick: _Entrant) -> Iterator[Design]:
        size, held_out = quick.trial.code.size, self._test.rows
        count = self._training_rows + min(len(held_out), staged.MOST_HELD_OUT)
        if not (parts := Methods.of(count, self._dimensions, size, self._carrying).parts):
            return
        base = self._learner.centroid_base(held_out, size, parts, self._progress)
        is_slanted = isinstance(quick.design, WeightedAxes) and quick.design.duals is not None
        if self._axes and (both := self._learner.after_centroids(base, held_out, is_slanted)):
            yield both
        yield base

    def _code(self, design: Design, size: int) -> ScoreAwareCode | None:
        """Return None if the design has no such size, or its axes do not survive rounding."""
        self._pause()
        with suppress(DamagedDataError):
            if size in design.sizes:
                return ScoreAwareCode(design.tables(self._learner.blank, size).to_file())
        return None

    def _better(
        self,
        best: _Entrant | None,
        design: Design,
        size: int,
        relearn: Callable[[Learner], Design] | None,
    ) -> _Entrant | None:
        if not (code := self._code(design, size)):
            return best
        entrant = _Entrant(design, self._test.run(code, self._pause), relearn)
        if not best:
            return entrant
        old, new = self._costs(best.trial), self._costs(entrant.trial)
        is_slow = code.stages or len(code.tables.duals) or isinstance(design, CentroidBase)
        gain = _FINE_SLOW_GAIN if is_slow and 8 * size >= 3 * self._dimensions else _LEAST_GAIN
        margin = max(gain * old.mean(), _CLEAR_ERRORS * standard_error(old - new))
        return entrant if new.mean() < old.mean() - margin else best

    def _costs(self, trial: Trial) -> Reals:
        """A carried file counts as bits taken from the rows. A bit a dimension halves misses."""
        values = self._carrying.rows * self._dimensions if self._carrying else math.inf
        return trial.misses * 2 ** (8 * len(trial.code.file) / values)

    def _smallest(self, entrant: _Entrant, most: int) -> _Entrant:
        """Return the entrant at the least size that reaches `min_recall`, or else at `most`."""
        if (least := self._goal.min_recall) is None:
            return entrant
        trials = {entrant.trial.code.size: entrant.trial}

        def reaches(size: int) -> bool:
            if size not in trials and (code := self._code(entrant.design, size)):
                trials[size] = self._test.run(code, self._pause)
            # Picking the first size that passes would otherwise favour luck.
            return (
                size in trials
                and trials[size].recall - standard_error(trials[size].recalls) >= least
            )

        sizes = range(entrant.design.sizes.start, most + 1)
        at = bisect_left(sizes, True, key=reaches)
        best = max(trials.values(), key=lambda trial: trial.recall)
        return replace(entrant, trial=trials[sizes[at]] if at < len(sizes) else best)

    def _check_recall(self, trial: Trial) -> Iterator[Caveat]:
        if (least := self._goal.min_recall) is None:
            return
        rows, queries = len(self._test.rows), len(trial.recalls)
        if trial.recall < least:
            raise InvalidInputError(
                f"min_recall cannot be reached: the best recall@{NEIGHBOURS} that was found is"
                f" {trial.recall:.4f}, at {trial.code.size} bytes a row, among {rows} rows"
            )
        if rows < _TELLING_ROWS or (1 - least) * NEIGHBOURS * queries < _TELLING_MISSES:
            yield about_uncertain_recall(trial.recall, trial.code.size, rows, queries)

    def _finished(self, best: _Entrant) -> RowCode:
        trial, code = best.trial, best.trial.code
        if best.relearn and not self._has_plenty:  # A small sample cannot spare what was held out.
            code = (
                self._code(best.relearn(self._learn(self._rows, self._queries)), code.size) or code
            )
        assert isinstance(code, ScoreAwareCode)
        self._progress("Saving", 0.99)
        tables = replace(
            code.tables,
            expected_recall=trial.recall,
            recall_rows=len(self._test.rows),
            expected_distortion=trial.distortion,
        )
        return load_code(tables.to_file())


def _split(rows: Rows) -> tuple[Rows, Rows]:
    """Return the rows to hold out, and those to train on."""
    count = min(max(len(rows) // 7, min(len(rows) // 3, _USUAL_HELD_OUT)), _MOST_HELD_OUT)
    return rows[:count], rows[count:]
