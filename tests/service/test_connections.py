"""Callers that never read, and callers that are still sending when they are refused."""

import http.client
import json
import socket
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import psutil
import pytest
import uvicorn
from fastapi import FastAPI, Request, Response

from core.bits import Bits
from service.api.admission import response_buffer
from service.api.admission.gate import Gate
from service.api.admission.long_queries import MOST_NAMES
from service.api.app import uvicorn_options
from service.settings import Settings
from tests.local_server import free_port, local_server, wait_until
from tests.support import BINARY, assert_problem, pack, random_bytes, start_post

SIZE = 30_000_000  # Far more than the kernel's buffers take.
CONTAINER = pack(Bits.from_bytes(bytes(SIZE)), max_distortion=0, q=64)[0]
POST = b"POST /compress HTTP/1.1\r\nHost: x\r\nContent-Type: application/octet-stream\r\n"
ONE_SLOT = "--workers", 1, "--max-queue", 0


def connections(server):
    found = psutil.Process(server.process.pid).net_connections()
    return sum(each.status == psutil.CONN_ESTABLISHED for each in found)


@contextmanager
def one_slot_in_this_process():
    """A real server and gate, whose only route answers with `SIZE` bytes. Yields its settings."""
    settings = Settings(port=free_port(), workers=1, max_queue=0, max_unsent_bytes=SIZE)
    app, gate = FastAPI(), Gate(settings)

    @app.post("/")
    async def answer(request: Request):
        return await gate.run(request, lambda *_: Response(bytes(SIZE)))

    server = uvicorn.Server(uvicorn.Config(app, **uvicorn_options(settings)))
    with ThreadPoolExecutor(1) as thread:
        thread.submit(server.run)
        try:
            wait_until(lambda: server.started, 60)
            yield settings
        finally:
            server.should_exit = True
            gate.close()


class Clock:
    now = last_read = 0

    def __call__(self):
        self.last_read = self.now
        return self.now


def test_unread_answers_fill_the_budget_and_the_slots_until_a_stalled_one_is_dropped(
    monkeypatch, caplog
):
    monkeypatch.setattr(response_buffer, "monotonic", clock := Clock())
    with one_slot_in_this_process() as server, ExitStack() as stack:

        def ask():
            return stack.enter_context(start_post(server, "/", b"x")).getresponse()

        def is_admitted_after(seconds):
            clock.now += seconds
            return ask().status == 200

        within_budget = ask()
        assert ask().read() == bytes(SIZE)
        steady, received = ask(), 0
        for _ in range(5):  # At 100 kB/s, it is slow but not stalled.
            clock.now += 4
            received += len(steady.read(400_000))
            wait_until(lambda: clock.last_read == clock.now, 20)  # The server has seen progress.
            assert ask().status == 503
        assert received + len(steady.read()) == SIZE
        holding_the_slot = ask()
        assert not is_admitted_after(4)
        wait_until(lambda: is_admitted_after(6), 20)
        with pytest.raises((http.client.IncompleteRead, ConnectionError)):
            holding_the_slot.read()
        assert within_budget.read() == bytes(SIZE)
    assert not [record for record in caplog.records if record.levelname == "ERROR"]


def test_an_unread_answer_and_a_refused_upload_are_dropped_at_the_deadline():
    with local_server(*ONE_SLOT, "--deadline-seconds", 3) as server:
        server.client.close()
        with start_post(server, "/decompress", CONTAINER) as connection:
            assert connection.getresponse().status == 200
            wait_until(lambda: not connections(server), 60)
        with start_post(server, "/nothing", b"x", length=10**12) as connection:
            assert connection.getresponse().status == 404
            with pytest.raises(ConnectionError):
                for _ in range(300):
                    connection.sock.sendall(bytes(1000))
                    time.sleep(0.05)


def test_a_connection_is_kept_once_a_refused_upload_has_ended(server):
    with start_post(server, "/nothing", b"x", length=1_000_000) as connection:
        assert b"detail" in connection.getresponse().read()
        first = connection.sock
        first.sendall(bytes(999_999))
        connection.request("GET", "/health")
        assert (connection.getresponse().status, connection.sock) == (200, first)


def test_tiny_chunks_and_requests_in_a_row_are_all_read(server):
    container = pack(Bits.from_bytes(source := random_bytes(3000)), max_distortion=0, q=64)[0]
    head = b"POST /decompress HTTP/1.1\r\nHost: x\r\nContent-Type: application/octet-stream\r\n"
    plain = head + b"Content-Length: %d\r\n\r\n" % len(container) + container
    chunks = b"".join(b"1\r\n%c\r\n" % byte for byte in container)
    chunked = head + b"Connection: close\r\nTransfer-Encoding: chunked\r\n\r\n" + chunks
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as caller:
        caller.sendall(plain + plain + chunked + b"0\r\n\r\n")
        assert caller.makefile("rb").read().count(source) == 3


def test_a_query_of_very_many_parameters_gets_the_answer_of_a_short_one(client):
    def get(path, form, count=2000):
        return client.get(f"{path}?" + "&".join(map(form.format, range(1, count + 1))))

    assert get("/codes", "q=4").json() == client.get("/codes?q=4").json()
    assert get("/codes", "rate={0}/{0}0", 300).json() == client.get("/codes?rate=0.1").json()
    assert_problem(get("/codes", "q={}"), 422, "q is given twice")
    assert_problem(get("/codes", "q=4&x{}=1"), 422, "unknown field x1")
    assert get("/health", "x{}=1").is_success
    paths = client.get("/openapi.json").json()["paths"].values()
    counts = [len(each.get("parameters", [])) for path in paths for each in path.values()]
    assert max(counts) < MOST_NAMES


@pytest.mark.parametrize(("size", "status"), [(120_000, 200), (140_000, 400)])
def test_long_headers_are_taken_up_to_a_limit(client, size, status):
    assert client.get("/health", headers={"Cookie": "x" * size}).status_code == status


def raw_problem(answer):
    """The status of an answer as it came from the socket, once it is seen to be a problem."""
    head, _, body = answer.partition(b"\r\n\r\n")
    assert b"content-type: application/problem+json" in head.lower(), answer
    assert json.loads(body)["status"] == int(head.split()[1])
    return json.loads(body)["status"]


def exchange(server, request, half_close=False):
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as caller:
        caller.sendall(request)
        if half_close:
            caller.shutdown(socket.SHUT_WR)
        return caller.makefile("rb").read()


@pytest.mark.parametrize(
    "request_",
    [
        b"nonsense\r\n\r\n",
        b"GET /health HTTP/1.1\r\n\r\n",
        b"GET /?" + b"x" * 200_000,
        POST + b"Transfer-Encoding: chunked\r\n\r\nno number\r\n",
    ],
    ids=["line", "no host", "too long", "chunk"],
)
def test_what_is_not_http_gets_a_problem(server, request_):
    assert raw_problem(exchange(server, request_)) == 400


def test_a_half_closed_connection_is_answered_and_then_closed(server):
    query = b"&".join([b"q=4"] * 2 * MOST_NAMES)
    for target in (b"/health?" + query, b"/codes?q=4"):
        twice = 2 * (b"GET %s HTTP/1.1\r\nHost: x\r\n\r\n" % target)
        assert exchange(server, twice, half_close=True).count(b"HTTP/1.1 200") == 2
    long_work = POST + b"Content-Length: 2000000\r\n\r\n" + random_bytes(2_000_000)
    assert raw_problem(exchange(server, long_work, half_close=True)) == 499


def test_a_head_that_never_ends_is_dropped_at_the_deadline():
    part = b"GET /health HTTP/1.1\r\nHost: x\r\n"
    with local_server("--deadline-seconds", 2, wait_for="/health") as server, ExitStack() as stack:
        silent, partial, reused = (
            stack.enter_context(socket.create_connection(("127.0.0.1", server.port), timeout=20))
            for _ in range(3)
        )
        reused.sendall(part + b"\r\n")
        (first := http.client.HTTPResponse(reused)).begin()
        assert b"ok" in first.read()
        for caller in (partial, reused):
            caller.sendall(part)
        assert silent.recv(1) == b""
        assert [raw_problem(each.makefile("rb").read()) for each in (partial, reused)] == [408] * 2


def test_a_refusal_reaches_a_caller_that_is_still_sending():
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with local_server("--api-key", "key", "--max-body-bytes", 25_000_000) as server:
        key = {"Authorization": "Bearer key"}
        for status, path, headers, size in 3 * [
            (401, "/compress", BINARY, 20_000_000),
            (404, "/nothing", BINARY | key, 20_000_000),
            (413, "/compress", BINARY | key, SIZE),
            (415, "/compress", key, 20_000_000),
            (422, "/compress?rate=2", BINARY | key, 20_000_000),
        ]:
            with pytest.raises(urllib.error.HTTPError) as caught:
                opener.open(urllib.request.Request(server.url + path, bytes(size), headers))
            assert (caught.value.code, b"detail" in caught.value.read()) == (status, True)
