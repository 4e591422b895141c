"""Renumbers the bits within a block's words, so that the search spends less on rotations.

Rotating a check's source word and all of its edges alike changes nothing of the code. Each link of
a chain is so turned, until it sees its first variable as the link before it saw that one. Then the
bits of every word take the order of `core.simd.rotation`.

>>> from core.ldgm.graph import draw_graph
>>> graph = draw_graph(degrees=(2, 3), shares=(3, 1), checks=48, variables=24)
>>> links = Arrangement.of(graph, variables=24).graph.rotations[:32].reshape(2, CHAINS, 2)
>>> links[0, :, 1].tolist() == links[1, :, 0].tolist()
True
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from core.ldgm.graph import CHAINS, WORD_BITS, Graph
from core.simd.memory import aligned
from core.simd.rotation import ORDER

Words = NDArray[np.uint32]


class Arrangement(NamedTuple):
    graph: Graph
    """With its links turned."""
    turns: NDArray[np.uint8]
    """Of the first checks, which are the links: check i joins the variables i and i + CHAINS."""

    @classmethod
    def of(cls, graph: Graph, variables: int) -> Self:
        pairs = graph.counts[0] if graph.degrees[0] == 2 else 0
        steps = max(min(pairs, variables - CHAINS), 0) // CHAINS
        rotations, turns = graph.rotations.copy(), np.zeros((steps, CHAINS), np.uint8)
        ends = rotations[: 2 * turns.size].reshape(steps, CHAINS, 2)
        turns[1:] = np.cumsum(ends[:-1, :, 1] - ends[1:, :, 0], axis=0) % WORD_BITS
        ends[:] = (ends + turns[..., None]) % WORD_BITS
        return cls(graph._replace(rotations=rotations), turns.ravel())

    def words(self, words: Words) -> Words:
        """Return the checks' source words as the search takes them."""
        turned, links = words.copy(), len(self.turns)
        turned[:links] = words[:links] * np.uint64(1 << WORD_BITS | 1) >> self.turns
        return _permuted(turned, ORDER)

    def costs(self, costs: NDArray[np.int16]) -> NDArray[np.int16]:
        """Return the costs of the checks' bits, which are checks x 32, as the search takes them."""
        links, arranged = len(self.turns), aligned(costs.shape, np.int16)
        rotated = sliding_window_view(np.tile(costs[:links], 2), WORD_BITS, axis=1)
        turned = np.concatenate([rotated[np.arange(links), self.turns], costs[links:]])
        return np.take(turned, ORDER, axis=1, out=arranged)


def in_natural_order(words: Words) -> Words:
    """Return the words that the search decided on, with their bits in the order of the format."""
    return _permuted(words, np.argsort(ORDER))


def _permuted(words: Words, order: NDArray[np.intp]) -> Words:
    """Return words whose bit i is bit `order[i]` of these."""
    bits = np.unpackbits(words.astype("<u4").view(np.uint8), bitorder="little")
    moved = bits.reshape(-1, WORD_BITS).take(order, axis=1)
    return np.packbits(moved, bitorder="little").view("<u4").astype(np.uint32)
