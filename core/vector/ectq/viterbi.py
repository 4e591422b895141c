"""The Viterbi algorithm for the Lagrangian cost, error plus bits, with a row in each lane.

The bits of a multiple n grow as n^2, so that cost is a weight times (t - n)^2, for a target t a
little short of the value. The four branches offer the multiples of each remainder modulo 4. An
int16 that holds t modulo 4 therefore gives their distances by subtraction alone.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import inline
from core.jit.vector_types import Lanes
from core.simd.arithmetic import (
    maximum,
    minimum,
    multiply_high,
    shift_in_less,
    to_float32,
    to_float64,
    to_int16,
    to_int32,
    trailing_zeros,
)
from core.simd.lanes import LANES, AnyVector, lane_numbers, splat
from core.simd.memory import aligned, gather, load, store
from core.vector.ectq.design import BIT_UNITS, design, symbol_costs
from core.vector.ectq.grades import SYMBOLS, ZERO
from core.vector.ectq.header import Integers
from core.vector.ectq.stream import Stream
from core.vector.ectq.trellises import FEEDBACKS, FIRST_STATE, STATES, TAPS
from core.vector.row_code import Reals

Shorts = NDArray[np.int16]
_POINT = 12  # Of a target.
_COST_UNITS = 48
_UNREACHED = 12_000  # More than the first steps of any path cost.
_PEAK_UNITS = 1 << 16
_WORD_BITS, _HALF = 16, Lanes(LANES // 2)


class Values(NamedTuple):
    """The coefficients of some rows."""

    integers: NDArray[np.int32]
    """Flat."""
    starts: Integers
    stride: int
    """From one axis to the next."""
    deviations: Reals
    """Of each row, the value that stands for the deviation that a grade expects."""

    def take(self, rows: Integers) -> "Values":
        return Values(self.integers, self.starts[rows], self.stride, self.deviations[rows])


class BestPaths(NamedTuple):
    """Each lane's best path. v are its values in steps, and sums are weighted by squared steps."""

    multiples: Shorts
    bits: Reals
    peaks: Reals
    """Above 1, some value was out of reach."""
    errors: Reals
    """The sum of (v - n)^2."""
    overlaps: Reals
    """The sum of (v - n) n, for the multiples n."""
    squares: Reals
    """The sum of n^2."""


class Block(NamedTuple):
    """What the search of 32 rows needs: their starts and gains, a trellis, and room to work."""

    starts: NDArray[np.int32]
    gains: NDArray[np.float32]
    feedback: int
    tap: int
    metrics: Shorts
    decisions: Shorts
    in_steps: NDArray[np.float32]
    found: BestPaths

    @classmethod
    def empty(cls, axes: int, trellis: int) -> Self:
        states = int(STATES[trellis])
        return cls(
            np.zeros(LANES, np.int32),
            np.zeros(LANES, np.float32),
            int(FEEDBACKS[trellis]),
            int(TAPS[trellis]),
            aligned((2, states, LANES), np.int16),
            aligned((axes, max(states // _WORD_BITS, 2), LANES), np.int16),
            aligned((axes, LANES), np.float32),
            BestPaths(aligned((axes, LANES), np.int16), *np.empty((5, LANES))),
        )


class Viterbi(NamedTuple):
    """The tables of the search for one code."""

    codings: NDArray[np.int32]
    costs: NDArray[np.int32]
    fixed_bits: float
    reals: NDArray[np.float32]
    """For each axis: from a value to steps, to a target and to a peak; and its squared step."""
    integers: NDArray[np.int32]
    """For each axis: the greatest target, the weight of a cost, and what odd multiples add."""

    @classmethod
    def of(cls, stream: Stream, squared_steps: Reals, factors: Reals | float = 1) -> Self:
        """Prepare the search. Each axis's values will be multiplied by its factor."""
        _, fixed_bits, variances, steps, penalties, odd_penalties, limits = (
            column[stream.grades] for column in design()
        )
        weights = steps**2 + penalties
        shrinks = steps**2 / weights
        reals = [
            np.sqrt(variances) / steps * factors,
            shrinks * (1 << _POINT),
            shrinks / limits * _PEAK_UNITS,
            squared_steps,
        ]
        integers = [limits * (1 << _POINT), 16 * _COST_UNITS * weights, _COST_UNITS * odd_penalties]
        return cls(
            stream.codings,
            symbol_costs(),
            float(fixed_bits.sum()),
            np.stack(reals, axis=1).astype(np.float32),
            np.rint(np.stack(integers, axis=1)).astype(np.int32),
        )


@inline
def search_block(viterbi: Viterbi, values: Values, block: Block) -> None:
    """Go forward to each lane's best last state, trace its path back, and measure it."""
    places, gain, path = load(block.starts, 0), load(block.gains, 0), block.found.multiples
    reals, metrics, peak = viterbi.reals, block.metrics, splat(0, places)
    for state in range(metrics.shape[1]):
        store(metrics, state, splat(_UNREACHED * (state != FIRST_STATE)))
    for axis in range(len(path)):
        value = to_float32(gather(values.integers, places + axis * values.stride))
        value, integers = value * gain * reals[axis, 0], viterbi.integers[axis]
        target, limit = to_int32(value * reals[axis, 1]), splat(integers[0], places)
        target = maximum(minimum(target, limit), limit * -1)
        height = to_int32(value * reals[axis, 2])
        peak = maximum(peak, maximum(height, height * -1))
        store(block.in_steps, axis, value)
        store(path, axis, to_int16(target >> _POINT))
        old, new, phase = metrics[axis & 1], metrics[~axis & 1], to_int16(target << 14 - _POINT)
        _advance(old, new, block.decisions[axis], phase, integers, block.feedback, block.tap)
    _trace_back(metrics[len(path) & 1], block.decisions, block.feedback, block.tap, path)
    store(block.found.peaks, 0, to_float64(peak) * (1 / _PEAK_UNITS))
    _measure(viterbi, block.in_steps, block.found)


@inline
def _advance(
    old: Shorts,
    new: Shorts,
    decisions: Shorts,
    phase: AnyVector,
    integers: NDArray[np.int32],
    feedback: int,
    tap: int,
) -> None:
    """Add, compare and select, for one axis. Even states lead to the first half of the states.

    A state's decision is 1 if the far branch won. A word takes them in at its top.
    """
    weight, base, words = splat(integers[1]), load(old, 0), len(decisions) // 2
    for parity in range(2):
        near, far = phase - (parity << 14), phase - (parity + 2 << 14)
        extra = base - parity * integers[2]
        near = multiply_high(multiply_high(near, near), weight) - extra
        far = multiply_high(multiply_high(far, far), weight) - extra
        for word in range(parity * words, (parity + 1) * words):
            chosen, quads = splat(0), min(len(old) // 8, _WORD_BITS // 4)
            for quad in range(word * quads, (word + 1) * quads):
                for each in range(4):
                    source = (8 * quad ^ parity * feedback) ^ 2 * each
                    by_near, by_far = load(old, source) + near, load(old, source ^ tap) + far
                    store(new, 4 * quad + each, minimum(by_near, by_far))
                    chosen = shift_in_less(chosen, by_far, by_near)
            store(decisions, word, chosen)


@inline
def _trace_back(metrics: Shorts, decisions: Shorts, feedback: int, tap: int, path: Shorts) -> None:
    """Turn `path`, which holds the targets rounded down, into the multiples of the best path."""
    states, words = len(metrics), decisions.shape[1]
    best = splat(1 << 30, lane_numbers())  # Its metric, and below that its number.
    for each in range(states):
        best = minimum(best, (to_int32(load(metrics, each)) << 12) + each)
    state, top, in_word = to_int16(best & 4095), trailing_zeros(states) - 1, states // words
    for axis in range(len(path) - 1, -1, -1):
        chosen, place = splat(0), state >> trailing_zeros(in_word)
        for word in range(words):  # Cheaper than a gather, as most trellises have few words.
            chosen = chosen + (load(decisions[axis], word) & (place ^ word) - 1 >> 15)
        is_far = chosen >> (state & in_word - 1) + (_WORD_BITS - in_word) & 1
        is_odd = state >> top
        state = state + state ^ is_odd * -1 & feedback ^ is_far * -1 & tap
        remainder = is_odd + is_far + is_far
        store(path, axis, (load(path, axis) + 2 - remainder & -4) + remainder)


@inline
def _measure(viterbi: Viterbi, in_steps: NDArray[np.float32], found: BestPaths) -> None:
    """Write the bits, the error, the overlap and the square of each path."""
    path, codings, costs, reals = found.multiples, viterbi.codings, viterbi.costs, viterbi.reals
    for half in range(2):  # With AVX2, a whole block's sums would not stay in the registers.
        cost = to_int32(load(path, half, _HALF) & 0)
        error = overlap = square = to_float32(cost)
        for axis in range(len(path) - 1, -1, -1):
            multiple, at = to_int32(load(path, 2 * axis + half, _HALF)), 2 * axis + half
            even, odd, raw_bits = codings[axis, 0], codings[axis, 1], codings[axis, 2]
            table, symbol = (multiple & odd - even) + even, (multiple >> 1 + raw_bits) + ZERO
            cost = cost + gather(costs, table * SYMBOLS + symbol)
            restored = to_float32(multiple)
            miss, weighted = load(in_steps, at, _HALF) - restored, restored * reals[axis, 3]
            error = error + miss * miss * reals[axis, 3]
            overlap, square = overlap + miss * weighted, square + restored * weighted
        store(found.bits, half, to_float64(cost) * (1 / BIT_UNITS) + viterbi.fixed_bits)
        store(found.errors, half, to_float64(error))
        store(found.overlaps, half, to_float64(overlap))
        store(found.squares, half, to_float64(square))
