import json
import os
import pty
import resource
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.local_server import NEARCODE, free_port, local_server, running, wait_until
from tests.service.commands import forked
from tests.support import BINARY, assert_fails, distortion, nearcode, random_bytes

SOURCE = random_bytes(20_000)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").write_bytes(SOURCE)
    return tmp_path


def files_here():
    return sorted(path.name for path in Path().iterdir())


def test_round_trip_and_inspect(folder, client):
    report = json.loads(
        nearcode(
            "compress", "in", "--rate", "0,3", "--effort", "FAST", "--workers", 3, "--json"
        ).stdout
    )
    assert (folder / "in.ncz").read_bytes() == client.post(
        "/compress?rate=0.3&effort=fast", content=SOURCE, headers=BINARY
    ).content
    unstored = {name: report[name] for name in ("L", "gamma0", "gamma1") if name in report}
    assert json.loads(nearcode("inspect", "in.ncz", "--json").stdout) | unstored == report
    assert b"distortion" in nearcode("decompress", "in.ncz", "-o", "out").stdout
    assert report["distortion"] == distortion(
        (folder / "in").read_bytes(), (folder / "out").read_bytes()
    )
    assert files_here() == ["in", "in.ncz", "out"]


def test_pipes_carry_only_data():
    compressed = nearcode("compress", "-", "--family", "trellis", "--json", input=SOURCE)
    restored = nearcode("decompress", "-", "-o", "-", input=compressed.stdout)
    assert json.loads(compressed.stderr)["distortion"] == distortion(SOURCE, restored.stdout)
    damaged = nearcode("decompress", "-", "-o", "-", input=compressed.stdout[:-1])
    assert_fails(damaged, "truncated")
    assert damaged.stdout == b""


def test_nothing_is_overwritten_unasked_and_the_source_never(folder):
    (folder / "out").write_text("precious")
    (folder / "link").symlink_to("in")
    assert_fails(forked("compress", "in", "-o", "out"), "--force")
    assert_fails(forked("decompress", "in", "-o", "out", "--force"), "not a .ncz")
    assert_fails(forked("compress", "in", "-o", "link", "--force"), "never replaced")
    assert ((folder / "out").read_text(), (folder / "in").read_bytes()) == ("precious", SOURCE)
    assert forked("compress", "in", "-o", "out", "--force").returncode == 0
    assert (folder / "out").read_bytes().startswith(b"\x89NCZ")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["compress", "missing"], "No such file"),
        (["compress", "in", "-o", "no/out"], "does not exist"),
        (["compress", "in", "--family", "rbp", "--rate", "0.45"], "nearest"),
        (["compress", "in", "--effort", "more"], "effort"),
        (["compress", "in", "--weights", "in"], "weights must be"),
        (["serve", "--workers", "0"], "workers"),
        (["codes", "build", "--n", "100"], "multiple of 6"),
    ],
)
def test_failures_are_one_clear_line_and_leave_nothing(arguments, cause):
    assert_fails(forked(*arguments), cause)
    assert files_here() == ["in"]


def test_a_failed_write_leaves_no_output():
    limited = nearcode(
        "compress", "in", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
    )
    assert_fails(limited, "File too large")
    assert files_here() == ["in"]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_kill_half_way_leaves_no_output(folder, how):
    (folder / "in").write_bytes(random_bytes(40_000_000))
    (folder / "in").chmod(0o600)
    with running(
        [NEARCODE, "compress", "in", "-o", "out", "--family", "trellis", "--workers", 1]
    ) as process:
        wait_until(lambda: any(draft.stat().st_size for draft in folder.glob(".*.part")))
        assert [draft.stat().st_mode & 0o777 for draft in folder.glob(".*.part")] == [0o600]
        process.send_signal(how)
        assert process.wait(60) != 0
    assert not (folder / "out").exists()
    assert how == signal.SIGKILL or files_here() == ["in"]


def test_a_service_gives_the_same_files(folder):
    np.save("weights.npy", np.arange(8 * len(SOURCE)) % 3)
    key = {"NEARCODE_API_KEY": "key"}
    with local_server(env=key) as server:
        for options in (
            ["--rate", "1/3", "--family", "trellis"],
            ["--weights", "weights.npy", "--L", "2"],
        ):
            local = forked("compress", "in", "-o", "-", *options).stdout
            assert (
                forked("compress", "-", *options, "--url", server.url, input=SOURCE, env=key).stdout
                == local
                != b""
            )
        restored = forked(
            "decompress", "-", "-o", "-", "--url", server.url, input=local, env=key
        ).stdout
        assert restored == forked("decompress", "-", "-o", "-", input=local).stdout != b""
        assert (
            forked("codes", "list", "--q", 4, "--url", server.url, env=key).stdout.count(b"rbp-q4-")
            == 60
        )
        assert_fails(forked("compress", "in", "--url", server.url), "401")
    assert_fails(forked("compress", "in", "--url", f"http://127.0.0.1:{free_port()}"), "no answer")


def test_a_built_code_is_listed_and_used():
    built = json.loads(
        forked("codes", "build", "--rate", 0.45, "--n", 600, "-o", "own", "--json").stdout
    )
    own = {"NEARCODE_CODES_DIR": "own"}
    listed = json.loads(
        forked("codes", "list", "--family", "rbp", "--rate", 0.45, "--json", env=own).stdout
    )
    assert [code["id"] for code in listed["codes"]] == [built["id"]]
    assert 0.13 < listed["codes"][0]["expected_distortion"] < 0.145
    assert (
        json.loads(forked("compress", "in", "--rate", 0.45, "--json", env=own).stdout)["distortion"]
        < 0.145
    )
    assert_fails(forked("decompress", "in.ncz", "-o", "out"), built["id"])
    assert forked("decompress", "in.ncz", "-o", "out", env=own).returncode == 0


def test_a_terminal_gets_a_progress_bar_and_no_binary():
    screen, terminal = pty.openpty()
    subprocess.run(
        [NEARCODE, "compress", "in"],
        stdout=subprocess.DEVNULL,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        check=True,
    )
    assert b"Compressing" in os.read(screen, 1 << 16)
    assert_fails(
        subprocess.run(
            [NEARCODE, "compress", "in", "-o", "-"], stdout=terminal, stderr=subprocess.PIPE
        ),
        "terminal",
    )
    os.close(screen)
    os.close(terminal)


def test_help_warns_of_the_loss():
    for arguments in (["--help"], ["compress", "--help"]):
        assert b"JPEG" in nearcode(*arguments).stdout


@pytest.mark.parametrize(
    "arguments",
    ["--help", "codes build --help", "compress", "compress in --rate 2", "serve --port none"],
)
def test_help_and_usage_errors_load_nothing_heavy(arguments):
    imports = nearcode(*arguments.split(), env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr.decode()
    loaded = {line.split()[-1] for line in imports.splitlines() if line.startswith("import time")}
    assert "typer" in loaded
    assert not loaded & {"numba", "fastapi"}


def test_local_work_loads_neither_a_server_nor_a_client():
    imports = nearcode("compress", "in", env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr.decode()
    loaded = {line.split()[-1] for line in imports.splitlines()}
    assert "numba" in loaded
    assert not loaded & {"fastapi", "httpx"}


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1"])
def test_standard_output_carries_only_data_under_any_name(folder, name):
    container = forked("compress", "in", "-o", "-").stdout
    assert forked("compress", "in", "-o", name).stdout == container
    with (folder / "out").open("wb") as redirected:
        subprocess.run(
            [NEARCODE, "decompress", "-", "-o", name], input=container, stdout=redirected
        )
    assert len((folder / "out").read_bytes()) == len(SOURCE)


@pytest.mark.parametrize("mode", [0o600, 0o440])
def test_outputs_keep_the_permissions_of_their_source(folder, mode):
    (folder / "in").chmod(mode)
    forked("compress", "in")
    with (folder / "in.ncz").open("rb") as redirected:
        nearcode("decompress", "-", "-o", "out", stdin=redirected)
    forked("compress", "-", "-o", "out", "--force", input=SOURCE)
    assert {path.name: path.stat().st_mode & 0o777 for path in folder.iterdir()} == dict.fromkeys(
        ("in", "in.ncz", "out"), mode
    )
