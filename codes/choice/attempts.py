"""Runs plans on one source, so that the output holds the container of the last that won."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO

from core.errors import TooLargeError
from core.jobs import Runner, Tally, Workload
from core.plan import Plan, Report, StretchPlan, write_container
from core.source import Source
from core.source.flat_array import scratch_like

GiveUp = Callable[[Tally], bool]

_SAMPLES = 4


@dataclass(frozen=True)
class Attempts:
    source: Source
    seed: int
    runner: Runner
    file: IO[bytes]

    def run(self, plan: Plan, give_up: GiveUp) -> Report | None:
        """Replaces what the output held, even if it gives up."""
        self._empty_file()
        return write_container(self.source, plan, self.seed, self.runner, self.file, give_up)

    def finish(self, plan: Plan) -> Report:
        report = self.run(plan, lambda _: False)
        assert report is not None
        return report

    def challenge(self, holder: Report | None, plan: Plan, give_up: GiveUp) -> Report | None:
        """The plan's report if it gets to its end, and otherwise the one that the output holds."""
        if holder is None:
            return self.run(plan, give_up)
        with scratch_like(self.file) as scratch:
            try:
                report = write_container(
                    self.source, plan, self.seed, self.runner, scratch, give_up
                )
            except TooLargeError:  # There is an answer, so a limit on work need not refuse it.
                return holder
            if report:
                self._empty_file()
                scratch.seek(0)
                shutil.copyfileobj(scratch, self.file)
        return report or holder

    def sample_distortion(self, plan: StretchPlan) -> float:
        """Of a plan for one sample, run at evenly spaced places."""
        length, each = self.source.length, plan.workload()
        count = min(_SAMPLES, length // each.length)
        starts = [
            (length - each.length) * (2 * i + 1) // (2 * count) // 8 * 8 for i in range(count)
        ]
        jobs = (job for start in starts for job in plan.jobs(self.source, self.seed, start))
        outcomes = self.runner(jobs, Workload(count * each.length, count * each.seconds))
        return sum(outcome.tally.flips for outcome in outcomes) / (count * each.length)

    def _empty_file(self) -> None:
        self.file.seek(0)
        self.file.truncate()
