"""Encodes one segment of `adaptive`: exactly, or thinned until it fits a budget."""

from dataclasses import dataclass

import numpy as np

from core.adaptive.code import AdaptiveCode, write_segment
from core.adaptive.header import Header
from core.adaptive.thinning import PLAIN_COST, Costs, thinned_segment
from core.bits import Bits
from core.code import SearchCounts, StopFlag, Weights

_SECONDS_PER_SLOT, _SECONDS_PER_LINK = 1.6e-8, 1e-10
_SECONDS_PER_PRICE = 1e-8
_WRITES_TO_THIN = 3


@dataclass(frozen=True)
class Thinning:
    budget: int
    fall: float
    """Of the price of a flip, from one step to the next."""


@dataclass(frozen=True)
class AdaptiveEncoder:
    header: Header | None
    """None stores the bits as they are."""
    thinning: Thinning | None = None
    code = AdaptiveCode()

    def seconds(self, length: int) -> float:
        if not self.header:
            return length * 1e-9
        exact = _SECONDS_PER_SLOT * len(self.header.slots) + _SECONDS_PER_LINK * self.header.reach
        if not self.thinning:
            return length * exact
        return length * (
            _WRITES_TO_THIN * exact + 2 * _SECONDS_PER_PRICE / (1 - self.thinning.fall)
        )

    def encode(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        bits = source.unpack()
        if self.header and self.thinning:
            costs, thinning = _costs(weights, len(bits)), self.thinning
            info = thinned_segment(self.header, bits, costs, thinning.budget, thinning.fall, stop)
        else:
            info = write_segment(self.header, bits, stop)
        return Bits.pack(info), SearchCounts()


def _costs(weights: Weights | None, length: int) -> Costs:
    if weights is None or not weights.any():
        return np.full(length, PLAIN_COST, np.uint8)
    relative = (weights / weights.max()).astype(np.float32)
    # A mean of integers is the same on every processor.
    mean = int((relative * 2**24).astype(np.int32).sum(dtype=np.int64)) / 2**24 / length
    costs: Costs = np.rint(relative * np.float32(PLAIN_COST / mean)).clip(0, 255).astype(np.uint8)
    return costs
