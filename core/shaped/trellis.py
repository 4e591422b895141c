"""The shaped trellis for bits: a position gets the rare bit where its label is below a threshold.

On the bound, a class whose rare bit has probability p gets H(p) - H(D) steps for each position,
and its codewords have a share (p - D) / (1 - 2D) of rare bits. Each position advances the trellis
by its share, so a step emits one position or many. Arrays are in a block's interleaved order.
"""

import numpy as np
from numpy.typing import NDArray

from core.code import StopFlag
from core.jit.decorators import hot_kernel, kernel, signed, unsigned
from core.shaped.header import SHARE_BITS, STEP, ClassCodings
from core.simd.arithmetic import keep_where
from core.simd.lanes import LANES, splat
from core.simd.memory import aligned, load_at, store
from core.simd.reductions import less_mask
from core.trellis.labels import PERIOD, LabelTables, label_of, label_tables
from core.trellis.shaped_search import UNREACHED, advance, best_state, trace_back

_TRACEBACK_DEPTH = 1024  # Surviving paths have all but always merged this far back.
_CHUNK_DECISIONS = 1 << 22
_STEPS_AT_ONCE = 16  # Their tables of costs fit the fastest cache.


@hot_kernel
def read_trellis(
    codings: ClassCodings,
    tables: LabelTables,
    classes: NDArray[np.uint8],
    info: NDArray[np.uint8],
    start: int,
    rare: NDArray[np.uint8],
) -> int:
    """Fill `rare`, and return where the steps end: past the end of `info` if it is damaged."""
    register, owed, emitted, at = 0, 0, 0, start
    for position in range(len(classes)):
        each = classes[position]
        if not codings.share[each]:
            continue
        owed += codings.share[each]
        if owed > 0:
            if at >= len(info):
                return at + 1
            register, owed, at = register << 1 | info[unsigned(at)], owed - STEP, at + 1
        rare[position] = label_of(tables, register, emitted) < codings.threshold[each]
        emitted += 1
    return at


def search_trellis(
    codings: ClassCodings,
    memory: int,
    classes: NDArray[np.uint8],
    rare: NDArray[np.uint8],
    costs: NDArray[np.int16],
    stop: StopFlag,
) -> NDArray[np.uint8]:
    """Return the Viterbi path nearest to `rare`, where flipping each position has its cost."""
    positions, starts = _schedule(codings, classes)
    emitted, path = np.diff(starts), np.zeros(len(starts) - 1, np.uint8)
    if not len(path):
        return path
    metrics = aligned((2, 1 << memory), np.int16)
    metrics[0], metrics[0, 0] = UNREACHED, 0
    chunk_steps = min(max(_CHUNK_DECISIONS >> memory, _TRACEBACK_DEPTH), len(path))
    decisions = aligned((2, chunk_steps, (1 << memory) // LANES), np.uint32)
    scratch = aligned((_STEPS_AT_ONCE * int(emitted.max()), 256), np.int16)
    wanted = codings.threshold, classes, rare, costs, positions
    for chunk, first in enumerate(range(0, len(path), chunk_steps)):
        stop.pause()
        steps, taken = slice(first, first + chunk_steps), decisions[chunk % 2]
        _run_chunk(
            label_tables(memory), wanted, starts[first], emitted[steps], metrics, taken, scratch
        )
        state = trace_back(taken, best_state(metrics), path[steps])
        if chunk:
            before = decisions[1 - chunk % 2, -_TRACEBACK_DEPTH:]
            trace_back(before, state, path[first - _TRACEBACK_DEPTH : first])
    return path


@kernel
def _schedule(
    codings: ClassCodings, classes: NDArray[np.uint8]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the trellis's positions, and the boundaries of its steps among them."""
    positions, starts = np.empty(len(classes) + 1, np.int64), np.zeros(len(classes) + 2, np.int64)
    count = total = 0
    for position in range(len(classes)):
        share = codings.share[classes[position]]
        positions[unsigned(count)], count, total = position, count + (share > 0), total + share
        starts[unsigned(total + STEP - 1 >> SHARE_BITS)] = count
    return positions[:count], starts[: (total + STEP - 1 >> SHARE_BITS) + 1]


@hot_kernel
def _run_chunk(
    tables: LabelTables,
    wanted: tuple[
        NDArray[np.int64],
        NDArray[np.uint8],
        NDArray[np.uint8],
        NDArray[np.int16],
        NDArray[np.int64],
    ],
    first: int,
    emitted: NDArray[np.int64],
    metrics: NDArray[np.int16],
    decisions: NDArray[np.uint32],
    scratch: NDArray[np.int16],
) -> None:
    thresholds, classes, rare, costs, positions = wanted
    for step in range(0, len(emitted), _STEPS_AT_ONCE):
        counts, total = emitted[step : step + _STEPS_AT_ONCE], 0
        for count in counts:
            total += count
        for i in range(total):
            position, phase = unsigned(positions[unsigned(first + i)]), first + i & PERIOD - 1
            threshold, cost = splat(thresholds[classes[position]]), splat(costs[position])
            for row in range(8):
                is_below = less_mask(load_at(tables.labels, LANES * (8 * phase + row)), threshold)
                store(scratch, 8 * i + row, keep_where(is_below ^ -signed(rare[position]), cost))
        advance(metrics, tables.rows, scratch, first, counts, decisions[step:])
        first += total
