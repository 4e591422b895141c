"""How the work grows with threads and input, how fast decoding is, and what memory it takes."""

import os
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.drawn import markov_chain
from benchmarks.measuring import (
    at_least,
    at_most,
    fresh_bytes,
    fresh_generator,
    npy,
    peak_megabytes,
    restored,
    table,
    timed,
    yardstick,
)
from codes.options import Family, Options

_MEGABYTE = 8_000_000
_DECODING = {Family.RBP: 200, Family.LDGM: 100}


def _median(measure: Callable[[], float]) -> float:
    return statistics.median(measure() for _ in range(5))


def _decoding_ratio(source: bytes, options: Options) -> float:
    encoding = timed(source, options)
    start = time.perf_counter()
    for _ in range(10):
        restored(encoding.container)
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
        at_least(decoding, _DECODING[family], 0) if family in _DECODING else f"{decoding:.0f}",
    ]


def scaling() -> None:
    rows = [
        *_speed_rows(Family.RBP, 3_600_000),
        *_speed_rows(Family.TRELLIS, 25_600_000),
        *_speed_rows(Family.LDGM, 5_120_000),
    ]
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


def memory() -> None:
    with tempfile.TemporaryDirectory() as folder:
        source, container = Path(folder, "source"), Path(folder, "container")

        def compressing(content: bytes, *options: str) -> float:
            source.write_bytes(content)
            return peak_megabytes("compress", source, "-fo", container, "--workers", 2, *options)

        def row(name: str, small: bytes, large: bytes, *options: str) -> list[object]:
            idle = min(compressing(small, *options) for _ in range(2))  # The first may compile.
            peak = compressing(large, *options)
            above = at_most(peak - idle, 100, 0)
            return [
                " ".join(["compress", *options]),
                f"{len(large) / 1e6:.3g} of {name}",
                at_most(peak, 400, 0),
                above,
            ]

        def rows() -> Iterator[list[object]]:
            sparse = b"".join(
                np.packbits(fresh_generator().random(_MEGABYTE) < 0.05) for _ in range(32)
            )
            yield row("sparse bits", sparse[:100], sparse, "--rate", "0.2", "--effort", "fast")
            for megabytes in (3.2, 32):
                for options in (("--max-distortion", "0"), ("--rate", "0.2", "--effort", "fast")):
                    chain = b"".join(
                        np.packbits(markov_chain(fresh_generator(), _MEGABYTE // 10, 0.1))
                        for _ in range(int(10 * megabytes))
                    )
                    yield row("a Markov chain", chain[:4000], chain, *options)
            floats = (
                npy(fresh_generator().standard_normal((rows, 128), np.float32))
                for rows in (40, 250_000)
            )
            yield row("floats", *floats, "--family", "vector", "--bytes", "8", "--effort", "fast")
            for megabytes, *options in [
                (8, "--q", "64"),
                (1, "--q", "256"),
                (2, "--family", "trellis", "--effort", "best"),
                (8, "--family", "ldgm"),
                (0.512, "--family", "ldgm", "--effort", "best"),
                (256, "--family", "trellis"),
            ]:
                large = fresh_bytes(int(megabytes * _MEGABYTE))
                yield row("fair coins", large[:100], large, *options)
            yield [
                "decompress",
                256,
                at_most(peak_megabytes("decompress", container, "-o", os.devnull), 400, 0),
                "",
            ]

        table(
            "Memory of the command line with two threads, in MB",
            ["command", "file", "peak", "above that for a tiny one"],
            rows(),
        )
