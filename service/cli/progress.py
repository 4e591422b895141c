"""Progress, with bars only on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress


def progress_bar() -> Progress:
    return Progress(
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not sys.stderr.isatty(),
    )


@contextmanager
def named_steps() -> Iterator[Callable[[str, float], None]]:
    """Yield a function that shows a step's name and the share done, on a bar or as a line."""
    with progress_bar() as bar:
        task = bar.add_task("", total=1)

        def show(step: str, done: float) -> None:
            if bar.disable and step != bar.tasks[0].description:
                print(f"{done:4.0%} {step}", file=sys.stderr, flush=True)
            bar.update(task, description=step, completed=done)

        yield show


def share_of(bar: Progress, name: str) -> Callable[[float], None]:
    """Add a bar, and return what sets the share of it that is done."""
    task = bar.add_task(name, total=1)
    return lambda done: bar.update(task, completed=done)
