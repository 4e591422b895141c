"""Splits a label map into crack edges and seeds, and fills the regions in again.

A run is a stretch of a row between two cracks. Its seed is its label, which is needed only if
cracks cut it off from the whole row above. Above the first row, all cells are 0.

>>> cells = np.uint8([[0, 7, 7], [0, 0, 7], [3, 0, 7]])
>>> cracks, seeds = split(cells)
>>> seeds.tolist(), fill(cracks, seeds).tolist() == cells.tolist()
([7, 3], True)
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.errors import DamagedDataError

Cells = NDArray[np.unsignedinteger[Any]]
Cracks = NDArray[np.bool_]
"""Of shape (rows, columns, 2): whether a cell differs from those above it and to its left."""


def split(cells: Cells) -> tuple[Cracks, Cells]:
    """Return the cracks of a matrix of labels, and its seeds in raster order."""
    cracks = np.zeros((*cells.shape, 2), bool)
    cracks[0, :, 0] = cells[0] != 0
    cracks[1:, :, 0] = cells[1:] != cells[:-1]
    cracks[:, 1:, 1] = cells[:, 1:] != cells[:, :-1]
    starts = np.flatnonzero(_run_starts(cracks))
    is_cut_off = np.logical_and.reduceat(cracks[..., 0].ravel(), starts)
    return cracks, cells.ravel()[starts[is_cut_off]]


def fill(cracks: Cracks, seeds: Cells) -> Cells:
    """Return the matrix of labels. A run takes the label above its first cell with no crack."""
    rows, width = cracks.shape[:2]
    # Run 0 is the row of zeros above the first.
    runs = np.concatenate([np.zeros(width, np.int32), _run_starts(cracks).cumsum(dtype=np.int32)])
    joined = np.flatnonzero(~cracks[..., 0])
    joined = joined[np.diff(runs[joined + width], prepend=0) > 0]
    parents = np.arange(runs[-1] + 1, dtype=np.int32)
    parents[runs[joined + width]] = runs[joined]
    roots = np.flatnonzero(parents == np.arange(len(parents)))[1:]
    if len(roots) != len(seeds):
        raise DamagedDataError("the compressed data is damaged: its regions and labels disagree")
    labels = np.zeros(len(parents), seeds.dtype)
    labels[roots] = seeds
    for _ in range(rows.bit_length()):  # Pointer jumping: no run is over `rows` from its root.
        parents = parents[parents]
    return labels[parents].take(runs[width:].reshape(rows, width))


def _run_starts(cracks: Cracks) -> NDArray[np.bool_]:
    starts = cracks[..., 1].copy()
    starts[:, 0] = True
    return starts.ravel()
