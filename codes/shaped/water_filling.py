"""Shares a budget of bits among classes by reverse water-filling.

On the bound, every class has one distortion D, the level, and takes H(p) - H(D) bits a position. A
class whose rare bit is rarer than D takes none. The others go to the trellis or, if that bit is so
rare that restoring a false one hardly ever pays, to the tree code.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from codes.options import Effort
from core.shaped.header import FULL_DENSITY, STEP

Reals = NDArray[np.float64]

_LEAST_SHARE = STEP // 128
_LEAST_KEPT = 0.02
_PROBABILITY_RANGE = 2.0**-17, 0.498


@dataclass(frozen=True)
class ShapedParameters:
    memory: int
    beam: int
    beam_loss: float
    """What the beam falls short of an endless search by, when it keeps few rare bits. Measured."""
    tree_below: float
    """The rarity at which the tree code ties with the trellis, when it keeps few. Measured."""


PARAMETERS = {
    Effort.FAST: ShapedParameters(8, 16, 0.072, 0.11),
    Effort.BALANCED: ShapedParameters(12, 256, 0.03, 0.10),
    Effort.BEST: ShapedParameters(16, 2048, 0.018, 0.08),
}


def entropy(p: Reals | float) -> Reals:
    inside = np.clip(p, 1e-300, 1 - 1e-16)
    bits: Reals = -inside * np.log2(inside) - (1 - inside) * np.log2(1 - inside)
    return bits


def lowest_level(fits: Callable[[float], bool]) -> float:
    """Return the least distortion D that fits, or 0.5 if none does."""
    low, high = np.log(1e-9), np.log(0.5)
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (low, middle) if fits(np.exp(middle)) else (middle, high)
    return float(np.exp(high))


def ideal_level(rarities: Reals, sizes: NDArray[np.int64], bits: float) -> float:
    """Return the water level D of a code that reaches the bound with so many bits."""
    entropies = entropy(rarities)
    return lowest_level(lambda level: sizes @ (entropies - entropy(level)).clip(0) <= bits)


@dataclass(frozen=True)
class Allocation:
    """The fields of `ClassCoding` and of `TreeBudget`, for each class. Unused ones are 0."""

    shares: NDArray[np.int64]
    thresholds: NDArray[np.int64]
    density: NDArray[np.int64]
    probabilities: Reals
    bits_per_position: Reals
    bits_per_rare: Reals
    rewards: Reals

    @property
    def is_coded(self) -> NDArray[np.bool_]:
        return (self.shares > 0) | (self.density > 0)

    def rates(self, rarities: Reals) -> Reals:
        return self.shares / STEP + self.bits_per_position + rarities * self.bits_per_rare


def _kept(rarities: Reals, level: float) -> Reals:
    """Return the share of rare bits to keep, adding none, for the bound's slope at this level."""
    gain = rarities * (1 - level) / level
    return ((gain - 1) / np.maximum(gain - rarities, 1e-9)).clip(1e-9, 1 - 1e-9)


def suits_tree(rarities: Reals, level: float, parameters: ShapedParameters) -> NDArray[np.bool_]:
    """Return which classes the tree code serves better. Its lead grows towards lossless rates."""
    return rarities < parameters.tree_below * (1 + 1.7 * _kept(rarities, level) ** 2)


def allocate(
    rarities: Reals, uses_tree: NDArray[np.bool_], level: float, parameters: ShapedParameters
) -> Allocation:
    p = np.maximum(rarities, level)
    shares = np.rint((entropy(p) - entropy(level)) * STEP).astype(np.int64)
    thresholds = np.rint(256 * (p - level) / max(1 - 2 * level, 1e-9)).astype(np.int64)
    in_trellis = ~uses_tree & (shares >= _LEAST_SHARE) & (thresholds > 0)

    kept = _kept(p, level)
    efficiency = (1 - parameters.beam_loss * (1 - 0.95 * np.log(1 - kept))).clip(0.4)
    density = np.rint(FULL_DENSITY * 2 ** (-efficiency * entropy(kept) / kept))
    in_tree = uses_tree & (kept > _LEAST_KEPT)
    coded, restored = density.clip(1) / FULL_DENSITY, kept * p
    probabilities = (restored / (restored + coded * (1 - restored))).clip(*_PROBABILITY_RANGE)
    per_position = -coded * np.log2(1 - probabilities)
    return Allocation(
        shares * in_trellis,
        thresholds * in_trellis,
        density.astype(np.int64) * in_tree,
        probabilities * in_tree,
        per_position * in_tree,
        kept * (-np.log2(probabilities) - per_position) * in_tree,
        -np.log(1 - kept) / kept * in_tree,
    )
