"""Learns an additive quantiser: stages of centroids whose sums lie near to a sample's rows.

Each round finds several near sums for every row, and then solves for all centroids at once, by
least squares with a ridge. Fitting to the several, and not to the nearest alone, is what makes the
centroids hold for rows that they have not seen.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from core.vector.centroid.stages import Stages, add_choices
from core.vector.centroid.tables import CENTROIDS

ROUNDS = 20
_BEAM = 6
_RIDGE = 1.5
_ROWS_AT_ONCE = 512


def learn_centroids(
    rows: NDArray[np.int16], stages: int, rng: np.random.Generator, report: Callable[[float], None]
) -> tuple[NDArray[np.uint8], NDArray[np.int8]]:
    """Return each stage's unit, and its centroids in that unit. `report` gets the share done."""
    drawn = rows[rng.integers(len(rows), size=(stages, CENTROIDS))]
    centroids: NDArray[np.floating] = drawn / np.float32(stages + 1)
    for done in range(ROUNDS):
        found = Stages(np.rint(centroids).astype(np.int16))
        pairs = np.zeros((stages * CENTROIDS,) * 2, np.float32)
        sums = np.zeros((stages * CENTROIDS, rows.shape[1]), np.float32)
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            report((done + start / len(rows)) / ROUNDS)
            batch = rows[start : start + _ROWS_AT_ONCE]
            add_choices(batch, found.nearest(batch, stages, _BEAM), pairs, sums)
        report(share := (done + 1) / ROUNDS)
        pairs[np.diag_indices(len(pairs))] += _RIDGE * _BEAM
        inverse = np.linalg.inv(pairs)  # Solving at once would be too long a step.
        report(share)
        centroids = (inverse @ sums).reshape(centroids.shape)
        report(share)
    units = np.ceil(np.abs(centroids).max(axis=(1, 2)) / 127).clip(1, 255)
    integers = np.rint(centroids / units[:, None, None]).clip(-127, 127)
    return units.astype(np.uint8), integers.astype(np.int8)
