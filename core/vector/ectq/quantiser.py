"""Rate control: searches each row's gain, until its best path just fits the row's bytes.

A larger gain means smaller steps and more bits: nearly 0.72 (gain^2 - 1) more on each axis. Only
+ - * / and square roots steer the search, so it goes the same way on every processor.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from core.jit.decorators import vector_kernel
from core.simd.lanes import LANES
from core.vector.ectq.design import BITS_PER_VARIANCE, EXCESS, design
from core.vector.ectq.header import OFFSET_BITS, Grid, Integers, number_of, scale_of
from core.vector.ectq.range_decoder import Multiples
from core.vector.ectq.stream import Stream
from core.vector.ectq.viterbi import BestPaths, Values, Viterbi
from core.vector.row_code import Coded, Reals

_MOST_TRIES = 24
_UPWARDS = 1 - 1e-9


@dataclass(frozen=True)
class GainSearch:
    """The effort of encoding: the number of a trellis, and how many gains are tried."""

    trellis: int
    tries: int
    """A row that has not fitted by then gets more."""
    slack: float = 0
    """A row is done early once its spare bits are within this many deviations of a path's bits."""


class Paths(NamedTuple):
    """Each row's best path so far. If none has fitted, its number is 0 and its error infinite."""

    multiples: Multiples
    numbers: Integers
    """Of the scales."""
    errors: Reals


@dataclass(frozen=True, eq=False)
class Quantiser:
    stream: Stream
    viterbi: Viterbi
    usual_bits: float
    """The expected bits of a path at a gain of 1."""
    slope: float
    noise: float
    """The deviation of a path's bits from what its gain predicts."""
    is_on_grid: bool
    """Whether rounding the scale afterwards would lose more than keeping to its few values."""

    @classmethod
    def of(cls, stream: Stream, squared_steps: Reals, factors: Reals | float = 1) -> Self:
        bits, penalties = design().bits[stream.grades], design().penalties[stream.grades]
        return cls(
            stream,
            Viterbi.of(stream, squared_steps, factors),
            float(bits.sum()),
            BITS_PER_VARIANCE * len(bits),
            float(np.sqrt(np.minimum(0.5 * penalties, 0.15).sum())),
            design().variances[stream.grades].mean() / EXCESS > 16 << stream.form.mantissa_bits,
        )

    def encode(self, values: Values, units: Reals, offsets: Reals, search: GainSearch) -> Coded:
        """Return coded rows. `units` are their scales at a gain of 1. If none fits, a row is 0."""
        coded, live = np.zeros((len(units), self.stream.size), np.uint8), np.flatnonzero(units)
        if len(live):
            form, trellis = self.stream.form, search.trellis * self.stream.form.has_mode
            lengths = form.length + OFFSET_BITS * (offsets[live] != 0)
            budgets = 8 * self.stream.size - lengths
            best = self._best_paths(values.take(live), units[live], budgets, trellis, search)
            headers = form.write(best.numbers, trellis, offsets[live])
            coded[live] = self.stream.write(headers, lengths, best.multiples)
            coded[live[best.numbers == 0]] = 0
        return coded

    def _best_paths(
        self, values: Values, units: Reals, budgets: Integers, trellis: int, search: GainSearch
    ) -> Paths:
        form, count = self.stream.form, len(units)
        # On the grid, another try is a finer scale, which pays however few bits are spare.
        slack = 0 if self.is_on_grid else search.slack * self.noise
        rows, tried = np.arange(count), _Tried(count)
        gains = self._moved(np.ones(count), budgets - self.noise - self.usual_bits)
        for done in range(1, _MOST_TRIES + 1):
            if self.is_on_grid:
                new = tried.new(rows, form.numbers(units[rows] / gains, _UPWARDS))
                gains = np.minimum(units[rows] / form.scales(new), 2 * gains)
            found = self.viterbi.search(values, rows, gains, trellis)
            if done == 1:
                best = Paths(found.multiples, np.zeros(count, np.int64), np.full(count, np.inf))
            spare = budgets[rows] - found.bits
            _keep_best(found, rows, units[rows] / gains, spare, form.grid, best, done > 1)

            has_none = np.isinf(best.errors[rows])
            is_tight = (spare >= 0) & (spare < slack) & (found.peaks <= 1)
            goes_on = has_none | (done < search.tries + 2 * (found.peaks > 1)) & ~is_tight
            if not goes_on.any():
                break
            # Aim further below the budget, the more a miss would lose.
            margins = 0.3 + 0.05 * self.noise + 0.2 * np.maximum(spare, 0)
            margins *= 2.0 ** (has_none * max(done + 1 - search.tries, 0))
            gains = np.minimum(self._moved(gains, spare - margins), gains / (found.peaks + 0.001))
            rows, gains = rows[goes_on], gains[goes_on]
        return best

    def _moved(self, gains: Reals, more_bits: Reals) -> Reals:
        squares = gains * gains
        wanted = np.maximum(squares + more_bits / self.slope, squares / 2)
        moved: Reals = np.sqrt(np.minimum(wanted, 2 * squares))
        return moved


@vector_kernel
def _keep_best(
    found: BestPaths,
    rows: Integers,
    units: Reals,
    spare: Reals,
    grid: Grid,
    best: Paths,
    is_retry: bool,
) -> None:
    """Give each path its best scale, and keep it if it wins. The first try's are in place."""
    for at, row in enumerate(rows):
        overlap, square, unit = found.overlaps[at], found.squares[at], units[at]
        number = number_of(max(1 + overlap / max(square, 1e-300), 0.0) * unit, grid, 0.5)
        excess = scale_of(number, grid) / unit - 1
        error = (found.errors[at] + excess * (excess * square - 2 * overlap)) * unit * unit
        if spare[at] >= 0 and error < best.errors[row]:
            best.errors[row], best.numbers[row] = error, number
            path = found.multiples[at // LANES, :, at % LANES]
            kept = best.multiples[row // LANES, :, row % LANES]
            for axis in range(len(path) if is_retry else 0):
                kept[axis] = path[axis]


class _Tried:
    """The span of each row's scales so far. Another try within it would find nothing new."""

    def __init__(self, count: int) -> None:
        self._lowest, self._highest = np.full(count, 1 << 62), np.zeros(count, np.int64)

    def new(self, rows: Integers, numbers: Integers) -> Integers:
        lowest, highest = self._lowest[rows], self._highest[rows]
        numbers = np.where(numbers < lowest, numbers, np.maximum(numbers, highest + 1)).clip(1)
        self._lowest[rows] = np.minimum(lowest, numbers)
        self._highest[rows] = np.maximum(highest, numbers)
        return numbers
