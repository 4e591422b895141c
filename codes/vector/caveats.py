"""The warnings of the vector family: about a sample, and about what rows came to."""

import math
from collections.abc import Iterator

import numpy as np

from codes.vector.outliers import HugeRows
from core.errors import Caveat
from core.vector.row_code import RowCode, Rows, row_norms

_USUAL_DISTINCT_SHARE = 0.9
_SPARSE_SHARE = 0.25
_FLOAT32_ERROR = 1e-13  # What rounding leaves, whatever a sample gave.
_USELESS = 0.99
_COARSE_EXCESS = 1.3  # A coarse code for search may have a distortion above 1, and rank well.
_LEAST_ROWS_FOR_A_MEAN, _OFF_CENTRE_SHARE = 8, 0.4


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
    ceiling = max(1, _COARSE_EXCESS * expected) if code.metric else 1
    if code.file and distortion > min(max(3 * expected, _FLOAT32_ERROR), ceiling):
        message = (
            f"the distortion is {distortion:.2g}, where the code's sample gave"
            f" {expected:.2g}. Fit a code to rows like these"
        )
        yield Caveat("unlike_the_sample", message)
    elif distortion > _USELESS and not code.metric:
        message = (
            f"the distortion is {distortion:.2g}, and rows of zeros would have 1. Give the rows"
            " more bytes, or bring their values nearer to 1"
        )
        yield Caveat("no_better_than_zeros", message)


def about_fallbacks(count: int, rows: int) -> Caveat:
    message = (
        f"{count} of the {rows} rows have a length or direction unlike the sample's, so they were"
        " coded as with no fit, and rank less well. Scale them as the sample was, or fit a code"
        " to rows like these"
    )
    return Caveat("unlike_the_sample", message)


def is_off_centre(rows: Rows) -> bool:
    """Return whether the rows share a mean that takes much of their energy, and so of their bits.

    A value that is added to all dimensions does not count, since any code stores it apart.
    """
    norms = row_norms(rows)
    if (count := np.count_nonzero(norms)) < _LEAST_ROWS_FOR_A_MEAN:
        return False
    directions = rows / np.where(norms, norms, 1)[:, None]
    directions -= directions.mean(axis=1, keepdims=True)
    energy = np.square(directions).sum()
    between_pairs = np.square(directions.sum(axis=0)).sum() - energy
    return bool(
        between_pairs > _OFF_CENTRE_SHARE * (count - 1) * energy + _FLOAT32_ERROR * count**2
    )


def about_large_mean() -> Caveat:
    message = (
        "the rows share a large mean, and a code with no fit spends its bits on that, so they rank"
        " far worse than they could. Fit a code to a sample of them, with `nearcode codes fit` or"
        " POST /codes, and a metric. As few as 64 rows help"
    )
    return Caveat("large_mean", message)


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


def about_unmeasured_recall(rows: int, least: int) -> Caveat:
    message = (
        f"the sample has only {rows} distinct rows, and measuring recall takes {least}, so the"
        " code knows only their mean. Fit on more rows"
    )
    return Caveat("recall_uncertain", message)


def about_uncertain_recall(recall: float, size: int, rows: int, queries: int) -> Caveat:
    message = (
        f"the sample is too small to tell whether min_recall holds. The best that was found is"
        f" {recall:.3f} at {size} bytes a row, but only for {queries} queries among {rows} rows."
        " Fit on more rows and queries"
    )
    return Caveat("recall_uncertain", message)
