"""Flips the bits that cost most, until an exact coding of what is left fits a budget.

A flip is made where it saves more bits than its price. The price falls step by step, so the best
bargains go first, and the last step is taken only as far along the segment as is needed.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.adaptive.code import write_segment
from core.adaptive.header import Contexts, Header, Links
from core.adaptive.links import ONE
from core.adaptive.patterns import MOST_DISTANCES, Patterns, counts_of, patterns_of
from core.adaptive.scan import Scan, Unpacked
from core.code import StopFlag
from core.jit.decorators import hot_kernel, inline, signed, unsigned

Costs = NDArray[np.uint8]
"""Of flipping each bit. `PLAIN_COST` is that of a bit of average weight."""

PLAIN_COST = 16
_UNIT = 256  # A bit, in the integers that savings are counted in.
_FIRST_PRICE, _LAST_PRICE = 12.0, 0.5
_BITS_PER_PATTERN = 8
_BITS_AT_ONCE = 1 << 18
_CUTS_TRIED, _FULL = 6, 0.998
_HARDLY_A_SURPRISE = _UNIT // 2  # To flip a bit that costs less hardly ever pays.
_TILE = 16
_TRUSTED_SAVING = PLAIN_COST * 3 // 4  # A blank tile still costs something, at its edges.


class _Draft(NamedTuple):
    bits: Unpacked
    size: float
    """An estimate. That of a simpler model is off by a factor, which writing a draft shows."""


def thinned_segment(
    header: Header, source: Unpacked, costs: Costs, budget: int, fall: float, stop: StopFlag
) -> Unpacked:
    """The information bits, which are over the budget only if flips cannot help.

    Each price is `fall` times the last.
    """

    def write(bits: Unpacked) -> Unpacked:
        return write_segment(header, bits, stop)

    if len(info := write(source)) <= budget:
        return info
    prices = _prices(fall)
    if isinstance(header, Links):
        drafts = _without_surprises(header, source, costs, prices, stop)
    else:
        drafts = _smoothed(header, source, costs, prices, stop)
    too_large = _Draft(source, len(info))
    factor = len(info) / next(drafts).size
    for draft in drafts:
        if draft.size * factor <= budget:
            if len(info := write(draft.bits)) <= budget:
                return _just_fitting(draft.bits, info, too_large, budget, write)
            factor = len(info) / draft.size
        too_large = _Draft(draft.bits, draft.size * factor)
    return info


def _prices(fall: float) -> Iterator[int]:
    price = _FIRST_PRICE
    while price > _LAST_PRICE:
        yield int(price * _UNIT)
        price *= fall


def _just_fitting(
    fitting: Unpacked,
    info: Unpacked,
    too_large: _Draft,
    budget: int,
    write: Callable[[Unpacked], Unpacked],
) -> Unpacked:
    """Takes back as many of the last step's flips as the budget allows, by the secant method."""
    changed = np.flatnonzero(fitting != too_large.bits)
    low, high, high_size = 0, len(changed), too_large.size
    for _ in range(_CUTS_TRIED):
        count = low + int(0.98 * (high - low) * (budget - len(info)) / (high_size - len(info)))
        if count == low or len(info) > _FULL * budget:
            break
        bits = fitting.copy()
        bits[changed[:count]] ^= 1
        if len(tried := write(bits)) <= budget:
            low, info = count, tried
        else:
            high, high_size = count, len(tried)
    return info


def _without_surprises(
    header: Links, source: Unpacked, costs: Costs, prices: Iterator[int], stop: StopFlag
) -> Iterator[_Draft]:
    """In a table, a flip saves about the log-odds against the bit."""
    scan = Scan.writing(header, source, keeps_errors=True).run(stop.pause)
    errors = np.abs(scan.errors).ravel()
    unlikely = np.flatnonzero(errors > ONE // 2)
    savings = np.rint(_UNIT * np.log2(errors[unlikely] / (ONE - errors[unlikely]))).astype(np.int64)
    yield _Draft(source, scan.end)
    for price in prices:
        is_flipped = savings * PLAIN_COST > price * costs[unlikely].astype(np.int64)
        bits = source.copy()
        bits[unlikely[is_flipped]] ^= 1
        yield _Draft(bits, max(scan.end - savings[is_flipped].sum() / _UNIT, 1))


def _smoothed(
    header: Contexts, source: Unpacked, costs: Costs, prices: Iterator[int], stop: StopFlag
) -> Iterator[_Draft]:
    """Elsewhere a flip also changes the contexts of later bits, which may undo what it saves.

    A plain table of the contexts' lowest bits prices all of that, and is counted anew for
    each step. A flip that has stopped paying is taken back.
    """
    order = min(max((len(source) // _BITS_PER_PATTERN).bit_length() - 1, 4), MOST_DISTANCES)
    distances = header.all_distances[:order] or [1]
    patterns, offsets = patterns_of(source, distances), np.array([0, *distances])
    while True:
        counts = counts_of(patterns[: len(source)], len(distances))
        chances = (counts + 0.4) / (counts.sum(axis=1, keepdims=True) + 0.8)
        lengths = np.rint(-_UNIT * np.log2(chances)).astype(np.int32).ravel()
        bits = patterns[: len(source)].astype(np.uint8) & np.uint8(1)
        yield _Draft(bits, int(counts.ravel() @ lengths) + 1)
        if not (price := next(prices, 0)):
            return
        if header.width:
            _blank_tiles(patterns, offsets, lengths, source, costs, price, header.width)
        for start in range(0, len(source), _BITS_AT_ONCE):
            span = slice(start, start + _BITS_AT_ONCE)
            _sweep(patterns[start:], offsets, lengths, source[span], costs[span], price)
            stop.pause()


@hot_kernel
def _sweep(
    patterns: Patterns,
    offsets: NDArray[np.int64],
    lengths: NDArray[np.int32],
    source: Unpacked,
    costs: Costs,
    price: int,
) -> None:
    """Bit k of a pattern is the bit so far before it as offset k says. `lengths` is by pattern."""
    for at in range(len(source)):
        own = signed(patterns[at])
        saving, is_flipped = 0, own & 1 ^ signed(source[at])
        if not is_flipped and lengths[unsigned(own)] < _HARDLY_A_SURPRISE:
            continue
        for k in range(len(offsets)):
            pattern = signed(patterns[unsigned(at + offsets[k])])
            saving += lengths[unsigned(pattern)] - lengths[unsigned(pattern ^ 1 << k)]
        if saving * PLAIN_COST > (1 - 2 * is_flipped) * price * signed(costs[at]):
            _flip(patterns, offsets, at)


@hot_kernel
def _blank_tiles(
    patterns: Patterns,
    offsets: NDArray[np.int64],
    lengths: NDArray[np.int32],
    source: Unpacked,
    costs: Costs,
    price: int,
    width: int,
) -> None:
    """In a dithered picture each dot expects the others, so they only pay to remove together."""
    for top in range(0, len(source), _TILE * width):
        rows = range(top, min(top + _TILE * width, len(source)), width)
        for left in range(0, width, _TILE):
            right = min(left + _TILE, width)
            saving = total = of_ones = paid = 0
            for row in rows:
                for at in range(row + left, row + right):
                    pattern, bit = signed(patterns[unsigned(at)]), signed(source[unsigned(at)])
                    cost = signed(costs[unsigned(at)])
                    saving, total = saving + lengths[unsigned(pattern)], total + cost
                    of_ones, paid = of_ones + bit * cost, paid + (pattern & 1 ^ bit) * cost
            fill = signed(2 * of_ones > total)
            due = min(of_ones, total - of_ones) - paid
            if due > 0 and saving * _TRUSTED_SAVING > price * due:
                for row in rows:
                    for at in range(row + left, row + right):
                        if patterns[at] & 1 != fill:
                            _flip(patterns, offsets, at)


@inline
def _flip(patterns: Patterns, offsets: NDArray[np.int64], at: int) -> None:
    for k in range(len(offsets)):
        patterns[unsigned(at + offsets[k])] ^= 1 << k
