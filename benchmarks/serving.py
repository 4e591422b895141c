"""The service on loopback: what HTTP costs, latency beside a large request, and overload."""

import http.client
import statistics
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import httpx
import numpy as np
import psutil

from benchmarks.measuring import at_least, at_most, fresh_bytes, table, timed
from codes.options import Family, Options
from service.settings import Settings
from tests.local_server import Server, local_server, wait_until

_BINARY = {"Content-Type": "application/octet-stream"}
_WORKERS = 2
_OVERLOAD_SECONDS = 30
_UNREAD_BYTES = 9_000_000


def _seconds(call: Callable[[], httpx.Response]) -> float:
    start = time.perf_counter()
    call().raise_for_status()
    return time.perf_counter() - start


def _http_share(server: Server) -> float:
    source = fresh_bytes(16 * 2**23)
    timed(source[:100_000], Options(Family.TRELLIS))
    return statistics.median(
        timed(source, Options(Family.TRELLIS), _WORKERS).seconds
        / _seconds(
            lambda: server.client.post("/compress?family=trellis", content=source, headers=_BINARY)
        )
        for _ in range(3)
    )


def _latencies(server: Server, path: str, bits: int, copies: int = 1) -> tuple[float, float, int]:
    """Beside large requests: the 99th percentiles of /health and of one block, and their count."""
    block, client, pairs = fresh_bytes(12_000), server.client, []
    with ThreadPoolExecutor(copies) as background:
        large = [
            background.submit(client.post, path, content=fresh_bytes(bits), headers=_BINARY)
            for _ in range(copies)
        ]
        wait_until(lambda: server.metric("nearcode_queue_depth") == copies)
        while not any(each.done() for each in large):
            pairs.append(
                (
                    _seconds(lambda: client.get("/health")),
                    _seconds(lambda: client.post("/compress", content=block, headers=_BINARY)),
                )
            )
            time.sleep(0.02)
        for each in large:
            each.result().raise_for_status()
    health, one_block = np.percentile(pairs, 99, axis=0)
    return health, one_block, len(pairs)


def _overload(server: Server) -> tuple[Counter[str], list[float]]:
    """Ten callers for each place. Returns what they got, and the memory in MB every second."""
    source = fresh_bytes(240_000)
    callers = 10 * (_WORKERS + Settings.model_fields["max_queue"].default)
    expected, end = timed(source, Options()).container, time.monotonic() + _OVERLOAD_SECONDS

    def call(client: httpx.Client) -> Counter[str]:
        seen: Counter[str] = Counter()
        while time.monotonic() < end:
            response = client.post("/compress", content=source)
            is_refusal = response.status_code == 503 and "Retry-After" in response.headers
            seen["503" if is_refusal else "right" if response.content == expected else "wrong"] += 1
            time.sleep(0.5 * is_refusal)
        return seen

    unlimited = httpx.Limits(max_connections=None, max_keepalive_connections=0)
    with (
        httpx.Client(
            base_url=server.url, headers=_BINARY, timeout=120, limits=unlimited, trust_env=False
        ) as client,
        ThreadPoolExecutor(callers) as threads,
    ):
        results, memory = threads.map(call, [client] * callers), []
        while time.monotonic() < end:
            memory.append(psutil.Process(server.process.pid).memory_info().rss / 1e6)
            time.sleep(1)
        return sum(results, Counter()), memory


def _never_reading() -> tuple[float, float, float]:
    """Memory in MB: after one caller that reads, and at its peak with 10 and 100 that do not."""
    container = timed(bytes(_UNREAD_BYTES), Options()).container
    with local_server("--workers", 1, "--max-queue", 0) as server, ExitStack() as stack:
        server.client.post("/decompress", content=container, headers=_BINARY).raise_for_status()
        process = psutil.Process(server.process.pid)
        memory = [process.memory_info().rss / 1e6]
        for _ in range(100):
            caller = stack.enter_context(
                closing(http.client.HTTPConnection("127.0.0.1", server.port))
            )
            caller.request("POST", "/decompress", container, _BINARY)
            time.sleep(0.2)
            memory.append(process.memory_info().rss / 1e6)
    return memory[0], max(memory[:11]), max(memory)


def serving() -> None:
    with local_server("--workers", _WORKERS) as server:
        seen, memory = _overload(server)
        health, one_block, count = _latencies(server, "/compress", 80_000_000)
        _, beside_best, best_count = _latencies(
            server, "/compress?family=ldgm&effort=best", 3_072_000, _WORKERS
        )
        share = _http_share(server)
    before, after_ten, after_hundred = _never_reading()
    settled = memory[len(memory) // 3]
    rows = [
        [
            "16 MiB with the trellis: speed over HTTP, as a share of that in process",
            at_least(share, 0.8),
        ],
        [
            f"/health beside a large request: 99th percentile of {count}, ms",
            at_most(1000 * health, 50, 1),
        ],
        ["one block beside a large request: the same, ms", at_most(1000 * one_block, 500, 1)],
        [
            f"one block while LDGM at best fills every worker: 99th percentile of {best_count}, ms",
            at_most(1000 * beside_best, 250, 1),
        ],
        [
            f"ten times capacity for {_OVERLOAD_SECONDS} s: right answers, and 503s",
            f"{seen['right']}, {seen['503']}",
        ],
        ["any other answers", at_most(seen["wrong"], 0, 0)],
        [
            f"growth of memory in the last two thirds, from {settled:.0f} MB",
            at_most(max(memory) - settled, 10, 1),
        ],
        [
            "one place, answers of 9 MB: memory after one that is read, and after 10 that are not",
            f"{before:.0f}, {after_ten:.0f}",
        ],
        ["its growth over 90 more that are never read", at_most(after_hundred - after_ten, 30, 1)],
    ]
    table(f"The service with {_WORKERS} workers", ["measure", "result"], rows)
