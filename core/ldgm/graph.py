"""The graph of one block, drawn from a code's degrees by the recipe in docs/format/ldgm.md.

A node stands for a word of 32 bits. A check is a restored word: the XOR of its variables, which are
information words, each rotated. Checks come in groups of one degree, and the first form chains:

>>> graph = draw_graph(degrees=(2, 3), shares=(3, 1), checks=40, variables=20)
>>> graph.counts.tolist(), graph.variables[:6].tolist()
([30, 10], [0, 8, 1, 9, 2, 10])
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.noise import noise_order, noise_words

WORD_BITS = 32
CHAINS = 8
"""A message runs along a chain within one sweep. Several, interleaved, keep the processor busy."""


class Graph(NamedTuple):
    degrees: NDArray[np.int64]
    """Of each group."""
    counts: NDArray[np.int64]
    """The checks in each group."""
    variables: NDArray[np.uint16]
    """Of each edge, check by check."""
    rotations: NDArray[np.uint8]
    places: NDArray[np.intp]
    """Which word of the block each check is. Scattering lets important stretches borrow rate."""
    dither: NDArray[np.uint32]
    """XORed into each check, so that the search meets fair coins whatever the source is."""


@lru_cache(maxsize=8)
def draw_graph(
    degrees: tuple[int, ...], shares: tuple[int, ...], checks: int, variables: int
) -> Graph:
    """Draw the graph with these numbers of checks and variables, the same on every machine."""
    counts = np.diff(np.cumsum(shares) * checks // sum(shares), prepend=0)
    widths = np.minimum(degrees, variables)
    chained = min(counts[0], variables) if variables > CHAINS else 0
    links = np.arange(chained)[:, None] + [0, CHAINS]
    dealt = _deal(widths.tolist(), [counts[0] - chained, *counts[1:]], variables)
    edges = np.concatenate([links.ravel() % variables, *dealt]).astype(np.uint16)
    return Graph(
        widths,
        counts,
        edges,
        (noise_words("rotations", len(edges)) % WORD_BITS).astype(np.uint8),
        noise_order("places", checks),
        noise_words("dither", checks),
    )


def _deal(degrees: list[int], counts: list[int], variables: int) -> Iterator[NDArray[np.intp]]:
    """Yield the checks' variables from shuffled decks, so that all get much the same degree.

    A deck with too few cards for a check is put aside: no check meets a variable twice.
    """
    decks = (noise_order(f"deck {number}", variables) for number in count())
    deck = next(decks)
    for degree, left in zip(degrees, counts, strict=True):
        while left:
            if len(deck) < degree:
                deck = next(decks)
            served = min(left, len(deck) // degree)
            yield deck[: served * degree]
            deck, left = deck[served * degree :], left - served
