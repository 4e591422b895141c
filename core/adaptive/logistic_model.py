"""The model of tables: online logistic regression of each column on those before it.

A 1 in column c adds a weight to the logit of each later column x. With the probability p that
this gives, those weights then take a step of stochastic gradient descent:

    weight[c, x] += rate[c] * (bit[x] - p[x])

A rate falls as its column shows more ones. Columns go in groups of 32, and a SIMD vector holds a
column's weights towards one group. All arithmetic is in fixed point.

>>> (_SIGMOID[[0, _LOGITS, _LOGITS + 64]] / ONE).round(5).tolist()
[1e-05, 0.50391, 0.73412]
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from core.adaptive.header import LogisticHeader
from core.adaptive.scan_state import ScanState, code_bit, code_row_repeat, paused, resumed
from core.entropy.arithmetic import PROBABILITY_BITS, Coder
from core.jit.decorators import inline, signed, unsigned, vector_kernel
from core.simd.arithmetic import (
    add_saturating,
    keep_where,
    leading_zeros,
    maximum,
    minimum,
    multiply_rounded,
    quotient,
    to_int16,
)
from core.simd.lanes import LANES, splat
from core.simd.memory import aligned, load, store

ONE = 1 << PROBABILITY_BITS
# A nat is 2^11 in a weight, 2^20 in a bias and 2^6 in a logit. Errors and precisions are in 2^-15.
_LOGITS, _MAX_LOGIT = 1 << 10, 752
_BIAS_LIMIT = 12 << 20
_FIRST_PRECISION, _MAX_PRECISION = 1 << 13, 1 << 26
_MIN_RATE = ONE >> 8
_USUAL_CURVATURE = ONE // 12  # p(1 - p), by which a column's rate falls.
_DECAY = 16_517_109  # exp(-1/64)


def _sigmoid() -> NDArray[np.int32]:
    """Tabulate the probability of each logit from -`_LOGITS` on, within the coder's limits."""
    logits, below_half = 1 << 48, []
    for _ in range(_MAX_LOGIT):
        logits = logits * _DECAY // ONE
        below_half.append(logits * ONE // (logits + (1 << 48)))
    below_half += below_half[-1:] * (_LOGITS - _MAX_LOGIT)
    return np.array([*below_half[::-1], *(ONE - each for each in below_half)], np.int32)


_SIGMOID = _sigmoid()


class LogisticModel(NamedTuple):
    reach: int
    weights: NDArray[np.int16]
    """For each group, a vector from each column within reach. Backward weights are unused."""
    rates: NDArray[np.int32]
    biases: NDArray[np.int32]
    precisions: NDArray[np.int32]
    """The inverse learning rate of each bias."""
    logits: NDArray[np.int16]
    """The logits of the current group."""
    ones: NDArray[np.int64]
    """The columns in which the current row has a 1."""
    errors: NDArray[np.int32]
    """Each bit minus its probability, for the current row or for all rows."""

    @classmethod
    def of(cls, header: LogisticHeader, kept_rows: int = 1) -> Self:
        groups = -(-header.width // LANES)
        reach, lanes = min(header.reach, groups), groups * LANES
        weights = aligned((reach * lanes * LANES,), np.int16)
        weights[:] = 0
        return cls(
            reach,
            weights,
            np.full(header.width, ONE >> header.rate_shift, np.int32),
            np.zeros(lanes, np.int32),
            np.full(lanes, _FIRST_PRECISION, np.int32),
            aligned((LANES,), np.int16),
            np.empty(header.width, np.int64),
            np.zeros((kept_rows, lanes), np.int32),
        )


@vector_kernel
def scan_logistic(model: LogisticModel, state: ScanState, start: int, stop: int) -> int:
    """Code the whole rows from bit `start` to `stop`, and return the stream's length so far."""
    coder, width = resumed(state, start), len(model.ones)
    while start < stop:
        is_repeat, coder = code_row_repeat(state, coder, start, width)
        if not is_repeat:
            coder = _code_row(model, state, coder, start)
        start += width
    return paused(state, coder, stop)


@inline
def _code_row(model: LogisticModel, state: ScanState, coder: Coder, start: int) -> Coder:
    width, oldest, count = len(model.ones), 0, 0
    errors = model.errors[min(start // width, len(model.errors) - 1)]
    for group in range(len(model.biases) // LANES):
        nearest = (group + 1 - model.reach) * LANES
        while oldest < count and model.ones[unsigned(oldest)] < nearest:
            oldest += 1
        base = group * model.reach * LANES - nearest  # Where column 0's vector would be.
        logits = to_int16(load(model.biases, group) >> 9)
        for each in range(oldest, count):
            column = model.ones[unsigned(each)]
            logits = add_saturating(logits, load(model.weights, base + column))
        store(model.logits, 0, logits)
        place = state.origin + start, group, base
        if state.is_reading:
            count, coder = _code_group(model, state, True, coder, place, errors, count)
        else:
            count, coder = _code_group(model, state, False, coder, place, errors, count)
        _learn(model, errors, group, base, oldest, count)
    for each in range(count):
        at = unsigned(model.ones[unsigned(each)])
        rate = signed(model.rates[at])
        fall = (rate * _USUAL_CURVATURE >> PROBABILITY_BITS) * rate >> PROBABILITY_BITS
        model.rates[at] = max(rate - fall, _MIN_RATE)
    return coder


@inline
def _code_group(
    model: LogisticModel,
    state: ScanState,
    is_reading: bool,
    coder: Coder,
    place: tuple[int, int, int],
    errors: NDArray[np.int32],
    count: int,
) -> tuple[int, Coder]:
    """Code one group without branching on its bits, and update `count`, the row's ones so far."""
    (first, group, base), logits = place, load(model.logits, 0)
    column, stop = group * LANES, min(group * LANES + LANES, len(model.ones))
    while column < stop:
        at, logit = unsigned(first + column), model.logits[unsigned(column & LANES - 1)] >> 5
        probability = signed(_SIGMOID[unsigned(logit + _LOGITS)])
        bit, coder = code_bit(state, is_reading, coder, signed(state.bits[at]), probability)
        if is_reading:
            state.bits[at] = bit
        errors[unsigned(column)] = (bit << PROBABILITY_BITS) - probability
        added = keep_where(np.uint32(-bit), load(model.weights, base + column))
        logits = add_saturating(logits, added)
        store(model.logits, 0, logits)
        model.ones[unsigned(count)], count, column = column, count + bit, column + 1
    return count, coder


@inline
def _learn(
    model: LogisticModel, errors: NDArray[np.int32], group: int, base: int, oldest: int, count: int
) -> None:
    """Update a group's weights, and its biases by a Kalman step. Large errors are scaled down."""
    total_rate = 0
    for each in range(oldest, count):
        total_rate += model.rates[unsigned(model.ones[unsigned(each)])]
    error, precision = load(errors, group) >> 9, load(model.precisions, group)
    size = maximum(error, error * -1)
    curvature = size * (splat(1 << 15, size) - size) >> 15
    rate = quotient(splat(1 << 28, size), precision)
    loading = maximum(curvature, size >> 2) * ((rate >> 5) + (total_rate >> 16))
    halvings = maximum(splat(10, size) - leading_zeros(loading + 1), splat(0, size))
    error, curvature = error >> halvings, curvature >> halvings
    bias, limit = load(model.biases, group) + (rate * error >> 8), splat(_BIAS_LIMIT, size)
    store(model.biases, group, maximum(minimum(bias, limit), limit * -1))
    store(model.precisions, group, minimum(precision + curvature, splat(_MAX_PRECISION, size)))
    errors16 = to_int16(error)
    for each in range(oldest, count):
        column = model.ones[unsigned(each)]
        moves = multiply_rounded(splat(model.rates[unsigned(column)] >> 13), errors16)
        moved = add_saturating(load(model.weights, base + column), moves)
        store(model.weights, base + column, moved)
