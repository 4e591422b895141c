"""An array's magnitudes as weights: at most 1, so that no sum of them overflows.

>>> rows = FlatArray.of_values(np.array([[3.0, -4.0], [30.0, 40.0]]))
>>> Magnitudes.of(rows, "must be finite").by_rows().read(0, 4).round(6).tolist()
[0.6, 0.8, 0.6, 0.8]
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from core.code import Weights
from core.errors import InvalidInputError
from core.source.flat_array import CHUNK, FlatArray, scratch_like


@dataclass(frozen=True)
class Magnitudes:
    array: FlatArray
    largest: Any
    has_negatives: bool
    zeros: int
    norms: FlatArray | None = None
    """The Euclidean norm of each row, if rows are to be normalised."""
    extremes: tuple[Any, Any] = (0, 0)
    """The least and the greatest of the values and 0."""

    @classmethod
    def of(cls, array: FlatArray, requirement: str) -> Self:
        """Scan the array once. `requirement` opens the error for a NaN or an infinity."""
        lowest = highest = zeros = 0
        for number, chunk in enumerate(map(_widened, array.chunks())):
            if not (is_finite := np.isfinite(chunk)).all():
                place = array.place(number * CHUNK + int(is_finite.argmin()))
                raise InvalidInputError(f"{requirement}, but {place} has a NaN or an infinity")
            lowest, highest = min(lowest, chunk.min()), max(highest, chunk.max())
            zeros += len(chunk) - int(np.count_nonzero(chunk != 0))
        return cls(array, max(-lowest, highest) or 1, lowest < 0, zeros, None, (lowest, highest))

    def by_rows(self) -> Self:
        """Normalise each row, since its length says nothing about how much its signs matter."""
        size, width = self.array.size, self.array.width
        if size == width or not size:
            return self
        file, step = scratch_like(self.array.file), max(CHUNK // width, 1) * width
        for start in range(0, size, step):
            stop = min(start + step, size)
            parts = (self.read(at, min(at + CHUNK, stop)) for at in range(start, stop, CHUNK))
            squares = sum(
                np.square(part).reshape(-1, min(width, len(part))).sum(1) for part in parts
            )
            file.write(np.sqrt(squares).tobytes())
        return replace(self, norms=FlatArray(file, 0, np.dtype(np.float64), (size // width,)))

    def read(self, start: int, stop: int) -> Weights:
        scaled = np.abs(_widened(self.array.read(start, stop))) / self.largest
        weights: Weights = scaled.astype(np.float64, copy=False)
        if self.norms and stop > start:
            width = self.array.width
            edges = np.arange(start - start % width, stop + width, width).clip(start, stop)
            norms = self.norms.read(start // width, start // width + len(edges) - 1)
            weights /= np.repeat(np.where(norms > 0, norms, 1), np.diff(edges))
        return weights

    def read_for_signs(self, start: int, stop: int) -> Weights:
        """Return weights for the signs. Where nothing is negative, a zero gets a typical weight."""
        weights = self.read(start, stop)
        if self.zeros and not self.has_negatives:
            weights[weights == 0] = self.array.width**-0.5 if self.norms else 0.5
        return weights


def _widened(values: NDArray[Any]) -> NDArray[Any]:
    return values.astype(np.promote_types(values.dtype, np.float64), copy=False)
