"""What the benchmarks share: fresh sources, timed compression, the yardstick, and tables."""

import io
import os
import platform
import re
import secrets
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import psutil
from llvmlite import binding as llvm
from numpy.typing import NDArray

from codes.cpus import available_cpus
from codes.operations.compress import compress
from codes.operations.decompress import restore_file
from codes.options import Options
from codes.registry import Registry
from codes.running.plan import Report
from codes.running.pool import WorkerPool
from core.code import StopFlag
from core.container import read_frames
from core.jobs import run_inline
from core.source import Source, open_source
from tests.local_server import NEARCODE

REGISTRY = Registry()
SEED = secrets.randbits(64)
"""New for every run, so that nothing can have been tuned on the sources."""
_RNG = np.random.default_rng(SEED)
_SCRATCH = tempfile.TemporaryDirectory()
MISSED: list[str] = []


def processor() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    features = llvm.get_host_cpu_features()
    widest = next((name for name in ("avx512bw", "avx2", "neon") if features.get(name)), "no SIMD")
    name = named[1] if named else platform.processor() or platform.machine()
    return f"{name} ({llvm.get_host_cpu_name()}, {widest}), {available_cpus()} cores"


def fresh_generator() -> np.random.Generator:
    return _RNG.spawn(1)[0]


def npy(array: NDArray[np.generic]) -> bytes:
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def source_of(array: NDArray[np.generic]) -> Source:
    return open_source(io.BytesIO(npy(array)))


def peak_megabytes(*arguments: object) -> float:
    """Of the command. It is sampled, because a child's high-water mark starts from its parent's."""
    process, peak = psutil.Popen([NEARCODE, *map(str, arguments)], stdout=subprocess.DEVNULL), 0
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.005)
    if process.returncode:
        raise RuntimeError(f"nearcode {arguments[0]} failed")
    return peak / 1e6


def restored(container: bytes) -> bytes:
    return b"".join(restore_file(read_frames(io.BytesIO(container)), REGISTRY.code))


def fresh_bytes(bits: int) -> bytes:
    return _RNG.bytes(bits // 8)


@dataclass(frozen=True)
class Timed:
    container: bytes
    report: Report
    seconds: float

    @property
    def speed(self) -> float:
        """In Mbit/s."""
        return self.report.tally.length / self.seconds / 1e6


def timed(source: bytes | Source, options: Options, threads: int = 1) -> Timed:
    """The whole call: search, decoding to count the flips, checksums and the container."""
    file = io.BytesIO()
    opened = open_source(io.BytesIO(source)) if isinstance(source, bytes) else source
    with WorkerPool(threads) as pool:
        start = time.perf_counter()
        report = compress(
            opened,
            options,
            REGISTRY,
            run_inline if threads == 1 else partial(pool.run, StopFlag()),
            file,
        )
        return Timed(file.getvalue(), report, time.perf_counter() - start)


def loss_share(report: Report) -> float:
    """The distortion, weighted if there were weights."""
    return report.distortion if report.weighted_distortion is None else report.weighted_distortion


def distortion_of(options: Options, bits: int) -> float:
    return timed(fresh_bytes(bits), options, available_cpus()).report.distortion


def yardstick_flags(machine: str) -> list[str]:
    """On Intel, gcc would otherwise use half of each register, and be three times too slow."""
    is_x86 = machine.lower() in ("x86_64", "amd64")
    target = os.environ.get("NUMBA_CPU_NAME", "native")  # Forcing AVX2 holds for both sides.
    return ["-O3", f"-march={target}", *["-mprefer-vector-width=512"] * is_x86]


@cache
def _yardstick_program() -> Path:
    program = Path(_SCRATCH.name, "viterbi")
    source = Path(__file__).with_name("viterbi.c")
    subprocess.run(["cc", *yardstick_flags(platform.machine()), "-o", program, source], check=True)
    return program


def yardstick(memory: int, rate: float, bits: int, copies: int = 1) -> tuple[float, float]:
    """The distortion, and the speed in Mbit/s of all copies together."""
    command = [_yardstick_program(), str(memory), str(rate), str(bits)]
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(copies)]
    results = [tuple(map(float, run.communicate()[0].split())) for run in runs]
    return results[0][0], sum(speed for _, speed in results) / 1e3


@dataclass(frozen=True)
class Race:
    distortion: float
    speed: float
    yardstick_distortion: float
    yardstick_speed: float
    ratio: float


def race(options: Options, memory: int, bits: int, yardstick_bits: int, rounds: int = 10) -> Race:
    """Take turns with the yardstick, so that both meet the same noise. Speeds are medians."""
    timed(fresh_bytes(min(bits, 128_000)), options)  # Compiles the kernels.
    turns = [
        (
            timed(fresh_bytes(bits), options),
            *yardstick(memory, float(options.rate or 0.5), yardstick_bits),
        )
        for _ in range(rounds)
    ]
    return Race(
        statistics.mean(ours.report.distortion for ours, _, _ in turns),
        statistics.median(ours.speed for ours, _, _ in turns),
        turns[0][1],
        statistics.median(speed for _, _, speed in turns),
        statistics.median(ours.speed / speed for ours, _, speed in turns),
    )


def at_most(value: float, target: float, digits: int = 4) -> str:
    return _judged(f"{value:.{digits}f} (≤ {target:g})", value <= target)


def at_least(value: float, target: float, digits: int = 2) -> str:
    return _judged(f"{value:.{digits}f} (≥ {target:g})", value >= target)


def _judged(text: str, is_met: bool) -> str:
    if not is_met:
        MISSED.append(text)
    return text if is_met else f"{text} MISSED"


def table(title: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, each row as soon as it is measured."""
    print(f"\n{title}\n")
    for cells in (header, ["---"] * len(header)):
        print("|", " | ".join(map(str, cells)), "|")
    for cells in rows:
        print("|", " | ".join(map(str, cells)), "|", flush=True)
