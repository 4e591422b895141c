"""The rows that a fit learns from, and the error of a code on some of them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from codes.options import Effort
from codes.vector.distinct import distinct_rows
from codes.vector.entry import encoder_of
from codes.vector.outliers import without_huge_rows
from codes.vector.spectrum import Pause
from core.errors import InvalidInputError
from core.vector.row_code import RowCode, Rows, row_norms

LEAST_ROWS = 32
_STEP_SECONDS = 0.1


@dataclass(frozen=True)
class Sample:
    rows: Rows
    """Shuffled, and neither zero nor huge. Copies are left out, unless too few rows would stay."""
    count: int
    """The rows that are neither zero nor huge, with their copies."""
    distinct: int

    @classmethod
    def of(cls, rows: Rows, size: int | None, rng: np.random.Generator, pause: Pause) -> Self:
        if (count := np.count_nonzero(row_norms(rows))) < LEAST_ROWS:
            raise InvalidInputError(
                f"the sample is too small: fitting needs at least {LEAST_ROWS} rows that are not"
                f" zero, and does best with 10,000, but there are {count}. The code"
                f" vector-d{rows.shape[1]}-b{size or rows.shape[1]} needs no fit"
            )
        rows = without_huge_rows(rows)
        usable, distinct = np.flatnonzero(row_norms(rows)), distinct_rows(rows, rng, pause)
        order = distinct if len(distinct) >= LEAST_ROWS else rng.permutation(usable)
        return cls(rows[order], len(usable), len(distinct))


def round_trip(code: RowCode, rows: Rows, pause: Pause) -> Rows:
    """Encode the rows at the default effort, in short steps, and return what they decode to."""
    encoder, restored = encoder_of(code, Effort.BALANCED), []
    for part in np.array_split(rows, 1 + int(encoder.seconds(len(rows) * code.n) / _STEP_SECONDS)):
        pause()
        restored.append(code.decode_rows(encoder.encode_rows(part)))
    return np.vstack(restored)


def relative_error(restored: Rows, rows: Rows) -> float:
    """Return the squared error over the squared norm, each summed over all rows."""
    return float(np.square(row_norms(restored - rows)).sum() / np.square(row_norms(rows)).sum())
