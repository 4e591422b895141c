"""Runs jobs on a Dask cluster, with a bounded number in flight."""

import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from core.errors import NearcodeError
from core.jobs import Outcome, Runner, Work, Workload, in_order, run_batch

_ANSWER_SECONDS = 10
_WORKER_WAIT_SECONDS = 30
_LOOK_SECONDS = 2
# A task is longer than a job, to hide the scheduler's latency.
_TASK_SECONDS = 0.25
_TASK_BYTES = 1 << 21


@contextmanager
def cluster_runner(address: str) -> Iterator[Runner]:
    try:
        from distributed import Client
    except ImportError:
        raise NearcodeError(
            "--scheduler needs Dask: install nearcode with the extra `cluster`"
        ) from None
    try:
        client: Any = Client(address, timeout=_ANSWER_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise NearcodeError(f"cannot reach a Dask scheduler at {address}") from None

    def run(jobs: Iterable[Work], _: Workload) -> Generator[Outcome, None, None]:
        try:
            window = 2 * cluster.wait_for_threads() + 2
            with closing(in_order(cluster.submit, _batches(jobs), window)) as results:
                for outcomes in results:
                    yield from outcomes
        except NearcodeError:
            raise
        except Exception as error:
            cluster.threads()  # If it is the scheduler that has failed, this says so.
            if isinstance(error, OSError):
                raise
            raise NearcodeError(
                f"a worker failed ({error}); each needs this release of nearcode"
            ) from error

    cluster = _Cluster(client, address)
    try:
        yield run
    finally:
        with suppress(Exception):  # Its scheduler may be gone.
            client.close(timeout=_ANSWER_SECONDS)


@dataclass(frozen=True)
class _Cluster:
    client: Any
    address: str

    def threads(self) -> int:
        try:
            workers = self.client.sync(
                self.client.scheduler.ncores, callback_timeout=_ANSWER_SECONDS
            )
        except Exception:  # A closed client fails in several ways.
            raise NearcodeError(
                f"the Dask scheduler at {self.address} has stopped answering"
            ) from None
        return int(sum(workers.values()))

    def wait_for_threads(self) -> int:
        """Return the number of worker threads, once there are any: a worker may be restarting."""
        deadline = time.monotonic() + _WORKER_WAIT_SECONDS
        while not (threads := self.threads()):
            if time.monotonic() > deadline:
                raise NearcodeError(
                    f"the scheduler has no workers; start one with `dask worker {self.address}`"
                )
            time.sleep(0.2)
        return threads

    def submit(self, batch: list[Work]) -> "_Task":
        """Start a task that carries its own input, so that it can be rerun on another worker."""
        return _Task(self, self.client.submit(run_batch, batch, pure=False))


@dataclass(frozen=True)
class _Task:
    cluster: _Cluster
    future: Any

    def result(self) -> list[Outcome]:
        while True:
            with suppress(TimeoutError):
                outcomes: list[Outcome] = self.future.result(timeout=_LOOK_SECONDS)
                return outcomes
            self.cluster.wait_for_threads()

    def cancel(self) -> None:
        self.future.release()  # Unlike cancelling, this does not wait for the scheduler.


def _batches(jobs: Iterable[Work]) -> Iterator[list[Work]]:
    batch: list[Work] = []
    seconds = size = 0.0
    for job in jobs:
        batch.append(job)
        seconds += job.seconds
        size += job.nbytes
        if seconds >= _TASK_SECONDS or size >= _TASK_BYTES:
            yield batch
            batch, seconds, size = [], 0.0, 0.0
    if batch:
        yield batch
