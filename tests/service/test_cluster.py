"""A real Dask scheduler and two worker processes on loopback."""

import sys
from pathlib import Path

import numpy as np
from distributed import Client

from benchmarks.local_server import NEARCODE, free_port, running, wait_until
from tests.support import nearcode, random_bytes

DASK = Path(sys.executable).with_name("dask")
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


def test_a_cluster_gives_the_local_bytes_even_if_a_worker_dies(tmp_path):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    source = tmp_path / "in"
    array = tmp_path / "in.npy"
    out = tmp_path / "out"
    source.write_bytes(random_bytes(1_500_000))
    np.save(array, np.random.default_rng(0).normal(size=(3000, 384)))
    worker = [
        DASK,
        "worker",
        address,
        *LOOPBACK,
        "--nthreads",
        1,
        "--no-nanny",
        "--local-directory",
        tmp_path,
    ]
    with (
        running([DASK, "scheduler", "--port", port, *LOOPBACK]),
        running(worker) as doomed,
        running(worker),
        Client(address, timeout=60) as client,
    ):
        client.wait_for_workers(2, timeout=60)
        options = "compress", array, "-o", "-", "--family", "trellis"
        assert nearcode(*options, "--scheduler", address).stdout == nearcode(*options).stdout != b""

        def finished_tasks():
            return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

        before = finished_tasks()
        with running(
            [NEARCODE, "compress", source, "-o", out, "--scheduler", address], tmp_path / "log"
        ) as process:
            wait_until(lambda: finished_tasks() > before + 8 and all(client.processing().values()))
            doomed.kill()
            assert process.poll() is None
            assert process.wait(120) == 0, (tmp_path / "log").read_text()
    assert out.read_bytes() == nearcode("compress", source, "-o", "-").stdout
