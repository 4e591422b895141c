"""The log-odds of a pass, from the bits that earlier passes put on the canvas.

A vector works them out for 32 adjacent places at once, and the pass takes those that are its own.
Here a place has the bias 1, and the weight 10 for the bit on its left:

>>> canvas = blank_canvas(4, outside=0)
>>> canvas[[0, 2]] = 1, -1
>>> terms = Terms(np.array([-1]), np.array([10]), 1, np.zeros(1, np.int16))
>>> predicted(canvas, np.int32([1, 3]), terms)[0].tolist()
[11, -9]
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from core.jit.decorators import inline, signed, unsigned, vector_kernel
from core.passes.gates import SUREST
from core.passes.layout import Places
from core.passes.model import Terms
from core.simd.lanes import to_int16
from core.simd.primitives import maximum, minimum, permute, splat
from core.simd.words import WORD_BITS, Words, everywhere, less_word, load_from, store_from

Signs = NDArray[np.int16]
"""Bits as -1 and 1."""


def blank_canvas(size: int, outside: int) -> Signs:
    """With room for a vector that starts at its last place."""
    return np.full(size + WORD_BITS, outside, np.int16)


@vector_kernel
def put(canvas: Signs, places: Places, signs: Signs) -> None:
    """NumPy would first widen the places."""
    for i in range(len(places)):
        canvas[unsigned(places[i])] = signs[i]


def predicted(
    canvas: Signs, places: Places, terms: Terms
) -> tuple[NDArray[np.int16], NDArray[np.int16]]:
    """Each place's log-odds of a 1, and its pattern. The places must rise."""
    odds, patterns = np.empty((2, len(places) + WORD_BITS), np.int16)
    _predict(canvas, places, *terms, odds, patterns)
    return odds[:-WORD_BITS], patterns[:-WORD_BITS]


@inline
def clipped(odds: int) -> int:
    return max(min(odds, SUREST), -SUREST)


@inline
def all_clipped(odds: Words) -> Words:
    """The same in every lane."""
    return maximum(minimum(odds, everywhere(SUREST)), everywhere(-SUREST))


@inline
def window(places: Places, done: int) -> tuple[int, Words]:
    """Of the places from number `done` on: how many lie in one vector, and in which lanes."""
    if done + WORD_BITS > len(places):
        return 1, everywhere(0)
    ahead = load_from(places, done) - places[unsigned(done)]
    lanes = to_int16(minimum(ahead, splat(WORD_BITS, ahead)))
    count = trailing_zeros(~signed(less_word(lanes, everywhere(WORD_BITS))))
    return count, lanes & everywhere(WORD_BITS - 1)


@vector_kernel
def _predict(
    canvas: Signs,
    places: Places,
    offsets: NDArray[np.int64],
    weights: NDArray[np.int64],
    bias: int,
    corrections: NDArray[np.int16],
    odds: NDArray[np.int16],
    patterns: NDArray[np.int16],
) -> None:
    """`odds` and `patterns` have room for a vector more."""
    done, zero, pattern_bits = 0, everywhere(0), trailing_zeros(len(corrections))
    while done < len(places):
        first, total, pattern = places[unsigned(done)], everywhere(bias), zero
        for term in range(len(offsets)):
            signs = load_from(canvas, first + offsets[term])
            total = total + signs * everywhere(weights[term])
            if term < pattern_bits:
                pattern = pattern + maximum(signs, zero) * everywhere(1 << term)
        count, lanes = window(places, done)
        store_from(odds, done, permute(all_clipped(total), lanes))
        store_from(patterns, done, permute(pattern, lanes))
        done += count
    if _has_any(corrections):
        correct(odds[: len(places)], patterns, corrections)


@inline
def _has_any(corrections: NDArray[np.int16]) -> bool:
    each = 0
    while each < len(corrections) and not corrections[unsigned(each)]:
        each += 1
    return each < len(corrections)


@vector_kernel
def correct(
    odds: NDArray[np.int16], patterns: NDArray[np.int16], corrections: NDArray[np.int16]
) -> None:
    """Cuts the patterns to those that the corrections are for, and adds these to the odds."""
    for i in range(len(odds)):
        patterns[i] &= len(corrections) - 1
        odds[i] = clipped(odds[i] + corrections[unsigned(patterns[i])])
