"""A real Dask scheduler and worker processes on loopback."""

import signal
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest
from distributed import Client

from benchmarks.drawn import blobs
from core.entropy.lossless import Stored
from core.errors import NearcodeError
from core.jobs import Job
from service.cli import cluster
from tests.local_server import NEARCODE, free_port, running, wait_until
from tests.support import (
    clustered_vectors,
    column_bits,
    nearcode,
    opened,
    pack,
    random_bits,
    random_bytes,
)

DASK = Path(sys.executable).with_name("dask")
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


@contextmanager
def dask(folder, workers):
    """Yields the scheduler's address and the processes, the scheduler's first."""
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    worker = [
        DASK,
        "worker",
        address,
        *LOOPBACK,
        "--nthreads",
        1,
        "--no-nanny",
        "--local-directory",
        folder,
    ]
    with ExitStack() as stack:
        commands = [DASK, "scheduler", "--port", port, *LOOPBACK], *[worker] * workers
        processes = [stack.enter_context(running(command)) for command in commands]
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=60)
        try:
            yield address, processes
        finally:
            for process in processes:
                process.kill()


def test_a_cluster_gives_the_local_bytes_even_if_a_worker_dies(tmp_path):
    source, out = tmp_path / "in", tmp_path / "out"
    source.write_bytes(random_bytes(700_000))
    floats = opened(np.random.default_rng(0).normal(size=(1000, 384)))
    picture = opened(blobs(np.random.default_rng(0), (300, 400)))
    with dask(tmp_path, 2) as (address, (_, doomed, _)), Client(address) as client:
        with cluster.cluster_runner(address) as runner:
            for data, options in [
                (floats, {"family": "trellis"}),
                (floats, {"family": "ldgm", "effort": "fast"}),
                (opened(column_bits([0.02, 0.3, 0.9], 200_000)), {"rate": 0.3}),
                (picture, {"max_distortion": 0}),
                (picture, {"rate": 0.2, "effort": "fast"}),
                (opened(clustered_vectors(4000, 16)), {"family": "vector", "bytes": 4}),
            ]:
                assert pack(data, runner=runner, **options) == pack(data, **options)

        def finished_tasks():
            return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

        before = finished_tasks()
        with running(
            [NEARCODE, "compress", source, "-o", out, "--scheduler", address], tmp_path / "log"
        ) as process:
            wait_until(lambda: finished_tasks() > before + 4 and all(client.processing().values()))
            doomed.kill()
            assert process.poll() is None
            assert process.wait(120) == 0, (tmp_path / "log").read_text()
    assert out.read_bytes() == nearcode("compress", source, "-o", "-").stdout


@pytest.mark.parametrize(
    ("victim", "how", "cause"),
    [
        (1, signal.SIGKILL, "has no workers"),
        (0, signal.SIGKILL, "scheduler .* has stopped answering"),
        (0, signal.SIGSTOP, "scheduler .* has stopped answering"),
    ],
)
def test_losing_the_last_worker_or_the_scheduler_is_told(tmp_path, monkeypatch, victim, how, cause):
    monkeypatch.setattr(cluster, "_WORKER_WAIT_SECONDS", 1)
    monkeypatch.setattr(cluster, "_ANSWER_SECONDS", 3)
    job = Job(Stored(), random_bits(1 << 22), None, 0)
    with dask(tmp_path, 1) as (address, processes), cluster.cluster_runner(address) as runner:
        outcomes = runner([job] * 200, None)
        next(outcomes)
        processes[victim].send_signal(how)
        with pytest.raises(NearcodeError, match=cause):
            list(outcomes)


def test_weights_count_in_the_size_of_a_task():
    plain, weighted = (
        Job(Stored(), random_bits(1 << 17), each, 0) for each in (None, np.ones(1 << 17))
    )
    assert [len(next(cluster._batches([job] * 16))) for job in (plain, weighted)] == [16, 2]
