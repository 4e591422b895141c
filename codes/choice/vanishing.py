"""Finds the slices of a stack whose objects a lossy code loses, and plans patches to keep them."""

from collections import defaultdict, deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from codes.running.plan import Plan, Report
from core.bits import Bits
from core.entropy.patches import PatchingEncoder, patch_bits
from core.errors import Caveat
from core.jobs import Job, Outcome, Runner, Tally, Work, Workload
from core.source import Source
from core.source.geometry import Stack

_READ_BITS, _CACHED_BITS = 1 << 20, 1 << 18
_MAX_OBJECT_BITS = 1024
_PLACE_BITS = 44  # For the gap before an object.
_NAMED_SLICES = 10


class SliceWatch:
    """Follows a plan's jobs, to learn in which slices no 0 or no 1 of the source survives."""

    def __init__(self, stack: Stack) -> None:
        self.stack, self._done = stack, 0
        # Bit v of a slice's flags says that the value v occurs, and bit 2 + v that one survives.
        self._flags = np.zeros((stack.count, stack.channels), np.uint8)

    @property
    def lost(self) -> NDArray[np.bool_]:
        """Whether all bits of a value were flipped: 2 values x pictures x channels."""
        return np.array([self._flags >> value & 5 == 1 for value in (0, 1)])

    def add(self, source: Bits, restored: Bits) -> None:
        for at in range(0, len(source), _CACHED_BITS):
            self._add(source[at : at + _CACHED_BITS], restored[at : at + _CACHED_BITS])

    def _add(self, source: Bits, restored: Bits) -> None:
        channels, area = self.stack.channels, self.stack.height * self.stack.width
        pixel, channel = divmod(self._done, channels)
        flags = np.zeros(-(-(channel + len(source)) // channels) * channels, np.uint8)
        own = flags[channel : channel + len(source)]
        np.multiply(source.unpack() + 1, 5 - 4 * (source ^ restored).unpack(), out=own)
        starts = np.arange(-(pixel % area), len(flags) // channels, area).clip(0)
        seen = np.bitwise_or.reduceat(flags.reshape(-1, channels), starts)
        self._flags[pixel // area :][: len(seen)] |= seen
        self._done += len(source)

    def watching(self, runner: Runner) -> Runner:
        """Return a runner that adds each job's bits, and what they are restored as."""

        def run(jobs: Iterable[Work], workload: Workload) -> Generator[Outcome, None, None]:
            in_flight: deque[Bits] = deque()

            def noted(job: Work) -> Work:
                assert isinstance(job, Job)
                in_flight.append(job.source)
                return job

            with closing(runner(map(noted, jobs), workload)) as outcomes:
                for outcome in outcomes:
                    self.add(in_flight.popleft(), outcome.restored)
                    yield outcome

        return run


def cheapest_to_keep(
    source: Source, stack: Stack, lost: NDArray[np.bool_], budget: int
) -> tuple[NDArray[np.int64], int]:
    """Return the positions of as many objects as `budget` bits can patch, and their cost.

    Lost objects come first. Those as small follow, since another run might lose them instead.
    """
    value = int(lost.sum(axis=(1, 2)).argmax())
    objects, is_lost = _small_objects(source, stack, value), lost[value].ravel()
    largest = max((len(each) for number, each in objects.items() if is_lost[number]), default=0)
    numbers = sorted(objects, key=lambda number: (not is_lost[number], len(objects[number])))
    chosen = [np.array(objects[n]) for n in numbers if len(objects[n]) <= 2 * largest]
    costs = np.cumsum([0] + [_PLACE_BITS + len(patch_bits(each - each[0])) for each in chosen])
    count = int(costs.searchsorted(budget, "right")) - 1
    return np.sort(np.concatenate([np.zeros(0, np.int64), *chosen[:count]])), int(costs[count])


def _small_objects(source: Source, stack: Stack, value: int) -> dict[int, list[int]]:
    """Return the positions of the value in each slice that has few, by the slice's number."""
    unit = stack.height * stack.width * stack.channels
    by_slice: dict[int, list[int]] = defaultdict(list)
    for start in range(0, source.length, _READ_BITS):
        bits = source.read(start, min(start + _READ_BITS, source.length)).unpack()
        at = start + np.flatnonzero(bits == value)
        slices = at // unit * stack.channels + at % stack.channels
        order = np.argsort(slices, kind="stable")
        numbers, firsts = np.unique(slices[order], return_index=True)
        for number, own in zip(numbers.tolist(), np.split(at[order], firsts[1:]), strict=False):
            by_slice[number] += own[: _MAX_OBJECT_BITS + 1 - len(by_slice[number])].tolist()
    return {number: each for number, each in by_slice.items() if len(each) <= _MAX_OBJECT_BITS}


@dataclass(frozen=True, eq=False)
class PatchedPlan(Plan):
    """A plan with one job for each segment, and a patch wherever a segment has a kept bit."""

    plan: Plan
    kept: NDArray[np.int64]

    def workload(self) -> Workload:
        return self.plan.workload()

    def jobs(self, source: Source, seed: int) -> Iterator[Job]:
        start = 0
        for job in self.plan.jobs(source, seed):
            first, last = self.kept.searchsorted([start, start + len(job.source)])
            own = tuple((self.kept[first:last] - start).tolist())
            yield replace(job, encoder=PatchingEncoder(job.encoder, own)) if own else job
            start += len(job.source)

    def report(self, source: Source, tally: Tally) -> Report:
        return self.plan.report(source, tally)


def vanishing_caveat(source: Source, stack: Stack, lost: NDArray[np.bool_]) -> Caveat:
    """Return the warning, which names the slices as NumPy would index them."""
    assert source.layout
    slices = np.argwhere(lost.any(axis=0))
    names = [
        stack.index_of(source.layout.shape, number, channel)
        for number, channel in slices[:_NAMED_SLICES].tolist()
    ]
    more = f" and {len(slices) - len(names)} more" if len(slices) > len(names) else ""
    return Caveat(
        "slices_vanished",
        f"nothing is left of what these slices showed: {', '.join(names)}{more}. Raise the"
        " rate or lower max_distortion, or send them on their own",
    )
