"""Reads and writes a pass: a time-varying trellis whose branches are arithmetic-coded.

A position's *turn* is its place in the order of coding. Its label is state * multiplier + offset,
where both come from a hash of its turn, and `labels` says whether it is coded. The state *jumps* by
a hashed amount whenever a coded position takes the rare bit. That gives all later positions new
labels, so paths differ, and the encoder can search among them.

Positions take turns in long strides, which interleaves easy and hard ones, and light and heavy:

>>> [i * stride_of(8) % 8 for i in range(8)]
[0, 5, 2, 7, 4, 1, 6, 3]
"""

from itertools import count
from math import gcd

import numpy as np
from numpy.typing import NDArray

from core.entropy.arithmetic import Coder, finish_reading, read, write
from core.jit.decorators import hot_kernel, inline, signed, unsigned
from core.passes.labels import CODED, FORCED, LABELS, PROBABILITY

_GOLDEN = unsigned(0x9E3779B97F4A7C15)


def stride_of(positions: int) -> int:
    """Return a stride near the golden section that is coprime to `positions`."""
    return next(s for s in count(positions * 40503 >> 16) if gcd(s, positions) == 1)


@inline
def step_hash(turn: int, memory: int) -> tuple[int, int, int]:
    """Return a turn's multiplier, offset and jump. A state is the top `memory` bits of 16."""
    x = unsigned(turn + 1) * _GOLDEN
    x = signed((x ^ x >> unsigned(32)) * _GOLDEN >> unsigned(16))
    return x >> 32 | 1, x >> 16 & LABELS - 1, (x | 1) << 16 - memory & LABELS - 1


@inline
def stepped(index: int, stride: int, positions: int) -> int:
    return index + stride - positions if index + stride >= positions else index + stride


@hot_kernel
def read_pass(
    info: NDArray[np.uint8],
    coder: Coder,
    memory: int,
    thresholds: NDArray[np.int64],
    logits: NDArray[np.int16],
    stride: int,
    signs: NDArray[np.int16],
) -> Coder:
    """Fill `signs` with the restored bits, as -1 and 1. Once `info` is used up, none is rare."""
    state = index = 0
    for turn in range(len(logits)):
        at = unsigned(index)
        size, is_rare = unsigned(abs(logits[at])), 0
        if finish_reading(coder) <= len(info):
            multiplier, offset, jump = step_hash(turn, memory)
            label = state * multiplier + offset & LABELS - 1
            is_rare = signed(label >= LABELS - thresholds[size, FORCED])
            if label < thresholds[size, CODED]:
                is_rare, coder = read(info, coder, thresholds[size, PROBABILITY])
                state += jump * is_rare
        signs[at] = 2 * (signed(logits[at] > 0) ^ is_rare) - 1
        index, state = stepped(index, stride, len(logits)), state & LABELS - 1
    return coder


@hot_kernel
def write_chunk(
    stream: NDArray[np.uint8],
    coder: Coder,
    memory: int,
    thresholds: NDArray[np.int64],
    logits: NDArray[np.int16],
    stride: int,
    first: int,
    state: int,
    jumps: NDArray[np.uint8],
    signs: NDArray[np.int16],
) -> tuple[Coder, int]:
    """Write the path `jumps` from the turn `first` on. Return the coder and the last state."""
    index = first * stride % len(logits)
    for turn in range(len(jumps)):
        at = unsigned(index)
        size = unsigned(abs(logits[at]))
        multiplier, offset, jump = step_hash(first + turn, memory)
        label = state * multiplier + offset & LABELS - 1
        is_rare = signed(label >= LABELS - thresholds[size, FORCED])
        if label < thresholds[size, CODED]:
            is_rare = signed(jumps[turn])
            coder = write(stream, coder, is_rare, thresholds[size, PROBABILITY])
            state += jump * is_rare
        signs[at] = 2 * (signed(logits[at] > 0) ^ is_rare) - 1
        index, state = stepped(index, stride, len(logits)), state & LABELS - 1
    return coder, state
