"""An array of numbers, read as rows of float32 along its last axis."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.errors import InvalidInputError
from core.source.flat_array import FlatArray
from core.vector.code_file import GREATEST_NORM
from core.vector.row_code import RowCode, Rows, batches, row_norms

_LEAST_SAMPLE_ROWS, _MOST_SAMPLE_ROWS = 8192, 65_536
_LEAST_VALUE = 2.0**-126  # Below it, a float32 loses digits.
_ROWS_WORTH_SKIPPING = 8


def check_shape(shape: tuple[int, ...]) -> None:
    """Refuse a shape too large for NumPy, which even an array with no values can have."""
    if 4 * math.prod(filter(None, shape)) >= 2**63:
        raise InvalidInputError(f"no array of float32 can have the shape {shape}")


class FaintRows:
    """Counts the rows read so far that underflow float32."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.count, self.first, self.lost = 0, 0, 0.0

    def note(self, numbers: NDArray[np.intp], values: NDArray[Any], rows: Rows) -> None:
        """Add rows. `lost` sums the squares that rounding took, and never underflows to 0."""
        if len(numbers := numbers[values.any(axis=1)]):
            self.first = self.first if self.count else int(numbers[0])
            self.count += len(numbers)
            self.lost += max(float(np.square((values - rows).astype(np.float64)).sum()), 1e-300)


@dataclass(frozen=True)
class Matrix:
    array: FlatArray
    norm_limit: float = math.inf
    """Rows of this norm or more are read as zeros, and so count in no distortion."""

    def __post_init__(self) -> None:
        if self.array.dtype.kind not in "fiu" or not self.array.shape or not self.dimensions:
            raise InvalidInputError(
                "vectors must be an array of floats or integers with a row for each vector, not"
                f" {self.array.dtype.name} of shape {self.array.shape}"
            )
        check_shape(self.array.shape)

    @property
    def dimensions(self) -> int:
        return self.array.shape[-1]

    def __len__(self) -> int:
        return self.array.size // self.dimensions

    def check_fits(self, code: RowCode) -> None:
        if self.dimensions != code.dimensions:
            raise InvalidInputError(
                f"the rows have {self.dimensions} dimensions, but the code takes {code.dimensions}:"
                f" the shape is {self.array.shape}, and should be (rows, {code.dimensions})"
            )

    def read(self, start: int, stop: int, faint: FaintRows | None = None) -> Rows:
        """Return the rows from `start` up to `stop`, which may be read-only."""
        values = self.array.read(start * self.dimensions, stop * self.dimensions)
        values = values.reshape(-1, self.dimensions)
        rows = values
        if values.dtype != np.float32:  # Setting the error state is slow for a single query.
            with np.errstate(over="ignore", under="ignore"):
                rows = values.astype(np.float32)
        norms = row_norms(rows)
        if np.count_nonzero(is_usable := norms <= GREATEST_NORM) < len(rows):  # Quicker than `all`.
            row = int(is_usable.argmin())
            is_finite = np.isfinite(values[row]).all()
            fault = f"a norm above {GREATEST_NORM:.0e}" if is_finite else "a NaN or an infinity"
            raise InvalidInputError(f"row {start + row} (counting from 0) has {fault}")
        if faint and len(small := np.flatnonzero(norms < _LEAST_VALUE * self.dimensions**0.5)):
            faint.note(start + small, values[small], rows[small])
        if self.norm_limit < math.inf:
            return np.where((norms < self.norm_limit)[:, None], rows, 0)
        return rows

    def sample(self, values: int, seed: int) -> Rows:
        """Return random rows for a fit, of about this many values together."""
        count = min(max(values // self.dimensions, _LEAST_SAMPLE_ROWS), _MOST_SAMPLE_ROWS)
        return self.random_rows(count, seed)

    def random_rows(self, count: int, seed: int) -> Rows:
        """Return `count` random rows in the matrix's order, or all rows if there are no more."""
        count = min(count, len(self))
        chosen = np.sort(np.random.default_rng(seed).choice(len(self), count, replace=False))
        rows = np.empty((count, self.dimensions), np.float32)
        if count * _ROWS_WORTH_SKIPPING < len(self):
            for place, row in enumerate(chosen.tolist()):
                rows[place] = self.read(row, row + 1)
            return rows
        for batch in batches(len(self), self.dimensions):
            low, high = np.searchsorted(chosen, [batch.start, batch.stop])
            rows[low:high] = self.read(batch.start, batch.stop)[chosen[low:high] - batch.start]
        return rows
