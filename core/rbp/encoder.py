"""The RBP family's encoder: from bits and weights to the search kernel's arrays, and back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.code import SearchCounts, StopFlag, Weights
from core.jit.vector_types import Lanes
from core.rbp.code import RbpCode
from core.rbp.messages import NAT, allocate
from core.rbp.parameters import Parameters
from core.rbp.repair import allocate_walks
from core.rbp.search import Schedule, search_blocks
from core.shannon import shannon_slope
from core.source.costs import flip_costs

_REPAIR_STEP_SECONDS = 170e-9
_LEAST_SHARE = 0.1  # Of L. Bits that cost nothing leave flat marginals, with nothing to reinforce.
_GREATEST_COST = 16.0  # In nats. Eight such bits still fit an int16.


@dataclass(frozen=True)
class RbpEncoder:
    code: RbpCode
    parameters: Parameters

    def seconds(self, length: int) -> float:
        return (
            self.code.block_count(length)
            * self.parameters.expected_work()
            * self._iteration_seconds
        )

    @property
    def _iteration_seconds(self) -> float:
        matrix = self.code.matrix
        return len(matrix.columns) * (8 + matrix.q * self.code.p / 14) * 1e-9

    def encode(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        words, counts, _ = self.search(source, weights, seed, stop)
        info = words[:, self.code.elimination.information]
        return self.code.to_bits(info, len(words) * self.code.k), counts

    def search(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[NDArray[np.uint8], SearchCounts, float]:
        """Return the codewords (blocks x symbols), the counts, and the work in full iterations."""
        code, parameters = self.code, self.parameters
        sources = code.to_symbols(source, code.block_count(len(source)), code.n).astype(np.uint8)
        words = sources.copy()
        if weights is None and len(source) % code.n:
            weights = np.ones(len(source))  # The padding then has weight 0.
        iterations, trials, repairs, updates, repair_steps = search_blocks(
            Lanes(code.matrix.q),
            code.matrix.graph,
            allocate(code.matrix, weighted=weights is not None),
            allocate_walks(code.matrix.graph),
            Schedule(
                parameters.gammas(),
                float(parameters.rest),
                parameters.min_trials,
                parameters.max_trials,
                float(parameters.longest_rest),
                parameters.powers(),
            ),
            sources,
            words,
            self._costs(weights, len(words)),
            seed % 2**63,
            stop.cell,
        )
        work = updates / len(code.matrix.row_weights) + 0.05 * iterations + trials
        work += repair_steps * _REPAIR_STEP_SECONDS / self._iteration_seconds
        return words, SearchCounts(iterations, trials, repairs), work

    def _costs(self, weights: Weights | None, blocks: int) -> NDArray[np.int16]:
        """Return what flipping each bit costs, in the messages' unit, as blocks x symbols x p."""
        code = self.code
        shares = np.ones(code.n)
        if weights is not None:
            rate = code.k / code.n
            padded = np.pad(weights, (0, blocks * code.n - len(weights))).reshape(blocks, code.n)
            shares = np.array([flip_costs(block, rate) for block in padded]) / shannon_slope(rate)
        nats = np.minimum(
            np.maximum(shares, _LEAST_SHARE) * min(self.parameters.L, 1e6), _GREATEST_COST
        )
        return np.rint(nats * NAT).astype(np.int16).reshape(-1, code.matrix.column_count, code.p)
