"""The surroundings that the service meets where people deploy it."""

import json
import shutil
import signal
import subprocess
import sys

import pytest
import yaml

from codes.cpus import available_cpus
from service.settings import Settings
from tests.local_server import clean_environment, local_server
from tests.support import ROOT, assert_problem, in_own_mounts


def test_it_starts_with_the_variables_of_a_platform(monkeypatch):
    link = {"NEARCODE_PORT": "tcp://10.0.0.1:80", "NEARCODE_PORT_80_TCP": "tcp://10.0.0.1:80"}
    with local_server(env=link | {"WEB_CONCURRENCY": "2"}, wait_for="/health") as server:
        assert server.client.get("/health").is_success
    monkeypatch.setenv("NEARCODE_PORT", link["NEARCODE_PORT"])
    assert Settings().port == Settings(port=link["NEARCODE_PORT"]).port == 8000


def test_processors_are_counted_without_shared_memory():
    program = "from service.settings import available_cpus; print(available_cpus())"
    command = in_own_mounts("mount -t tmpfs -o ro none /dev/shm", sys.executable, "-c", program)
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (result.stdout, result.stderr) == (f"{available_cpus()}\n", "")


def test_head_is_answered_wherever_get_is(server):
    client = server.client
    for path in (
        "/",
        "/health",
        "/ready",
        "/docs",
        "/openapi.json",
        "/codes?q=4",
        "/codes/nothing",
    ):
        head, get = client.head(path), client.get(path)
        assert (head.status_code, head.content) == (get.status_code, b"")
        assert head.headers["content-length"] == str(len(get.content))
    assert client.head("/compress").status_code == 405
    assert_problem(client.post("/health"), 405)


def test_compose_passes_on_every_setting_and_bounds_every_tmp():
    text = (ROOT / "docker-compose.yml").read_text()
    services = yaml.safe_load(text)["services"]
    passed = {each.partition("=")[0] for each in services["nearcode"]["environment"]}
    (published,) = services["proxy"]["ports"]
    for name in (f"NEARCODE_{field.upper()}" for field in Settings.model_fields):
        assert name in passed or f"${{{name}:-" in published
    assert all(each["tmpfs"][0].startswith("/tmp:size=") for each in services.values())


def test_the_log_is_json_from_the_start_to_a_hang_up(tmp_path):
    (tmp_path / "bad.ncv").write_bytes(b"no code")
    with local_server("--codes-dir", tmp_path, wait_for="/health") as server:
        server.process.send_signal(signal.SIGHUP)
        status, log = server.process.wait(60), server.log.read_text()
    lines = list(map(json.loads, log.splitlines()))
    assert any("bad.ncv" in line["message"] for line in lines if line["level"] == "warning")
    assert status == 0


def test_compose_mounts_a_folder_of_codes_only_with_its_type():
    for name in ("docker-compose.yml", "deploy/writable-codes.yml"):
        mounts = yaml.safe_load((ROOT / name).read_text())["services"]["nearcode"]["volumes"]
        assert not any(isinstance(each, str) and "NEARCODE_CODES_DIR" in each for each in mounts)


@pytest.mark.parametrize("folder", ["", "mine", "codes", "./mine", "/srv/codes"])
def test_compose_makes_the_named_folder_or_a_volume_writable(folder):
    """Compose reads its files without an engine."""
    compose = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]
    if subprocess.run(" ".join([*compose, "version"]), shell=True, capture_output=True).returncode:
        pytest.skip("Compose is not installed")
    files = "-f", "docker-compose.yml", "-f", "deploy/writable-codes.yml"
    env = clean_environment(NEARCODE_CODES_DIR=folder)
    config = yaml.safe_load(
        subprocess.check_output([*compose, *files, "config"], cwd=ROOT, env=env)
    )
    mounts = config["services"]["nearcode"]["volumes"]
    (mount,) = (each for each in mounts if each["target"] == "/codes")
    expected = ("bind", str(ROOT / folder)) if folder else ("volume", "codes")
    assert (mount["type"], mount["source"]) == expected and not mount.get("read_only")
