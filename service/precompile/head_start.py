"""Gives the slowest kernel of the default a head start, while the service still does its imports.

A first request then waits for the rest of that work. To be early, this imports nothing heavy.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from codes.options import DEFAULT_Q, Effort
from core.jit import cache_folders
from service.precompile.compilers import CompilerError, Compilers
from service.setting_fields import available_cpus

_FILES = "core.rbp.search.*.nbc"
_NICENESS = 2  # It gives way to a request for something else, and not to the other compilers.


@contextmanager
def head_start() -> Iterator[None]:
    compilers = Compilers(1)
    if _is_worth_it():
        threading.Thread(target=_compile, args=[compilers], name="head start").start()
    try:
        yield
    finally:
        compilers.stop()


def _is_worth_it() -> bool:
    """Only on a spare core, and only if no search at all is cached."""
    places = [*cache_folders.folders(), cache_folders.PORTABLE]
    with suppress(OSError):
        is_cold = not any(any(folder.glob(_FILES)) for folder in places)
        return is_cold and available_cpus() > 1 and bool(cache_folders.writable_folder())
    return False


def _compile(compilers: Compilers) -> None:
    with suppress(CompilerError, OSError):  # The request then compiles it.
        compilers.run([partial(rbp_search, DEFAULT_Q)], _NICENESS)


def rbp_search(q: int) -> None:
    """No code ships for some fields, so this one has a single check."""
    import numpy as np

    from codes.rbp.default_parameters import default_parameters
    from core.bits import Bits
    from core.code import StopFlag
    from core.rbp.code import RbpCode
    from core.rbp.encoder import RbpEncoder
    from core.rbp.matrix import Matrix

    code = RbpCode("sample", Matrix(q, 3, np.array([3]), np.arange(3), np.ones(3, np.int64)))
    encoder = RbpEncoder(code, default_parameters(q, code.k / code.n, code.n, Effort.FAST))
    encoder.encode(Bits.pack(np.arange(code.n) % 2), None, 0, StopFlag())
