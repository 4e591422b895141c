"""Decoding as a job, so that threads can share it."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass

from core.bits import NO_BITS, Bits
from core.code import StopFlag
from core.jobs import Outcome, Tally
from core.stopping import checkpoint, stopped_by


@dataclass(frozen=True)
class DecodeJob:
    decode: Callable[[], Bits]
    length: int
    """Its share of the workload's length."""
    seconds: float = 0.0
    nbytes: int = 0

    def run(self, stop: StopFlag | None = None) -> Outcome:
        with stopped_by(stop) if stop else nullcontext():
            checkpoint()
            return Outcome("", NO_BITS, self.decode(), Tally(self.length))
