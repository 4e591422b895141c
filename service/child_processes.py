"""loky's pools of processes, with children that end when their parent does, and no sooner."""

import os
import signal
import threading
import time
from collections.abc import Mapping

from loky import ProcessPoolExecutor


def process_pool(
    count: int, niceness: int = 0, environment: Mapping[str, str] = {}
) -> ProcessPoolExecutor:
    """Return a pool of `count` processes. It raises OSError where there is no shared memory."""
    return ProcessPoolExecutor(
        count,
        initializer=_start_child,
        initargs=(os.getpid(), niceness),
        # A user's own modules in the working directory must not hide those that a child imports.
        env={"OPENBLAS_NUM_THREADS": "1", "PYTHONSAFEPATH": "1", **environment},
    )


def _start_child(parent: int, niceness: int) -> None:
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, signal.SIG_IGN)  # Sent to the whole group, they are the parent's.
    os.nice(niceness)
    threading.Thread(target=_exit_with, args=[parent], daemon=True).start()


def _exit_with(parent: int) -> None:
    """Wait for the parent to die, since loky would leave its workers behind if it were killed."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(0)
