"""A real nginx, with the shipped configuration but for its addresses."""

import os
from contextlib import contextmanager

import httpx

from tests.local_server import answers, free_port, running, wait_until
from tests.support import BINARY, ROOT, system_program


@contextmanager
def nginx(folder, upstreams, prefix="", wrap=lambda command: command):
    """Yields a client. `upstreams` are the replicas as HOST:PORT."""
    port = free_port()
    site = (
        (ROOT / "deploy" / "nginx.conf")
        .read_text()
        .replace("listen 8080", f"listen 127.0.0.1:{port}")
    )
    (line,) = (line for line in site.splitlines() if "nearcode:8000" in line)
    site = site.replace(line, "\n".join(line.replace("nearcode:8000", each) for each in upstreams))
    if prefix:
        site = site.replace("location / ", f"location {prefix}/ ").replace(
            "//nearcode;", "//nearcode/;"
        )
    paths = "".join(
        f"{kind}_temp_path {folder}/{kind};"
        for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    user = "user root;" * (os.geteuid() == 0)  # Or its workers could not write to the folder.
    (folder / "nginx.conf").write_text(
        f"daemon off; {user} pid {folder}/pid; events {{}} http {{ access_log off;"
        f" {paths}\n{site} }}"
    )
    url = f"http://127.0.0.1:{port}{prefix}"
    with (
        running(
            wrap([system_program("nginx"), "-e", folder / "errors", "-c", folder / "nginx.conf"])
        ),
        httpx.Client(base_url=url, headers=BINARY, timeout=120, trust_env=False) as client,
    ):
        wait_until(lambda: answers(f"{url}/health"), 20)
        yield client
