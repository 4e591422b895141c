"""The axes along which the trellis codes a residual. Each has the length 2^AXIS_BITS."""

import numpy as np
from numpy.typing import NDArray

from core.vector.centroid.tables import AXIS_BITS
from core.vector.products import Packed, products, projections


class DenseAxes:
    """Any directions, as a dense matrix of axes x dimensions."""

    def __init__(self, axes: NDArray[np.int16]) -> None:
        self._axes, self._by_dimension = Packed.of(axes), Packed.of(axes.T)
        self.nbytes = self._axes.panels.nbytes + self._by_dimension.panels.nbytes

    def products(self, rows: NDArray[np.int16]) -> NDArray[np.int32]:
        """Return each row times each axis, exactly."""
        return products(rows, self._axes)

    def projections(self, rows: NDArray[np.floating]) -> NDArray[np.float64]:
        """Return each row of floats times each axis, up to rounding."""
        return projections(rows, self._axes)

    def combine(self, values: NDArray[np.int16]) -> NDArray[np.int32]:
        """Return the sum of value * axis for each row of values, modulo 2^32."""
        return products(values, self._by_dimension)


class CoordinateAxes:
    """Some of the dimensions themselves, with the methods of `DenseAxes` and no matrix.

    >>> axes = CoordinateAxes(np.int16([2, 0, 2]), dimensions=4)
    >>> (axes.combine(np.int16([[1, 5, 3]])) >> AXIS_BITS).tolist()
    [[5, 0, 4, 0]]
    """

    def __init__(self, numbers: NDArray[np.int16], dimensions: int) -> None:
        self._numbers, self._dimensions = numbers, dimensions
        self._order = np.argsort(numbers)
        self._used, self._starts = np.unique(numbers[self._order], return_index=True)
        self.nbytes = self._order.nbytes + self._used.nbytes + self._starts.nbytes

    def products(self, rows: NDArray[np.int16]) -> NDArray[np.int32]:
        return rows.take(self._numbers, axis=1).astype(np.int32) << AXIS_BITS

    def projections(self, rows: NDArray[np.floating]) -> NDArray[np.float64]:
        return rows.take(self._numbers, axis=1).astype(np.float64) * (1 << AXIS_BITS)

    def combine(self, values: NDArray[np.int16]) -> NDArray[np.int32]:
        terms = values.take(self._order, axis=1).astype(np.int32) << AXIS_BITS
        if len(self._used) < len(self._numbers):  # A file may name a dimension twice.
            terms = np.add.reduceat(terms, self._starts, axis=1, dtype=np.int32)
        sums = np.zeros((len(values), self._dimensions), np.int32)
        sums[:, self._used] = terms
        return sums
