"""Encodes shaped blocks: the classes of the trellis, then those of the tree code."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.code import SearchCounts, StopFlag, Weights
from core.jit.decorators import kernel, unsigned
from core.shannon import shannon_slope
from core.shaped.code import BLOCK_BITS, ShapedBlocks, interleaver
from core.shaped.tree_code import choose_kept, write_tree
from core.shaped.trellis import search_trellis
from core.source.costs import flip_costs

BLOCK_OVERHEAD = 4
"""Bits beyond a block's shares and allowance: for a last step, a flag, and the end of a stream."""
_PLAIN_COST = 64
_MAX_PATH_STEPS = 1 << 24
_BITS_PER_KEPT = 8  # More than most take, so that trimming does not overshoot.


@dataclass(frozen=True)
class TreeBudget:
    """For each class, the bits that the tree code may spend, and what it aims for."""

    bits_per_position: NDArray[np.float64]
    bits_per_rare: NDArray[np.float64]
    rewards: NDArray[np.float64]
    """The reward for keeping a rare bit, at any scale."""
    beam: int


@dataclass(frozen=True)
class ShapedEncoder:
    code: ShapedBlocks
    tree_budget: TreeBudget | None
    """None if the tree code has full density, and so is lossless."""
    rate: float
    seconds_per_bit: float

    def seconds(self, length: int) -> float:
        return length * self.seconds_per_bit

    def encode(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        header, parts = self.code.header, []
        for start in range(0, len(source), BLOCK_BITS):
            block = slice(start, start + BLOCK_BITS)
            bits = source[block].unpack()
            order, classes = interleaver(len(bits)), self.code.classes(start, len(bits))
            rare = _rare(bits, order, header.by_class.likely, classes)
            costs = np.full(len(bits), _PLAIN_COST, np.int16)
            if weights is not None:
                shares = flip_costs(weights[block], self.rate) / shannon_slope(self.rate)
                costs[:] = np.rint(_PLAIN_COST * shares.clip(0, 8)).take(order)
            steps = search_trellis(header.by_class, header.memory, classes, rare, costs, stop)
            stream = self._tree_stream(classes, rare, costs)
            parts += [steps, np.array([len(stream) > 0], np.uint8), stream]
        return Bits.pack(np.concatenate(parts)), SearchCounts()

    def _tree_stream(
        self, classes: NDArray[np.uint8], rare: NDArray[np.uint8], costs: NDArray[np.int16]
    ) -> NDArray[np.uint8]:
        """Return the tree code's stream, which is empty if no rare bit is kept."""
        codings, tree_budget, nothing = self.code.header.by_class, self.tree_budget, rare[:0]
        if not codings.density.any():
            return nothing
        positions = np.flatnonzero(rare.view(bool) & (codings.density > 0).take(classes))
        if not tree_budget or not len(positions):
            return write_tree(codings, classes, rare) if len(positions) else nothing
        theirs = classes[positions]
        allowance = (
            tree_budget.bits_per_position.take(classes).sum()
            + tree_budget.bits_per_rare[theirs].sum()
        )
        rewards = np.rint(tree_budget.rewards[theirs] * costs[positions] * 16).astype(np.int64)
        beam = min(tree_budget.beam, _MAX_PATH_STEPS // len(positions))
        kept = positions[choose_kept(positions, codings.density[theirs], rewards, beam) > 0]
        # Dropping the last rare bits leaves the positions that were coded for the others.
        while len(kept):
            chosen = np.zeros_like(rare)
            chosen[kept] = 1
            stream = write_tree(codings, classes, chosen)
            if (excess := len(stream) - 2 - int(allowance)) <= 0:
                return stream
            kept = kept[: -(1 + excess // _BITS_PER_KEPT)]
        return nothing


@kernel
def _rare(
    bits: NDArray[np.uint8],
    order: NDArray[np.intp],
    likely: NDArray[np.int64],
    classes: NDArray[np.uint8],
) -> NDArray[np.uint8]:
    """Return where the bits differ from their class's likely one, in interleaved order."""
    rare = np.empty(len(bits), np.uint8)
    for position in range(len(bits)):
        rare[position] = bits[unsigned(order[position])] ^ likely[classes[position]]
    return rare
