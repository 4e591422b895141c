"""Reading a request stops once it is called off, whatever the form of its body."""

import gzip
import io
import json
import os
import re
import subprocess
import sys
import threading

import numpy as np
import psutil
import pytest

from codes.option_fields import FlatOptions
from core.code import StopFlag
from core.container import ContainerWriter, Notes, read_frames
from core.errors import InvalidInputError, StoppedError
from core.source import open_source
from core.stopping import StoppableFile, stopped_by
from service.api.reading.body import gunzip
from service.api.reading.offload import INLINE_BYTES, offload
from service.api.reading.submission import Submission, from_json
from service.text_forms import parse_base64
from tests.support import BINARY, JSON, ROOT, assert_problem, b64, in_own_mounts, npy, random_bytes

LARGE = INLINE_BYTES + 1


def many_frames():
    writer = ContainerWriter(file := io.BytesIO())
    for _ in range(9):
        writer.write(Notes({}))
    return file.getvalue()


def read_twice(source):
    return source.read(0, 1), source.read(0, 1)


class SetAtSecondLook(StopFlag):
    """A reader that looks only before it begins would miss it."""

    def raise_if_set(self):
        super().raise_if_set()
        self.set()


READINGS = {
    "digits": lambda: open_source(io.BytesIO(b"0\n" * 200_000), read_as="digits"),
    "fortran": lambda: open_source(io.BytesIO(npy(np.zeros((999, 99), bool, order="F")))),
    "floats": lambda: open_source(io.BytesIO(npy(np.linspace(-1, 1, 99)))),
    "gzip members": lambda: gunzip(gzip.compress(b"") * 999, 1, 99),
    "frames": lambda: list(read_frames(StoppableFile(many_frames()))),
    "json bits": lambda: read_twice(from_json(b'{"bits": "01"}', 8, FlatOptions()).source()),
}


@pytest.mark.parametrize("kind", READINGS)
def test_every_reading_stops_midway(kind):
    with stopped_by(SetAtSecondLook()), pytest.raises(StoppedError):
        READINGS[kind]()


def test_a_picture_stops_within_its_header():
    class Counting(StopFlag):
        looks = 0

        def raise_if_set(self):
            self.looks += 1

    with stopped_by(stop := Counting()):
        Submission(b"P1\n" + b"# " * 5000 + b"\n1 1\n0", FlatOptions()).source()
    assert stop.looks > 1000


def test_a_child_process_answers_is_kept_and_is_killed_when_called_off():
    assert offload(INLINE_BYTES, os.getpid) == os.getpid()
    first = offload(LARGE, os.getpid)
    values = np.arange(500_000.0).reshape(-1, 4)
    assert np.array_equal(offload(LARGE, np.negative, values), -values)
    with pytest.raises(InvalidInputError, match="data is not base64"):
        offload(LARGE, parse_base64, "!", "data")
    with pytest.raises(ZeroDivisionError):
        offload(LARGE, divmod, 1, 0)
    assert offload(LARGE, os.getpid) == first != os.getpid()

    stop = StopFlag()
    threading.Timer(0.1, stop.set).start()
    with stopped_by(stop), pytest.raises(StoppedError):
        offload(LARGE, re.match, "(a+)+b", "a" * 99)
    assert not psutil.pid_exists(first)

    second = psutil.Process(offload(LARGE, os.getpid))
    second.kill()
    assert offload(LARGE, abs, -1) == 1


def test_large_text_is_parsed_without_shared_memory():
    program = f"from {offload.__module__} import offload; print(offload({LARGE}, abs, -7))"
    command = in_own_mounts("mount -t tmpfs -o ro none /dev/shm", sys.executable, "-c", program)
    assert subprocess.check_output(command, cwd=ROOT) == b"7\n"


def test_large_text_gives_what_small_text_gives(server):
    client, data, padding = server.client, random_bytes(99), b" " * LARGE
    request = json.dumps({"data": b64(data), "weights": list(range(792)), "q": 16}).encode()
    small, large = (
        client.post("/compress", content=request + more, headers=JSON) for more in (b"", padding)
    )
    assert small.is_success and large.content == small.content
    assert psutil.Process(server.process.pid).children()
    assert_problem(client.post("/compress", content=padding + b"{", headers=JSON), 422, "JSON")

    weights = " ".join(map(str, range(792))).encode()
    small, large = (
        client.post("/compress", files={"file": data, "weights": weights + more})
        for more in (b"", padding)
    )
    assert small.is_success and large.content == small.content
    form = {"Content-Type": "multipart/form-data; boundary=b"}
    assert_problem(client.post("/compress", content=b"--b\r\n\xff" + padding, headers=form), 422)
    assert all(map(json.loads, server.log.read_text().splitlines()))


def test_large_answers_in_json_are_whole(client):
    data = random_bytes(LARGE // 2) * 2 + random_bytes(LARGE, seed=1)
    answer = client.post("/compress?max_distortion=0&q=64", json={"data": b64(data)}).json()
    assert client.post("/decompress", json=answer).json()["data"] == b64(data)
    container = client.post("/compress?max_distortion=0&q=64", content=data, headers=BINARY).content
    bits = client.post("/decompress?output=bits", files={"file": container}).json()["bits"]
    assert int(bits, 2).to_bytes(len(bits) // 8) == data
