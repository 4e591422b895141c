"""What both models share during a scan: the arithmetic coder, and the flag for a repeated row.

One loop serves the encoder and the decoder, so that the two cannot disagree.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.adaptive.estimators import ONE, POINT, Estimators, probability_of, update_with_backoff
from core.entropy.arithmetic import (
    NEW_WRITER,
    PROBABILITY_BITS,
    Coder,
    finish_reading,
    finish_writing,
    read,
    start_reading,
    write,
)
from core.jit.decorators import inline, signed, unsigned

TO_CODER = POINT - PROBABILITY_BITS
"""The shift from an estimator's probability to the arithmetic coder's."""
LAST_WAS_REPEAT, RECENT, SAVED = 3, 4, 5
_REPEAT_FLOOR = ONE >> 7


class ScanState(NamedTuple):
    bits: NDArray[np.uint8]
    """The segment's bits are those from `origin` to `origin + length`. Zeros pad them."""
    origin: int
    length: int
    stream: NDArray[np.uint8]
    is_reading: bool
    saved: NDArray[np.int64]
    """What lasts between calls: the coder's three numbers, `LAST_WAS_REPEAT` and `RECENT`."""
    repeats: Estimators


@inline
def resumed(state: ScanState, start: int) -> Coder:
    if start:
        return state.saved[0], state.saved[1], state.saved[2]
    return start_reading(state.stream, 0) if state.is_reading else NEW_WRITER


@inline
def paused(state: ScanState, coder: Coder, stop: int) -> int:
    """Save the coder, and return the stream's length if it were to end here."""
    state.saved[0], state.saved[1], state.saved[2] = coder
    if state.is_reading:
        return finish_reading(coder)
    return finish_writing(state.stream, coder) if stop == state.length else coder[2] + 2


@inline
def code_bit(
    state: ScanState, is_reading: bool, coder: Coder, bit: int, probability: int
) -> tuple[int, Coder]:
    """Decode a bit, or encode this one. A hot loop is compiled once for each direction."""
    if is_reading:
        return read(state.stream, coder, probability)
    return bit, write(state.stream, coder, bit, probability)


@inline
def code_row_repeat(state: ScanState, coder: Coder, start: int, width: int) -> tuple[int, Coder]:
    """Code whether the row at `start` repeats the last (JBIG's typical prediction), and copy it."""
    if not (start and width):
        return 0, coder
    bits, slot, first, same = state.bits, state.saved[LAST_WAS_REPEAT], state.origin + start, 0
    if not state.is_reading:
        while same < width and bits[unsigned(first + same)] == bits[unsigned(first + same - width)]:
            same += 1
    probability = probability_of(state.repeats, slot, ONE // 2) >> TO_CODER
    is_repeat, coder = code_bit(state, state.is_reading, coder, signed(same == width), probability)
    update_with_backoff(state.repeats, slot, ONE // 2, is_repeat, _REPEAT_FLOOR)
    state.saved[LAST_WAS_REPEAT] = is_repeat
    for at in range(first, first + width * is_repeat * state.is_reading):
        bits[unsigned(at)] = bits[unsigned(at - width)]
    return is_repeat, coder
