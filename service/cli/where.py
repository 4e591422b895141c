"""Where a command's work is done: on this machine's threads, on a cluster, or by a service."""

import io
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from urllib.parse import quote

from codes.registry import Registry
from core.code import Code, StopFlag
from core.errors import UnknownCodeError
from core.jobs import Runner
from core.restore import CodeLookup
from core.vector.code import load_code
from core.vector.row_code import RowCode
from service.cli.cluster import cluster_runner
from service.cli.remote import Remote
from service.pool import WorkerPool
from service.settings import available_cpus


@dataclass(frozen=True)
class Where:
    url: str | None
    timeout: float
    codes_dir: Path | None
    scheduler: str | None = None
    workers: int | None = None

    def runner(self) -> AbstractContextManager[Runner]:
        return cluster_runner(self.scheduler) if self.scheduler else local_runner(self.workers)

    def lookup(self) -> CodeLookup:
        """The codes that are here, and after them the service's fitted ones."""
        registry = Registry(self.codes_dir)

        @cache
        def find(code_id: str) -> Code:
            try:
                return registry.code(code_id)
            except UnknownCodeError:
                if not self.url:
                    raise
                return download_code(Remote(self.url, self.timeout), code_id)

        return find


@contextmanager
def local_runner(workers: int | None = None) -> Iterator[Runner]:
    stop = StopFlag()
    with WorkerPool(workers or available_cpus()) as pool:
        try:
            yield partial(pool.run, stop)
        finally:
            stop.set()


def download_code(remote: Remote, code_id: str) -> RowCode:
    remote.call(f"/codes/{quote(code_id, safe='')}/file", {}, file := io.BytesIO())
    if (code := load_code(file.getvalue())).id != code_id:
        raise remote.wrong_answer("the file of the code that was asked for")
    return code
