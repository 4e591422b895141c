"""Encodes one segment of `adaptive`: exactly, or thinned until it fits a budget."""

from dataclasses import dataclass

import numpy as np

from core.adaptive.code import AdaptiveCode, write_segment
from core.adaptive.header import Header, Links
from core.adaptive.refining import TRIED_BITS, refined
from core.adaptive.thinning import PLAIN_COST, Costs, thinned_segment
from core.bits import Bits
from core.code import SearchCounts, StopFlag, Weights

_SECONDS_PER_SCAN, _SECONDS_PER_GROUP = 8e-9, 1e-9
_SECONDS_PER_PRICE = 1e-8
_WRITES_TO_THIN = 4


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
    tries: int = 0
    """How many other headers it may try first."""
    limit: int | None = None
    """An exact coding that is longer is of no use, so it may be given up."""
    code = AdaptiveCode()

    def seconds(self, length: int) -> float:
        if not self.header:
            return length * 1e-9
        groups = self.header.reach if isinstance(self.header, Links) else 0
        scan = _SECONDS_PER_SCAN + groups * _SECONDS_PER_GROUP
        seconds = (2 * length + self.tries * min(length, TRIED_BITS)) * scan
        if self.thinning:
            prices = 2 / (1 - self.thinning.fall)
            seconds += length * (_WRITES_TO_THIN * scan + prices * _SECONDS_PER_PRICE)
        return seconds

    def encode(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        bits = source.unpack()
        header = self.header and refined(self.header, bits, self.tries, stop)
        if header and self.thinning:
            costs, thinning = _costs(weights, len(bits)), self.thinning
            info = thinned_segment(header, bits, costs, thinning.budget, thinning.fall, stop)
        else:
            info = write_segment(header, bits, stop, self.limit)
        return Bits.pack(info.view(bool)), SearchCounts()


def _costs(weights: Weights | None, length: int) -> Costs:
    if weights is None or not weights.any():
        return np.full(length, PLAIN_COST, np.uint8)
    relative = (weights / weights.max()).astype(np.float32)
    # A mean of integers is the same on every processor.
    mean = int((relative * 2**24).astype(np.int32).sum(dtype=np.int64)) / 2**24 / length
    costs: Costs = np.rint(relative * np.float32(PLAIN_COST / mean)).clip(0, 255).astype(np.uint8)
    return costs
