"""Rate control: searches each row's gain, until its best path just fits the row's bytes.

A larger gain means smaller steps and more bits: nearly 0.72 (gain^2 - 1) more on each axis. Only
+ - * / and square roots steer the search, so it goes the same way on every processor.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from core.jit.decorators import inline, unsigned, vector_kernel
from core.simd.lanes import LANES
from core.simd.memory import load, store
from core.vector.ectq.design import BITS_PER_VARIANCE, EXCESS, design
from core.vector.ectq.header import OFFSET_BITS, Grid, Integers, number_of, scale_of
from core.vector.ectq.range_decoder import Multiples
from core.vector.ectq.stream import Stream
from core.vector.ectq.viterbi import BestPaths, Block, Values, Viterbi, search_block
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


class RateModel(NamedTuple):
    """What a code's paths are expected to take, and the scales that its headers can hold."""

    usual_bits: float
    """At a gain of 1."""
    slope: float
    noise: float
    """The deviation of a path's bits from what its gain predicts."""
    grid: Grid
    is_on_grid: bool
    """Whether rounding the scale afterwards would lose more than keeping to its few values."""


class Paths(NamedTuple):
    """Each row's best path so far. If none has fitted, its number is 0 and its error infinite."""

    multiples: Multiples
    numbers: Integers
    """Of the scales."""
    errors: Reals


class _Rows(NamedTuple):
    """What the search is given of each row, and what it remembers between tries."""

    units: Reals
    budgets: Integers
    gains: Reals
    lowest: Integers
    highest: Integers
    """On the grid, the span of the scales so far. Another try within it would find nothing new."""
    queue: Integers
    """The rows that get another try."""


@dataclass(frozen=True, eq=False)
class Quantiser:
    stream: Stream
    viterbi: Viterbi
    model: RateModel

    @classmethod
    def of(cls, stream: Stream, squared_steps: Reals, factors: Reals | float = 1) -> Self:
        bits, penalties = design().bits[stream.grades], design().penalties[stream.grades]
        variance = float(design().variances[stream.grades].mean())
        model = RateModel(
            float(bits.sum()),
            BITS_PER_VARIANCE * len(bits),
            float(np.sqrt(np.minimum(0.5 * penalties, 0.15).sum())),
            stream.form.grid,
            variance / EXCESS > 16 << stream.form.mantissa_bits,
        )
        return cls(stream, Viterbi.of(stream, squared_steps, factors), model)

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
        count, axes = len(units), len(self.stream.grades)
        lowest, highest, numbers, queue = np.zeros((4, count), np.int64)
        rows = _Rows(units, budgets, np.empty(count), lowest, highest, queue)
        multiples = np.empty((-(-count // LANES), axes, LANES), np.int16)
        best = Paths(multiples, numbers, np.full(count, np.inf))
        block, effort = Block.empty(axes, trellis), (search.tries, float(search.slack))
        _search(self.viterbi, self.model, *effort, values, rows, block, best)
        return best


@vector_kernel
def _search(
    viterbi: Viterbi,
    model: RateModel,
    tries: int,
    slack: float,
    values: Values,
    rows: _Rows,
    block: Block,
    best: Paths,
) -> None:
    """Try a gain for every row, and then further gains for fewer and fewer, a block at a time."""
    waiting, found = len(rows.units), block.found
    for row in range(waiting):
        rows.gains[row] = _moved(model, 1.0, rows.budgets[row] - model.noise - model.usual_bits)
        rows.queue[row], rows.lowest[row] = row, 1 << 62
    for done in range(1, _MOST_TRIES + 1):
        count, waiting = waiting, 0
        for first in range(0, count, LANES):
            queue = rows.queue[first : min(first + LANES, count)]
            for lane, row in enumerate(queue):
                if model.is_on_grid:
                    _move_to_a_new_scale(model.grid, rows, row)
                block.starts[lane] = values.starts[row]
                block.gains[lane] = rows.gains[row] / values.deviations[row]
            search_block(viterbi, values, block)
            if done == 1:  # Every row is still in its own lane.
                for axis in range(len(found.multiples)):
                    store(best.multiples[first // LANES], axis, load(found.multiples, axis))
            for lane, row in enumerate(queue):
                number, error = _scaled(found, lane, rows.units[row] / rows.gains[row], model.grid)
                spare = rows.budgets[row] - found.bits[lane]
                if spare >= 0 and error < best.errors[row]:
                    best.numbers[row], best.errors[row] = number, error
                    if done > 1:
                        _copy_path(found, lane, best, row)
                has_path, peak = best.errors[row] < np.inf, found.peaks[lane]
                if not (has_path and _is_done(model, done - tries, slack, spare, peak)):
                    misses = 0 if has_path else max(done + 1 - tries, 0)
                    rows.gains[row] = _next_gain(model, rows.gains[row], spare, peak, misses)
                    rows.queue[waiting], waiting = row, waiting + 1


@inline
def _scaled(found: BestPaths, lane: int, unit: float, grid: Grid) -> tuple[int, float]:
    """Return the number of the best scale for a path, and the squared error with it."""
    overlap, square = found.overlaps[lane], found.squares[lane]
    number = number_of(max(1 + overlap / max(square, 1e-300), 0.0) * unit, grid, 0.5)
    excess = scale_of(number, grid) / unit - 1
    return number, (found.errors[lane] + excess * (excess * square - 2 * overlap)) * unit * unit


@inline
def _copy_path(found: BestPaths, lane: int, best: Paths, row: int) -> None:
    path, kept = found.multiples[:, lane], best.multiples[row // LANES, :, row % LANES]
    for axis in range(len(path)):
        kept[unsigned(axis)] = path[unsigned(axis)]


@inline
def _is_done(model: RateModel, extra: int, slack: float, spare: float, peak: float) -> bool:
    """Tell whether a row that has a path may stop, after `extra` tries beyond the usual."""
    if peak > 1:
        return extra >= 2
    # On the grid, another try is a finer scale, which pays however few bits are spare.
    is_tight = 0 <= spare < slack * model.noise and not model.is_on_grid
    return extra >= 0 or is_tight


@inline
def _next_gain(model: RateModel, gain: float, spare: float, peak: float, misses: int) -> float:
    """Aim below the budget: the further, the more a miss would lose, and the more there were."""
    margin = (0.3 + 0.05 * model.noise + 0.2 * max(spare, 0.0)) * (1 << misses)
    return min(_moved(model, gain, spare - margin), gain / (peak + 0.001))


@inline
def _moved(model: RateModel, gain: float, more_bits: float) -> float:
    square = gain * gain
    return float(np.sqrt(min(max(square + more_bits / model.slope, square / 2), 2 * square)))


@inline
def _move_to_a_new_scale(grid: Grid, rows: _Rows, row: int) -> None:
    """Change a row's gain to that of the next scale up which the row has not tried."""
    number = number_of(rows.units[row] / rows.gains[row], grid, _UPWARDS)
    number = max(number if number < rows.lowest[row] else max(number, rows.highest[row] + 1), 1)
    rows.lowest[row] = min(rows.lowest[row], number)
    rows.highest[row] = max(rows.highest[row], number)
    rows.gains[row] = min(rows.units[row] / scale_of(number, grid), 2 * rows.gains[row])
