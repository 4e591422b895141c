"""A code that was fitted to a sample: a mean, and perhaps principal axes.

A row that begins with a zero byte ignores both, and is of the code that needs no fit. So a row of
zeros is kept, and one that is unlike the sample loses no more than a byte by the fit.
"""

import math
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import hot_kernel
from core.vector.cache import cached_by_bytes
from core.vector.code_file import GREATEST_NORM, id_of, sealed, unsealed
from core.vector.ectq.grades import GRADES, codings
from core.vector.ectq.header import HeaderForm
from core.vector.ectq.principal import GREATEST_AXIS_NORM, PrincipalAxes, squared_lengths
from core.vector.ectq.quantiser import GainSearch
from core.vector.ectq.rotated import DIMENSIONS, RotatedCode, sizes_of
from core.vector.ectq.stream import Stream
from core.vector.row_code import Coded, Reals, RowCode, Rows, Scorer, Scores, row_sums

MAGIC = b"\x89NCV\x02"
BIASES = range(-100, 128)
_HEAD = struct.Struct(">5sHHHBBb?f")
_WORTH_A_TRY = 1.1  # Times the error that no fit would leave.


@dataclass(frozen=True, eq=False)
class FittedTables:
    size: int
    form: HeaderForm
    expected_distortion: float
    mean: NDArray[np.float32]
    grades: NDArray[np.uint8]
    """With none, a row less the mean is of the code that needs no fit."""
    axes: NDArray[np.int16]

    def to_file(self) -> bytes:
        counts, form = (self.size, len(self.mean), len(self.grades)), self.form
        scale = form.exponent_bits, form.mantissa_bits, form.bias
        head = _HEAD.pack(MAGIC, *counts, *scale, form.has_mode, self.expected_distortion)
        return sealed(head, self.mean.astype(">f4"), self.grades, self.axes.astype(">i2"))


class FittedCode(RowCode):
    def __init__(self, file: bytes, duals: NDArray[np.int16] | None = None) -> None:
        """Unfold a file of version 2. Slanted axes need `duals`, as `PrincipalAxes` takes them."""
        self.file, self.tables = file, (tables := read_tables(file))
        self.dimensions, self.size = len(tables.mean), tables.size
        self.id = id_of(file, self.dimensions, self.size)
        self.expected_distortion = tables.expected_distortion
        stream = Stream(self.size, tables.form, tables.grades, codings(tables.grades))
        self._centred: PrincipalAxes | RotatedCode = (
            PrincipalAxes(stream, tables.axes, duals)
            if len(tables.axes)
            else RotatedCode(self.dimensions, self.size)
        )
        self._plain = RotatedCode(self.dimensions, self.size - 1)

    def __reduce__(self) -> tuple[Any, ...]:
        return fitted_code, (self.file,)

    @property
    def nbytes(self) -> int:
        return 4 * len(self.file) + 2 * self._plain.nbytes

    def decode_rows(self, rows: Coded, out: Rows | None = None) -> Rows:
        restored = self._centred.decode_rows(rows, out)
        restored += self.tables.mean
        if len(plain := np.flatnonzero(rows[:, 0] == 0)):
            restored[plain] = self._plain.decode_rows(rows[plain, 1:])
        return restored

    def encode_centred(self, rows_less_mean: Rows, search: GainSearch) -> Coded:
        """Encode by the fit, even where no fit would do better."""
        coded = self._centred.encode_rows(rows_less_mean, search)
        coded[:, 0] = coded[:, 0].clip(1)  # That changes only a scale of next to nothing.
        return coded

    def encode_rows(self, rows: Rows, search: GainSearch) -> Coded:
        coded = self.encode_centred(rows - self.tables.mean, search)
        errors, squares = row_sums(self.decode_rows(coded) - rows)[1], row_sums(rows)[1]
        is_poor = errors > _WORTH_A_TRY * self._plain.expected_distortion * squares
        if len(poor := np.flatnonzero(is_poor)):
            plain = self._plain.encode_rows(rows[poor], search)
            is_better = row_sums(self._plain.decode_rows(plain) - rows[poor])[1] < errors[poor]
            coded[poor[is_better]] = np.pad(plain[is_better], ((0, 0), (1, 0)))
        return coded

    def scorer(self, queries: NDArray[np.floating], exact_norms: bool = True) -> Scorer:
        # The mean's share of a norm takes one more query.
        with_mean = np.concatenate([queries, self.tables.mean[None]], dtype=np.float64)
        centred, mean_dots = self._centred.scorer(with_mean, exact_norms), with_mean @ with_mean[-1]
        plain: Scorer | None = None  # Most searches never need it.

        def score(coded: Coded) -> Scores:
            nonlocal plain
            dots, squares = centred(coded)
            _add_mean(dots.T, squares, mean_dots)
            dots = dots[:, :-1]
            if np.count_nonzero(coded[:, 0]) < len(coded):
                rows, plain = np.flatnonzero(coded[:, 0] == 0), plain or self._plain.scorer(queries)
                dots[rows], squares[rows] = plain(coded[rows, 1:])
            return dots, squares

        return score


@cached_by_bytes(lambda code: code.nbytes)
def fitted_code(file: bytes) -> FittedCode:
    return FittedCode(file)


def read_tables(file: bytes) -> FittedTables:
    """Parse a file that may hold anything."""
    return unsealed(file, _parse)


def _parse(content: bytes) -> FittedTables | None:
    magic, size, dimensions, count, *scale, expected = _HEAD.unpack_from(content)
    form, grades_at = HeaderForm(*scale), _HEAD.size + 4 * dimensions
    mean = np.frombuffer(content, ">f4", dimensions, _HEAD.size).astype(np.float32)
    grades = np.frombuffer(content, np.uint8, count, grades_at).copy()  # Not a view of it all.
    axes = np.frombuffer(content, ">i2", offset=grades_at + count).astype(np.int16)
    squares = squared_lengths(axes := axes.reshape(count, dimensions))
    is_sound = (
        magic == MAGIC
        and dimensions in DIMENSIONS
        and size in sizes_of(dimensions)
        and size > 1
        and count <= dimensions
        and 1 <= form.exponent_bits <= 7
        and form.mantissa_bits <= 12
        and form.bias in BIASES
        and form.length < 8 * size
        and 0 <= expected < math.inf
        and (np.abs(mean) <= GREATEST_NORM).all()
        and (grades < GRADES).all()
        and ((squares > 0) & (squares <= GREATEST_AXIS_NORM**2)).all()
    )
    return FittedTables(size, form, expected, mean, grades, axes) if is_sound else None


@hot_kernel
def _add_mean(dots: Reals, squares: Reals, mean_dots: Reals) -> None:
    """Add the mean to the scores of centred rows. `dots` are queries x rows, with the mean last."""
    for row in range(len(squares)):
        squares[row] = max(squares[row] + 2 * dots[-1, row] + mean_dots[-1], 0.0)
    for query in range(len(dots)):
        own, term = dots[query], mean_dots[query]
        for row in range(len(own)):
            own[row] += term
