"""Chooses the code for some rows: the one named, or one for `bytes`, or one for `max_distortion`.

The code needs no fit, unless a fitted one beats spending its file's bytes on the rows themselves.
At `fast`, only the mean is tried. With a metric, a code is always fitted for it, and carried.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial

from codes.catalogue.index import Catalogue
from codes.options import Effort, Options
from codes.vector.caveats import about_sparseness, about_unmeasured_recall, is_off_centre
from codes.vector.entry import VectorEntry, encoder_of
from codes.vector.fit_job import run_fit
from codes.vector.fitting import Carrying, Fit, fit_mean
from codes.vector.goal import SearchGoal
from codes.vector.graded import LEAST_SIZE
from codes.vector.matrix import Matrix
from codes.vector.outliers import NormHistogram, without_huge_rows
from codes.vector.plan import VectorPlan
from codes.vector.sample import LEAST_ROWS
from codes.vector.search_fit import LEAST_MEASURED_ROWS, mean_code
from codes.vector.sizes import code_without_fit, sizes_for
from codes.vector.staged import MOST_ERROR_RATIO
from core.errors import Caveat, InvalidInputError, TooLargeError
from core.jobs import Runner
from core.source.flat_array import FlatArray
from core.stopping import checkpoint
from core.vector.row_code import RowCode, batches, row_norms

_TRIAL_VALUES, _LEAST_TRIAL_ROWS = 1 << 17, 64


@dataclass(frozen=True)
class Chosen:
    code: RowCode
    caveats: tuple[Caveat, ...] = ()


def choose_code(matrix: Matrix, options: Options, catalogue: Catalogue, runner: Runner) -> Chosen:
    if goal := SearchGoal.of(options.metric, options.queries, options.min_recall, options.seed):
        reason = "metric, queries and min_recall fit a new code, of bytes or for min_recall"
        options.refuse(["code", "max_distortion"], reason)
        return _Choice(matrix, options, runner).for_search(goal)
    if options.max_distortion is not None:
        options.refuse(["bytes", "code"], "max_distortion chooses the size of a row")
        return _Choice(matrix, options, runner).within(options.max_distortion)
    if options.code is not None:
        return Chosen(_named_code(catalogue, options.code, options.bytes))
    if options.bytes is None:
        raise InvalidInputError(
            "family=vector needs bytes, the size of each row; or max_distortion; or min_recall;"
            " or code, the id of a code"
        )
    return _Choice(matrix, options, runner).at_size(options.bytes)


def _named_code(catalogue: Catalogue, code_id: str, size: int | None) -> RowCode:
    entry = catalogue.entry(code_id)
    if not isinstance(entry, VectorEntry):
        raise InvalidInputError("code must name a vector code, such as vector-d384-b192")
    if size not in (None, entry.code.size):
        raise InvalidInputError(f"this code takes {entry.code.size} bytes a row, not {size}")
    return entry.code


def _without_huge_rows(matrix: Matrix) -> list[Matrix]:
    """Return the matrix with its huge rows read as zeros, or nothing if it has none."""
    histogram, greatest = NormHistogram(), 0.0
    for batch in batches(len(matrix), matrix.dimensions):
        checkpoint()
        histogram.add(norms := row_norms(matrix.read(batch.start, batch.stop)))
        greatest = max(greatest, norms.max())
    return [replace(matrix, norm_limit=histogram.limit)] if greatest >= histogram.limit else []


class _Choice:
    def __init__(self, matrix: Matrix, options: Options, runner: Runner) -> None:
        self._matrix, self._options, self._runner = matrix, options, runner
        self._sizes = sizes_for(matrix.dimensions)
        self._plain = partial(code_without_fit, matrix.dimensions)
        self._rows_per_copy = max(len(matrix) // (options.code_copies or 1), 1)
        count = max(_TRIAL_VALUES // matrix.dimensions, _LEAST_TRIAL_ROWS)
        self._trial_rows = without_huge_rows(matrix.random_rows(count, options.seed))
        is_whole = len(self._trial_rows) == len(matrix)
        self._trial = matrix if is_whole else Matrix(FlatArray.of_values(self._trial_rows))
        self._measured: dict[tuple[Matrix, str], float] = {}

    def at_size(self, size: int) -> Chosen:
        return self._chosen(self._best(size, is_quick=False))

    def for_search(self, goal: SearchGoal) -> Chosen:
        """Choose a code that knows its metric, however few the rows are."""
        size, rows = self._options.bytes, self._trial_rows[row_norms(self._trial_rows) > 0]
        goal.check(self._matrix.dimensions, size)
        if size and len(rows) < LEAST_ROWS:
            code = mean_code(rows, size, goal.metric) if len(rows) else self._plain(size)
            return Chosen(code, (about_unmeasured_recall(len(rows), LEAST_MEASURED_ROWS),))
        is_quick = self._options.effort == Effort.FAST
        fit = self._run_fit(size, is_quick, goal)
        return Chosen(fit.code, tuple(each for each in fit.caveats if each.code != "repeated_rows"))

    def within(self, bound: float) -> Chosen:
        """Choose a size at which the matrix meets the bound, and misses it with a byte less.

        If it has huge rows, it must meet the bound both with them and without.
        """
        parts = [self._matrix, *_without_huge_rows(self._matrix)]
        size = self._least_size(lambda each: self._distortion(self._plain(each)), bound, None)
        best = cache(partial(self._best, is_quick=True))
        code_for = best if best(size).file else self._plain

        def on_all(size: int) -> float:
            return max(self._distortion(code_for(size), part) for part in parts)

        size = self._least_size(on_all, bound, size)
        if on_all(size) > bound:
            raise InvalidInputError(
                f"max_distortion cannot be met: at {size} bytes a row, the most for these"
                f" dimensions, the distortion is {on_all(size):.2g}"
            )
        return self._chosen(code_for(size))

    def _least_size(self, measure: Callable[[int], float], bound: float, start: int | None) -> int:
        """Return the least size that meets the bound, or else the greatest size.

        Steps assume that a bit for each dimension quarters the distortion, and end in bisection.
        """
        missed, met = self._sizes[0] - 1, self._sizes[-1] + 1
        size, least_step = start or met // 2, 1 / 8
        while met - missed > 1:
            distortion = measure(size)
            bits = math.log(max(distortion, 1e-30) / max(bound, 1e-30), 4)
            step, least_step = bits * self._matrix.dimensions / 8, 2 * least_step
            if distortion <= bound:
                met, size = size, size - int(max(-step, least_step, 1))
            else:
                missed, size = size, size + math.ceil(max(step, least_step))
            size = min(max(size, self._sizes[0]), self._sizes[-1])
            size = size if missed < size < met else (missed + met) // 2
        return min(met, self._sizes[-1])

    def _best(self, size: int, is_quick: bool) -> RowCode:
        plain = self._plain(size)
        if not (fitted := self._fitted(size, is_quick)):
            return plain
        spent = size + len(fitted.file) / self._rows_per_copy
        rival = self._plain(min(math.floor(spent), self._sizes[-1]))
        beyond = 4 ** (-8 * (spent - rival.size) / rival.dimensions)
        is_better = self._distortion(fitted) < MOST_ERROR_RATIO * beyond * self._distortion(rival)
        return fitted if is_better else plain

    def _fitted(self, size: int, is_quick: bool) -> RowCode | None:
        """Return a code fitted to the matrix. With no time for that, it has the mean at most."""
        rows = self._trial_rows[row_norms(self._trial_rows) > 0]
        if len(rows) < LEAST_ROWS:
            return None
        if self._options.effort != Effort.FAST:
            with suppress(TooLargeError):
                return self._run_fit(size, is_quick).code
        return fit_mean(rows, size) if size >= LEAST_SIZE and is_off_centre(rows) else None

    def _run_fit(self, size: int | None, is_quick: bool, goal: SearchGoal | None = None) -> Fit:
        plain = encoder_of(self._plain(size or self._sizes[-1]), self._options.effort)
        reserved = plain.seconds((len(self._matrix) + 2 * len(self._trial)) * plain.code.n)
        carrying, seed = Carrying(self._rows_per_copy, is_quick), self._options.seed
        return run_fit(self._matrix, size, seed, self._runner, carrying, reserved, goal=goal)

    def _chosen(self, code: RowCode) -> Chosen:
        caveats = about_sparseness(self._trial_rows, code.size, code.expected_distortion)
        return Chosen(code, tuple(caveats))

    def _distortion(self, code: RowCode, matrix: Matrix | None = None) -> float:
        matrix = self._trial if matrix is None else matrix
        if (matrix, code.id) not in self._measured:
            plan = VectorPlan(matrix, encoder_of(code, self._options.effort))
            self._measured[matrix, code.id] = plan.distortion(self._runner)
        return self._measured[matrix, code.id]
