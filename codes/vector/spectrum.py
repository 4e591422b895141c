"""The mean of a sample, its principal axes, and how much new rows vary along each.

All of it goes in steps of a fraction of a second, between which `pause` may call the work off.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from core.vector.row_code import Rows, batches, row_norms

Pause = Callable[[], None]
Reals = NDArray[np.float64]

WHOLE_DIMENSIONS = 800
"""Up to here, one decomposition is a short step, and several are affordable."""
_PANEL, _POWERS = 256, 3
_ROWS_AT_ONCE = 1024
_FOLDS, _ENOUGH_HELD_OUT, _MOST_HELD_OUT = 5, 600, 2000
_RIDGE, _LEAST_VARIANCE = 1e-6, 1e-12
_SMOOTHING = 16  # An axis's variance is compared with those within its rank over this.


@dataclass(frozen=True)
class Spectrum:
    mean: NDArray[np.float32]
    norms: Reals
    """Each row's distance from the mean."""
    axes: Rows
    variances: Reals
    """Along each axis, by cross-validation, of rows that are centred and then normalised."""

    @classmethod
    def of(
        cls,
        sample: Rows,
        count: int,
        rng: np.random.Generator,
        pause: Pause,
        is_quick: bool = False,
    ) -> Self:
        """Find the spectrum with the leading `count` axes. The rows must be shuffled.

        If `is_quick`, a large sample is cross-validated on one fold only.
        """
        mean, dimensions = _robust_mean(sample), sample.shape[1]
        norms, directions = _directions(sample, mean, pause)
        if not count:
            return cls(mean, norms, directions[:0].copy(), np.zeros(0))

        folds, parts = (_FOLDS, _FOLDS) if dimensions <= WHOLE_DIMENSIONS else (1, 2 * _FOLDS)
        if is_quick and len(sample) >= parts * _ENOUGH_HELD_OUT:
            folds = 1
        scatter, held = scatter_of(directions, pause), min(len(sample) // parts, _MOST_HELD_OUT)
        squares = np.zeros(count)
        for held_out in np.split(directions[: folds * held], folds):
            axes = leading_axes(scatter - scatter_of(held_out, pause), count, rng, pause)[1]
            for batch in batches(len(held_out), dimensions):
                pause()
                squares += np.square(held_out[batch] @ axes.T).sum(axis=0)
        if dimensions <= WHOLE_DIMENSIONS:
            axes = leading_axes(scatter, count, rng, pause)[1]
        return cls(mean, norms, axes, _smoothed(squares / (folds * held)))

    @classmethod
    def of_residuals(
        cls, training: Rows, held_out: Rows, count: int, rng: np.random.Generator, pause: Pause
    ) -> Self:
        """Find the axes of what a fit leaves of its rows. Only held-out ones have true sizes."""
        mean = np.zeros(training.shape[1], np.float32)
        scatter = scatter_of(_directions(training, mean, pause)[1], pause)
        axes = leading_axes(scatter, count, rng, pause)[1]
        norms, directions = _directions(held_out, mean, pause)
        variances = np.square(directions @ axes.T).mean(axis=0, dtype=np.float64)
        return cls(mean, norms, axes, _smoothed(variances))

    def refined(self, sample: Rows, rng: np.random.Generator, pause: Pause) -> Self:
        """Fit again on more rows. Above `WHOLE_DIMENSIONS`, the variances are kept."""
        if sample.shape[1] <= WHOLE_DIMENSIONS:
            return self.of(sample, len(self.axes), rng, pause)
        scatter = scatter_of(_directions(sample, self.mean, pause)[1], pause)
        return replace(self, axes=leading_axes(scatter, len(self.axes), rng, pause)[1])


def spectrum_seconds(rows: int, dimensions: int, count: int) -> float:
    passes = rows * dimensions * (2e-8 + 3e-11 * dimensions * bool(count))
    times = 2 * (1 + _FOLDS * (dimensions <= WHOLE_DIMENSIONS))
    return 0.02 + passes + times * decomposing_seconds(dimensions, count)


def decomposing_seconds(dimensions: int, count: int) -> float:
    found = dimensions if count and dimensions <= WHOLE_DIMENSIONS else count
    return 2e-10 * dimensions**2 * found


def scatter_of(rows: NDArray[np.number], pause: Pause) -> Rows:
    scatter = np.zeros((rows.shape[1],) * 2, np.float32)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        pause()
        batch = rows[start : start + _ROWS_AT_ONCE].astype(np.float32, copy=False)
        scatter += batch.T @ batch
    return scatter


def leading_axes(
    scatter: Rows, count: int, rng: np.random.Generator, pause: Pause
) -> tuple[Reals, Rows]:
    """Return the leading eigenvalues, and orthonormal rows near to their eigenvectors.

    A large matrix is deflated a panel at a time, by subspace iteration. Coding needs axes
    only to tell large variances from small ones, so a few powers do.
    """
    pause()
    if len(scatter) <= WHOLE_DIMENSIONS:
        values, vectors = np.linalg.eigh(scatter)
        return values[::-1][:count].astype(np.float64), vectors.T[::-1][:count].copy()
    sums, axes = np.empty(count), np.empty((count, len(scatter)), np.float32)
    ridge = np.float32(_RIDGE * max(scatter.trace(), 1e-9))
    for start in range(0, count, _PANEL):
        found, stop = axes[:start], min(start + _PANEL, count)
        panel = rng.standard_normal((stop - start, len(scatter)), np.float32)
        panel -= panel @ found.T @ found
        is_spent = sums[:start].sum() > (1 - 1e-4) * scatter.trace()
        for _ in range(1 if is_spent else _POWERS):
            pause()
            panel = _orthonormal(panel @ scatter + ridge * panel, found, pause)
        panel = _orthonormal(panel, found, pause)  # Once leaves rounding errors that would show.
        pause()
        values, vectors = np.linalg.eigh(panel @ scatter @ panel.T)
        sums[start:stop], axes[start:stop] = values[::-1], vectors.T[::-1] @ panel
    return sums, axes


def _orthonormal(panel: Rows, found: Rows, pause: Pause) -> Rows:
    """Orthonormalise the panel, also against `found`. NumPy's QR would hold the GIL."""
    rest = (panel - panel @ found.T @ found).astype(np.float64)
    pause()
    squares, vectors = np.linalg.eigh(rest @ rest.T)
    return np.array((vectors / np.sqrt(squares.clip(1e-15 * squares[-1]))).T @ rest, np.float32)


def _directions(sample: Rows, mean: NDArray[np.float32], pause: Pause) -> tuple[Reals, Rows]:
    """Return the rows' distances and directions from the mean. Each row codes its own scale."""
    norms, directions = np.empty(len(sample)), np.empty_like(sample)
    for batch in batches(len(sample), len(mean)):
        pause()
        norms[batch] = row_norms(centred := sample[batch] - mean)
        directions[batch] = centred / np.maximum(norms[batch, None], 1e-300)
    return norms, directions


def _robust_mean(sample: Rows) -> NDArray[np.float32]:
    """Return a robust mean, in which no row counts as longer than four times the median."""
    norms = row_norms(sample)
    weights = np.minimum(4 * np.median(norms) / norms, 1)
    total = sum(weights[batch] @ sample[batch] for batch in batches(*sample.shape))
    return np.array(total / len(sample), np.float32)


def _smoothed(variances: Reals) -> Reals:
    """Smooth the variances by a running median, which keeps a cliff where it is."""
    ranks = np.arange(len(variances))
    radii = np.minimum(ranks // _SMOOTHING, ranks[::-1])
    windows = zip(ranks - radii, ranks + radii + 1, radii, strict=True)
    medians = [np.partition(variances[low:high], middle)[middle] for low, high, middle in windows]
    return np.maximum(medians, _LEAST_VARIANCE)
