"""Improves a header for one segment, by trying small changes and keeping those that pay.

>>> import numpy as np
>>> thrice = np.tile(np.random.default_rng(0).integers(2, size=(400, 8), dtype=np.uint8), 3)
>>> refined(Contexts(recent=2, parent=0, memory=8), thrice.ravel(), 4, StopFlag()).distances[0]
8
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import chain, cycle, islice

from core.adaptive.code import write_segment
from core.adaptive.header import (
    MEMORIES,
    MOST_CAUTION,
    MOST_FAR,
    MOST_RECENT,
    Contexts,
    Header,
    Links,
)
from core.adaptive.scan import Unpacked
from core.code import StopFlag

TRIED_BITS = 1 << 19
NEAREST = sorted(
    ((up, left) for up in range(5) for left in range(-4, 5) if up or left > 0),
    key=lambda each: each[0] ** 2 + each[1] ** 2,
)
"""The pixels before a pixel: so many rows up, and places to the left."""
_ECHOES = [(0, left) for left in (8, 16, 24, 32, 48, 64, 7, 9, 15, 17, 31, 33)]
_MOST_NEAREST = 24
_LENGTHS = range(MOST_RECENT + 1)

_Change = Callable[[Header], Header]


def refined(header: Header, bits: Unpacked, tries: int, stop: StopFlag) -> Header:
    """Tries are made on the middle of a long segment."""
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
    """Those that pay most often are first."""
    if isinstance(header, Links):
        return (partial(_moved, "caution", by, range(MOST_CAUTION + 1)) for by in (-1, 1))
    around = NEAREST[:_MOST_NEAREST] if header.width else _ECHOES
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
    assert isinstance(header, Contexts)
    others = tuple(each for each in header.far if each != neighbour)
    return replace(header, far=others if others != header.far else (*others, neighbour)[:MOST_FAR])
