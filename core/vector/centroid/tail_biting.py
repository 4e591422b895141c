"""Searches the shaped trellis for a short row of reals, along a path that ends where it began.

A short pass across the seam, from the row's end into its start, guesses that state. A whole pass is
then pinned to it. QTIP (Tseng, Sun, Hou and De Sa, 2024) does the like for the weights of models.
"""

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import hot_kernel
from core.simd.lanes import LANES
from core.simd.memory import aligned
from core.trellis.labels import PERIOD, label_tables
from core.trellis.shaped_search import UNREACHED, advance, best_state, trace_back

Reals = NDArray[np.float32]
_SEAM_MEMORIES = 3


def search_rows(
    targets: Reals, gains: Reals, levels: Reals, ends: NDArray[np.int64], memory: int
) -> NDArray[np.uint8]:
    """Return for each row the steps that minimise the sum of (target - gain * level)^2.

    The squares are rounded down to integers, so a usual one should be some tens.
    """
    tables, steps = label_tables(memory), int(ends[-1])
    by_place = aligned(tables.labels.shape, np.float32)
    by_place[:] = levels[tables.labels]
    paths = np.empty((len(targets), steps), np.uint8)
    space = (
        aligned((2, 1 << memory), np.int16),
        aligned((len(ends), 256), np.int16),
        aligned((steps, (1 << memory) // LANES), np.uint32),
    )
    # Far beyond the levels, every cost would saturate, and all would look alike.
    targets = targets.clip(gains * levels.min(), gains * levels.max())
    seam = min(_SEAM_MEMORIES * memory, steps)
    _search(tables.rows, by_place, np.bincount(ends)[1:], seam, targets, gains, space, paths)
    return paths


@hot_kernel
def _search(
    rows: NDArray[np.uint8],
    levels: Reals,
    emitted: NDArray[np.int64],
    seam: int,
    targets: Reals,
    gains: Reals,
    space: tuple[NDArray[np.int16], NDArray[np.int16], NDArray[np.uint32]],
    paths: NDArray[np.uint8],
) -> None:
    metrics, costs, decisions = space
    before_seam = len(costs)
    for count in emitted[-seam:]:
        before_seam -= count
    for row in range(len(targets)):
        for axis in range(len(costs)):
            target, gain = targets[row, axis], gains[axis]
            theirs, table = levels[axis % PERIOD], costs[axis]
            for place in range(256):
                error = target - gain * theirs[place]
                table[place] = np.int32(min(error * error, np.float32(UNREACHED)))
        metrics[0, :] = 0
        advance(metrics, rows, costs[before_seam:], before_seam, emitted[-seam:], decisions)
        advance(metrics, rows, costs, 0, emitted[:seam], decisions)
        state = trace_back(decisions, best_state(metrics), paths[row, :seam])
        metrics[0, :] = UNREACHED
        metrics[0, state] = 0
        advance(metrics, rows, costs, 0, emitted, decisions)
        trace_back(decisions, state, paths[row])
