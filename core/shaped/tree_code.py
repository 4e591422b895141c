"""A variable-rate tree code for sparse bits, searched by the M-algorithm (a beam search).

Only a pseudo-random share a of the positions is arithmetic-coded, and may hold the rare bit. Which
ones depends on a hash of where the last rare bit was kept, so the encoder can drop one to keep
several later ones. A kept bit is log2(1 / a) bits cheaper, and an unlimited search could keep a
share k where k * log2(1 / a) = H(k). With a = 1 the code is lossless.

All arrays here are in a block's interleaved order, and `rare` has a 1 where the rare bit stands.
"""

import numpy as np
from numpy.typing import NDArray

from core.entropy.arithmetic import (
    MAX_DECISION_BITS,
    NEW_WRITER,
    finish_reading,
    finish_writing,
    read,
    start_reading,
    write,
)
from core.jit.decorators import inline, kernel, signed, unsigned
from core.shaped.header import DENSITY_BITS, ClassCodings

_WORD = 0xFFFFFFFF
_HASH_SHIFT = 32 - DENSITY_BITS
_KEPT = 1 << 15


@inline
def _hash(state: int, position: int) -> int:
    """Hash a state and a position with the finaliser of MurmurHash3, by Austin Appleby."""
    x = state + position & _WORD
    x = (x ^ x >> 16) * 0x85EBCA6B & _WORD
    x = (x ^ x >> 13) * 0xC2B2AE35 & _WORD
    return x ^ x >> 16


@kernel
def write_tree(
    codings: ClassCodings, classes: NDArray[np.uint8], rare: NDArray[np.uint8]
) -> NDArray[np.uint8]:
    """Return the stream. Every rare bit of the tree's classes must be at a coded position."""
    stream = np.empty(MAX_DECISION_BITS * len(classes) + 2, np.uint8)
    coder, state = NEW_WRITER, 0
    for position in range(len(classes)):
        hashed, each = _hash(state, position), classes[position]
        if hashed >> _HASH_SHIFT < codings.density[each]:
            coder = write(stream, coder, rare[position], codings.probability[each])
            if rare[position]:
                state = hashed
    return stream[: finish_writing(stream, coder)]


@kernel
def read_tree(
    codings: ClassCodings,
    classes: NDArray[np.uint8],
    info: NDArray[np.uint8],
    start: int,
    rare: NDArray[np.uint8],
) -> int:
    """Set the rare bits in `rare`, and return where the stream ends."""
    coder, state = start_reading(info, start), 0
    for position in range(len(classes)):
        hashed, each = _hash(state, position), classes[position]
        if hashed >> _HASH_SHIFT < codings.density[each]:
            bit, coder = read(info, coder, codings.probability[each])
            if bit:
                rare[position], state = 1, hashed
    return finish_reading(coder)


@kernel
def choose_kept(
    positions: NDArray[np.int64], density: NDArray[np.int64], rewards: NDArray[np.int64], beam: int
) -> NDArray[np.uint8]:
    """Return which of the rare bits at `positions` to keep, for the most reward in the beam."""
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
            count += hashes[path] >> _HASH_SHIFT < density[i]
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
    """Select without a branch, which would be mispredicted half of the time."""
    return if_zero ^ (if_zero ^ if_one) & -bit
