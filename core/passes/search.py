"""The Viterbi search for the choices that cost least: their bits, plus the wishes that they deny.

Unlike the trellises of `core.trellis`, this one has no fixed rate. A state can stay as it is, and
if its position is open it can also jump, so a step is a comparison with a rotated copy.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.entropy.arithmetic import CHANCE_BITS
from core.jit.decorators import inline, signed, unsigned, vector_kernel
from core.passes.gates import BIT, CHANCE, FORCED, LABELS, OPEN, gates
from core.passes.logistic import field, log2
from core.passes.stream import dice, stepped
from core.simd.primitives import add_saturating, aligned, minimum, smallest, store
from core.simd.words import WORD_BITS, everywhere, keep_where, less_word, load_row
from core.trellis.shaped_search import UNREACHED

_LANES = np.arange(WORD_BITS, dtype=np.int16)
_MIDDLE = LABELS // 2  # Vectors compare with signs, so their labels are lower by this.
_STEPS_BETWEEN_LOWERINGS = 16
_SKIPPED_FROM, _NEGLIGIBLE_LABELS = 4 * BIT, 128


class Workspace(NamedTuple):
    metrics: NDArray[np.int16]
    """Two sets, which take turns. Each ends with a copy of its first vector, for rotating."""
    decisions: NDArray[np.uint32]
    """For each step, whether each state was reached by a jump."""
    steps: NDArray[np.int64]
    """Each one's turn, the size of its log-odds, and what its rare bit costs beyond the likely."""

    @classmethod
    def of(cls, memory: int, turns: int) -> "Workspace":
        return cls(
            aligned((2, (1 << memory) + WORD_BITS), np.int16),
            np.empty((turns, (1 << memory) // WORD_BITS), np.uint32),
            np.empty((turns, 3), np.int64),
        )


@cache
def choice_bits(openness: int) -> NDArray[np.float64]:
    """For each size of the log-odds, what the likely and the rare bit take at an open position."""
    chances = gates(openness)[:, CHANCE] / (1 << CHANCE_BITS)
    return -np.stack([log2(1 - chances), log2(chances)], 1)


@vector_kernel
def search_leg(
    space: Workspace,
    memory: int,
    gates: NDArray[np.int64],
    odds: NDArray[np.int16],
    stride: int,
    bits: NDArray[np.float64],
    wishes: NDArray[np.float32],
    slope: float,
    first: int,
    state: int,
    jumps: NDArray[np.uint8],
) -> None:
    """Fills `jumps`, for the turns from `first` on, with where the best path from `state` jumps."""
    old, new, unused = space.metrics[0], space.metrics[1], 16 - memory
    for each in range(len(old)):
        old[each] = 0 if each & (1 << memory) - 1 == state >> unused else UNREACHED
    steps = _list_steps(space.steps, gates, odds, stride, wishes, slope, first, jumps)
    for step in range(steps):
        turn, size, denial = (
            space.steps[step, 0],
            unsigned(space.steps[step, 1]),
            space.steps[step, 2],
        )
        costs = denial, signed(bits[size, 0] * BIT + 0.5), signed(bits[size, 1] * BIT + 0.5)
        limits = gates[size, OPEN], gates[size, FORCED]
        _step(old, new, unused, dice(first + turn, memory), limits, costs, space.decisions[step])
        old, new = new, old
        if step % _STEPS_BETWEEN_LOWERINGS == 0:
            _lower(old)
    best = 0
    for each in range(1 << memory):
        best = each if old[each] < old[best] else best
    for step in range(steps - 1, -1, -1):
        turn = space.steps[step, 0]
        jumps[turn] = jumped = signed(space.decisions[step, best >> 5]) >> (best & 31) & 1
        best = best - jumped * (dice(first + turn, memory)[2] >> unused) & (1 << memory) - 1


@inline
def _list_steps(
    steps: NDArray[np.int64],
    gates: NDArray[np.int64],
    odds: NDArray[np.int16],
    stride: int,
    wishes: NDArray[np.float32],
    slope: float,
    first: int,
    jumps: NDArray[np.uint8],
) -> int:
    """Leaves out the turns at which nearly all states get their wish, at nearly the same cost.

    It has a loop of its own, without branches, so that its scattered reads can overlap.
    """
    index, count = first * stride % len(odds), 0
    for turn in range(len(jumps)):
        at, index, jumps[turn] = unsigned(index), stepped(index, stride, len(odds)), 0
        size, denial = abs(odds[at]), field(wishes[at], slope) * (2 * signed(odds[at] > 0) - 1)
        step = steps[unsigned(count)]
        step[0], step[1], step[2] = turn, size, denial
        is_forced = gates[unsigned(size), FORCED] > _NEGLIGIBLE_LABELS
        count += (denial < 0) | (size < _SKIPPED_FROM) | is_forced
    return count


@inline
def _step(
    old: NDArray[np.int16],
    new: NDArray[np.int16],
    unused: int,
    dice: tuple[int, int, int],
    limits: tuple[int, int],
    costs: tuple[int, int, int],
    decisions: NDArray[np.uint32],
) -> None:
    (multiplier, offset, jump), (denial, likely_bits, rare_bits) = dice, costs
    vectors, back = len(decisions), (-jump & LABELS - 1) >> unused
    rotated = old[back & WORD_BITS - 1 :]
    labels = load_row(_LANES, 0) * everywhere(multiplier << unused) + everywhere(offset - _MIDDLE)
    onward, behind = everywhere(WORD_BITS * multiplier << unused), everywhere(jump * multiplier)
    last_open, last_free = everywhere(limits[0] - 1 - _MIDDLE), everywhere(_MIDDLE - 1 - limits[1])
    if_open, unread = everywhere(max(-denial, 0) + likely_bits), everywhere(-likely_bits)
    if_forced, if_jumped = everywhere(denial), everywhere(max(denial, 0) + rare_bits)
    for vector in range(vectors):
        cost = if_open + keep_where(less_word(last_open, labels), unread)
        cost = cost + keep_where(less_word(last_free, labels), if_forced)
        barred = keep_where(less_word(last_open, labels - behind), everywhere(UNREACHED))
        source = load_row(rotated, vector + (back >> 5) & vectors - 1)
        jumped = add_saturating(source, add_saturating(if_jumped, barred))
        stayed = add_saturating(load_row(old, vector), cost)
        store(new, vector, minimum(stayed, jumped))
        decisions[vector], labels = less_word(jumped, stayed), labels + onward
    store(new, vectors, load_row(new, 0))


@inline
def _lower(metrics: NDArray[np.int16]) -> None:
    lowest = load_row(metrics, 0)
    for vector in range(len(metrics) // WORD_BITS):
        lowest = minimum(lowest, load_row(metrics, vector))
    lowest = everywhere(smallest(lowest))
    for vector in range(len(metrics) // WORD_BITS):
        store(metrics, vector, load_row(metrics, vector) - lowest)
