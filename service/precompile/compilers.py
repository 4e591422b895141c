"""Child processes that compile. Threads could not: Numba has one lock, and mostly holds the GIL."""

import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import as_completed
from typing import TYPE_CHECKING

from loky import ProcessPoolExecutor

from core.errors import NearcodeError
from service.child_processes import process_pool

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
        # The compiler keeps much memory, so loky does well to replace a child, and need not say so.
        warnings.filterwarnings("ignore", "A worker (was restarted|stopped)", module="loky")
        try:
            with self._lock:
                if self.is_stopped:
                    raise CompilerError("compiling was stopped")
                self._pool = process_pool(min(self._count, len(tasks)), niceness, environment)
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


def _kernels_called_by(task: Sample) -> set["Variant"]:
    from core.jit.inventory import variants_in_use

    task()
    return variants_in_use()
