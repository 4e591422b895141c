"""Keeps BLAS to one thread during a fit, because its sums depend on the number of threads."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

_lock, _limit, _users = threading.Lock(), ExitStack(), 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold the limit until the last of any overlapping fits ends.

    Only the thread that limited a process-wide pool can undo that, so a thread is kept for it.
    """
    global _users
    with _lock:
        if not _users:
            owner = _limit.enter_context(ThreadPoolExecutor(1))
            limit = owner.submit(threadpool_limits, 1, "blas").result()
            _limit.callback(owner.submit, limit.restore_original_limits)
        _users += 1
    try:
        with threadpool_limits(1, "blas"):  # MKL and OpenMP have a limit for each thread.
            yield
    finally:
        with _lock:
            if not (_users := _users - 1):
                _limit.close()
