"""What is known of a source before any plan runs. Each thing is found when it is first needed."""

from dataclasses import dataclass

from codes.adaptive.headers import CHAIN
from codes.adaptive.memory import Memory
from codes.shaped.survey import Survey
from core.code import StopFlag
from core.entropy.lossless import Zstd
from core.lazy import lazy
from core.source import Source

_NOTABLE_MEMORY = 0.98  # Of the exact size of independent bits.
_SAMPLED_BLOCK = 8  # One in so many.


@dataclass(frozen=True)
class Findings:
    source: Source
    allows_model: bool

    @lazy
    def survey(self) -> Survey:
        """The share of ones in each column or stretch."""
        return Survey.of(self.source)

    @lazy
    def memory(self) -> Memory:
        """What a bit's neighbours say of it."""
        return Memory.of(self.source, self.survey.exact_bits / (self.source.length or 1))

    @lazy
    def close_memory(self) -> Memory:
        """The same, with sizes that are good enough to plan a loss by."""
        return self.memory.looked_at_closely(self.source)

    @lazy
    def zstandard_bits(self) -> float:
        """About what its quick level takes. That is small where the source repeats itself."""
        zstd, length, seen, packed = Zstd(), self.source.length, 0, 0
        for start in range(0, length, _SAMPLED_BLOCK * zstd.n):
            block = self.source.read(start, min(start + zstd.n, length))
            seen += len(block)
            packed += len(zstd.encode(block, None, 0, StopFlag())[0])
        return length * packed / (seen or 1)

    @property
    def has_bias(self) -> bool:
        return self.allows_model and self.survey.finds_structure

    @property
    def has_memory(self) -> bool:
        if not (self.allows_model and self.memory.is_found):
            return False
        return self.memory.exact_bits < _NOTABLE_MEMORY * self.survey.exact_bits

    @property
    def is_plain_chain(self) -> bool:
        """Whether the last few bits say all that longer contexts would."""
        return self.has_memory and all(part.header == CHAIN for part in self.memory.parts)

    @property
    def modelled_bits(self) -> float:
        """About what the best model takes if nothing is lost."""
        if self.has_memory:
            return self.memory.exact_bits
        return self.survey.exact_bits if self.has_bias else self.source.length
