"""Child processes that compile. Threads could not: Numba has one lock, and mostly holds the GIL."""

import os
import signal
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import as_completed
from typing import TYPE_CHECKING

from loky import ProcessPoolExecutor

from core.errors import NearcodeError

if TYPE_CHECKING:  # A child lowers its priority before it imports Numba.
    from core.jit.inventory import Variant

Sample = Callable[[], object]


class CompilerError(NearcodeError):
    """A child failed, or was stopped."""


class Compilers:
    """Runs tasks in up to `count` new processes, which end with this one."""

    def __init__(self, count: int, on_task_done: Callable[[], object] = lambda: None) -> None:
        self._count, self._on_task_done = count, on_task_done
        self._lock = threading.Lock()
        self._pool: ProcessPoolExecutor | None = None
        self.is_stopped = False

    def run(
        self, tasks: Sequence[Sample], niceness: int = 0, environment: Mapping[str, str] = {}
    ) -> set["Variant"]:
        """Start the tasks in order, and return the kernels that they called."""
        variants: set[Variant] = set()
        try:
            with self._lock:
                if self.is_stopped:
                    raise CompilerError("compiling was stopped")
                self._pool = ProcessPoolExecutor(
                    min(self._count, len(tasks)),
                    initializer=_start_child,
                    initargs=(os.getpid(), niceness),
                    env={"OPENBLAS_NUM_THREADS": "1", **environment},
                )
                futures = [self._pool.submit(_kernels_called_by, task) for task in tasks]
            for future in as_completed(futures):
                if error := future.exception():
                    raise CompilerError(f"a compiling process failed: {error!r}") from error
                variants |= future.result()
                self._on_task_done()
        finally:
            self._end_children()
        return variants

    def stop(self) -> None:
        """End the children, and refuse further tasks. Any thread may call this."""
        self.is_stopped = True
        self._end_children()

    def _end_children(self) -> None:
        with self._lock:
            if self._pool:
                self._pool.shutdown(kill_workers=True)
                self._pool = None


def _start_child(parent: int, niceness: int) -> None:
    for number in signal.SIGINT, signal.SIGTERM:  # Sent to the whole group, they are the parent's.
        signal.signal(number, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(niceness)
    threading.Thread(target=_exit_with, args=[parent], daemon=True).start()


def _exit_with(parent: int) -> None:
    """Wait for the parent to die, since loky would leave its workers behind if it were killed."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(0)


def _kernels_called_by(task: Sample) -> set["Variant"]:
    from core.jit.inventory import variants_in_use

    task()
    return variants_in_use()
