"""What the service does behind its first requests: compile, load, and time this machine.

A request compiles what it needs and finds no cache for. All else is left to child processes, so
that no request waits for a kernel that it does not call.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from codes.options import DEFAULT_RATE, Family, Options
from codes.registry import Registry
from codes.registry.families import definition_of, planner_for
from core.bits import Bits
from core.jit.cache_folders import writable_folder
from core.source import Source
from service.precompile.compilers import CompilerError, Compilers, Sample
from service.precompile.filling import cached_variants, fill
from service.precompile.samples import EVERY, USUAL
from service.settings import available_cpus

log = logging.getLogger("nearcode")

_MOST_COMPILERS = 2  # Each takes a few hundred megabytes.
_WAIT_SECONDS, _MOST_WAITS = 0.03, 10
_BEFORE_READY, _AFTER_READY = 7, 19  # Niceness. A busy machine must still let it become ready.


class WarmUp:
    def __init__(self, registry: Registry, is_busy: Callable[[], bool] = lambda: False) -> None:
        self.is_ready = False
        self.slowness = 1.0
        self._registry, self._is_busy = registry, is_busy
        self._compilers = Compilers(max(1, min(available_cpus() - 1, _MOST_COMPILERS)))

    @contextmanager
    def running(self) -> Iterator[None]:
        thread = threading.Thread(target=self._run, name="warm-up")
        thread.start()
        try:
            yield
        finally:
            self._compilers.stop()
            thread.join()

    def _run(self) -> None:
        try:
            self._compile_in_children(USUAL, _BEFORE_READY)
            for sample in USUAL:  # Loads them, or compiles them where no child could.
                self._yield_to_requests()
                if self._compilers.is_stopped:
                    return
                sample()
            self.slowness = slowness(self._registry)  # While no child competes for the core.
        except Exception:
            log.exception("the usual kernels failed, so the service will not become ready")
            return
        self.is_ready = True
        log.info("ready")
        if self._compile_in_children(EVERY, _AFTER_READY):
            log.info("every kernel is compiled")

    def _yield_to_requests(self) -> None:
        """Let requests have the GIL, but only briefly: a busy service must still become ready."""
        for _ in range(_MOST_WAITS):
            time.sleep(_WAIT_SECONDS)
            if not self._is_busy():
                return

    def _compile_in_children(self, samples: Sequence[Sample], niceness: int) -> bool:
        """Compile the kernels that these samples call, and return whether the cache holds them."""
        if cached_variants(samples):
            return True
        try:
            if not writable_folder():
                raise CompilerError("no folder for the cache is writable; set NUMBA_CACHE_DIR")
            fill(samples, self._compilers, niceness)
        except (CompilerError, OSError) as error:
            if not self._compilers.is_stopped:
                log.warning("kernels will be compiled when first used, because %s", error)
            return False
        return True


def slowness(registry: Registry) -> float:
    """Return the ratio of this machine's CPU time for a job to the encoder's own estimate."""
    source = Source.of_bits(Bits.from_bytes(np.random.default_rng(0).bytes(16_000)))

    def ratios(family: Family) -> Iterator[float]:
        plan = planner_for(Options(family), registry).plan(DEFAULT_RATE, source.length)
        job = next(plan.jobs(source, seed=0))
        for _ in range(3):
            start = time.thread_time()
            job.run()
            yield (time.thread_time() - start) / job.seconds

    return min(min(ratios(family)) for family in Family if definition_of(family).planner)
