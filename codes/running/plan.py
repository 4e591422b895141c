"""A plan says which encoder takes which stretch of a source. Running it writes a container."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import IO, Any

from core.bits import Bits
from core.code import Encoder
from core.container import MAX_SEGMENT_BITS, ContainerWriter, Notes, Segment, code_parts
from core.container.digest import Digest
from core.container.layout import ArrayLayout
from core.container.summary import ALWAYS_EXACT, NOTES_FLIPS, implied_reading, method_of
from core.errors import Caveat
from core.jobs import Job, Outcome, Runner, Tally, Workload
from core.source import Source

# Short enough that requests can take turns, and long enough to hide the cost of handing over.
_JOB_SECONDS = 0.025
_JOB_BITS = 1 << 20
_SEED_SPACING = 0x9E3779B97F4A7C15
_SPARSE = 1 / 3
_SMALL_BITS = 1 << 15  # From here on, one more note adds under a two-hundredth.


@dataclass(frozen=True)
class Report:
    """What a plan came to, as measured by decoding."""

    family: str
    tally: Tally
    is_weighted: bool
    caveats: tuple[Caveat, ...] = ()
    read_as: str | None = field(default=None, kw_only=True)
    method: str | None = field(default=None, kw_only=True)
    """What coded most of the source. Like `read_as`, it is known once a container is written."""
    parameters: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    """Those parameters of the encoder that an answer states."""

    @property
    def distortion(self) -> float:
        return self.tally.flips / (self.tally.length or 1)

    @property
    def weighted_distortion(self) -> float | None:
        return self.tally.flipped_weight / (self.tally.weight or 1) if self.is_weighted else None

    @property
    def ones_lost(self) -> float | None:
        """The share of the ones that came back as zeros, or None unless the source is sparse."""
        is_sparse = 0 < self.tally.ones <= _SPARSE * self.tally.length and self.read_as != "labels"
        return self.tally.lost_ones / self.tally.ones if is_sparse else None

    @property
    def loss(self) -> int:
        """What the encoder tried to keep small: the flips, or their weight."""
        return self.tally.flipped_weight if self.is_weighted else self.tally.flips

    @property
    def constant_loss(self) -> int:
        """The loss of the better of all zeros and all ones."""
        return min(self._constant_losses)

    @property
    def likelier_bit(self) -> int:
        return self._constant_losses.index(self.constant_loss)

    @property
    def _constant_losses(self) -> tuple[int, int]:
        tally = self.tally
        if self.is_weighted:
            return tally.weight_of_ones, tally.weight - tally.weight_of_ones
        return tally.ones, tally.length - tally.ones

    def notes(self) -> dict[str, Any]:
        """Return the figures that the container stores."""
        weighted = {"weighted_distortion": self.weighted_distortion} if self.is_weighted else {}
        return {"family": self.family, "distortion": self.distortion} | weighted

    def figures(self) -> dict[str, Any]:
        """Return what an answer says beside its data: the losses, the rate, and what happened."""
        rate = self.tally.info_length / (self.tally.length or 1)
        known = {"read_as": self.read_as, "method": self.method, "ones_lost": self.ones_lost}
        known = {name: value for name, value in known.items() if value is not None}
        return {**self.notes(), "rate": rate, **known, **self.parameters}


class Plan(ABC):
    family: str

    @abstractmethod
    def workload(self) -> Workload: ...

    @abstractmethod
    def jobs(self, source: Source, seed: int) -> Iterator[Job]:
        """Cut the source into jobs. The cuts depend on the plan alone, never on who runs them."""

    def layout(self, source: Source) -> ArrayLayout | None:
        return source.layout

    def carried_code(self) -> bytes:
        """Return the file of a fitted code that the container must hold, if any."""
        return b""

    def report(self, source: Source, tally: Tally) -> Report:
        return Report(self.family, tally, source.read_weights is not None)


def job_spans(encoder: Encoder, start: int, stop: int) -> Iterator[tuple[int, int]]:
    """Cut a range of bits into jobs. Each is whole blocks, but for the last."""
    n = encoder.code.n
    size = n * max(1, min(int(_JOB_SECONDS / encoder.seconds(n)), _JOB_BITS // n))
    return ((at, min(at + size, stop)) for at in range(start, stop, size))


@dataclass(frozen=True)
class Stretch:
    encoder: Encoder
    length: int


@dataclass(frozen=True)
class StretchPlan(Plan):
    """One encoder after another, whatever the source holds."""

    family: str
    stretches: list[Stretch]
    needs_weights: bool = True

    def workload(self) -> Workload:
        return Workload(
            sum(s.length for s in self.stretches),
            sum(s.encoder.seconds(s.length) for s in self.stretches),
        )

    def jobs(self, source: Source, seed: int, start: int = 0) -> Iterator[Job]:
        block, read_weights = 0, source.read_weights if self.needs_weights else None
        for stretch in self.stretches:
            for at, stop in job_spans(stretch.encoder, start, start + stretch.length):
                weights = read_weights(at, stop) if read_weights else None
                block_seed = (seed * _SEED_SPACING + block) % 2**62
                yield Job(stretch.encoder, source.read(at, stop), weights, block_seed)
                block += -(-(stop - at) // stretch.encoder.code.n)
            start += stretch.length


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
    if layout := plan.layout(source):
        writer.write(layout)
    for part in code_parts(plan.carried_code()):
        writer.write(part)
    waiting: list[Outcome] = []
    lengths: Counter[str] = Counter()
    with closing(runner(plan.jobs(source, seed), plan.workload())) as outcomes:
        for outcome in outcomes:
            tally += outcome.tally
            lengths[outcome.code_id] += len(outcome.restored)
            if give_up(tally):
                return None
            if waiting and not _can_join(waiting, outcome):
                writer.write(_segment(waiting, digest))
                waiting = []
            waiting.append(outcome)
    if waiting:
        writer.write(_segment(waiting, digest))
    report = replace(plan.report(source, tally), read_as=source.read_as, method=method_of(lengths))
    if report.method != ALWAYS_EXACT:
        writer.write(_notes(report, layout))
    writer.write(digest.end(layout))
    return report


def _notes(report: Report, layout: ArrayLayout | None) -> Notes:
    """Leave out what the other frames imply, and in a small container, all but the losses."""
    notes = report.notes()
    if report.method == NOTES_FLIPS:
        del notes["family"], notes["distortion"]
        notes["flips"] = report.tally.flips
    if report.tally.info_length < _SMALL_BITS:
        return Notes(notes)
    if report.read_as != implied_reading(layout, report.method, report.is_weighted):
        notes["read_as"] = report.read_as
    if report.ones_lost:
        notes["ones_lost"] = float(f"{report.ones_lost:.4g}")
    return Notes(notes)


def _can_join(waiting: list[Outcome], outcome: Outcome) -> bool:
    """Tell whether it fits the open segment. Only the last job of a stretch ends mid-block."""
    head = waiting[0]
    if head.opens_segment:  # Its header is needed up to the next one.
        return not outcome.opens_segment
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
