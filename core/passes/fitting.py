"""Fits a pass's weights, so that the gain that `pulls` defines is greatest, and rounds them.

If a position has the chances q before its wish and r after it, the gradient is the sum of
(r - q) * feature. Near the best weights the curvature is the sum of (r - q)^2 * feature * feature,
which is never negative. A step of Newton's method with it is halved until it gains.

Weights are in nats here. Sums are of integers or in a fixed order, so all processors agree.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import hot_kernel, inline, kernel, signed, unsigned
from core.passes.gates import BIT, SUREST
from core.passes.layout import Places
from core.passes.logistic import CHANCES, LN2, SURPRISES, ZERO
from core.passes.model import MOST_SHIFT
from core.passes.prediction import Signs

MOST_SAMPLES = 1 << 15
"""So many terms add up inside an int32."""
_UNIT = 1 << 13
_NAT = BIT / LN2
_RIDGE = 0.25
_DAMPING = 0.05
_FIRST_STEPS, _HALVINGS = 3, 4
_SAFE_STEP = 0.3  # A shorter one needs no check.
_LONGEST_STEP = 1.5  # A prediction that has become too sure has almost no gradient to return by.
_LARGEST_DROPPED = 1.0  # Further from the fit, its curvature says nothing.
_LAST_NEIGHBOUR_BITS = 4
_FEW_WEIGHTS = 3  # They gain less from a slightly better step than it takes to name it.


class _Sample(NamedTuple):
    """Some positions of a pass, and room to work on them."""

    features: NDArray[np.int8]
    """A row for each weight."""
    fields: NDArray[np.int32]
    corrections: NDArray[np.int32]
    odds: NDArray[np.float32]
    errors: NDArray[np.int32]
    curvatures: NDArray[np.int32]


@kernel
def refit(
    canvas: Signs,
    places: Places,
    fields: NDArray[np.int16],
    offsets: NDArray[np.int64],
    partners: int,
    corrections: NDArray[np.int16],
    turn: int,
    size: int,
    partner_bits: int,
    last_shift: int,
    weights: NDArray[np.float64],
    rounded: NDArray[np.int64],
) -> int:
    """Improves `weights` on `size` positions, and fills `rounded`. Returns the shift of those."""
    count, work = len(weights), np.empty((4, size), np.int32)
    features, odds = np.empty((count, size), np.int8), np.empty(size, np.float32)
    sample = _Sample(features, work[0], work[1], odds, work[2], work[3])
    _gather(canvas, places, fields, offsets, partners, corrections, turn, sample)
    factor = np.empty((count + 1, count))
    for _ in range(1 if turn else _FIRST_STEPS):
        _improve(sample, size / len(places), weights, factor)
    return _round(weights, factor, partners, partner_bits, last_shift, rounded)


@inline
def _gather(
    canvas: Signs,
    places: Places,
    fields: NDArray[np.int16],
    offsets: NDArray[np.int64],
    partners: int,
    corrections: NDArray[np.int16],
    turn: int,
    sample: _Sample,
) -> None:
    """Takes positions from all over. The bias is followed by `partners`, and those by pairs."""
    size = len(sample.fields)
    spacing = (len(places) << 16) // size
    for i in range(size):
        jitter = (i + 7919 * turn) * 40503 & 0xFFFF  # Even spacing could meet a few columns only.
        at = unsigned(i * spacing + jitter * (spacing - 0x10000 >> 16) >> 16)
        sample.fields[i], sample.features[0, i] = fields[at], 1
        place, pattern = places[at], 0
        for k in range(partners):
            sample.features[k + 1, i] = canvas[unsigned(place + offsets[k])]
        for pair in range(len(offsets) - partners):
            k = unsigned(partners + pair)
            ahead = canvas[unsigned(place + offsets[k])]
            behind = canvas[unsigned(place - offsets[k])]
            sample.features[unsigned(partners + pair + 1), i] = ahead + behind
            pattern |= (signed(ahead > 0) | signed(behind > 0) << 1) << 2 * pair
        sample.corrections[i] = corrections[unsigned(pattern & len(corrections) - 1)]


@inline
def _improve(
    sample: _Sample, share: float, weights: NDArray[np.float64], factor: NDArray[np.float64]
) -> None:
    """One step, on a sample that is this share of the pass.

    `factor` gets the Cholesky factor of the whole pass's curvature. It has one more row, for work.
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
        length = -abs(length) / (2 if halving < _HALVINGS - 1 else 1)


@hot_kernel
def _gain(sample: _Sample, share: float, weights: NDArray[np.float64]) -> float:
    """In nats, for the whole pass. Leaves each position's error and curvature in the sample."""
    odds, gain, penalty = sample.odds, 0.0, 0.0
    for i in range(len(odds)):
        odds[i] = sample.corrections[i]
    for k in range(len(weights)):
        row, weight = sample.features[k], np.float32(weights[k] * _NAT)
        penalty += _RIDGE / 2 * weights[k] * weights[k]
        for i in range(len(odds)):
            odds[i] += weight * np.float32(row[i])
    for i in range(len(odds)):
        before = ZERO + signed(np.rint(max(min(odds[i], SUREST), -SUREST)))
        after, chance = unsigned(before + sample.fields[i]), CHANCES[unsigned(before)]
        gain += SURPRISES[after] - SURPRISES[unsigned(before)]
        error = CHANCES[after] - chance
        sample.errors[i] = np.rint(_UNIT * error)
        sample.curvatures[i] = _UNIT * (error * error + _DAMPING * chance * (1 - chance)) + 0.5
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
    partners: int,
    partner_bits: int,
    last_shift: int,
    rounded: NDArray[np.int64],
) -> int:
    """Fills `rounded` with multiples of the step at which storing and rounding cost least together.

    The last weight goes first, and the earlier ones make up for its error (Babai's nearest plane).
    One that gains less than it takes to store becomes 0. Returns the shift that gives the step.
    """
    count, curvature, shift, is_last = len(weights), 0.0, 0, True
    for k in range(count):
        curvature += factor[k, k] * factor[k, k] / count
    while shift < MOST_SHIFT and curvature * (1 << 2 * shift) < 6 * _NAT * _NAT:
        shift += 1
    if count <= _FEW_WEIGHTS and abs(shift - last_shift) == 1:
        shift = last_shift
    step = (1 << shift) / _NAT
    for k in range(count - 1, -1, -1):
        wanted = weights[k]
        for j in range(k + 1, count):
            wanted -= factor[j, k] / factor[k, k] * (rounded[j] * step - weights[j])
        rounded[k] = max(min(np.rint(wanted / step), SUREST >> shift), -(SUREST >> shift))
        price = partner_bits if k <= partners else _LAST_NEIGHBOUR_BITS * is_last
        worth = wanted * wanted * factor[k, k] * factor[k, k] / (2 * LN2)
        if k and worth < price and abs(wanted) < _LARGEST_DROPPED:
            rounded[k] = 0
        is_last = is_last and not rounded[k]
    return shift
