"""Runs a plan without the source's weights, and measures its result with them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from codes.running.plan import Plan, Report
from core.bits import Bits
from core.code import Code, Encoder, SearchCounts, StopFlag, Weights
from core.jobs import Job, Tally, Workload
from core.source import Source


@dataclass(frozen=True)
class UnweightedPlan(Plan):
    plan: Plan

    def workload(self) -> Workload:
        return self.plan.workload()

    def jobs(self, source: Source, seed: int) -> Iterator[Job]:
        start = 0
        for job in self.plan.jobs(replace(source, read_weights=None), seed):
            stop = start + len(job.source)
            weights = source.read_weights(start, stop) if source.read_weights else None
            yield replace(job, encoder=_UnweightedEncoder(job.encoder), weights=weights)
            start = stop

    def report(self, source: Source, tally: Tally) -> Report:
        return self.plan.report(source, tally)


@dataclass(frozen=True)
class _UnweightedEncoder:
    encoder: Encoder

    @property
    def code(self) -> Code:
        return self.encoder.code

    def seconds(self, length: int) -> float:
        return self.encoder.seconds(length)

    def encode(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        return self.encoder.encode(source, None, seed, stop)
