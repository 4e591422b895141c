"""Keeps the garbage collector's pauses short in a process that compiles while it serves.

The compiler makes a million objects, and keeps half. A full collection visits them all and holds
the GIL for a third of a second. Frozen objects are not visited, and so are never collected: that is
why nothing is frozen except at the start and while kernels are compiled or loaded.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core.compiler_lock import global_compiler_lock


@contextmanager
def short_collections() -> Iterator[None]:
    gc.freeze()
    gc.callbacks.append(_freeze_survivors)
    try:
        yield
    finally:
        gc.callbacks.remove(_freeze_survivors)


def _freeze_survivors(phase: str, info: dict[str, int]) -> None:
    if phase == "stop" and info["generation"] > 0 and global_compiler_lock.is_locked():
        gc.freeze()
