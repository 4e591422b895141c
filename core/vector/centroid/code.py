"""What the bytes of a row mean under a code with centroids.

A row holds a centroid for each stage, a norm, a scale, and a tail-biting path, which needs no start
state. A first byte of zero is an escape, after which the norm follows as a float. So a row of zero
bytes is a row of zeros. All sums are of integers.

>>> unpack_norms(pack_norms(np.array([0.0, 1.0, 1000.0]))).tolist()
[0.0, 1.0, 1000.0]
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import kernel
from core.vector.cache import array_bytes, cached_by_bytes
from core.vector.centroid.axes import CoordinateAxes, DenseAxes
from core.vector.centroid.emission import emit
from core.vector.centroid.sums import CentroidSums
from core.vector.centroid.tables import AXIS_BITS, Tables, read_tables
from core.vector.code_file import id_of
from core.vector.row_code import Coded, RowCode, Rows, Scorer, Scores

ESCAPE_BYTES = 3
_GREATEST_NORM_BITS = 240 << 8


class RowLayout(NamedTuple):
    """Where the fields lie in a row, or in what follows the norm of an escaped row."""

    size: int
    stages: int
    norm_bits: int
    scale_bits: int
    steps: int
    """0 if there is no room for a trellis."""
    ends: NDArray[np.int64]
    """For each axis, the steps that have been taken when it is emitted."""


class _Fields(NamedTuple):
    norms: NDArray[np.float32]
    choices: NDArray[np.uint8]
    values: NDArray[np.int16]


class CentroidCode(RowCode):
    def __init__(self, file: bytes, tables: Tables) -> None:
        self.file, self.tables, self.expected_distortion = file, tables, tables.expected_distortion
        self.dimensions, self.size = len(tables.mean), tables.size
        self.centroids = tables.centroids * tables.stage_units.astype(np.int16)[:, None, None]
        self.id = id_of(file, self.dimensions, self.size)
        self.axes: DenseAxes | CoordinateAxes = (
            DenseAxes(tables.axes)
            if tables.axes.ndim == 2
            else CoordinateAxes(tables.axes, self.dimensions)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return centroid_code, (self.file,)

    def form(self, is_escaped: bool) -> RowLayout:
        """Return where the fields lie in a usual row, or after the norm of an escaped one."""
        tables = self.tables
        size = max(tables.size - ESCAPE_BYTES * is_escaped, 0)
        stages = min(len(tables.centroids), size)
        norm_bits = 0 if is_escaped else len(tables.norms).bit_length() - 1
        scale_bits = len(tables.scales).bit_length() - 1
        steps = 8 * (size - stages) - norm_bits - scale_bits
        if steps < tables.memory:
            scale_bits = steps = 0
        shares = np.cumsum(tables.shares, dtype=np.int64)
        return RowLayout(
            size, stages, norm_bits, scale_bits, steps, -(-shares * steps // shares[-1])
        )

    @property
    def nbytes(self) -> int:
        unfolded = self.centroids.nbytes + self.axes.nbytes
        return len(self.file) + array_bytes(self.tables) + unfolded

    def decode_rows(self, rows: Coded, out: Rows | None = None) -> Rows:
        (_, fields), *escaped = self._fields(rows)
        restored, norms = self._directions(fields), fields.norms
        for places, fields in escaped:
            restored[places], norms[places] = self._directions(fields), fields.norms
        restored = np.multiply(restored, norms[:, None], out=restored if out is None else out)
        restored[norms == 0] = 0  # And not -0.
        return restored

    def scorer(self, queries: NDArray[np.floating], exact_norms: bool = True) -> Scorer:
        score_fields = _sums_of(self).scorer(queries)

        def score(rows: Coded) -> Scores:
            dots, squares = np.empty((len(rows), len(queries))), np.empty(len(rows))
            for places, (norms, choices, values) in self._fields(rows):
                lengths = norms.astype(np.float64) * self.tables.spread
                own_dots, own_squares = score_fields(choices, values)
                dots[places] = own_dots * lengths[:, None]
                squares[places] = own_squares * lengths**2
            return dots, squares

        return score

    def _directions(self, fields: _Fields) -> Rows:
        sums, tables = self.axes.combine(fields.values), self.tables
        spread = np.float32(tables.spread)
        return _assemble(sums, self.centroids, fields.choices, spread, tables.mean)

    def _fields(self, rows: Coded) -> Iterator[tuple[slice | NDArray[np.intp], _Fields]]:
        """Yield the fields of all rows as if none were escaped, and then of the escaped ones."""
        yield slice(None), self._fields_in(rows, self.form(is_escaped=False))
        if len(escaped := np.flatnonzero(rows[:, 0] == 0)):
            form = self.form(is_escaped=True)
            fields = self._fields_in(rows[escaped, ESCAPE_BYTES:], form)
            fields.norms[:] = unpack_norms(rows[escaped, 1:ESCAPE_BYTES]) if form.size else 0
            yield escaped, fields

    def _fields_in(self, rows: Coded, form: RowLayout) -> _Fields:
        tables, head_bits = self.tables, form.norm_bits + form.scale_bits
        bits = np.unpackbits(rows[:, form.stages :], axis=1, count=head_bits)
        norms, scales = _numbers(bits[:, : form.norm_bits]), _numbers(bits[:, form.norm_bits :])
        values = np.zeros((len(rows), len(form.ends)), np.int16)
        if form.steps:
            emit(tables, rows, form.steps, form.ends, tables.scales[scales], values)
        return _Fields(tables.norms[norms], rows[:, : form.stages].copy(), values)


@cached_by_bytes(lambda code: code.nbytes)
def centroid_code(file: bytes) -> CentroidCode:
    """Unfold a `.ncv` file of version 1, which may hold anything."""
    return CentroidCode(file, read_tables(file))


@cached_by_bytes(lambda sums: sums.nbytes, key=lambda code: code.id)
def _sums_of(code: CentroidCode) -> CentroidSums:
    return CentroidSums(code.centroids, code.axes, code.tables)


def pack_norms(norms: NDArray[np.float64]) -> NDArray[np.uint8]:
    """Return two bytes for each norm: a float32's exponent and first eight bits of mantissa."""
    rounded = norms.astype(np.float32).view(np.uint32) + (1 << 14) >> 15
    return rounded.astype(">u2").view(np.uint8).reshape(-1, 2)


def unpack_norms(packed: NDArray[np.uint8]) -> NDArray[np.float32]:
    numbers = packed[:, 0].astype(np.uint32) << 8 | packed[:, 1]
    return np.array(np.minimum(numbers, _GREATEST_NORM_BITS) << 15, np.uint32).view(np.float32)


def _numbers(bits: NDArray[np.uint8]) -> NDArray[np.int64]:
    numbers: NDArray[np.int64] = bits @ (1 << np.arange(bits.shape[1])[::-1])
    return numbers


@kernel
def _assemble(
    sums: NDArray[np.int32],
    centroids: NDArray[np.int16],
    choices: NDArray[np.uint8],
    spread: np.float32,
    mean: NDArray[np.float32],
) -> Rows:
    directions = np.empty(sums.shape, np.float32)
    for row in range(len(sums)):
        total, direction = sums[row], directions[row]
        for k in range(len(total)):
            total[k] >>= AXIS_BITS
        for stage in range(choices.shape[1]):
            centroid = centroids[stage, choices[row, stage]]
            for k in range(len(total)):
                total[k] += centroid[k]
        for k in range(len(total)):
            direction[k] = np.float32(total[k]) * spread + mean[k]
    return directions
