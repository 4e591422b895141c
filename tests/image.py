"""Checks the image that `make image` built. `make image-test` runs it, and `make test` does not."""

import io
import json
import os
import re
import secrets
import subprocess
import time
from contextlib import contextmanager
from dataclasses import dataclass

import httpx
import numpy as np
import psutil
import pytest
from PIL import Image

from tests.local_server import Server, answers, free_port, running, wait_until
from tests.support import BINARY, ROOT, distortion, random_bytes, start_post

ENGINE, IMAGE = os.environ.get("ENGINE", "docker"), os.environ.get("IMAGE", "nearcode")
CACHE = "/var/cache/nearcode"


def engine(*arguments):
    return subprocess.run(
        [ENGINE, *arguments], stdout=subprocess.PIPE, text=True, check=True
    ).stdout


def image_config():
    if ENGINE == "buildah":
        return json.loads(engine("inspect", "--type", "image", IMAGE))["Docker"]["config"]
    (found,) = json.loads(engine("image", "inspect", IMAGE))
    return found | found["Config"]  # Podman has the health check outside the configuration.


@dataclass(frozen=True)
class Container:
    server: Server
    started: float
    prefix: list[str]
    """The engine's arguments that run a further command in it."""

    def run(self, *command):
        return engine(*self.prefix, *command).strip()

    def terminate(self):
        """Send SIGTERM to the server. Docker and Podman pass it on, but buildah would kill it."""
        process = psutil.Process(self.server.process.pid)
        if ENGINE == "buildah":
            process = next(each for each in process.children(True) if each.name() == "nearcode")
        process.terminate()


@contextmanager
def container(log):
    """Start the image's own command as its own user, on a port of the loopback address."""
    name, port, config = f"nearcode-test-{secrets.token_hex(4)}", free_port(), image_config()
    if ENGINE == "buildah":  # It has no entry points, and shares the host's network.
        engine("from", "--pull-never", "--name", name, IMAGE)
        address = "--env", "NEARCODE_HOST=127.0.0.1", "--env", f"NEARCODE_PORT={port}"
        prefix = ["run", "--network", "host", *address, name, "--"]
        start, remove = [*prefix, *config["Entrypoint"], *config["Cmd"]], ["rm", name]
    else:
        start = ["run", "--name", name, "--publish", f"127.0.0.1:{port}:8000", IMAGE]
        prefix, remove = ["exec", name], ["rm", "--force", "--volumes", name]
    url, started = f"http://127.0.0.1:{port}", time.monotonic()
    try:
        with (
            running([ENGINE, *start], log) as process,
            httpx.Client(base_url=url, timeout=180, trust_env=False) as client,
        ):
            wait_until(lambda: process.poll() is not None or answers(f"{url}/health"))
            assert process.poll() is None, log.read_text()
            yield Container(Server(url, port, process, client, log), started, prefix)
    finally:
        engine(*remove)


@pytest.fixture
def image(tmp_path, capsys):
    """A new container, in which nothing may compile, whatever the test does."""
    with container(tmp_path / "log") as started:
        started.server.client.post("/compress", json={"bits": "01" * 600}).raise_for_status()
        with capsys.disabled():
            print(f"\nfirst answer {time.monotonic() - started.started:.1f} s after the start")
        yield started
        where = "from core.jit.cache_folders import writable_folder; print(writable_folder())"
        assert started.run("python", "-c", where).startswith(CACHE)
        assert started.run("find", CACHE, "-name", "*.nbc") == ""


def test_it_runs_without_privileges_and_passes_its_health_check(image):
    assert image.run("id", "-u") == "10001"
    wait_until(lambda: answers(f"{image.server.url}/ready"))
    kind, *command = image_config()["Healthcheck"]["Test"]
    assert kind == "CMD"
    image.run(*command)
    with pytest.raises(subprocess.CalledProcessError):
        image.run("env", f"NEARCODE_PORT={free_port()}", *command)


def test_the_requests_of_the_readme(image, tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    script = "".join(block for block in blocks if "curl " in block)
    script = script.replace("localhost:8000", f"127.0.0.1:{image.server.port}")
    (tmp_path / "benchmarks").symlink_to(ROOT / "benchmarks")
    subprocess.run(["sh", "-ec", script], cwd=tmp_path, check=True, timeout=300)
    source, restored = ((tmp_path / name).read_bytes() for name in ("source.bin", "restored.bin"))
    assert 0.11 < distortion(source, restored) < 0.12


def test_it_reads_a_picture_and_has_the_python_package(image):
    mask = np.hypot(*np.ogrid[-40:40, -50:50]) < 30
    Image.fromarray(mask).save(png := io.BytesIO(), "PNG")
    client, options = image.server.client, {"max_distortion": 0, "read_as": "picture"}
    packed = client.post("/compress", params=options, content=png.getvalue(), headers=BINARY)
    restored = client.post("/decompress", content=packed.raise_for_status().content, headers=BINARY)
    assert np.array_equal(Image.open(io.BytesIO(restored.content)), mask)
    program = "import nearcode; print(len(nearcode.decompress(nearcode.compress(bytes(9)).data)))"
    assert image.run("python", "-c", program) == "9"


def test_sigterm_lets_a_running_request_finish(tmp_path):
    with (
        container(tmp_path / "log") as started,
        start_post(server := started.server, "/compress", random_bytes(400_000)) as connection,
    ):
        wait_until(lambda: server.metric("nearcode_queue_depth") == 1)
        started.terminate()
        response = connection.getresponse()
        assert response.status == 200 and len(response.read()) > 200_000
        assert server.process.wait(60) == 0
