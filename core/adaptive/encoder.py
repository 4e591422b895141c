"""Encodes one segment of `adaptive`: losslessly, or with bits flipped until it fits a budget."""

from dataclasses import astuple, dataclass

from core.adaptive.code import AdaptiveCode, write_segment
from core.adaptive.flipping import costs_of, flipped_segment
from core.adaptive.header import Header, LogisticHeader
from core.adaptive.header_search import TRIED_BITS, best_header
from core.bits import Bits
from core.code import SearchCounts, StopFlag, Weights

_SECONDS_PER_SCAN, _SECONDS_PER_GROUP = 8e-9, 1e-9
_SECONDS_PER_SLOPE = 1e-8
_WRITES_TO_FIT = 4


@dataclass(frozen=True)
class Flipping:
    budget: int
    decay: float
    """The factor by which the Lagrange multiplier falls from one sweep to the next."""
    blanks_tiles: bool = True


@dataclass(frozen=True)
class AdaptiveEncoder:
    header: Header | None
    """The model to code with, or None to store the bits raw."""
    flipping: Flipping | None = None
    tries: int = 0
    """How many changes to the header `header_search` may try first."""
    limit: int | None = None
    """The encoder may give up on a lossless coding that takes more bits than this."""
    code = AdaptiveCode()

    def seconds(self, length: int) -> float:
        if not self.header:
            return length * 1e-9
        groups = self.header.reach if isinstance(self.header, LogisticHeader) else 0
        scan = _SECONDS_PER_SCAN + groups * _SECONDS_PER_GROUP
        seconds = (2 * length + self.tries * min(length, TRIED_BITS)) * scan
        if self.flipping:
            slopes = 2 / (1 - self.flipping.decay)
            seconds += length * (_WRITES_TO_FIT * scan + slopes * _SECONDS_PER_SLOPE)
        return seconds

    def encode(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        bits = source.unpack()
        header = self.header and best_header(self.header, bits, self.tries, stop)
        if header and self.flipping:
            costs, (budget, decay, blanks) = costs_of(weights, len(bits)), astuple(self.flipping)
            info = flipped_segment(header, bits, costs, budget, decay, stop, blanks)
        else:
            info = write_segment(header, bits, stop, self.limit)
        return Bits.pack(info.view(bool)), SearchCounts()
