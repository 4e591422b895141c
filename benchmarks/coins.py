"""The targets of RBP and LDGM on fair coins, in about a minute."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.measuring import (
    MISSED,
    at_least,
    at_most,
    fresh_bytes,
    race,
    table,
    timed,
)
from codes.options import Effort, Family, Options

_ROOT = Path(__file__).parents[1]
_RELEASE = "7377efc"
_TURNS = 15
_TIMER = """
import os, sys, time
from core.bits import Bits
from tests.support import pack
for _ in sys.stdin:
    source, start = Bits.from_bytes(os.urandom(30_000)), time.thread_time()
    pack(source)
    print(time.thread_time() - start, flush=True)
"""
# The options, the bits of a turn, the turns, and the targets for distortion and for speed.
_RACES = {
    "RBP, q=64, balanced": (Options(q=64), 240_000, 10, 0.1168, 1),
    "RBP, q=256, balanced": (Options(q=256), 120_000, 10, 0.1148, 0.2),
    "LDGM, balanced": (Options(Family.LDGM), 1_024_000, 10, 0.11215, 8),
    "LDGM, best": (Options(Family.LDGM, effort=Effort.BEST), 1_024_000, 3, 0.1106, 0.1),
}


@contextmanager
def _default_timer(folder: Path | str) -> Iterator[Callable[[], float]]:
    """Yield a function that times the default request, in the source tree at `folder`."""
    command, pipe = [sys.executable, "-c", _TIMER], subprocess.PIPE
    environment = os.environ | {"PYTHONPATH": str(folder)}
    with subprocess.Popen(
        command, 0, stdin=pipe, stdout=pipe, cwd=folder, env=environment
    ) as timer:

        def seconds() -> float:
            timer.stdin.write(b"\n")
            return float(timer.stdout.readline())

        seconds()  # Compiles the kernels.
        yield seconds


def _against_the_release() -> None:
    archive = subprocess.run(["git", "archive", _RELEASE], cwd=_ROOT, capture_output=True)
    if archive.returncode:
        MISSED.append(f"the default against {_RELEASE} (not measured: git does not have it)")
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "x", "-C", folder], input=archive.stdout, check=True)
        with _default_timer(folder) as released, _default_timer(_ROOT) as today:
            ratio = statistics.median(released() / today() for _ in range(_TURNS))
    print(f"\nThe default's speed over that of {_RELEASE}: {at_least(ratio, 1.25)}")


def coins() -> None:
    def rows() -> Iterator[list[object]]:
        for name, (options, bits, turns, most, least) in _RACES.items():
            result = race(options, 16, bits, 200_000, turns)
            yield [name, at_most(result.distortion, most, 5), at_least(result.ratio, least)]

    table("One core at rate 0.5", ["setting", "distortion", "over the yardstick"], rows())
    _against_the_release()
    source, options = fresh_bytes(5_120_000), Options(Family.LDGM)
    gain = statistics.median(
        timed(source, options, 2).speed / timed(source, options).speed for _ in range(_TURNS)
    )
    print(f"LDGM on two threads over one: {at_least(gain, 1.7)}")
