"""Scores the rows of a code with centroids, and restores none.

A row is c + A'v, for its centroids and the mean c, the axes A and its values v. So its product with
q is c.q + v.Aq, and its squared norm is |c|^2 + v.(v + 2 Ac). Each c.q and Ac is found beforehand.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import unsigned, vector_kernel
from core.simd.arithmetic import to_float32
from core.simd.lanes import LANES
from core.simd.memory import load
from core.simd.reductions import lane_sum
from core.vector.centroid.axes import CoordinateAxes, DenseAxes
from core.vector.centroid.tables import AXIS_BITS, CENTROIDS, Tables
from core.vector.products import Packed, padded, projections
from core.vector.row_code import Scores

Floats = NDArray[np.float32]


class CentroidSums:
    """What scoring needs of a code, whatever the queries."""

    def __init__(
        self, centroids: NDArray[np.int16], axes: DenseAxes | CoordinateAxes, tables: Tables
    ) -> None:
        stages, flat = centroids.shape[:2], centroids.reshape(-1, centroids.shape[2])
        # The decoder rounds each dimension of A'v down, which takes a half from it on average.
        mean = tables.mean[None] / np.float64(tables.spread) - 0.5 * (tables.axes.ndim == 2)
        wide, along = padded(flat), _whole_lanes(axes.products(flat) / (1 << AXIS_BITS - 1))
        self._axes, self._packed, self._mean = axes, Packed.of(flat), mean[0]
        self._terms = (
            wide.reshape(*stages, wide.shape[1]),
            _whole_lanes(mean),
            along.reshape(*stages, along.shape[1]),
            _whole_lanes(axes.projections(mean) / (1 << AXIS_BITS - 1)),
        )
        self.nbytes = axes.nbytes + 2 * wide.nbytes + along.nbytes + 16 * mean.size

    def scorer(
        self, queries: NDArray[np.floating]
    ) -> Callable[[NDArray[np.uint8], NDArray[np.int16]], Scores]:
        """Return the function from rows' centroids and values to their scores, at a norm of 1."""
        centroid_dots = projections(queries, self._packed).T.copy()
        stage_dots = centroid_dots.reshape(len(self._terms[0]), CENTROIDS, len(queries))
        mean_dots = queries @ self._mean
        along_axes = _whole_lanes(self._axes.projections(queries) / (1 << AXIS_BITS))

        def score(choices: NDArray[np.uint8], values: NDArray[np.int16]) -> Scores:
            values, squares = padded(values), np.empty(len(values))
            _squares(choices, values, *self._terms, squares)
            dots = values.astype(np.float32) @ along_axes.T + mean_dots
            for stage, chosen in zip(stage_dots, choices.T, strict=False):
                dots += stage[chosen]
            return dots, np.maximum(squares, 0)

        return score


def _whole_lanes(rows: NDArray[np.float64]) -> Floats:
    return padded(rows.astype(np.float32))


@vector_kernel
def _squares(
    choices: NDArray[np.uint8],
    values: NDArray[np.int16],
    centroids: NDArray[np.int16],
    mean: Floats,
    rotated: Floats,
    rotated_mean: Floats,
    squares: NDArray[np.float64],
) -> None:
    for row in range(len(values)):
        total = load(mean, 0) * 0
        for at in range(mean.shape[1] // LANES):
            centre = load(mean, at)
            for stage in range(choices.shape[1]):
                chosen = centroids[unsigned(stage), choices[row, stage]]
                centre = centre + to_float32(load(chosen, at))
            total = total + centre * centre
        for at in range(values.shape[1] // LANES):
            value = to_float32(load(values[row], at))
            factor = value + load(rotated_mean, at)
            for stage in range(choices.shape[1]):
                factor = factor + load(rotated[unsigned(stage), choices[row, stage]], at)
            total = total + value * factor
        squares[row] = lane_sum(total)
