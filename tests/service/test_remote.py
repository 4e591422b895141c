"""`--url` against servers that misbehave, and through proxies. All are on loopback."""

import io
import select
import socket
import socketserver
import threading
from contextlib import contextmanager
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler

import numpy as np
import pytest

from codes.operations.decompress import is_restored_file
from core.container import read_frames
from core.errors import NearcodeError
from service.cli import remote
from service.cli.remote import Remote
from tests.local_server import free_port
from tests.service.commands import forked
from tests.support import assert_fails, opened, pack, random_bits, unpack_file

CONTAINER = pack(random_bits(800))[0]


@contextmanager
def serving(handler):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


@contextmanager
def answering(answer):
    """`answer(path)` gives the status, the headers and the body."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, headers, body = answer(self.path)
            self.send_response_only(status)
            for name, value in {"Content-Length": len(body), **headers}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        do_POST = do_GET

    with serving(Handler) as address:
        yield f"http://{address}"


def fetch(url, timeout=60):
    Remote(url, timeout).call("/codes", {"q": 3}, answer := io.BytesIO())
    return answer.getvalue()


@pytest.mark.parametrize("body", [b"<html>Sign in</html>", CONTAINER], ids=["page", "stale"])
def test_a_wrong_answer_is_not_saved(tmp_path, body):
    with answering(lambda _: (200, {}, body)) as url:
        for command in (["decompress", "-"], ["compress", "-"]):
            result = forked(*command, "-o", tmp_path / "out", "--url", url, input=CONTAINER)
            assert_fails(result, "sign-in page")
        assert_fails(forked("codes", "list", "--url", url), "not a list of codes")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "source",
    [
        random_bits(0),
        random_bits(13),
        opened(np.eye(3, dtype=bool)),
        opened(np.arange(7, dtype=np.uint8)),
    ],
)
def test_only_the_restored_file_matches_the_digest(source):
    container = pack(source)[0]
    file = unpack_file(container)
    flipped = [
        (int.from_bytes(file) ^ 1 << bit).to_bytes(len(file)) for bit in range(8 * len(file))
    ]
    for candidate in (file, file + b"\0", file[:-1], *flipped):
        matches = is_restored_file(read_frames(io.BytesIO(container)), io.BytesIO(candidate))
        assert matches == (candidate == file)


def test_a_redirect_is_named_and_a_password_is_not():
    with (
        answering(lambda _: (308, {"Location": "/new/codes?token=1"}, b"")) as url,
        pytest.raises(NearcodeError, match=f"redirects to {url}/new/codes,"),
    ):
        fetch(url)
    with pytest.raises(NearcodeError, match=r"service at http://127\.0\.0\.1"):
        fetch(f"http://me:secret@127.0.0.1:{free_port()}")


def test_retry_after_is_honoured_a_few_times(monkeypatch):
    monkeypatch.setattr(remote.time, "sleep", (waits := []).append)
    refusals = [(503, "7"), (429, "2"), (429, formatdate(0, usegmt=True)), (503, "soon")]
    answers = iter(
        [*((status, {"Retry-After": wait}, b"") for status, wait in refusals), (200, {}, b"ok")]
    )
    with answering(lambda _: next(answers, (429, {}, b""))) as url:
        assert (fetch(url), waits) == (b"ok", [7, 2, 0, 1])
        with pytest.raises(NearcodeError, match="429"):
            fetch(url)


def test_a_silent_server_is_left_but_a_healthy_one_is_waited_for(monkeypatch):
    monkeypatch.setattr(remote, "_PROBE_SECONDS", 1)
    monkeypatch.setattr(remote, "_UNVOUCHED_SECONDS", 0)
    with (
        socket.create_server(("127.0.0.1", 0)) as mute,
        pytest.raises(NearcodeError, match="silent"),
    ):
        fetch(f"http://127.0.0.1:{mute.getsockname()[1]}", timeout=3600)

    probes = threading.Semaphore(0)

    def slowly(path):
        if path == "/health":
            probes.release()
            return 200, {}, b'{"status": "ok"}'
        return 200, {}, bytes(probes.acquire(timeout=5) + probes.acquire(timeout=5))

    with answering(slowly) as url:
        assert fetch(url) == bytes(2)
        with pytest.raises(NearcodeError, match="silent"):
            fetch(url, timeout=0.1)


class Socks5(socketserver.BaseRequestHandler):
    def handle(self):
        self.request.recv(3)
        self.request.sendall(b"\5\0")
        port = int.from_bytes(self.request.recv(10)[8:])
        with socket.create_connection(("127.0.0.1", port)) as target:
            self.request.sendall(b"\5\0\0\1" + bytes(6))
            other = {self.request: target, target: self.request}
            while data := (ready := select.select(other, [], [])[0][0]).recv(1 << 16):
                other[ready].sendall(data)


def test_proxies_of_the_environment(server, monkeypatch):
    for name in ("http", "https", "all", "no"):
        monkeypatch.delenv(f"{name}_proxy", raising=False)
        monkeypatch.delenv(f"{name.upper()}_PROXY", raising=False)
    monkeypatch.setenv("NO_PROXY", "fd00::/8, 10.0.0.0/8,[::1],.example.org")
    with serving(Socks5) as address:
        monkeypatch.setenv("ALL_PROXY", f"socks5://{address}")
        assert fetch(server.url) == b'{"codes":[]}'
    with pytest.raises(NearcodeError, match="through the proxy in ALL_PROXY"):
        fetch(server.url)
    monkeypatch.setenv("ALL_PROXY", f"socks4://{address}")
    with pytest.raises(NearcodeError, match="ALL_PROXY must be"):
        fetch(server.url)
    for exempt in ("fd00::/8,127.0.0.0/8", "*", f"127.0.0.1:{server.port}"):
        monkeypatch.setenv("NO_PROXY", exempt)
        assert fetch(server.url) == b'{"codes":[]}'
