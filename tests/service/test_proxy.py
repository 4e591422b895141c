"""Two replicas behind a real nginx, with the shipped configuration but for its addresses."""

from concurrent.futures import ThreadPoolExecutor

import httpx

from benchmarks.local_server import answers, free_port, local_server, running, wait_until
from tests.support import BINARY, ROOT, assert_problem, distortion, random_bytes, system_program

SERVED = 'nearcode_requests_total{route="/compress",status="200"}'


def nginx(folder, port, replicas):
    site = (
        (ROOT / "deploy" / "nginx.conf")
        .read_text()
        .replace("listen 8080", f"listen 127.0.0.1:{port}")
    )
    (upstream,) = (line for line in site.splitlines() if "nearcode:8000" in line)
    site = site.replace(
        upstream,
        "\n".join(upstream.replace("nearcode:8000", f"127.0.0.1:{each.port}") for each in replicas),
    )
    paths = "".join(
        f"{kind}_temp_path {folder}/{kind};"
        for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; events {{}} http {{ access_log off;"
        f" {paths}\n{site} }}"
    )
    return running([system_program("nginx"), "-e", folder / "errors", "-c", folder / "nginx.conf"])


def test_replicas_share_nothing_and_one_may_die(tmp_path):
    port, source = free_port(), random_bytes(30_000)
    with (
        local_server("--workers", 1) as first,
        local_server("--workers", 1) as second,
        nginx(tmp_path, port, [first, second]),
        httpx.Client(
            base_url=f"http://127.0.0.1:{port}", headers=BINARY, timeout=120, trust_env=False
        ) as proxy,
    ):
        wait_until(lambda: answers(f"http://127.0.0.1:{port}/health"), 20)
        container = proxy.post("/compress", content=source).content
        maker, other = (first, second) if first.metric(SERVED) else (second, first)
        assert_problem(proxy.post("/compress", content=bytes(33 << 20)), 413)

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
