"""What both models share as they go through a segment: the coder, and rows that repeat.

One loop serves both ends. It is given the bits and writes the stream, or the other way round.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.adaptive.cells import ONE, POINT, Cells, chance_of, learn_beside
from core.entropy.arithmetic import (
    CHANCE_BITS,
    Coder,
    finish_reading,
    finish_writing,
    read,
    start_reading,
    start_writing,
    write,
)
from core.jit.decorators import inline, signed, unsigned

TO_CODER = POINT - CHANCE_BITS
"""A cell's chance has so many more bits than the coder's."""
LAST_WAS_REPEAT, RECENT, KEPT = 3, 4, 5
_REPEAT_FLOOR = ONE >> 7


class Walk(NamedTuple):
    bits: NDArray[np.uint8]
    """An element for each. The segment's are those from `origin` to `origin + length`."""
    origin: int
    length: int
    stream: NDArray[np.uint8]
    is_reading: bool
    kept: NDArray[np.int64]
    """Between calls: the coder's three numbers, `LAST_WAS_REPEAT` and `RECENT`."""
    repeats: Cells


@inline
def resumed(walk: Walk, start: int) -> Coder:
    if start:
        return walk.kept[0], walk.kept[1], walk.kept[2]
    return start_reading(walk.stream, 0) if walk.is_reading else start_writing()


@inline
def paused(walk: Walk, coder: Coder, stop: int) -> int:
    """Returns where the stream would end if this were all of it."""
    walk.kept[0], walk.kept[1], walk.kept[2] = coder
    if walk.is_reading:
        return finish_reading(coder)
    return finish_writing(walk.stream, coder) if stop == walk.length else coder[2] + 2


@inline
def decide(walk: Walk, is_reading: bool, coder: Coder, bit: int, chance: int) -> tuple[int, Coder]:
    """Reads a bit, or writes this one. A hot loop is compiled once for each direction."""
    if is_reading:
        return read(walk.stream, coder, chance)
    return bit, write(walk.stream, coder, bit, chance)


@inline
def repeats(walk: Walk, coder: Coder, start: int, width: int) -> tuple[int, Coder]:
    """Whether the row at `start` is the one before it again. If so, it is complete."""
    if not (start and width):
        return 0, coder
    bits, cell, first, same = walk.bits, walk.kept[LAST_WAS_REPEAT], walk.origin + start, 0
    if not walk.is_reading:
        while same < width and bits[unsigned(first + same)] == bits[unsigned(first + same - width)]:
            same += 1
    chance = chance_of(walk.repeats, cell, ONE // 2) >> TO_CODER
    is_repeat, coder = decide(walk, walk.is_reading, coder, signed(same == width), chance)
    learn_beside(walk.repeats, cell, ONE // 2, is_repeat, _REPEAT_FLOOR)
    walk.kept[LAST_WAS_REPEAT] = is_repeat
    for at in range(first, first + width * is_repeat * walk.is_reading):
        bits[unsigned(at)] = bits[unsigned(at - width)]
    return is_repeat, coder
