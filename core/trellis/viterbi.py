"""The Viterbi search, 64 butterflies at a time on byte-wide path metrics.

States i and i + half both lead to 2i and 2i + 1. Every tap includes both ends of the register, so
the four branches of that butterfly emit one word or its complement. The code is linear, so what a
vector of butterflies emits is a fixed pattern over its lanes, XORed with one word for the vector.
Branch costs are therefore rows of a small table: fixed without weights, refilled each step with.

Metrics saturate at 255. A path that far behind the best was lost anyway.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import inline, signed, unsigned, vector_kernel
from core.jit.vector_types import Lanes
from core.simd.arithmetic import add_saturating, minimum, subtract_saturating
from core.simd.lanes import lane_count, splat
from core.simd.memory import load, store
from core.simd.reductions import less_mask, smallest
from core.simd.shuffles import interleave

WIDTH = 64
LEAST_MEMORY = 8
_ONE = unsigned(1)
_MERGED = -1
_HEADROOM = 100  # How far the best metric may rise before all are normalised.

BranchCosts = tuple[NDArray[np.uint8], NDArray[np.uint32], int]
"""Rows of costs for each word and its complement, each vector's word, and what to XOR it with."""


class Tables(NamedTuple):
    """What a code emits. Each table has an entry for every step of the period."""

    widths: NDArray[np.uint8]
    vector_words: NDArray[np.uint32]
    """What the first lane of each vector emits."""
    distinct_words: NDArray[np.uint32]
    """The same without repeats."""
    distinct_counts: NDArray[np.uint16]
    lane_bits: NDArray[np.uint8]
    """For each emitted bit, 255 in the lanes where it differs from the first lane's."""
    distances: NDArray[np.uint8]
    """The Hamming distance of each lane's pattern from each word, and from its complement."""


class Workspace(NamedTuple):
    metrics: NDArray[np.uint8]
    """Two sets, which take turns as old and new."""
    checkpoints: NDArray[np.uint8]
    """The metrics before each window."""
    entries: NDArray[np.int64]
    """The state in which the path traced so far enters each window."""
    decisions: NDArray[np.uint64]
    """For each step of the last few windows, whether each state was reached from the upper half."""
    weighted_costs: NDArray[np.uint8]


@vector_kernel
def search(
    lanes: Lanes,
    states: Lanes,
    tables: Tables,
    space: Workspace,
    words: NDArray[np.uint16],
    costs: NDArray[np.uint8] | None,
    paths: NDArray[np.uint16],
    stop: NDArray[np.uint8],
) -> None:
    """Fill each row of `paths` with the states of the path nearest to that row of `words`.

    A state's lowest bit is the information bit that led to it. The number of steps must be even.
    `costs` has one for each source bit of a block.
    """
    for block in range(len(words)):
        _search_block(lanes, states, tables, space, words[block], costs, paths[block], stop)


@inline
def _search_block(
    lanes: Lanes,
    states: Lanes,
    tables: Tables,
    space: Workspace,
    words: NDArray[np.uint16],
    costs: NDArray[np.uint8] | None,
    path: NDArray[np.uint16],
    stop: NDArray[np.uint8],
) -> None:
    """Search one block exactly, in bounded memory.

    The decisions of a whole block would take 470 MB at memory 16. So the block is cut into windows,
    and each is traced back from the best state so far. Where that guess turns out wrong, the window
    is run again from its checkpoint.
    """
    kept, window_steps = space.decisions.shape[:2]
    last = (len(words) - 1) // window_steps
    for state in range(lane_count(states)):
        space.checkpoints[0, state] = 255 if state else 0
    for window in range(last + 1):
        if stop[0]:
            return
        _run_window(lanes, states, tables, space, words, costs, window)
        state = _best_state(lanes, space.checkpoints[window + 1])
        for earlier in range(window, max(window - kept, -1), -1):
            state = _trace_window(states, space, earlier, state, path, earlier < window)
            if state == _MERGED:
                break
            space.entries[earlier] = state
    for window in range(last - 1, -1, -1):
        if path[(window + 1) * window_steps - 1] != space.entries[window + 1]:
            _run_window(lanes, states, tables, space, words, costs, window)
            state = _trace_window(states, space, window, space.entries[window + 1], path, True)
            if state != _MERGED:
                space.entries[window] = state


@vector_kernel
def _run_window(
    lanes: Lanes,
    states: Lanes,
    tables: Tables,
    space: Workspace,
    words: NDArray[np.uint16],
    costs: NDArray[np.uint8] | None,
    window: int,
) -> None:
    decisions = space.decisions[window % len(space.decisions)]
    first, period = window * len(decisions), len(tables.widths)
    words = words[first : first + len(decisions)]
    period_bits = 0
    for width in tables.widths:
        period_bits += width
    phase, position = unsigned(first % period), first * period_bits // period
    old, new = space.metrics[0], space.metrics[1]
    _normalise(lanes, space.checkpoints[window], old)
    rise = 0
    for step in range(0, len(words), 2):
        now, after = unsigned(step), unsigned(step + 1)
        next_phase = phase + _ONE if phase + _ONE < period else unsigned(0)
        costs_now, total_now = _branch_costs(
            lanes, tables, phase, words[now], costs, position, space.weighted_costs[0]
        )
        position += tables.widths[phase]
        costs_after, total_after = _branch_costs(
            lanes, tables, next_phase, words[after], costs, position, space.weighted_costs[1]
        )
        position += tables.widths[next_phase]
        phase = next_phase + _ONE if next_phase + _ONE < period else unsigned(0)

        growth = (total_now >> 1) + (total_after >> 1)  # The cheaper of two complementary branches.
        if rise + growth > _HEADROOM:
            _normalise(lanes, old, old)
            rise = 0
        rise += growth
        _two_steps(
            lanes, states, old, new, costs_now, decisions[now], costs_after, decisions[after]
        )
        old, new = new, old
    _normalise(lanes, old, space.checkpoints[window + 1])


@inline
def _two_steps(
    lanes: Lanes,
    states: Lanes,
    old: NDArray[np.uint8],
    new: NDArray[np.uint8],
    costs_now: BranchCosts,
    decisions_now: NDArray[np.uint64],
    costs_after: BranchCosts,
    decisions_after: NDArray[np.uint64],
) -> None:
    """Take two steps at once, which keeps the metrics between them in registers."""
    quarter = lane_count(states) // (4 * WIDTH)
    for v in range(quarter):
        a, b = _butterflies(
            lanes,
            load(old, v, lanes),
            load(old, v + 2 * quarter, lanes),
            v,
            costs_now,
            decisions_now,
        )
        c, d = _butterflies(
            lanes,
            load(old, v + quarter, lanes),
            load(old, v + 3 * quarter, lanes),
            v + quarter,
            costs_now,
            decisions_now,
        )
        a, c = _butterflies(lanes, a, c, 2 * v, costs_after, decisions_after)
        b, d = _butterflies(lanes, b, d, 2 * v + 1, costs_after, decisions_after)
        store(new, 4 * v, a)
        store(new, 4 * v + 1, c)
        store(new, 4 * v + 2, b)
        store(new, 4 * v + 3, d)


@inline
def _butterflies(
    lanes: Lanes,
    lower: Any,
    upper: Any,
    vector: int,
    costs: BranchCosts,
    decisions: NDArray[np.uint64],
) -> Any:
    """Add, compare and select."""
    rows, vector_words, word = costs
    row = 2 * signed(word ^ vector_words[vector])
    same, opposite = load(rows, row, lanes), load(rows, row + 1, lanes)
    even, decisions[2 * vector] = _select(
        add_saturating(lower, same), add_saturating(upper, opposite)
    )
    odd, decisions[2 * vector + 1] = _select(
        add_saturating(lower, opposite), add_saturating(upper, same)
    )
    return interleave(even, odd)


@inline
def _select(from_lower: Any, from_upper: Any) -> tuple[Any, Any]:
    return minimum(from_lower, from_upper), less_mask(from_upper, from_lower)


@inline
def _branch_costs(
    lanes: Lanes,
    tables: Tables,
    phase: int,
    word: int,
    costs: NDArray[np.uint8] | None,
    position: int,
    scratch: NDArray[np.uint8],
) -> tuple[BranchCosts, int]:
    """Return the branch costs of one step, and the cost of flipping all of its bits."""
    width = signed(tables.widths[phase])
    if costs is None:
        return (tables.distances[phase], tables.vector_words[phase], signed(word)), width
    total = _fill_weighted_costs(lanes, tables, phase, word, costs[position:], scratch)
    return (scratch, tables.vector_words[phase], 0), total


@inline
def _fill_weighted_costs(
    lanes: Lanes,
    tables: Tables,
    phase: int,
    word: int,
    costs: NDArray[np.uint8],
    rows: NDArray[np.uint8],
) -> int:
    """Fill the rows that this step will read. Returns the cost of flipping all of its bits."""
    width, lane_bits = signed(tables.widths[phase]), tables.lane_bits[phase]
    for i in range(tables.distinct_counts[phase]):
        row = signed(tables.distinct_words[phase, i])
        same = opposite = splat(0, load(rows, 0, lanes))
        for bit in range(width):
            cost = splat(costs[bit], same)
            wrong = cost & (
                load(lane_bits, bit, lanes) ^ splat(-((row ^ word) >> width - 1 - bit & 1), same)
            )
            same, opposite = add_saturating(same, wrong), add_saturating(opposite, cost ^ wrong)
        store(rows, 2 * row, same)
        store(rows, 2 * row + 1, opposite)
    total = 0
    for bit in range(width):
        total += costs[bit]
    return total


@inline
def _lowest_metric(lanes: Lanes, metrics: NDArray[np.uint8]) -> Any:
    lowest = load(metrics, 0, lanes)
    for v in range(1, len(metrics) // WIDTH):
        lowest = minimum(lowest, load(metrics, v, lanes))
    return smallest(lowest)


@inline
def _normalise(lanes: Lanes, metrics: NDArray[np.uint8], normalised: NDArray[np.uint8]) -> None:
    lowest = splat(_lowest_metric(lanes, metrics), load(metrics, 0, lanes))
    for v in range(len(metrics) // WIDTH):
        store(normalised, v, subtract_saturating(load(metrics, v, lanes), lowest))


@inline
def _best_state(lanes: Lanes, metrics: NDArray[np.uint8]) -> int:
    lowest, state = _lowest_metric(lanes, metrics), 0
    while metrics[state] != lowest:
        state += 1
    return state


@inline
def _trace_window(
    states: Lanes,
    space: Workspace,
    window: int,
    exit_state: int,
    path: NDArray[np.uint16],
    traced_before: bool,
) -> int:
    """Trace a survivor back through a window. Returns its state before that, or `_MERGED`."""
    decisions = space.decisions[window % len(space.decisions)]
    path = path[window * len(decisions) : (window + 1) * len(decisions)]
    state, upper = unsigned(exit_state), unsigned(lane_count(states) // 2)
    for step in range(len(path) - 1, -1, -1):
        if traced_before and path[unsigned(step)] == state:
            return _MERGED
        path[unsigned(step)] = state
        butterfly = state >> _ONE
        taken = decisions[unsigned(step), state >> unsigned(7) << _ONE | state & _ONE]
        state = butterfly | upper * (taken >> (butterfly & unsigned(63)) & _ONE)
    return signed(state)
