"""Measures how strongly some columns of a table correlate with all the others.

>>> coins = np.random.default_rng(0).integers(2, size=(200, 2), dtype=np.uint8)
>>> total, probes, others = squared_correlations(coins[:, [0, 1, 0]].copy(), probed=1)
>>> round(total, 1), probes, others
(1.0, 1, 2)
"""

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import hot_kernel, inline, unsigned

MAX_ROWS = 512
_MIN_RARE_BITS = 8


def squared_correlations(rows: NDArray[np.uint8], probed: int) -> tuple[float, int, int]:
    """Return the sum of r^2 between about `probed` columns and the others, and both counts.

    Columns that hardly vary are left out.
    """
    sums, varied = np.zeros((2, rows.shape[1]), np.int16), np.empty(rows.shape[1], np.int64)
    return _correlate(rows, probed, sums[0], sums[1], varied)


@hot_kernel
def _correlate(
    rows: NDArray[np.uint8],
    probed: int,
    ones: NDArray[np.int16],
    together: NDArray[np.int16],
    varied: NDArray[np.int64],
) -> tuple[float, int, int]:
    count, columns, probes, total = len(rows), 0, 0, 0.0
    for row in range(count):
        _add(ones, rows[row], 1)
    for column in range(len(ones)):
        varied[unsigned(columns)] = column
        columns += min(ones[column], count - ones[column]) >= _MIN_RARE_BITS
    for number in range(0, columns, columns // probed + 1):
        probe, probes, of_probe = varied[number], probes + 1, 0.0
        for column in range(len(ones)):
            together[column] = 0
        for row in range(count):
            _add(together, rows[row], rows[row, probe])
        for each in range(columns):
            other = unsigned(varied[each])
            covariance = count * together[other] - ones[probe] * ones[other]
            of_probe += covariance * covariance / (ones[other] * (count - ones[other]))
        total += of_probe / (ones[probe] * (count - ones[probe])) - 1
    return total, probes, max(columns - 1, 0)


@inline
def _add(sums: NDArray[np.int16], row: NDArray[np.uint8], bit: int) -> None:
    for column in range(len(sums)):
        sums[column] += row[column] & bit
