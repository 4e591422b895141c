"""Parses and writes large text in a child process, which can be killed.

A JSON parser, a regular expression or a base64 codec is one call into C. On 32 MiB it holds the
GIL for up to seconds, in which no other caller is answered and no deadline can stop it. In another
process it does neither harm. The children start at first need, and are kept.

>>> offload(3, bytes.upper, b"few")
b'FEW'
"""

import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import suppress
from typing import TypeVar, TypeVarTuple

from loky import ProcessPoolExecutor

from core.stopping import checkpoint
from service.child_processes import process_pool

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")

INLINE_BYTES = 1 << 18
"""The worst text of this size holds the GIL for a few milliseconds."""
_MOST_PROCESSES = 2
_POLL_SECONDS = 0.05

_slots = threading.Semaphore(_MOST_PROCESSES)
_idle: list[ProcessPoolExecutor] = []
"""Pools of one process each, since to kill a process is to break its whole pool."""


def offload(size: int, function: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
    """Call a function that works on about `size` bytes: in a child, or here if they are few.

    What goes in and out is pickled, so it should be bytes and arrays rather than long lists.
    """
    if size <= INLINE_BYTES:
        return function(*arguments)
    while not _slots.acquire(timeout=_POLL_SECONDS):
        checkpoint()
    try:
        if pool := _idle_pool():
            with suppress(BrokenExecutor):  # Its process may have died while it was idle.
                return _call(pool, function, arguments)
        try:
            pool = process_pool(1)
        except OSError:  # loky needs /dev/shm, which some platforms lack.
            return function(*arguments)
        return _call(pool, function, arguments)
    finally:
        _slots.release()


def _idle_pool() -> ProcessPoolExecutor | None:
    with suppress(IndexError):
        return _idle.pop()
    return None


def _call(
    pool: ProcessPoolExecutor, function: Callable[..., Result], arguments: tuple[object, ...]
) -> Result:
    future: Future[Result] = pool.submit(function, *arguments)
    try:
        while not wait([future], _POLL_SECONDS).done:
            checkpoint()
        return future.result()
    finally:
        if future.done() and not isinstance(future.exception(), BrokenExecutor):
            _idle.append(pool)
        else:
            _kill(pool)
        del future  # An error's traceback would otherwise hold the arguments in a cycle.


def _kill(pool: ProcessPoolExecutor) -> None:
    unread = pool._call_queue._reader
    pool.shutdown(kill_workers=True)
    unread.close()  # Or the thread that still sends the arguments would wait, and hold them.
