"""Child processes that compile. Threads could not: Numba has one lock, and mostly holds the GIL.

Python's own pools of processes need /dev/shm, and leave their workers behind when they are killed.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TYPE_CHECKING

from core.errors import NearcodeError

if TYPE_CHECKING:  # It would import Numba.
    from core.jit.inventory import Variant

Sample = Callable[[], object]


class CompilerError(NearcodeError):
    """A child failed, or was stopped."""


class Compilers:
    def __init__(self, count: int, on_task_done: Callable[[], object] = lambda: None) -> None:
        self._count, self._on_task_done = count, on_task_done
        self._lock = threading.Lock()
        self._children: list[subprocess.Popen[bytes]] = []
        self.is_stopped = False

    def run(
        self, tasks: Sequence[Sample], niceness: int = 0, environment: Mapping[str, str] = {}
    ) -> set["Variant"]:
        """Start the tasks in order. Returns the kernels that they called."""
        waiting, count = deque(tasks), min(self._count, len(tasks))
        with ThreadPoolExecutor(count, "compiler") as threads:
            shares = [
                threads.submit(self._work, waiting, niceness, environment) for _ in range(count)
            ]
            try:
                return {variant for share in shares for variant in share.result()}
            except (KeyboardInterrupt, SystemExit):
                self.stop()
                raise

    def stop(self) -> None:
        """From any thread, for good."""
        with self._lock:
            self.is_stopped = True
            for child in self._children:
                child.kill()

    def _work(
        self, waiting: deque[Sample], niceness: int, environment: Mapping[str, str]
    ) -> set["Variant"]:
        variants: set[Variant] = set()
        child = self._start(niceness, environment)
        try:
            with suppress(IndexError):  # No task is left.
                while True:
                    variants = _ask(child, waiting.popleft())
                    self._on_task_done()
        finally:
            waiting.clear()
            child.kill()
            child.communicate()
        return variants

    def _start(self, niceness: int, environment: Mapping[str, str]) -> subprocess.Popen[bytes]:
        with self._lock:
            if self.is_stopped:
                raise CompilerError("compiling was stopped")
            child = subprocess.Popen(
                [sys.executable, "-P", "-m", "service.precompile.child", str(niceness)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env={
                    **os.environ,
                    "PYTHONPATH": os.pathsep.join(sys.path),
                    "OPENBLAS_NUM_THREADS": "1",
                    **environment,
                },
            )
            self._children.append(child)
            return child


def _ask(child: subprocess.Popen[bytes], task: Sample) -> set["Variant"]:
    assert child.stdin and child.stdout
    try:
        # Pickled twice, so that the thread that reads it there need not import anything.
        pickle.dump(pickle.dumps(task), child.stdin)
        child.stdin.flush()
        answer: set[Variant] | str = pickle.load(child.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        raise CompilerError(
            f"a compiling process ended with status {child.wait()}; it may have run out of memory"
        ) from None
    if isinstance(answer, str):
        raise CompilerError(f"a compiling process failed:\n{answer}")
    return answer
