"""Bodies of 32 MiB that are made to be slow: how long they delay /health, and how soon they stop.

Each is sent twice: to run until it ends or meets the deadline, and by a caller who leaves. On a
busy machine the clock says little, so a wait counts for no more than the CPU time that the server
used during it.
"""

import base64
import gzip
import http.client
import io
import json
import subprocess
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, field

import numpy as np
import psutil
from numpy.typing import NDArray

from benchmarks.measuring import at_most, fresh_bytes, npy, table, timed
from codes.options import Family, Options
from core.bits import Bits
from core.container import MAGIC, ContainerWriter, End, Frame, Notes, Segment
from service.api.routes.examples import VECTOR_CODE
from tests.local_server import NEARCODE, Server, local_server

_SIZE = (32 << 20) - 4096
_DEADLINE_SECONDS = 30
_JSON, _BYTES = "application/json", "application/octet-stream"
_FORM = "multipart/form-data; boundary=b"
_AUTO = "/compress?family=auto&effort=fast"
_TOY = f"/codes/{VECTOR_CODE}"


@dataclass(frozen=True)
class Case:
    path: str
    media: str
    body: Callable[[], bytes]
    headers: dict[str, str] = field(default_factory=dict)


def _filled(start: bytes, motif: bytes, end: bytes = b"") -> Callable[[], bytes]:
    return lambda: start + motif * (_SIZE // len(motif)) + end


def _part(name: bytes) -> bytes:
    return b'--b\r\nContent-Disposition: form-data; name="%s"\r\n\r\n' % name


def _frames(frame: Callable[[int], Frame], count: int, length: int = 0) -> bytes:
    writer = ContainerWriter(file := io.BytesIO())
    for number in range(count):
        writer.write(frame(number))
    writer.write(End(length, bytes(16)))
    return file.getvalue()


def _unknown_frames() -> bytes:
    data = bytearray(MAGIC + b"\1")
    crc = zlib.crc32(data)
    for _ in range(_SIZE // 9):
        data += b"x\0\0\0\0" + (crc := zlib.crc32(b"x\0\0\0\0", crc)).to_bytes(4)
    return bytes(data)


def _zeros(size: int) -> bytes:
    return timed(bytes(size), Options(Family.RBP, max_distortion=0)).container


def _picture(side: int) -> bytes:
    small = np.random.default_rng(0).random((side // 4, side // 4)) < 0.5
    return npy(small.repeat(4, axis=0).repeat(4, axis=1))


def _chain() -> bytes:
    flips = np.random.default_rng(0).random(1 << 24) < 0.25
    return (np.packbits(np.cumsum(flips) & 1).tobytes() * 16)[:_SIZE]


def _table() -> bytes:
    bits = np.random.default_rng(0).random((1 << 16, 128)) < np.linspace(0.01, 0.5, 128)
    return npy(np.tile(np.packbits(bits | np.roll(bits, 1, axis=1), axis=1), (31, 1)))


def _log() -> bytes:
    return "".join(f"{i},sensor-{i % 7},ok\n" for i in range(_SIZE // 20)).encode()


def _floats(rows: int, dimensions: int) -> bytes:
    return npy(np.random.default_rng(0).normal(size=(rows, dimensions)).astype(np.float16))


def _search(rows: int, queries: int, k: int) -> bytes:
    parts = {b"rows": np.ones((rows, 4), np.uint8), b"queries": np.ones((queries, 8), np.float16)}
    files = b"".join(_part(name) + npy(array) + b"\r\n" for name, array in parts.items())
    return files + _part(b"k") + b"%d\r\n--b--" % k


_GZIP, _CHUNKED = {"Content-Encoding": "gzip"}, {"Transfer-Encoding": "chunked"}
_ONE_BIT, _END = Bits(b"\0", 1), b"\r\n--b--"
CASES = {
    "Netpbm comments": Case(_AUTO, _BYTES, _filled(b"P1\n", b"# ")),
    "digits, one a line": Case(f"{_AUTO}&read_as=digits", _BYTES, _filled(b"", b"0\n")),
    "empty gzip members": Case(_AUTO, _BYTES, _filled(b"", gzip.compress(b"")), _GZIP),
    "an endless gzip name": Case(_AUTO, _BYTES, _filled(b"\x1f\x8b\x08\x08", b"a"), _GZIP),
    "chunks of one byte": Case(_AUTO, _BYTES, _filled(b"", b"1\r\nx\r\n", b"0\r\n\r\n"), _CHUNKED),
    "a long .npy header": Case(_AUTO, _BYTES, _filled(b"\x93NUMPY\2\0\0\0\xff\1", b"(")),
    "Fortran order, 24 axes": Case(_AUTO, _BYTES, lambda: npy(np.ones((2,) * 24, bool, "F"))),
    "float16 in rows of two": Case(_AUTO, _BYTES, lambda: npy(np.full((_SIZE // 4, 2), -2, "f2"))),
    "a picture": Case("/compress?family=auto&rate=0.1", _BYTES, lambda: _picture(5700)),
    "the same, at best": Case("/compress?family=auto&effort=best", _BYTES, lambda: _picture(5700)),
    "a Markov chain": Case(_AUTO, _BYTES, _chain),
    "a table": Case(f"{_AUTO}&rate=0.2", _BYTES, _table),
    "a log": Case("/compress?family=auto&effort=best&max_distortion=0", _BYTES, _log),
    "a fit to wide rows": Case("/codes?bytes=384", _BYTES, lambda: _floats(5400, 3072)),
    "JSON bits": Case(_AUTO, _JSON, _filled(b'{"bits":[', b"0,", b"0]}")),
    "JSON weights": Case(_AUTO, _JSON, _filled(b'{"bits":"1","weights":[', b"1,", b"1]}")),
    "JSON of empty strings": Case(_AUTO, _JSON, _filled(b"[" * 9, b'"",')),
    "a rate of many words": Case(_AUTO, _JSON, _filled(b'{"bits":"1","rate":"', b"1 ", b'"}')),
    "base64, and its answer": Case(
        "/compress?q=64&max_distortion=0",
        _JSON,
        lambda: json.dumps({"data": base64.b64encode(fresh_bytes(6 * _SIZE)).decode()}).encode(),
    ),
    "weights as text": Case(
        _AUTO, _FORM, _filled(_part(b"file") + b"x\r\n" + _part(b"weights"), b"1\n", _END)
    ),
    "near-boundaries": Case(_AUTO, _FORM, _filled(_part(b"file"), b"\r\n--b-", _END)),
    "blank parts": Case(_AUTO, _FORM, _filled(b"", _part(b"a") + b"\r\n", b"--b--")),
    "unknown frames": Case("/decompress", _BYTES, _unknown_frames),
    "segments of one bit": Case(
        "/decompress",
        _BYTES,
        lambda: _frames(lambda i: Segment(str(i), 1, _ONE_BIT), _SIZE // 26, _SIZE // 26),
    ),
    "notes of empty lists": Case(
        "/decompress", _BYTES, lambda: _frames(lambda _: Notes({"": [[]] * 690_000}), 16)
    ),
    "128 MiB restored": Case("/decompress", _BYTES, lambda: _zeros(128 << 20)),
    "the same as base64": Case("/decompress?output=data", _BYTES, lambda: _zeros(128 << 20)),
    "as many digits": Case("/decompress?output=bits", _BYTES, lambda: _zeros(16 << 20)),
    "vectors in JSON": Case(
        f"{_TOY}/encode", _JSON, _filled(b'{"vectors":[', b'"[1,1,1,1,1,1,1,1]",', b'"[1]"]}')
    ),
    "128 MiB of floats": Case(f"{_TOY}/decode", _BYTES, lambda: npy(np.ones((4 << 20, 4), "u1"))),
    "floats in JSON": Case(
        f"{_TOY}/decode", _JSON, lambda: json.dumps({"rows": ["AQEBAQ"] * 800_000}).encode()
    ),
    "many queries and rows": Case(f"{_TOY}/search", _FORM, lambda: _search(4 << 20, 999_999, 1)),
    "all rows in order": Case(f"{_TOY}/search", _FORM, lambda: _search(4 << 20, 1, 4_000_000)),
}


class _Stopwatch:
    def __init__(self, server: Server) -> None:
        self._process = psutil.Process(server.process.pid)
        self._start = self._now()

    def _now(self) -> NDArray[np.float64]:
        return np.array([time.perf_counter(), sum(self._process.cpu_times()[:2])])

    def seconds(self) -> float:
        return float(min(self._now() - self._start))


def _send(server: Server, case: Case, body: bytes) -> http.client.HTTPConnection:
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=120)
    with suppress(ConnectionError):  # The deadline may pass during the upload.
        connection.request("POST", case.path, body, {"Content-Type": case.media} | case.headers)
    return connection


def _status(server: Server, case: Case, body: bytes) -> object:
    with (
        closing(_send(server, case, body)) as connection,
        suppress(OSError, http.client.HTTPException),
    ):
        answer = connection.getresponse()
        while answer.read(1 << 20):
            pass
        return answer.status
    return "dropped"


def _seconds_to_rest(server: Server) -> float:
    """The CPU time that the server and its side processes use from now until they are idle."""
    process = psutil.Process(server.process.pid)

    def used() -> float:
        with suppress(psutil.NoSuchProcess):
            return sum(sum(each.cpu_times()[:4]) for each in [process, *process.children()])
        return used()

    start = last = used()
    while time.sleep(0.3) or (now := used()) - last > 0.015:
        last = now
    return last - start


def _rows(server: Server, names: Sequence[str]) -> Iterator[list[object]]:
    for name in names:
        case, delays = CASES[name], [0.0]
        body = case.body()
        with ThreadPoolExecutor(1) as caller:
            status = caller.submit(_status, server, case, body)
            while not status.done():
                stopwatch = _Stopwatch(server)
                server.client.get("/health").raise_for_status()
                delays.append(stopwatch.seconds())
                time.sleep(0.005)
        after_answer = _seconds_to_rest(server)
        with closing(_send(server, case, body)):
            time.sleep(1)
        overrun = max(after_answer, _seconds_to_rest(server))
        yield [name, status.result(), at_most(1000 * max(delays), 100, 0), at_most(overrun, 1, 2)]


def hostile(names: Sequence[str] = tuple(CASES), deadline: float = _DEADLINE_SECONDS) -> None:
    subprocess.run([NEARCODE, "compile"], check=True, capture_output=True)
    limits = "--workers", 1, "--deadline-seconds", deadline
    with (
        tempfile.TemporaryDirectory() as folder,
        local_server(*limits, "--codes-dir", folder, "--codes-writable") as server,
    ):
        table(
            f"Hostile bodies, with a deadline of {deadline:g} s",
            ["body", "answer", "slowest /health, ms", "work after the end, s"],
            _rows(server, names),
        )
