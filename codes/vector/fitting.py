"""Fits a vector code to a sample: makes one by each method, and keeps the one that measures best.

| method | suits |
| --- | --- |
| the mean alone | rows with no preferred axes, and more than 4,096 dimensions |
| principal axes, graded | most rows, from about 2 bits a dimension |
| centroids and a shaped trellis | large samples at few bits |
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from codes.vector import graded, staged
from codes.vector.blas import one_blas_thread
from codes.vector.caveats import about_sample
from codes.vector.loading import load_code
from codes.vector.residual import Axes
from codes.vector.sample import LEAST_ROWS, Sample, relative_error, round_trip
from codes.vector.sizes import check_key, code_without_fit
from codes.vector.spectrum import Spectrum, spectrum_seconds
from codes.vector.staged import Progress
from core.errors import Caveat
from core.stopping import checkpoint
from core.vector.centroid.tables import DIMENSIONS, Tables
from core.vector.ectq.fitted import FittedCode, FittedTables
from core.vector.row_code import RowCode, Rows

_MOST_HELD_OUT = 500
_MOST_CARRIED_BITS = 2  # For each value. No fit is hoped to gain more.
_FILE_BITS, _CLEAR_GAIN = 128, 0.85  # For each dimension, of a trellis with no centroids.


@dataclass(frozen=True)
class Fit:
    code: RowCode
    rows: int
    distinct_rows: int
    caveats: tuple[Caveat, ...]


@dataclass(frozen=True)
class Carrying:
    """Says that a code is stored with this many rows, so that its file counts as their bytes."""

    rows: int
    is_quick: bool = False
    """Leaves out centroids, which take long to learn."""


@dataclass(frozen=True)
class Methods:
    """The methods that a fit tries besides the mean alone: how many axes, and which stages."""

    axes: int
    parts: staged.Parts | None

    @classmethod
    def of(cls, rows: int, dimensions: int, size: int, carrying: Carrying | None) -> "Methods":
        if dimensions not in DIMENSIONS:
            return cls(0, None)
        room = carrying.rows * _MOST_CARRIED_BITS / 8 if carrying else np.inf  # For each dimension.
        axes = min(dimensions, graded.AXES_PER_BYTE * size)
        stages = 0 if carrying and carrying.is_quick else staged.MOST_STAGES
        parts = staged.Parts.of(rows, dimensions, size, room, stages)
        has_axes = size >= graded.LEAST_SIZE and 2 * axes <= room
        return cls(axes * has_axes, parts if 2 * size <= dimensions else None)

    def seconds(self, rows: int, dimensions: int) -> float:
        spectrum = spectrum_seconds(rows, dimensions, self.axes)
        return spectrum + (self.parts.seconds(rows, dimensions) if self.parts else 0)


def fit(sample: Rows, size: int, seed: int, progress: Progress) -> bytes:
    """Return the file of a fitted code that takes `size` bytes a row."""
    return fit_code(sample, size, seed, progress).code.file


@one_blas_thread()
def fit_code(
    sample: Rows, size: int, seed: int, progress: Progress, carrying: Carrying | None = None
) -> Fit:
    """Fit a code of `size` bytes a row that minimises the squared error of rows like these."""
    dimensions = sample.shape[1]
    check_key(dimensions, size)
    rng = np.random.default_rng(seed)
    usable = Sample.of(sample, size, rng, partial(progress, "Looking for copies", 0))
    rows = usable.rows
    held_out, training = np.split(rows, [min(len(rows) // 10, _MOST_HELD_OUT)])
    methods = Methods.of(len(training), dimensions, size, carrying)
    spectrum = Spectrum.of(training, methods.axes, rng, partial(progress, "Finding axes", 0.02))

    def candidates() -> Iterator[FittedTables | Tables]:
        if size >= graded.LEAST_SIZE:
            yield graded.with_mean_alone(spectrum, size)
            if methods.axes:
                yield graded.with_axes(spectrum, size)
        if (parts := methods.parts) and _may_pay(parts, training, size, carrying):
            yield staged.fit_stages(training, size, rng, progress, parts)

    best, least = None, np.inf
    for tables in candidates():
        measuring = partial(progress, "Measuring", 0.95 if isinstance(tables, Tables) else 0.08)
        code = load_code(tables.to_file())
        error = relative_error(round_trip(code, held_out, measuring), held_out)
        carried_bits = 8 * len(code.file) / (carrying.rows * dimensions) if carrying else 0
        if (cost := error * 4**carried_bits) < staged.MOST_ERROR_RATIO * least:
            best, least = replace(tables, expected_distortion=error), cost
    assert best
    expected = best.expected_distortion
    if isinstance(best, FittedTables) and len(best.axes):
        # A small sample cannot spare the rows that were held out.
        spectrum = spectrum.refined(rows, rng, partial(progress, "Finding axes", 0.97))
        best = graded.with_axes(spectrum, size)
    if usable.distinct < LEAST_ROWS:
        expected = max(expected, code_without_fit(dimensions, size).expected_distortion)
    progress("Saving", 0.99)
    code = load_code(replace(best, expected_distortion=expected).to_file())
    caveats = about_sample(held_out, usable.count, usable.distinct, code)
    return Fit(code, len(sample), usable.distinct, tuple(caveats))


@one_blas_thread()
def fit_mean(rows: Rows, size: int) -> RowCode:
    """Return a code that knows only the mean of a few rows, which are not zero."""
    tables = graded.with_mean_alone(
        Spectrum.of(rows, 0, np.random.default_rng(0), checkpoint), size
    )
    error = relative_error(round_trip(FittedCode(tables.to_file()), rows, checkpoint), rows)
    return load_code(replace(tables, expected_distortion=error).to_file())


def _may_pay(parts: staged.Parts, rows: Rows, size: int, carrying: Carrying | None) -> bool:
    """Without centroids, the shaped trellis can only gain its file from unequal dimensions."""
    if not carrying or parts.stages or size < graded.LEAST_SIZE:
        return True
    variances = rows[:1000].var(axis=0, dtype=np.float64).clip(1e-300)
    error = Axes(None, variances).error_with(8 * size) * 4 ** (_FILE_BITS / carrying.rows)
    return bool(error < _CLEAR_GAIN * variances.sum() * 4 ** (-8 * size / len(variances)))
