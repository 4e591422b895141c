"""What all vector codes share: a row of floats is a fixed number of bytes, and decodes alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.code import SearchCounts, StopFlag, Weights
from core.container import MAX_SEGMENT_BITS
from core.errors import DamagedDataError
from core.jit.decorators import inline, unsigned, vector_kernel
from core.simd.arithmetic import to_float64
from core.simd.lanes import LANES, lane_numbers
from core.simd.memory import load
from core.simd.reductions import lane_sum

Rows = NDArray[np.float32]
Coded = NDArray[np.uint8]
Reals = NDArray[np.float64]
Scores = tuple[Reals, Reals]
"""Each restored row's dot product with each query, and its squared norm."""
Scorer = Callable[[Coded], Scores]

FLOAT_BITS = 32
_VALUES_AT_ONCE = MAX_SEGMENT_BITS // FLOAT_BITS
_JOB_SECONDS = 0.025


class RowCode(ABC):
    """A frozen rule from `size` bytes to `dimensions` floats. It pickles as its file or its id."""

    id: str
    dimensions: int
    size: int
    file: bytes
    """Its `.ncv` file, which is empty if it needs no fit."""
    expected_distortion: float
    metric: str | None = None
    """The metric that it was fitted to rank by, if any."""
    expected_recall: float | None = None
    recall_rows: int | None = None
    """The held-out rows among which a fit for search measured that recall@10."""

    @property
    def n(self) -> int:
        """The bits of a block: one row of float32, the least significant byte first."""
        return FLOAT_BITS * self.dimensions

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """The memory that the code holds, roughly."""

    @abstractmethod
    def decode_rows(self, rows: Coded, out: Rows | None = None) -> Rows:
        """Restore rows x size bytes to rows x dimensions floats, in `out` if that is given.

        Any bytes are a row.
        """

    @abstractmethod
    def scorer(self, queries: NDArray[np.floating], exact_norms: bool = True) -> Scorer:
        """Return the function from rows to their `Scores`, which need not restore them.

        Without `exact_norms` the squared norms may be rough, where that saves time.
        """

    def count_fallbacks(self, rows: Coded) -> int:
        """Return how many rows a code that was fitted for search has coded as with no fit."""
        return 0

    def rows_in(self, info: Bits, length: int) -> Coded:
        """Return the rows of a segment that stands for `length` bits of float32."""
        count, rest = divmod(length, self.n)
        if rest or len(info) != 8 * count * self.size:
            raise DamagedDataError(
                f"the compressed data is damaged: it is not whole rows of {self.id}"
            )
        return info.array().reshape(count, self.size)

    def decode(self, info: Bits, length: int) -> Bits:
        return as_bits(self.decode_rows(self.rows_in(info, length)))


class RowEncoder(ABC):
    """Searches for the bytes of rows under `code`. A row's bytes depend on that row alone."""

    code: RowCode
    rows_together = 1
    """The rows that share a vector's lanes, and so take no longer than one."""

    @abstractmethod
    def seconds(self, length: int) -> float: ...

    @abstractmethod
    def encode_rows(self, rows: Rows) -> Coded: ...

    @property
    def rows_in_a_job(self) -> int:
        rows = int(_JOB_SECONDS / self.seconds(self.code.n))
        rows = min(rows, _VALUES_AT_ONCE // self.code.dimensions)
        return max(rows // self.rows_together, 1) * self.rows_together

    def encode(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        rows = as_rows(source, self.code.dimensions)
        return Bits.from_bytes(self.encode_rows(rows).tobytes()), SearchCounts()


def batches(rows: int, dimensions: int) -> Iterator[slice]:
    """Return slices of whole blocks of rows, each small enough for the processor's cache."""
    step = max(_VALUES_AT_ONCE // dimensions // LANES, 1) * LANES
    return (slice(at, min(at + step, rows)) for at in range(0, rows, step))


def as_rows(bits: Bits, dimensions: int) -> Rows:
    return np.frombuffer(bits.data, "<f4").astype(np.float32, copy=False).reshape(-1, dimensions)


def as_bits(rows: Rows) -> Bits:
    return Bits.from_bytes(rows.astype("<f4", copy=False).tobytes())


def row_sums(rows: Rows) -> Reals:
    """Return the sum of each row, and of its squares, alike in any batch and on any processor.

    >>> row_sums(np.float32([[3, 4], [1, -1]])).tolist()
    [[7.0, 0.0], [25.0, 2.0]]
    """
    sums = np.empty((2, len(rows)))
    _sum(read_only(rows), sums)
    return sums


def row_norms(rows: Rows) -> Reals:
    norms: Reals = np.sqrt(row_sums(rows)[1])
    return norms


def read_only(rows: NDArray[np.floating]) -> Rows:
    """Return the rows as the one type of array that kernels take, so that each compiles once."""
    view = np.ascontiguousarray(rows, np.float32)
    if view.flags.writeable:
        (view := view.view()).setflags(write=False)
    return view


@inline
def sums_of(row: Rows) -> tuple[float, float]:
    """Return the sum of one row, and of its squares."""
    whole, values = len(row) // LANES, to_float64(lane_numbers() & 0)
    squares = values
    for at in range(whole):
        each = to_float64(load(row, at))
        values, squares = values + each, squares + each * each
    total, square = lane_sum(values), lane_sum(squares)
    for at in range(whole * LANES, len(row)):
        value = np.float64(row[unsigned(at)])
        total, square = total + value, square + value * value
    return total, square


@vector_kernel
def _sum(rows: Rows, sums: Reals) -> None:
    for at in range(len(rows)):
        sums[0, at], sums[1, at] = sums_of(rows[at])
