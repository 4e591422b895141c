"""The log-odds of a pass, from the bits that earlier passes put on the canvas.

A vector works them out for 32 adjacent places at once, and the pass takes those that are its own.
Here a place has the bias 1, and the weight 10 for the bit on its left:

>>> canvas = blank_canvas(4, outside=0)
>>> canvas[[0, 2]] = 1, -1
>>> terms = Terms(np.array([-1]), np.array([10]), 1, np.zeros(1, np.int16))
>>> predicted(canvas, np.array([1, 3]), terms)[0].tolist()
[11, -9]
"""

import numpy as np
from numpy.typing import NDArray

from core.passes.gates import SUREST
from core.passes.model import Terms
from core.simd.jit import inline, unsigned, vector_kernel
from core.simd.primitives import maximum, minimum, store
from core.simd.words import WORD_BITS, everywhere, load_row

Signs = NDArray[np.int16]
"""Bits as -1 and 1."""


def blank_canvas(size: int, outside: int) -> Signs:
    """With room for a vector that starts at its last place."""
    return np.full(size + WORD_BITS, outside, np.int16)


def predicted(
    canvas: Signs, places: NDArray[np.int64], terms: Terms
) -> tuple[NDArray[np.int16], NDArray[np.int16]]:
    """Each place's log-odds of a 1, and its pattern. The places must rise."""
    odds, patterns = np.empty(len(places), np.int16), np.empty(len(places), np.int16)
    _predict(canvas, places, *terms, odds, patterns, np.empty((2, WORD_BITS), np.int16))
    return odds, patterns


@inline
def clipped(odds: int) -> int:
    return max(min(odds, SUREST), -SUREST)


@vector_kernel
def _predict(
    canvas: Signs,
    places: NDArray[np.int64],
    offsets: NDArray[np.int64],
    weights: NDArray[np.int64],
    bias: int,
    corrections: NDArray[np.int16],
    odds: NDArray[np.int16],
    patterns: NDArray[np.int16],
    lanes: NDArray[np.int16],
) -> None:
    first, zero = -WORD_BITS, everywhere(0)
    for i in range(len(places)):
        if places[i] >= first + WORD_BITS:
            first, total, pattern = places[i], everywhere(bias), zero
            for term in range(len(offsets)):
                signs = load_row(canvas[unsigned(first + offsets[term]) :], 0)
                total = total + signs * everywhere(weights[term])
                if 1 << term < len(corrections):
                    pattern = pattern + maximum(signs, zero) * everywhere(1 << term)
            store(lanes, 0, maximum(minimum(total, everywhere(SUREST)), everywhere(-SUREST)))
            store(lanes, 1, pattern)
        lane = unsigned(places[i] - first)
        patterns[i] = lanes[1, lane]
        odds[i] = clipped(lanes[0, lane] + corrections[unsigned(lanes[1, lane])])
