"""Fits an additive quantiser (Babenko and Lempitsky, 2014), and a trellis for its residual.

Most rows train the centroids and the axes. Held-out rows say whether each of those pays, and how
large residuals really are.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
from numpy.typing import NDArray

from codes.vector.centroids import ROUNDS, learn_centroids
from codes.vector.residual import LEVELS, Axes, plain_axes, principal_axes, water_filling
from codes.vector.spectrum import WHOLE_DIMENSIONS, Pause, decomposing_seconds
from core.trellis.labels import LEAST_MEMORY
from core.vector.centroid.stages import TYPICAL_NORM, Stages, centred
from core.vector.centroid.tables import AMPLITUDE_BITS, CENTROIDS, SCALE_BITS, Tables
from core.vector.row_code import Rows, batches, row_norms

Progress = Callable[[str, float], None]
"""Is told often what is being done, and what share of the whole is done."""

MOST_HELD_OUT = 500
MOST_STAGES, _ROWS_PER_STAGE = 6, 400
_MEMORY = 10
MOST_ERROR_RATIO = 0.98  # A larger code must leave at most this share of a simpler one's error.
# An error counts the rows' variance along it, to this power, because queries lie there too.
_IMPORTANCE = 0.45
_AMPLITUDE = 1.12  # A short trellis wants its levels spread wider than an ideal code does.
_SHARE_UNITS = 4096


@dataclass(frozen=True)
class Parts:
    """The stages of centroids that are tried, and whether principal axes are."""

    stages: int
    has_axes: bool

    @classmethod
    def of(cls, rows: int, dimensions: int, size: int, room: float, most_stages: int) -> "Parts":
        """`room` is the bytes of the file, for each dimension, that either part may take."""
        training = rows - _held_out_count(rows)
        stages = min(most_stages, size // 2, training // _ROWS_PER_STAGE)
        stages *= CENTROIDS * stages <= room
        return cls(stages, training >= dimensions and 2 * min(dimensions, 32 * size) <= room)

    def seconds(self, rows: int, dimensions: int) -> float:
        a_round = 0.05 + dimensions * 1e-4 + rows * (15 + dimensions / 25) * 1e-6
        axes = decomposing_seconds(dimensions, dimensions)
        return 0.05 + ROUNDS * a_round * self.stages / MOST_STAGES + self.has_axes * axes


def fit_stages(
    sample: Rows,
    size: int,
    rng: np.random.Generator,
    progress: Progress,
    parts: Parts | None = None,
) -> Tables:
    """Return the tables of a centroid code. The rows must be shuffled, and none may be zero."""
    parts = parts or Parts.of(len(sample), sample.shape[1], size, np.inf, MOST_STAGES)
    norms = row_norms(sample)
    progress("Finding axes", 0.1)
    mean, spread, integers = _centred(sample, norms)
    held_out, training = np.split(integers, [_held_out_count(len(sample))])

    designs = _designs(training, held_out, size, parts, rng, progress)
    design = reduce(lambda a, b: b if b.error < MOST_ERROR_RATIO * a.error else a, designs)
    progress("Finding axes", 0.9)
    norm_table = _norm_table(norms, design, design.error * spread**2)
    return _tables(design, size, mean, spread, norm_table, held_out)


def _held_out_count(rows: int) -> int:
    return min(rows * 2 // 9, MOST_HELD_OUT)


def _centred(
    sample: Rows, norms: NDArray[np.float64]
) -> tuple[NDArray[np.float32], float, NDArray[np.int16]]:
    """Return the mean direction, the spread around it, and the rows as integers."""

    def directions() -> Iterator[Rows]:
        for part in batches(*sample.shape):
            yield (sample[part] / norms[part, None]).astype(np.float32)

    total = sum(part.sum(axis=0, dtype=np.float64) for part in directions())
    mean = np.array(total / len(sample), np.float32)
    squares = sum(np.square(row_norms(part - mean)).sum() for part in directions()) / len(sample)
    spread = float(np.float32(max(np.sqrt(squares), 1e-4) / TYPICAL_NORM))
    return mean, spread, np.vstack([centred(part, mean, spread) for part in directions()])


@dataclass(frozen=True)
class _Design:
    """Centroids or none, with principal axes or without."""

    units: NDArray[np.uint8]
    centroids: NDArray[np.int8]
    axes: Axes
    residuals: NDArray[np.int16]
    """What the centroids leave of the held-out rows."""
    bits: int
    """The bits of a row that the centroids leave for the trellis."""

    @property
    def error(self) -> float:
        return self.axes.error_with(self.bits)


def _designs(
    training: NDArray[np.int16],
    held_out: NDArray[np.int16],
    size: int,
    parts: Parts,
    rng: np.random.Generator,
    progress: Progress,
) -> Iterator[_Design]:
    """Yield the designs to compare, simpler ones first."""
    units, centroids = np.zeros(0, np.uint8), np.zeros((0, CENTROIDS, training.shape[1]), np.int8)

    def report(done: float) -> None:
        progress("Learning centroids", 0.15 + 0.7 * done)

    for stages in sorted({0, parts.stages}):
        pause = partial(progress, "Finding axes", 0.85 if stages else 0.1)
        if stages:
            pause()
            units, centroids = learn_centroids(training, stages, rng, report)
            found = Stages(centroids * units.astype(np.int16)[:, None, None])
            training, held_out = (_residuals(found, rows, pause) for rows in (training, held_out))
        pause()
        design = partial(_Design, units, centroids, residuals=held_out, bits=8 * (size - stages))
        yield design(plain_axes(training, held_out, is_fitted=stages > 0))
        # Many axes take long to find, and without centroids, graded ones do better.
        if parts.has_axes and (stages or training.shape[1] <= WHOLE_DIMENSIONS):
            yield design(principal_axes(training, held_out, pause))


def _residuals(stages: Stages, rows: NDArray[np.int16], pause: Pause) -> NDArray[np.int16]:
    residuals, count = np.empty_like(rows), len(stages.centroids)
    for batch in batches(len(rows), max(rows.shape[1], CENTROIDS)):
        pause()
        choices = stages.nearest(rows[batch], count, 16)[:, 0]
        residuals[batch] = stages.residuals(rows[batch], choices)
    return residuals


def _norm_table(norms: NDArray[np.float64], design: _Design, error: float) -> NDArray[np.float32]:
    """Return log-spaced norms, as many as gain more than their bits would in the trellis."""
    logs = np.log(norms)
    low, high = np.quantile(logs, [0.01, 0.99])
    per_bit = np.log(4) * error / (water_filling(design.axes.variances, design.bits) > 0).sum()
    widths = np.arange(min(design.bits - LEAST_MEMORY, 10) + 1)
    count = 1 << int(np.argmin(((high - low) / 2.0**widths) ** 2 / 12 + per_bit * widths))
    return np.array(np.exp(low + (high - low) * (np.arange(count) + 0.5) / count), np.float32)


def _tables(
    design: _Design,
    size: int,
    mean: NDArray[np.float32],
    spread: float,
    norms: NDArray[np.float32],
    held_out: NDArray[np.int16],
) -> Tables:
    steps = design.bits - (len(norms).bit_length() - 1)
    scale_bits = min(max((steps // 24).bit_length() - 1, 0), 3)
    steps -= scale_bits
    axes = design.axes
    importance = (
        np.maximum(np.square(axes.project(held_out)).mean(axis=0), axes.variances) ** _IMPORTANCE
    )
    shares = water_filling(importance * axes.variances, steps)
    coded = _interleaved(np.flatnonzero(shares), shares)
    shares, variances = shares[coded], axes.variances[coded]
    weights = importance[coded] / (importance[coded] @ variances)
    amplitudes = _AMPLITUDE * np.sqrt(variances * (1 - 4**-shares))
    sizes = np.sqrt(np.square(axes.project(design.residuals)[:, coded]) @ weights)
    scales = np.quantile(sizes, (np.arange(1 << scale_bits) + 0.5) / (1 << scale_bits))
    return Tables(
        size=size,
        memory=max(LEAST_MEMORY, min(_MEMORY, steps // 3)),
        spread=spread,
        sharpness=1 / np.max(weights * variances * 4**-shares),
        expected_distortion=design.error * spread**2,
        mean=mean,
        norms=norms,
        stage_units=design.units,
        centroids=design.centroids,
        scales=np.rint(scales * (1 << SCALE_BITS)).clip(1, 65535).astype(np.uint16),
        levels=LEVELS.astype(np.int16),
        shares=np.ceil(shares * _SHARE_UNITS).astype(np.uint16),
        amplitudes=np.rint(amplitudes * (1 << AMPLITUDE_BITS)).astype(np.uint32),
        weights=weights.astype(np.float32),
        axes=coded.astype(np.int16) if axes.basis is None else axes.basis[coded],
    )


def _interleaved(axes: NDArray[np.intp], shares: NDArray[np.float64]) -> NDArray[np.intp]:
    """Order the axes so that every part of the trellis has some of many bits and some of few."""
    ranked = axes[np.argsort(shares[axes], kind="stable")]
    return ranked[np.argsort(np.arange(len(axes)) * 0.618034 % 1, kind="stable")]
