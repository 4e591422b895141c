"""Fitting as a job, so that it takes its turn, keeps to the limits and can be called off."""

from dataclasses import dataclass

from codes.options import Family
from codes.vector.contest import contest_seconds
from codes.vector.fitting import Carrying, Fit, Methods, fit_code
from codes.vector.goal import SearchGoal
from codes.vector.matrix import Matrix
from codes.vector.search_fit import fit_for_search
from codes.vector.sizes import check_key
from codes.vector.staged import Progress
from core.bits import NO_BITS, Bits
from core.code import StopFlag
from core.jobs import Outcome, Runner, Tally, Workload
from core.vector.row_code import Rows

_SAMPLE_VALUES = 1 << 22


@dataclass(frozen=True, kw_only=True)
class _FitOutcome(Outcome):
    fit: Fit


@dataclass(frozen=True)
class FitJob:
    sample: Rows
    size: int | None
    """None if the goal's `min_recall` chooses it."""
    seed: int
    carrying: Carrying | None = None
    progress: Progress | None = None
    goal: SearchGoal | None = None

    @property
    def seconds(self) -> float:
        rows, dimensions = self.sample.shape
        if self.goal or not self.size:
            return contest_seconds(rows, dimensions, self.size, self.carrying)
        return Methods.of(rows, dimensions, self.size, self.carrying).seconds(rows, dimensions)

    @property
    def nbytes(self) -> int:
        queries = self.goal.queries if self.goal else None
        return self.sample.nbytes + (0 if queries is None else queries.nbytes)

    def run(self, stop: StopFlag | None = None) -> Outcome:
        """Fit, and return an outcome whose information bits are the code's file."""

        def report(step: str, done: float) -> None:
            if stop:
                stop.pause()
            if self.progress:
                self.progress(step, done)

        if self.goal:
            fit = fit_for_search(
                self.sample, self.size, self.goal, self.seed, report, self.carrying
            )
        else:
            assert self.size
            fit = fit_code(self.sample, self.size, self.seed, report, self.carrying)
        file = Bits.from_bytes(fit.code.file)
        return _FitOutcome(Family.VECTOR, file, NO_BITS, Tally(length=1), fit=fit)


def draw_sample(matrix: Matrix, seed: int, max_rows: int | None = None) -> Rows:
    """Return the rows that a fit uses. Drawing again from those gives all of them."""
    return matrix.random_rows(max_rows, seed) if max_rows else matrix.sample(_SAMPLE_VALUES, seed)


def run_fit(
    matrix: Matrix,
    size: int | None,
    seed: int,
    runner: Runner,
    carrying: Carrying | None = None,
    reserved_seconds: float = 0,
    max_rows: int | None = None,
    progress: Progress | None = None,
    goal: SearchGoal | None = None,
) -> Fit:
    """Fit a code to rows that are drawn from `matrix`: for search, if there is a goal.

    `reserved_seconds` must be left for the work that follows.
    """
    if goal:
        goal.check(matrix.dimensions, size)
    else:
        check_key(matrix.dimensions, size or 0)
    job = FitJob(draw_sample(matrix, seed, max_rows), size, seed, carrying, progress, goal)
    (outcome,) = runner([job], Workload(1, job.seconds, reserved_seconds))
    assert isinstance(outcome, _FitOutcome)
    return outcome.fit
