"""The warnings of the vector family: about a sample, and about what rows came to."""

import math
from collections.abc import Iterator

import numpy as np

from codes.vector.outliers import HugeRows
from core.errors import Caveat
from core.vector.row_code import RowCode, Rows

_USUAL_DISTINCT_SHARE = 0.9
_SPARSE_SHARE = 0.25
_FLOAT32_ERROR = 1e-13  # What rounding leaves, whatever a sample gave.
_USELESS = 0.99


def about_sample(tested: Rows, count: int, distinct: int, code: RowCode) -> Iterator[Caveat]:
    if distinct < _USUAL_DISTINCT_SHARE * count:
        message = (
            f"only {distinct} of the sample's {count} rows are distinct. The others are copies, or"
            " nearly so, and teach a code nothing. Fit on more varied rows"
        )
        yield Caveat("repeated_rows", message)
    yield from about_sparseness(tested, code.size, code.expected_distortion)


def about_sparseness(rows: Rows, size: int, distortion: float) -> Iterator[Caveat]:
    """Warn if each row's largest values, as a byte and a position each, would be nearer."""
    if not 0 < np.count_nonzero(rows) <= _SPARSE_SHARE * rows.size:
        return
    squares = np.sort(np.square(rows, dtype=np.float64))
    kept = int(8 * size / (8 + math.log2(rows.shape[1])))
    dropped = squares[:, : rows.shape[1] - kept].sum() / squares.sum()
    if dropped + 4.0**-7 < distortion / 2:
        message = (
            f"{1 - np.count_nonzero(rows) / rows.size:.0%} of the values are zero, and such rows do"
            f" not suit a vector code: their {kept} largest values, with their positions, would"
            " take the same bytes and lose far less. Store them in a sparse format"
        )
        yield Caveat("sparse_rows", message)


def about_distortion(code: RowCode, distortion: float) -> Iterator[Caveat]:
    expected = code.expected_distortion
    if code.file and distortion > min(max(3 * expected, _FLOAT32_ERROR), 1):
        message = (
            f"the distortion is {distortion:.2g}, where the code's sample gave"
            f" {expected:.2g}. Fit a code to rows like these"
        )
        yield Caveat("unlike_the_sample", message)
    elif distortion > _USELESS:
        message = (
            f"the distortion is {distortion:.2g}, and rows of zeros would have 1. Give the rows"
            " more bytes, or bring their values nearer to 1"
        )
        yield Caveat("no_better_than_zeros", message)


def about_faint_rows(count: int, first: int) -> Caveat:
    message = (
        f"{count} of the rows, first row {first} (counting from 0), are too small for float32, and"
        " come back as zeros or with few digits. Multiply them by a constant"
    )
    return Caveat("too_small_for_float32", message)


def about_huge_rows(huge: HugeRows) -> Caveat:
    message = (
        f"{huge.count} of the rows, first row {huge.first} (counting from 0), are far longer than"
        f" the rest, with a norm of {huge.limit:.2g} or more. The distortion is mostly theirs, and"
        " says little about the others. Check them for a value that marks missing data"
    )
    return Caveat("huge_rows", message)
