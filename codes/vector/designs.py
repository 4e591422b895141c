"""The designs of score-aware codes. Each is learned once, and then gives a code of any size."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from codes.options import Metric
from codes.vector import graded
from codes.vector.sensitivity import POWER, Stretch
from codes.vector.sizes import sizes_for
from codes.vector.spectrum import Reals, Spectrum
from core.vector.centroid.tables import Tables
from core.vector.code_file import GREATEST_NORM
from core.vector.ectq.principal import GREATEST_AXIS_NORM
from core.vector.row_code import Rows, row_norms
from core.vector.score_aware.tables import LENGTHS, Centroids, ScoreAwareTables

# How far norms may differ and still count as one, as a share of how far the rows themselves differ.
# Only cosine does not rank by those differences.
_SAME_NORM = {Metric.COSINE: 0.01, Metric.DOT: 0.001, Metric.L2: 0.001}
_NORM_ROOM, _SAME_NORM_ROOM = 16, 1.02  # Factors by which later rows may pass the sample's.
_FLOAT32_ROUNDING, _SPREAD_ROWS = 2.0**-21, 256
_NORM_LIMITS = 2.0**-126, GREATEST_NORM
_FINER_SCALE_BITS = 2  # An error in a row's scale lies along the row, where its queries lie too.


def blank_tables(rows: Rows, metric: Metric) -> ScoreAwareTables:
    """Return the fields that all designs share. None of the rows may be zero."""
    least, low, usual, high, greatest = np.quantile(row_norms(rows), [0, 0.005, 0.5, 0.995, 1])
    centre = np.median(rows[:_SPREAD_ROWS], axis=0).astype(np.float32)
    spread = np.median(row_norms(rows[:_SPREAD_ROWS] - centre))
    same = max(_SAME_NORM[metric] * min(spread, usual), _FLOAT32_ROUNDING * usual)
    is_one_length = high - low <= 2 * same and len(rows) > 1
    if is_one_length and LENGTHS[0] <= usual <= LENGTHS[1]:
        length, norms = usual, (usual / _SAME_NORM_ROOM, usual * _SAME_NORM_ROOM)
    else:
        length, norms = 0, np.clip([least / _NORM_ROOM, greatest * _NORM_ROOM], *_NORM_LIMITS)
    centroids, duals = Centroids.none(rows.shape[1]), np.zeros((0, rows.shape[1]), np.int16)
    return ScoreAwareTables(metric, 0, 0, 0, length, tuple(norms), centroids, duals, b"")


class Design(ABC):
    @property
    @abstractmethod
    def sizes(self) -> range:
        """The bytes that a row can have."""

    @abstractmethod
    def tables(self, blank: ScoreAwareTables, size: int) -> ScoreAwareTables:
        """Fill in the tables of a code of `size` bytes a row."""


@dataclass(frozen=True)
class MeanAlone(Design):
    spectrum: Spectrum

    @property
    def sizes(self) -> range:
        return _base_sizes(len(self.spectrum.mean), 0)

    def tables(self, blank: ScoreAwareTables, size: int) -> ScoreAwareTables:
        return replace(blank, base=graded.with_mean_alone(self.spectrum, size).to_file())


@dataclass(frozen=True)
class CentroidBase(Design):
    """The centroid code of a fit for squared error, as it is."""

    base: Tables

    @property
    def sizes(self) -> range:
        return range(self.base.size, self.base.size + 1)

    def tables(self, blank: ScoreAwareTables, size: int) -> ScoreAwareTables:
        return replace(blank, base=self.base.to_file())


@dataclass(frozen=True)
class WeightedAxes(Design):
    """Reverse water-filling of weighted errors, perhaps on what some centroids leave of a row."""

    spectrum: Spectrum
    """Of the coefficients along its axes, which need be neither orthogonal nor of unit length."""
    weights: Reals
    """W along each axis, or ones if the axes' lengths already follow it."""
    centroids: Centroids
    duals: Rows | None = None

    @classmethod
    def slanted(cls, spectrum: Spectrum, stretch: Stretch, centroids: Centroids) -> Self:
        """Take principal axes of the stretched space back to the rows' own. The mean stays."""
        axes, duals = spectrum.axes @ stretch.back, spectrum.axes @ stretch.forward.T
        return cls(replace(spectrum, axes=axes), np.ones(len(axes)), centroids, duals)

    @property
    def sizes(self) -> range:
        return _base_sizes(len(self.spectrum.mean), len(self.centroids.units))

    def tables(self, blank: ScoreAwareTables, size: int) -> ScoreAwareTables:
        # A coarse code drops what near rows share with their queries, so squared error counts more.
        power = min(0.5 + 0.1 * 8 * size / len(self.spectrum.mean), POWER)
        weights, size = self.weights**power, size - len(self.centroids.units)
        axes = self.spectrum.axes / np.sqrt(weights).astype(np.float32)[:, None]
        weighted = replace(self.spectrum, axes=axes, variances=self.spectrum.variances * weights)
        allocation = graded.allocate(weighted, size, min(_FINER_SCALE_BITS, size // 8))
        base = graded.with_allocation(weighted, allocation, row_norms(axes))
        if self.duals is not None:
            blank = replace(blank, duals=_integer_duals(self.duals[allocation.coded], base.axes))
        return replace(blank, base=base.to_file(), centroids=self.centroids)


def _base_sizes(dimensions: int, stages: int) -> range:
    sizes = sizes_for(dimensions)
    return range(stages + max(sizes.start, graded.LEAST_SIZE), sizes.stop)


def _integer_duals(duals: Rows, axes: NDArray[np.int16]) -> NDArray[np.int16]:
    """Return the dual basis of the rounded axes, by a Newton step from that of the exact ones."""
    floats = axes.astype(np.float32)
    duals = duals / np.einsum("ij,ij->i", duals, floats)[:, None]
    duals = 2 * duals - duals @ floats.T @ duals
    units = np.minimum(
        32767 / np.abs(duals).max(axis=1), 0.99 * GREATEST_AXIS_NORM / row_norms(duals)
    )
    return np.array(np.rint(duals * units[:, None]), np.int16)
