"""What a score-aware code consists of, and its file: docs/format/vector-score-aware.md."""

import math
import struct
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.vector.centroid.tables import CENTROIDS, MAX_STAGES
from core.vector.code_file import GREATEST_NORM, sealed, unsealed

MAGIC = b"\x89NCV\x03"
METRICS = ("cosine", "dot", "l2")
LENGTHS = 2.0**-20, 2.0**20
"""The least and the greatest length that all rows may be restored to."""
_HEAD = struct.Struct(">5sHHBBIffffff")
_SPREADS = 2.0**-50, 2.0**20


class Centroids(NamedTuple):
    """Stages of 256 centroids. One is spread * its stage's unit * its integers."""

    spread: float
    units: NDArray[np.uint8]
    integers: NDArray[np.int8]
    """Stages x 256 x dimensions."""

    @classmethod
    def none(cls, dimensions: int) -> "Centroids":
        return cls(0, np.zeros(0, np.uint8), np.zeros((0, CENTROIDS, dimensions), np.int8))

    def unfolded(self) -> NDArray[np.int16]:
        """Return the centroids in units of `spread`."""
        return self.integers * self.units.astype(np.int16)[:, None, None]


@dataclass(frozen=True, eq=False)
class ScoreAwareTables:
    metric: str
    recall_rows: int
    """The rows among which the recall was measured, or 0 if it was not."""
    expected_recall: float
    expected_distortion: float
    length: float
    """The norm of every restored row, or 0 if each keeps its own."""
    norms: tuple[float, float]
    """For the encoder: a row with a norm outside these is coded as with no fit."""
    centroids: Centroids
    duals: NDArray[np.int16]
    """For the encoder: the dual basis of the base's axes, or no rows if those are orthogonal."""
    base: bytes
    """A whole file of version 1 or 2."""

    def to_file(self) -> bytes:
        spread, units, integers = self.centroids
        counts = integers.shape[2], len(self.duals), len(units)
        measured = self.recall_rows, self.expected_recall, self.expected_distortion
        reals = self.length, spread, *self.norms
        head = _HEAD.pack(MAGIC, *counts, METRICS.index(self.metric), *measured, *reals)
        base = np.frombuffer(self.base, np.uint8)
        return sealed(head, units, integers, self.duals.astype(">i2"), base)


def read_tables(file: bytes) -> ScoreAwareTables:
    """Parse a file that may hold anything. The base is not looked at."""
    return unsealed(file, _parse)


def _parse(content: bytes) -> ScoreAwareTables | None:
    magic, dimensions, axes, stages, metric, rows, *reals = _HEAD.unpack_from(content)
    recall, distortion, length, spread, least, greatest = reals
    is_sound = (
        magic == MAGIC
        and stages <= MAX_STAGES
        and metric < len(METRICS)
        and 0 <= recall <= 1
        and 0 <= distortion < math.inf
        and (length == 0 or LENGTHS[0] <= length <= LENGTHS[1])
        and (_SPREADS[0] <= spread <= _SPREADS[1] if stages else spread == 0)
        and 0 < least <= greatest <= GREATEST_NORM
    )
    if not is_sound:
        return None
    units = np.frombuffer(content, np.uint8, stages, _HEAD.size).copy()
    at = _HEAD.size + stages
    integers = np.frombuffer(content, np.int8, stages * CENTROIDS * dimensions, at)
    duals = np.frombuffer(content, ">i2", axes * dimensions, at := at + integers.nbytes)
    return ScoreAwareTables(
        METRICS[metric],
        rows,
        recall,
        distortion,
        length,
        (least, greatest),
        Centroids(spread, units, integers.reshape(stages, CENTROIDS, dimensions).copy()),
        duals.reshape(axes, dimensions).astype(np.int16),
        content[at + duals.nbytes :],
    )
