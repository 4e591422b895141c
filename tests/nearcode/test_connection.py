"""The client against servers that misbehave, and through proxies. All are on loopback."""

import gzip
import os
import select
import socket
import socketserver
import threading
import time
from email.utils import formatdate

import httpx
import pytest

import nearcode
from nearcode import _connection
from nearcode._proxies import proxy_for
from tests.fake_servers import answering, serving
from tests.local_server import free_port

NO_CODES = b'{"codes": []}'


def fetch(url, timeout=60):
    with nearcode.Client(url, timeout=timeout) as client:
        return client.codes(q=3)


def test_a_redirect_is_named_and_a_password_is_not():
    with (
        answering(lambda _: (308, {"Location": "/new/codes?token=1"}, b"")) as url,
        pytest.raises(nearcode.NearcodeError, match=f"redirects to {url}/new/codes,"),
    ):
        fetch(url)
    with pytest.raises(nearcode.NearcodeError, match=r"service at http://127\.0\.0\.1"):
        fetch(f"http://me:secret@127.0.0.1:{free_port()}")


def test_retry_after_is_honoured_a_few_times(monkeypatch):
    monkeypatch.setattr(_connection.time, "sleep", (waits := []).append)
    refusals = [(503, "7"), (429, "2"), (429, formatdate(0, usegmt=True)), (503, "soon")]
    answers = iter(
        [*((status, {"Retry-After": wait}, b"") for status, wait in refusals), (200, {}, NO_CODES)]
    )
    with answering(lambda _: next(answers, (429, {}, b""))) as url:
        assert (fetch(url), waits) == ([], [7, 2, 0, 1])
        with pytest.raises(nearcode.NearcodeError, match="429"):
            fetch(url)


def test_a_silent_server_is_left_but_a_healthy_one_is_waited_for(monkeypatch):
    monkeypatch.setattr(_connection, "_PROBE_SECONDS", 1)
    monkeypatch.setattr(_connection, "_UNVOUCHED_SECONDS", 0)
    with (
        socket.create_server(("127.0.0.1", 0)) as mute,
        pytest.raises(nearcode.NearcodeError, match="silent"),
    ):
        fetch(f"http://127.0.0.1:{mute.getsockname()[1]}", timeout=3600)

    probes = threading.Semaphore(0)

    def slowly(path):
        if path == "/health":
            probes.release()
            return 200, {}, b'{"status": "ok"}'
        return 200, {}, NO_CODES if probes.acquire(timeout=5) and probes.acquire(timeout=5) else b""

    with answering(slowly) as url:
        assert fetch(url) == []
        with pytest.raises(nearcode.NearcodeError, match="silent"):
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
        assert fetch(server.url) == []
    with pytest.raises(nearcode.NearcodeError, match="through the proxy in ALL_PROXY"):
        fetch(server.url)
    monkeypatch.setenv("ALL_PROXY", f"socks4://{address}")
    with pytest.raises(nearcode.NearcodeError, match="ALL_PROXY must be"):
        fetch(server.url)
    for exempt in ("fd00::/8,127.0.0.0/8", "*", f"127.0.0.1:{server.port}"):
        monkeypatch.setenv("NO_PROXY", exempt)
        assert fetch(server.url) == []


@pytest.mark.parametrize(
    ("url", "exempt", "is_exempt"),
    [
        ("https://host", "host:443", True),
        ("http://a.host", ".host:80", True),
        ("http://[::1]", "[::1]:80", True),
        ("http://host", "host:443", False),
    ],
)
def test_no_proxy_knows_the_usual_ports(monkeypatch, url, exempt, is_exempt):
    monkeypatch.setattr(os, "environ", {"ALL_PROXY": "127.0.0.1:1", "NO_PROXY": exempt})
    assert (proxy_for(httpx.URL(url)) is None) == is_exempt


def test_a_date_with_no_zone_is_in_utc(monkeypatch):
    soon = time.asctime(time.gmtime(time.time() + 20))
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "JST-9")
        time.tzset()
        seconds = _connection._retry_seconds(soon)
    time.tzset()
    assert 10 < seconds <= 20


def test_a_stale_certificate_file_is_named_where_it_matters(server, monkeypatch, tmp_path):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "gone.pem"))
    with pytest.raises(nearcode.InvalidInputError, match=r"SSL_CERT_FILE=.*gone\.pem"):
        fetch(server.url.replace("http", "https"))
    assert fetch(server.url) == []


def test_a_sign_in_page_is_no_result():
    with answering(lambda _: (200, {"Content-Type": "text/html"}, b"Sign in")) as url:
        client = nearcode.Client(url)
        for call in (client.compress, client.decompress):
            with pytest.raises(nearcode.ServiceError, match="sign-in page"):
                call(b"abc")
        with pytest.raises(nearcode.ServiceError, match="sign-in page"):
            client.code("vector-d8-b4")


def test_one_connection_serves_call_after_call(server, monkeypatch):
    opened, connect = [], socket.create_connection
    monkeypatch.setattr(
        socket, "create_connection", lambda *a, **k: opened.append(a) or connect(*a, **k)
    )
    with nearcode.Client(server.url) as client:
        assert [client.codes(q=3) for _ in range(3)] == [[], [], []]
    assert len(opened) == 1


def test_a_file_is_sent_as_it_reads_and_not_as_it_is_stored(server, tmp_path):
    (path := tmp_path / "zeros.gz").write_bytes(gzip.compress(data := bytes(10_000)))
    with nearcode.Client(server.url) as client, gzip.open(path) as file:
        assert client.decompress(client.compress(file, max_distortion=0)) == data
