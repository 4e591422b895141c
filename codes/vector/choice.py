"""Chooses the code for some rows: the one named, or one for `bytes`, or one for `max_distortion`.

The code needs no fit, unless a fitted one beats spending its file's bytes on the rows themselves.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np

from codes.catalogue.index import Catalogue
from codes.options import Options
from codes.vector.caveats import about_sparseness
from codes.vector.entry import VectorEntry, encoder_of
from codes.vector.fit_job import run_fit
from codes.vector.fitting import LEAST_ROWS
from codes.vector.matrix import Matrix
from codes.vector.plan import VectorPlan
from codes.vector.sizes import code_without_fit, sizes_for
from core.errors import Caveat, InvalidInputError, TooLargeError
from core.jobs import Runner
from core.source.flat_array import FlatArray
from core.vector.row_code import RowCode, row_norms

_TRIAL_VALUES, _LEAST_TRIAL_ROWS = 1 << 17, 64
_WORTH_IT = 0.98


@dataclass(frozen=True)
class Chosen:
    code: RowCode
    is_carried: bool = False
    caveats: tuple[Caveat, ...] = ()


def choose_code(
    matrix: Matrix,
    options: Options,
    catalogue: Catalogue,
    runner: Runner,
    total_rows: int | None = None,
) -> Chosen:
    """`total_rows` is for a matrix that is only a sample of the rows."""
    if options.max_distortion is not None:
        options.refuse(["bytes", "code"], "max_distortion chooses the size of a row")
    elif options.code is not None:
        return Chosen(_named_code(catalogue, options.code, options.bytes))
    elif options.bytes is None:
        raise InvalidInputError(
            "family=vector needs bytes, the size of each row; or max_distortion; or code, the id"
            " of a code"
        )
    choice = _Choice(matrix, options, runner, total_rows or len(matrix))
    if options.bytes is not None:
        return choice.at_size(options.bytes)
    assert options.max_distortion is not None
    return choice.within(options.max_distortion)


def _named_code(catalogue: Catalogue, code_id: str, size: int | None) -> RowCode:
    entry = catalogue.entry(code_id)
    if not isinstance(entry, VectorEntry):
        raise InvalidInputError("code must name a vector code, such as vector-d384-b192")
    if size not in (None, entry.code.size):
        raise InvalidInputError(f"this code takes {entry.code.size} bytes a row, not {size}")
    return entry.code


class _Choice:
    def __init__(self, matrix: Matrix, options: Options, runner: Runner, total_rows: int) -> None:
        self._matrix, self._options, self._runner = matrix, options, runner
        self._total_rows, self._sizes = total_rows, sizes_for(matrix.dimensions)
        count = max(_TRIAL_VALUES // matrix.dimensions, _LEAST_TRIAL_ROWS)
        self._trial_rows = matrix.random_rows(count, options.seed)
        self._trial = Matrix(FlatArray.of_values(self._trial_rows))

    def at_size(self, size: int) -> Chosen:
        plain = self._plain(size)
        if fitted := self._fitted(size):
            spent = size + len(fitted.file) / self._total_rows
            rival = self._plain(min(math.floor(spent), self._sizes[-1]))
            beyond = 4 ** (-8 * (spent - rival.size) / rival.dimensions)
            if self._on_trial(fitted) < _WORTH_IT * beyond * self._on_trial(rival):
                return self._chosen(fitted)
        return self._chosen(plain)

    def within(self, bound: float) -> Chosen:
        """The whole matrix meets the bound at this size, and misses it with a byte less."""
        on_trial = cache(lambda size: self._on_trial(self._plain(size)))
        on_all = cache(lambda size: self._distortion(self._matrix, self._plain(size)))
        size = self._least_size(on_trial, bound, self._sizes[-1] // 2)
        is_whole = len(self._trial) == len(self._matrix)
        measure = on_trial if is_whole else on_all
        size = self._least_size(measure, bound, size)
        if measure(size) > bound:
            raise InvalidInputError(
                f"max_distortion cannot be met: at {size} bytes a row, the most for these"
                f" dimensions, the distortion is {measure(size):.2g}"
            )
        return self._chosen(self._plain(size))

    def _least_size(self, measure: Callable[[int], float], bound: float, size: int) -> int:
        """Or the greatest, if none will do. Each bit a dimension quarters the distortion."""
        missed, met = self._sizes[0] - 1, self._sizes[-1] + 1
        while met - missed > 1:
            distortion = measure(size)
            missed, met = (missed, size) if distortion <= bound else (size, met)
            bits = math.log(max(distortion, 1e-30) / max(bound, 1e-20), 4)
            size += math.ceil(bits * self._matrix.dimensions / 8)
            size = min(max(size, missed + 1), met - 1)
        return min(met, self._sizes[-1])

    def _plain(self, size: int) -> RowCode:
        return code_without_fit(self._matrix.dimensions, size)

    def _fitted(self, size: int) -> RowCode | None:
        """A fit is optional, so neither too few rows nor a limit on work refuses the request."""
        if np.count_nonzero(row_norms(self._trial_rows)) >= LEAST_ROWS:
            with suppress(TooLargeError):
                seed, rows = self._options.seed, self._total_rows
                return run_fit(self._matrix, size, seed, self._runner, carried_by=rows).code
        return None

    def _chosen(self, code: RowCode) -> Chosen:
        caveats = about_sparseness(self._trial_rows, code.size, code.expected_distortion)
        return Chosen(code, bool(code.file), tuple(caveats))

    def _on_trial(self, code: RowCode) -> float:
        return self._distortion(self._trial, code)

    def _distortion(self, matrix: Matrix, code: RowCode) -> float:
        return VectorPlan(matrix, encoder_of(code, self._options.effort)).distortion(self._runner)
