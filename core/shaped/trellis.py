"""The shaped trellis for bits: a position gets the rare bit where its label is below a threshold.

On the bound, a class whose rare bit has probability p gets H(p) - H(D) steps for each position,
and its codewords have a share (p - D) / (1 - 2D) of rare bits. Each position advances the trellis
by its share, so a step emits one position or many. Arrays are in a block's scattered order.
"""

import numpy as np
from numpy.typing import NDArray

from core.code import StopFlag
from core.jit.decorators import hot_kernel, kernel, signed, unsigned
from core.shaped.header import SHARE_BITS, STEP, Treatments
from core.simd.primitives import aligned, store
from core.simd.words import WORD_BITS, everywhere, keep_where, less_word, load_from
from core.trellis.labels import PERIOD, LabelTables, label_of, label_tables
from core.trellis.shaped_search import UNREACHED, advance, best_state, trace_back

_MERGING_STEPS = 1024  # Surviving paths have all but always merged this far back.
_LEG_DECISIONS = 1 << 22
_STEPS_AT_ONCE = 16  # Their tables of costs fit the fastest cache.


@hot_kernel
def read_trellis(
    treatments: Treatments,
    tables: LabelTables,
    classes: NDArray[np.uint8],
    info: NDArray[np.uint8],
    start: int,
    rare: NDArray[np.uint8],
) -> int:
    """Returns where the steps end, which is past the end of `info` if the data is damaged."""
    register, owed, emitted, at = 0, 0, 0, start
    for position in range(len(classes)):
        each = classes[position]
        if not treatments.share[each]:
            continue
        owed += treatments.share[each]
        if owed > 0:
            if at >= len(info):
                return at + 1
            register, owed, at = register << 1 | info[unsigned(at)], owed - STEP, at + 1
        rare[position] = label_of(tables, register, emitted) < treatments.threshold[each]
        emitted += 1
    return at


def search_trellis(
    treatments: Treatments,
    memory: int,
    classes: NDArray[np.uint8],
    rare: NDArray[np.uint8],
    costs: NDArray[np.int16],
    stop: StopFlag,
) -> NDArray[np.uint8]:
    """The steps of a path near to `rare`, where `costs` is what flipping each position costs."""
    positions, starts = _schedule(treatments, classes)
    emitted, path = np.diff(starts), np.zeros(len(starts) - 1, np.uint8)
    if not len(path):
        return path
    metrics = aligned((2, 1 << memory), np.int16)
    metrics[0], metrics[0, 0] = UNREACHED, 0
    leg_steps = min(max(_LEG_DECISIONS >> memory, _MERGING_STEPS), len(path))
    decisions = aligned((2, leg_steps, (1 << memory) // WORD_BITS), np.uint32)
    scratch = aligned((_STEPS_AT_ONCE * int(emitted.max()), 256), np.int16)
    wanted = treatments.threshold, classes, rare, costs, positions
    for leg, first in enumerate(range(0, len(path), leg_steps)):
        stop.pause()
        steps, taken = slice(first, first + leg_steps), decisions[leg % 2]
        _run_leg(
            label_tables(memory), wanted, starts[first], emitted[steps], metrics, taken, scratch
        )
        state = trace_back(taken, best_state(metrics), path[steps])
        if leg:
            before = decisions[1 - leg % 2, -_MERGING_STEPS:]
            trace_back(before, state, path[first - _MERGING_STEPS : first])
    return path


@kernel
def _schedule(
    treatments: Treatments, classes: NDArray[np.uint8]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The trellis's positions, and where among them each step starts and the last one ends."""
    positions, starts = np.empty(len(classes) + 1, np.int64), np.zeros(len(classes) + 2, np.int64)
    count = total = 0
    for position in range(len(classes)):
        share = treatments.share[classes[position]]
        positions[unsigned(count)], count, total = position, count + (share > 0), total + share
        starts[unsigned(total + STEP - 1 >> SHARE_BITS)] = count
    return positions[:count], starts[: (total + STEP - 1 >> SHARE_BITS) + 1]


@hot_kernel
def _run_leg(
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
            threshold, cost = everywhere(thresholds[classes[position]]), everywhere(costs[position])
            for row in range(8):
                is_below = less_word(
                    load_from(tables.labels, WORD_BITS * (8 * phase + row)), threshold
                )
                store(scratch, 8 * i + row, keep_where(is_below ^ -signed(rare[position]), cost))
        advance(metrics, tables.rows, scratch, first, counts, decisions[step:])
        first += total
