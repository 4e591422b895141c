"""The parity-check matrix H of an ultra-sparse code: c is a codeword when H c = 0.

Rows are checks and columns are variables. No column has more than two entries, so the matrix is
a graph in which a variable joins its two checks. A variable with one check is a leaf.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.errors import InvalidInputError
from core.lazy import lazy
from core.rbp.field import POLYNOMIALS, field

MAX_BLOCK_BITS = 1 << 20


class Graph(NamedTuple):
    """A matrix as the kernels read it. An edge is an entry, and edges are numbered row by row."""

    starts: NDArray[np.uint32]
    """Check f has the edges from starts[f] up to starts[f + 1]."""
    check: NDArray[np.uint32]
    variable: NDArray[np.uint32]
    label: NDArray[np.uint8]
    twin: NDArray[np.uint32]
    """The variable's other edge. A leaf's edge is its own twin."""
    ratio: NDArray[np.uint8]
    """label / label[twin], which takes a message from this edge's frame to its twin's."""
    product: NDArray[np.uint8]
    quotient: NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class Matrix:
    """A sparse matrix over GF(q). It is checked when made, because the kernels trust it."""

    q: int
    column_count: int
    row_weights: NDArray[np.integer]
    columns: NDArray[np.integer]
    """The column of each entry, row by row, ascending within a row."""
    labels: NDArray[np.integer]

    def __post_init__(self) -> None:
        if problem := self._first_problem():
            raise InvalidInputError(f"not a usable parity-check matrix: {problem}")

    def _first_problem(self) -> str | None:
        arrays = self.row_weights, self.columns, self.labels
        if self.q not in POLYNOMIALS:
            return "q is not a power of two from 2 to 256"
        if any(
            array.ndim != 1 or array.dtype.kind not in "iu" or not array.size for array in arrays
        ):
            return "its rows, columns and labels are not lists of integers"
        if not len(self.row_weights) < self.column_count <= MAX_BLOCK_BITS // field(self.q).p:
            return f"it needs more columns than rows, and at most {MAX_BLOCK_BITS} bits a block"
        if self.row_weights.min() < 1 or self.row_weights.max() > self.column_count:
            return "a row is empty or wider than the matrix"
        if not self.row_weights.sum() == len(self.columns) == len(self.labels):
            return "the row weights do not add up to the number of entries"
        if self.labels.min() < 1 or self.labels.max() >= self.q:
            return "a label is not a nonzero element of the field"
        if self.columns.min() < 0 or self.columns.max() >= self.column_count:
            return "an entry lies outside the matrix"
        if np.any(np.diff(self.rows * self.column_count + self.columns.astype(np.int64)) <= 0):
            return "the columns of a row do not ascend"
        if np.bincount(self.columns.astype(np.intp)).max() > 2:
            return "a column has more than two entries"
        return None

    @lazy
    def rows(self) -> NDArray[np.int64]:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.row_weights)), self.row_weights.astype(np.intp))

    @lazy
    def graph(self) -> Graph:
        by_column = np.argsort(self.columns, kind="stable")
        pairs = np.flatnonzero(np.diff(self.columns[by_column]) == 0)
        twin = np.arange(len(self.columns), dtype=np.uint32)
        twin[by_column[pairs]], twin[by_column[pairs + 1]] = by_column[pairs + 1], by_column[pairs]
        gf, label = field(self.q), self.labels.astype(np.uint8)
        return Graph(
            starts=np.append(0, np.cumsum(self.row_weights)).astype(np.uint32),
            check=self.rows.astype(np.uint32),
            variable=self.columns.astype(np.uint32),
            label=label,
            twin=twin,
            ratio=gf.quotient[label, label[twin]],
            product=gf.product,
            quotient=gf.quotient,
        )

    def alist(self) -> str:
        """Return the matrix as non-binary alist text."""
        by_column: list[list[str]] = [[] for _ in range(self.column_count)]
        by_row: list[list[str]] = [[] for _ in self.row_weights]
        for row, column, label in zip(
            self.rows.tolist(), self.columns.tolist(), self.labels.tolist(), strict=True
        ):
            by_column[column].append(f"{row + 1} {label}")
            by_row[row].append(f"{column + 1} {label}")
        sides = by_column, by_row
        widest = [max(map(len, side)) for side in sides]
        lines = [f"{len(by_column)} {len(by_row)} {self.q}", f"{widest[0]} {widest[1]}"]
        lines += [" ".join(str(len(entries)) for entries in side) for side in sides]
        for side, width in zip(sides, widest, strict=True):
            lines += [" ".join(entries + ["0 0"] * (width - len(entries))) for entries in side]
        return "\n".join(lines) + "\n"
