"""The labels of a shaped trellis, by the recipe in docs/format/labels.md.

A branch gives each position that it emits a label of eight bits, and a table turns the label into
a bit of any bias, or into a real number. A label is the XOR of one byte for each 1 in the register.
Both ends of the register have the byte 255, so sibling branches get complementary labels:

>>> tables = label_tables(6)
>>> label, sibling, other = (label_of.py_func(tables, r, 0) for r in (6, 6 + 1, 6 + 64))
>>> bool(sibling == other == 255 - label)
True

The bytes are chosen for the search. In a position's own basis, a label's low five bits are bits 1
to 5 of the register, which is the lane of a vector, and its other three choose a row of 32 costs.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import inline, signed, unsigned
from core.noise import noise_words

PERIOD = 256
"""Positions before the labels repeat."""
LEAST_MEMORY, GREATEST_MEMORY = 6, 16


class LabelTables(NamedTuple):
    """The labels of a trellis. Each table has a row for every position of the period."""

    labels: NDArray[np.uint8]
    """The label in each of 8 rows of 32 lanes. Rows 2i and 2i + 1 are complements."""
    rows: NDArray[np.uint8]
    """The row for each value of the register's bits from 6 up, if its newest bit is 0."""


@cache
def label_tables(memory: int) -> LabelTables:
    bases, older = _recipe()
    by_lane_then_row = bases[:, [1, 2, 3, 4, 5, 0, 6, 7]]
    oldest = np.ones((PERIOD, 1), np.uint8)
    return LabelTables(_span(by_lane_then_row), _span(np.hstack([older[:, : memory - 6], oldest])))


@inline
def label_of(tables: LabelTables, register: int, position: int) -> int:
    """Return the label, from 0 to 255, that a register gives this position."""
    phase, older = unsigned(position & PERIOD - 1), register >> 6 & tables.rows.shape[1] - 1
    row = signed(tables.rows[phase, unsigned(older)]) ^ register & 1
    return signed(tables.labels[phase, unsigned(row << 5 | register >> 1 & 31)])


def _span(columns: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Return all XORs of the columns: column i sums those at the ones of i."""
    sums = np.zeros((len(columns), 1), np.uint8)
    for column in columns.T:
        sums = np.hstack([sums, sums ^ column[:, None]])
    return sums


@cache
def _recipe() -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """Return each position's basis, and the row that each older bit of the register adds."""
    draws = (word % 256 for word in noise_words("labels", 32 * PERIOD).tolist())
    bases = np.array([_basis(draws) for _ in range(PERIOD)], np.uint8)
    older = 1 + noise_words("older labels", 10 * PERIOD) % 7
    return bases, older.astype(np.uint8).reshape(PERIOD, 10)


def _basis(draws: Iterator[int]) -> list[int]:
    """Draw a basis in which the newest r register bits reach all 2^r parts of the range."""
    basis, sums = [255], {0, 255}
    while len(basis) < 8:
        draw, shift = next(draws), 7 - len(basis)
        if all((draw ^ each) >> shift for each in sums):
            basis.append(draw)
            sums |= {draw ^ each for each in sums}
    return basis
