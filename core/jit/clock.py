"""A thread's CPU time, less what it has spent on compiling and loading kernels."""

import threading
import time

from numba.core import event


class _CompilerTime(event.Listener, threading.local):
    seconds, depth = 0.0, 0

    def on_start(self, _: object) -> None:
        self.seconds -= 0 if self.depth else time.thread_time()
        self.depth += 1

    def on_end(self, _: object) -> None:
        self.depth -= 1
        self.seconds += 0 if self.depth else time.thread_time()


_compiler = _CompilerTime()
event.register("numba:compiler_lock", _compiler)


def working_seconds() -> float:
    return time.thread_time() - _compiler.seconds
