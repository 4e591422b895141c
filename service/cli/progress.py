"""Progress bars, drawn only on a terminal."""

import sys
from collections.abc import Generator, Iterable
from contextlib import closing

from rich.console import Console
from rich.progress import Progress

from core.jobs import Job, Outcome, Runner, Workload


def progress_bar() -> Progress:
    return Progress(
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not sys.stderr.isatty(),
    )


def showing_progress(runner: Runner, bar: Progress) -> Runner:
    """The bar starts again for each pass over the source."""
    task = bar.add_task("Compressing")

    def run(jobs: Iterable[Job], workload: Workload) -> Generator[Outcome, None, None]:
        bar.reset(task, total=workload.length)
        with closing(runner(jobs, workload)) as outcomes:
            for outcome in outcomes:
                bar.advance(task, outcome.tally.length)
                yield outcome

    return run
