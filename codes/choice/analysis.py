"""Statistics of a source that say which candidates may win. Each is computed on first use."""

from dataclasses import dataclass, replace

from codes.adaptive.interleaving import has_channels_last
from codes.adaptive.memory import MemoryEstimate
from codes.adaptive.templates import MARKOV_CHAIN
from codes.coarse.plans import Outlines
from codes.shaped.bias import BiasEstimate
from core.code import StopFlag
from core.entropy.lossless import Zstd
from core.lazy import lazy
from core.source import Source
from core.source.geometry import Kind, Stack, bit_shape

_NOTABLE_MEMORY = 0.98  # Of the exact size of independent bits.
_SAMPLED_BLOCK = 8  # One in so many.


@dataclass(frozen=True)
class SourceAnalysis:
    source: Source
    allows_model: bool

    @lazy
    def bias(self) -> BiasEstimate:
        """The model of independent bits: the share of ones in each column or stretch."""
        return BiasEstimate.of(self.source)

    @lazy
    def memory(self) -> MemoryEstimate:
        """The context model of each part, with sizes that are estimated from samples."""
        return MemoryEstimate.of(self.source, self.bias.exact_bits / (self.source.length or 1))

    @lazy
    def measured_memory(self) -> MemoryEstimate:
        """The same models, with sizes that are accurate enough to plan a lossy code by."""
        return self.memory.measured(self.source)

    @lazy
    def stack(self) -> Stack | None:
        """The array as pictures, or None if it has under two axes or may not be modelled."""
        shape = bit_shape(self.source.layout)
        if len(shape) < 2 or not (self.allows_model and self.source.length):
            return None
        length, (width, channels) = self.source.length, shape[-2:]
        has_channels = (
            len(shape) > 2
            and has_channels_last(self.source, 0, length, width, channels)
            and self.memory.share_where(lambda part: part.geometry.channels > 1) > 0.5
        )
        return Stack.of(shape, has_channels)

    @lazy
    def outlines(self) -> Outlines | None:
        """The outlines of the masks, or None unless the source is mostly pictures of areas."""
        outlines = Outlines.of(self.source, self.stack) if self.stack else None
        if not outlines or outlines.are_solid:  # Those need no model to confirm them.
            return outlines
        share = self.memory.share_where(
            lambda part: part.geometry.kind is Kind.PICTURE and not part.is_dithered
        )
        return outlines if self.has_memory and share > 0.5 else None

    def without_weights(self) -> "SourceAnalysis":
        """Return the analysis of the same bits unweighted, with all that is computed so far."""
        other = SourceAnalysis(self.source, self.allows_model)
        vars(other).update(vars(self), source=replace(self.source, read_weights=None))
        return other

    @lazy
    def zstd_bits(self) -> float:
        """The estimated size under Zstandard, which is small where the source repeats itself."""
        zstd, length, seen, packed = Zstd(), self.source.length, 0, 0
        for start in range(0, length, _SAMPLED_BLOCK * zstd.n):
            block = self.source.read(start, min(start + zstd.n, length))
            seen += len(block)
            packed += len(zstd.encode(block, None, 0, StopFlag())[0])
        return length * packed / (seen or 1)

    @property
    def has_slices(self) -> bool:
        return len(bit_shape(self.source.layout)) > 2

    @property
    def has_bias(self) -> bool:
        return self.allows_model and self.bias.finds_structure

    @property
    def has_memory(self) -> bool:
        if not (self.allows_model and self.memory.is_found):
            return False
        return self.memory.exact_bits < _NOTABLE_MEMORY * self.bias.exact_bits

    @property
    def is_plain_chain(self) -> bool:
        """Whether a short Markov chain predicts as well as longer contexts would."""
        return self.has_memory and all(part.header == MARKOV_CHAIN for part in self.memory.parts)

    @property
    def modelled_bits(self) -> float:
        """The estimated lossless size under the best of our own models."""
        if self.has_memory:
            return self.memory.exact_bits
        return self.bias.exact_bits if self.has_bias else self.source.length
