"""Fits a pass's logistic regression by damped Newton steps, and quantises its weights.

It maximises the gain that `extrinsic` defines. With the prior probability q and the posterior r
of each position, the gradient is the sum of (r - q) * feature. The sum of (r - q)^2 * feature *
feature stands in for the Hessian, since it is never negative. A step is halved until it gains.

Weights are in nats here. Sums are of integers or in a fixed order, so all processors agree.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import hot_kernel, inline, kernel, signed, unsigned
from core.passes.labels import LOGIT_SCALE, MAX_LOGIT
from core.passes.layout import Indices
from core.passes.logistic import LN2, SIGMOID, SOFTPLUS, ZERO
from core.passes.model import MAX_SHIFT
from core.passes.prediction import Signs

MAX_SAMPLES = 1 << 15
"""The most positions in a fit, so that their sums stay inside an int32."""
_UNIT = 1 << 13
_NAT = LOGIT_SCALE / LN2
_RIDGE = 0.25
_DAMPING = 0.05
_FIRST_STEPS, _HALVINGS = 3, 4
_SAFE_STEP = 0.3  # A Newton step shorter than this needs no line search.
_LONGEST_STEP = 1.5  # A saturated prediction has almost no gradient to return by.
_LARGEST_DROPPED = 1.0  # Larger weights are never pruned, since the quadratic model fails there.
_LAST_NEIGHBOUR_BITS = 4  # What it saves to drop a weight from the end of the list.
_FEW_WEIGHTS = 3  # With so few, a slightly better step costs more to store than it gains.


class _Sample(NamedTuple):
    """The sampled positions of a pass, and scratch arrays with an element for each."""

    features: NDArray[np.int8]
    """The design matrix, weights x positions."""
    llrs: NDArray[np.int32]
    corrections: NDArray[np.int32]
    logits: NDArray[np.float32]
    errors: NDArray[np.int32]
    curvatures: NDArray[np.int32]


@kernel
def refit(
    grid: Signs,
    indices: Indices,
    llrs: NDArray[np.int16],
    offsets: NDArray[np.int64],
    references: int,
    corrections: NDArray[np.int16],
    round_number: int,
    size: int,
    reference_bits: int,
    last_shift: int,
    weights: NDArray[np.float64],
    rounded: NDArray[np.int64],
) -> int:
    """Improve `weights` on `size` positions, quantise them into `rounded`, and return the shift."""
    count, work = len(weights), np.empty((4, size), np.int32)
    features, logits = np.empty((count, size), np.int8), np.empty(size, np.float32)
    sample = _Sample(features, work[0], work[1], logits, work[2], work[3])
    _gather(grid, indices, llrs, offsets, references, corrections, round_number, sample)
    factor = np.empty((count + 1, count))
    for _ in range(1 if round_number else _FIRST_STEPS):
        _improve(sample, size / len(indices), weights, factor)
    return _round(weights, factor, references, reference_bits, last_shift, rounded)


@inline
def _gather(
    grid: Signs,
    indices: Indices,
    llrs: NDArray[np.int16],
    offsets: NDArray[np.int64],
    references: int,
    corrections: NDArray[np.int16],
    round_number: int,
    sample: _Sample,
) -> None:
    """Sample with jitter, against aliasing. Features are the bias, references, then pairs."""
    size = len(sample.llrs)
    spacing = (len(indices) << 16) // size
    for i in range(size):
        jitter = (i + 7919 * round_number) * 40503 & 0xFFFF  # Fibonacci hashing.
        at = unsigned(i * spacing + jitter * (spacing - 0x10000 >> 16) >> 16)
        sample.llrs[i], sample.features[0, i] = llrs[at], 1
        origin, pattern = indices[at], 0
        for k in range(references):
            sample.features[k + 1, i] = grid[unsigned(origin + offsets[k])]
        for pair in range(len(offsets) - references):
            k = unsigned(references + pair)
            ahead = grid[unsigned(origin + offsets[k])]
            behind = grid[unsigned(origin - offsets[k])]
            sample.features[unsigned(references + pair + 1), i] = ahead + behind
            pattern |= (signed(ahead > 0) | signed(behind > 0) << 1) << 2 * pair
        sample.corrections[i] = corrections[unsigned(pattern & len(corrections) - 1)]


@inline
def _improve(
    sample: _Sample, share: float, weights: NDArray[np.float64], factor: NDArray[np.float64]
) -> None:
    """Take one Newton step, on a sample that is `share` of the pass.

    `factor` gets the Cholesky factor of the whole pass's Hessian. Its extra last row is scratch.
    """
    count, gain = len(weights), _gain(sample, share, weights)
    step = factor[count]
    for k in range(count):
        row, scale = sample.features[k], 1 / (_UNIT * share)
        step[k] = _dot(sample.errors, row, sample.features[0]) * scale - _RIDGE * weights[k]
        for j in range(k + 1):
            total = _dot(sample.curvatures, row, sample.features[j]) * scale + _RIDGE * (j == k)
            for i in range(j):
                total -= factor[k, i] * factor[j, i]
            factor[k, j] = total / factor[j, j] if j < k else math.sqrt(total)
            step[k] = step[k] - factor[k, j] * step[j] if j < k else step[k] / factor[k, k]
    for k in range(count - 1, -1, -1):
        for j in range(k + 1, count):
            step[k] -= factor[j, k] * step[j]
        step[k] /= factor[k, k]
    square = 0.0
    for k in range(count):
        square += step[k] * step[k]
    length = min(1.0, _LONGEST_STEP / math.sqrt(square))
    for halving in range(_HALVINGS + 1):
        for k in range(count):
            weights[k] += length * step[k]
        if (
            square < _SAFE_STEP * _SAFE_STEP
            or halving == _HALVINGS
            or _gain(sample, share, weights) >= gain
        ):
            return
        # Undo half of what is left of the step, and the last time all of it.
        length = -abs(length) / (2 if halving < _HALVINGS - 1 else 1)


@hot_kernel
def _gain(sample: _Sample, share: float, weights: NDArray[np.float64]) -> float:
    """Return the pass's penalised gain in nats, and leave errors and curvatures in the sample."""
    logits, gain, penalty = sample.logits, 0.0, 0.0
    for i in range(len(logits)):
        logits[i] = sample.corrections[i]
    for k in range(len(weights)):
        row, weight = sample.features[k], np.float32(weights[k] * _NAT)
        penalty += _RIDGE / 2 * weights[k] * weights[k]
        for i in range(len(logits)):
            logits[i] += weight * np.float32(row[i])
    for i in range(len(logits)):
        before = ZERO + signed(np.rint(max(min(logits[i], MAX_LOGIT), -MAX_LOGIT)))
        after, prior = unsigned(before + sample.llrs[i]), SIGMOID[unsigned(before)]
        gain += SOFTPLUS[after] - SOFTPLUS[unsigned(before)]
        error = SIGMOID[after] - prior
        sample.errors[i] = np.rint(_UNIT * error)
        sample.curvatures[i] = _UNIT * (error * error + _DAMPING * prior * (1 - prior)) + 0.5
    return gain * LN2 / share - penalty


@inline
def _dot(values: NDArray[np.int32], a: NDArray[np.int8], b: NDArray[np.int8]) -> int:
    total = np.int32(0)
    for i in range(len(values)):
        total = np.int32(total + values[i] * a[i] * b[i])
    return signed(total)


@inline
def _round(
    weights: NDArray[np.float64],
    factor: NDArray[np.float64],
    references: int,
    reference_bits: int,
    last_shift: int,
    rounded: NDArray[np.int64],
) -> int:
    """Quantise the weights into `rounded`, with the step at which rate plus loss is least.

    The last weight goes first, and the earlier ones make up for its error (Babai's nearest plane).
    One that gains less than it takes to store becomes 0. Return the step's base-2 logarithm.
    """
    count, curvature, shift, is_last = len(weights), 0.0, 0, True
    for k in range(count):
        curvature += factor[k, k] * factor[k, k] / count
    # Rounding loses curvature * step^2 / 24, and doubling the step saves a bit for each weight.
    while shift < MAX_SHIFT and curvature * (1 << 2 * shift) < 6 * _NAT * _NAT:
        shift += 1
    if count <= _FEW_WEIGHTS and abs(shift - last_shift) == 1:
        shift = last_shift
    step = (1 << shift) / _NAT
    for k in range(count - 1, -1, -1):
        wanted = weights[k]
        for j in range(k + 1, count):
            wanted -= factor[j, k] / factor[k, k] * (rounded[j] * step - weights[j])
        rounded[k] = max(min(np.rint(wanted / step), MAX_LOGIT >> shift), -(MAX_LOGIT >> shift))
        price = reference_bits if k <= references else _LAST_NEIGHBOUR_BITS * is_last
        worth = wanted * wanted * factor[k, k] * factor[k, k] / (2 * LN2)
        if k and worth < price and abs(wanted) < _LARGEST_DROPPED:
            rounded[k] = 0
        is_last = is_last and not rounded[k]
    return shift
