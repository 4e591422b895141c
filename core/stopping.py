"""Cancels what a request does outside its jobs: reading, parsing and surveying a source.

A job is handed its `StopFlag`. Everything else calls `checkpoint`, which finds the flag of the
request that this thread is serving. Every read of a `FlatArray` or a `StoppableFile` is one.

>>> stop = StopFlag()
>>> with stopped_by(stop):
...     stop.set()
...     StoppableFile(b"data").read()
Traceback (most recent call last):
core.errors.StoppedError: the work was called off
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from core.code import StopFlag

_current: ContextVar[StopFlag | None] = ContextVar("stop", default=None)


@contextmanager
def stopped_by(stop: StopFlag) -> Iterator[None]:
    """Make `stop` the flag that this thread's checkpoints poll."""
    outer = _current.set(stop)
    try:
        yield
    finally:
        _current.reset(outer)


def checkpoint() -> None:
    """Raise `StoppedError` if this thread's work is no longer wanted."""
    if stop := _current.get():
        stop.raise_if_set()


class StoppableFile(io.BytesIO):
    """A file in memory whose every read is a checkpoint, for parsers that cannot be cancelled."""

    def read(self, size: int | None = -1, /) -> bytes:
        checkpoint()
        return super().read(size)
