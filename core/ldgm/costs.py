"""Turns a block's weights into the kernel's costs, and says what kind of weights they are.

Bits of weight 0 keep the cost that `flip_costs` gives them, to use up the rate. Without it, the
checks of degree 2 would be too weak to start the search.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.code import Weights
from core.ldgm.graph import WORD_BITS, Graph
from core.ldgm.messages import COST_RANGE
from core.ldgm.rules import BIAS_UNIT
from core.shannon import shannon_slope
from core.simd.memory import aligned
from core.source.costs import MAX_COST, flip_costs

_SAMPLE = 8192
_NEAR_CAP = 0.8  # Of the greatest cost.
_WEAK = 0.88  # Of a plain bit's squared bias.


@dataclass(frozen=True)
class Costs:
    """The cost of flipping each bit of a block, and what kind of weights it came from."""

    by_check: NDArray[np.int16]
    """Shares of the greatest cost, in units of 1/32768. Padding costs nothing."""
    is_lopsided: bool
    """Most of the weight must not be flipped at all, or the bits are either sure or blank."""
    ideal_distortion: float
    """An estimate of the weighted distortion at the bound."""

    def floored(self) -> NDArray[np.int16]:
        """Return the costs with none below a quarter of an unweighted bit's."""
        return np.maximum(self.by_check, np.int16(BIAS_UNIT // COST_RANGE // 4))


def costs_of(weights: Weights, rate: float, graph: Graph) -> Costs:
    """Turn a block's weights into costs, laid out as checks x 32 like the graph."""
    nats, plain = flip_costs(weights, rate), shannon_slope(rate)
    sample = np.random.default_rng(0).integers(len(weights), size=_SAMPLE)
    some, shares = nats[sample], weights[sample] / (weights[sample].sum() or 1)
    is_capped = shares @ (some >= _NEAR_CAP * min(COST_RANGE * plain, MAX_COST)) > 0.5
    is_weak = np.square(np.tanh(some / 2)).mean() < _WEAK * np.tanh(plain / 2) ** 2

    nats *= BIAS_UNIT / (COST_RANGE * plain)
    units = nats.clip(0, BIAS_UNIT - 1, out=nats).astype(np.int16)
    by_word = np.pad(units, (0, -len(units) % WORD_BITS)).reshape(-1, WORD_BITS)
    by_check = aligned(by_word.shape, np.int16)
    by_check[:] = by_word[graph.places, ::-1]
    return Costs(by_check, bool(is_capped or is_weak), float(shares @ (1 / (1 + np.exp(some)))))
