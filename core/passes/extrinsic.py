"""The backward messages: extrinsic information from a pass to the earlier bits that predict it.

With the logit z and the log-likelihood ratio h, a position of the ideal code lowers the Lagrangian
by its *gain*: the log-partition function log2(1 + 2^(z + h)) - log2(1 + 2^z). Its neighbours enter
through z. The message to a neighbour is the gain if that is a 1, less the gain if it is a 0.
"""

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import inline, unsigned, vector_kernel
from core.passes.labels import LOGIT_SCALE
from core.passes.layout import Indices
from core.passes.prediction import Signs, all_clipped, window
from core.simd.arithmetic import (
    absolute,
    keep_where,
    maximum,
    minimum,
    multiply_rounded,
    to_float32,
    to_int16,
    to_int32,
)
from core.simd.lanes import AnyVector, splat
from core.simd.memory import gather, load, load_at, store, store_at
from core.simd.reductions import less_mask
from core.simd.shuffles import permute

_GAIN_PER_BIT = 16 * LOGIT_SCALE  # Gains are finer than logits.
_FULL, _FALL = 32767, 68  # (1 - 68 z / 2^15)^8 is within 0.01 of log2(1 + 2^(-z / 32)).


@vector_kernel
def add_extrinsic(
    grid: Signs,
    indices: Indices,
    offsets: NDArray[np.int64],
    weights: NDArray[np.int64],
    corrections: NDArray[np.int32],
    logits: NDArray[np.int16],
    patterns: NDArray[np.int16],
    llrs: NDArray[np.int16],
    extrinsic: NDArray[np.float32],
    owners: NDArray[np.int16],
) -> None:
    """Add the pass's messages, in bits, to `extrinsic`, which is laid out like the grid.

    A vector holds adjacent cells of the grid, and the scratch `owners` maps its lanes to the pass's
    positions. `logits`, `patterns` and `llrs` must be padded by one vector.
    """
    done = 0
    while done < len(indices):
        first, (count, _) = indices[unsigned(done)], window(indices, done)
        store(owners, 0, splat(-1))
        for each in range(count):
            owners[unsigned(indices[unsigned(done + each)] - first)] = each
        is_own = less_mask(splat(-1), load(owners, 0))
        lanes = maximum(load(owners, 0), splat(0))
        before = permute(load_at(logits, done), lanes)
        llr = keep_where(is_own, permute(load_at(llrs, done), lanes))
        pattern = to_int32(permute(load_at(patterns, done), lanes))
        gain, uncorrected = _gain(before, llr), before - _corrections(corrections, pattern)
        for term in range(len(offsets)):
            at = first + offsets[term]
            signs = load_at(grid, at)
            correction = _corrections(corrections, pattern ^ splat(1 << term, pattern))
            other = all_clipped(uncorrected + correction - signs * splat(2 * weights[term]))
            change = to_float32(signs * (gain - _gain(other, llr))) * (1 / _GAIN_PER_BIT)
            store_at(extrinsic, at, load_at(extrinsic, at) + change)
        done += count


@inline
def _corrections(corrections: NDArray[np.int32], patterns: AnyVector) -> AnyVector:
    if len(corrections) == 1:
        return splat(0)
    return to_int16(gather(corrections, patterns & len(corrections) - 1))


@inline
def _gain(logits: AnyVector, llr: AnyVector) -> AnyVector:
    return _softplus(logits + llr) - _softplus(logits)


@inline
def _softplus(logits: AnyVector) -> AnyVector:
    """Approximate log2(1 + 2^logits) by a polynomial, since SIMD table lookups are slow."""
    size = minimum(absolute(logits), splat(_FULL // _FALL))
    rest = splat(_FULL) - size * splat(_FALL)
    for _ in range(3):
        rest = multiply_rounded(rest, rest)
    rest = multiply_rounded(rest, splat(_GAIN_PER_BIT))
    return maximum(logits, splat(0)) * splat(_GAIN_PER_BIT // LOGIT_SCALE) + rest


@vector_kernel
def update_soft_values(
    soft_values: NDArray[np.float32],
    intrinsic: NDArray[np.float32],
    extrinsic: NDArray[np.float32],
    indices: Indices,
    slope: float,
    share: float,
) -> None:
    """Move each soft value `share` of the way to intrinsic + extrinsic / slope (damping)."""
    per_bit = 1 / slope
    for i in range(len(indices)):
        target = intrinsic[i] + extrinsic[unsigned(indices[i])] * per_bit
        soft_values[i] += share * (target - soft_values[i])
