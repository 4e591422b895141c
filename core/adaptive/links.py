"""The model of tables: a logistic regression of each column on those before it, learnt row by row.

A 1 in column c adds the weight of its *link* to the log-odds of each later column x. With the
chance p that this gives, every link that was heard then moves:

    weight[c, x] += rate[c] * (bit[x] - p[x])

A rate falls as its column shows more ones. Columns go in groups of 32, and a vector holds a
column's links to one group.

>>> (_CHANCES[[0, _LOGITS, _LOGITS + 64]] / ONE).round(5).tolist()
[1e-05, 0.50391, 0.73412]
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from core.adaptive.header import Links
from core.adaptive.walk import Walk, decide, paused, repeats, resumed
from core.entropy.arithmetic import CHANCE_BITS, Coder
from core.jit.decorators import inline, signed, unsigned, vector_kernel
from core.simd.lanes import lanes_at, leading_zeros, quotient, to_int16
from core.simd.primitives import add_saturating, aligned, maximum, minimum, splat, store
from core.simd.words import WORD_BITS, everywhere, keep_where, load_row, multiply_rounded

ONE = 1 << CHANCE_BITS
# A nat is 2^11 in a link, 2^20 in a bias and 2^6 in a logit. Errors and precisions count in 2^-15.
_LOGITS, _SUREST_LOGIT = 1 << 10, 752
_BIAS_LIMIT = 12 << 20
_FIRST_PRECISION, _MOST_PRECISION = 1 << 13, 1 << 26
_LEAST_RATE = ONE >> 8
_USUAL_CURVATURE = ONE // 12  # p(1 - p), by which a column's rate falls.
_DECAY = 16_517_109  # exp(-1/64)


def _chances() -> NDArray[np.int32]:
    """For each logit from -`_LOGITS` on. None is too small for the arithmetic coder."""
    odds, below_half = 1 << 48, []
    for _ in range(_SUREST_LOGIT):
        odds = odds * _DECAY // ONE
        below_half.append(odds * ONE // (odds + (1 << 48)))
    below_half += below_half[-1:] * (_LOGITS - _SUREST_LOGIT)
    return np.array([*below_half[::-1], *(ONE - each for each in below_half)], np.int32)


_CHANCES = _chances()


class LinkModel(NamedTuple):
    reach: int
    weights: NDArray[np.int16]
    """For each group, a vector from each column within reach. A link backwards goes unheard."""
    rates: NDArray[np.int32]
    biases: NDArray[np.int32]
    precisions: NDArray[np.int32]
    """Of the biases. Each is the inverse of a rate."""
    odds: NDArray[np.int16]
    """Of the group at hand."""
    ones: NDArray[np.int64]
    """The columns in which this row has them."""
    errors: NDArray[np.int32]
    """Each bit minus its chance: in the row at hand, or in all of them."""

    @classmethod
    def of(cls, header: Links, kept_rows: int = 1) -> Self:
        groups = -(-header.width // WORD_BITS)
        reach, lanes = min(header.reach, groups), groups * WORD_BITS
        weights = aligned((reach * lanes * WORD_BITS,), np.int16)
        weights[:] = 0
        return cls(
            reach,
            weights,
            np.full(header.width, ONE >> header.caution, np.int32),
            np.zeros(lanes, np.int32),
            np.full(lanes, _FIRST_PRECISION, np.int32),
            aligned((WORD_BITS,), np.int16),
            np.empty(header.width, np.int64),
            np.zeros((kept_rows, lanes), np.int32),
        )


@vector_kernel
def scan_links(model: LinkModel, walk: Walk, start: int, stop: int) -> int:
    """Codes whole rows. Returns the stream's length so far."""
    coder, width = resumed(walk, start), len(model.ones)
    while start < stop:
        is_repeat, coder = repeats(walk, coder, start, width)
        if not is_repeat:
            coder = _code_row(model, walk, coder, start)
        start += width
    return paused(walk, coder, stop)


@inline
def _code_row(model: LinkModel, walk: Walk, coder: Coder, start: int) -> Coder:
    width, oldest, count = len(model.ones), 0, 0
    errors = model.errors[min(start // width, len(model.errors) - 1)]
    for group in range(len(model.biases) // WORD_BITS):
        nearest = (group + 1 - model.reach) * WORD_BITS
        while oldest < count and model.ones[unsigned(oldest)] < nearest:
            oldest += 1
        links = group * model.reach * WORD_BITS - nearest  # Where column 0's vector would be.
        odds = to_int16(lanes_at(model.biases, group) >> 9)
        for each in range(oldest, count):
            odds = add_saturating(odds, load_row(model.weights, links + model.ones[unsigned(each)]))
        store(model.odds, 0, odds)
        place = walk.origin + start, group, links
        if walk.is_reading:
            count, coder = _code_group(model, walk, True, coder, place, errors, count)
        else:
            count, coder = _code_group(model, walk, False, coder, place, errors, count)
        _learn(model, errors, group, links, oldest, count)
    for each in range(count):
        column = unsigned(model.ones[unsigned(each)])
        rate = signed(model.rates[column])
        fall = (rate * _USUAL_CURVATURE >> CHANCE_BITS) * rate >> CHANCE_BITS
        model.rates[column] = max(rate - fall, _LEAST_RATE)
    return coder


@inline
def _code_group(
    model: LinkModel,
    walk: Walk,
    is_reading: bool,
    coder: Coder,
    place: tuple[int, int, int],
    errors: NDArray[np.int32],
    count: int,
) -> tuple[int, Coder]:
    """`count` is that of the row's ones so far. No branch depends on a bit."""
    (first, group, links), odds = place, load_row(model.odds, 0)
    column, stop = group * WORD_BITS, min(group * WORD_BITS + WORD_BITS, len(model.ones))
    while column < stop:
        at, logit = unsigned(first + column), model.odds[unsigned(column & WORD_BITS - 1)] >> 5
        chance = signed(_CHANCES[unsigned(logit + _LOGITS)])
        bit, coder = decide(walk, is_reading, coder, signed(walk.bits[at]), chance)
        if is_reading:
            walk.bits[at] = bit
        errors[unsigned(column)] = (bit << CHANCE_BITS) - chance
        told = keep_where(np.uint32(-bit), load_row(model.weights, links + column))
        odds = add_saturating(odds, told)
        store(model.odds, 0, odds)
        model.ones[unsigned(count)], count, column = column, count + bit, column + 1
    return count, coder


@inline
def _learn(
    model: LinkModel, errors: NDArray[np.int32], group: int, links: int, oldest: int, count: int
) -> None:
    """A bias takes a step of a Kalman filter. Errors are halved until no step can overshoot."""
    heard = 0
    for each in range(oldest, count):
        heard += model.rates[unsigned(model.ones[unsigned(each)])]
    error, precision = lanes_at(errors, group) >> 9, lanes_at(model.precisions, group)
    size = maximum(error, error * -1)
    curvature = size * (splat(1 << 15, size) - size) >> 15
    rate = quotient(splat(1 << 28, size), precision)
    load = maximum(curvature, size >> 2) * ((rate >> 5) + (heard >> 16))
    halvings = maximum(splat(10, size) - leading_zeros(load + 1), splat(0, size))
    error, curvature = error >> halvings, curvature >> halvings
    bias, limit = lanes_at(model.biases, group) + (rate * error >> 8), splat(_BIAS_LIMIT, size)
    store(model.biases, group, maximum(minimum(bias, limit), limit * -1))
    store(model.precisions, group, minimum(precision + curvature, splat(_MOST_PRECISION, size)))
    errors16 = to_int16(error)
    for each in range(oldest, count):
        column = model.ones[unsigned(each)]
        moves = multiply_rounded(everywhere(model.rates[unsigned(column)] >> 13), errors16)
        moved = add_saturating(load_row(model.weights, links + column), moves)
        store(model.weights, links + column, moved)
