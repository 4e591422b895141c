"""Designs the trellis for what the centroids leave: its axes, and each one's bits and amplitude."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from codes.vector.spectrum import Pause, Reals, leading_axes, scatter_of
from core.vector.centroid.tables import AXIS_BITS, LEVEL_BITS
from core.vector.products import products

LEVELS = np.rint(
    [NormalDist().inv_cdf((label + 0.5) / 256) * (1 << LEVEL_BITS) for label in range(256)]
)
_LEAST_BITS, _MOST_BITS = 1 / 32, 6
_LEAST_VARIANCE = 1e-2
_MOST_ROWS = 4096


@dataclass(frozen=True)
class Axes:
    basis: NDArray[np.int16] | None
    """A row for each axis, or None if the axes are the dimensions."""
    variances: Reals

    def project(self, rows: NDArray[np.int16]) -> Reals:
        if self.basis is None:
            return rows.astype(np.float64)
        return products(rows, self.basis) / (1 << AXIS_BITS)

    def error_with(self, bits: int) -> float:
        """Return the squared error at Shannon's bound for a Gaussian residual and these bits."""
        return float(self.variances @ 4 ** -water_filling(self.variances, bits))


def plain_axes(seen: NDArray[np.int16], unseen: NDArray[np.int16], is_fitted: bool) -> Axes:
    """Take the dimensions as axes. After a fit, only held-out residuals have true variances."""
    residuals = unseen if is_fitted else np.vstack([seen[:_MOST_ROWS], unseen])
    return Axes(None, _variances(residuals))


def principal_axes(
    seen: NDArray[np.int16], unseen: NDArray[np.int16], pause: Pause = lambda: None
) -> Axes:
    """Return the principal axes of the training residuals, with held-out ones' variances."""
    scatter, rng = scatter_of(seen, pause), np.random.default_rng(0)
    sums, vectors = leading_axes(scatter, len(scatter), rng, pause)
    basis = np.rint(vectors * (1 << AXIS_BITS)).astype(np.int16)
    pause()
    held_out = _variances(products(unseen, basis) / (1 << AXIS_BITS))
    return Axes(basis, np.maximum(held_out, sums / len(seen) / 2))


def water_filling(needs: Reals, bits: int) -> Reals:
    """Share bits among axes of these weighted variances, by reverse water-filling."""
    octaves = np.log2(needs) / 2
    low, high = octaves.min() - _MOST_BITS, octaves.max()
    for _ in range(40):
        middle = (low + high) / 2
        taken = (octaves - middle).clip(0, _MOST_BITS).sum()
        low, high = (middle, high) if taken > bits else (low, middle)
    shares: Reals = (octaves - low).clip(0, _MOST_BITS)
    return np.where(shares >= min(_LEAST_BITS, shares.max()), shares, 0)


def _variances(values: NDArray[np.number]) -> Reals:
    variances: Reals = np.square(values, dtype=np.float64).mean(axis=0).clip(_LEAST_VARIANCE)
    return variances
