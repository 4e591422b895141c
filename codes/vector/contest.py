"""Picks the design of a score-aware code, and for `min_recall` its size, by held-out recall.

The designs of a fit for squared error take part, so the winner is never clearly worse than those.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from codes.vector import graded, staged
from codes.vector.designs import CentroidBase, Design
from codes.vector.fitting import Carrying, Methods
from codes.vector.goal import SearchGoal
from codes.vector.learning import Learner
from codes.vector.recall import RecallTest, Trial, standard_error
from codes.vector.sensitivity import MOST_STRETCHED_DIMENSIONS
from codes.vector.spectrum import Reals, decomposing_seconds, spectrum_seconds
from codes.vector.staged import Progress
from core.errors import DamagedDataError
from core.vector.centroid.code import CentroidCode
from core.vector.row_code import Rows, row_norms
from core.vector.score_aware.code import ScoreAwareCode
from core.vector.score_aware.tables import ScoreAwareTables

_USUAL_HELD_OUT, _MOST_HELD_OUT = 1000, 2000
# A later design must spare this share of the misses, and that must be so many standard errors.
_LEAST_GAIN, _CLEAR_ERRORS = 0.03, 1.5
_GAIN_FOR_SPEED, _FINE_BITS = 0.1, 3  # From these bits a dimension, speed is worth this share.
_PLENTY_PER_DIMENSION = 8  # Rows or queries, for estimating a whole matrix.
_PLENTY_FOR_WEIGHTS = 1000  # Queries, for its diagonal.

_Recipe = Callable[[Learner], Design]


def contest_seconds(
    rows: int, dimensions: int, size: int | None, carrying: Carrying | None
) -> float:
    """Return an estimate of the CPU time. With no size, `min_recall` is to choose one."""
    methods = Methods.of(rows, dimensions, size or dimensions // 2, carrying)
    axes, trials = _axis_count(dimensions, size, carrying), 6 if size else 24
    a_trial = _held_out_count(rows) * (2e-5 + dimensions * (1e-7 + axes * 1e-10))
    slanting = 2 * spectrum_seconds(rows, dimensions, axes) + decomposing_seconds(dimensions, axes)
    return methods.seconds(rows, dimensions) + trials * a_trial + slanting * (axes == dimensions)


@dataclass(frozen=True)
class _Entrant:
    design: Design
    trial: Trial
    recipe: _Recipe | None
    """Learns the same design from other rows, if that is quick."""


class Contest:
    """The rows must be shuffled and distinct. With no size, the goal must have `min_recall`."""

    def __init__(
        self,
        rows: Rows,
        size: int | None,
        goal: SearchGoal,
        rng: np.random.Generator,
        progress: Progress,
        carrying: Carrying | None,
    ) -> None:
        self._rows, self._size, self._goal, self._rng = rows, size, goal, rng
        self._progress, self._done, self._carrying = progress, 0.05, carrying
        self._dimensions = rows.shape[1]
        self._axes = _axis_count(self._dimensions, size, carrying)
        held_out, self._training = np.split(rows, [_held_out_count(len(rows))])
        self._queries = asking = known = None
        if goal.queries is not None:
            self._queries = rng.permutation(goal.queries[row_norms(goal.queries) > 0])
            asking, known = np.split(self._queries, [_held_out_count(len(self._queries))])
        self._test = RecallTest(held_out, asking, goal.metric)
        self._learner = self._learner_of(self._training, known)
        self._known = math.inf if known is None else len(known)

    def run(self) -> tuple[ScoreAwareTables, Trial]:
        """Return the best code's tables, and the trial whose figures they hold."""
        best, size = None, self._size or max(self._dimensions // 4, graded.LEAST_SIZE)
        for recipe in self._quick_recipes():
            best = self._better(best, recipe(self._learner), size, recipe)
        assert best
        best = quick = self._smallest(best, self._dimensions)
        size = quick.trial.code.size
        for design in self._centroid_designs(quick):
            best = self._better(best, design, size, None) or best
        if best is not quick:
            best = self._smallest(best, size)
        if best.trial.recall < (self._goal.min_recall or 0):
            best = quick
        code, trial = best.trial.code, best.trial
        if best.recipe and not self._has_plenty(code):
            design = best.recipe(self._learner_of(self._rows, self._queries))
            code = self._code(design, code.size) or code
        tables = replace(
            code.tables,
            expected_recall=trial.recall,
            recall_rows=len(self._test.rows),
            expected_distortion=trial.distortion,
        )
        return tables, trial

    def _has_plenty(self, code: ScoreAwareCode) -> bool:
        """Return whether the rows and queries that were held out would add little to this code."""
        plenty = _PLENTY_PER_DIMENSION * self._dimensions
        queries = plenty if len(code.tables.duals) else _PLENTY_FOR_WEIGHTS
        return len(self._training) >= plenty and self._known >= queries

    def _pause(self) -> None:
        self._progress("Comparing designs", self._done)

    def _learner_of(self, rows: Rows, queries: Rows | None) -> Learner:
        return Learner(rows, queries, self._goal.metric, self._axes, self._rng, self._pause)

    def _quick_recipes(self) -> Iterator[_Recipe]:
        """Yield simpler ones first."""
        yield Learner.mean_alone
        if self._axes:
            yield from (Learner.orthogonal, Learner.unweighted)
        if self._axes == self._dimensions <= MOST_STRETCHED_DIMENSIONS:
            yield Learner.slanted

    def _centroid_designs(self, quick: _Entrant) -> Iterator[Design]:
        size, held_out = quick.trial.code.size, self._test.rows
        count = len(self._training) + min(len(held_out), staged.MOST_HELD_OUT)
        if not (parts := Methods.of(count, self._dimensions, size, self._carrying).parts):
            return
        base = self._learner.centroid_base(held_out, size, parts, self._progress)
        self._done, is_slanted = 0.9, len(quick.trial.code.tables.duals) > 0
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
        self, best: _Entrant | None, design: Design, size: int, recipe: _Recipe | None
    ) -> _Entrant | None:
        if not (code := self._code(design, size)):
            return best
        entrant = _Entrant(design, self._test.run(code, self._pause), recipe)
        if not best:
            return entrant
        is_slower = _is_slow(code) and not _is_slow(best.trial.code)
        is_fine = 8 * size >= _FINE_BITS * self._dimensions
        gain = _GAIN_FOR_SPEED if is_slower and is_fine else _LEAST_GAIN
        old, new = self._costs(best.trial), self._costs(entrant.trial)
        margin = max(gain * old.mean(), _CLEAR_ERRORS * standard_error(old - new))
        if isinstance(design, CentroidBase) and 8 * size < self._dimensions:
            # Below a bit a dimension, centroids that tie among these few rows win among many.
            margin = -margin
        return entrant if new.mean() < old.mean() - margin else best

    def _costs(self, trial: Trial) -> Reals:
        """Return the misses, with a carried file counted as bits that are taken from the rows."""
        values = self._carrying.rows * self._dimensions if self._carrying else math.inf
        return trial.misses * 2 ** (8 * len(trial.code.file) / values)

    def _smallest(self, entrant: _Entrant, most: int) -> _Entrant:
        """Bisect for the least size that reaches `min_recall`. If none does, keep the best."""
        if (least := self._goal.min_recall) is None:
            return entrant
        best, passed, low, high = entrant.trial, None, entrant.design.sizes.start, most
        while low <= high:
            size = (low + high) // 2
            code = self._code(entrant.design, size)
            trial = self._test.run(code, self._pause) if code else None
            # With no margin, the first size to pass would often be a lucky one.
            if trial and trial.recall - standard_error(trial.recalls) >= least:
                passed, high = trial, size - 1
            else:
                best, low = trial if trial and trial.recall > best.recall else best, size + 1
        return replace(entrant, trial=passed or best)


def _is_slow(code: ScoreAwareCode) -> bool:
    """Return whether a search must do more for a row than read it and weigh its multiples."""
    return bool(code.stages or len(code.tables.duals)) or isinstance(code.base, CentroidCode)


def _axis_count(dimensions: int, size: int | None, carrying: Carrying | None) -> int:
    """Return how many axes to learn: all if that is affordable, since weights reorder them."""
    axes = Methods.of(0, dimensions, size or dimensions, carrying).axes
    return dimensions if axes and dimensions <= MOST_STRETCHED_DIMENSIONS else axes


def _held_out_count(rows: int) -> int:
    return min(max(rows // 7, min(rows // 3, _USUAL_HELD_OUT)), _MOST_HELD_OUT)
