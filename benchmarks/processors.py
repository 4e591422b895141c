"""How much of its speed with AVX-512 each method keeps with AVX2 alone."""

import os
import statistics
import subprocess
import sys
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from llvmlite import binding as llvm

from benchmarks.measuring import (
    MISSED,
    at_least,
    fresh_bytes,
    fresh_generator,
    source_of,
    table,
    timed,
)
from codes.options import Effort, Family, Options
from core.source import Source

AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt"}

_TURNS = 25
_TARGETS = {"RBP": 0.6, "LDGM": 0.6}
_AUTO = Options(Family.AUTO, rate=Fraction(3, 10))


def _coins(ones: float) -> np.ndarray:
    return fresh_generator().random(512_000) < ones


_CASES: dict[str, tuple[Callable[[], bytes | Source], Options]] = {
    "RBP": (lambda: fresh_bytes(192_000), Options()),
    "LDGM": (lambda: fresh_bytes(512_000), Options(Family.LDGM)),
    "trellis, fast": (lambda: fresh_bytes(4_096_000), Options(Family.TRELLIS, effort=Effort.FAST)),
    "biased bits": (lambda: source_of(_coins(0.2)), _AUTO),
    "a Markov chain": (lambda: source_of(np.cumsum(_coins(0.1)) % 2 == 1), _AUTO),
    "vectors with no fit": (
        lambda: source_of(fresh_generator().standard_normal((4000, 384), np.float32)),
        Options(Family.VECTOR, code="vector-d384-b192"),
    ),
}


def _seconds(name: str) -> float:
    draw, options = _CASES[name]
    return timed(draw(), options).seconds


def avx2() -> None:
    if not llvm.get_host_cpu_features().get("avx512bw"):
        MISSED.append("the shares with AVX2 (not measured: there is no AVX-512 to compare with)")
        return
    command, pipe = [sys.executable, "-m", __name__], subprocess.PIPE
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, env=os.environ | AVX2, bufsize=0
    ) as forced:

        def ratio(name: str) -> float:
            forced.stdin.write(f"{name}\n".encode())
            slower = float(forced.stdout.readline())
            return _seconds(name) / slower

        def share(name: str) -> str:
            ratio(name)  # Compiles the kernels.
            median = statistics.median(ratio(name) for _ in range(_TURNS))
            return at_least(median, _TARGETS[name]) if name in _TARGETS else f"{median:.2f}"

        table(
            f"Speed with AVX2 forced, over that with AVX-512: the median of {_TURNS} turns",
            ["method", "share"],
            ([name, share(name)] for name in _CASES),
        )


if __name__ == "__main__":
    for line in sys.stdin:
        print(_seconds(line.strip()), flush=True)
