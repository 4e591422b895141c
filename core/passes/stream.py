"""Walks a pass with the arithmetic coder.

A position's label is state * multiplier + offset, with dice of its own, and `gates` says what the
label allows. The state jumps whenever an open position takes the rare bit. So each choice deals
all later positions new labels, and the encoder searches the states for a lucky series of choices.

A pass is walked in long strides, so that easy and hard places, and light and heavy ones, alternate:

>>> [i * stride_of(8) % 8 for i in range(8)]
[0, 5, 2, 7, 4, 1, 6, 3]
"""

from itertools import count
from math import gcd

import numpy as np
from numpy.typing import NDArray

from core.entropy.arithmetic import (
    Coder,
    finish_reading,
    finish_writing,
    read,
    start_reading,
    start_writing,
    write,
)
from core.jit.decorators import hot_kernel, inline, signed, unsigned
from core.passes.gates import CHANCE, FORCED, LABELS, OPEN

_GOLDEN = unsigned(0x9E3779B97F4A7C15)


def stride_of(positions: int) -> int:
    """Near the golden section, and such that the walk meets every position."""
    return next(s for s in count(positions * 40503 >> 16) if gcd(s, positions) == 1)


@inline
def dice(turn: int, memory: int) -> tuple[int, int, int]:
    """The multiplier, the offset and the jump. A state has its `memory` bits at the top of 16."""
    x = unsigned(turn + 1) * _GOLDEN
    x = signed((x ^ x >> unsigned(32)) * _GOLDEN >> unsigned(16))
    return x >> 32 | 1, x >> 16 & LABELS - 1, (x | 1) << 16 - memory & LABELS - 1


@inline
def stepped(index: int, stride: int, positions: int) -> int:
    return index + stride - positions if index + stride >= positions else index + stride


@hot_kernel
def stream_reader(info: NDArray[np.uint8], at: int) -> Coder:
    return start_reading(info, at)


@hot_kernel
def read_pass(
    info: NDArray[np.uint8],
    coder: Coder,
    memory: int,
    gates: NDArray[np.int64],
    odds: NDArray[np.int16],
    stride: int,
    signs: NDArray[np.int16],
) -> Coder:
    """Fills `signs` with the restored bits, as -1 and 1. Once `info` is used up, none is rare."""
    state = index = 0
    for turn in range(len(odds)):
        at = unsigned(index)
        size, is_rare = unsigned(abs(odds[at])), 0
        if finish_reading(coder) <= len(info):
            multiplier, offset, jump = dice(turn, memory)
            label = state * multiplier + offset & LABELS - 1
            is_rare = signed(label >= LABELS - gates[size, FORCED])
            if label < gates[size, OPEN]:
                is_rare, coder = read(info, coder, gates[size, CHANCE])
                state += jump * is_rare
        signs[at] = 2 * (signed(odds[at] > 0) ^ is_rare) - 1
        index, state = stepped(index, stride, len(odds)), state & LABELS - 1
    return coder


@hot_kernel
def stream_writer() -> Coder:
    return start_writing()


@hot_kernel
def write_leg(
    stream: NDArray[np.uint8],
    coder: Coder,
    memory: int,
    gates: NDArray[np.int64],
    odds: NDArray[np.int16],
    stride: int,
    first: int,
    state: int,
    jumps: NDArray[np.uint8],
    signs: NDArray[np.int16],
) -> tuple[Coder, int]:
    """Writes the turns from `first` on, one for each of `jumps`. Also returns the last state."""
    index = first * stride % len(odds)
    for turn in range(len(jumps)):
        at = unsigned(index)
        size = unsigned(abs(odds[at]))
        multiplier, offset, jump = dice(first + turn, memory)
        label = state * multiplier + offset & LABELS - 1
        is_rare = signed(label >= LABELS - gates[size, FORCED])
        if label < gates[size, OPEN]:
            is_rare = signed(jumps[turn])
            coder = write(stream, coder, is_rare, gates[size, CHANCE])
            state += jump * is_rare
        signs[at] = 2 * (signed(odds[at] > 0) ^ is_rare) - 1
        index, state = stepped(index, stride, len(odds)), state & LABELS - 1
    return coder, state


@hot_kernel
def finish_stream(stream: NDArray[np.uint8], coder: Coder) -> int:
    """Returns its length."""
    return finish_writing(stream, coder)
