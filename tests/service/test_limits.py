"""Limits, overload, the key, and how work ends early. Nothing here is timed."""

import gzip
import io
import json
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from core.container import ContainerWriter, End, Segment
from tests.local_server import local_server, wait_until
from tests.support import (
    BINARY,
    JSON,
    assert_problem,
    b64,
    distortion,
    npy,
    random_bits,
    random_bytes,
    start_post,
)

LONG = "/compress?q=64&effort=best"  # With LARGE, far longer than any test waits for it.
LARGE = random_bytes(1_000_000)
SMALL = random_bytes(1500)


def wait_for_depth(server, depth, seconds=10):
    wait_until(lambda: server.metric("nearcode_queue_depth") == depth, seconds)


@pytest.fixture(scope="module")
def narrow():
    limits = (
        "--max-body-bytes",
        1_000_000,
        "--max-decompressed-bytes",
        5000,
        "--deadline-seconds",
        1000,
    )
    with local_server("--workers", 1, *limits, env={"NEARCODE_MAX_QUEUE": "1"}) as server:
        yield server


def test_body_size_is_limited_however_the_body_comes(narrow):
    over, post = bytes(1_000_001), narrow.client.post
    assert_problem(post("/compress", content=over, headers=JSON), 413, "NEARCODE_MAX_BODY_BYTES")
    assert_problem(post("/decompress", content=iter([over[:600_000]] * 2), headers=BINARY), 413)
    assert_problem(
        post(
            "/compress", content=gzip.compress(over), headers=BINARY | {"Content-Encoding": "gzip"}
        ),
        413,
    )
    assert post("/compress", content=over[1:], headers=BINARY).is_success
    with start_post(narrow, "/compress", b"", length=10**12) as connection:
        assert connection.getresponse().status == 413


def test_decompressed_size_is_limited(narrow):
    post = narrow.client.post
    fits, too_large = (
        post("/compress", json={"data": b64(bytes(size))}).json() for size in (5000, 5001)
    )
    assert post("/decompress", json=fits).is_success
    assert_problem(post("/decompress?output=bits", json=fits), 413)
    assert_problem(post("/decompress", json=too_large), 413, "NEARCODE_MAX_DECOMPRESSED_BYTES")


@pytest.mark.parametrize("path", [LONG, "/compress?family=ldgm&effort=best"])
def test_a_small_request_passes_a_large_one_and_leaving_stops_the_work(narrow, path):
    with start_post(narrow, path, LARGE):
        wait_for_depth(narrow, 1)
        assert narrow.client.post("/compress", content=SMALL, headers=BINARY).is_success
        assert narrow.metric("nearcode_queue_depth") == 1
    wait_for_depth(narrow, 0)
    assert narrow.metric('nearcode_requests_total{route="/compress",status="499"}') >= 1


def test_a_full_queue_refuses_encoding_alone(narrow):
    container = narrow.client.post("/compress", content=SMALL, headers=BINARY).content
    with start_post(narrow, LONG, LARGE), start_post(narrow, LONG, LARGE):
        wait_for_depth(narrow, 2)
        refused = narrow.client.post("/compress", content=SMALL, headers=BINARY)
        assert_problem(refused, 503, "queue is full")
        assert refused.headers["Retry-After"] == "1"
        assert narrow.client.post("/decompress", content=container, headers=BINARY).is_success
        assert narrow.client.get("/health").is_success
    wait_for_depth(narrow, 0)


def test_stalled_uploads_do_not_fill_the_queue(narrow):
    with (
        start_post(narrow, LONG, b"x", 99),
        start_post(narrow, LONG, b"x", 99),
        start_post(narrow, LONG, b"x", 99),
    ):
        assert narrow.client.post("/compress", content=SMALL, headers=BINARY).is_success


def test_overload_gives_only_right_answers_and_503(narrow):
    def post(_):
        return narrow.client.post("/compress", content=LARGE[:15_000], headers=BINARY)

    expected = post(0).content
    with ThreadPoolExecutor(20) as callers:
        responses = list(callers.map(post, range(200)))
    assert {response.status_code for response in responses} == {200, 503}
    assert {response.content for response in responses if response.is_success} == {expected}


def test_the_deadline_and_the_work_limit():
    with local_server(
        "--workers", 1, "--deadline-seconds", 1.5, "--max-work-seconds", 600
    ) as server:
        post = server.client.post
        assert_problem(
            post(LONG, content=LARGE, headers=BINARY),
            413,
            "deadline",
            "effort=fast",
            "command line",
        )
        assert_problem(
            post("/compress?q=256&effort=best", content=LARGE * 20, headers=BINARY),
            413,
            "NEARCODE_MAX_WORK_SECONDS",
        )
        with start_post(server, LONG, b"x", 99) as connection:
            assert connection.getresponse().status == 408
        # Each of these would meet the deadline alone.
        with ThreadPoolExecutor(16) as callers:
            responses = list(
                callers.map(
                    lambda _: post("/compress", content=LARGE[:90_000], headers=BINARY), range(16)
                )
            )
        assert_problem(max(responses, key=lambda response: response.status_code), 504, "deadline")
        wait_for_depth(server, 0)


def test_the_work_limit_refuses_no_request_for_what_is_optional_or_only_stored():
    words = np.frombuffer(random_bytes(8 << 16), np.uint64)
    repetitive = np.random.default_rng(0).choice(words, 1_000_000).tobytes()
    with local_server("--max-work-seconds", 2) as server:
        for query, source in (
            ("family=auto&effort=fast", repetitive),
            ("max_distortion=0", random_bytes(30_000_000)),
        ):
            answer = server.client.post(f"/compress?{query}", content=source, headers=BINARY)
            assert answer.is_success, answer.text
        assert answer.headers["Nearcode-Family"] == "exact"


def test_the_work_limit_holds_for_a_single_row():
    with local_server("--max-work-seconds", 1e-9) as server:
        for effort in ("", r'"\u0065ffort": "best",'):
            body = f'{{{effort} "vectors": {[1] * 64}}}'
            refused = server.client.post("/codes/vector-d64-b32/encode", content=body, headers=JSON)
            assert_problem(refused, 413, "NEARCODE_MAX_WORK_SECONDS")


def test_sigterm_lets_a_request_finish(client):
    with (
        local_server("--workers", 1) as server,
        start_post(server, "/compress", LARGE[:400_000]) as connection,
    ):
        wait_for_depth(server, 1)
        server.process.send_signal(signal.SIGTERM)
        container = connection.getresponse().read()
        assert server.process.wait(60) == 0
    assert (
        distortion(
            LARGE[:400_000], client.post("/decompress", content=container, headers=BINARY).content
        )
        < 0.12
    )


def test_the_key_is_checked_before_the_body_is_read():
    with local_server(env={"NEARCODE_API_KEY": "open sesame"}) as server:
        with start_post(server, "/compress", b"", length=1000) as connection:
            response = connection.getresponse()
            assert (response.status, response.headers["WWW-Authenticate"]) == (401, "Bearer")
        for wrong in (b"", b"Bearer", b"Bearer open", b"Basic open sesame", b"Bearer \xff"):
            assert_problem(server.client.get("/codes", headers={b"Authorization": wrong}), 401)
        assert server.client.get(
            "/metrics", headers={"Authorization": "bearer open sesame"}
        ).is_success
        for path in ("/health", "/docs", "/docs-assets/swagger-ui.css"):
            assert server.client.get(path).is_success
        assert server.client.get("/openapi.json").json()["paths"]["/compress"]["post"]["security"]
        assert "sesame" not in server.log.read_text()


def test_it_starts_with_no_writable_cache(tmp_path):
    (tmp_path / "file").touch()
    nowhere = {
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
    }
    with local_server(env=nowhere, wait_for="/health") as server:
        assert_problem(server.client.get("/ready"), 503, "compiled")
        wait_until(lambda: server.client.get("/ready").is_success)
        assert server.client.post(
            "/compress", content=json.dumps({"data": b64(SMALL)}), headers=JSON
        ).is_success


def test_the_work_limit_stops_search_and_decoding_midway():
    rng, code = np.random.default_rng(0), "/codes/vector-d16-b8"
    rows = rng.integers(256, size=(2_000_000, 8), dtype=np.uint8)
    parts = {"rows": npy(rows[:200_000]), "queries": npy(rng.normal(size=(8000, 16)))}
    one_bit = Segment("stored", 1, random_bits(1))
    writer = ContainerWriter(container := io.BytesIO())
    for frame in [*[one_bit] * 100_000, End(100_000, bytes(16))]:
        writer.write(frame)
    with local_server("--max-work-seconds", 0.05) as server:
        post = server.client.post
        for refused in (
            post(f"{code}/search", files=parts),
            post(f"{code}/decode", content=npy(rows), headers=BINARY),
            post("/decompress", content=container.getvalue(), headers=BINARY),
        ):
            assert_problem(refused, 413, "NEARCODE_MAX_WORK_SECONDS")
        assert post(f"{code}/decode", content=npy(rows[:10]), headers=BINARY).is_success
