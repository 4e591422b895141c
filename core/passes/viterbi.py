"""The Viterbi search for the path through a pass with the least rate + slope * distortion.

Unlike those of `core.trellis`, this trellis has a variable rate. A state has two branches: it
stays, or at a coded position it may jump. So add-compare-select works on a rotated copy.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.entropy.arithmetic import PROBABILITY_BITS
from core.jit.decorators import inline, signed, unsigned, vector_kernel
from core.passes.labels import CODED, FORCED, LABELS, LOGIT_SCALE, PROBABILITY, thresholds
from core.passes.logistic import llr_of, log2
from core.passes.stream import step_hash, stepped
from core.simd.arithmetic import add_saturating, keep_where, minimum
from core.simd.lanes import LANES, splat
from core.simd.memory import aligned, load, store
from core.simd.reductions import less_mask
from core.trellis.shaped_search import UNREACHED, normalise

_LANES = np.arange(LANES, dtype=np.int16)
_MIDDLE = LABELS // 2  # Vectors compare with signs, so their labels are lower by this.
_RENORMALISATION_PERIOD = 16
_SKIPPED_FROM, _NEGLIGIBLE_LABELS = 4 * LOGIT_SCALE, 128


class Workspace(NamedTuple):
    metrics: NDArray[np.int16]
    """The old and new path metrics. Each repeats its first vector at its end, for rotating."""
    decisions: NDArray[np.uint32]
    """For each step, whether each state was reached by a jump."""
    steps: NDArray[np.int64]
    """For each step: its turn, its logit's magnitude, and the penalty for the rare bit."""

    @classmethod
    def of(cls, memory: int, turns: int) -> "Workspace":
        return cls(
            aligned((2, (1 << memory) + LANES), np.int16),
            np.empty((turns, (1 << memory) // LANES), np.uint32),
            np.empty((turns, 3), np.int64),
        )


@cache
def choice_bits(density: int) -> NDArray[np.float64]:
    """Return the code lengths (likely, rare) of a coded position, for each logit's magnitude."""
    probabilities = thresholds(density)[:, PROBABILITY] / (1 << PROBABILITY_BITS)
    return -np.stack([log2(1 - probabilities), log2(probabilities)], 1)


@vector_kernel
def search_chunk(
    space: Workspace,
    memory: int,
    thresholds: NDArray[np.int64],
    logits: NDArray[np.int16],
    stride: int,
    bits: NDArray[np.float64],
    soft_values: NDArray[np.float32],
    slope: float,
    first: int,
    state: int,
    jumps: NDArray[np.uint8],
) -> None:
    """Fill `jumps` with the branches of the best path from `state`, from the turn `first` on."""
    old, new, unused = space.metrics[0], space.metrics[1], 16 - memory
    for each in range(len(old)):
        old[each] = 0 if each & (1 << memory) - 1 == state >> unused else UNREACHED
    steps = _list_steps(space.steps, thresholds, logits, stride, soft_values, slope, first, jumps)
    for step in range(steps):
        turn, size = first + space.steps[step, 0], unsigned(space.steps[step, 1])
        likely_bits, rare_bits = bits[size, 0] * LOGIT_SCALE, bits[size, 1] * LOGIT_SCALE
        costs = space.steps[step, 2], signed(likely_bits + 0.5), signed(rare_bits + 0.5)
        limits = thresholds[size, CODED], thresholds[size, FORCED]
        hashed = step_hash(turn, memory)
        _add_compare_select(old, new, unused, hashed, limits, costs, space.decisions[step])
        old, new = new, old
        if step % _RENORMALISATION_PERIOD == 0:
            normalise(old, old)
    best = 0
    for each in range(1 << memory):
        best = each if old[each] < old[best] else best
    for step in range(steps - 1, -1, -1):
        turn = space.steps[step, 0]
        jumps[turn] = jumped = signed(space.decisions[step, best >> 5]) >> (best & 31) & 1
        best = best - jumped * (step_hash(first + turn, memory)[2] >> unused) & (1 << memory) - 1


@inline
def _list_steps(
    steps: NDArray[np.int64],
    thresholds: NDArray[np.int64],
    logits: NDArray[np.int16],
    stride: int,
    soft_values: NDArray[np.float32],
    slope: float,
    first: int,
    jumps: NDArray[np.uint8],
) -> int:
    """List the turns to search, and count them. A well predicted likely bit needs no search.

    It has a loop of its own, without branches, so that its scattered reads can overlap.
    """
    index, count = first * stride % len(logits), 0
    for turn in range(len(jumps)):
        at, index, jumps[turn] = unsigned(index), stepped(index, stride, len(logits)), 0
        size, likely_sign = abs(logits[at]), 2 * signed(logits[at] > 0) - 1
        penalty = llr_of(soft_values[at], slope) * likely_sign
        step = steps[unsigned(count)]
        step[0], step[1], step[2] = turn, size, penalty
        is_forced = thresholds[unsigned(size), FORCED] > _NEGLIGIBLE_LABELS
        count += (penalty < 0) | (size < _SKIPPED_FROM) | is_forced
    return count


@inline
def _add_compare_select(
    old: NDArray[np.int16],
    new: NDArray[np.int16],
    unused: int,
    hashed: tuple[int, int, int],
    limits: tuple[int, int],
    costs: tuple[int, int, int],
    decisions: NDArray[np.uint32],
) -> None:
    """Advance all states by one position. Each is reached by staying, or from `jump` states back.

    Staying gives the likely bit, unless the label forces the rare one. A jump gives the rare bit,
    and is barred unless the label of the state that it leaves is coded.
    """
    (multiplier, offset, jump), (penalty, likely_bits, rare_bits) = hashed, costs
    vectors, back = len(decisions), (-jump & LABELS - 1) >> unused
    rotated = old[back & LANES - 1 :]
    labels = load(_LANES, 0) * splat(multiplier << unused) + splat(offset - _MIDDLE)
    label_stride, label_jump = splat(LANES * multiplier << unused), splat(jump * multiplier)
    last_coded, last_free = splat(limits[0] - 1 - _MIDDLE), splat(_MIDDLE - 1 - limits[1])
    if_coded, if_uncoded = splat(max(-penalty, 0) + likely_bits), splat(-likely_bits)
    if_forced, if_jumped = splat(penalty), splat(max(penalty, 0) + rare_bits)
    for vector in range(vectors):
        cost = if_coded + keep_where(less_mask(last_coded, labels), if_uncoded)
        cost = cost + keep_where(less_mask(last_free, labels), if_forced)
        barred = keep_where(less_mask(last_coded, labels - label_jump), splat(UNREACHED))
        source = load(rotated, vector + (back >> 5) & vectors - 1)
        jumped = add_saturating(source, add_saturating(if_jumped, barred))
        stayed = add_saturating(load(old, vector), cost)
        store(new, vector, minimum(stayed, jumped))
        decisions[vector], labels = less_mask(jumped, stayed), labels + label_stride
    store(new, vectors, load(new, 0))
