"""Parses and writes large text in a child process, which can be killed.

A JSON parser, a regular expression or a base64 codec is one call into C. On 32 MiB it holds the
GIL for up to seconds, in which no other caller is answered and no deadline can stop it. In another
process it does neither harm. The children start at first need, and are kept.

>>> offload(3, bytes.upper, b"few")
b'FEW'
"""

import pickle
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import suppress
from pathlib import Path
from queue import Empty, LifoQueue
from tempfile import NamedTemporaryFile
from typing import TypeVar, TypeVarTuple, cast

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
_idle: LifoQueue[ProcessPoolExecutor] = LifoQueue()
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
        # loky would copy large arguments several times, with the GIL held. A file needs neither.
        with NamedTemporaryFile(prefix="nearcode-") as file:
            _dump((function, arguments), path := Path(file.name))
            _run_in_child(path)
            return cast(Result, pickle.load(file))
    except OSError:  # There is no room in /tmp, or no /dev/shm for loky's locks.
        return function(*arguments)
    finally:
        _slots.release()


def _run_in_child(path: Path) -> None:
    with suppress(Empty, BrokenExecutor):  # None is idle, or it has died since its last use.
        return _run_in(_idle.get_nowait(), path)
    return _run_in(process_pool(1), path)


def _run_in(pool: ProcessPoolExecutor, path: Path) -> None:
    future: Future[None] = pool.submit(_replace_call_by_result, path)
    try:
        while not wait([future], _POLL_SECONDS).done:
            checkpoint()
        future.result()
    finally:
        if future.done() and not isinstance(future.exception(), BrokenExecutor):
            _idle.put(pool)
        else:
            pool.shutdown(kill_workers=True)
        del future  # An error's traceback would otherwise hold the arguments in a cycle.


def _replace_call_by_result(path: Path) -> None:
    function, arguments = pickle.loads(path.read_bytes())
    _dump(function(*arguments), path)


def _dump(value: object, path: Path) -> None:
    with path.open("wb") as file:
        pickle.dump(value, file, protocol=5)
