"""Greedy rate-distortion flipping of bits, until a lossless coding of the result fits a budget.

A bit is flipped if that saves more bits than the slope, a Lagrange multiplier, times its cost. The
slope falls from sweep to sweep, and only as much of the last sweep is kept as the budget needs.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.adaptive.code import write_segment
from core.adaptive.header import ContextHeader, Header, LogisticHeader
from core.adaptive.logistic_model import ONE
from core.adaptive.patterns import MAX_DISTANCES, Counts, Patterns, counts_of, patterns_of
from core.adaptive.scan import Scan, Unpacked
from core.code import StopFlag, Weights
from core.jit.decorators import hot_kernel, inline, signed, unsigned

Costs = NDArray[np.uint8]
"""The distortion of flipping each bit. A bit of average weight has `PLAIN_COST`."""

PLAIN_COST = 16
BIT_UNITS = 256
"""Code lengths and savings are integers, so many to a bit."""
_FIRST_SLOPE, _LAST_SLOPE = 12.0, 0.5
_BITS_PER_PATTERN = 8
_BITS_AT_ONCE = 1 << 18
_CUTS_TRIED, _FULL = 6, 0.998
_CHEAP_LENGTH = BIT_UNITS // 2  # To flip a bit that costs less hardly ever pays.
_TILE = 16
_TRUSTED_SAVING = PLAIN_COST * 3 // 4  # A blank tile still costs something, at its edges.


class _Draft(NamedTuple):
    bits: Unpacked
    size: float
    """An estimate in bits. Coding a draft gives the factor by which it is off."""


def costs_of(weights: Weights | None, length: int) -> Costs:
    """Quantise weights of any scale, so that their mean is `PLAIN_COST`."""
    if weights is None or not weights.any():
        return np.full(length, PLAIN_COST, np.uint8)
    relative = (weights / weights.max()).astype(np.float32)
    # A mean of integers is the same on every processor.
    mean = int((relative * 2**24).astype(np.int32).sum(dtype=np.int64)) / 2**24 / length
    costs: Costs = np.rint(relative * np.float32(PLAIN_COST / mean)).clip(0, 255).astype(np.uint8)
    return costs


def flipped_segment(
    header: Header,
    source: Unpacked,
    costs: Costs,
    budget: int,
    decay: float,
    stop: StopFlag,
    blanks_tiles: bool = True,
) -> Unpacked:
    """Return the information bits, which exceed the budget only if flips cannot help.

    Each slope is `decay` times the last.
    """

    def write(bits: Unpacked) -> Unpacked:
        return write_segment(header, bits, stop)

    if len(info := write(source)) <= budget:
        return info
    slopes = _slopes(decay)
    if isinstance(header, LogisticHeader):
        drafts = _table_drafts(header, source, costs, slopes, stop)
    else:
        drafts = _context_drafts(header, source, costs, slopes, stop, blanks_tiles)
    too_large = _Draft(source, len(info))
    factor = len(info) / next(drafts).size
    for draft in drafts:
        if draft.size * factor <= budget:
            if len(info := write(draft.bits)) <= budget:
                return _just_fitting(draft.bits, info, too_large, budget, write)
            factor = len(info) / draft.size
        too_large = _Draft(draft.bits, draft.size * factor)
    return info


def _slopes(decay: float) -> Iterator[int]:
    slope = _FIRST_SLOPE
    while slope > _LAST_SLOPE:
        yield int(slope * BIT_UNITS)
        slope *= decay


def _just_fitting(
    fitting: Unpacked,
    info: Unpacked,
    too_large: _Draft,
    budget: int,
    write: Callable[[Unpacked], Unpacked],
) -> Unpacked:
    """Undo as many of the last sweep's flips as the budget allows, by the secant method."""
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


def _table_drafts(
    header: LogisticHeader, source: Unpacked, costs: Costs, slopes: Iterator[int], stop: StopFlag
) -> Iterator[_Draft]:
    """Yield the source, then a draft for each slope. A flip saves the logit against its bit."""
    scan = Scan.writing(header, source, keeps_errors=True).run(stop.pause)
    errors = np.abs(scan.errors).ravel()
    unlikely = np.flatnonzero(errors > ONE // 2)
    logits = np.log2(errors[unlikely] / (ONE - errors[unlikely]))
    savings = np.rint(BIT_UNITS * logits).astype(np.int64)
    yield _Draft(source, scan.end)
    for slope in slopes:
        is_flipped = savings * PLAIN_COST > slope * costs[unlikely].astype(np.int64)
        bits = source.copy()
        bits[unlikely[is_flipped]] ^= 1
        yield _Draft(bits, max(scan.end - savings[is_flipped].sum() / BIT_UNITS, 1))


def _context_drafts(
    header: ContextHeader,
    source: Unpacked,
    costs: Costs,
    slopes: Iterator[int],
    stop: StopFlag,
    blanks_tiles: bool,
) -> Iterator[_Draft]:
    """Yield the source, then a draft for each slope, counting a flip's effect on later contexts.

    A static table of code lengths prices the flips, and is counted anew for each sweep. A flip that
    has stopped paying is undone.
    """
    order = min(max((len(source) // _BITS_PER_PATTERN).bit_length() - 1, 4), MAX_DISTANCES)
    distances = header.all_distances[:order] or [1]
    patterns, offsets = patterns_of(source, distances), np.array([0, *distances])
    while True:
        counts = counts_of(patterns[: len(source)], len(distances))
        lengths = code_lengths(counts)
        bits = patterns[: len(source)].astype(np.uint8) & np.uint8(1)
        yield _Draft(bits, int(counts.ravel() @ lengths) + 1)
        if not (slope := next(slopes, 0)):
            return
        if header.width and blanks_tiles:
            _blank_tiles(patterns, offsets, lengths, source, costs, slope, header.width)
        for start in range(0, len(source), _BITS_AT_ONCE):
            span = slice(start, start + _BITS_AT_ONCE)
            _sweep(patterns[start:], offsets, lengths, source[span], costs[span], slope)
            stop.pause()


@hot_kernel
def _sweep(
    patterns: Patterns,
    offsets: NDArray[np.int64],
    lengths: NDArray[np.int32],
    source: Unpacked,
    costs: Costs,
    slope: int,
) -> None:
    """Flip each bit that pays. Bit k of a pattern lies `offsets[k]` back; `lengths` prices it."""
    for at in range(len(source)):
        own = signed(patterns[at])
        is_flipped = own & 1 ^ signed(source[at])
        if not is_flipped and lengths[unsigned(own)] < _CHEAP_LENGTH:
            continue
        saving = saving_of(patterns, offsets, lengths, at)
        if saving * PLAIN_COST > (1 - 2 * is_flipped) * slope * signed(costs[at]):
            flip(patterns, offsets, at)


@hot_kernel
def _blank_tiles(
    patterns: Patterns,
    offsets: NDArray[np.int64],
    lengths: NDArray[np.int32],
    source: Unpacked,
    costs: Costs,
    slope: int,
    width: int,
) -> None:
    """Make whole tiles constant where that pays. A halftone's dots save bits only if all go."""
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
            if due > 0 and saving * _TRUSTED_SAVING > slope * due:
                for row in rows:
                    for at in range(row + left, row + right):
                        if patterns[at] & 1 != fill:
                            flip(patterns, offsets, at)


def code_lengths(counts: Counts) -> NDArray[np.int32]:
    """Return the code length of each pattern's own bit, given the counts of its context."""
    probabilities = (counts + 0.4) / (counts.sum(axis=1, keepdims=True) + 0.8)
    lengths: NDArray[np.int32] = np.rint(-BIT_UNITS * np.log2(probabilities)).astype(np.int32)
    return lengths.ravel()


@inline
def saving_of(
    patterns: Patterns, offsets: NDArray[np.int64], lengths: NDArray[np.int32], at: int
) -> int:
    """Return what flipping a bit saves, in its own code length and in those that it predicts."""
    saving = 0
    for k in range(len(offsets)):
        pattern = signed(patterns[unsigned(at + offsets[k])])
        saving += lengths[unsigned(pattern)] - lengths[unsigned(pattern ^ 1 << k)]
    return saving


@inline
def flip(patterns: Patterns, offsets: NDArray[np.int64], at: int) -> None:
    for k in range(len(offsets)):
        patterns[unsigned(at + offsets[k])] ^= 1 << k
