"""Encodes shaped blocks: the trellis's classes, then the sieve's, inside their allowance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.code import SearchCounts, StopFlag, Weights
from core.jit.decorators import kernel, unsigned
from core.shannon import shannon_slope
from core.shaped.code import BLOCK_BITS, ShapedBlocks, scattered_order
from core.shaped.sieve import choose_kept, write_sieve
from core.shaped.trellis import search_trellis
from core.source.costs import flip_costs

BLOCK_OVERHEAD = 4
"""Bits beyond a block's shares and allowance: for a last step, a flag, and the end of a stream."""
_PLAIN_COST = 64
_MOST_PATH_STEPS = 1 << 24
_BITS_PER_KEPT = 8  # More than most take, so that trimming does not overshoot.


@dataclass(frozen=True)
class Sieving:
    """What the sieve may spend on each class, and what it aims for."""

    bits_per_position: NDArray[np.float64]
    bits_per_rare: NDArray[np.float64]
    rewards: NDArray[np.float64]
    """For keeping a rare bit, at any scale."""
    beam: int


@dataclass(frozen=True)
class ShapedEncoder:
    code: ShapedBlocks
    sieving: Sieving | None
    """None if every sieve is fully open."""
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
            order, classes = scattered_order(len(bits)), self.code.classes(start, len(bits))
            rare = _rare(bits, order, header.by_class.likely, classes)
            costs = np.full(len(bits), _PLAIN_COST, np.int16)
            if weights is not None:
                shares = flip_costs(weights[block], self.rate) / shannon_slope(self.rate)
                costs[:] = np.rint(_PLAIN_COST * shares.clip(0, 8)).take(order)
            steps = search_trellis(header.by_class, header.memory, classes, rare, costs, stop)
            stream = self._sieved(classes, rare, costs)
            parts += [steps, np.array([len(stream) > 0], np.uint8), stream]
        return Bits.pack(np.concatenate(parts)), SearchCounts()

    def _sieved(
        self, classes: NDArray[np.uint8], rare: NDArray[np.uint8], costs: NDArray[np.int16]
    ) -> NDArray[np.uint8]:
        """The sieve's stream, which is empty if no rare bit is kept."""
        treatments, sieving, nothing = self.code.header.by_class, self.sieving, rare[:0]
        if not treatments.openness.any():
            return nothing
        positions = np.flatnonzero(rare.view(bool) & (treatments.openness > 0).take(classes))
        if not sieving or not len(positions):
            return write_sieve(treatments, classes, rare) if len(positions) else nothing
        theirs = classes[positions]
        allowance = (
            sieving.bits_per_position.take(classes).sum() + sieving.bits_per_rare[theirs].sum()
        )
        rewards = np.rint(sieving.rewards[theirs] * costs[positions] * 16).astype(np.int64)
        beam = min(sieving.beam, _MOST_PATH_STEPS // len(positions))
        kept = positions[choose_kept(positions, treatments.openness[theirs], rewards, beam) > 0]
        # Dropping the last rare bits leaves the positions that were open to the others.
        while len(kept):
            chosen = np.zeros_like(rare)
            chosen[kept] = 1
            stream = write_sieve(treatments, classes, chosen)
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
    """In scattered order, where the bits differ from their class's likely one."""
    rare = np.empty(len(bits), np.uint8)
    for position in range(len(bits)):
        rare[position] = bits[unsigned(order[position])] ^ likely[classes[position]]
    return rare
