"""Scores the rows of a code with centroids, and turns none back.

A row is c + A'v, for its centroids and the mean c, the axes A and its values v. So its product with
q is c.q + v.Aq, and its squared norm is |c|^2 + v.(v + 2 Ac). Each c.q and Ac is found beforehand.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import unsigned, vector_kernel
from core.simd.arithmetic import to_float32
from core.simd.lanes import LANES
from core.simd.memory import load
from core.simd.reductions import lane_sum
from core.vector.centroid.axes import CoordinateAxes, TurnedAxes
from core.vector.centroid.tables import AXIS_BITS, Tables
from core.vector.products import padded, projections
from core.vector.row_code import Scores

Floats = NDArray[np.float32]


@dataclass(frozen=True)
class CentroidSums:
    centroids: NDArray[np.int16]
    turned: Floats
    """Each centroid along the axes, twice."""
    mean: Floats
    turned_mean: Floats
    dots: NDArray[np.float64]
    """Of each centroid with each query."""
    mean_dots: NDArray[np.float64]
    turned_queries: Floats

    @classmethod
    def of(
        cls,
        centroids: NDArray[np.int16],
        axes: TurnedAxes | CoordinateAxes,
        tables: Tables,
        queries: NDArray[np.floating],
    ) -> Self:
        stages, flat = centroids.shape[:2], padded(centroids.reshape(-1, centroids.shape[2]))
        # The decoder rounds each dimension of A'v down, which takes a half from it on average.
        mean = tables.mean[None] / np.float64(tables.spread) - 0.5 * (tables.axes.ndim == 2)
        turned = _whole_lanes(axes.products(flat) / (1 << AXIS_BITS - 1))
        return cls(
            flat.reshape(*stages, flat.shape[1]),
            turned.reshape(*stages, turned.shape[1]),
            _whole_lanes(mean),
            _whole_lanes(axes.projections(mean) / (1 << AXIS_BITS - 1)),
            projections(queries, flat).T.reshape(*stages, len(queries)),
            queries @ mean[0],
            _whole_lanes(axes.projections(queries) / (1 << AXIS_BITS)),
        )

    def scores(self, choices: NDArray[np.uint8], values: NDArray[np.int16]) -> Scores:
        values = padded(values)
        squares = np.empty(len(values))
        _squares(choices, values, self.centroids, self.mean, self.turned, self.turned_mean, squares)
        dots = values.astype(np.float32) @ self.turned_queries.T + self.mean_dots
        for stage, chosen in zip(self.dots, choices.T, strict=False):
            dots += stage[chosen]
        return dots, np.maximum(squares, 0)


def _whole_lanes(rows: NDArray[np.float64]) -> Floats:
    return np.pad(rows.astype(np.float32), ((0, 0), (0, -rows.shape[1] % LANES)))


@vector_kernel
def _squares(
    choices: NDArray[np.uint8],
    values: NDArray[np.int16],
    centroids: NDArray[np.int16],
    mean: Floats,
    turned: Floats,
    turned_mean: Floats,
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
            factor = value + load(turned_mean, at)
            for stage in range(choices.shape[1]):
                factor = factor + load(turned[unsigned(stage), choices[row, stage]], at)
            total = total + value * factor
        squares[row] = lane_sum(total)
