"""Runs plans on one source, so that the output holds the container of the last that won."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import IO

from codes.running.plan import Plan, Report, StretchPlan, write_container
from core.errors import TooLargeError
from core.jobs import Runner, Tally, Workload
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
        """Run a plan into the output, and return None if it gives up. The old output is lost."""
        self._empty_file()
        return write_container(self.source, plan, self.seed, self.runner, self.file, give_up)

    def finish(self, plan: Plan) -> Report:
        """Run a plan to its end."""
        report = self.run(plan, lambda _: False)
        assert report is not None
        return report

    def challenge(self, holder: Report | None, plan: Plan, give_up: GiveUp) -> Report | None:
        """Run a plan that replaces the output only if it finishes. Return the output's report."""
        if holder is None:
            return self.run(plan, give_up)
        with self.aside() as trial, suppress(TooLargeError):  # There is an answer already.
            if report := trial.run(plan, give_up):
                return self.adopt(trial, report)
        return holder

    @contextmanager
    def aside(self) -> Iterator["Attempts"]:
        """Give a copy that writes to a scratch file."""
        with scratch_like(self.file) as scratch:
            yield replace(self, file=scratch)

    def adopt(self, trial: "Attempts", report: Report) -> Report:
        """Make the container of `trial` the output."""
        self._empty_file()
        trial.file.seek(0)
        shutil.copyfileobj(trial.file, self.file)
        return report

    def reserving(self, seconds: float) -> "Attempts":
        """Return a copy for optional work, which a limit refuses unless `seconds` would be left."""
        return replace(
            self,
            runner=lambda jobs, load: self.runner(jobs, replace(load, reserved_seconds=seconds)),
        )

    def sample_distortion(self, plan: StretchPlan) -> float:
        """Return the distortion of a short plan, run at evenly spaced places of the source."""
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
