"""What a fitted code consists of, and its file, as docs/format/vector.md gives it."""

import math
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.trellis.labels import GREATEST_MEMORY, LEAST_MEMORY
from core.vector.code_file import GREATEST_NORM, sealed, unsealed

MAGIC = b"\x89NCV\x01"
DIMENSIONS = range(8, 4097)
CENTROIDS = 256
MAX_STAGES = 8
AXIS_BITS, AMPLITUDE_BITS, SCALE_BITS, LEVEL_BITS = 14, 8, 8, 12
"""Of each kind of integer, the bits after the point."""

_HEAD = struct.Struct(">5sHHHBBBB?fff")


@dataclass(frozen=True, eq=False)
class Tables:
    size: int
    """Of a row, in bytes."""
    memory: int
    spread: float
    """A row is its norm times (mean + spread * an integer vector)."""
    sharpness: float
    """For the encoder: the weighted squared residual over what is left of it on one axis."""
    expected_distortion: float

    mean: NDArray[np.float32]
    norms: NDArray[np.float32]
    stage_units: NDArray[np.uint8]
    centroids: NDArray[np.int8]
    """For each stage, in its unit."""
    scales: NDArray[np.uint16]
    levels: NDArray[np.int16]
    """For each label."""
    shares: NDArray[np.uint16]
    """Of the trellis's steps, for each axis."""
    amplitudes: NDArray[np.uint32]
    weights: NDArray[np.float32]
    """For the encoder: what a squared error along each axis counts."""
    axes: NDArray[np.int16]
    """A row for each axis, or if the axes are dimensions, just their numbers."""

    def to_file(self) -> bytes:
        counts = len(self.mean), len(self.shares), len(self.centroids)
        widths = (len(table).bit_length() - 1 for table in (self.norms, self.scales))
        reals = self.spread, self.sharpness, self.expected_distortion
        head = _HEAD.pack(
            MAGIC, self.size, *counts, *widths, self.memory, self.axes.ndim == 2, *reals
        )
        arrays = (getattr(self, name).astype(dtype) for name, dtype in _DTYPES.items())
        return sealed(head, *arrays)


_DTYPES = {
    "mean": ">f4",
    "norms": ">f4",
    "stage_units": "u1",
    "centroids": "i1",
    "scales": ">u2",
    "levels": ">i2",
    "shares": ">u2",
    "amplitudes": ">u4",
    "weights": ">f4",
    "axes": ">i2",
}


def read_tables(file: bytes) -> Tables:
    return unsealed(file, _parse)


def _parse(content: bytes) -> Tables | None:
    magic, size, dimensions, axes, stages, *rest = _HEAD.unpack_from(content)
    norm_bits, scale_bits, memory, is_rotated, spread, sharpness, expected = rest
    shapes = {
        "mean": (dimensions,),
        "norms": (1 << min(norm_bits, 31),),
        "stage_units": (stages,),
        "centroids": (stages, CENTROIDS, dimensions),
        "scales": (1 << min(scale_bits, 31),),
        "levels": (256,),
        "axes": (axes, dimensions) if is_rotated else (axes,),
    }
    arrays: dict[str, Any] = {}
    at = _HEAD.size
    for name, dtype in _DTYPES.items():
        shape = shapes.get(name, (axes,))
        stored = np.frombuffer(content, dtype, math.prod(shape), at)
        arrays[name] = stored.astype(stored.dtype.newbyteorder("=")).reshape(shape)
        at += stored.nbytes
    tables = Tables(size, memory, spread, sharpness, expected, **arrays)
    return tables if magic == MAGIC and at == len(content) and _is_sound(tables) else None


def _is_sound(tables: Tables) -> bool:
    dimensions, stages = len(tables.mean), len(tables.centroids)
    header_bits = 8 * stages + (len(tables.norms) * len(tables.scales)).bit_length() - 1
    reals = np.array([tables.spread, tables.sharpness, *tables.norms, *tables.weights])
    return bool(
        dimensions in DIMENSIONS
        and stages <= MAX_STAGES
        and LEAST_MEMORY <= tables.memory <= GREATEST_MEMORY
        and header_bits + tables.memory <= 8 * tables.size <= 4 * dimensions
        and 0 < len(tables.shares) <= dimensions
        and tables.shares.all()
        and tables.scales.all()
        and (tables.amplitudes < 1 << 24).all()
        and ((reals > 0) & (reals <= GREATEST_NORM)).all()
        and (np.abs([*tables.mean, tables.spread]) <= 1).all()
        and 0 <= tables.expected_distortion < math.inf
        and (tables.axes.ndim == 2 or ((tables.axes >= 0) & (tables.axes < dimensions)).all())
    )
