"""A job is a few blocks: the unit that threads and clusters run, in any order, with one result."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field, fields, replace
from typing import Protocol, TypeVar

import numpy as np

from core.bits import Bits
from core.code import Encoder, SearchCounts, StopFlag, Weights
from core.stopping import stopped_by

_WEIGHT_UNITS = 2.0**39  # A segment's 2^23 weights still add up inside an int64.

Task = TypeVar("Task")
Result = TypeVar("Result")
Result_co = TypeVar("Result_co", covariant=True)


@dataclass(frozen=True)
class Tally:
    """Sizes in bits and losses, summed over blocks. Weights are in units of 2^-39."""

    length: int = 0
    info_length: int = 0
    flips: int = 0
    weight: int = 0
    flipped_weight: int = 0
    counts: SearchCounts = field(default_factory=SearchCounts)
    ones: int = 0
    lost_ones: int = 0
    weight_of_ones: int = 0
    squared_error: float = 0.0
    squared_norm: float = 0.0
    fallback_rows: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        names = (each.name for each in fields(self))
        return Tally(*(getattr(self, name) + getattr(other, name) for name in names))


@dataclass(frozen=True)
class Outcome:
    """The result of a job: its information bits, and what they really decode to."""

    code_id: str
    info: Bits
    restored: Bits
    tally: Tally
    opens_segment: bool = False


class Work(Protocol):
    """What a runner needs of a job."""

    @property
    def seconds(self) -> float:
        """The estimated time on one fast core."""

    @property
    def nbytes(self) -> int:
        """The bytes that it takes to hold or to send."""

    def run(self, stop: StopFlag | None = None) -> Outcome: ...


@dataclass(frozen=True)
class Job:
    encoder: Encoder
    source: Bits
    weights: Weights | None
    seed: int
    header: Bits | None = None
    """Information bits that open a new segment, before this job's own. `NO_BITS` opens one too."""

    @property
    def seconds(self) -> float:
        return self.encoder.seconds(len(self.source))

    @property
    def nbytes(self) -> int:
        return len(self.source.data) + (0 if self.weights is None else self.weights.nbytes)

    def run(self, stop: StopFlag | None = None) -> Outcome:
        """Encode the blocks, and measure their distortion by decoding them."""
        stop = stop or StopFlag()
        stop.raise_if_set()
        info, counts = self.encoder.encode(self.source, self.weights, self.seed, stop)
        stop.raise_if_set()
        with stopped_by(stop):
            restored = self.encoder.code.decode(info, len(self.source))
        if self.header is not None:
            info = Bits.join([self.header, info])
        tally = Tally(len(self.source), len(info), counts=counts) + self._losses(restored)
        return Outcome(self.encoder.code.id, info, restored, tally, self.header is not None)

    def _losses(self, restored: Bits) -> Tally:
        flips, ones = restored ^ self.source, self.source.count_ones()
        count = flips.count_ones()
        tally = Tally(flips=count, ones=ones, lost_ones=(count + ones - restored.count_ones()) // 2)
        if self.weights is None:
            return tally
        # Unlike sums of floats, these are the same on every worker.
        units = np.rint(self.weights * _WEIGHT_UNITS).astype(np.int64)
        return replace(
            tally,
            weight=int(units.sum()),
            flipped_weight=int(units @ flips.unpack()),
            weight_of_ones=int(units @ self.source.unpack()),
        )


@dataclass(frozen=True)
class Workload:
    """The source bits and estimated seconds of some jobs, for deadlines and progress bars."""

    length: int
    seconds: float
    reserved_seconds: float = 0.0
    """For optional work: the seconds that must be left for the work that is required."""


Runner = Callable[[Iterable[Work], Workload], Generator[Outcome, None, None]]
"""Runs jobs and yields their outcomes in order. Closing the generator drops the rest."""


def run_inline(jobs: Iterable[Work], _: Workload) -> Generator[Outcome, None, None]:
    """Run the jobs one by one in the caller's own thread."""
    return (job.run() for job in jobs)


def run_batch(jobs: list[Work]) -> list[Outcome]:
    """Run several jobs as one task of a cluster."""
    return [job.run() for job in jobs]


class Pending(Protocol[Result_co]):
    def result(self) -> Result_co: ...

    def cancel(self) -> object: ...


def in_order(
    submit: Callable[[Task], Pending[Result]], tasks: Iterable[Task], window: int
) -> Generator[Result, None, None]:
    """Yield results in the order of `tasks`, with at most `window` of them in flight."""
    pending: deque[Pending[Result]] = deque()
    try:
        for task in tasks:
            pending.append(submit(task))
            if len(pending) == window:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
