"""Steps of the Viterbi search in which a branch's cost is any table over its labels.

Its sister `viterbi` counts flipped bits in bytes. Here metrics have 16 bits, and each position
brings a table of 256 costs, in the order of `LabelTables.labels`. A step may emit no position, one
or many. Callers build their own search from these steps: long blocks of bits, or short rows of
floats.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import hot_kernel, inline, signed, unsigned
from core.simd.arithmetic import add_saturating, minimum
from core.simd.lanes import LANES, splat
from core.simd.memory import load, store
from core.simd.reductions import less_mask, smallest
from core.simd.shuffles import interleave
from core.trellis.labels import PERIOD

UNREACHED = 32767
"""Metrics saturate here. A path that far behind was lost anyway."""
_POSITIONS_BETWEEN_NORMALISATIONS = 16


@hot_kernel
def advance(
    metrics: NDArray[np.int16],
    rows: NDArray[np.uint8],
    costs: NDArray[np.int16],
    first: int,
    emitted: NDArray[np.int64],
    decisions: NDArray[np.uint32],
) -> None:
    """Take a step for each of `emitted`, which counts its positions.

    `metrics` has two rows: the first holds the metrics before and after, and the second is spare.
    `costs` has a table for each position in turn, and the first is at place `first` of the period.
    """
    old, new = metrics[0], metrics[1]
    position = pending = 0
    for step in range(len(emitted)):
        count, taken = emitted[step], decisions[step]
        # Constant counts unroll the innermost loop.
        if count == 1:
            _step(old, new, rows, costs[position:], first + position, 1, taken)
        elif count == 2:
            _step(old, new, rows, costs[position:], first + position, 2, taken)
        elif count == 3:
            _step(old, new, rows, costs[position:], first + position, 3, taken)
        else:
            _step(old, new, rows, costs[position:], first + position, count, taken)
        old, new = new, old
        position, pending = position + count, pending + count
        if pending >= _POSITIONS_BETWEEN_NORMALISATIONS:
            normalise(old, old)
            pending = 0
    normalise(old, metrics[0])


@inline
def _step(
    old: NDArray[np.int16],
    new: NDArray[np.int16],
    rows: NDArray[np.uint8],
    costs: NDArray[np.int16],
    first: int,
    count: int,
    decisions: NDArray[np.uint32],
) -> None:
    """Add, compare and select: states i and i + half both lead to 2i and 2i + 1."""
    half = len(old) // (2 * LANES)
    for vector in range(half):
        same = opposite = splat(0)
        for position in range(count):
            row = 8 * position + signed(
                rows[unsigned(first + position & PERIOD - 1), unsigned(vector)]
            )
            same = add_saturating(same, load(costs, row))
            opposite = add_saturating(opposite, load(costs, row ^ 1))
        lower, upper = load(old, vector), load(old, vector + half)
        even, decisions[unsigned(2 * vector)] = _select(lower, same, upper, opposite)
        odd, decisions[unsigned(2 * vector + 1)] = _select(lower, opposite, upper, same)
        first_half, second_half = interleave(even, odd)
        store(new, 2 * vector, first_half)
        store(new, 2 * vector + 1, second_half)


@inline
def _select(lower: Any, lower_cost: Any, upper: Any, upper_cost: Any) -> tuple[Any, Any]:
    from_lower, from_upper = add_saturating(lower, lower_cost), add_saturating(upper, upper_cost)
    return minimum(from_lower, from_upper), less_mask(from_upper, from_lower)


@inline
def normalise(metrics: NDArray[np.int16], normalised: NDArray[np.int16]) -> None:
    """Write the metrics less their least, so that they cannot overflow."""
    lowest = load(metrics, 0)
    for vector in range(1, len(metrics) // LANES):
        lowest = minimum(lowest, load(metrics, vector))
    lowest = splat(smallest(lowest))
    for vector in range(len(metrics) // LANES):
        store(normalised, vector, load(metrics, vector) - lowest)


@hot_kernel
def best_state(metrics: NDArray[np.int16]) -> int:
    """Return the state whose metric is least, which `advance` leaves at 0."""
    state = 0
    while metrics[0, state]:
        state += 1
    return state


@hot_kernel
def trace_back(decisions: NDArray[np.uint32], state: int, path: NDArray[np.uint8]) -> int:
    """Fill `path` with the information bits that led to `state`. Returns the state before them."""
    upper = decisions.shape[1] * LANES // 2
    for step in range(len(path) - 1, -1, -1):
        path[step] = state & 1
        butterfly = state >> 1
        taken = decisions[unsigned(step), unsigned(state >> 6 << 1 | state & 1)]
        state = butterfly | upper * (signed(taken) >> (butterfly & LANES - 1) & 1)
    return state
