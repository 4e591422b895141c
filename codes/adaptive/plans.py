"""The plans of the adaptive code: lossless, or with bits flipped to fit a smaller budget."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Self

from codes.adaptive.memory import MemoryEstimate, ModelledPart
from codes.options import EXACT, Effort, Family
from codes.running.plan import Plan, Report
from core.adaptive.encoder import AdaptiveEncoder, Flipping
from core.bits import NO_BITS
from core.container import MAX_SEGMENT_BITS
from core.jobs import Job, Runner, Tally, Workload
from core.source import Source
from core.source.channels import CHANNEL_BITS, for_channels

_DECAYS = {Effort.FAST: 0.6, Effort.BALANCED: 0.8, Effort.BEST: 0.92}
_TRIES = {Effort.FAST: 0, Effort.BALANCED: 28, Effort.BEST: 80}  # Of other headers.
_TRIES_BESIDE_A_RIVAL = _TRIES | {Effort.BALANCED: 4}
_SPARSE_RATE = 0.1  # Below it, to blank a tile would erase a letter or a small object.
_MAX_FLIPPED_LENGTH = 1 << 21  # A job holds several drafts, and perhaps a weight for each bit.


@dataclass(frozen=True)
class AdaptivePlan(Plan):
    parts: list[ModelledPart]
    encoders: list[AdaptiveEncoder]
    family = EXACT

    @classmethod
    def exact(cls, memory: MemoryEstimate, effort: Effort, limit: int) -> Self:
        """Plan a lossless coding, which may give up beyond `limit` bits."""
        parts = _cut(memory, MAX_SEGMENT_BITS)
        tries = _TRIES[effort] if effort is Effort.BEST else 0
        return cls(parts, [AdaptiveEncoder(part.header, None, tries, limit) for part in parts])

    @classmethod
    def flipped(
        cls,
        source: Source,
        memory: MemoryEstimate,
        budget: int,
        effort: Effort,
        runner: Runner,
        has_rival: bool = False,
    ) -> Self | None:
        """Plan to shrink each modelled part by one factor. Return None if raw parts leave no room.

        With a rival, which takes its own time, it spends less on the search for a header.
        """
        parts = _cut(memory, _MAX_FLIPPED_LENGTH)
        exact = cls(parts, [AdaptiveEncoder(part.header) for part in parts])
        sizes = exact._sizes(source, runner) if len(parts) > 1 else [budget]
        is_dense = budget >= int(_SPARSE_RATE * source.length)
        budget -= CHANNEL_BITS * sum(part.geometry.channels > 1 for part in parts)
        pairs = list(zip(exact.encoders, sizes, strict=True))
        fixed = sum(size for encoder, size in pairs if not encoder.header)
        if fixed >= budget:
            return None
        share = (budget - fixed) / (sum(sizes) - fixed or 1)
        decay, tries = _DECAYS[effort], (_TRIES_BESIDE_A_RIVAL if has_rival else _TRIES)[effort]
        encoders = [
            AdaptiveEncoder(
                part.header, Flipping(int(share * size), decay, is_dense or part.is_dithered), tries
            )
            for part, size in zip(parts, sizes, strict=True)
        ]
        return cls(parts, encoders)

    def workload(self) -> Workload:
        pairs = zip(self.parts, self.encoders, strict=True)
        seconds = sum(encoder.seconds(part.length) for part, encoder in pairs)
        return Workload(sum(part.length for part in self.parts), seconds)

    def jobs(self, source: Source, seed: int) -> Iterator[Job]:
        for part, encoder in zip(self.parts, self.encoders, strict=True):
            read_weights = source.read_weights if encoder.flipping else None
            weights = read_weights(part.start, part.stop) if read_weights else None
            planar = for_channels(encoder, part.geometry.channels)
            yield Job(planar, source.read(part.start, part.stop), weights, 0, header=NO_BITS)

    def report(self, source: Source, tally: Tally) -> Report:
        report = super().report(source, tally)
        return replace(report, family=Family.TRELLIS) if tally.flips else report

    def _sizes(self, source: Source, runner: Runner) -> list[int]:
        with closing(runner(self.jobs(source, 0), self.workload())) as outcomes:
            return [len(outcome.info) for outcome in outcomes]


def _cut(memory: MemoryEstimate, longest: int) -> list[ModelledPart]:
    return [piece for part in _joined(memory.parts) for piece in part.cut(longest)]


def _joined(parts: Sequence[ModelledPart]) -> Iterator[ModelledPart]:
    """Merge adjacent parts with one model, since a new segment would have to learn it again."""
    held = parts[0]
    for part in parts[1:]:
        is_alike = part.header == held.header and part.geometry == held.geometry
        if is_alike and part.stop - held.start <= MAX_SEGMENT_BITS:
            held = replace(held, stop=part.stop)
        else:
            yield held
            held = part
    yield held
