"""Real processes on loopback, for the benchmarks and the tests."""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from urllib.parse import urlsplit

import httpx

NEARCODE = str(Path(sys.executable).with_name("nearcode"))


def free_port() -> int:
    """Below those that the system hands out, or another socket might get it before the server."""
    while True:
        port = 20_000 + secrets.randbelow(12_000)
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


def wait_until(condition: Callable[[], object], seconds: float = 180) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("the condition never held")
        time.sleep(0.02)


def answers(url: str) -> bool:
    """A new httpx client for each look would take a core from the starting server."""
    parts = urlsplit(url)
    with (
        suppress(OSError, HTTPException),
        closing(HTTPConnection(parts.netloc, timeout=5)) as plain,
    ):
        plain.request("GET", parts.path)
        return plain.getresponse().status == HTTPStatus.OK
    return False


def clean_environment(**extra: str) -> dict[str, str]:
    """This process's environment, without settings that would leak into a child."""
    return {
        name: value for name, value in os.environ.items() if not name.startswith("NEARCODE_")
    } | extra


@contextmanager
def running(
    command: Sequence[object], log: Path | None = None, env: Mapping[str, str] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    with (log or Path(os.devnull)).open("wb") as output:
        process = subprocess.Popen(
            list(map(str, command)),
            stdout=output,
            stderr=output,
            env=clean_environment(**(env or {})),
        )
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


@dataclass(frozen=True)
class Server:
    url: str
    port: int
    process: subprocess.Popen[bytes]
    client: httpx.Client
    log: Path

    def metric(self, name: str) -> float:
        lines = self.client.get("/metrics").text.splitlines()
        return next((float(line.split()[-1]) for line in lines if line.startswith(f"{name} ")), 0.0)


@contextmanager
def local_server(
    *flags: object, env: Mapping[str, str] | None = None, wait_for: str = "/ready"
) -> Iterator[Server]:
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    with (
        tempfile.TemporaryDirectory() as folder,
        httpx.Client(base_url=url, timeout=180, trust_env=False) as client,
    ):
        log = Path(folder, "log")
        with running([NEARCODE, "serve", "--port", port, *flags], log, env) as process:
            wait_until(lambda: process.poll() is not None or answers(url + wait_for))
            if process.poll() is not None:
                raise RuntimeError(f"the server did not start: {log.read_text()}")
            yield Server(url, port, process, client, log)
