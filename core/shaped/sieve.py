"""Entropy coding through a sieve: only open positions may hold the rare bit, or are coded.

Which positions are open depends, through a hash, on where the last rare bit was kept. So the
encoder can drop one to let several later ones through, and a beam search finds those trades. With
a share a of the positions open, a kept bit is log2(1 / a) bits cheaper, and an endless search could
keep a share k where k * log2(1 / a) = H(k). With every position open, nothing is lost.

All arrays here are in a block's scattered order, and `rare` has a 1 where the rare bit stands.
"""

import numpy as np
from numpy.typing import NDArray

from core.entropy.arithmetic import (
    LONGEST_CODE,
    finish_reading,
    finish_writing,
    read,
    start_reading,
    start_writing,
    write,
)
from core.jit.decorators import inline, kernel, signed, unsigned
from core.shaped.header import OPENNESS_BITS, Treatments

_WORD = 0xFFFFFFFF
_CLOSED = 32 - OPENNESS_BITS
_KEPT = 1 << 15


@inline
def _hash(state: int, position: int) -> int:
    """The finaliser of MurmurHash3, by Austin Appleby."""
    x = state + position & _WORD
    x = (x ^ x >> 16) * 0x85EBCA6B & _WORD
    x = (x ^ x >> 13) * 0xC2B2AE35 & _WORD
    return x ^ x >> 16


@kernel
def write_sieve(
    treatments: Treatments, classes: NDArray[np.uint8], rare: NDArray[np.uint8]
) -> NDArray[np.uint8]:
    """Every rare bit of a sieved class must stand at an open position."""
    stream = np.empty(LONGEST_CODE * len(classes) + 2, np.uint8)
    coder, state = start_writing(), 0
    for position in range(len(classes)):
        hashed, each = _hash(state, position), classes[position]
        if hashed >> _CLOSED < treatments.openness[each]:
            coder = write(stream, coder, rare[position], treatments.chance[each])
            if rare[position]:
                state = hashed
    return stream[: finish_writing(stream, coder)]


@kernel
def read_sieve(
    treatments: Treatments,
    classes: NDArray[np.uint8],
    info: NDArray[np.uint8],
    start: int,
    rare: NDArray[np.uint8],
) -> int:
    """Returns where the stream ends."""
    coder, state = start_reading(info, start), 0
    for position in range(len(classes)):
        hashed, each = _hash(state, position), classes[position]
        if hashed >> _CLOSED < treatments.openness[each]:
            bit, coder = read(info, coder, treatments.chance[each])
            if bit:
                rare[position], state = 1, hashed
    return finish_reading(coder)


@kernel
def choose_kept(
    positions: NDArray[np.int64], openness: NDArray[np.int64], rewards: NDArray[np.int64], beam: int
) -> NDArray[np.uint8]:
    """Which of the rare bits at `positions` to keep, for the most reward that the beam finds."""
    # The paths stay sorted, best first, so those that keep and those that drop need only be merged.
    scores, states = np.zeros((2, beam + 1), np.int64), np.zeros((2, beam + 1), np.int64)
    keepers, hashes = np.zeros(beam + 1, np.int64), np.zeros(beam + 1, np.int64)
    parents, paths = np.empty((len(positions), beam), np.uint16), 1
    for i in range(len(positions)):
        old, new, reward = i & 1, ~i & 1, rewards[i]
        old_scores, old_states = scores[old], states[old]
        new_scores, new_states = scores[new], states[new]
        for path in range(paths):
            hashes[path] = _hash(old_states[path], positions[i])
        count = keeping = dropping = 0
        for path in range(paths):
            keepers[unsigned(count)] = path
            count += hashes[path] >> _CLOSED < openness[i]
        # Past their ends, both lists show a path that loses every comparison.
        keepers[count], old_scores[paths] = paths, -(1 << 62)
        paths, row = min(paths + count, beam), parents[i]
        for path in range(paths):
            keeper = unsigned(keepers[unsigned(keeping)])
            kept, dropped = old_scores[keeper] + reward, old_scores[unsigned(dropping)]
            keeps = signed(kept >= dropped)
            new_scores[path] = max(kept, dropped)
            new_states[path] = _pick(keeps, hashes[keeper], old_states[unsigned(dropping)])
            row[path] = _pick(keeps, signed(keeper) | _KEPT, dropping)
            keeping, dropping = keeping + keeps, dropping + 1 - keeps
    chosen, path = np.empty(len(positions), np.uint8), 0
    for i in range(len(positions) - 1, -1, -1):
        chosen[i], path = parents[i, path] >= _KEPT, signed(parents[i, path]) & _KEPT - 1
    return chosen


@inline
def _pick(bit: int, if_one: int, if_zero: int) -> int:
    """Without a branch, which would be mispredicted half of the time."""
    return if_zero ^ (if_zero ^ if_one) & -bit
