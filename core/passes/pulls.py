"""What the positions of a pass wish of the earlier bits that predict them.

With the log-odds z and a wish that is worth h bits, a position of the ideal code gains, in rate and
distortion together, log2(1 + 2^(z + h)) - log2(1 + 2^z). That depends on its neighbours through z,
so each neighbour has a reason of its own to be a 1 or a 0. Those reasons add up to its *pull*.
"""

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import inline, unsigned, vector_kernel
from core.passes.gates import BIT
from core.passes.layout import Places
from core.passes.prediction import Signs, all_clipped, window
from core.simd.lanes import gather, to_float32, to_int16, to_int32
from core.simd.primitives import maximum, minimum, permute, splat, store
from core.simd.words import (
    Words,
    absolute,
    everywhere,
    keep_where,
    less_word,
    load_from,
    load_row,
    multiply_rounded,
    store_from,
)

_FINER = 16  # Gains are in so many parts of a `BIT`.
_FULL, _FALL = 32767, 68  # (1 - 68 z / 2^15)^8 is within 0.01 of log2(1 + 2^(-z / BIT)).


@vector_kernel
def pull(
    canvas: Signs,
    places: Places,
    offsets: NDArray[np.int64],
    weights: NDArray[np.int64],
    corrections: NDArray[np.int32],
    odds: NDArray[np.int16],
    patterns: NDArray[np.int16],
    fields: NDArray[np.int16],
    pulls: NDArray[np.float32],
    owners: NDArray[np.int16],
) -> None:
    """Adds to each neighbour in `pulls` what the pass gains if it is a 1 and not a 0, in bits.

    A vector holds adjacent places of the canvas. `owners` says which position each of them is.
    Odds, patterns and fields must have room behind them for a vector.
    """
    done = 0
    while done < len(places):
        first, (count, _) = places[unsigned(done)], window(places, done)
        store(owners, 0, everywhere(-1))
        for each in range(count):
            owners[unsigned(places[unsigned(done + each)] - first)] = each
        is_own = less_word(everywhere(-1), load_row(owners, 0))
        lanes = maximum(load_row(owners, 0), everywhere(0))
        before = permute(load_from(odds, done), lanes)
        wishes = keep_where(is_own, permute(load_from(fields, done), lanes))
        pattern = to_int32(permute(load_from(patterns, done), lanes))
        gain, uncorrected = _gain(before, wishes), before - _corrections(corrections, pattern)
        for term in range(len(offsets)):
            at = first + offsets[term]
            signs = load_from(canvas, at)
            correction = _corrections(corrections, pattern ^ splat(1 << term, pattern))
            other = all_clipped(uncorrected + correction - signs * everywhere(2 * weights[term]))
            change = to_float32(signs * (gain - _gain(other, wishes))) * (1 / (_FINER * BIT))
            store_from(pulls, at, load_from(pulls, at) + change)
        done += count


@inline
def _corrections(corrections: NDArray[np.int32], patterns: Words) -> Words:
    if len(corrections) == 1:
        return everywhere(0)
    return to_int16(gather(corrections, patterns & len(corrections) - 1))


@inline
def _gain(odds: Words, wishes: Words) -> Words:
    return _surprise(odds + wishes) - _surprise(odds)


@inline
def _surprise(odds: Words) -> Words:
    """log2(1 + 2^odds), with no table, since vectors are slow to look one up."""
    size = minimum(absolute(odds), everywhere(_FULL // _FALL))
    rest = everywhere(_FULL) - size * everywhere(_FALL)
    for _ in range(3):
        rest = multiply_rounded(rest, rest)
    rest = multiply_rounded(rest, everywhere(_FINER * BIT))
    return maximum(odds, everywhere(0)) * everywhere(_FINER) + rest


@vector_kernel
def revise(
    wishes: NDArray[np.float32],
    own: NDArray[np.float32],
    pulls: NDArray[np.float32],
    places: Places,
    slope: float,
    share: float,
) -> None:
    """Moves each wish this share of the way to the bit's own weight plus its pull."""
    per_bit = 1 / slope
    for i in range(len(places)):
        wishes[i] += share * (own[i] + pulls[unsigned(places[i])] * per_bit - wishes[i])
