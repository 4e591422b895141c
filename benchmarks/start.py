"""How soon a new server answers, and what `nearcode compile` takes."""

import io
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import httpx
import numpy as np

from benchmarks.measuring import at_most, fresh_bytes, fresh_generator, table
from tests.local_server import NEARCODE, clean_environment, local_server, wait_until

_RUNS = 3


def _requests() -> dict[str, tuple[dict[str, object], bytes]]:
    np.save(rows := io.BytesIO(), fresh_generator().normal(size=(10, 384)).astype(np.float32))
    return {
        "default": ({}, fresh_bytes(80_000)),
        "`auto`": ({"family": "auto"}, fresh_bytes(80_000)),
        "vectors with no fit": ({"family": "vector", "bytes": 192}, rows.getvalue()),
    }


def _first_answer(query: dict[str, object], body: bytes, cache: str) -> float:
    began = time.perf_counter()
    with local_server(env={"NUMBA_CACHE_DIR": cache}, wait_for="/health") as server:
        headers = {"Content-Type": "application/octet-stream"}
        server.client.post(
            "/compress", params=query, content=body, headers=headers
        ).raise_for_status()
        return time.perf_counter() - began


def _from_empty_cache(query: dict[str, object], body: bytes) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return _first_answer(query, body, cache)


@contextmanager
def _health_delays(url: str) -> Iterator[list[float]]:
    delays, is_done = [], threading.Event()

    def poll() -> None:
        with httpx.Client(base_url=url, trust_env=False) as client:
            while not is_done.wait(0.02):
                delays.append(client.get("/health").elapsed.total_seconds())

    (thread := threading.Thread(target=poll)).start()
    try:
        yield delays
    finally:
        is_done.set()
        thread.join()


def _left_to_itself() -> None:
    began = time.perf_counter()
    with (
        tempfile.TemporaryDirectory() as cache,
        local_server(env={"NUMBA_CACHE_DIR": cache}, wait_for="/health") as server,
        _health_delays(server.url) as delays,
    ):
        server.client.post("/compress", json={"bits": "01" * 600}).raise_for_status()
        wait_until(lambda: server.client.get("/ready").is_success)
        print(f"\nFrom an empty cache, /ready after {time.perf_counter() - began:.0f} s")
        wait_until(lambda: "every kernel is compiled" in server.log.read_text(), 600)
        print(f"Every kernel after {time.perf_counter() - began:.0f} s")
    print(f"The slowest /health meanwhile, in ms: {at_most(1e3 * max(delays), 100, 0)}")


def start() -> None:
    with tempfile.TemporaryDirectory() as full:
        began = time.perf_counter()
        environment = clean_environment(NUMBA_CACHE_DIR=full)
        subprocess.run([NEARCODE, "compile"], env=environment, check=True, capture_output=True)
        print(f"\n`nearcode compile` takes {time.perf_counter() - began:.0f} s")
        table(
            f"Seconds from `nearcode serve` to the first answer: the median of {_RUNS} starts",
            ["request", "empty cache", "full cache"],
            (
                [
                    name,
                    at_most(
                        statistics.median(_from_empty_cache(*each) for _ in range(_RUNS)), 8, 1
                    ),
                    at_most(
                        statistics.median(_first_answer(*each, full) for _ in range(_RUNS)), 3, 1
                    ),
                ]
                for name, each in _requests().items()
            ),
        )
    _left_to_itself()
