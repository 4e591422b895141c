"""The Viterbi algorithm for the Lagrangian cost, error plus bits, with a row in each lane.

The bits of a multiple n grow as n^2, so that cost is a weight times (t - n)^2, for a target t a
little short of the value. The four branches offer the multiples of each remainder modulo 4. An
int16 that holds t modulo 4 therefore gives their distances by subtraction alone.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import inline, unsigned, vector_kernel
from core.simd.arithmetic import (
    leading_zeros,
    maximum,
    minimum,
    multiply_high,
    to_float32,
    to_int16,
    to_int32,
)
from core.simd.lanes import LANES, lane_numbers, splat
from core.simd.memory import aligned, gather, load, store
from core.simd.reductions import less_mask
from core.vector.ectq.design import BIT_UNITS, design, symbol_costs
from core.vector.ectq.grades import SYMBOLS, ZERO
from core.vector.ectq.header import Integers
from core.vector.ectq.range_decoder import Multiples
from core.vector.ectq.rotation import ONE
from core.vector.ectq.stream import Stream
from core.vector.ectq.trellises import FEEDBACKS, FIRST_STATE, STATES, TAPS
from core.vector.row_code import Reals

_POINT = 12  # Of a target.
_COST_UNITS = 48
_UNREACHED = 12_000  # More than the first steps of any path cost.
_PEAK_UNITS = 1 << 16


class Values(NamedTuple):
    """The coefficients of some rows, with `ONE` for the deviation that a grade expects."""

    integers: NDArray[np.int32]
    starts: Integers
    stride: int
    """From one axis to the next."""


class BestPaths(NamedTuple):
    """Each row's best path. v are its values in steps, and sums are weighted by squared steps."""

    multiples: Multiples
    bits: Reals
    peaks: Reals
    """Above 1, some value was out of reach."""
    errors: Reals
    """The sum of (v - n)^2."""
    overlaps: Reals
    """The sum of (v - n) n, for the multiples n."""
    squares: Reals
    """The sum of n^2."""


@dataclass(frozen=True, eq=False)
class Viterbi:
    codings: NDArray[np.int32]
    fixed_bits: float
    reals: NDArray[np.float32]
    """For each axis: from a value to steps, to a target and to a peak; and its squared step."""
    integers: NDArray[np.int32]
    """For each axis: the greatest target, the weight of a cost, and what odd multiples add."""

    @classmethod
    def of(cls, stream: Stream, squared_steps: Reals) -> Self:
        _, fixed_bits, variances, steps, penalties, odd_penalties, limits = (
            column[stream.grades] for column in design()
        )
        weights = steps**2 + penalties
        shrinks = steps**2 / weights
        reals = [
            np.sqrt(variances) / steps / ONE,
            shrinks * (1 << _POINT),
            shrinks / limits * _PEAK_UNITS,
            squared_steps,
        ]
        integers = [limits * (1 << _POINT), 16 * _COST_UNITS * weights, _COST_UNITS * odd_penalties]
        return cls(
            stream.codings,
            float(fixed_bits.sum()),
            np.stack(reals, axis=1).astype(np.float32),
            np.rint(np.stack(integers, axis=1)).astype(np.int32),
        )

    def search(self, values: Values, rows: Integers, gains: Reals, trellis: int) -> BestPaths:
        """Return the best path for each of these rows, with its values times its gain."""
        count, axes, states = len(rows), len(self.codings), int(STATES[trellis])
        blocks = -(-count // LANES)
        starts = np.zeros(blocks * LANES, np.int32)
        lane_gains = np.zeros(blocks * LANES, np.float32)
        starts[:count], lane_gains[:count] = values.starts[rows], gains
        multiples = aligned((blocks, axes, LANES), np.int16)
        sums = np.empty((5, blocks * LANES), np.float32)
        _search(
            values.integers.reshape(-1),
            starts,
            values.stride,
            lane_gains,
            int(FEEDBACKS[trellis]),
            int(TAPS[trellis]),
            self.codings,
            self.reals,
            self.integers,
            symbol_costs(),
            aligned((2 * states, LANES), np.int16),
            np.empty((axes, states), np.uint32),
            aligned((axes, LANES), np.float32),
            multiples,
            sums,
        )
        costs, peaks, errors, overlaps, squares = sums[:, :count].astype(np.float64)
        bits = costs / BIT_UNITS + self.fixed_bits
        return BestPaths(multiples, bits, peaks / _PEAK_UNITS, errors, overlaps, squares)


@inline
def _target(value: Any, factor: np.float32, limit: int) -> Any:
    target = to_int32(value * factor)
    return maximum(minimum(target, splat(limit, target)), splat(-limit, target))


@vector_kernel
def _search(
    values: NDArray[np.int32],
    starts: NDArray[np.int32],
    stride: int,
    gains: NDArray[np.float32],
    feedback: int,
    tap: int,
    codings: NDArray[np.int32],
    reals: NDArray[np.float32],
    integers: NDArray[np.int32],
    costs: NDArray[np.int32],
    metrics: NDArray[np.int16],
    decisions: NDArray[np.uint32],
    in_steps: NDArray[np.float32],
    multiples: Multiples,
    sums: NDArray[np.float32],
) -> None:
    """Go forward to the best last state, and trace its path back while adding up `sums`."""
    blocks, axes, states = len(multiples), len(codings), decisions.shape[1]
    lanes, top = lane_numbers(), 63 - leading_zeros(states >> 1)
    for block in range(blocks):
        places, gain = load(starts, block), load(gains, block)
        for each in range(states):
            store(metrics, each, splat(_UNREACHED * (each != FIRST_STATE)))
        old, new = 0, states
        for axis in range(axes):
            value = to_float32(gather(values, places + axis * stride)) * gain * reals[axis, 0]
            store(in_steps, axis, value)
            phase = to_int16(_target(value, reals[axis, 1], integers[axis, 0]) << 14 - _POINT)
            weight, base = splat(integers[axis, 1]), load(metrics, old)
            for parity in range(2):
                near, far = phase - (parity << 14), phase - (parity + 2 << 14)
                extra = base - parity * integers[axis, 2]
                near = multiply_high(multiply_high(near, near), weight) - extra
                far = multiply_high(multiply_high(far, far), weight) - extra
                # Two states, a tap apart, lead to the same two.
                low, flip = (tap & -tap) - 1, parity * feedback
                for pair in range(states >> 2):
                    one = 2 * pair + (2 * pair & ~low) + parity
                    a, b = load(metrics, old + one), load(metrics, old + (one ^ tap))
                    to_a, to_b = (one ^ flip) >> 1, (one ^ flip ^ tap) >> 1
                    store(metrics, new + to_a, minimum(a + near, b + far))
                    store(metrics, new + to_b, minimum(b + near, a + far))
                    decisions[axis, unsigned(to_a)] = less_mask(b + far, a + near)
                    decisions[axis, unsigned(to_b)] = less_mask(a + far, b + near)
            old, new = new, old

        state = splat(1 << 30, lanes)  # Its metric, and below that its number.
        for each in range(states):
            state = minimum(state, (to_int32(load(metrics, old + each)) << 12) + each)
        state, cost, peak = state & 4095, splat(0, lanes), splat(0, lanes)
        error = overlap = square = splat(0, gain)
        for step in range(axes):
            axis = axes - 1 - step
            # Only an odd state leads to one whose top bit is set.
            is_far, is_odd = gather(decisions, state + axis * states) >> lanes & 1, state >> top
            state = state + state ^ is_odd * -1 & feedback ^ is_far * -1 & tap
            value, remainder = load(in_steps, axis), is_odd + is_far + is_far
            nearest = (_target(value, reals[axis, 1], integers[axis, 0]) >> _POINT) + 2
            multiple = (nearest - remainder & -4) + remainder
            store(multiples, block * axes + axis, to_int16(multiple))
            even, odd, raw_bits = codings[axis, 0], codings[axis, 1], codings[axis, 2]
            table = (is_odd & odd - even) + even
            symbol = (multiple >> 1 + raw_bits) + ZERO
            cost = cost + gather(costs, table * SYMBOLS + symbol)
            height = to_int32(value * reals[axis, 2])
            peak = maximum(peak, maximum(height, height * -1))
            restored = to_float32(multiple)
            miss, weighted = value - restored, restored * reals[axis, 3]
            error = error + miss * miss * reals[axis, 3]
            overlap, square = overlap + miss * weighted, square + restored * weighted
        # A float32 may round a cost down, by less than this.
        store(sums, block, to_float32(cost + (cost >> 23)))
        store(sums, blocks + block, to_float32(peak))
        store(sums, 2 * blocks + block, error)
        store(sums, 3 * blocks + block, overlap)
        store(sums, 4 * blocks + block, square)
