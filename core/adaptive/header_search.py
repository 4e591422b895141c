"""Improves a segment's template and learning rates by greedy local search on the coded size.

>>> import numpy as np
>>> thrice = np.tile(np.random.default_rng(0).integers(2, size=(400, 8), dtype=np.uint8), 3)
>>> best_header(ContextHeader(2, parent=0, memory=8), thrice.ravel(), 4, StopFlag()).distances[0]
8
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import chain, cycle, islice

from core.adaptive.code import write_segment
from core.adaptive.header import (
    MAX_FAR,
    MAX_RATE_SHIFT,
    MAX_RECENT,
    MEMORIES,
    ContextHeader,
    Header,
    LogisticHeader,
)
from core.adaptive.scan import Unpacked
from core.code import StopFlag

TRIED_BITS = 1 << 19
NEAREST = sorted(
    ((up, left) for up in range(5) for left in range(-4, 5) if up or left > 0),
    key=lambda each: each[0] ** 2 + each[1] ** 2,
)
"""The causal neighbours of a pixel, nearest first, as (rows up, columns to the left)."""
_WORD_LAGS = [(0, left) for left in (8, 16, 24, 32, 48, 64, 7, 9, 15, 17, 31, 33)]
AROUND = [(0, 0), (0, -1), (-1, 0), (0, 1), (1, 0)]
"""A pixel and its four neighbours, as contexts from the picture before."""
_MAX_NEAREST = 24
_LENGTHS = range(MAX_RECENT + 1)

_Change = Callable[[Header], Header]


def best_header(header: Header, bits: Unpacked, tries: int, stop: StopFlag) -> Header:
    """Return the best header after `tries` changes, judged on the middle of a long segment."""
    if not tries:
        return header
    row = header.width or 1
    length = min(max(TRIED_BITS // row, 2) * row, len(bits))
    middle = bits[(len(bits) - length) // 2 // row * row :][:length]
    size = cache(lambda each: len(write_segment(each, middle, stop)))
    best = header
    for change in islice(cycle(_changes(header)), tries):
        best = min(best, change(best), key=size)
    if best == header or length == len(bits):
        return best
    return min(header, best, key=lambda each: len(write_segment(each, bits, stop)))


def _changes(header: Header) -> Iterator[_Change]:
    """Return the changes to try, with those that pay most often first."""
    if isinstance(header, LogisticHeader):
        return (partial(_moved, "rate_shift", by, range(MAX_RATE_SHIFT + 1)) for by in (-1, 1))
    around = NEAREST[:_MAX_NEAREST] if header.width else _WORD_LAGS
    unused = [
        each for each in around if each not in header.far and (each[0] or each[1] > header.recent)
    ]
    return chain(
        (partial(_moved, "memory", by, MEMORIES) for by in (-2, 2)),
        (partial(_with_or_without, each) for each in (*unused, *header.far[::-1])),
        (partial(_moved, "parent", by, _LENGTHS) for by in (2, -1)),
        (partial(_moved, "recent", by, _LENGTHS) for by in (1, 4, -1)),
        (partial(_moved, "memory", by, MEMORIES) for by in (-1, 1)),
    )


def _moved(field: str, by: int, within: range, header: Header) -> Header:
    value = min(max(getattr(header, field) + by, within[0]), within[-1])
    return replace(header, **{field: value})  # type: ignore[arg-type]


def _with_or_without(neighbour: tuple[int, int], header: Header) -> Header:
    assert isinstance(header, ContextHeader)
    others = tuple(each for each in header.far if each != neighbour)
    return replace(header, far=others if others != header.far else (*others, neighbour)[:MAX_FAR])
