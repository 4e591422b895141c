"""How the work grows with threads and input, how fast decoding is, and what memory it takes."""

import io
import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

from benchmarks.local_server import NEARCODE
from benchmarks.measuring import REGISTRY, at_least, at_most, fresh_bytes, table, timed, yardstick
from codes.options import Family, Options
from core.container import read_frames
from core.restore import restore_file

_MEGABYTE = 8_000_000


def _median(measure: Callable[[], float]) -> float:
    return statistics.median(measure() for _ in range(5))


def _decoding_ratio(source: bytes, options: Options) -> float:
    encoding = timed(source, options)
    start = time.perf_counter()
    for _ in range(10):
        b"".join(restore_file(read_frames(io.BytesIO(encoding.container)), REGISTRY.code))
    return encoding.seconds / ((time.perf_counter() - start) / 10)


def _speed_rows(family: Family, bits: int) -> Iterator[list[object]]:
    options, source = Options(family), fresh_bytes(bits)
    tenth = source[: len(source) // 10]
    _decoding_ratio(tenth, options)
    threads = _median(lambda: timed(source, options, 2).speed / timed(source, options).speed)
    growth = _median(
        lambda: (
            timed(source, options).seconds
            / statistics.mean(timed(tenth, options).seconds for _ in range(10))
        )
    )
    decoding = _median(lambda: _decoding_ratio(source, options))
    yield [
        family,
        at_least(threads, 1.7),
        at_most(growth, 11, 1),
        at_least(decoding, 200, 0) if family is Family.RBP else f"{decoding:.0f}",
    ]


def scaling() -> None:
    rows = [*_speed_rows(Family.RBP, 3_600_000), *_speed_rows(Family.TRELLIS, 25_600_000)]
    copies = _median(
        lambda: yardstick(16, 0.5, 500_000, copies=2)[1] / yardstick(16, 0.5, 500_000)[1]
    )
    header = [
        "balanced, rate 0.5",
        "two threads over one",
        "time for ten times the input",
        "decoding over encoding",
    ]
    table("Scaling", header, [*rows, ["yardstick", f"{copies:.2f}", "", ""]])


def _peak_megabytes(*arguments: object) -> float:
    """Sampled, because a child's own high-water mark starts from its parent's."""
    process = psutil.Popen([NEARCODE, *map(str, arguments), "--force"], stdout=subprocess.DEVNULL)
    peak = 0
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.005)
    if process.returncode:
        raise RuntimeError(f"nearcode {arguments[0]} failed")
    return peak / 1e6


def memory() -> None:
    with tempfile.TemporaryDirectory() as folder:
        source, container = Path(folder, "source"), Path(folder, "container")

        def compressing(megabytes: float, *options: str) -> float:
            source.write_bytes(fresh_bytes(int(megabytes * _MEGABYTE)))
            return _peak_megabytes("compress", source, "-o", container, "--workers", 2, *options)

        def rows() -> Iterator[list[object]]:
            for megabytes, *options in [
                (8, "--q", "64"),
                (1, "--q", "256"),
                (2, "--family", "trellis", "--effort", "best"),
                (256, "--family", "trellis"),
            ]:
                idle = min(
                    compressing(0.0001, *options) for _ in range(2)
                )  # The first may compile.
                peak = compressing(megabytes, *options)
                yield [
                    f"compress {' '.join(options)}",
                    megabytes,
                    at_most(peak, 400, 0),
                    at_most(peak - idle, 100, 0),
                ]
            yield [
                "decompress",
                256,
                at_most(_peak_megabytes("decompress", container, "-o", os.devnull), 400, 0),
                "",
            ]

        table(
            "Memory of the command line with two threads, in MB",
            ["command", "file", "peak", "above that for 100 bytes"],
            rows(),
        )
