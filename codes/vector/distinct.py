"""Finds the rows of a sample that are not copies of others, or nearly so.

Copies on both sides of a split would make a fit promise far less error than new rows get. Rows are
sketched in a few random directions, and sorted in several ways that each put near ones together.

>>> rows = np.random.default_rng(0).normal(size=(50, 16)).astype(np.float32)
>>> len(distinct_rows(np.vstack([rows, rows + 1e-4]), np.random.default_rng(1), lambda: None))
50
"""

import numpy as np
from numpy.typing import NDArray

from codes.vector.spectrum import Pause
from core.vector.row_code import Rows, batches, row_norms

_SKETCH, _SIGNS, _SORTS = 64, 20, 8
_NEAR = 0.01  # A squared distance, as a share of the usual one from the mean direction.
_ROUNDING = 1e-12


def distinct_rows(sample: Rows, rng: np.random.Generator, pause: Pause) -> NDArray[np.intp]:
    """Return the number of one row for each direction, shuffled. Rows of zeros are left out."""
    norms = row_norms(sample)
    kept = np.flatnonzero(norms)
    if not len(kept):
        return kept
    onto = rng.standard_normal((sample.shape[1], _SKETCH), np.float32)
    sketches = np.empty((len(kept), _SKETCH), np.float32)
    for batch in batches(len(kept), sample.shape[1]):
        pause()
        sketches[batch] = sample[kept[batch]] @ onto / norms[kept[batch], None]
    sketches -= sketches.mean(axis=0, dtype=np.float64)
    near = max(_NEAR * np.square(row_norms(sketches)).mean(), _ROUNDING * _SKETCH)
    for _ in range(_SORTS):
        pause()
        columns = sketches[:, rng.choice(_SKETCH, _SIGNS, replace=False)]
        order = np.lexsort([columns[:, 0], (columns > 0) @ (1 << np.arange(_SIGNS))])
        kept, sketches = kept[order], sketches[order]
        is_new = np.append(True, row_norms(np.diff(sketches, axis=0)) ** 2 > near)
        kept, sketches = kept[is_new], sketches[is_new]
    return rng.permutation(np.sort(kept))
