"""A plan says which encoder takes which stretch of a source. Running it writes a container."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import IO, Any

from core.bits import Bits
from core.code import Encoder
from core.container import MAX_SEGMENT_BITS, ContainerWriter, Notes, Segment
from core.jobs import Job, Outcome, Runner, Tally, Workload
from core.restore import Digest
from core.source import Source

# Short enough that requests can take turns, and long enough to hide the cost of handing over.
_JOB_SECONDS = 0.025
_JOB_BITS = 1 << 20
_SEED_SPACING = 0x9E3779B97F4A7C15


@dataclass(frozen=True)
class Stretch:
    encoder: Encoder
    length: int


@dataclass(frozen=True)
class Plan:
    family: str
    stretches: list[Stretch]
    needs_weights: bool = True

    def workload(self) -> Workload:
        return Workload(
            sum(s.length for s in self.stretches),
            sum(s.encoder.seconds(s.length) for s in self.stretches),
        )

    def jobs(self, source: Source, seed: int, start: int = 0) -> Iterator[Job]:
        """Cut the source into jobs. The cuts depend on the plan alone, never on who runs them."""
        block, read_weights = 0, source.read_weights if self.needs_weights else None
        for stretch in self.stretches:
            encoder, n, end = stretch.encoder, stretch.encoder.code.n, start + stretch.length
            blocks = max(1, min(int(_JOB_SECONDS / encoder.seconds(n)), _JOB_BITS // n))
            for at in range(start, end, blocks * n):
                stop = min(at + blocks * n, end)
                weights = read_weights(at, stop) if read_weights else None
                yield Job(
                    encoder, source.read(at, stop), weights, (seed * _SEED_SPACING + block) % 2**62
                )
                block += -(-(stop - at) // n)
            start = end


@dataclass(frozen=True)
class Report:
    family: str
    tally: Tally
    is_weighted: bool

    @property
    def distortion(self) -> float:
        return self.tally.flips / (self.tally.length or 1)

    @property
    def weighted_distortion(self) -> float | None:
        return self.tally.flipped_weight / (self.tally.weight or 1) if self.is_weighted else None

    def notes(self) -> dict[str, Any]:
        weighted = {"weighted_distortion": self.weighted_distortion} if self.is_weighted else {}
        return {"family": self.family, "distortion": self.distortion} | weighted


def write_container(
    source: Source,
    plan: Plan,
    seed: int,
    runner: Runner,
    file: IO[bytes],
    give_up: Callable[[Tally], bool] = lambda _: False,
) -> Report | None:
    """Run a plan into `file`. Returns None, with the container unfinished, once `give_up` holds."""
    writer, digest, tally = ContainerWriter(file), Digest(), Tally()
    if source.layout:
        writer.write(source.layout)
    waiting: list[Outcome] = []
    with closing(runner(plan.jobs(source, seed), plan.workload())) as outcomes:
        for outcome in outcomes:
            tally += outcome.tally
            if give_up(tally):
                return None
            if waiting and not _can_join(waiting, outcome):
                writer.write(_segment(waiting, digest))
                waiting = []
            waiting.append(outcome)
    if waiting:
        writer.write(_segment(waiting, digest))
    report = Report(plan.family, tally, source.read_weights is not None)
    writer.write(Notes(report.notes()))
    writer.write(digest.end(source.layout))
    return report


def _can_join(waiting: list[Outcome], outcome: Outcome) -> bool:
    """All jobs of a stretch but its last are equally long, and only the last can end mid-block."""
    head = waiting[0]
    return (
        outcome.code_id == head.code_id
        and (len(waiting) + 1) * len(head.restored) <= MAX_SEGMENT_BITS
    )


def _segment(outcomes: list[Outcome], digest: Digest) -> Segment:
    restored = Bits.join([outcome.restored for outcome in outcomes])
    digest.add(restored)
    return Segment(
        outcomes[0].code_id, len(restored), Bits.join([outcome.info for outcome in outcomes])
    )
