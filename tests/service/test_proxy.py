"""The service behind a real nginx."""

import re
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection

from tests.local_server import NEARCODE, answers, local_server, running, wait_until
from tests.service.nginx import nginx
from tests.support import ROOT, assert_problem, distortion, in_own_mounts, random_bytes

SERVED = 'nearcode_requests_total{route="/compress",status="200"}'


def test_replicas_share_nothing_and_one_may_die(tmp_path):
    source = random_bytes(30_000)
    with (
        local_server("--workers", 1) as first,
        local_server("--workers", 1) as second,
        nginx(tmp_path, [f"127.0.0.1:{each.port}" for each in (first, second)]) as proxy,
    ):
        container = proxy.post("/compress", content=source).content
        maker, other = (first, second) if first.metric(SERVED) else (second, first)
        assert_problem(proxy.post("/compress", content=bytes(33 << 20)), 413)

        for _ in range(4):
            samples = [line for line in proxy.get("/metrics").text.splitlines() if line[0] != "#"]
            (port,) = {int(re.search(r'replica="[^"]*:(\d+)"', line)[1]) for line in samples}
            # With a timestamp, Prometheus keeps the series of the replica that a scrape missed.
            assert all(re.search(r"} \S+ \d{13}$", line) for line in samples)
            assert any('route="/compress"' in line for line in samples) == (port == maker.port)

        with ThreadPoolExecutor(6) as callers:
            pending = [callers.submit(proxy.post, "/compress", content=source) for _ in range(36)]
            wait_until(lambda: other.metric(SERVED) and maker.metric("nearcode_queue_depth"), 60)
            maker.process.kill()
        assert {(each.result().status_code, each.result().content) for each in pending} == {
            (200, container)
        }
        assert distortion(source, proxy.post("/decompress", content=container).content) < 0.12

        other.process.kill()
        other.process.wait()
        assert_problem(proxy.get("/health"), 503, "no replica")


def test_refusals_probes_and_the_scheme_pass_through(tmp_path):
    large, key = bytes(20_000_000), {"Authorization": "Bearer key"}
    with (
        local_server("--api-key", "key", wait_for="/health") as server,
        nginx(tmp_path, [f"127.0.0.1:{server.port}"]) as proxy,
    ):
        for _ in range(30):
            assert_problem(proxy.post("/compress", content=large), 401)
            assert_problem(proxy.post("/compress?rate=2", content=large, headers=key), 422)
        with socket.create_connection(("127.0.0.1", proxy.base_url.port)) as probe:
            probe.sendall(b"GET /health HTTP/1.0\r\n\r\n")
            assert probe.recv(100).startswith(b"HTTP/1.1 200")
        for claimed, scheme in (("https", "https"), ("wss", "http")):
            moved = proxy.get("/codes/", headers=key | {"X-Forwarded-Proto": claimed})
            assert moved.headers["location"] == f"{scheme}://127.0.0.1:{proxy.base_url.port}/codes"


def test_the_proxy_takes_as_long_a_head_as_the_service(server, tmp_path):
    def get(target, header=""):
        """httpx takes no URL as long as these."""
        with closing(HTTPConnection("127.0.0.1", proxy.base_url.port, timeout=60)) as connection:
            connection.request("GET", target, headers={"Cookie": header})
            answer = connection.getresponse()
            return answer.status, answer.headers["Content-Type"]

    with nginx(tmp_path, [f"127.0.0.1:{server.port}"]) as proxy:
        for size, answer in [
            (120_000, (200, "application/json")),
            (140_000, (400, "application/problem+json")),
        ]:
            assert get("/health?x=" + "x" * size) == get("/health", "x" * size) == answer
        assert get("no-slash") == (400, "application/problem+json")


def test_a_replica_is_followed_to_a_new_address(tmp_path):
    (hosts := tmp_path / "hosts").write_text("127.0.0.1 replicas\n")

    def following(command):
        script = "sh", ROOT / "deploy" / "follow-replicas.sh", "replicas"
        return in_own_mounts(f"mount --bind {hosts} /etc/hosts", *script, *command)

    with (
        local_server(wait_for="/health") as old,
        nginx(tmp_path, [f"replicas:{old.port}"], wrap=following) as proxy,
    ):
        old.process.kill()
        old.process.wait()
        assert_problem(proxy.get("/health"), 503)
        with running([NEARCODE, "serve", "--host", "127.0.0.2", "--port", old.port]):
            hosts.write_text("127.0.0.2 replicas\n")
            wait_until(lambda: answers(f"{proxy.base_url}/health"), 60)
