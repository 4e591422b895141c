"""A rotation of any number of dimensions that needs no table, and makes any row look normal.

A round shuffles the dimensions into fours, and reflects each four (a, b, c, d) by taking
h = (a + b + c - d) / 2 from a, b and c, and adding it to d. That is a Hadamard transform, and its
own inverse. All of it is in integers.

>>> rotation, one_hot = Rotation.of(64), np.eye(64, dtype=np.float32)[:1]
>>> rotated = rotation.turn(one_hot, np.zeros(1), np.array([float(ONE)]))[0, :, 0] / ONE
>>> round(float(rotated @ rotated), 4), bool(abs(rotated).max() < 0.5)
(1.0, True)
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import inline, unsigned, vector_kernel
from core.noise import noise_order
from core.simd.arithmetic import minimum, to_float32, to_int32
from core.simd.lanes import LANES, lane_numbers, splat
from core.simd.memory import aligned, gather, load, store
from core.vector.ectq.header import Headers
from core.vector.ectq.range_decoder import Multiples
from core.vector.row_code import Reals, Rows, read_only

POINT = 20
ONE = 1 << POINT
"""A usual value, as an integer."""
_SPARE_ROUNDS = 3  # Beyond those that could spread one value over all dimensions.
_TILE = 16  # The floats of a cache line.


@dataclass(frozen=True, eq=False)
class Rotation:
    dimensions: int
    fours: NDArray[np.uint16]
    """In the decoder's order."""

    @classmethod
    def of(cls, dimensions: int) -> Self:
        rounds = ((dimensions - 1).bit_length() + 1) // 2 + _SPARE_ROUNDS
        orders = [noise_order(f"rotation {each}", dimensions) for each in range(rounds)]
        return cls(dimensions, np.array(orders, np.uint16)[:, : dimensions & ~3].reshape(-1, 4))

    def turn(self, rows: Rows, offsets: Reals, gains: Reals) -> NDArray[np.int32]:
        """Return (row - offset) * gain, rotated, as blocks x dimensions x lanes."""
        rotated = aligned((-(-len(rows) // LANES), self.dimensions, LANES), np.int32)
        floats = np.zeros((2, len(rotated) * LANES), np.float32)
        floats[:, : len(rows)] = offsets, np.sqrt(gains)  # The gain itself may be out of range.
        _rotate(read_only(rows), floats, self.fours, rotated)
        return rotated

    def rotate_floats(self, rows: NDArray[np.floating]) -> Reals:
        """Return the rows rotated, in float64. For a few rows that is faster than `turn`."""
        rotated = np.array(rows, np.float64, order="C")
        _rotate_floats(rotated, self.fours)
        return rotated

    def restore(self, multiples: Multiples, point: int, headers: Headers, rows: Rows) -> None:
        """Fill `rows` with multiples / 2^point, rotated back, times scale, plus offset."""
        floats = np.array([headers.scales, headers.offsets], np.float32)
        space = aligned((self.dimensions, LANES), np.int32)
        _restore(multiples, POINT - point, floats, self.fours, space, space.view(np.float32), rows)


@inline
def _reflect(values: NDArray[np.int32], fours: NDArray[np.uint16], at: int) -> None:
    i, j, k, m = fours[at, 0], fours[at, 1], fours[at, 2], fours[at, 3]
    a, b, c, d = load(values, i), load(values, j), load(values, k), load(values, m)
    half = a + b + c - d >> 1
    store(values, i, a - half)
    store(values, j, b - half)
    store(values, k, c - half)
    store(values, m, d + half)


@vector_kernel
def _rotate(
    rows: Rows,
    floats: NDArray[np.float32],
    fours: NDArray[np.uint16],
    rotated: NDArray[np.int32],
) -> None:
    blocks, dimensions = len(rotated), rows.shape[1]
    for block in range(blocks):
        offsets, roots = load(floats, block), load(floats, blocks + block)
        values = rotated[block]
        numbers = lane_numbers() + block * LANES
        starts = minimum(numbers, splat(len(rows) - 1, numbers)) * dimensions
        for at in range(dimensions):
            store(values, at, to_int32((gather(rows, starts + at) - offsets) * roots * roots))
        for at in range(len(fours)):
            _reflect(values, fours, unsigned(len(fours) - 1 - at))


@vector_kernel
def _restore(
    multiples: Multiples,
    shift: int,
    floats: NDArray[np.float32],
    fours: NDArray[np.uint16],
    values: NDArray[np.int32],
    restored: NDArray[np.float32],
    rows: Rows,
) -> None:
    """Decode each block in `values`, whose memory `restored` shares, and transpose it."""
    blocks, axes, dimensions = len(multiples), multiples.shape[1], len(values)
    for block in range(blocks):
        scales, offsets = load(floats, block), load(floats, blocks + block)
        for at in range(axes):
            store(values, at, to_int32(load(multiples, block * axes + at)) << shift)
        for at in range(axes, dimensions):
            store(values, at, load(values, 0) & 0)
        for at in range(len(fours)):
            _reflect(values, fours, unsigned(at))
        for at in range(dimensions):
            store(restored, at, to_float32(load(values, at)) * (1 / ONE) * scales + offsets)
        first = block * LANES
        for tile in range((dimensions + _TILE - 1) // _TILE):
            for row in range(first, min(first + LANES, len(rows))):
                for at in range(tile * _TILE, min(tile * _TILE + _TILE, dimensions)):
                    value = restored[unsigned(at), unsigned(row - first)]
                    rows[unsigned(row), unsigned(at)] = value


@vector_kernel
def _rotate_floats(rows: Reals, fours: NDArray[np.uint16]) -> None:
    for number in range(len(rows)):
        row = rows[number]
        for step in range(len(fours)):
            at = unsigned(len(fours) - 1 - step)
            i, j, k, m = fours[at, 0], fours[at, 1], fours[at, 2], fours[at, 3]
            half = (row[i] + row[j] + row[k] - row[m]) / 2
            row[i], row[j] = row[i] - half, row[j] - half
            row[k], row[m] = row[k] - half, row[m] + half
